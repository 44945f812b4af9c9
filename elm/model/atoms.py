"""The point masses of a distribution, and how they join its smooth part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.numerics import Array


class Atoms(NamedTuple):
    values: Array  # ascending
    masses: Array

    @property
    def rest(self) -> float:
        """The mass of the smooth part."""
        return 1 - float(self.masses.sum())

    def mirrored(self) -> Atoms:
        """Those of −X."""
        return Atoms(-self.values[::-1], self.masses[::-1])

    def log_share(self, x: Array, smooth: Array, inclusive: bool) -> Array:
        """The log of all the mass below x, given that of the smooth part's share below it."""
        if not len(self.values):
            return smooth
        passed = np.searchsorted(self.values, x, "right" if inclusive else "left")
        with np.errstate(divide="ignore", invalid="ignore"):
            below = np.log(np.r_[0, self.masses.cumsum()][passed])
            total = np.minimum(np.logaddexp(below, smooth + np.log(self.rest)), 0.0)
        return np.where((passed == len(self.values)) & (smooth == 0), 0.0, total)

    def split(self, shares: Array, smooth_before: Array) -> tuple[Array, Array]:
        """For each share of the whole: the smooth part's share, and the atom it falls on or NaN.

        `smooth_before` is the smooth part's share below each atom.
        """
        below = np.r_[0, self.masses.cumsum()]
        starts = self.rest * smooth_before + below[:-1]
        reached = np.searchsorted(starts, shares, "right")
        # The quantile of an atom's own cdf is that atom, whatever the rounding.
        is_on = shares <= np.r_[-np.inf, (starts + self.masses) * (1 + 1e-14)][reached]
        is_share = (shares >= 0) & (shares <= 1)
        smooth = np.where(shares == 1, 1.0, np.clip((shares - below[reached]) / self.rest, 0, 1))
        atoms = np.where(is_on & is_share, np.r_[np.nan, self.values][reached], np.nan)
        return np.where(is_share, smooth, np.nan), atoms
