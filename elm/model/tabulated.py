"""Distributions that are given by a table for each row: of atoms, or of a density."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError, NotOfThisFit
from elm.inputs.labels import Label
from elm.model.distribution import Distribution
from elm.numerics import Array
from elm.numerics.rows import blocks


class Atoms(Distribution):
    """`masses`, of shape (rows, values), lie at ascending `values`."""

    _is_discrete = True

    def __init__(self, values: Array, masses: Array, shape: tuple[int, ...]) -> None:
        self._atoms, self._masses, self.shape = values, masses, shape
        none = 0 * masses[:, :1]
        self._below = np.minimum(np.hstack([none, masses.cumsum(axis=1)]), 1.0)
        self._above = np.minimum(np.hstack([masses[:, ::-1].cumsum(axis=1)[:, ::-1], none]), 1.0)

    def _logpdf(self, y: Array, rows: Array) -> Array:
        return np.asarray(-np.inf + 0 * self._masses[rows, 0])

    def _logpmf(self, y: Array, rows: Array) -> Array:
        nearest = np.minimum(np.searchsorted(self._atoms, y), len(self._atoms) - 1)
        return np.asarray(np.log(self._masses[rows, nearest] * (self._atoms[nearest] == y)))

    def _cdf(self, y: Array, rows: Array) -> Array:
        return np.asarray(self._below[rows, np.searchsorted(self._atoms, y, "right")])

    def _sf(self, y: Array, rows: Array) -> Array:
        return np.asarray(self._above[rows, np.searchsorted(self._atoms, y, "right")])

    def _ppf(self, q: Array, rows: Array) -> Array:
        index = np.zeros(len(q), int)
        for below in self._below.T[1:-1]:
            index += (below[rows] < q) | (below[rows] == 0)
        return np.asarray(self._atoms[index] + 0 * self._masses[rows, 0])

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        mean = self._masses[rows] @ self._atoms
        return mean, (self._masses[rows] * (self._atoms - mean[:, None]) ** 2).sum(axis=1)

    def _crps(self, y: Array, rows: Array) -> Array:
        """E|Y − y| − E|Y − Y′| / 2."""
        distance = (self._masses[rows] * np.abs(self._atoms - y[:, None])).sum(axis=1)
        return np.asarray(
            distance - ((self._below * self._above)[:, 1:-1] @ np.diff(self._atoms))[rows]
        )


class Classes(Atoms):
    """Of labels. Their values are the labels if those are ascending numbers, and else 0, 1, 2..."""

    def __init__(
        self, labels: Sequence[Label], probabilities: Array, shape: tuple[int, ...]
    ) -> None:
        are_numbers = not any(isinstance(label, str) for label in labels)
        are_values = are_numbers and (np.diff(np.array(labels, float)) > 0).all()
        values = np.array(labels if are_values else range(len(labels)), float)
        super().__init__(values, probabilities, shape)
        self._codes = {} if are_values else dict(zip(labels, values.tolist(), strict=True))
        self._has_words = not are_numbers

    def _values(self, y: ArrayLike) -> Array:
        labels = np.asarray(y, object)
        is_text = any(isinstance(label, str) for label in labels.flat)
        if not self._codes or (self._has_words and not is_text):
            return super()._values(y)
        if unseen := [v for v in labels.flat if v not in self._codes and v is not None and v == v]:
            raise InputError(f"y: the fit has no class {unseen[0]!r}")
        return np.array([self._codes.get(label, np.nan) for label in labels.flat]).reshape(
            labels.shape
        )


class Histogram(Atoms):
    """`masses` are spread evenly between neighbouring `edges`."""

    _is_discrete = False

    def __init__(self, edges: Array, masses: Array, shape: tuple[int, ...]) -> None:
        super().__init__((edges[1:] + edges[:-1]) / 2, masses, shape)
        self._edges, self._widths = edges, np.diff(edges)

    def _bins(self, y: Array) -> tuple[Array, Array]:
        """The nearest to each value, and how far along it the value lies."""
        bins = np.searchsorted(self._edges[1:-1], y, "right")
        return bins, (y - self._edges[bins]) / self._widths[bins]

    def _logpdf(self, y: Array, rows: Array) -> Array:
        bins, along = self._bins(y)
        is_inside = (along >= 0) & (along <= 1)
        return np.asarray(np.log(is_inside * self._masses[rows, bins] / self._widths[bins]))

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return super()._logpdf(y, rows)

    def _cdf(self, y: Array, rows: Array) -> Array:
        bins, along = self._bins(y)
        return np.asarray(self._below[rows, bins] + along.clip(0, 1) * self._masses[rows, bins])

    def _sf(self, y: Array, rows: Array) -> Array:
        bins, along = self._bins(y)
        return np.asarray(
            self._above[rows, bins + 1] + (1 - along.clip(0, 1)) * self._masses[rows, bins]
        )

    def _ppf(self, q: Array, rows: Array) -> Array:
        return np.clip(Distribution._ppf(self, q, rows), self._edges[0], self._edges[-1])


class Simulated(Distribution):
    """`values`, of shape (rows, draws), are sorted draws. Those that repeat are atoms."""

    def __init__(self, values: Array, shape: tuple[int, ...]) -> None:
        self._draws, self.shape = values, shape

    def _share(self, holds: np.ufunc, y: Array, rows: Array) -> Array:
        parts = blocks(len(y), self._draws.shape[1])
        shares = [holds(self._draws[rows[part]], y[part, None]).mean(axis=1) for part in parts]
        return np.asarray(np.concatenate(shares) + 0 * self._draws[rows, 0])

    def _logpdf(self, y: Array, rows: Array) -> Array:
        raise NotOfThisFit(
            "this distribution is simulated, so has no density; give the family a cdf"
        )

    def _logpmf(self, y: Array, rows: Array) -> Array:
        shares = self._share(np.equal, y, rows)
        return np.asarray(np.log(shares * (shares > 1.5 / self._draws.shape[1])))

    def _cdf(self, y: Array, rows: Array) -> Array:
        return self._share(np.less_equal, y, rows)

    def _sf(self, y: Array, rows: Array) -> Array:
        return self._share(np.greater, y, rows)

    def _ppf(self, q: Array, rows: Array) -> Array:
        ranks = np.ceil(q * self._draws.shape[1] - 1e-9).astype(int) - 1
        return np.asarray(self._draws[rows, np.maximum(ranks, 0)])

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        return self._draws.mean(axis=1)[rows], self._draws.var(axis=1)[rows]
