"""The integral of exp g along a line, for distribution functions and cumulative hazards."""

from __future__ import annotations

import copy

import numpy as np

from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.integral import RunningIntegral, log_exponential_integral
from elm.numerics.rows import blocks


class Cumulative:
    """∫ mean(exp g) from `lower` on: a table between the outermost knots, and exact tails.

    Beyond the knots each component is linear, so a tail is a sum of exponentials. `levels` and
    `slopes` hold their logs where the table ends and their outward slopes, left then right.
    """

    def __init__(
        self, estimate: Estimate, data_range: tuple[float, float], bounds: tuple[float, float]
    ) -> None:
        self.lower, self.upper = bounds
        edges = _edges(estimate, data_range, bounds)
        self.table = RunningIntegral.of(lambda x: Curve(estimate, x[:, None]).log_mean(), edges)
        step = (edges[-1] - edges[0]) * np.array([-1.0, 1.0])
        ends = edges[[0, -1]]
        logs = Curve(estimate, np.r_[ends, ends + step][:, None]).predictors().T
        self.levels = logs[:2] + np.log(estimate.weights)
        self.slopes = (logs[2:] - logs[:2]) / step[1]

    def mirrored(self) -> Cumulative:
        """The same for the function of −x."""
        other = copy.copy(self)
        other.lower, other.upper = -self.upper, -self.lower
        other.table = self.table.mirrored()
        other.levels, other.slopes = self.levels[::-1], self.slopes[::-1]
        return other

    def _tail(self, side: int, start: Array, stop: Array | float) -> Array:
        """The log of the mass between two distances beyond the table."""
        slopes = self.slopes[side][:, None]
        results = []
        start, length = np.broadcast_arrays(start, stop - start)
        for part in blocks(len(start), len(slopes)):
            logs = self.levels[side][:, None] + slopes * start[part]
            masses = logs + log_exponential_integral(slopes, length[part])
            results.append(np.logaddexp.reduce(masses))
        return np.concatenate(results)

    def __call__(self, x: Array) -> Array:
        """The log of the integral up to x."""
        first, last = self.table.edges[[0, -1]]
        result = np.where(np.isnan(x), np.nan, -np.inf)
        x = np.minimum(x, self.upper)
        left, inside, right = (x > self.lower) & (x <= first), x > first, x > last
        result[left] = self._tail(0, first - x[left], first - self.lower)
        left_tail = self._tail(0, np.zeros(1), first - self.lower)
        result[inside] = np.logaddexp(left_tail, self.table(x[inside]))
        result[right] = np.logaddexp(result[right], self._tail(1, np.zeros(1), x[right] - last))
        return result

    def inverse(self, log_total: Array) -> Array:
        """The x up to which the integral has this log; the upper bound if it never gets there."""
        ends = self.table.edges[[0, -1]]
        before, after = self(ends)
        result = np.where(np.isnan(log_total), np.nan, self.upper)
        result[log_total == -np.inf] = self.lower
        inside = (log_total > before) & (log_total <= after)
        within_table = log_total[inside] + np.log(-np.expm1(before - log_total[inside]))
        result[inside] = self.table.inverse(within_table)
        left = (log_total <= before) & (log_total > -np.inf)
        right = (log_total > after) & (log_total < self(np.array([self.upper]))[0])
        for sign, end, is_beyond in ((-1, ends[0], left), (1, ends[1], right)):
            if not is_beyond.any():
                continue
            # Bisect the log of the distance from the table, from e⁻⁴⁰ to e⁵⁰ times its length.
            low = np.full(np.count_nonzero(is_beyond), np.log(ends[1] - ends[0]) - 40)
            high = low + 90
            for _ in range(56):
                middle = (low + high) / 2
                further = (self(end + sign * np.exp(middle)) < log_total[is_beyond]) == (sign > 0)
                low, high = np.where(further, middle, low), np.where(further, high, middle)
            result[is_beyond] = np.clip(end + sign * np.exp(high), self.lower, self.upper)
        return result


def _edges(
    estimate: Estimate, data_range: tuple[float, float], bounds: tuple[float, float]
) -> Array:
    """Breaks at the knots, and enough more for a polynomial to follow g between any two."""
    edges = [np.array(data_range)]
    frames = {}
    for component in estimate.components:
        if isinstance(knots := component.basis.knots, np.ndarray):
            edges.append(np.ravel(knots))
        frames[id(component.basis.frame)] = component.basis.frame
    for frame in frames.values():
        warp = frame.axes[0].warp
        edges.append(frame.axes[0].inverse(np.linspace(0, 1, 40 if warp is None else 400)))
        if warp is not None:
            edges.append(warp.breaks)
    places = np.unique(np.clip(np.concatenate(edges), *bounds))
    # Among very many knots each matters little; and knots that differ by rounding are one.
    places = np.r_[places[: -1 : 1 + len(places) // 3000], places[-1]]
    return np.asarray(places[np.r_[np.diff(places) > 1e-14 * np.abs(places[1:]) + 1e-300, True]])
