"""The distribution of y at rows whose predictors are normal, from whatever a family offers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from elm.model.distribution import Distribution
from elm.model.mixture import Law, Mixture, normal_rule, symmetric_points
from elm.model.tabulated import Atoms, Histogram, Simulated
from elm.numerics import Array
from elm.numerics.rows import blocks

_SIMULATIONS = 4000
_BINS = 2000  # of a density that is known only by its formula
_MOST_COUNTS = 20_000  # over which such probabilities are summed
_JUDGED = 10  # rows of the widest errors, and as many others, at which the sharpness is found
_MISSED = 0.01  # how far from 1 the tabulated probabilities may add up to


class Generative(Protocol):
    def loglik(self, y: Array, eta: Array) -> Array: ...
    def law(self, eta: Array, dispersion: float) -> Law | None: ...
    def draw(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array: ...


class Predictive(NamedTuple):
    """At each row, eta is means + roots @ z for a standard normal z."""

    family: Generative
    means: Array  # (rows, K), or (rows,) if that is what the family takes
    roots: Array  # (rows, K, K)
    dispersion: float
    shape: tuple[int, ...]

    def _as_taken(self, eta: Array) -> Array:
        return eta if self.means.ndim > 1 else eta[..., 0]

    @property
    def _means(self) -> Array:
        return self.means.reshape(len(self.roots), self.roots.shape[1])

    def _law(self, eta: Array) -> Law | None:
        return self.family.law(self._as_taken(eta), self.dispersion)

    def distribution(self, seen: Array) -> Distribution:
        """From the family's law; or else its likelihood about the `seen` values; or its draws."""
        with np.errstate(all="ignore"):
            if self._law(self._means[:1]) is not None:
                return Mixture(self._law, self._means, self.roots, self.rule(), self.shape)  # type: ignore[arg-type]
            return (seen.ndim == 1 and self._tabulated(seen)) or self.simulated()

    def rule(self) -> tuple[Array, Array]:
        if not np.nan_to_num(self.roots).any():
            return np.zeros((1, self.roots.shape[1])), np.ones(1)
        return normal_rule(self.roots.shape[1], self._sharpness())

    def _sharpness(self) -> float:
        """By how many of its own standard deviations y moves with one of eta, at the most."""
        widest = np.argsort(-np.nan_to_num(np.abs(self.roots[:, 0, 0])))[:_JUDGED]
        some = np.union1d(widest, np.arange(0, len(self.roots), 1 + len(self.roots) // _JUDGED))
        steps = self.roots[some, :, 0] * np.eye(1, self.roots.shape[1])
        laws = [self._law(self._means[some] + sign * steps) for sign in (-1, 1, -3, 3)]
        if not hasattr(laws[0], "var"):
            return 2.0
        (low, high, *_), spreads = [law.mean() for law in laws], [law.var() for law in laws]  # type: ignore[union-attr]
        moves = np.abs(high - low) / 2 / np.sqrt(np.min(spreads, axis=0))
        return float(np.nan_to_num(moves, nan=2.0, posinf=2.0).max(initial=0.0))

    def _tabulated(self, seen: Array) -> Distribution | None:
        if not (seen % 1).any() and np.ptp(seen) < _MOST_COUNTS / 4:
            lowest = min(seen.min(), 0) - 3 * np.ptp(seen) * (seen.min() < 0)
            for last in (4 * abs(seen.max()) + 40, seen.max()):
                values = np.arange(lowest, last + 1)
                if (
                    len(values) <= _MOST_COUNTS
                    and (masses := self._masses(values, 1.0)) is not None
                ):
                    return Atoms(values, masses, self.shape)
        for edges in _grids(seen):
            middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
            if (masses := self._masses(middles, widths)) is not None:
                return Histogram(edges, masses, self.shape)
        return None

    def _masses(self, values: Array, widths: Array | float) -> Array | None:
        """Of shape (rows, values); None unless they add up to 1, as on the whole support."""
        nodes, weights = self.rule()
        if len(nodes) > 1 and nodes.shape[1] > 1:  # each node costs a whole table, so take few
            nodes = symmetric_points(nodes.shape[1])
            weights = np.full(len(nodes), 1 / len(nodes))
        masses = np.zeros((len(self.roots), len(values)))
        for part in blocks(len(masses), 8 * len(values)):
            y = np.tile(values, len(masses[part]))
            for node, weight in zip(nodes, weights, strict=True):
                eta = np.repeat(self._means[part] + self.roots[part] @ node, len(values), axis=0)
                logs = np.nan_to_num(self.family.loglik(y, self._as_taken(eta)), nan=-np.inf)
                masses[part] += weight * widths * np.exp(logs).reshape(-1, len(values))
            totals = masses[part].sum(axis=1) + 0 * self._means[part].sum(axis=1)
            if (np.abs(totals - 1) > _MISSED).any() or np.isinf(totals).any():
                return None
            masses[part] /= totals[:, None]
        return masses

    def simulated(self) -> Simulated:
        rng, means = np.random.default_rng(0), self._means
        values = np.full((len(means), _SIMULATIONS), np.nan)
        known = np.flatnonzero(np.isfinite(means).all(axis=1))
        uncertain = np.flatnonzero(self.roots[known].any(axis=(0, 1)))
        for part in blocks(len(known), _SIMULATIONS):
            rows = known[part]
            white = rng.standard_normal((_SIMULATIONS, len(rows), len(uncertain)))
            eta = means[rows] + np.einsum("rkj,srj->srk", self.roots[rows][..., uncertain], white)
            values[rows] = self.family.draw(self._as_taken(eta), self.dispersion, rng).T
        return Simulated(np.sort(values, axis=1), self.shape)


def _grids(seen: Array) -> Iterator[Array]:
    """Edges of bins over each support that y may have: from 0 to 1, positive, or the whole line."""
    from scipy.special import expit

    along = np.linspace(-1, 1, _BINS + 1)
    low, middle, high = np.quantile(seen, [0.05, 0.5, 0.95])
    yield middle + (high - low or 1.0) / 2 * np.sinh(6 * along)
    if seen.min() >= 0:
        low, high = np.log(np.quantile(seen[seen > 0], [0.05, 0.95])) if seen.any() else (0.0, 0.0)
        yield np.exp((high + low) / 2 + (high - low or 1.0) / 2 * np.sinh(2.8 * along))
    if seen.min() >= 0 and seen.max() <= 1:
        yield expit(3 * np.sinh(2.8 * along))
