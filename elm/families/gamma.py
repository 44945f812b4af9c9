"""Positive responses with a constant coefficient of variation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from elm.errors import require_between
from elm.families._core.glm import GLMFamily
from elm.families._core.laws import Amounts
from elm.families._core.rows import require_all, require_vector
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import Link, as_link


@dataclass(frozen=True, repr=False)
class FixedGamma(GLMFamily):
    """The gamma family with a known shape: 1 for a periodogram, ½ for squared residuals."""

    link: Link | str = "log"
    shape: float = 1.0

    links = ("log", "inverse", "identity")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("shape", self.shape, 0, math.inf)

    @property
    def dispersion(self) -> float:
        return 1 / self.shape

    def check(self, y: Array) -> None:
        require_vector(y, "gamma")
        require_all(y > 0, y, "must be positive for the gamma family")

    def variance(self, mean: Array) -> Array:
        return mean**2

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        mean = self.mean(eta)
        return -self.shape * (y / mean + (eta if self.link == "log" else np.log(mean)))

    def saturated(self, y: Array) -> Array:
        return np.asarray(-self.shape * (1 + np.log(y)))

    def loglik(self, y: Array, eta: Array) -> Array:
        constant = self.shape * math.log(self.shape) - math.lgamma(self.shape)
        return self.unnormalised_loglik(y, eta) + (self.shape - 1) * np.log(y) + constant

    def start(self, y: Array) -> Array:
        # Scoring comes down one unit a step from a start that is too high, and overshoots from
        # one that is too low. This one is a little above y, whatever the range of y.
        return as_link(self.link).eta(y + np.exp(np.log(y).mean()))

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, float] | None:
        return (y / np.exp(offset), 1.0) if self.link == "log" or not np.any(offset) else None

    def law(self, eta: Array, dispersion: float) -> Law:
        return Amounts(np.abs(self.mean(eta)), self.shape)


@dataclass(frozen=True, repr=False)
class Gamma(FixedGamma):
    """Positive responses whose standard deviation is proportional to their mean.

    Parameters
    ----------
    link : {"log", "inverse", "identity"}
    shape : float
        One over the squared coefficient of variation. It is estimated from Pearson's residuals;
        read it from `fit.family.shape`. `loglik`, `aic` and `distribution` use the likelihood's.
    """

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        squares = float(weights @ (y / self.mean(eta) - 1) ** 2)
        dof = max(weights.sum() - edf, 0.5)
        shape = np.clip(dof / max(squares, 1e-300), 1e-3, 1e9)
        return replace(self, shape=float(shape))

    def at_maximum(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        """Cox and Reid's adjustment takes half of log shape for each degree of freedom."""
        from scipy.optimize import brentq
        from scipy.special import digamma

        ratios, spent = y / self.mean(eta), min(edf / weights.sum(), 0.9)
        deviance = max(np.average(ratios - 1 - np.log(ratios), weights=weights), 1e-9)

        def score(log_shape: float) -> float:
            return float(
                log_shape - digamma(np.exp(log_shape)) - spent / 2 / np.exp(log_shape) - deviance
            )

        return (
            replace(self, shape=math.exp(brentq(score, -30, 25))) if np.isfinite(deviance) else self
        )

    def summary_lines(self) -> dict[str, str]:
        return super().summary_lines() | {"shape": f"{self.shape:.4g}"}
