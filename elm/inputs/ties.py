"""What the values of a sample say about how they were recorded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from elm.inputs.data import Sample, weighted_quantiles
from elm.inputs.heaps import Tally
from elm.inputs.spreading import moved, spread
from elm.numerics import Array

SPREAD = "tied values are spread over the stretches that were rounded to them"
_FEWEST_TIED = 3  # observations at one value of a column of pairs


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


def without_spikes(sample: Sample, values: Array, width: float, bounds: Array) -> Sample:
    """The sample with the copies of these values spread in narrow bells, truncated at the bounds.

    At a spike the likelihood grows without limit, and no quadrature could follow the fit.
    """
    from scipy.special import ndtr, ndtri

    is_spike = np.isin(sample.x, values)
    parts, _, shares = spread(sample, *np.where(is_spike, ndtr((bounds - sample.x) / width), 0.5).T)
    action = (
        f"the copies of {len(values)} frequent value{'s' * (len(values) > 1)} are spread a little"
    )
    return moved(parts, parts.x[:, 0] + width * ndtri(shares)).adjusted("heaps", action)


def untied(sample: Sample, limits: Array, holds: Callable[[Array], Array]) -> Sample:
    """Pairs with each tied value spread over the stretch that was rounded to it; or the sample.

    Ties put mass on lines, where a density's likelihood grows without limit. No value leaves the
    `limits` of its column, and no row moves to where `holds` is false.
    """
    ends = [stretches(x, sample.counts) for x in sample.x.T]
    lows, highs = np.clip(np.transpose(ends, (1, 2, 0)), *limits.T)
    if not (highs > lows).any():
        return sample
    parts, _, x = spread(sample, lows, highs)
    x = np.where(holds(x)[:, None], x, parts.x)
    return replace(parts, x=x).rows(np.lexsort(x.T[::-1])).adjusted("rounding", SPREAD)


def stretches(x: Array, counts: Array) -> tuple[Array, Array]:
    """For each row, halfway to the next values; from a heap, to the next heaps of its size."""
    values, index, rows = np.unique(x, return_inverse=True, return_counts=True)
    counts = np.bincount(index, counts)
    # One row with a count is a point, and is a tie only if it is a good part of the sample.
    is_tied = (counts >= _FEWEST_TIED) & ((rows > 1) | (counts > 0.01 * counts.sum()))
    if not is_tied.any() or len(values) < 2:
        return x, x
    counts = np.where(is_tied, counts, np.minimum(counts, rows))
    tally = Tally(values, counts, rounding_step(values, counts))
    centre = np.average(values, weights=counts)
    deviation = np.sqrt(np.average((values - centre) ** 2, weights=counts))
    gaps = _gaps(values, values)
    is_spike = tally.exceeds(8.0)
    gaps[:, is_spike] = np.maximum(gaps[:, is_spike], deviation / 5)
    heaps = tally.heaps()
    sizes = np.floor(np.log2(counts[heaps]))
    for size in np.unique(sizes):
        if len(peers := heaps[sizes >= size - 1]) > 1:
            alike = heaps[sizes == size]
            gaps[:, alike] = np.minimum(_gaps(values[alike], values[peers]), deviation)
    gaps *= is_tied
    return (values - gaps[0] / 2)[index], (values + gaps[1] / 2)[index]


def _gaps(values: Array, among: Array) -> Array:
    """To the neighbour on each side. One that is much further lies across a real gap."""
    place, padded = np.searchsorted(among, values), np.r_[-np.inf, among, np.inf]
    gaps = np.abs(padded[[place, place + 2]] - values)
    return np.asarray(np.where(gaps > 2.5 * gaps.min(axis=0), gaps.min(axis=0), gaps))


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
