"""The log-hazard's likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from elm.likelihoods.exponential import ExponentialLikelihood, Integrand
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Quadrature

CELLS = 240  # of the rule for the time at risk, that follow the events
_EVEN_CELLS = 60  # and that divide the axis evenly


class HazardLikelihood(ExponentialLikelihood):
    """Σ event · g(time) − ∫ (number at risk) · exp g."""

    @property
    def _origin(self) -> float:
        assert self.design.support is not None
        return self.design.support.bounds[0][0]

    def _events(self) -> Array:
        return np.asarray(self.sample.mass * self.sample.y[:, 0])

    @cached_property
    def _edges(self) -> Array:
        time, axis = self.sample.x[:, 0], self.design.frame.axes[0]
        events = np.unique(time[self._events() > 0])
        evenly = axis.inverse(np.linspace(0, 1, _EVEN_CELLS)[1:-1])
        following = events[:: 1 + len(events) // CELLS]
        return np.unique(np.r_[self._origin, following, evenly, time[-1]])

    @cached_property
    def _rule(self) -> Quadrature:
        return self._rule_on(self._edges)

    def _rule_on(self, edges: Array) -> Quadrature:
        """On each cell, the two-point Gauss rule whose weight is the number at risk."""
        widths = np.diff(edges)
        times = np.r_[self.sample.x[:, 0], self.sample.y[:, 1]]
        leaving = np.r_[self.sample.mass, -self.sample.mass]  # an entry is a negative exit
        cells = np.searchsorted(edges[1:-1], times)
        z = (times - edges[cells]) / widths[cells]
        in_cell = np.bincount(cells, leaving, len(widths))
        staying = in_cell[::-1].cumsum()[::-1] - in_cell
        moments = []  # ∫ zᵏ · (number at risk) dz over each cell, for k from 0 to 3
        for power in range(1, 5):
            leaving = leaving * z
            moments.append((staying + np.bincount(cells, leaving, len(widths))) / power)
        used = moments[0] > 1e-9
        total = moments[0][used]
        mean, square, cube = (moment[used] / total for moment in moments[1:])
        spread = np.sqrt(np.maximum(square - mean**2, 1e-12))
        skew = np.clip((cube - 3 * mean * square + 2 * mean**3) / spread**3, -1e3, 1e3)
        nodes = skew[:, None] / 2 + np.hypot(1, skew / 2)[:, None] * np.array([-1, 1])
        weights = (total * widths[used])[:, None] / (1 + nodes**2)
        shares = np.clip(mean[:, None] + spread[:, None] * nodes, 0, 1)
        places = edges[:-1, None][used] + widths[used, None] * shares
        return Quadrature(self.design.frame(places.reshape(-1, 1)), weights.ravel())

    def _integrand(self, basis: Basis, cuts: Array | None = None) -> Integrand:
        if basis.size < _EVEN_CELLS // 2:  # one rule serves every step of a knot search
            return Integrand(basis, self._rule)
        evenly = self.design.frame.axes[0].inverse(np.linspace(0, 1, basis.size))
        knots = np.sort(np.ravel(basis.knots if isinstance(basis.knots, np.ndarray) else evenly))
        halves = np.r_[knots, (knots[1:] + knots[:-1]) / 2]
        edges = np.union1d(self._edges, np.clip(halves, self._edges[0], self._edges[-1]))
        return Integrand(basis, self._rule_on(edges))

    def _guesses(self, integrand: Integrand) -> Iterator[Array]:
        weights = integrand.rule.weights
        yield np.full(len(weights), math.log(max(self._events().sum(), 0.5) / weights.sum()))

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """Two columns: the hazard at each row's time, and its integral over the time at risk."""
        edges, sample = self._edges, self.sample
        logs, variances = Curve(estimate, sample.x, LOG).at_rows(Curve.link_moments)
        middles = Curve(estimate, (edges[1:, None] + edges[:-1, None]) / 2, LOG).mean()
        totals = np.r_[0, np.cumsum(middles * np.diff(edges))]
        at_exit = np.interp(sample.x[:, 0], edges, totals)
        at_entry = np.interp(sample.y[:, 1], edges, totals)
        fall = leave_out * variances * sample.influence
        return np.column_stack([np.exp(logs - fall), at_exit - at_entry])

    def losses(self, predicted: Array) -> Array:
        hazard, exposure = predicted.T
        event = self.sample.y[:, 0]
        return np.asarray(
            2 * np.column_stack([-event * np.log(np.maximum(hazard, 1e-300)), exposure])
        )
