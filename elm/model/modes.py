"""Local maxima of curves."""

from collections.abc import Callable

import numpy as np

from elm.numerics import Array


def search_grid(x: Array, count: int = 600) -> Array:
    """Points over the range of x: half of them evenly spaced, and half following the data."""
    coarse = np.sort(x[:: 1 + len(x) // 20_000])
    following = np.interp(np.linspace(0, len(coarse) - 1, count), np.arange(len(coarse)), coarse)
    grid = np.union1d(np.linspace(x.min(), x.max(), count), following)
    return np.asarray(grid[np.r_[True, np.diff(grid) > 1e-13 * np.abs(grid[1:])]])


def peaks(values: Array, at_ends: tuple[bool, bool] = (False, False)) -> Array:
    """Indices of the local maxima. A plateau counts once; an end counts only if it may."""
    from scipy.signal import find_peaks

    low, high = (-np.inf if allowed else np.inf for allowed in at_ends)
    height = np.ptp(values[np.isfinite(values)]) or 1.0
    levelled = np.round((values - np.max(values)) / height, 12)  # a ripple of rounding is no peak
    return np.asarray(find_peaks(np.r_[low, levelled, high])[0] - 1)


def refined_peaks(function: Callable[[Array], Array], grid: Array, index: Array) -> Array:
    """The places of the maxima at these positions of the grid, each found to about ten digits."""
    low, high = grid[np.maximum(index - 1, 0)], grid[np.minimum(index + 1, len(grid) - 1)]
    best, rows = grid[index], np.arange(len(index))
    for _ in range(6):
        finer = np.linspace(low, high, 33, axis=1)
        top = function(finer.ravel()).reshape(finer.shape).argmax(axis=1)
        low, best, high = (finer[rows, np.clip(top + k, 0, 32)] for k in (-1, 0, 1))
    return best
