"""Quantile regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from elm.errors import NotOfThisFit, require_between
from elm.families._core.family import Temperable
from elm.families._core.rows import RowFamily, require_vector
from elm.inputs import Data, Sample
from elm.inputs.data import weighted_quantiles
from elm.likelihoods.base import Likelihood
from elm.likelihoods.quantile import MOST_EXACT, QuantileLikelihood
from elm.model.curve import Curve
from elm.model.estimate import MOST_DENSE, Component, Estimate
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.rows import blocks
from elm.spaces._core import hooks
from elm.spaces._core.design import Design

_EITHER_SIDE = np.array([-1e-9, 1e-9])  # of τ, since a whole interval may be the quantile


@dataclass(frozen=True, repr=False)
class Quantile(Temperable, RowFamily):
    """The `tau` quantile of y, whatever the noise.

    The check loss has no curvature, so its corner is rounded over a small `bandwidth`. The loss
    is divided by a `scale` that makes the variance of the score equal to the information, as in a
    true likelihood, so that criteria and bands apply. Both are estimated. `Fixed` and `L1Penalty`
    end by solving the exact linear programme, for up to 20,000 rows.

    Parameters
    ----------
    tau : float
        Between 0 and 1; 0.5 gives the median.

    Examples
    --------
    >>> Quantile(0.9).tau
    0.9
    """

    tau: float = 0.5
    bandwidth: float = field(default=1.0, repr=False, kw_only=True)
    scale: float = field(default=1.0, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        require_between("tau", self.tau, 0, 1)

    @property
    def dispersion(self) -> float:
        return self.scale

    def law(self, eta: Array, dispersion: float) -> Law:
        raise NotOfThisFit(
            "a quantile's fit has no distribution of y, for kind='prediction' or check; fit two "
            "quantiles, or a conditional density"
        )

    def describe(self) -> str:
        return f"Quantile ({self.tau:g})"

    def check(self, y: Array) -> None:
        require_vector(y, "quantile")

    def start(self, y: Array) -> Array:
        return np.full(len(y), np.quantile(y, self.tau))

    def loglik(self, y: Array, eta: Array) -> Array:
        return self.unnormalised_loglik(y, eta) - math.log(self.scale / (self.tau * (1 - self.tau)))

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        residuals = y - eta
        # Capping the distance spares exp its slow path for results that underflow.
        distance = np.minimum(np.abs(residuals) / self.bandwidth, 40.0)
        return np.asarray(
            (self._loss(residuals) + self.bandwidth * np.log1p(np.exp(-distance))) / -self.scale
        )

    def _loss(self, residuals: Array) -> Array:
        return np.asarray(residuals * (self.tau - (residuals < 0)))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        above = 0.5 + 0.5 * np.tanh((y - eta) / (2 * self.bandwidth))
        observed = 0.9 * above * (1 - above) / self.bandwidth
        # A little of the expected curvature steadies the step where no point is near the curve.
        expected = 0.1 * self.tau * (1 - self.tau) / self.scale
        density = observed + expected
        return (above + self.tau - 1) / self.scale, density / self.scale

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        residuals = y - eta
        step = min(self.tau, 1 - self.tau) / 2
        low, first, third, high = weighted_quantiles(
            residuals, weights, [self.tau - step, 0.25, 0.75, self.tau + step]
        )
        # Where most residuals are equal, the others must set the scale, but not an outlier.
        distinct = np.unique(y[:: 1 + len(y) // 5000])
        spread = distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]
        least = 0.05 * np.average(np.minimum(np.abs(residuals), spread), weights=weights)
        rounding = 1e-6 * abs(distinct[0]) if len(distinct) == 1 else 1e-9 * spread
        least += rounding + 1e-150
        scale = self.tau * (1 - self.tau) * max((high - low) / (2 * step), least)
        bandwidth = 0.15 * max(third - first, least) * (max(edf, 5.0) / weights.sum()) ** 0.25
        if max(abs(math.log(scale / self.scale)), abs(math.log(bandwidth / self.bandwidth))) < 0.1:
            return self
        return replace(self, bandwidth=float(bandwidth), scale=float(scale))

    def total_loglik(self, data: Data, eta: Array) -> float:
        """That of the asymmetric Laplace distribution, at its best scale."""
        mean_loss = max(float(data.mass @ self._loss(data.y - eta)) / data.n, 1e-300)
        return data.n * (math.log(self.tau * (1 - self.tau) / mean_loss) - 1)

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> None:
        return None  # the score's variance is known, and `finish` allows for the information's

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return QuantileLikelihood(self, design, sample, self.tau)

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        # Rounding the corner moves the fit where the noise is skewed or has an atom. Move it back.
        eta = Curve(estimates[0], sample.x, offset=sample.offset).eta_at_rows()
        low, high = weighted_quantiles(sample.y - eta, sample.mass, self.tau + _EITHER_SIDE)
        shift = min(max(low, 0.0), high)

        def corrected(model: Component) -> Component:
            beta = model.beta + shift * model.basis.constant
            return self._widened(replace(model, beta=beta), sample)

        return super().finish([estimates[0].mapped(corrected)], data, sample)

    def _widened(self, model: Component, sample: Sample) -> Component:
        """Add what the sandwich covariance has in excess, as it does where the noise is large."""
        basis = model.basis
        if model.factor is None or basis.size > MOST_DENSE:
            return model
        step = 1 + len(sample.x) // MOST_EXACT
        x, y = sample.x[::step], (sample.y - sample.offset)[::step]
        family = replace(self, scale=model.dispersion)
        parts = list(blocks(len(x), basis.size))
        eta = np.concatenate([basis.at(x[part]) @ model.beta for part in parts])
        bandwidth = 2 * self.refresh(y, eta, sample.mass[::step], model.edf).bandwidth
        information = replace(family, bandwidth=bandwidth).derivatives(y, eta)[1]
        score_variance = self.tau * (1 - self.tau) / family.scale**2
        excess = step * sample.mass[::step] * (score_variance - information)
        root = math.sqrt(model.dispersion) * model.factor.colour(np.eye(basis.size))
        surplus = basis.matrix_form.dense(hooks.gram_at(basis, x, excess))
        sizes, directions = np.linalg.eigh(root.T @ surplus @ root)
        notable = sizes > 0.01  # as a share of the model's own variance in that direction
        spread = root @ (directions[:, notable] * np.sqrt(sizes[notable]))
        if model.spread is not None:
            spread = np.hstack([model.spread, spread])
        return replace(model, spread=spread)
