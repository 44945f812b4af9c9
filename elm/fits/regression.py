"""The fit of a regression."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import FitWarning, InputError, NotOfThisFit, caller, require_choice, require_integer
from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.fits.base import Posterior, shaped
from elm.fits.checks import FULL, shares_used
from elm.fits.equations import LANGUAGES, written
from elm.fits.facts import fact
from elm.fits.findings import feature_places, goodness
from elm.fits.simplest_sum import SimplestSum
from elm.fits.terms import FitWithTerms
from elm.inputs import encode
from elm.inputs.columns import Table, sources_of
from elm.model.curve import Curve, multiplier
from elm.model.estimate import Estimate
from elm.model.modes import peaks, search_grid
from elm.model.points import curves_at
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import IDENTITY, LINKS, LOG, Link
from elm.numerics.rows import blocks
from elm.spaces.interaction import InteractionBasis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from elm.plots.page import Page
    from elm.plots.sections import Section

_SIMULATIONS = 4000  # behind a prediction band that has no closed form
_NO_ROWS = (
    "without its rows, the fit was simplified over unrelated columns, and may be further from the "
    "whole on real ones; simplify it before saving"
)
_TOLERANCE = 0.3  # standard errors in root mean square, between a sum and its simplest
_ONE_SD = 0.6827  # the level of a band of one standard error


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(FitWithTerms):
    """The mean of y as a function of x.

    Points are given like the x of the fit: a scalar or an array for one column; otherwise an
    array whose last axis runs over the columns, or a data frame with the same names.

    Attributes
    ----------
    family
        The family, with any parameter of its own as estimated.

    Examples
    --------
    >>> import elm, numpy as np
    >>> x = np.linspace(0, 1, 50)
    >>> fit = elm.regression(x, 1 + 2 * x, search="stepwise")
    >>> round(float(fit.predict(0.5)), 6), round(float(fit.predict(0.5, derivative=1)), 6)
    (2.0, 2.0)
    """

    family: RowFamily
    _further: tuple[Estimate, ...] = ()  # the family's other predictors

    @property
    def _title(self) -> str:
        names = ", ".join(column.name for column in self.columns)
        return f"{self.family.describe()} regression of {self._data.response} on {names}"

    @cached_property
    def _functions(self) -> dict[str, tuple[Estimate, Link]]:
        """Each predictor by name; by its position if the family does not name it."""
        family = self.family
        named = (
            list(family.predictors.items())
            if isinstance(family, VectorFamily)
            else [("mean", family.link)]
        )
        named += [(str(k), "identity") for k in range(len(named), 1 + len(self._further))]
        pairs = zip(named, (self._estimate, *self._further), strict=True)
        return {name: (estimate, LINKS[link]) for (name, link), estimate in pairs}

    def _parameters(self, wanted: str) -> float:
        return super()._parameters(wanted) + sum(own.edf for own in self._further)

    @property
    def _noise_variance(self) -> Estimate | None:
        """The log variance of normal noise, if that is a function."""
        return self._further[0] if self._further and self.family.has_normal_errors else None

    @property
    def _observed(self) -> Array:
        assert self._data.y is not None
        return self.family.observed(self._data.y)

    @property
    def _completed(self) -> Array:
        assert self._data.y is not None
        return self.family.completed(self._data.y, self._fitted)

    def _with_further(self, eta: Array, x: Array) -> Array:
        """eta as the family takes it: with the other predictors at x on a last axis, if any."""
        if not isinstance(self.family, VectorFamily):
            return eta
        others = (Curve(own, x).mean() for own in self._further)
        return np.stack(np.broadcast_arrays(eta, *others), axis=-1)

    @property
    def _link(self) -> Link:
        return LINKS[self.family.link]

    @property
    def _dof(self) -> float:
        """Of Student's t, where the dispersion is estimated."""
        return self.n - self.edf if self.family.dispersion is None else np.inf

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

    @staticmethod
    def _gathered(values: Sequence[Array], shape: tuple[int, ...]) -> Floats:
        return shaped(values[0] if len(values) == 1 else np.stack(values, axis=-1), shape)

    def predict(
        self,
        x: Table,
        *,
        offset: ArrayLike = 0.0,
        scale: str = "response",
        derivative: int = 0,
        predictor: str | None = None,
        lazy: bool = False,
    ) -> Floats:
        """The fitted mean, or its derivative.

        Parameters
        ----------
        x : array_like or data frame
        offset : float or array of shape (points,)
            Added on the link scale.
        scale : {"response", "link"}
        derivative : int
            With several columns, the result has a last axis over them: 1 gives the gradient. For a
            formula they are the columns of the data that its terms read, in the order of the terms.
            On the link scale, an average of models gives the average of their derivatives.
        predictor : str, optional
            For a family with several, one of `family.predictors`. By default the first.
        lazy : bool
            For a Dask collection, whether to return one too, with the same partitions and index.

        Returns
        -------
        array of shape (points,)
            NaN outside a domain that the user gave.

        Warns
        -----
        FitWarning
            Once, if any point lies more than half a column's range beyond the data.
        """
        if lazy:
            names = sources_of(self.columns) if derivative else []
            predict = partial(self.predict, scale=scale, derivative=derivative, predictor=predictor)
            return self._by_partition(predict, names if len(names) > 1 else None, x, offset=offset)
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        self._warn_if_far(curves[0].x)
        return self._gathered([c.eta() if scale == "link" else c.mean() for c in curves], shape)

    def se(
        self,
        x: Table,
        *,
        offset: ArrayLike = 0.0,
        scale: str = "response",
        derivative: int = 0,
        predictor: str | None = None,
    ) -> Floats:
        """The standard error of `predict`, with the same arguments."""
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        moments = [curve.link_moments() if scale == "link" else curve.moments for curve in curves]
        return self._gathered([np.sqrt(variance) for _, variance in moments], shape)

    def band(
        self,
        x: Table,
        level: float = 0.95,
        kind: str = "pointwise",
        *,
        offset: ArrayLike = 0.0,
        scale: str = "response",
        derivative: int = 0,
        predictor: str | None = None,
    ) -> tuple[Floats, Floats]:
        """Lower and upper limits for what `predict` gives, or for a new observation.

        Parameters
        ----------
        level : float
        kind : {"pointwise", "simultaneous", "prediction"}
            A pointwise band covers the truth at this share of points, on average over x. A
            simultaneous one covers it at all of the given points at once. A search that chooses
            one set of knots takes them as given, so its bands are too narrow, unless it is
            wrapped in `search.Bootstrap`.
        x, offset, scale, derivative, predictor
            As for `predict`.
        """
        require_choice("kind", kind, ("pointwise", "simultaneous", "prediction"))
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        if kind == "prediction":
            if derivative or predictor or (scale == "link" and self._link is not IDENTITY):
                raise InputError(
                    "kind='prediction' is for y itself; leave out derivative, predictor and scale"
                )
            bands = [self._prediction_band(curves[0], level)]
        else:
            bands = [
                c.band(level, kind, self._dof, scale == "link", self._resolved) for c in curves
            ]
        lower, upper = (self._gathered(ends, shape) for ends in zip(*bands, strict=True))
        return lower, upper

    @fact
    def _resolved(self) -> tuple[float, float]:
        return self.family.distinguishable_range(self._data, self.edf)

    def _prediction_band(self, curve: Curve, level: float) -> tuple[Array, Array]:
        reach = multiplier(level, self._dof)
        if self.family.has_normal_errors:
            mean, variance = curve.moments
            half = reach * np.sqrt(variance + self._variance(curve.x))
            return mean - half, mean + half
        lower, upper = curve.band(_ONE_SD, "pointwise", on_link=True)
        rng = np.random.default_rng(0)
        shares = [(1 - level) / 2, (1 + level) / 2]
        limits = np.full((2, len(lower)), np.nan)
        known = np.flatnonzero(np.isfinite(lower))
        for part in blocks(len(known), _SIMULATIONS):
            own = known[part]
            z = rng.standard_normal((_SIMULATIONS, len(own)))
            eta = (upper[own] + lower[own] + z * (upper[own] - lower[own])) / 2
            y = self.family.draw(
                self._with_further(eta, curve.x[own]), self._estimate.dispersion, rng
            )
            limits[:, own] = np.quantile(y, shares, axis=0, method="inverted_cdf")
        return limits[0], limits[1]

    def draws(
        self,
        x: Table,
        size: int = 100,
        *,
        rng: Seed = None,
        offset: ArrayLike = 0.0,
        scale: str = "response",
        derivative: int = 0,
        predictor: str | None = None,
    ) -> Array:
        """Curves from the posterior of what `predict` gives, of shape (size, points)."""
        require_integer("size", size, 1)
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        if scale == "link":
            curves = [replace(curve, link=IDENTITY) for curve in curves]
        seed = np.random.default_rng(rng).integers(2**63)  # a gradient's parts are of one surface
        draws = [curve.draws(size, np.random.default_rng(seed)).ravel() for curve in curves]
        return self._gathered(draws, (size, *shape))

    @cached_property
    def _at_data(self) -> Curve:
        offset = 0.0 if self._data.offset is None else self._data.offset
        return Curve(self._estimate, self._data.predictable_x, self._link, offset)

    @cached_property
    def _fitted(self) -> Array:
        return self._at_data.mean()

    @property
    def fitted(self) -> Array:
        """The fitted mean at each row of the data, in their order and with their offset."""
        self._require_rows("fitted")
        return self._fitted.copy()

    @property
    def residuals(self) -> Array:
        """y less `fitted`; for a binomial, as proportions."""
        self._require_rows("residuals")
        return self._completed - self._fitted

    def _log_likelihood(self) -> float:
        eta = self._fitted if self._link is IDENTITY else self._at_data.eta()
        return self.family.total_loglik(self._data, self._with_further(eta, self._data.x))

    @property
    def dispersion(self) -> float:
        """What multiplies the variance function: for a Gaussian fit, the noise variance."""
        if self._noise_variance is not None:
            raise NotOfThisFit("the noise of this fit varies; use sd(x)")
        return self._estimate.dispersion / self.overdispersion

    def _variance(self, x: Array) -> Array:
        if not self.family.has_normal_errors:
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

    @property
    def variance_components(self) -> dict[str, float]:
        """The standard deviation of each random effect, and for normal noise the "residual" one."""
        found = super().variance_components
        if self.family.has_normal_errors and self._noise_variance is None:
            estimate = self._estimate.reference or self._estimate
            found["residual"] = (estimate.dispersion / self.overdispersion) ** 0.5
        return found

    def check(self, rng: Seed = None) -> Figure:
        """Plot the residuals, and how much of its basis each smooth term uses.

        They are randomised quantile residuals, which are standard normal under a right model even
        for counts. It warns of a basis that is too small.
        """
        from elm.plots.checks import check_page
        from elm.plots.fonts import with_fonts
        from elm.plots.marks import shown_rows

        self._require_rows("check")
        data, generator = self._data, np.random.default_rng(0 if rng is None else rng)
        eta = self._with_further(self._at_data.eta(), data.x)
        residuals = self.family.quantile_residuals(data, eta, self._estimate.dispersion, generator)
        if self.family.has_normal_errors:  # the fit took this share of their variance
            residuals /= np.sqrt(max(1 - self.edf / self.n, 0.05))
        used, rows = shares_used(self._estimate), shown_rows(data)
        for name in (name for name, share in used.items() if share > FULL):
            warning = f"{name} uses {used[name]:.0%} of its basis; give it more knots"
            warn(warning, FitWarning, stacklevel=2)
        page = check_page(residuals[rows], self._fitted[rows], used, FULL)
        return with_fonts(page.draw(self._title, []))

    def _whole_curve(self, wanted: str) -> Curve:
        return replace(super()._whole_curve(wanted), link=self._link)

    _can_simplify = True

    def _simplest(self) -> tuple[Estimate, float]:
        parts = self._estimate.components[0].basis.summands()
        if not any(isinstance(part, InteractionBasis) for part in parts):  # a polynomial is kept
            with suppress(NotOfThisFit):
                return super()._simplest()
        simplest = SimplestSum(
            Curve(self._estimate, self._data.x, self._link), self._data, _TOLERANCE
        )
        estimate = simplest.estimate()
        if self._data.is_synthetic and not simplest.is_exact:
            warn(_NO_ROWS, FitWarning, stacklevel=caller())
            estimate = estimate.annotated(warnings=[_NO_ROWS])
        return estimate, simplest.distance

    def equation(self, language: str = "python") -> str:
        """What `simplify().predict` gives, as one expression in the names of the columns.

        Parameters
        ----------
        language : {"python", "excel", "sql"}
            Python's takes numbers, as in `eval(text, dict(row))`, and arrays too unless missing
            values were kept; a probit's `erf` and a formula's functions come from `math`, or for
            arrays from NumPy and SciPy. Excel's is for a column of a table. SQLite and PostgreSQL
            both run the SQL. A label that the fit did not see is taken for none of its levels.

        Examples
        --------
        >>> import elm
        >>> fit = elm.regression({"dose": [0, 1, 2, 3, 4]}, [1, 3, 5, 7, 9], search="stepwise")
        >>> round(eval(fit.equation(), {"dose": 2.5}), 6)
        6.0
        """
        require_choice("language", language, LANGUAGES)
        (model,) = self.simplify()._estimate.components
        return written(LANGUAGES[language], model, self._data, self.family.link)

    def mode_posterior(self) -> Posterior:
        """The number and the places of a curve's peaks, over the models that are averaged."""
        if len(self.columns) > 1 or self.columns[0].levels is not None:
            raise NotOfThisFit("modes belong to a curve in one numeric column")
        grid = search_grid(self._data.x[:, 0])
        curves = self._link.mean(Curve(self._estimate, grid[:, None]).predictors())
        return Posterior.of([grid[peaks(curve)] for curve in curves], self._estimate.weights)

    def _page(self, level: float) -> Page:
        from elm.plots.regressions import regression_page

        return regression_page(self._section(), level)

    def _section(self) -> Section:
        from elm.plots.sections import Further, Section

        further = [Further(name, own, link.mean) for name, (own, link) in self._functions.items()]
        if self._noise_variance is not None:
            further[1] = Further("noise sd", self._noise_variance, lambda eta: LOG.mean(eta / 2))
        whole = Section.of(self._estimate, self._data, self._data.response, self._link)
        observed = self._observed if len(self.columns) == 1 else self._completed
        whole = replace(whole, effects=self._effects[self._estimate])
        return replace(whole, dof=self._dof, observed=observed, further=tuple(further[1:]))

    def _summary_lines(self) -> dict[str, str]:
        facts = goodness(self.family, self._data, self._estimate)
        facts |= feature_places(self._data, self._estimate) | super()._summary_lines()
        for name, (own, _) in list(self._functions.items())[1:]:
            facts[name] = f"edf {own.edf:.2f}"
        if self._noise_variance is not None:
            sd = np.sqrt(self._variance(self._data.x[:: 1 + len(self._data.x) // 5000]))
            facts["noise sd"] = f"{sd.min():.4g} to {sd.max():.4g}"
        elif self.family.has_normal_errors:
            facts["noise sd"] = f"{np.sqrt(self.dispersion):.4g}"
        elif self.family.dispersion is None:
            facts["dispersion"] = f"{self.dispersion:.4g}"
        return facts | self.family.summary_lines()
