"""Density estimation: g is the log of the density."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families._core.family import Family, Prepared, Temperable
from elm.inputs import Data, Sample, ties
from elm.inputs.columns import numbers
from elm.inputs.heaps import Tally, levelled, without
from elm.likelihoods.base import Likelihood
from elm.likelihoods.censored import CensoredLikelihood
from elm.likelihoods.density import DensityLikelihood
from elm.spaces._core.design import Design
from elm.spaces._core.sites import Support

Interval = Sequence[float | None]
Bounds = Interval | Sequence[Interval]

_LOOKS_DISCRETE = "x looks discrete, and a smooth density describes only where its values lie: "


@dataclass(frozen=True, repr=False)
class LogDensity(Temperable, Family):
    """The family behind `elm.density`. A y, if any, holds the limits of censored observations.

    Parameters
    ----------
    bounds : (float or None, float or None), optional
        The support; for two variables, such a pair for each.
    atoms : "auto" or sequence of float
        The values that hold mass of their own. By default they are found.
    rounding, heaps : bool
        Whether to allow for values that were rounded, and for heaps at round numbers.
    """

    task = "density"
    bounds: Bounds | None = None
    atoms: str | ArrayLike = field(default="auto", kw_only=True)
    rounding: bool = field(default=True, repr=False, kw_only=True)
    heaps: bool = field(default=True, repr=False, kw_only=True)
    found: tuple[tuple[float, float], ...] = field(default=(), repr=False, kw_only=True)  # atoms
    step: float = field(default=0.0, repr=False, kw_only=True)  # of the rounding, if any
    is_periodic: bool = field(default=False, repr=False, kw_only=True)  # whether the bounds meet

    is_regression = False
    allows_infinite_y = True
    penalty_orders = (3, 3)  # so that the smoothest density is a normal one

    def __post_init__(self) -> None:
        if not (isinstance(self.atoms, str) and self.atoms == "auto"):
            object.__setattr__(self, "atoms", _checked_atoms(self.atoms))

    @property
    def limits(self) -> tuple[tuple[float, float], ...]:
        """The bounds of each column, once the family is prepared."""
        return cast("tuple[tuple[float, float], ...]", self.bounds)

    def prepare(self, data: Data) -> Prepared:
        require_numbers(data)
        bounds = _checked_bounds(self.bounds, data)
        family, sample = replace(self, bounds=bounds), data.sample()
        if (distinct := len(_tally(sample).values)) < 3:
            fault = "all values of x are equal" if distinct == 1 else "x has only 2 distinct values"
            raise InputError(f"{fault}, and a density needs at least 3 distinct ones")
        is_plain = len(bounds) == 1 and data.y is None
        if not is_plain and self.atoms not in ("auto", ()):
            raise InputError("atoms are for one column of exact values; leave them out")
        if len(bounds) == 1 and data.y is not None:
            censored = np.count_nonzero(data.y[:, 0] < data.y[:, 1])
            data = replace(data, y=np.clip(data.y, *bounds[0]))
            return Prepared(family, data, data.sample(), {"censored": f"{censored:,} rows"})
        prepared = Prepared(family, data, sample, {})
        if not is_plain:
            return prepared.discounted(_LOOKS_DISCRETE)
        if data.is_condensed:
            return _as_condensed(prepared)
        return _as_recorded(_with_atoms(prepared).discounted(_LOOKS_DISCRETE))

    def support(self, sample: Sample) -> Support:
        is_binned = sample.y is not None and (sample.y[:, 0] < sample.y[:, 1]).all()
        if is_binned:
            return Support(self.limits, separation=1, resolution=self.step)
        return Support(self.limits, separation=3, resolution=2 * self.step)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        if sample.y is None:
            return DensityLikelihood(self, design, sample)
        return CensoredLikelihood(self, design, sample)


def require_numbers(data: Data) -> None:
    has_labels = any(column.levels for column in data.columns)
    if data.x.shape[1] > 2 or has_labels or data.offset is not None:
        names = [f"{c.name!r} (labels)" if c.levels else repr(c.name) for c in data.columns[:6]]
        raise InputError(
            "x must be one or two columns of numbers for a density, with no offset; "
            f"it has {', '.join(names)}"
        )


def _checked_bounds(stated: Bounds | None, data: Data) -> tuple[tuple[float, float], ...]:
    dimension = data.x.shape[1]
    try:
        is_one = stated is not None and dimension == 1 and np.ndim(np.array(stated, object)[0]) == 0
        pairs = [(None, None)] * dimension if stated is None else [stated] if is_one else stated
        bounds = tuple(
            (
                -math.inf if low is None else float(numbers("bounds", low)),
                math.inf if high is None else float(numbers("bounds", high)),
            )
            for low, high in cast(Sequence[Interval], pairs)
        )
    except (TypeError, ValueError, IndexError):
        bounds = ()
    if len(bounds) != dimension or not all(low < high for low, high in bounds):
        each = ", for each column" if dimension > 1 else ""
        raise InputError(
            "bounds must be (low, high) with low < high and None for an open end"
            f"{each}, not {stated!r}"
        )
    for (low, high), values, column in zip(bounds, data.x.T, data.columns, strict=True):
        if outside := np.count_nonzero((values < low) | (values > high)):
            raise InputError(
                f"bounds ({column.shown(low)}, {column.shown(high)}) leave out {outside:,} values "
                f"of x, which runs from {column.shown(values.min())} to "
                f"{column.shown(values.max())}; widen them"
            )
    return bounds


def _checked_atoms(atoms: str | ArrayLike) -> tuple[float, ...]:
    try:
        values = np.array(np.nan if isinstance(atoms, str | bool) else atoms, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"atoms must be 'auto', some values of x, or () for none, not {atoms!r}")
    return tuple(np.unique(values).tolist())


def _tally(sample: Sample) -> Tally:
    """Of the first column."""
    values = sample.x[:, 0]
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    if len(starts) == len(values) and sample.counts.max() <= 1:
        return Tally(values, sample.counts, 0.0)
    values, counts = values[starts], np.add.reduceat(sample.counts, starts)
    return Tally(values, counts, ties.rounding_step(values, counts))


def _with_atoms(prepared: Prepared) -> Prepared:
    """Move the atoms from the sample to the family. One at an end bounds the smooth part."""
    family, sample = cast(LogDensity, prepared.family), prepared.sample
    tally = _tally(sample)
    if family.atoms == "auto":
        positions = tally.atoms() if tally.counts.max() > 1 else np.zeros(0, int)
    elif absent := np.setdiff1d(family.atoms, tally.values).tolist():
        raise InputError(f"atoms: x never has the value {absent[0]!r}; leave it out")
    else:
        positions = np.searchsorted(tally.values, family.atoms)
    if not len(positions):
        return prepared
    if len(tally.values) - len(positions) < 3:
        raise InputError("atoms leave fewer than 3 distinct values for the smooth part; name fewer")
    values, is_end = tally.values[positions], np.isin(positions, (0, len(tally.values) - 1))
    # On a grid, some of the smooth part is rounded to the same value.
    smooth = np.minimum(tally.expected[positions] / tally.counts[positions], 0.5)
    shares = 1 - np.where(is_end | (tally.step == 0), 0.0, smooth)
    masses = shares * [sample.mass[sample.x[:, 0] == value].sum() for value in values]
    ((low, high),) = family.limits
    if positions[0] == 0 and not family.is_periodic:
        low = float(values[0] + min(tally.step, tally.values[1] - values[0]) / 2)
    if positions[-1] == len(tally.values) - 1 and not family.is_periodic:
        high = float(values[-1] - min(tally.step, values[-1] - tally.values[-2]) / 2)
    pairs = tuple(zip(values.tolist(), (masses / sample.mass.sum()).tolist(), strict=True))
    family = replace(family, bounds=((low, high),), found=pairs)
    shown = ", ".join(prepared.data.columns[0].shown(value, 10) for value in values)
    rest = without(sample, values, shares).adjusted("atoms", f"the mass at {shown} is fitted apart")
    return prepared._replace(family=family, sample=rest)


def _as_condensed(prepared: Prepared) -> Prepared:
    """Most rows stand for several that differ, so only a count beyond theirs shows a tie."""
    sample = prepared.sample
    usual = max(float(np.median(sample.counts)), 1.0)
    ratios = sample.counts / usual
    sample = replace(sample, counts=np.where(ratios < 2, np.minimum(ratios, 1), ratios))
    prepared = _as_recorded(_with_atoms(prepared._replace(sample=sample)))
    return prepared._replace(sample=replace(prepared.sample, counts=usual * prepared.sample.counts))


def _as_recorded(prepared: Prepared) -> Prepared:
    """Allow for rounding and heaps, and notice sharp edges."""
    family, data, sample, _, warnings = prepared
    assert isinstance(family, LogDensity)
    (bounds,), tally, notes = family.limits, _tally(sample), {}
    values, counts, step = tally.values, tally.counts, tally.step * family.rounding
    rounded = f"x is rounded to multiples of {step:.6g}"
    if step and not family.is_periodic and (cliffs := tally.cliffs()).any():
        edges = np.clip(values[[0, -1]] + step * np.array([-0.5, 0.5]), *bounds)
        bounds = tuple(np.where(cliffs, edges, bounds).tolist())
    if ties.is_coarse(step, values, counts) and not family.is_periodic:
        sample = sample.adjusted("rounding", f"{rounded}, and is fitted as bins of that width")
        cell = step * np.array([-0.5, 0.5])
        data = replace(data, y=np.clip(data.x + cell, *bounds))
        sample = replace(sample, y=np.clip(sample.x + cell, *bounds))
    elif counts.max() > 1:
        if step:
            sample = sample.adjusted("rounding", f"{rounded}; no knots are closer than that")
        if len(heaps := tally.heaps()) and family.heaps:
            action = f"x is heaped at {len(heaps)} values, and is fitted as if it were not"
            sample = levelled(sample, tally, heaps).adjusted("heaps", action)
        elif len(spikes := values[tally.exceeds(8.0)]) and family.heaps:
            width = max((values[3 * len(values) // 4] - values[len(values) // 4]) / 200, step)
            sample = ties.without_spikes(sample, spikes, width, np.array(bounds))
        if family.tempered and (ratio := tally.overdispersion(heaps)) > 1:
            action = (
                f"the likelihood is divided by {ratio:.3g}, for the scatter of the grid's counts"
            )
            sample = sample.tempered(ratio * sample.overdispersion).adjusted(
                "overdispersion", action
            )
    ends = zip(ties.sharp_edges(values, counts), bounds, values[[0, -1]], strict=True)
    if abrupt := [f"{end:.4g}" for sharp, bound, end in ends if sharp and math.isinf(bound)]:
        notes["suggestion"] = (
            f"the data stop abruptly at {' and '.join(abrupt)}; "
            "if the support ends there, pass bounds"
        )
    return Prepared(replace(family, bounds=(bounds,), step=step), data, sample, notes, warnings)
