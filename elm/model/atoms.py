"""The point masses of a distribution, and how they join its smooth part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.numerics import Array


class Atoms(NamedTuple):
    """Methods take a point and the number of a row for each result."""

    values: Array  # ascending
    masses: Array  # of shape (rows, atoms)
    rest: Array  # the mass of the smooth part, at each row

    def mirrored(self) -> Atoms:
        """Those of −X."""
        return Atoms(-self.values[::-1], self.masses[:, ::-1], self.rest)

    def logpmf(self, x: Array, rows: Array) -> Array:
        return np.asarray(np.log((self.masses[rows] * (x[:, None] == self.values)).sum(axis=1)))

    def log_below(self, x: Array, rows: Array, smooth: Array, inclusive: bool) -> Array:
        """The log of all the mass below x, given that of the smooth part's share below it."""
        if not len(self.values):
            return smooth
        is_passed = x[:, None] >= self.values if inclusive else x[:, None] > self.values
        below = np.log((self.masses[rows] * is_passed).sum(axis=1))
        total = np.minimum(np.logaddexp(below, smooth + np.log(self.rest[rows])), 0.0)
        return np.where(is_passed[:, -1] & (smooth == 0), 0.0, total)

    def split(self, q: Array, rows: Array, smooth_before: Array) -> tuple[Array, Array]:
        """For each level: that within the smooth part, and the atom that it falls on or NaN.

        `smooth_before` is the smooth part's share below each atom, of shape (rows, atoms).
        """
        masses, rest, level = self.masses[rows], self.rest[rows], q[:, None]
        starts = rest[:, None] * smooth_before[rows] + (masses.cumsum(axis=1) - masses)
        # The quantile of an atom's own cdf is that atom, whatever the rounding.
        is_on = (starts <= level) & (level <= (starts + masses) * (1 + 1e-14))
        smooth = (q - (masses * (starts <= level)).sum(axis=1)) / np.maximum(rest, 1e-300)
        atoms = np.fmin.reduce(np.where(is_on, self.values, np.nan), axis=1, initial=np.nan)
        return np.where(q == 1, 1.0, np.clip(smooth, 0, 1)), atoms
