"""Least squares."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elm.errors import require_between
from elm.families.glm import GLMFamily
from elm.families.likelihood import EXACT, NO_PENALTY, Likelihood, Penalty, Quadratic, State
from elm.families.row_likelihood import RowLikelihood
from elm.families.rows import require_vector
from elm.inputs import Data, Sample
from elm.numerics import Array
from elm.numerics.banded import symmetric_product
from elm.spaces.base import Additions, Basis, Design, Sums


@dataclass(frozen=True, repr=False)
class Gaussian(GLMFamily):
    """Normal noise of constant variance. Weights are relative precisions.

    Parameters
    ----------
    link : {"identity", "log", "inverse"}
    sd : float, optional
        The noise's standard deviation, if it is known.
    """

    link: str = "identity"
    sd: float | None = None

    links = ("identity", "log", "inverse")
    has_normal_errors = True
    penalty_orders = (2, 3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd is not None:
            require_between("sd", self.sd, 0, math.inf)

    @property
    def dispersion(self) -> float | None:
        return None if self.sd is None else self.sd**2

    def check(self, y: Array) -> None:
        require_vector(y, "Gaussian")

    def states_variance(self, sample: Sample) -> bool:
        return False  # an `sd` that the user gives is taken at its word

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def kernel(self, y: Array, eta: Array) -> Array:
        return (y - self.mean(eta)) ** 2 / (-2 * (self.dispersion or 1.0))

    def loglik(self, y: Array, eta: Array) -> Array:
        return self.kernel(y, eta) - math.log(2 * math.pi * (self.dispersion or 1.0)) / 2

    def total_loglik(self, data: Data, eta: Array) -> float:
        squares = float(data.mass @ (data.y - self.mean(eta)) ** 2)
        variance = self.dispersion or max(squares / data.n, 1e-300)
        total = -(squares / variance + data.n * math.log(2 * math.pi * variance)) / 2
        if data.weights is None:
            return total
        weights = np.where(data.weights > 0, data.weights, 1.0)
        return total + float(data.mass / weights @ np.log(weights)) / 2

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        if self.link == "identity":
            return LeastSquares(self, design, sample)
        return RowLikelihood(self, design, sample)


class LeastSquares(RowLikelihood):
    """The weights never change, so the design's fixed sums serve every basis and every λ."""

    is_quadratic = True

    def __init__(self, family: Gaussian, design: Design, sample: Sample) -> None:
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
        change = float(beta @ (symmetric_product(information, beta) - 2 * projection))
        return max(squares + change, floor)

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        points, values, weights = self._sums.condensed(additions)
        if points is self.design.points:
            fitted = self.design.values(state.basis, state.beta)
        else:
            fitted = state.basis.rows(points) @ state.beta
        return points, values - weights * fitted, weights

    def unit_information_evidence(self, state: State) -> float:
        """Exact, for the prior N(0, n σ² (Bᵀ W B)⁻¹) on all but the constant."""
        shrunk = (self.n * state.objective + self._squares) / (self.n + 1)
        return self.loglik(shrunk, 1) - math.log(self.n + 1) * len(state.beta) / 2

    def finished(self, basis: Basis, beta: Array) -> Array:
        return beta + self._centre * basis.constant
