"""Values that are far more frequent than their neighbours: a few atoms, or many heaps.

An atom, such as a zero or a top code, holds mass of its own. A heap holds observations that were
rounded to it from nearby, as ages are to multiples of five.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elm.inputs.data import Sample, weighted_quantiles
from elm.inputs.spreading import moved, spread
from elm.numerics import Array

_MOST_ATOMS = 10
_LEAST_SHARE, _LEAST_COUNT = 0.01, 5  # of an atom
_ATOM = 3.0  # times its neighbours; rounding a smooth density gives less
_ATOM_AMONG_HEAPS = 8.0  # which a heap reaches only if well over half of the values are heaped
_MOST_HEAPED = 0.1  # the share of a sample that is rounded to any one value
_ATOM_OVER_HEAPS = 2.5  # the least ratio of an atom to the heaps that it is compared with
_FEWEST_HEAPS = 4  # that show systematic rounding
_CLIFF = 15  # observations; the next place would have held 7 or more, and has none
_FINE = 100  # places of a grid
_REACH = 4  # neighbours on each side


@dataclass(frozen=True, eq=False)
class Tally:
    """The distinct values of a sample, how often each was seen, and their grid's step or 0."""

    values: Array
    counts: Array
    step: float

    def _neighbours(self, shift: int) -> Array:
        """The counts so many places on; an empty place of a grid has 0, and NaN is off the end."""
        places = np.arange(len(self.values))
        if self.step:
            places = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(self.values) / self.step), 1))]
        wanted = places + shift
        nearest = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
        counts = np.where(places[nearest] == wanted, self.counts[nearest], 0.0)
        return np.where((wanted < 0) | (wanted > places[-1]), np.nan, counts)

    @cached_property
    def expected(self) -> Array:
        """What each count would be under a smooth density, to judge by those around it."""
        shifts = [*range(-_REACH, 0), *range(1, _REACH + 1)]
        around = np.column_stack([self._neighbours(shift) for shift in shifts])
        usual = np.maximum(np.nanmedian(around, axis=1), 0.5)
        if not self.step:  # where most values repeat, as groups' do, a repeat is nothing odd
            return np.asarray(np.maximum(usual, np.median(self.counts)))
        adjacent = np.nanmean(around[:, _REACH - 1 : _REACH + 1], axis=1)
        if np.ptp(self.values) > _FINE * self.step:  # on a fine grid, two neighbours make no peak
            adjacent[usual < 1] = 0.0
        # A density may climb steeply to a peak or to its end, so the last rise is carried on.
        second = np.nan_to_num(around[:, [_REACH - 2, _REACH + 1]]).mean(axis=1)
        adjacent[1:-1] *= np.clip(np.cbrt(adjacent / (second + 1)), 1, 3)[1:-1]
        for end, near, far in ((0, _REACH, _REACH + 1), (-1, _REACH - 1, _REACH - 2)):
            adjacent[end] *= np.clip(
                np.nan_to_num(around[end, near] / (around[end, far] + 1)), 1, 3
            )
        usual[[0, -1]] = np.where(adjacent[[0, -1]] > 0, usual[[0, -1]], 0.5)  # if isolated
        return np.asarray(np.maximum(adjacent, usual))

    def exceeds(self, times: float) -> Array:
        """Which counts are this many times what is expected, beyond chance."""
        return np.asarray(self.counts > times * self.expected + 3 * np.sqrt(self.expected))

    def atoms(self) -> Array:
        """The positions of the values that hold mass of their own."""
        atoms, rest, total = np.zeros(0, int), self, self.counts.sum()
        while len(atoms) <= _MOST_ATOMS and len(more := rest._outstanding(total)):
            atoms = np.r_[atoms, more]
            counts = rest.counts.copy()
            counts[more] = rest.expected[more]  # they may have hidden their neighbours
            rest = replace(rest, counts=counts)
        if len(atoms) > _MOST_ATOMS:  # so many are heaps, unless one is at an end or far larger
            is_end = np.isin(atoms, (0, len(self.values) - 1))
            atoms = atoms[
                is_end | (self.counts[atoms] > _ATOM_OVER_HEAPS * np.sort(self.counts[atoms])[-3])
            ]
        return np.unique(atoms[: max(len(self.values) - 4, 0)])  # the smooth part needs some too

    def _outstanding(self, total: float) -> Array:
        """The positions of the counts that look like atoms, the largest first."""
        excess = self.counts - self.expected
        is_large = (excess >= _LEAST_SHARE * total) & (self.counts >= _LEAST_COUNT)
        heaps = self.heaps()
        may_be_heap = (len(heaps) > 0) & (excess < _MOST_HEAPED * total)
        may_be_heap[[0, -1]] = False  # a floor or a top code
        stands_out = np.where(may_be_heap, self.exceeds(_ATOM_AMONG_HEAPS), self.exceeds(_ATOM))
        if _are_regular(self.values[heaps]):  # then only one that dwarfs those around is an atom
            padded = np.pad(excess[heaps], 2)
            around = np.max([padded[k : k + len(heaps)] for k in (0, 1, 3, 4)], axis=0)
            inner = (heaps > 0) & (heaps < len(excess) - 1)
            stands_out[heaps[inner & (excess[heaps] < _ATOM_OVER_HEAPS * around)]] = False
        atoms = np.flatnonzero(stands_out & is_large)
        return atoms[np.argsort(-excess[atoms], kind="stable")]

    def heaps(self) -> Array:
        """The positions of the heaps, if there are enough of them to show systematic rounding."""
        heaps = np.flatnonzero(self.exceeds(1.5))
        return heaps if len(heaps) >= _FEWEST_HEAPS else heaps[:0]

    def cliffs(self) -> Array:
        """Whether the first and the last place of a grid are so full that none can lie beyond."""
        ends = self.counts[[0, -1]]
        inward = np.array([self._neighbours(1)[0], self._neighbours(-1)[-1]])
        return np.asarray((self.step > 0) & (ends >= np.maximum(inward / 2, _CLIFF)))

    def overdispersion(self, left_out: Array) -> float:
        """How much more than chance the counts differ from one place of a grid to the next."""
        before, after = self._neighbours(-1), self._neighbours(1)
        level = (before + self.counts + after) / 3
        used = level >= 2
        used[np.clip(np.r_[left_out - 1, left_out, left_out + 1], 0, len(used) - 1)] = False
        if not self.step or (count := np.count_nonzero(used)) < 10:
            return 1.0
        squares = ((self.counts - (before + after) / 2) ** 2 / (1.5 * level))[used]
        # The largest tenth may be true edges. Without it, squared normal deviates average 0.62.
        ratio = float(np.sort(squares)[: int(0.9 * count)].mean()) / 0.62
        return ratio if ratio > 1 + 6 / np.sqrt(count) else 1.0


