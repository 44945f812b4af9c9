"""Survival times: g is the log of the hazard."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from elm.errors import InputError
from elm.families import ties
from elm.families.base import Family, Prepared, Temperable
from elm.families.exponential import ExponentialLikelihood, Integrand
from elm.families.likelihood import MOST_LEFT_OUT, Likelihood
from elm.fits import Fit, HazardFit
from elm.fits.curve import Curve
from elm.fits.estimate import Estimate
from elm.fits.hazard import origin_of
from elm.inputs import Data, Sample
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.spaces.base import Basis, Design, Quadrature
from elm.spaces.sites import Support

_CELLS = 240  # of the rule for the time at risk, that follow the events
_EVEN_CELLS = 60  # and that divide the axis evenly
_COARSE = 1 / 30  # of a typical time: a rounding that would shift survival by a percent or more
_MOST_VISITS, _CROWDED = 30, 5  # so few times, with so many events each, are a schedule
_MOST_PARTS = 50  # into which a row of rounded events is split


@dataclass(frozen=True, repr=False)
class LogHazard(Temperable, Family):
    """The family behind `elm.hazard`. x is the time; y holds the event flag and the entry time."""

    origin: float = field(default=0.0, repr=False, kw_only=True)  # where the hazard starts
    step: float = field(default=0.0, repr=False, kw_only=True)  # the rounding that was noticed
    at_zero: float = field(default=0.0, repr=False, kw_only=True)  # the chance of an event then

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
            found = "there are no events"
            if distinct:
                found = f"the events are at only {distinct} distinct times"
            raise InputError(f"event: {found}, and a hazard needs events at 3 times or more")
        if not (time > entry).any():
            raise InputError("entry equals time in every row, so nobody is ever at risk")
        prepared = Prepared(self, data, sample, {}).discounted()
        sample, origin, notes, at_zero = prepared.sample, origin_of(data), {}, 0.0
        tied = np.bincount(index, sample.counts[is_event])
        step = ties.rounding_step(values, tied)
        if origin:
            notes["start"] = (
                f"{origin:.6g}, the first entry; survival is conditional on reaching it"
            )
        # Events with no time at risk before them would send the hazard there to infinity.
        early = is_event & (sample.x[:, 0] <= origin)
        started = sample.y[:, 1] <= origin
        if early.any() and not origin and (started & ~early).any():
            at_zero = float(sample.mass[early].sum() / sample.mass[started].sum())
            sample = sample.rows(~early).tempered(sample.overdispersion)
        elif early.any():
            soon = origin + max(step / 4, (values[distinct // 2] - origin) / 100)
            sample = replace(sample, x=np.where(early[:, None], soon, sample.x))
            sample = sample.rows(np.argsort(sample.x[:, 0], kind="stable"))
        if step > _COARSE * (values[distinct // 2] - origin):
            notes["rounding"] = f"each event is taken to lie in the {step:.6g} before its time"
            sample = _as_a_life_table(_at_risk_on_entry(sample, step, origin), step)
        elif not step and distinct <= _MOST_VISITS and np.median(tied) >= _CROWDED:
            notes["rounding"] = "each event is taken to lie between its time and the one before"
            gaps = np.diff(np.r_[origin, values])
            own = gaps[np.minimum(np.searchsorted(values, sample.x[:, 0]), distinct - 1)]
            sample, step = _as_a_life_table(sample, own), float(np.median(gaps))
        family = replace(self, origin=origin, step=step, at_zero=at_zero)
        return Prepared(family, data, sample, notes, prepared.warnings)

    def evidence(self, sample: Sample) -> Array:
        return sample.counts * sample.y[:, 0]

    def support(self, sample: Sample) -> Support:
        # Knots stay three cells of the rule apart, and about one step of any rounding.
        events = len(np.unique(sample.x[self.evidence(sample) > 0]))
        separation = 3 * (1 + events // _CELLS)
        separation = max(separation, int(events * self.step / (sample.x[-1, 0] - self.origin)))
        return Support(((self.origin, math.inf),), separation, resolution=2 * self.step)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return HazardLikelihood(self, design, sample)

    def present(self, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
        return HazardFit(estimates[0], data, self.at_zero)


def _at_risk_on_entry(sample: Sample, step: float, origin: float) -> Sample:
    """If some have the event at their time of entry, all were at risk in the step before theirs."""
    event, entry = sample.y.T
    if not event[sample.x[:, 0] == entry].any():
        return sample
    return replace(sample, y=np.column_stack([event, np.maximum(entry - step, origin)]))


def _as_a_life_table(sample: Sample, step: Array | float) -> Sample:
    """The sample with each event spread over the step before its time, at that step's own hazard.

    Survival is then the life table's at every recorded time.
    """
    time, (event, entry) = sample.x[:, 0], sample.y.T
    times, index = np.unique(time, return_inverse=True)
    order = np.argsort(entry)
    entered = np.r_[0, sample.mass[order].cumsum()][np.searchsorted(entry[order], times)]
    left = np.r_[0, np.bincount(index, sample.mass).cumsum()[:-1]]
    shares = np.bincount(index, sample.mass * event) / np.maximum(entered - left, 1e-300)
    parts = np.where(event > 0, np.clip(sample.counts, 1, _MOST_PARTS), 1).astype(int)
    rows = np.repeat(np.arange(len(time)), parts)
    evenly = (np.arange(1, len(rows) + 1) * (math.sqrt(5) - 1) / 2) % 1  # in any run of rows
    share = np.clip(shares, 1e-9, 0.9)[index[rows]]
    before = (1 - np.log1p(-share * evenly) / np.log1p(-share)) * event[rows]
    spread = time[rows] - before * np.minimum(step, time - entry)[rows]
    counts, mass = (sample.counts / parts)[rows], (sample.mass / parts)[rows]
    split = replace(sample, x=spread[:, None], y=sample.y[rows], counts=counts, mass=mass)
    return split.rows(np.argsort(spread, kind="stable"))


class HazardLikelihood(ExponentialLikelihood):
    """Σ event · g(time) − ∫ (number at risk) · exp g."""

    family: LogHazard

    def _events(self) -> Array:
        return self.sample.mass * self.sample.y[:, 0]

    @cached_property
    def _edges(self) -> Array:
        time, axis = self.sample.x[:, 0], self.design.frame.axes[0]
        events = np.unique(time[self._events() > 0])
        evenly = axis.inverse(np.linspace(0, 1, _EVEN_CELLS)[1:-1])
        following = events[:: 1 + len(events) // _CELLS]
        return np.unique(np.r_[self.family.origin, following, evenly, time[-1]])

    @cached_property
    def _rule(self) -> Quadrature:
        return self._rule_on(self._edges)

    def _rule_on(self, edges: Array) -> Quadrature:
        """On each cell, the two-point Gauss rule whose weight is the number at risk."""
        widths = np.diff(edges)
        times = np.r_[self.sample.x[:, 0], self.sample.y[:, 1]]
        leaving = np.r_[self.sample.mass, -self.sample.mass]  # an entry is a negative exit
        cells = np.searchsorted(edges[1:-1], times)
        z = (times - edges[cells]) / widths[cells]
        in_cell = np.bincount(cells, leaving, len(widths))
        staying = in_cell[::-1].cumsum()[::-1] - in_cell
        moments = []  # ∫ zᵏ · (number at risk) dz over each cell, for k from 0 to 3
        for power in range(1, 5):
            leaving = leaving * z
            moments.append((staying + np.bincount(cells, leaving, len(widths))) / power)
        used = moments[0] > 1e-9
        total = moments[0][used]
        mean, square, cube = (moment[used] / total for moment in moments[1:])
        spread = np.sqrt(np.maximum(square - mean**2, 1e-12))
        skew = np.clip((cube - 3 * mean * square + 2 * mean**3) / spread**3, -1e3, 1e3)
        nodes = skew[:, None] / 2 + np.hypot(1, skew / 2)[:, None] * np.array([-1, 1])
        weights = (total * widths[used])[:, None] / (1 + nodes**2)
        shares = np.clip(mean[:, None] + spread[:, None] * nodes, 0, 1)
        places = edges[:-1, None][used] + widths[used, None] * shares
        return Quadrature(self.design.frame(places.reshape(-1, 1)), weights.ravel())

    def _integrand(self, basis: Basis, cuts: Array | None = None) -> Integrand:
        if basis.size < _EVEN_CELLS // 2:  # one rule serves every step of a knot search
            return Integrand(basis, self._rule)
        evenly = self.design.frame.axes[0].inverse(np.linspace(0, 1, basis.size))
        knots = np.sort(np.ravel(evenly if basis.knots is None else basis.knots))
        halves = np.r_[knots, (knots[1:] + knots[:-1]) / 2]
        edges = np.union1d(self._edges, np.clip(halves, self._edges[0], self._edges[-1]))
        return Integrand(basis, self._rule_on(edges))

    def _guesses(self, integrand: Integrand) -> Iterator[Array]:
        weights = integrand.rule.weights
        yield np.full(len(weights), math.log(max(self._events().sum(), 0.5) / weights.sum()))

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """Two columns: the hazard at each row's time, and its integral over the time at risk."""
        edges, sample = self._edges, self.sample
        logs, variances = Curve(estimate, sample.x, LOG).along(Curve.link_moments)
        middles = Curve(estimate, (edges[1:, None] + edges[:-1, None]) / 2, LOG).mean()
        totals = np.r_[0, np.cumsum(middles * np.diff(edges))]
        at_exit = np.interp(sample.x[:, 0], edges, totals)
        at_entry = np.interp(sample.y[:, 1], edges, totals)
        fall = np.minimum(leave_out * variances * sample.influence, MOST_LEFT_OUT)
        return np.column_stack([np.exp(logs - fall), at_exit - at_entry])

    def losses(self, predicted: Array) -> Array:
        hazard, exposure = predicted.T
        event = self.sample.y[:, 0]
        return 2 * np.column_stack([-event * np.log(np.maximum(hazard, 1e-300)), exposure])
