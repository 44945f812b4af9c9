"""The fit of a hazard."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import require_choice
from elm.families.log_hazard import origin_of
from elm.fits.base import Fit, shaped
from elm.fits.facts import fact
from elm.inputs import encode
from elm.inputs.columns import Table
from elm.inputs.covariates import probabilities
from elm.model.curve import DRAWS, Curve, multiplier, simultaneous_multiplier
from elm.model.distribution import Distribution
from elm.model.draws import drawn
from elm.model.survival import FUNCTIONS, SplineRate, Survival, band_of, error_of
from elm.numerics import Array, Floats, Seed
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
        """The probability of an event at time 0, if any. `hazard` and `pdf` are the rest."""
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
    def _rate(self) -> SplineRate:
        return SplineRate(self._estimate, self._origin, self._data.x.max(), self._jump)

    @cached_property
    def _survival(self) -> Survival:
        return Survival(self._rate, self.columns[0], ())

    def distribution(self) -> Distribution:
        """That of the time, which has `pmf` for an atom, moments, random values and scores."""
        return self._survival

    def _times(self, time: Table) -> Array:
        return np.reshape(*encode(time, self.columns))

    def _whole_curve(self, wanted: str) -> Curve:
        return Curve(self._estimate, np.r_[self._origin, self._data.x[:, 0]][:, None], LOG)

    def hazard(self, time: ArrayLike) -> Floats:
        """The rate of events among those who have had none yet; zero before the start."""
        return self._survival.hazard(self._times(time))

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        """The integral of the hazard from the start: time 0, or a late first entry."""
        return self._survival.cumulative_hazard(self._times(time))

    def sf(self, time: ArrayLike) -> Floats:
        """The survival function, P(T > time)."""
        return self._survival.sf(self._times(time))

    def cdf(self, time: ArrayLike) -> Floats:
        """P(T ≤ time)."""
        return self._survival.cdf(self._times(time))

    def pdf(self, time: ArrayLike) -> Floats:
        """The density of the time."""
        return self._survival.pdf(self._times(time))

    def ppf(self, q: ArrayLike) -> Floats:
        """The time by which this share has had the event; infinite if that never happens."""
        return self._survival.ppf(probabilities(q))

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
        require_choice("of", of, FUNCTIONS)
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        points, shape = encode(x, self.columns)
        if of == "hazard":
            lower, upper = Curve(self._estimate, points, LOG).band(level, kind)
            started = points[:, 0] >= self._origin
            return shaped(lower * started, shape), shaped(upper * started, shape)
        errors, totals = self._log_errors(points[:, 0])
        reach = multiplier(level) if kind == "pointwise" else simultaneous_multiplier(totals, level)
        lower, upper = band_of(of, np.ravel(self.cumulative_hazard(points)), reach * errors)
        return shaped(lower, shape), shaped(upper, shape)

    def se(self, x: Table, *, of: str = "hazard") -> Floats:
        """The standard error at the times x, of the function that `of` names as for `band`."""
        require_choice("of", of, FUNCTIONS)
        points, shape = encode(x, self.columns)
        if of == "hazard":
            variances = Curve(self._estimate, points, LOG).moments[1]
            return shaped(np.where(points[:, 0] < self._origin, 0.0, np.sqrt(variances)), shape)
        totals = np.ravel(self.cumulative_hazard(points))
        return shaped(error_of(of, totals, self._log_errors(points[:, 0])[0]), shape)

    def draws(self, x: Table, size: int = 100, *, rng: Seed = None, of: str = "hazard") -> Array:
        """Curves from the posterior of the function that `of` names, of shape (size, points)."""
        times, generator, curves = self._times(x), np.random.default_rng(rng), []
        for draw in drawn(self._estimate, size, generator):
            jump = self._jump and self._jump * generator.lognormal(0, self._jump_error / self._jump)
            rate = replace(self._rate, estimate=draw, jump=jump)
            curves.append(replace(self._survival, rates=rate).evaluated(of, times))
        return np.array(curves)

    @np.errstate(over="ignore", invalid="ignore")  # far beyond the data
    def _log_errors(self, times: Array) -> tuple[Array, Array]:
        """Those of the cumulative hazard, and linearised draws of it over the span of the times."""
        known = times[np.isfinite(times) & (times > self._origin)]
        edges = self._rate.integral.table.edges
        last = known.max(initial=edges[1])
        evenly = np.linspace(self._origin, last, 300)
        edges = np.union1d(evenly, edges[edges < last][:: 1 + len(edges) // 300])
        curve = Curve(self._estimate, (edges[1:, None] + edges[:-1, None]) / 2, LOG)
        hazards = curve.draws(DRAWS, np.random.default_rng(0), linearised=True)
        totals = np.cumsum(hazards * np.diff(edges), axis=1)
        centres = np.cumsum(curve.mean() * np.diff(edges)) + self._jump
        totals += self._jump_error * np.random.default_rng(1).standard_normal((DRAWS, 1))
        errors = np.interp(times, edges[1:], totals.std(axis=0) / centres)
        return errors, totals[:, edges[1:] >= known.min(initial=last)]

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
