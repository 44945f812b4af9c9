"""The likelihood of normal noise under the identity link."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import EXACT, Quadratic, State
from elm.likelihoods.rows import AnyRowFamily, RowLikelihood
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Design, Sums


class LeastSquares(RowLikelihood):
    """The weights never change, so the design's fixed sums serve every basis and every λ."""

    is_quadratic = True

    def __init__(self, family: AnyRowFamily, design: Design, sample: Sample) -> None:
        super().__init__(family, design, sample)
        # Sums of squares about zero would lose the digits of a y that varies little.
        y = sample.y - sample.offset
        self._centre = float(y.mean())
        y -= self._centre
        self._values = sample.mass * y
        self._squares = float(self._values @ y)
        # A smaller deviance is the rounding of these sums, or of y itself.
        self._floor = 1e-12 * self._squares + self.n * (1e-16 * self._centre) ** 2 + 1e-200
        self._last: Quadratic | None = None

    @cached_property
    def _sums(self) -> Sums:
        return self.design.sums(self._values, self.sample.mass)

    def quadratic(self, basis: Basis, beta: Array | None = None) -> Quadratic:
        last = self._last
        if last is None or last.basis is not basis:
            information, projection = self._sums.normal_equations(basis)
            last = Quadratic(basis, information, projection, self._squares, self._floor)
            self._last = last
        return last

    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        return self.quadratic(basis).minimise(penalty)

    def deviance(self, basis: Basis, beta: Array) -> float:
        _, information, projection, squares, floor = self.quadratic(basis)
        change = float(beta @ (basis.matrix_form.product(information, beta) - 2 * projection))
        return max(squares + change, floor)

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        points, values, weights = self._sums.condensed(additions)
        if points is self.design.points:
            fitted = self.design.values(state.basis, state.beta)
        else:
            fitted = state.basis.rows(points) @ state.beta
        return points, values - weights * fitted, weights

    def _summed(
        self, state: State, summed: Callable[[Sums], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        cross, projection, diagonal = summed(self._sums)
        return cross, projection - state.beta @ cross, diagonal

    def g_prior_evidence(self, state: State) -> float:
        """Exact, for the prior N(0, n σ² (Bᵀ W B)⁻¹) on all but the constant."""
        shrunk = (self.n * state.objective + self._squares) / (self.n + 1)
        return self.loglik(shrunk, 1) - math.log(self.n + 1) * len(state.beta) / 2

    def held_out_diagnostics(self, predicted: Array) -> dict[str, float]:
        squares = np.average((self.sample.y - predicted) ** 2, weights=self.sample.counts)
        return {"left_out_error": math.sqrt(squares)}

    def final_beta(self, basis: Basis, beta: Array) -> Array:
        return beta + self._centre * basis.constant
