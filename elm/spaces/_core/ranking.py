"""An axis halfway between a value and its rank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.inputs.data import weighted_quantiles
from elm.numerics import Array

_SHARES = np.r_[0.01, 0.04, np.arange(1, 10) / 10, 0.96, 0.99]
_KOLMOGOROV = 1.6  # about the 99% point of √n times the Kolmogorov–Smirnov statistic


@dataclass(frozen=True, eq=False)
class Ranking:
    """A broken line that rises from 0 to 1 over the data, and is level beyond them.

    It is the mean of the empirical distribution function and of x scaled to [0, 1].
    """

    breaks: Array
    heights: Array

    @classmethod
    def of(cls, values: Array, counts: Array) -> Ranking:
        """Linear between a few quantiles; or one line, if the values pass as uniform."""
        inner = weighted_quantiles(values, counts, _SHARES)
        breaks = np.union1d(inner, [values.min(), values.max()])
        ranks = np.array([counts @ np.sign(place - values) for place in breaks])
        ranks, even = (ranks - ranks[0]) / np.ptp(ranks), (breaks - breaks[0]) / np.ptp(breaks)
        if np.abs(ranks - even).max() < min(_KOLMOGOROV / np.sqrt(counts.sum()), 0.1):
            return cls(breaks[[0, -1]], np.array([0.0, 1.0]))
        return cls(breaks, (ranks + even) / 2)

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self.breaks, self.heights))

    def inverse(self, warped: Array) -> Array:
        return np.asarray(np.interp(warped, self.heights, self.breaks))

    def derivative(self, x: Array, order: int) -> Array:
        slopes = np.diff(self.heights) / np.diff(self.breaks) * (order == 1)
        is_inside = (x >= self.breaks[0]) & (x <= self.breaks[-1])
        return np.asarray(slopes[np.searchsorted(self.breaks[1:-1], x, "right")] * is_inside)
