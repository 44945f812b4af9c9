"""Means and ratios over draws, with their Monte Carlo errors. NaN marks a failed fit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A figure and its standard error."""

    value: float
    se: float


def mean(values: ArrayLike) -> Estimate:
    """The mean of the values that are there."""
    values = np.asarray(values, dtype=float)
    values = values[~np.isnan(values)]
    if len(values) < 2 or np.isinf(values).any():
        return Estimate(float(values.mean()) if len(values) else np.nan, np.nan)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def ratio(losses: ArrayLike, baseline: ArrayLike) -> Estimate:
    """The ratio of mean losses, on the draws where both methods gave a fit.

    By the delta method its error is that of the mean of (loss − ratio · baseline) / mean baseline,
    so whatever the two have in common on a draw cancels.
    """
    losses, baseline = np.asarray(losses, dtype=float), np.asarray(baseline, dtype=float)
    both = ~np.isnan(losses + baseline)
    losses, baseline = losses[both], baseline[both]
    if not baseline.any():
        return Estimate(np.nan, np.nan)
    value = float(losses.mean() / baseline.mean())
    return Estimate(value, mean((losses - value * baseline) / baseline.mean()).se)


def geometric_mean(ratios: Iterable[tuple[float, float]]) -> Estimate:
    """The geometric mean of independent ratios; NaN if any is missing."""
    values, errors = np.array(list(ratios), dtype=float).reshape(-1, 2).T
    if not len(values) or not (values > 0).all():
        return Estimate(np.nan, np.nan)
    value = float(np.exp(np.log(values).mean()))
    return Estimate(value, float(value * np.linalg.norm(errors / values) / len(values)))
