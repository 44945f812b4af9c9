"""Survival times: g is the log of the hazard."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from elm.errors import InputError
from elm.families._core.family import Family, Prepared, Temperable
from elm.inputs import Data, Sample, ties
from elm.inputs.spreading import moved, spread
from elm.likelihoods.base import Likelihood
from elm.likelihoods.hazard import CELLS, HazardLikelihood
from elm.numerics import Array
from elm.spaces._core.design import Design
from elm.spaces._core.sites import Support

_COARSE = 1 / 30  # of a typical time: a rounding that would shift survival by a percent or more
_MOST_VISITS, _CROWDED = 30, 5  # times, and events at each, that suggest scheduled visits


@dataclass(frozen=True, repr=False)
class HazardSettings(Temperable):
    """Whether to allow for rounded times, and to fit events at time 0 as an atom."""

    rounding: bool = field(default=True, repr=False, kw_only=True)
    allows_atom: bool = field(default=True, repr=False, kw_only=True)


@dataclass(frozen=True, repr=False)
class LogHazard(HazardSettings, Family):
    """The family behind `elm.hazard`. y holds the event flag and the entry time.

    The time is the first column of x. Any others are only carried along, for `CovariateHazard`.
    """

    task = "hazard"
    origin: float = field(default=0.0, repr=False, kw_only=True)  # where the hazard starts
    step: float = field(default=0.0, repr=False, kw_only=True)  # of the rounding, if any
    at_zero: float = field(default=0.0, repr=False, kw_only=True)  # P(an event at time 0)

    is_regression = False

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        time = data.x[:, 0]
        event, entry = data.y.T
        for wrong, fault in (
            (time < 0, "time must not be negative"),
            ((event != 0) & (event != 1), "event must be 1 for an event and 0 for a censored time"),
            ((entry < 0) | (entry > time), "entry must lie between 0 and the time"),
        ):
            if wrong.any():
                raise InputError(
                    f"{fault}; see row {np.argmax(wrong)} ({np.count_nonzero(wrong):,} in all)"
                )
        sample = data.sample()
        is_event = sample.y[:, 0] == 1
        values, index = np.unique(sample.x[is_event, 0], return_inverse=True)
        if (distinct := len(values)) < 3:
            shortage = "there are no events"
            if distinct:
                shortage = f"the events are at only {distinct} distinct times"
            raise InputError(f"event: {shortage}, and a hazard needs events at 3 times or more")
        if not (time > entry).any():
            raise InputError("entry equals time in every row, so nobody is ever at risk")
        prepared = Prepared(self, data, sample, {}).discounted()
        sample, origin, notes, at_zero = prepared.sample, origin_of(data), {}, 0.0
        tied = np.bincount(index, sample.counts[is_event])
        step = ties.rounding_step(values, tied) * self.rounding
        if origin:
            notes["start"] = (
                f"{origin:.6g}, the first entry; survival is conditional on reaching it"
            )
        # Events with no time at risk before them would send the hazard there to infinity.
        early = is_event & (sample.x[:, 0] <= origin)
        started = sample.y[:, 1] <= origin
        if self.allows_atom and early.any() and not origin and (started & ~early).any():
            sample = sample.adjusted("atoms", "the events at time 0 are fitted apart")
            at_zero = float(sample.mass[early].sum() / sample.mass[started].sum())
            if sample.x.shape[1] == 1:  # with covariates, they are fitted with the rest
                sample = sample.rows(~early).tempered(sample.overdispersion)
        elif early.any():
            soon = origin + max(step / 4, (values[distinct // 2] - origin) / 100)
            sample = moved(sample, np.where(early, soon, sample.x[:, 0]))
        if step > _COARSE * (values[distinct // 2] - origin):
            action = f"each event is taken to lie in the {step:.6g} before its time"
            sample = _as_a_life_table(_at_risk_on_entry(sample, step, origin), step, action)
        elif step:
            action = (
                f"the time is rounded to multiples of {step:.6g}; no knots are closer than that"
            )
            sample = sample.adjusted("rounding", action) if sample.x.shape[1] == 1 else sample
        elif self.rounding and distinct <= _MOST_VISITS and np.median(tied) >= _CROWDED:
            action = "each event is taken to lie between its time and the one before"
            gaps = np.diff(np.r_[origin, values])
            steps = gaps[np.minimum(np.searchsorted(values, sample.x[:, 0]), distinct - 1)]
            sample, step = _as_a_life_table(sample, steps, action), float(np.median(gaps))
        family = replace(self, origin=origin, step=step, at_zero=at_zero)
        return Prepared(family, data, sample, notes, prepared.warnings)

    def informative_counts(self, sample: Sample) -> Array:
        return np.asarray(sample.counts * sample.y[:, 0])

    def support(self, sample: Sample) -> Support:
        # Knots stay three cells of the rule apart, and about one step of any rounding.
        events = len(np.unique(sample.x[self.informative_counts(sample) > 0]))
        separation = 3 * (1 + events // CELLS)
        separation = max(separation, int(events * self.step / (sample.x[-1, 0] - self.origin)))
        return Support(((self.origin, math.inf),), separation, resolution=2 * self.step)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return HazardLikelihood(self, design, sample)


def _at_risk_on_entry(sample: Sample, step: float, origin: float) -> Sample:
    """If some have the event at their time of entry, all were at risk in the step before theirs."""
    event, entry = sample.y.T
    if not event[(sample.x[:, 0] == entry) & (entry > origin)].any():
        return sample
    earliest = np.minimum(entry, np.nextafter(origin, np.inf))  # a late entry stays a late one
    return replace(sample, y=np.column_stack([event, np.maximum(entry - step, earliest)]))


def _as_a_life_table(sample: Sample, step: Array | float, action: str) -> Sample:
    """The sample with each event spread over the step before its time, at that step's own hazard.

    Survival is then the life table's at every recorded time.
    """
    time, (event, entry) = sample.x[:, 0], sample.y.T
    times, index = np.unique(time, return_inverse=True)
    order = np.argsort(entry)
    entered = np.r_[0, sample.mass[order].cumsum()][np.searchsorted(entry[order], times)]
    left = np.r_[0, np.bincount(index, sample.mass).cumsum()[:-1]]
    shares = np.bincount(index, sample.mass * event) / np.maximum(entered - left, 1e-300)
    share = np.clip(shares, 1e-9, 0.9)[index]  # of those at risk, who have the event in the step
    parts, rows, passed = spread(sample, np.zeros(len(time)), share * event)
    before = (1 - np.log1p(-passed) / np.log1p(-share[rows])) * event[rows]
    times = time[rows] - before * np.minimum(step, time - entry)[rows]
    return moved(parts, times).adjusted("rounding", action)


def origin_of(data: Data) -> float:
    """Time 0, or the first entry if so long passes before it that the data say nothing of that."""
    assert data.y is not None
    kept = data.mass > 0
    first = float(data.y[kept, 1].min())
    return first if first > 0.1 * np.average(data.x[:, 0], weights=data.mass) else 0.0
