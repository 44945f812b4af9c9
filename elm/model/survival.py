"""The distribution of a time to an event, from its hazard."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import require_choice
from elm.inputs.columns import Column
from elm.inputs.covariates import values_as_given
from elm.model.cumulative import Cumulative
from elm.model.curve import Curve
from elm.model.distribution import Distribution
from elm.model.estimate import Estimate
from elm.model.rates import Rates
from elm.numerics import Array, Floats
from elm.numerics.links import LOG

FUNCTIONS = ("hazard", "cumulative_hazard", "sf")  # that have bands, errors and draws


@dataclass(frozen=True, eq=False)
class SplineRate:
    """The hazard exp g, with the methods of `Rates` for one row."""

    estimate: Estimate
    origin: float
    last: float  # time in the data
    jump: float  # of the cumulative hazard, at time 0

    @cached_property
    def integral(self) -> Cumulative:
        return Cumulative(self.estimate, (self.origin, self.last), (self.origin, np.inf))

    def hazard(self, time: Array, row: Array) -> Array:
        return np.where(time < self.origin, 0.0, Curve(self.estimate, time[:, None], LOG).mean())

    def cumulative(self, time: Array, row: Array) -> Array:
        return np.asarray(np.exp(self.integral(time)) + self.jump * (time >= 0))

    def inverse(self, total: Array, row: Array) -> Array:
        return self.integral.inverse(np.log(np.maximum(total - self.jump, 0)))


@dataclass(frozen=True, eq=False, repr=False)
class Survival(Distribution):
    """It may have an atom at time 0. If some never have the event, its moments are infinite."""

    rates: Rates | SplineRate
    column: Column
    shape: tuple[int, ...]

    def _values(self, y: ArrayLike) -> Array:
        return values_as_given(y, self.column)

    def hazard(self, time: ArrayLike) -> Floats:
        """The rate of events among those who have had none yet; zero before the start."""
        return self._at(self.rates.hazard, self._values(time))

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        """The integral of the hazard from the start."""
        return self._at(self.rates.cumulative, self._values(time))

    def _logpdf(self, y: Array, rows: Array) -> Array:
        logs = np.log(self.rates.hazard(y, rows)) - self.rates.cumulative(y, rows)
        return np.where(np.isinf(y), -np.inf, logs)

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return np.where(y == 0, np.log(self._cdf(np.zeros(len(y)), rows)), -np.inf)

    def _cdf(self, y: Array, rows: Array) -> Array:
        return np.asarray(-np.expm1(-self.rates.cumulative(y, rows)))

    def _sf(self, y: Array, rows: Array) -> Array:
        return np.asarray(np.exp(-self.rates.cumulative(y, rows)))

    def _ppf(self, q: Array, rows: Array) -> Array:
        return self.rates.inverse(-np.log1p(-q), rows)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        mean, variance = super()._moments(rows)
        return mean, np.where(np.isinf(mean), np.inf, variance)

    def evaluated(self, of: str, time: ArrayLike) -> Floats:
        """The function of this name."""
        require_choice("of", of, FUNCTIONS)
        return (self.hazard, self.cumulative_hazard, self.sf)[FUNCTIONS.index(of)](time)


def band_of(of: str, centre: Array, log_reach: Array) -> tuple[Array, Array]:
    """Limits that are symmetric in the log of the hazard or of its integral, which is `centre`."""
    factor = LOG.mean(np.minimum(log_reach, 50))
    lower, upper = centre / factor, centre * factor
    return (np.exp(-upper), np.exp(-lower)) if of == "sf" else (lower, upper)


def error_of(of: str, centre: Array, log_error: Array) -> Array:
    """The standard error in the same way, by the delta method."""
    if of == "sf":
        centre = np.minimum(centre, 1e3) * np.exp(-centre)
    return np.asarray(centre * np.where(centre == 0, 0.0, log_error))
