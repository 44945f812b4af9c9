"""The fit of a hazard."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import require_choice
from elm.families.log_hazard import origin_of
from elm.fits.base import Fit, shaped
from elm.fits.facts import fact
from elm.inputs import encode, numbers
from elm.inputs.columns import Table
from elm.model.cumulative import Cumulative
from elm.model.curve import DRAWS, Curve, multiplier, simultaneous_multiplier
from elm.numerics import Array, Floats
from elm.numerics.links import LOG

if TYPE_CHECKING:
    from elm.plots.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class HazardFit(Fit):
    """The distribution of a time to an event, through its hazard.

    Methods take a scalar or an array of any shape, and return the same shape.

    Examples
    --------
    >>> import elm, numpy as np
    >>> fit = elm.hazard(np.random.default_rng(0).exponential(size=300), search="stepwise")
    >>> round(float(fit.sf(fit.median())), 6)
    0.5
    """

    _at_zero: float = 0.0

    @property
    def atoms(self) -> dict[float, float]:
        """The chance of an event at time 0, if any were seen. `hazard` and `pdf` are the rest."""
        return {0.0: self._at_zero} if self._at_zero else {}

    @property
    def _jump(self) -> float:
        """Of the cumulative hazard, at time 0."""
        return -math.log1p(-self._at_zero)

    @property
    def _title(self) -> str:
        return f"Hazard of {self.columns[0].name}"

    @fact
    def _origin(self) -> float:
        return origin_of(self._data)

    @cached_property
    def _cumulative(self) -> Cumulative:
        observed = self._origin, self._data.x.max()
        return Cumulative(self._estimate, observed, (self._origin, np.inf))

    def _whole_curve(self, wanted: str) -> Curve:
        return Curve(self._estimate, np.r_[self._origin, self._data.x[:, 0]][:, None], LOG)

    def hazard(self, time: ArrayLike) -> Floats:
        """The rate of events among those who have had none yet; zero before the start."""
        points, shape = encode(time, self.columns)
        rates = Curve(self._estimate, points, LOG).mean()
        return shaped(np.where(points[:, 0] < self._origin, 0.0, rates), shape)

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        """The integral of the hazard from the start: time 0, or a late first entry."""
        points, shape = encode(time, self.columns)
        with np.errstate(over="ignore"):
            smooth = np.exp(self._cumulative(points[:, 0]))
        return shaped(smooth + self._jump * (points[:, 0] >= 0), shape)

    def sf(self, time: ArrayLike) -> Floats:
        """The survival function, P(T > time)."""
        return np.exp(-self.cumulative_hazard(time))

    def cdf(self, time: ArrayLike) -> Floats:
        """P(T ≤ time)."""
        return -np.expm1(-self.cumulative_hazard(time))

    def pdf(self, time: ArrayLike) -> Floats:
        """The density of the time."""
        return self.hazard(time) * self.sf(time)

    def ppf(self, q: ArrayLike) -> Floats:
        """The time by which this share has had the event; infinite if that never happens."""
        shares = numbers("q", q)
        with np.errstate(divide="ignore", invalid="ignore"):
            totals = -np.log1p(-shares.ravel())
            logs = np.log(np.where(totals < 0, np.nan, np.maximum(totals - self._jump, 0)))
        return shaped(self._cumulative.inverse(logs), shares.shape)

    def median(self) -> float:
        """The time by which half have had the event."""
        return float(self.ppf(0.5))

    def band(
        self, x: Table, level: float = 0.95, kind: str = "pointwise", *, of: str = "hazard"
    ) -> tuple[Floats, Floats]:
        """Lower and upper limits at the times x.

        Parameters
        ----------
        level : float
        kind : {"pointwise", "simultaneous"}
        of : {"hazard", "cumulative_hazard", "sf"}
        """
        require_choice("of", of, ("hazard", "cumulative_hazard", "sf"))
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        points, shape = encode(x, self.columns)
        if of == "hazard":
            lower, upper = Curve(self._estimate, points, LOG).band(level, kind)
            started = points[:, 0] >= self._origin
            lower, upper = lower * started, upper * started
        else:
            lower, upper = self._cumulative_band(points[:, 0], level, kind)
        if of == "sf":
            lower, upper = np.exp(-upper), np.exp(-lower)
        return shaped(lower, shape), shaped(upper, shape)

    def _cumulative_band(self, times: Array, level: float, kind: str) -> tuple[Array, Array]:
        """Symmetric in logs, with the spread of integrals of posterior draws of the hazard."""
        known = times[np.isfinite(times) & (times > self._origin)]
        edges = self._cumulative.table.edges
        last = known.max(initial=edges[1])
        evenly = np.linspace(self._origin, last, 300)
        edges = np.union1d(evenly, edges[edges < last][:: 1 + len(edges) // 300])
        curve = Curve(self._estimate, (edges[1:, None] + edges[:-1, None]) / 2, LOG)
        hazards = curve.draws(DRAWS, np.random.default_rng(0), linearised=True)
        totals = np.cumsum(hazards * np.diff(edges), axis=1)
        centres = np.cumsum(curve.mean() * np.diff(edges)) + self._jump
        totals += self._jump_error * np.random.default_rng(1).standard_normal((DRAWS, 1))
        reach = multiplier(level)
        if kind == "simultaneous":
            reach = simultaneous_multiplier(totals[:, edges[1:] >= known.min(initial=last)], level)
        relative = totals.std(axis=0) / centres
        factor = LOG.mean(np.minimum(reach * np.interp(times, edges[1:], relative), 50))
        centre = self.cumulative_hazard(times)
        return centre / factor, centre * factor

    @fact
    def _jump_error(self) -> float:
        """The standard error of `_jump`, by Greenwood's formula."""
        assert self._data.y is not None
        started = self._data.mass[self._data.y[:, 1] == 0].sum() / self.overdispersion
        return math.sqrt(self._at_zero / (1 - self._at_zero) / started) if self._at_zero else 0.0

    def _log_likelihood(self) -> float:
        assert self._data.y is not None
        time = self._data.x
        event, entry = self._data.y.T
        exposure = self.cumulative_hazard(time) - self.cumulative_hazard(entry)
        logs = event * Curve(self._estimate, time).log_mean() - exposure
        if self._at_zero:
            is_at_zero = (time[:, 0] == 0) & (event == 1)
            logs = np.where(is_at_zero, math.log(self._at_zero), logs - self._jump * (entry == 0))
        return float(self._data.mass @ logs)

    def _page(self, level: float) -> Page:
        from elm.plots.hazards import hazard_page

        return hazard_page(
            self._section(),
            lambda times: (self.hazard(times), self.band(times, level)),
            lambda times: (self.sf(times), self.band(times, level, of="sf")),
            level,
        )

    def _summary_lines(self) -> dict[str, str]:
        assert self._data.y is not None
        counts = 1.0 if self._data.counts is None else self._data.counts
        time, last = self.columns[0], self._data.x[self._data.mass > 0].max()
        median = time.shown(self.median(), 4)
        if self.median() > last:
            median = f"not reached; {self.sf(last):.0%} survive to {time.shown(last, 4)}"
        return {
            "events": f"{(counts * self._data.y[:, 0]).sum():,.10g}",
            "median time": median,
        } | ({"events at time 0": f"{self._at_zero:.1%}"} if self._at_zero else {})
