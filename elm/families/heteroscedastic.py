"""Normal noise whose variance is a second function of x."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from elm.errors import InputError
from elm.families._core.family import Family, Prepared, Temperable
from elm.families._core.vector import VectorFamily
from elm.families.gamma import FixedGamma
from elm.families.gaussian import Gaussian
from elm.inputs import Data, Sample
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import LOG, Link, as_link
from elm.spaces._core.design import Space
from elm.spaces.automatic import Automatic
from elm.spaces.per_predictor import PerPredictor

_FEWEST = 30  # observations for a variance function
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, repr=False)
class Heteroscedastic(Temperable, VectorFamily):
    """Normal noise whose log variance is a smooth function of x; see `RegressionFit.sd`.

    Its two conditional problems have quicker forms than most: weighted least squares for the mean,
    and a gamma fit of the squared residuals, corrected for their leverage.

    Parameters
    ----------
    space : Space, optional
        That of the log variance. By default it is chosen like the mean's.
    link : {"identity", "log", "inverse"}
        That of the mean.
    """

    space: Space | None = None
    link: Link | str = "identity"

    has_normal_errors = True
    penalty_orders = Gaussian.penalty_orders
    most_sweeps = 2  # the two are orthogonal

    def __post_init__(self) -> None:
        as_link(self.link, Gaussian.links)
        if not isinstance(self.space, Space | None):
            raise InputError(f"space must be a space such as BSpline(), not {self.space!r}")

    @property
    def predictors(self) -> Mapping[str, Link | str]:
        return {"mean": self.link, "log variance": "identity"}

    def start(self, y: Array) -> Array:
        return np.column_stack([Gaussian(self.link).start(y), np.full(len(y), np.log(y.var()))])

    def loglik(self, y: Array, eta: Array) -> Array:
        squares = (y - as_link(self.link).mean(eta[:, 0])) ** 2 * LOG.mean(-eta[:, 1])
        return np.asarray(-(squares + eta[:, 1] + np.log(2 * np.pi)) / 2)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        link, precision = as_link(self.link), LOG.mean(-eta[:, 1])
        residual, slope = y - link.mean(eta[:, 0]), link.slope(eta[:, 0])
        score = residual * slope * precision, (residual**2 * precision - 1) / 2
        return np.transpose(score), np.column_stack([slope**2 * precision, np.full(len(y), 0.5)])

    def total_loglik(self, data: Data, eta: Array) -> float:
        """Weights are precisions."""
        weights = np.ones(len(eta)) if data.weights is None else data.weights + 1e-300
        eta = eta - np.outer(np.log(weights), [0, 1])
        return super().total_loglik(replace(data, weights=1.0 * (data.mass > 0)), eta)

    def quantile_residuals(
        self, data: Data, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> Array:
        plain = Gaussian(self.link).quantile_residuals(data, eta[:, 0], 1.0, rng)
        return np.asarray(plain * LOG.mean(-eta[:, 1] / 2))

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return True

    def prepare(self, data: Data) -> Prepared:
        constant = Gaussian(self.link, tempered=self.tempered).prepare(data)
        if data.n >= _FEWEST:
            return constant._replace(family=self)
        warning = (
            f"{data.n:g} observations are too few for a variance function ({_FEWEST} are needed), "
            "so the noise is taken as constant"
        )
        return constant._replace(warnings=(*constant.warnings, warning))

    def score_and_information(self, sample: Sample, estimate: Estimate) -> tuple[Array, Array]:
        return Gaussian(self.link).score_and_information(sample, estimate)

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, float] | None:
        return Gaussian(self.link).condensable(y, offset)

    def spaces(self, space: Space) -> tuple[Space, ...]:
        if isinstance(space, PerPredictor):
            return super().spaces(space)
        return space, self.space or Automatic()

    def conditional(
        self, index: int, sample: Sample, functions: Sequence[tuple[Array, Array] | None]
    ) -> tuple[Family, Sample]:
        other = functions[1 - index]
        if other is None:
            return Gaussian(self.link), sample
        if index == 0:
            precisions = LOG.mean(-other[0])
            return Gaussian(self.link, sd=1.0), replace(sample, mass=sample.mass * precisions)
        return FixedGamma(shape=0.5), self._squared_residuals(sample, other, functions[1])

    def _squared_residuals(
        self, sample: Sample, mean: tuple[Array, Array], log_variance: tuple[Array, Array] | None
    ) -> Sample:
        """The sample to which the log variance is fitted."""
        link = as_link(self.link)
        eta, eta_variance = mean[0] + sample.offset, mean[1]
        weights = sample.unit_mass * (sample.counts.sum() / sample.mass.sum())
        squares = (sample.y - link.mean(eta)) ** 2 * weights
        # Residuals of exactly zero would drive the log variance to −∞.
        mean_square = np.average(squares, weights=sample.counts)
        floor = 1e-6 * mean_square + (1e-13 * np.abs(sample.y).max()) ** 2 + 1e-100
        # A residual keeps 1 − leverage of its variance, and of its degree of freedom.
        explained = link.slope(eta) ** 2 * eta_variance * weights
        if log_variance is None:
            noise = mean_square + np.average(explained, weights=sample.counts) + floor
        else:
            noise = LOG.mean(log_variance[0])
        kept = 1 - np.minimum(explained / noise, _MOST_LEVERAGE)
        y, mass = squares / kept + floor, sample.counts * kept
        return replace(sample, y=y, offset=0.0, mass=mass, overdispersion=1.0)

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        return super(Heteroscedastic, replace(self, space=None)).finish(estimates, data, sample)
