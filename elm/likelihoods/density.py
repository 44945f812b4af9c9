"""The log-density's likelihood, Σ g(xᵢ) − n ∫ exp g. At its maximum, exp g integrates to 1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from elm.likelihoods.base import EXACT, State
from elm.likelihoods.exponential import ExponentialLikelihood, Integrand
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.numerics.links import LOG
from elm.spaces._core.basis import Basis

_MOST_SCORED = 20_000  # rows
_MOST_HIDDEN = 0.02  # the share of the mass that a quadrature rule may miss
_TOO_STEEP = (
    "the density is too steep in places to be fitted accurately; if a column is very skewed, take "
    "its log, and if one nearly determines the other, fit a regression"
)


class DensityLikelihood(ExponentialLikelihood):
    _normalisers = 1

    @cached_property
    def constant(self) -> float:  # type: ignore[override]
        jacobian = self.design.frame.log_jacobian(self.sample.x)
        events = self._events()
        change_of_units = events @ jacobian if np.ndim(jacobian) else events.sum() * jacobian
        return self._total + float(change_of_units)

    def _events(self) -> Array:
        return self.sample.mass

    def _integrand(self, basis: Basis, cuts: Array | None = None) -> Integrand:
        return Integrand(basis, self.design.quadrature(basis, cuts), self._total)

    @cached_property
    def _centre_and_spread(self) -> tuple[Array, Array]:
        step = 1 + len(self.sample.x) // 2000
        points, mass = self.design.points[::step], self.sample.mass[::step] + 1e-9
        centre = mass @ points / mass.sum()
        return centre, np.sqrt(mass @ (points - centre) ** 2 / mass.sum()) + 1e-3

    def _guesses(self, integrand: Integrand) -> Iterator[Array]:
        points, weights, reaches = integrand.rule
        centre, spread = self._centre_and_spread
        inner = np.arange(len(points)) < len(points) - 2 * len(reaches)
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        student = -3 * np.log1p((((points - centre) / spread) ** 2).sum(axis=1) / 5)  # t, 5 dof
        broad_normal = -(((points - middle) / np.ptp(points, axis=0)) ** 2).sum(axis=1)
        exponential = -np.sign(reaches[np.isinf(reaches)]).sum() * (points - centre)[:, 0]
        for shape in (student, broad_normal, exponential):
            yield shape - math.log(max((weights * inner) @ np.exp(shape), 0.1 * spread.prod()))

    def _log_mass_at_nodes(self, basis: Basis, beta: Array) -> float:
        return math.log(self._terms(basis)[1].place_nodes(beta).sum() / self._total)

    def _hides_mass(self, state: State) -> bool:
        """Whether g peaks between the nodes, where it gains likelihood and pays nothing for it."""
        exact = self.design.log_integral(state.basis, state.beta)
        if exact is None or not math.isfinite(state.objective):
            return False
        return not abs(exact - self._log_mass_at_nodes(state.basis, state.beta)) < _MOST_HIDDEN

    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        state = super().fit(basis, start, penalty, tolerance)
        state.converged = state.converged and not self._hides_mass(state)
        return state

    def warnings(self, state: State) -> list[str]:
        return [_TOO_STEEP] if self._hides_mass(state) else super().warnings(state)

    def final_beta(self, basis: Basis, beta: Array) -> Array:
        if (log_mass := self.design.log_integral(basis, beta)) is None:
            log_mass = self._log_mass_at_nodes(basis, beta)
        return beta - log_mass * basis.constant

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """Leaving out an observation lowers the log-density at it by its variance there."""
        logs, variances = Curve(estimate, self.sample.x, LOG).at_rows(Curve.link_moments)
        return np.asarray(np.exp(logs - leave_out * variances * self.sample.influence))

    def binned(self) -> Self:
        """Runs of neighbouring rows at their means, but for the tails."""
        sample, run = self.sample, len(self.sample.x) // _MOST_SCORED
        if run < 2 or sample.x.shape[1] > 1 or sample.y is not None:
            return self
        tail, count = _MOST_SCORED // 20, len(sample.x)
        starts = np.r_[:tail, tail : count - tail : run, count - tail : count]
        counts, mass, sums = (
            np.add.reduceat(column, starts)
            for column in (sample.counts, sample.mass, sample.mass * sample.x[:, 0])
        )
        x = np.clip(sums / mass, sample.x[starts, 0], sample.x[np.r_[starts[1:], count] - 1, 0])
        return self.bound_to(self.family, replace(sample, x=x[:, None], counts=counts, mass=mass))

    def losses(self, predicted: Array) -> Array:
        return -2 * np.log(np.maximum(predicted, 1e-300))
