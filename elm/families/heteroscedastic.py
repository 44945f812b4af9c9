"""Normal noise whose variance is a second function of x."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elm.errors import InputError, require_choice
from elm.families.base import Family, Prepared, Temperable
from elm.families.gamma import FixedGamma
from elm.families.gaussian import Gaussian
from elm.families.likelihood import Likelihood
from elm.fits import Fit, RegressionFit
from elm.fits.estimate import Estimate
from elm.inputs import Data, Sample
from elm.numerics import Array
from elm.numerics.links import LINKS, LOG
from elm.spaces.automatic import Automatic
from elm.spaces.base import Design, Space

_FEWEST = 30  # observations for a variance function
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, repr=False)
class Heteroscedastic(Temperable, Family):
    """Normal noise whose log variance is a smooth function of x; see `RegressionFit.sd`.

    Given the variance, the mean is a weighted least-squares problem. Given the mean, the squared
    residuals are gamma with shape ½. The search is run on each in turn.

    Parameters
    ----------
    space : Space, optional
        That of the log variance. By default it is chosen like the mean's.
    link : {"identity", "log", "inverse"}
        That of the mean.
    """

    space: Space | None = None
    link: str = "identity"

    def __post_init__(self) -> None:
        require_choice("link", self.link, Gaussian.links)
        if not isinstance(self.space, Space | None):
            raise InputError(f"space must be a space such as BSpline(), not {self.space!r}")

    def response(self, y: Any) -> Array:
        return Gaussian().response(y)

    def prepare(self, data: Data) -> Prepared:
        constant = Gaussian(self.link, tempered=self.tempered).prepare(data)
        if data.n >= _FEWEST:
            return constant._replace(family=self)
        doubt = (
            f"{data.n:g} observations are too few for a variance function ({_FEWEST} are needed), "
            "so the noise is taken as constant"
        )
        return constant._replace(warnings=(*constant.warnings, doubt))

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return Gaussian(self.link).bind(design, sample)

    def scores(self, sample: Sample, estimate: Estimate) -> tuple[Array, Array]:
        return Gaussian(self.link).scores(sample, estimate)

    def spaces(self, space: Space) -> tuple[Space, ...]:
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
        link = LINKS[self.link]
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

    def present(self, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
        mean, log_variance = estimates
        doubts = [f"for the variance, {doubt}" for doubt in log_variance.warnings]
        mean = mean.annotated(warnings=doubts)
        return RegressionFit(mean, data, Gaussian(self.link, sd=1.0), log_variance)
