"""The peaks and the jumps of curves."""

from collections.abc import Callable

import numpy as np

from elm.model.curve import Curve
from elm.model.estimate import Estimate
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


def features(estimate: Estimate, x: Array) -> dict[str, Array]:
    """The peaks and the jumps of a curve that stand well clear of its standard errors.

    A jump is a seventh of the curve's range or more, within a fiftieth of that of x or between
    two neighbouring rows, with far less change on either side.
    """
    from scipy.signal import find_peaks

    grid = search_grid(x)
    mean, variance = Curve(estimate, grid[:, None]).moments
    errors, height = np.sqrt(variance), np.ptp(mean)
    if not height > 1e-9 * np.abs(mean).max():
        return {}
    tops, shape = find_peaks(mean, prominence=height / 20)
    lower = np.where(
        mean[shape["left_bases"]] > mean[shape["right_bases"]],
        *(shape[f"{side}_bases"] for side in ("left", "right")),
    )
    tops = tops[shape["prominences"] > 2.5 * np.hypot(errors[tops], errors[lower])]

    sites = np.unique(x)
    width = max(np.ptp(sites) / 50, 3 * np.median(np.diff(sites)))
    around = (grid + width * np.array([[-1.5], [-0.5], [0.5], [1.5]])).clip(sites[0], sites[-1])
    travelled = np.r_[0, np.abs(np.diff(mean)).cumsum()]
    before, _, after = np.diff(np.interp(around, grid, travelled), axis=0)
    across = np.abs(np.subtract(*np.interp(around[1:3], grid, mean)))
    noise = np.hypot(*np.interp(around[[0, -1]], grid, errors))
    is_jump = (across > np.maximum(height / 7, 4 * noise)) & (across > 4 * (before + after))
    is_jump &= (around[0] > sites[0]) & (around[-1] < sites[-1])
    runs = np.split(grid[is_jump], np.flatnonzero(np.diff(grid[is_jump]) > width) + 1)
    jumps = np.array([(run[0] + run[-1]) / 2 for run in runs if len(run)])
    is_apart = np.abs(grid[tops, None] - jumps).min(axis=1, initial=np.inf) > 2 * width
    return {"peaks": grid[tops[is_apart]], "jumps": jumps}
