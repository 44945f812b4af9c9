"""Survival times with covariates: g is the log of the hazard, in the time and the covariates.

The time is integrated by cutting it into bins. A row becomes one for each bin in which it was at
risk, with its time at risk there and whether it had the event. Those are the rows of a Poisson
regression, so every space and search takes them as it would any others.

Those rows take the baseline to be level within a bin, so a covariate that trends with the time
would be confounded with its slope. Then, and where the coefficients are what is wanted, each
event is compared with those at risk at its own time, by `PartialLikelihood`.

Events at time 0 have a bin of their own, in which everyone who starts then is at risk.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self, cast

import numpy as np

from elm.families._core.family import Prepared
from elm.families._core.partial_likelihood import PartialLikelihood
from elm.families._core.risk_sets import RiskSets
from elm.families._core.rows import RowFamily
from elm.families.log_hazard import HazardSettings, LogHazard
from elm.inputs import Data, Sample
from elm.inputs.columns import Column
from elm.likelihoods.base import Likelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.timed import TREND, has_free_baseline, in_time

_FEWEST_BINS, _MOST_BINS = 8, 20
_FEWEST_LATE = 3  # events, in the last bin
_MOST_CELLS = 10**7  # rows × bins
_FEW_VALUES = 3  # of a column of numbers, whose rows then form groups
_STRONG_TREND = 0.5  # the covariate is then more a measure of the time than of anything else
_MOST_LEVELS = 50  # of a factor, that are examined for a trend
_ROWS_FOR_ERROR = 200  # among which one lies near enough to the centre of the covariates


@dataclass(frozen=True, repr=False)
class CovariateHazard(HazardSettings, RowFamily):
    """The family behind `elm.hazard` with covariates. The time is the last of the given columns.

    In the data, y holds the event flag and the entry time. In the sample it holds the event flag,
    the time at risk, and the recorded times at which that began and ended.
    """

    task = "hazard regression"
    proportional: bool = False
    edges: tuple[float, ...] = field(default=(), repr=False, kw_only=True)  # of the bins
    # The greatest share of a covariate's variance, among those at risk, that the time explains.
    trend: float = field(default=0.0, repr=False, kw_only=True)
    # At time 0 the cumulative hazard jumps by this times exp g. Its log has this standard error.
    exposure_at_zero: float = field(default=0.0, repr=False, kw_only=True)
    error_at_zero: float = field(default=0.0, repr=False, kw_only=True)

    link = "identity"  # models are averaged as log-hazards, which keeps proportional ones so

    def describe(self) -> str:
        return "Hazard"

    def prepare(self, data: Data) -> Prepared:
        time = time_column(data.columns)
        timed = replace(data, x=np.c_[data.x[:, time], data.x])
        settings = {setting.name: getattr(self, setting.name) for setting in fields(HazardSettings)}
        prepared = LogHazard(**settings).prepare(timed)
        marginal, rows = cast(LogHazard, prepared.family), prepared.sample
        spread, x, (event, entry) = rows.x[:, 0], rows.x[:, 1:], rows.y.T
        stop = np.maximum(spread, x[:, time])  # as recorded, unless it had to be put off
        rows = replace(rows, x=x, y=np.c_[event, spread, entry, stop])
        edges = _edges(rows.rows(stop > marginal.origin), marginal.origin)
        pieces, exposure = _by_bin(rows, edges, time), 0.0
        if marginal.at_zero:
            exposure = -math.log1p(-marginal.at_zero) / _first_rate(pieces, edges)
            pieces = _joined(_at_zero(rows.rows(entry == 0), exposure, time), pieces)
        family = replace(
            self,
            edges=tuple(edges.tolist()),
            trend=max(_trends(rows, time), default=0.0),
            exposure_at_zero=exposure,
        )
        sample = replace(pieces.sample(), n=rows.n, overdispersion=rows.overdispersion)
        sample = replace(sample, adjustments=rows.adjustments)
        warnings = prepared.warnings + _groups_without_events(data, time)
        return Prepared(family, data, sample, prepared.notes, warnings)

    def design(self, space: Space, sample: Sample, purpose: Purpose) -> Design:
        sites, time = self.sites(sample, purpose), time_column(sample.columns)
        return in_time(space, sites, time, self.proportional, self.trend).bind(sites)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        if not (self.trend > TREND or has_free_baseline(design)):
            return super().bind(design, sample)
        poisson = replace(self, exposure_at_zero=0.0)  # events at time 0 are ties like any others
        return PartialLikelihood(poisson, design, sample, self.edges)

    def informative_counts(self, sample: Sample) -> Array:
        return np.asarray(sample.counts * sample.y[:, 0])

    def start(self, y: Array) -> Array:
        return np.full(len(y), np.log(y[:, 0].sum() / y[:, 1].sum()))

    def loglik(self, y: Array, eta: Array) -> Array:
        expected = y[:, 1] * LOG.mean(eta)
        logs = y[:, 0] * eta - expected
        if self.exposure_at_zero:  # an event then has the probability 1 − exp(−expected)
            atom = _events_at_zero(y)
            logs[..., atom] = np.log(-np.expm1(-expected[..., atom]))
        return np.asarray(logs)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        expected = y[:, 1] * LOG.mean(eta)
        score = y[:, 0] - expected
        if self.exposure_at_zero:
            jumps = expected[atom := _events_at_zero(y)]
            ratios = jumps / -np.expm1(-jumps)
            score[atom] = ratios * np.exp(-jumps)
            expected[atom] = score[atom] * (ratios - 1)
        return score, expected

    def has_known_variance(self, sample: Sample) -> bool:
        return False  # as with a single trial, one event cannot show overdispersion

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return False

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> None:
        return None

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        (estimate,) = estimates
        models = [component.basis for component in estimate.components]
        is_sampled = len(models) > 1 and all(isinstance(basis, ProductBasis) for basis in models)
        if self.trend > _STRONG_TREND and is_sampled and estimate.reference is None:
            warning = (
                f"the time explains {self.trend:.0%} of a covariate's variance among those at "
                "risk, so a sampler of products may attribute the baseline's slope to it; use a "
                "formula, or search='stepwise'"
            )
            estimate = estimate.annotated(warnings=[warning])
        if not self.exposure_at_zero:
            return self, [estimate]
        exposure, error = _calibrated(estimate, sample.rows(sample.y[:, 3] == 0))
        return replace(self, exposure_at_zero=exposure, error_at_zero=error), [estimate]


def time_column(columns: Sequence[Column]) -> int:
    """It comes before any marks of missing covariates."""
    return len(columns) - sum(column.is_marked for column in columns) - 1


def _edges(rows: Sample, origin: float) -> Array:
    """Bins of about equal events, but shorter at the start and where events are far apart.

    Each has an event, and ends at a recorded time, so that tied events share a bin.
    """
    event, time, _, recorded = rows.y.T
    events = rows.counts * event
    count = min(events.sum() / 6, _MOST_BINS, _MOST_CELLS / len(time))
    passed = events.cumsum() / events.sum()
    progress = (2 * passed + np.sqrt(passed) + (time - origin) / (time[-1] - origin)) / 4
    shares = np.linspace(0, 1, round(max(count, _FEWEST_BINS)) + 1)[1:-1]
    inner = recorded[events > 0][np.searchsorted(progress[events > 0][:-1], shares)]
    # A last bin that ended with its only event would be a spike, and one with none a hole.
    latest = recorded[np.searchsorted(events.cumsum(), events.sum() - _FEWEST_LATE)]
    # A time with a whole bin's events, such as a heap, has a bin to itself.
    times, index = np.unique(recorded[events > 0], return_inverse=True)
    is_heap = np.bincount(index, events[events > 0]) > max(events.sum() / (len(shares) + 1), 1)
    inner = np.r_[inner, times[:-1][is_heap[1:] & np.isin(times[1:], inner)]]
    inner = np.minimum(inner, np.clip(latest, times[0], times[-2]))
    return np.unique(np.r_[origin, inner, recorded.max()])


def _by_bin(rows: Sample, edges: Array, time: int) -> Data:
    """From rows whose y holds the event, its time once rounding is undone, the entry and stop."""
    event, spread, entry, stop = rows.y.T
    # An event at the moment of entry was at risk for a moment.
    moment = 1e-6 * np.diff(edges).min()
    entry = np.where(event > 0, np.minimum(entry, stop - moment), entry)
    is_at_risk = np.minimum(stop[:, None], edges[1:]) > np.maximum(entry[:, None], edges[:-1])
    row, bins = np.nonzero(is_at_risk)
    x, y = rows.x[row], np.empty((len(row), 4))
    x[:, time] = ((edges[1:] + edges[:-1]) / 2)[bins]
    y[:, 2], y[:, 3] = np.maximum(entry[row], edges[bins]), np.minimum(stop[row], edges[bins + 1])
    y[:, 0] = event[row] * (y[:, 3] == stop[row])
    y[:, 1] = np.maximum(np.minimum(spread[row], y[:, 3]) - y[:, 2], moment)
    weights = None if rows.mass is rows.counts else (rows.mass / rows.counts)[row]
    return Data(rows.columns, x, y, counts=rows.counts[row], weights=weights)


def _first_rate(pieces: Data, edges: Array) -> float:
    """Events over exposure in the first bin. With that rate at time 0, g need not jump there."""
    assert pieces.y is not None
    events, exposure = (pieces.mass * (pieces.y[:, 3] <= edges[1])) @ pieces.y[:, :2]
    return float(events / exposure)


def _at_zero(started: Sample, exposure: float, time: int) -> Data:
    """The bin at time 0, of the rows that start then. Any negative entry would do."""
    x, y = started.x.copy(), np.tile([0.0, exposure, -1.0, 0.0], (len(started.x), 1))
    x[:, time], y[:, 0] = 0.0, _events_at_zero(started.y)
    return Data(started.columns, x, y, counts=started.counts, weights=started.mass / started.counts)


def _joined(first: Data, second: Data) -> Data:
    counts, mass = np.r_[first.counts, second.counts], np.r_[first.mass, second.mass]
    x, y = np.r_[first.x, second.x], np.r_[first.y, second.y]
    return Data(first.columns, x, y, counts=counts, weights=mass / counts)


def _events_at_zero(y: Array) -> Array:
    return np.asarray((y[:, 0] > 0) & (y[:, 3] == 0))


def _calibrated(estimate: Estimate, started: Sample) -> tuple[float, float]:
    """The exposure at time 0 that gives as many events then as were seen, and its log's error.

    That error is what the level of g lacks of Greenwood's, since it borrowed from later times.
    """
    from scipy.optimize import brentq

    eta, mass = Curve(estimate, started.x).mean(), started.mass
    share = float(np.average(started.y[:, 0], weights=mass))
    jump = -math.log1p(-share)

    def excess(log_exposure: float) -> float:
        return float(np.average(-np.expm1(-LOG.mean(eta + log_exposure)), weights=mass)) - share

    log_exposure = brentq(excess, math.log(jump) - eta.max() - 1, math.log(jump) - eta.min() + 1)
    greenwood = share / (1 - share) / jump**2 * estimate.overdispersion / mass.sum()
    least = Curve(estimate, started.thinned(_ROWS_FOR_ERROR).x).moments[1].min()
    return math.exp(log_exposure), math.sqrt(max(greenwood - least, 0.0))


def _trends(rows: Sample, time: int) -> Iterator[float]:
    """Of each covariate, or each level of one."""
    event, _, entry, stop = rows.y.T
    entry = np.where(event > 0, np.minimum(entry, np.nextafter(stop, -np.inf)), entry)
    sets = RiskSets(np.where(entry > 0, entry, -1.0), stop, rows.mass * event)
    for column, values in zip(rows.columns[:time], rows.x.T, strict=False):
        if column.is_group or not np.ptp(values):
            continue
        if column.levels is None:
            yield sets.trend(values, rows.mass)
        else:
            codes = np.unique(values)[:_MOST_LEVELS]
            yield from (sets.trend(1.0 * (values == code), rows.mass) for code in codes)


def _groups_without_events(data: Data, time: int) -> tuple[str, ...]:
    assert data.y is not None
    empty, (x, y) = [], (array[data.mass > 0] for array in (data.x, data.y))
    for column, values in zip(data.columns[:time], x.T, strict=False):
        codes = np.unique(values)
        if not column.is_group and (column.levels or len(codes) <= _FEW_VALUES):
            lacking = np.setdiff1d(codes, values[y[:, 0] > 0])
            empty += [f"{column.name} is {column.level(code)}" for code in lacking]
    if not empty:
        return ()
    more = f" (and in {len(empty) - 3} more groups)" * (len(empty) > 3)
    return (
        f"there are no events where {' or '.join(empty[:3])}{more}, so the data give only an upper "
        "limit for the hazard there; merge the group with another",
    )