def _are_regular(values: Array) -> bool:
    """Whether several of the gaps between sorted values are the same."""
    gaps = np.sort(np.diff(values))
    return bool((gaps[_FEWEST_HEAPS - 1 :] < 1.001 * gaps[: 1 - _FEWEST_HEAPS]).any())


def _portion(sample: Sample, shares: Array) -> Sample:
    return replace(sample, counts=shares * sample.counts, mass=shares * sample.mass).rows(
        shares > 0
    )


def _by_row(sample: Sample, values: Array, amounts: Array) -> Array:
    """The amount for each row's value, or 0 if that is none of these, which are ascending."""
    index = np.searchsorted(values[:-1], sample.x[:, 0])
    return np.where(values[index] == sample.x[:, 0], amounts[index], 0.0)


def without(sample: Sample, values: Array, shares: Array) -> Sample:
    """The sample less these shares of the rows at these values."""
    return _portion(sample, 1 - _by_row(sample, values, shares)).tempered(sample.overdispersion)


def levelled(sample: Sample, tally: Tally, heaps: Array) -> Sample:
    """The sample with what each heap has in excess spread back over the values around it.

    It is spread in a triangle that reaches twice as far as the next heaps of about its size,
    or once if that would blur the whole sample. A whole number of gaps leaves no ripple.
    """
    if tally.step:
        shares = 1 - tally.expected[heaps] / tally.counts[heaps]
    else:  # no grid keeps the knots apart, so any tie that stayed would become a spike
        heaps = np.flatnonzero(tally.counts >= min(_LEAST_COUNT, tally.counts[heaps].min()))
        shares = np.ones(len(heaps))
    values = tally.values[heaps]
    sizes, (low, high) = shares * tally.counts[heaps], tally.values[[0, -1]]
    iqr = np.ptp(weighted_quantiles(tally.values, tally.counts, [0.25, 0.75]))
    reaches = []
    for value, size in zip(values, sizes, strict=True):
        offsets = values[sizes > size / 2] - value
        sides = [side.min() for side in (offsets[offsets > 0], -offsets[offsets < 0]) if len(side)]
        gap = max(sides, default=np.inf)
        reaches.append(2 * gap if 2 * gap <= iqr else gap if gap <= iqr else iqr / 2)
    excess = _portion(sample, _by_row(sample, values, shares))
    parts, _, uniform = spread(excess, *np.outer([-1, 1], np.ones(len(excess.x))))
    triangular = np.sign(uniform) * (1 - np.sqrt(1 - np.abs(uniform)))
    offsets = _by_row(parts, values, np.array(reaches)) * triangular
    if tally.step:
        offsets = tally.step * np.round(offsets / tally.step)
    places = high - np.abs(high - low - np.abs(parts.x[:, 0] + offsets - low))  # reflected at ends
    if tally.step:  # and exactly equal to a value that is already there
        near = tally.values[np.searchsorted(tally.values[:-1], places - tally.step / 100)]
        places = np.where(np.abs(near - places) < tally.step / 50, near, places)
    rest = without(sample, values, shares)
    counts, mass = np.r_[rest.counts, parts.counts], np.r_[rest.mass, parts.mass]
    whole = replace(sample, x=np.r_[rest.x, parts.x], counts=counts, mass=mass)
    return moved(whole, np.r_[rest.x[:, 0], places])
