"""Newton's method for likelihoods that are written in NumPy."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from elm.likelihoods.base import EXACT, Likelihood, Quadratic, State, require_beta, require_penalty
from elm.numerics import Array, newton
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.spaces._core.basis import Basis


class NewtonLikelihood(Likelihood):
    """A likelihood that states its deviance and two derivatives, and where to start."""

    _rounding = 0.0  # the error with which a deviance is computed

    @abstractmethod
    def _evaluate(self, basis: Basis, beta: Array) -> tuple[float, Any]:
        """The deviance, and whatever `_derivatives` can reuse."""

    @abstractmethod
    def _derivatives(self, basis: Basis, cache: Any) -> tuple[Array, Array]:
        """The information as a band, and the score."""

    @abstractmethod
    def _starts(self, basis: Basis, start: State | None, penalty: Penalty) -> Iterator[Array]:
        """Coefficients to begin from, best first. The first that converges is taken."""

    def deviance(self, basis: Basis, beta: Array) -> float:
        require_beta(basis, beta)
        with np.errstate(all="ignore"):
            deviance = self._evaluate(basis, beta)[0]
        return deviance if math.isfinite(deviance) else math.inf

    def quadratic(self, basis: Basis, beta: Array) -> Quadratic:
        require_beta(basis, beta)
        with np.errstate(all="ignore"):
            deviance, cache = self._evaluate(basis, beta)
            return Quadratic.around(basis, beta, deviance, *self._derivatives(basis, cache))

    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        require_penalty(penalty, basis.size)
        tried = []
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then halved
            for beta in self._starts(basis, start, penalty):
                require_beta(basis, beta)
                tried.append(self._climb(basis, beta, penalty, tolerance))
                if tried[-1].converged:
                    return tried[-1]
        return min(tried, key=lambda state: state.objective)

    def _climb(self, basis: Basis, beta: Array, penalty: Penalty, tolerance: float) -> State:
        """Newton's method with step halving."""
        unknown = np.ones((basis.size, 1))
        state = State(basis, beta, math.inf, 0.0, unknown, unknown, 0, False, len(penalty.lam) > 0)
        change = np.zeros(basis.size)
        halvings = steps = 0
        slack = 0.0  # how much worse a trial may seem, when its gain is lost in rounding
        while steps < newton.MAX_STEPS and halvings < newton.MAX_HALVINGS:
            trial = state.beta + change * 0.5**halvings
            deviance, cache = self._evaluate(basis, trial)
            rough = newton.roughness(*penalty.arrays, trial)
            if not -math.inf < deviance + rough < state.objective + slack:
                if steps == 0:  # the start itself is not feasible
                    break
                halvings += 1
                continue
            information, score = self._derivatives(basis, cache)
            lower, aliased = basis.matrix_form.factorise(information, penalty)
            change, gain = basis.matrix_form.step(lower, score, penalty, trial)
            scale = self.scale(deviance, 0)
            sure = newton.SURE_GAIN * scale + self._rounding
            converged = gain < max(tolerance * scale, sure)
            slack = sure if gain < sure else 0.0
            state = State(
                basis,
                trial,
                deviance + rough,
                rough,
                information,
                lower,
                aliased,
                converged,
                state.is_penalised,
                cache,
            )
            halvings = 0
            steps += 1
            if not gain >= tolerance * scale + 1e-6 * self._rounding:
                break
        return state
