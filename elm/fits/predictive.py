"""A regression's predictors, and the distribution of y that its family makes of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import (
    InputError,
    NotOfThisFit,
    require_between,
    require_choice,
    require_integer,
)
from elm.families._core.adapter import as_family
from elm.families._core.predictive import Predictive
from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.families.distributional import Distributional
from elm.fits.base import shaped
from elm.fits.facts import fact
from elm.fits.terms import FitWithTerms
from elm.inputs import encode
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.model.distribution import Distribution
from elm.model.estimate import Estimate
from elm.model.mixture import noisy_normal
from elm.model.points import curves_at
from elm.model.posterior import moments_at
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import IDENTITY, LOG, Link, as_link
from elm.numerics.rows import blocks

_BAND_ROWS = 4000  # entries for each row of a prediction band, which may be a table or a simulation
_ONE_SD = 0.6827  # the level of a band of one standard error


@dataclass(frozen=True, eq=False, repr=False)
class FitWithFamily(FitWithTerms):
    """The base of the fit of a regression."""

    family: RowFamily | Distributional
    _further: tuple[Estimate, ...] = ()  # the family's other predictors
    # Whether it was loaded from a file of format 1 or 2. Its likelihood then uses the family's own
    # constants, and its prediction bands are simulated, so that it gives what it gave when saved.
    _keeps_format_2: bool = False

    @cached_property
    def _family(self) -> RowFamily:
        return cast(RowFamily, as_family(self.family))

    @cached_property
    def _functions(self) -> dict[str, tuple[Estimate, Link]]:
        """Each predictor by name; by its position if the family does not name it."""
        family = self._family
        named = (
            list(family.predictors.items())
            if isinstance(family, VectorFamily)
            else [("mean", family.link)]
        )
        named += [(str(k), "identity") for k in range(len(named), 1 + len(self._further))]
        pairs = zip(named, (self._estimate, *self._further), strict=True)
        return {name: (estimate, as_link(link)) for (name, link), estimate in pairs}

    def _parameters(self, wanted: str) -> float:
        return super()._parameters(wanted) + sum(estimate.edf for estimate in self._further)

    @property
    def _noise_variance(self) -> Estimate | None:
        """The log variance of normal noise, if that is a function."""
        return self._further[0] if self._further and self._family.has_normal_errors else None

    def _with_further(self, eta: Array, x: Array) -> Array:
        """eta as the family takes it: with the other predictors at x on a last axis, if any."""
        if not isinstance(self._family, VectorFamily):
            return eta
        others = (Curve(estimate, x).mean() for estimate in self._further)
        return np.stack(np.broadcast_arrays(eta, *others), axis=-1)

    @property
    def _link(self) -> Link:
        return as_link(self._family.link)

    @property
    def _dof(self) -> float:
        """Of Student's t, where the dispersion is estimated."""
        return self.n - self.edf if self._family.dispersion is None else np.inf

    def _curves(
        self, x: Table, offset: ArrayLike, scale: str, derivative: int, predictor: str | None
    ) -> tuple[list[Curve], tuple[int, ...]]:
        """The curve to evaluate, or one for each column if a gradient is asked for."""
        require_choice("scale", scale, ("response", "link"))
        require_integer("derivative", derivative, 0)
        estimate, link = self._function(predictor)
        if derivative > 1 and scale == "response" and link is not IDENTITY:
            raise InputError(
                "derivative must be 0 or 1 on the response scale; pass scale='link' for more"
            )
        link = IDENTITY if derivative and scale == "link" else link
        data = self._data
        if estimate is not self._estimate:  # the offset belongs to the first predictor
            data, offset = replace(data, offset_expression=None), 0.0
        curves, shape = curves_at(estimate, link, data, x, offset, derivative)
        self._require_fitted_cells(curves[0].x)
        return curves, shape

    def _predictor_curves(self, x: Table, offset: ArrayLike) -> tuple[list[Curve], tuple[int, ...]]:
        (first,), shape = self._curves(x, offset, "response", 0, next(iter(self._functions)))
        _, *others = self._functions.values()
        return [first, *(Curve(estimate, first.x, link) for estimate, link in others)], shape

    def distribution(self, x: Table, *, offset: ArrayLike = 0.0) -> Distribution:
        """The distribution of a new y at each point, with the uncertainty of the fit in it.

        It is that of one trial of a binomial, and of a censored value before censoring.

        Examples
        --------
        >>> import elm
        >>> x = np.linspace(0, 1, 1000)
        >>> y = x + np.random.default_rng(0).normal(size=1000)
        >>> fit = elm.regression(x, y, search="penalty")
        >>> round(float(fit.distribution(0.5).ppf(0.84)), 1)
        1.4
        """
        return self._distribution(*self._predictor_curves(x, offset))

    def _distribution(self, curves: list[Curve], shape: tuple[int, ...]) -> Distribution:
        if self._family.has_normal_errors:
            noise = np.log(self._variance(curves[0].x) + 1e-300), np.zeros(len(curves[0].x))
            if self._noise_variance is not None and not self._keeps_format_2:
                noise = curves[1].moments
            return noisy_normal(curves[0].moments, noise, self._dof, shape)
        return self._predictive(curves, shape).distribution(self._some_responses)

    def _predictive(self, curves: list[Curve], shape: tuple[int, ...]) -> Predictive:
        if isinstance(self._family, VectorFamily) and not self._keeps_format_2:
            means, roots = moments_at(curves)
        else:  # a band stays finite where the fit has diverged
            lower, upper = curves[0].band(_ONE_SD, "pointwise", on_link=True)
            means = self._with_further((lower + upper) / 2, curves[0].x)
            roots = np.zeros((len(means), *[means[:1].size or 1] * 2))
            roots[:, 0, 0] = (upper - lower) / 2
        family = self._predicting_family or self._family
        return Predictive(family, means, roots, self._estimate.dispersion, shape)

    def _prediction_band(self, x: Table, offset: ArrayLike, level: float) -> tuple[Floats, Floats]:
        require_between("level", level, 0, 1)
        (curves, shape), limits = self._predictor_curves(x, offset), []
        for part in blocks(len(curves[0].x), _BAND_ROWS):
            some = [curve.part(part) for curve in curves]
            if self._keeps_format_2 and not self._family.has_normal_errors:
                distribution: Distribution = self._predictive(some, (len(some[0].x),)).simulated()
            else:
                distribution = self._distribution(some, (len(some[0].x),))
            limits.append(distribution.ppf([[(1 - level) / 2], [(1 + level) / 2]]))
        lower, upper = np.hstack(limits)
        return shaped(lower, shape), shaped(upper, shape)

    @cached_property
    def _at_data(self) -> Curve:
        offset = 0.0 if self._data.offset is None else self._data.offset
        return Curve(self._estimate, self._data.predictable_x, self._link, offset)

    def _log_likelihood(self) -> float:
        return self._at_maximum(0.0).total_loglik(self._data, self._eta_at_data)

    @cached_property
    def _eta_at_data(self) -> Array:
        return self._with_further(self._at_data.eta(), self._data.predictable_x)

    def _at_maximum(self, edf: float) -> RowFamily:
        """The family with its constants estimated by their likelihood, allowing for this edf."""
        data, kept = self._data, self._data.mass > 0
        if self._keeps_format_2 or data.is_condensed or not self._family.has_parameters:
            return self._family
        with np.errstate(all="ignore"):
            y, eta = cast(Array, data.y)[kept], self._eta_at_data[kept]
            return self._family.at_maximum(y, eta, data.mass[kept], edf)

    @fact
    def _predicting_family(self) -> RowFamily | None:
        """If its constants are not those of `family`."""
        is_refreshed = type(self._family).at_maximum is RowFamily.at_maximum
        return None if is_refreshed else self._at_maximum(self.edf)

    @fact
    def _some_responses(self) -> Array:
        """Quantiles of y, about which a family that has only a likelihood is tabulated."""
        y = cast(Array, self._data.y)[self._data.mass > 0]
        if (
            y.ndim > 1
            or self._family.has_normal_errors
            or self._family.law(self._eta_at_data[:1], 1.0) is not None
        ):
            return np.zeros((0, 2))
        return np.asarray(np.quantile(y, np.linspace(0, 1, 21), method="nearest"))

    @property
    def dispersion(self) -> float:
        """What multiplies the variance function: for a Gaussian fit, the noise variance."""
        if self._noise_variance is not None:
            raise NotOfThisFit("the noise of this fit varies; use sd(x)")
        return self._estimate.dispersion / self.overdispersion

    def _variance(self, x: Array) -> Array:
        if not self._family.has_normal_errors:
            raise NotOfThisFit("sd belongs to the 'gaussian' and 'heteroscedastic' families")
        if self._noise_variance is None:
            return np.full(len(x), self.dispersion)
        return LOG.mean(Curve(self._noise_variance, x).mean())

    def _noise(self, x: Table) -> tuple[Curve, tuple[int, ...]]:
        if self._noise_variance is None:
            raise NotOfThisFit("the noise of this fit is constant; use family='heteroscedastic'")
        points, shape = encode(x, self.columns)
        return Curve(self._noise_variance, points), shape

    def sd(self, x: Table) -> Floats:
        """The standard deviation of Gaussian noise at x, of shape (points,)."""
        points, shape = encode(x, self.columns)
        return shaped(np.sqrt(self._variance(points)), shape)

    def sd_band(
        self, x: Table, level: float = 0.95, kind: str = "pointwise"
    ) -> tuple[Floats, Floats]:
        """A "pointwise" or "simultaneous" band for the `sd` of a heteroscedastic fit."""
        curve, shape = self._noise(x)
        lower, upper = (shaped(LOG.mean(end / 2), shape) for end in curve.band(level, kind))
        return lower, upper

    def sd_draws(self, x: Table, size: int = 100, *, rng: Seed = None) -> Array:
        """Posterior draws of the `sd` of a heteroscedastic fit, of shape (size, points)."""
        require_integer("size", size, 1)
        curve, shape = self._noise(x)
        return LOG.mean(curve.draws(size, np.random.default_rng(rng)) / 2).reshape(size, *shape)
