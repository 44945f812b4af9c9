"""Survival times with covariates: g is the log of the hazard, in the time and the covariates.

The time is integrated by cutting it into bins. A row becomes one for each bin in which it was at
risk, with its time at risk there and whether it had the event. Those are the rows of a Poisson
regression, so every space and search takes them as it would any others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from elm.families._core.family import Prepared, Temperable
from elm.families._core.rows import RowFamily
from elm.families.log_hazard import LogHazard
from elm.inputs import Data, Sample
from elm.inputs.columns import Column
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose
from elm.spaces.timed import in_time

_FEWEST_BINS, _MOST_BINS = 8, 20
_FEWEST_LATE = 3  # events, in the last bin
_MOST_CELLS = 10**7  # rows × bins
_FEW_VALUES = 3  # of a column of numbers, whose rows then form groups


@dataclass(frozen=True, repr=False)
class CovariateHazard(Temperable, RowFamily):
    """The family behind `elm.hazard` with covariates. The time is the last of the given columns.

    In the data, y holds the event flag and the entry time. In the sample it holds the event flag
    and the time at risk.
    """

    proportional: bool = False
    edges: tuple[float, ...] = field(default=(), repr=False, kw_only=True)  # of the bins

    link = "identity"  # models are averaged as log-hazards, which keeps proportional ones so

    def describe(self) -> str:
        return "Hazard"

    def prepare(self, data: Data) -> Prepared:
        time = time_column(data.columns)
        timed = replace(data, x=np.c_[data.x[:, time], data.x])
        found, _, rows, notes, doubts = LogHazard(tempered=self.tempered).prepare(timed)
        edges = _edges(rows, cast(LogHazard, found).origin)
        sample = _by_bin(rows, edges, time)
        doubts += _groups_without_events(data, time)
        return Prepared(replace(self, edges=tuple(edges.tolist())), data, sample, notes, doubts)

    def design(self, space: Space, sample: Sample, purpose: Purpose) -> Design:
        sites = self.sites(sample, purpose)
        return in_time(space, sites, time_column(sample.columns), self.proportional).bind(sites)

    def informative_counts(self, sample: Sample) -> Array:
        return np.asarray(sample.counts * sample.y[:, 0])

    def start(self, y: Array) -> Array:
        return np.full(len(y), np.log(y[:, 0].sum() / y[:, 1].sum()))

    def loglik(self, y: Array, eta: Array) -> Array:
        return np.asarray(y[:, 0] * eta - y[:, 1] * LOG.mean(eta))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        expected = y[:, 1] * LOG.mean(eta)
        return y[:, 0] - expected, expected

    def has_known_variance(self, sample: Sample) -> bool:
        return False  # like a single trial, an event has no other

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return False

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> None:
        return None

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        return self, estimates


def time_column(columns: Sequence[Column]) -> int:
    """It comes before any marks of missing covariates."""
    return len(columns) - sum(column.is_marked for column in columns) - 1


def _edges(rows: Sample, origin: float) -> Array:
    """Bins of about equal events, but shorter at the start and where events are far apart."""
    time, events = rows.x[:, 0], rows.counts * rows.y[:, 0]
    count = min(events.sum() / 6, _MOST_BINS, _MOST_CELLS / len(time))
    passed = events.cumsum() / events.sum()
    progress = (2 * passed + np.sqrt(passed) + (time - origin) / (time[-1] - origin)) / 4
    shares = np.linspace(0, 1, round(max(count, _FEWEST_BINS)) + 1)[1:-1]
    inner = time[events > 0][np.searchsorted(progress[events > 0][:-1], shares)]
    # A last bin that ended with its only event would be a spike, and one with none a hole.
    latest = time[np.searchsorted(events.cumsum(), events.sum() - _FEWEST_LATE)]
    inner = np.minimum(inner, max(latest, time[events > 0][0]))
    return np.unique(np.r_[origin, inner, time[-1]])


def _by_bin(rows: Sample, edges: Array, time: int) -> Sample:
    """From rows whose first column is a further copy of the time."""
    stop, (event, entry) = rows.x[:, 0], rows.y.T
    # An event at the moment of entry was at risk for a moment.
    entry = np.where(event > 0, np.minimum(entry, stop - 1e-6 * np.diff(edges).min()), entry)
    exposure = np.minimum(stop[:, None], edges[1:]) - np.maximum(entry[:, None], edges[:-1])
    row, own = np.nonzero(exposure > 0)
    x = rows.x[row, 1:]
    x[:, time] = ((edges[1:] + edges[:-1]) / 2)[own]
    y = np.column_stack([event[row] * (stop[row] <= edges[own + 1]), exposure[row, own]])
    weights = None if rows.mass is rows.counts else (rows.mass / rows.counts)[row]
    split = Data(rows.columns, x, y, counts=rows.counts[row], weights=weights).sample()
    return replace(split, n=rows.n, overdispersion=rows.overdispersion)


def _groups_without_events(data: Data, time: int) -> tuple[str, ...]:
    assert data.y is not None
    empty, (x, y) = [], (own[data.mass > 0] for own in (data.x, data.y))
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
