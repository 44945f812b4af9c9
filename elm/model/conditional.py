"""The distribution of a variable given covariates, from its location, scale and shape."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from elm.inputs.columns import Column
from elm.inputs.covariates import against_rows, values_as_given
from elm.model.atoms import Atoms
from elm.model.density import Density
from elm.model.distribution import Distribution
from elm.model.rates import Rates
from elm.numerics import Array
from elm.numerics.links import expit
from elm.numerics.rows import blocks
from elm.spaces._core.warp import Warp

_LOGITS = np.linspace(-14, 14, 225)  # of the levels at whose quantiles the moments are taken


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Distribution):
    """A value is warped, centred and scaled to z, and −log of the residuals' sf at z is a time.

    The rates give that time's cumulative hazard, which is −log P(Y > y) before the smooth part is
    truncated to its bounds and joined by the atoms.
    """

    shape: tuple[int, ...]
    column: Column
    bounds: tuple[float, float]
    warp: Warp | None
    residual: Density
    centres: Array  # these and the rest are by row
    scales: Array
    rates: Rates
    atoms: Atoms

    def _values(self, y: ArrayLike) -> Array:
        return values_as_given(y, self.column)

    def standardised(self, y: Array, rows: Array) -> Array:
        warped = y if self.warp is None else self.warp(y)
        return np.asarray((warped - self.centres[rows]) / self.scales[rows])

    def log_shape(self, z: Array, rows: Array) -> Array:
        """The log of the density of z."""
        time = np.maximum(-self.residual.logsf(z), 0.0)
        logs = np.log(self.rates.hazard(time, rows)) - self.rates.cumulative(time, rows)
        return np.where(np.isinf(time), -np.inf, logs + time + self.residual.logpdf(z))

    def _cumulative(self, y: Array, rows: Array) -> Array:
        return self.rates.cumulative(-self.residual.logsf(self.standardised(y, rows)), rows)

    @cached_property
    def _truncation(self) -> tuple[Array, Array, Array]:
        """The cumulative hazard at each bound, and the share of what passes one that stays."""
        every = np.arange(len(self.centres))
        low, high = (self._cumulative(np.full(len(every), end), every) for end in self.bounds)
        high = np.maximum(high, low * (1 + 1e-12) + 1e-300)
        return low, high, -np.expm1(low - high)

    def _logpdf(self, y: Array, rows: Array) -> Array:
        low, _, inside = self._truncation
        stretch = 1.0 if self.warp is None else self.warp.derivative(y, 1)
        factor = np.log(self.atoms.rest / self.scales / inside) + low
        logs = self.log_shape(self.standardised(y, rows), rows) + factor[rows] + np.log(stretch)
        return np.where((y < self.bounds[0]) | (y > self.bounds[1]), -np.inf, logs)

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return self.atoms.logpmf(y, rows)

    def _smooth_tails(self, y: Array, rows: Array) -> tuple[Array, Array]:
        """The smooth part's shares below and above y."""
        low, high, inside = (by_row[rows] for by_row in self._truncation)
        total = np.clip(self._cumulative(y, rows), low, high)
        above = np.where(total == high, 0.0, np.exp(low - total) * -np.expm1(total - high))
        return -np.expm1(low - total) / inside, above / inside

    def _cdf(self, y: Array, rows: Array) -> Array:
        smooth = np.log(self._smooth_tails(y, rows)[0])
        return np.asarray(np.exp(self.atoms.log_below(y, rows, smooth, inclusive=True)))

    def _sf(self, y: Array, rows: Array) -> Array:
        smooth = np.log(self._smooth_tails(y, rows)[1])
        return np.asarray(np.exp(self.atoms.mirrored().log_below(-y, rows, smooth, False)))

    def _smooth_ppf(self, q: Array, rows: Array) -> Array:
        low, _, inside = self._truncation
        time = self.rates.inverse(low[rows] - np.log1p(-q * inside[rows]), rows)
        z, is_left = np.empty(len(time)), time < 1  # the nearer tail keeps the digits
        z[is_left] = self.residual.ppf(-np.expm1(-time[is_left]))
        z[~is_left] = self.residual.isf(np.exp(-time[~is_left]))
        y = self.centres[rows] + self.scales[rows] * z
        if self.warp is not None:
            y[np.isfinite(y)] = self.warp.inverse(y[np.isfinite(y)])
        return np.asarray(np.clip(y, *self.bounds))

    def _ppf(self, q: Array, rows: Array) -> Array:
        *pairs, shape = against_rows(self.atoms.values, np.arange(len(self.centres))[:, None])
        smooth, at_atoms = self.atoms.split(q, rows, self._smooth_tails(*pairs)[0].reshape(shape))
        return np.where(np.isnan(at_atoms), self._smooth_ppf(smooth, rows), at_atoms)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        """By the trapezium rule in the logit of the level."""
        levels, (atoms, masses, rest) = expit(_LOGITS), self.atoms
        weights = levels * (1 - levels) / (levels @ (1 - levels))
        means, variances = np.empty((2, len(rows)))
        for part in blocks(len(rows), 8 * len(levels)):
            q, row, shape = against_rows(levels, rows[part, None])
            values = np.c_[self._smooth_ppf(q, row).reshape(shape), np.tile(atoms, (shape[0], 1))]
            shares = np.c_[np.outer(rest[rows[part]], weights), masses[rows[part]]]
            means[part] = (shares * values).sum(axis=1)
            variances[part] = (shares * (values - means[part, None]) ** 2).sum(axis=1)
        return means, variances
