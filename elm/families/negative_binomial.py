"""Counts that vary more than Poisson ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from elm.errors import require_between
from elm.families._core.glm import GLMFamily
from elm.families._core.laws import Counts
from elm.families.poisson import Poisson
from elm.inputs import Data
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import Link


@dataclass(frozen=True, repr=False)
class NegativeBinomial(GLMFamily):
    """Counts with the variance mean + mean² / shape.

    Parameters
    ----------
    link : {"log", "sqrt", "identity"}
    shape : float
        It is estimated by maximum likelihood; read it from `fit.family.shape`.
    """

    link: Link | str = "log"
    shape: float = 1.0

    links = Poisson.links

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("shape", self.shape, 0, math.inf)

    def describe(self) -> str:
        return "Negative-binomial"

    def check(self, y: Array) -> None:
        Poisson().check(y)

    def start(self, y: Array) -> Array:
        return Poisson(self.link).start(y)

    def variance(self, mean: Array) -> Array:
        return np.asarray(mean + mean**2 / self.shape)

    def _at(self, y: Array, mean: Array) -> Array:
        return np.asarray(y * np.log(mean) - (y + self.shape) * np.log1p(mean / self.shape))

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        return self._at(y, self.mean(np.maximum(eta, -700.0)))

    def saturated(self, y: Array) -> Array:
        return self._at(y, np.maximum(y, 1e-300))

    def loglik(self, y: Array, eta: Array) -> Array:
        from scipy.special import betaln

        ways = -betaln(self.shape, y + 1) - np.log(self.shape + y)
        return np.asarray(self.unnormalised_loglik(y, eta) + ways - y * math.log(self.shape))

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        from scipy.optimize import minimize_scalar

        def loss(log_shape: float) -> float:
            return -float(weights @ replace(self, shape=math.exp(log_shape)).loglik(y, eta))

        best = minimize_scalar(loss, bounds=(-7, 14), method="bounded", options={"xatol": 1e-4})
        return replace(self, shape=math.exp(best.x))

    def distinguishable_range(self, data: Data, edf: float) -> tuple[float, float]:
        return Poisson().distinguishable_range(data, edf)

    def warnings(self, y: Array, eta: Array) -> list[str]:
        return Poisson(overdispersed=True).warnings(y, eta)

    def law(self, eta: Array, dispersion: float) -> Law:
        return Counts(np.clip(self.mean(eta), 1e-300, 1e12), self.shape)

    def summary_lines(self) -> dict[str, str]:
        return super().summary_lines() | {"shape": f"{self.shape:.4g}"}
