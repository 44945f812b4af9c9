"""Running integrals of a positive function, kept in logs so that far tails stay finite."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from elm.numerics import Array
from elm.numerics.quadrature import legendre

_ORDER = 8
_RISE = 3.0  # the most that the log may vary within a cell
_NEGLIGIBLE = 800.0  # a log this far below the maximum underflows, as exp does from −745


class RunningIntegral:
    """∫ exp(log_function) from the first of `edges` up to any point as far as the last.

    The log is replaced by a polynomial on each of many small cells, so later calls cost the same
    however costly the function was.
    """

    def __init__(self, edges: Array, logs: Array) -> None:
        self.edges, self.logs, self.widths = edges, logs, np.diff(edges)
        nodes, weights = legendre(_ORDER)
        self._series = np.linalg.solve(chebyshev.chebvander(2 * nodes - 1, _ORDER - 1), logs.T)
        self.log_masses = logs + np.log(self.widths[:, None] * weights)
        self._log_cells = np.logaddexp.reduce(self.log_masses, axis=1)
        self.log_totals = np.logaddexp.accumulate(np.r_[-np.inf, self._log_cells])

    @classmethod
    def of(cls, log_function: Callable[[Array], Array], edges: Array) -> RunningIntegral:
        """Split the cells between `edges` until the log varies by at most `_RISE` on each."""
        for rounds_left in range(5, -1, -1):
            logs = log_function(_nodes(edges).ravel()).reshape(-1, _ORDER)
            rise = np.ptp(logs, axis=1) * (logs.max(axis=1) > logs.max() - _NEGLIGIBLE)
            pieces = np.clip(np.ceil(rise / _RISE), 1, 16).astype(int)
            if pieces.max() == 1 or not rounds_left:
                break
            places = np.interp(np.arange(pieces.sum() + 1), np.r_[0, np.cumsum(pieces)], edges)
            edges = np.unique(places)
        return cls(edges, logs)

    @property
    def nodes(self) -> Array:
        """The points that `log_masses` belong to."""
        return _nodes(self.edges)

    def mirrored(self) -> RunningIntegral:
        """The same for the function of −x, which integrates from the right."""
        return RunningIntegral(-self.edges[::-1], self.logs[::-1, ::-1])

    def __call__(self, x: Array) -> Array:
        """The log of the integral up to x, which is clipped to the edges."""
        cell = np.searchsorted(self.edges[1:-1], x, side="right")
        share = np.clip((x - self.edges[cell]) / self.widths[cell], 0, 1)
        return np.logaddexp(self.log_totals[cell], self._within(cell, share)[0])

    def inverse(self, log_total: Array) -> Array:
        """The x up to which the integral has this log."""
        cell = np.searchsorted(self.log_totals[1:-1], log_total, side="right")
        with np.errstate(divide="ignore", invalid="ignore"):
            wanted = log_total + np.log(-np.expm1(np.minimum(self.log_totals[cell] - log_total, 0)))
            share = np.exp(np.minimum(wanted - self._log_cells[cell], 0))
            for _ in range(7):  # Newton's method in logs, where the integral is nearly linear
                reached, log_rate = self._within(cell, share)
                step = (wanted - reached) * np.exp(reached - log_rate - np.log(share))
                share = np.minimum(np.nan_to_num(share * np.exp(np.clip(step, -5, 5))), 1)
        return np.asarray(self.edges[cell] + share * self.widths[cell])

    def _within(self, cell: Array, share: Array) -> tuple[Array, Array]:
        """The logs of the integral over the first share of a cell, and of its rate of growth."""
        series = self._series[:, cell]
        nodes, weights = legendre(_ORDER)
        logs = [
            chebyshev.chebval(2 * share * node - 1, series, tensor=False) for node in (*nodes, 1)
        ]
        top = np.maximum(logs[0], logs[-1])
        log_width = np.log(self.widths[cell])
        with np.errstate(divide="ignore"):
            mean = weights @ np.exp(np.minimum(logs[:-1] - top, 700))
            return top + np.log(share * mean) + log_width, logs[-1] + log_width


def _nodes(edges: Array) -> Array:
    return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * legendre(_ORDER)[0])


def log_exponential_integral(slope: Array, length: Array) -> Array:
    """log ∫ exp(slope · t) dt from 0 to `length`, which may be infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = slope * length
        sloping = np.maximum(rise, 0) + np.log(-np.expm1(-np.abs(rise))) - np.log(np.abs(slope))
        return np.where(slope == 0, np.log(length), sloping)
