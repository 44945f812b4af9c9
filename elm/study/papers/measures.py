"""What the papers report of a method's fits to one problem, each with its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import hypot, log, nan, sqrt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from elm.numerics import Array
from elm.study.problems.base import Problem
from elm.study.reporting import paired
from elm.study.reporting.paired import Estimate

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLES = 1000


class Cell(NamedTuple):
    """Rows of `Results.frame` for one problem and size, by replication."""

    problem: Problem
    fits: pd.DataFrame
    baseline: pd.DataFrame
    out_of: int  # the paper's number of draws, to which a count is scaled

    @property
    def extra_modes(self) -> pd.Series:
        points = self.problem.scored_at(np.empty(0))
        return self.fits.modes.dropna() - self.problem.count_modes(self.problem.truth(points))

    def tally(self, happened: pd.Series) -> Estimate:
        """Half a case is added each way for the error, since none in a few draws proves little."""
        if happened.empty:
            return Estimate(nan, nan)
        share = (happened.sum() + 0.5) / (len(happened) + 1)
        se = sqrt(share * (1 - share) / len(happened))
        return Estimate(self.out_of * happened.mean(), self.out_of * se)


class Measure(NamedTuple):
    """A column's heading, the format of its numbers, and how to find them in a simulation."""

    heading: str
    style: str
    of: Callable[[Cell], Estimate] | None = None


def _quantiles(values: pd.Series, weights: dict[float, float]) -> Estimate:
    """A weighted sum of quantiles, with the bootstrap's standard error."""

    def statistic(samples: Array) -> Array:
        return np.asarray(list(weights.values()) @ np.quantile(samples, list(weights), axis=-1))

    sample = values.dropna().to_numpy()
    if len(sample) < 2:
        return Estimate(float(statistic(sample)) if len(sample) else nan, nan)
    resamples = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample)))
    return Estimate(float(statistic(sample)), float(statistic(resamples).std()))


def _bic_gain(cell: Cell) -> Estimate:
    """The fall in BIC from the baseline, for a problem whose error is −2 log-likelihood."""
    bic, other = (fits.error + fits.edf * log(fits.n.max()) for fits in (cell.fits, cell.baseline))
    return paired.mean(other - bic)


def _chose(segments: int) -> Measure:
    return Measure(
        f"chose {segments}", ".0f", lambda c: c.tally(c.fits.knots.dropna() == segments + 1)
    )


MEASURES = {
    "error": Measure("mean error", ".3g", lambda c: paired.mean(c.fits.error)),
    "ratio": Measure("ratio", ".2f", lambda c: paired.ratio(c.fits.error, c.baseline.error)),
    "median_error": Measure("median error", ".3g", lambda c: _quantiles(c.fits.error, {0.5: 1})),
    "error_iqr": Measure("its IQR", ".2g", lambda c: _quantiles(c.fits.error, {0.75: 1, 0.25: -1})),
    "median_log_error": Measure(
        "median log error", ".2f", lambda c: _quantiles(np.log(c.fits.error), {0.5: 1})
    ),
    "coverage": Measure("% covered", ".1f", lambda c: paired.mean(100 * c.fits.coverage)),
    "too_few_modes": Measure("too few modes", ".0f", lambda c: c.tally(c.extra_modes < 0)),
    "too_many_modes": Measure("too many modes", ".0f", lambda c: c.tally(c.extra_modes > 0)),
    "wrong_modes": Measure("wrong modes", ".0f", lambda c: c.tally(c.extra_modes != 0)),
    "bic_gain": Measure("fall in BIC", ".1f", _bic_gain),
    "chose_20_knots": _chose(20),
    "chose_120_knots": _chose(120),
    "cv": Measure("CV", ".2f"),
    "gcv": Measure("GCV", ".2f"),
    "aic": Measure("AIC", ".1f"),
    "edf": Measure("edf", ".1f"),
}


def pooled(how: str, parts: Sequence[Estimate]) -> Estimate:
    """The "geometric mean", "average" or "total" of independent estimates."""
    if how == "geometric mean":
        return paired.geometric_mean(parts)
    values, errors = zip(*parts, strict=True)
    divisor = len(parts) if how == "average" else 1
    return Estimate(sum(values) / divisor, hypot(*errors) / divisor)
