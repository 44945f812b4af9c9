"""Counts whose variance is their mean, or a multiple of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.families._core.glm import UNSEEN, GLMFamily
from elm.families._core.laws import Counts
from elm.families._core.rows import require_all, require_vector
from elm.inputs import Data
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import LOG, Link, as_link


@dataclass(frozen=True, repr=False)
class Poisson(GLMFamily):
    """Counts. Give the log of an exposure as the `offset`.

    Parameters
    ----------
    link : {"log", "sqrt", "identity"}
    overdispersed : bool
        Let the variance be a multiple of the mean, and estimate it (quasi-likelihood). `loglik`
        stays the Poisson one.
    """

    link: Link | str = "log"
    overdispersed: bool = False

    links = ("log", "sqrt", "identity")

    @property
    def dispersion(self) -> float | None:
        return None if self.overdispersed else 1.0

    def check(self, y: Array) -> None:
        require_vector(y, self.describe())
        require_all(y >= 0, y, "must be counts, which are never negative")

    def start(self, y: Array) -> Array:
        return as_link(self.link).eta((y + y.mean()) / 2 + 1e-3)

    def variance(self, mean: Array) -> Array:
        return mean

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        mean = self.mean(eta)
        return np.asarray(y * (eta if self.link == "log" else np.log(mean)) - mean)

    def saturated(self, y: Array) -> Array:
        return np.asarray(y * np.log(np.where(y > 0, y, 1.0)) - y)

    def loglik(self, y: Array, eta: Array) -> Array:
        from scipy.special import gammaln

        return np.asarray(self.unnormalised_loglik(y, eta) - gammaln(y + 1))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        if self.link != "log":
            return super().derivatives(y, eta)
        mean = self.mean(eta)
        return y - mean, mean

    def distinguishable_range(self, data: Data, edf: float) -> tuple[float, float]:
        exposures = data.mass * (1.0 if data.offset is None else LOG.mean(data.offset))
        return float(np.log(UNSEEN * max(edf, 1.0) / exposures.sum())), np.inf

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, Array] | None:
        """Rates and exposures."""
        exposures = np.exp(offset)
        return (y / exposures, exposures) if self.link == "log" or not np.any(offset) else None

    def expanded(self, values: Array, weights: Array) -> tuple[Array, Array | None]:
        return values * weights, None if np.allclose(weights, 1, 1e-12) else np.log(weights)

    def warnings(self, y: Array, eta: Array) -> list[str]:
        if not y.any():
            return ["all counts are zero, so the fitted mean tends to zero"]
        excess = 2 * np.mean(self.saturated(y) - self.unnormalised_loglik(y, eta))
        if self.overdispersed or self.tempered or len(y) < 30 or not excess > 2:
            return []
        return [
            f"the deviance is {excess:.3g} for each row, where Poisson counts give about 1; if "
            "they vary more than that, the fit is too rough and its bands too narrow, so use "
            "family='negative-binomial' or Poisson(overdispersed=True)"
        ]

    def law(self, eta: Array, dispersion: float) -> Law:
        """If it is overdispersed, the negative binomial with that variance."""
        mean = np.clip(self.mean(eta), 1e-300, 1e15)
        return Counts(mean, mean / (dispersion - 1) if dispersion > 1 else None)
