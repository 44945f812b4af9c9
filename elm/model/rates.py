"""Continuous hazards for some rows, from their mean in each bin of time."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array

_STEEPEST = 1.5  # the hazard at an edge over the mean of either bin, so that none dips below half


class Rates:
    """Broken lines, with corners at the edges and the middles, that keep each bin's integral.

    So survival at every edge is exactly that of the likelihood. After the last, they stay level.
    Methods take a time and the number of a row for each point.
    """

    def __init__(self, edges: Array, logs: Array, jumps: Array | float = 0.0) -> None:
        """`logs` are those of the means, of shape (rows, bins).

        `jumps` are those of each row's cumulative hazard at the first edge.
        """
        middles, logs = (edges[1:] + edges[:-1]) / 2, np.clip(logs, -500, 500)
        left = np.clip(np.arange(len(edges)) - 1, 0, len(middles) - 2)
        share = (edges - middles[left]) / np.diff(middles)[left]
        padded = np.pad(logs, ((0, 0), (1, 1)), "edge")
        least = np.minimum(padded[:, 1:], padded[:, :-1])
        on_line = logs[:, left] + share * np.diff(logs)[:, left] - least
        ends = np.exp(least + np.clip(on_line, -np.log(_STEEPEST), np.log(_STEEPEST)))
        self.corners = np.sort(np.r_[edges, middles])
        self.heights = np.empty((len(logs), len(self.corners)))
        self.heights[:, ::2] = ends
        self.heights[:, 1::2] = 2 * np.exp(logs) - (ends[:, 1:] + ends[:, :-1]) / 2
        areas = (self.heights[:, 1:] + self.heights[:, :-1]) * np.diff(self.corners) / 2
        self.totals = np.pad(areas.cumsum(axis=1), ((0, 0), (1, 0))) + np.reshape(jumps, (-1, 1))
        self.slopes = np.pad(np.diff(self.heights) / np.diff(self.corners), ((0, 0), (0, 1)))

    def _piece(self, time: Array) -> tuple[Array, Array, Array]:
        """Which piece, the time since its start, and the part of that before the last edge."""
        piece = np.maximum(np.searchsorted(self.corners, time, "right") - 1, 0)
        since = np.maximum(time - self.corners[piece], 0)
        return piece, since, np.minimum(since, self.corners[-1])

    def hazard(self, time: Array, row: Array) -> Array:
        piece, _, sloped = self._piece(time)
        rates = self.heights[row, piece] + self.slopes[row, piece] * sloped
        return np.where(time < self.corners[0], 0.0, rates)

    def cumulative(self, time: Array, row: Array) -> Array:
        piece, since, sloped = self._piece(time)
        mean = self.heights[row, piece] + self.slopes[row, piece] * sloped / 2
        with np.errstate(over="ignore"):
            return np.where(time < self.corners[0], 0.0, self.totals[row, piece] + mean * since)

    def inverse(self, total: Array, row: Array) -> Array:
        """The time at which the cumulative hazard reaches this."""
        piece = np.zeros(len(row), int)
        for reached in self.totals.T[1:]:
            piece += reached[row] <= total
        height, slope = self.heights[row, piece], self.slopes[row, piece]
        with np.errstate(all="ignore"):
            rest = np.maximum(total - self.totals[row, piece], 0)
            level = rest / height  # the time, were there no slope
            bend = np.where(slope == 0, 0.0, 2 * level * slope / height)
            return np.asarray(self.corners[piece] + 2 * level / (1 + np.sqrt(1 + bend)))
