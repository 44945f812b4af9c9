"""The fit of a hazard that depends on covariates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import require_choice, require_integer
from elm.families.covariate_hazard import CovariateHazard, time_column
from elm.fits.base import shaped
from elm.fits.facts import fact
from elm.fits.terms import FitWithTerms
from elm.inputs.columns import Table
from elm.inputs.covariates import against_rows, covariate_rows, probabilities, values_as_given
from elm.inputs.data import weighted_quantiles
from elm.model.curve import DRAWS, Curve, multiplier, simultaneous_multiplier
from elm.model.distribution import Distribution
from elm.model.hazard_ratios import HazardRatio, hazard_ratios
from elm.model.rates import Rates
from elm.model.survival import FUNCTIONS, Survival, band_of, error_of
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG
from elm.numerics.points import distinct_rows
from elm.numerics.rows import blocks

if TYPE_CHECKING:
    from pandas import DataFrame

    from elm.plots.page import Page

_MOST_RATIOS = 20  # in a summary
_MOST_COMPARED = 1000  # points of a simultaneous band


@dataclass(frozen=True, eq=False, repr=False)
class HazardRegressionFit(FitWithTerms):
    """The distribution of a time to an event, given covariates that stay as they are given.

    Methods take `covariates` like those of the fit, and broadcast a time against their rows: one
    time for all rows, one for each, many for one row, or `times[:, None]` for every pair.

    Examples
    --------
    >>> import elm, numpy as np
    >>> dose = np.arange(2000) % 2
    >>> time = np.random.default_rng(0).exponential(1 / (1 + dose))
    >>> fit = elm.hazard(time, covariates={"dose": dose}, proportional=True, search="penalty")
    >>> fit.sf(0.5, covariates={"dose": [0, 1]}).round(1)
    array([0.6, 0.4])
    """

    family: CovariateHazard

    @property
    def _title(self) -> str:
        *covariates, time = (column.name for column in self.columns)
        return f"Hazard of {time}, given {', '.join(covariates)}"

    @cached_property
    def _edges(self) -> Array:
        return np.array(self.family.edges)

    @property
    def _middles(self) -> Array:
        return np.asarray((self._edges[1:] + self._edges[:-1]) / 2)

    @property
    def _time(self) -> int:
        return time_column(self._data.columns)

    @property
    def _has_atom(self) -> bool:
        return self.family.exposure_at_zero > 0

    @property
    def _places(self) -> Array:
        """The time of each bin. Events at time 0 have the first to themselves."""
        return np.append([0.0] * self._has_atom, self._middles)

    def _in_bins(self, rows: Array) -> Curve:
        """The log-hazard of each row of covariates in each bin in turn."""
        x = np.repeat(rows, len(self._places), axis=0)
        x = np.insert(x, self._time, np.tile(self._places, len(rows)), axis=1)
        return Curve(self._estimate, x)

    def _rates(self, rows: Array) -> Rates:
        bins = len(self._places)
        parts = [self._in_bins(rows[part]).mean() for part in blocks(len(rows), bins)]
        return self._rates_from(np.concatenate(parts))

    def _rates_from(self, logs: Array, error_at_zero: float = 0.0) -> Rates:
        logs = logs.reshape(-1, len(self._places))
        jumps = self.family.exposure_at_zero * LOG.mean(logs[:, 0] + error_at_zero)
        return Rates(self._edges, logs[:, self._has_atom :], jumps)

    def _drawn_rates(self, rows: Array, size: int, rng: np.random.Generator) -> Iterator[Rates]:
        require_integer("size", size, 1)
        errors = rng.normal(0, self.family.error_at_zero, size)
        return map(self._rates_from, self._in_bins(rows).draws(size, rng), errors)

    def _rows(self, covariates: Table | None) -> tuple[Array, Array]:
        rows, numbered = covariate_rows(covariates, self.columns[:-1])
        self._warn_if_far(np.insert(rows, self._time, self._middles[-1], axis=1))
        return rows, numbered

    def _points(
        self, x: Table, covariates: Table | None
    ) -> tuple[Array, Array, Array, tuple[int, ...]]:
        times, (rows, numbered) = values_as_given(x, self.columns[-1]), self._rows(covariates)
        return rows, *against_rows(times, numbered)

    def _survival(self, covariates: Table | None) -> Survival:
        rows, numbered = self._rows(covariates)
        return Survival(self._rates(rows), self.columns[-1], numbered.shape)

    def distribution(self, x: Table) -> Distribution:
        """That of the time, at each row of the covariates x."""
        return self._survival(x)

    def atoms(self, *, covariates: Table | None = None) -> dict[float, Floats]:
        """For each row, the probability of an event at time 0, if any were seen.

        `hazard` and `pdf` are the rest.
        """
        masses = self._survival(covariates).pmf(0.0)
        return {0.0: masses} if self._has_atom else {}

    def hazard(self, time: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The rate of events among those who have had none yet; zero before the start."""
        return self._survival(covariates).hazard(time)

    def cumulative_hazard(self, time: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The integral of the hazard from the start: time 0, or a late first entry."""
        return self._survival(covariates).cumulative_hazard(time)

    def sf(self, time: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The survival function, P(T > time)."""
        return self._survival(covariates).sf(time)

    def cdf(self, time: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """P(T ≤ time)."""
        return self._survival(covariates).cdf(time)

    def pdf(self, time: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The density of the time."""
        return self._survival(covariates).pdf(time)

    def ppf(self, q: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The time by which this share has had the event.

        Beyond the last time in the data, the hazard is taken to stay as it ended.
        """
        return self._survival(covariates).ppf(probabilities(q))

    def median(self, *, covariates: Table | None = None) -> Floats:
        """For each row, the time by which half have had the event."""
        return self.ppf(0.5, covariates=covariates)

    def band(
        self,
        x: Table,
        level: float = 0.95,
        kind: str = "pointwise",
        *,
        of: str = "hazard",
        covariates: Table | None = None,
    ) -> tuple[Floats, Floats]:
        """Lower and upper limits at the times x.

        Parameters
        ----------
        level : float
        kind : {"pointwise", "simultaneous"}
        of : {"hazard", "cumulative_hazard", "sf"}
        covariates : array_like or data frame
        """
        require_choice("of", of, FUNCTIONS)
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        rows, times, row, shape = self._points(x, covariates)
        lower, upper = self._band(rows, times, row, level, kind, of)
        return shaped(lower, shape), shaped(upper, shape)

    def se(self, x: Table, *, of: str = "hazard", covariates: Table | None = None) -> Floats:
        """The standard error at the times x, of the function that `of` names as for `band`."""
        require_choice("of", of, FUNCTIONS)
        rows, times, row, shape = self._points(x, covariates)
        return shaped(error_of(of, *self._with_log_errors(rows, times, row, of != "hazard")), shape)

    def draws(
        self,
        x: Table,
        size: int = 100,
        *,
        rng: Seed = None,
        of: str = "hazard",
        covariates: Table | None = None,
    ) -> Array:
        """Curves from the posterior of the function that `of` names, of shape (size, points)."""
        times, (rows, numbered) = values_as_given(x, self.columns[-1]), self._rows(covariates)
        return np.array(
            [
                Survival(rates, self.columns[-1], numbered.shape).evaluated(of, times)
                for rates in self._drawn_rates(rows, size, np.random.default_rng(rng))
            ]
        )

    def _band(
        self, rows: Array, times: Array, row: Array, level: float, kind: str, of: str
    ) -> tuple[Array, Array]:
        reach, is_total = multiplier(level), of != "hazard"
        if kind == "simultaneous" and np.isfinite(times).any():
            some = np.flatnonzero(np.isfinite(times))[:: 1 + len(times) // _MOST_COMPARED]
            used, index = np.unique(row[some], return_inverse=True)
            bins = np.searchsorted(self._edges[1 - self._has_atom : -1], times[some])
            draws = self._log_draws(rows[used], is_total, DRAWS)
            reach = simultaneous_multiplier(draws[:, index, bins], level)
        centre, errors = self._with_log_errors(rows, times, row, is_total)
        return band_of(of, centre, reach * errors)

    def _with_log_errors(
        self, rows: Array, times: Array, row: Array, is_total: bool
    ) -> tuple[Array, Array]:
        rates = self._rates(rows)
        centre = (rates.cumulative if is_total else rates.hazard)(times, row)
        return centre, self._log_errors(rows, times, row, is_total)

    def _log_errors(self, rows: Array, times: Array, row: Array, is_total: bool) -> Array:
        """The standard error of the log of the hazard, or of its integral."""
        if not len(times):
            return times
        places = self._edges[1 - self._has_atom :] if is_total else self._middles
        if is_total:
            parts = blocks(len(rows), len(places) * DRAWS // 8)
            table = np.vstack([self._log_draws(rows[k], True, DRAWS // 2).std(0) for k in parts])
        else:
            table = np.sqrt(self._in_bins(rows).moments[1]).reshape(len(rows), -1)
            table = table[:, self._has_atom :]
        position = np.interp(np.nan_to_num(times), places, np.arange(len(places)))
        before = np.minimum(position.astype(int), len(places) - 2)
        return np.asarray(table[row, before] + (position - before) * np.diff(table)[row, before])

    def _log_draws(self, rows: Array, is_total: bool, count: int) -> Array:
        """Of the log, to first order, of shape (count, rows, bins). The seed is fixed."""
        curve, shape = self._in_bins(rows), (len(rows), len(self._places))
        draws = curve.draws(count, np.random.default_rng(0)).reshape(-1, *shape)
        if not is_total:
            return draws
        draws[..., 0] += np.random.default_rng(1).normal(0, self.family.error_at_zero, (count, 1))
        exposures = np.append([self.family.exposure_at_zero] * self._has_atom, np.diff(self._edges))
        areas = np.exp(np.clip(curve.mean(), -300, 300)).reshape(shape) * exposures
        return np.asarray((draws * areas).cumsum(axis=-1) / areas.cumsum(axis=-1))

    @property
    def _ratios(self) -> dict[str, HazardRatio]:
        return {name: HazardRatio(*figures) for name, figures in self._ratio_figures.items()}

    @fact
    def _ratio_figures(self) -> dict[str, tuple[float, float, float, float, float, bool]]:
        assert self._data.y is not None
        times, events = self._data.x[:, self._time], self._data.mass * self._data.y[:, 0]
        during = weighted_quantiles(times, events, np.linspace(0.1, 0.9, 5))
        during = np.clip(during, *self._places[[0, -1]])
        ratios = hazard_ratios(self._estimate, self._data, self._time, during)
        return {name: (*ratio,) for name, ratio in ratios.items()}

    @property
    def hazard_ratios(self) -> DataFrame:
        """For each covariate, averaged over the others and over the middle 80% of the events.

        A level is compared with the first. For a number the ratio is for each unit, between its
        quartiles. The columns are `ratio`, the `lower` and `upper` limits of a 95% interval, the
        ratio `early` and `late`, and `is_constant`: whether it changes by less than its own
        standard error, or by less than that of the change.
        """
        from pandas import DataFrame

        ratios = self._ratios
        return DataFrame(list(ratios.values()), index=list(ratios), columns=HazardRatio._fields)

    def _log_likelihood(self) -> float:
        assert self._data.y is not None
        time, (event, entry) = self._data.x[:, self._time], self._data.y.T
        rows, row = distinct_rows(np.delete(self._data.x, self._time, 1))
        rates = self._rates(rows)
        logs = np.log(rates.hazard(np.maximum(time, self._edges[0]), row))
        before = np.where(entry > 0, rates.cumulative(entry, row), 0.0)
        exposure = rates.cumulative(time, row) - before
        logs = event * logs - exposure
        if self._has_atom:
            is_at_zero = (time == 0) & (event == 1)
            logs[is_at_zero] = np.log(-np.expm1(-exposure[is_at_zero]))
        return float(self._data.mass @ logs)

    def _page(self, level: float) -> Page:
        from elm.plots.hazards import covariate_hazard_page
        from elm.plots.sections import Section

        def survival(row: Array, times: Array) -> tuple[Array, tuple[Array, Array]]:
            at = row[None], times, np.zeros(len(times), int)
            sf = np.exp(-self._rates(at[0]).cumulative(*at[1:]))
            return sf, self._band(*at, level, "pointwise", "sf")

        whole = Section.of(self._estimate, self._data, "hazard")
        whole = replace(whole, effects=self._effects[self._estimate])
        return covariate_hazard_page(
            whole, self._time, lambda row: partial(survival, row), self._column_shares, level
        )

    def _summary_lines(self) -> dict[str, str]:
        assert self._data.y is not None
        counts = 1.0 if self._data.counts is None else self._data.counts
        ratios = [
            f"{name}: {effect.ratio:.4g} ({effect.lower:.4g} to {effect.upper:.4g})"
            if effect.is_constant
            else f"{name}: not constant; {effect.early:.4g} early and {effect.late:.4g} late"
            for name, effect in self._ratios.items()
        ]
        if len(ratios) > _MOST_RATIOS:
            ratios[_MOST_RATIOS:] = [f"and {len(ratios) - _MOST_RATIOS} more in hazard_ratios"]
        if ratios:
            ratios.append("(with 95% limits; for a number, per unit between its quartiles)")
        events = counts * self._data.y[:, 0]
        at_zero = f", of which {events[self._data.x[:, self._time] == 0].sum():,.10g} at time 0"
        return {
            "events": f"{events.sum():,.10g}" + at_zero * self._has_atom,
            "hazard ratios": "\n".join(ratios),
            **super()._summary_lines(),
        }
