"""What the values of a sample say about how they were recorded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.data import Sample, weighted_quantiles
from elm.numerics import Array

_MOST_SPREAD = 2000  # points that stand for one atom


def rounding_step(values: Array, counts: Array) -> float:
    """The step of the grid that tied data lie on, or 0. The values are sorted and distinct."""
    repeats = np.sum(np.maximum(counts - 1, 0))
    if repeats - counts.max() < max(0.05 * counts.sum(), 2):
        return 0.0  # too few ties, or just one value that repeats
    gaps = np.diff(values)
    step = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.2)]))
    steps = gaps[gaps < 50 * step] / step
    return step if np.mean(np.abs(steps - np.round(steps)) < 0.02) > 0.95 else 0.0


def is_coarse(step: float, values: Array, counts: Array) -> bool:
    """Whether a grid is so wide that the values must be treated as bins."""
    low, high = weighted_quantiles(values, counts, [0.1, 0.9])
    return step > 0 and (high - low < 12.5 * step or len(values) < 16)


def spread_out(sample: Sample, value: float, width: float, bounds: tuple[float, float]) -> Sample:
    """The sample with the copies of one value moved to a narrow bell, folded in at the bounds.

    At an atom the likelihood grows without limit, and no quadrature could follow the fit.
    """
    from scipy.special import ndtr, ndtri

    own = sample.x[:, 0] == value
    count = min(int(sample.counts[own].sum()), _MOST_SPREAD)
    low, high = ndtr((np.array(bounds) - value) / width)
    places = value + width * ndtri(low + (high - low) * (np.arange(count) + 0.5) / count)
    x = np.r_[sample.x[~own, 0], places]
    order = np.argsort(x, kind="stable")

    def shared(amounts: Array) -> Array:
        return np.asarray(np.r_[amounts[~own], np.full(count, amounts[own].sum() / count)][order])

    return replace(sample, x=x[order, None], counts=shared(sample.counts), mass=shared(sample.mass))


def sharp_edges(values: Array, counts: Array) -> tuple[bool, bool]:
    """Whether the data stop abruptly, at about their highest density, on the left and the right."""
    total = counts.sum()
    if total < 100:
        return False, False
    # Cut the data into stretches of equal counts, and compare the end ones with the short ones.
    shares = np.linspace(0, total * (1 - 1e-12), min(int(np.sqrt(total) / 1.5), 200) + 1)
    lengths = np.diff(values[np.searchsorted(np.cumsum(counts), shares, side="right")])
    longest = 1.7 * np.sort(lengths)[len(lengths) // 4]
    return bool(0 < lengths[0] < longest), bool(0 < lengths[-1] < longest)
