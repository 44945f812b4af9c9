"""Normal noise."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from elm.errors import require_between
from elm.families._core.glm import GLMFamily
from elm.families._core.rows import require_vector
from elm.inputs import Data, Sample
from elm.likelihoods.base import Likelihood
from elm.likelihoods.least_squares import LeastSquares
from elm.likelihoods.rows import RowLikelihood
from elm.numerics import Array
from elm.spaces._core.design import Design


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

    def has_known_variance(self, sample: Sample) -> bool:
        return False  # an `sd` that the user gives is taken at its word

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        return np.asarray((y - self.mean(eta)) ** 2 / (-2 * (self.dispersion or 1.0)))

    def loglik(self, y: Array, eta: Array) -> Array:
        return (
            self.unnormalised_loglik(y, eta) - math.log(2 * math.pi * (self.dispersion or 1.0)) / 2
        )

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
