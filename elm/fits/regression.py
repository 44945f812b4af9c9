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

from elm.errors import (
    FitWarning,
    InputError,
    NotOfThisFit,
    caller,
    require_choice,
    require_integer,
)
from elm.fits.base import Posterior, shaped
from elm.fits.checks import FULL, shares_used
from elm.fits.equations import LANGUAGES, written
from elm.fits.facts import fact
from elm.fits.findings import feature_places, goodness
from elm.fits.predictive import FitWithFamily
from elm.fits.simplest_sum import SimplestSum
from elm.inputs.columns import Table, sources_of
from elm.model.curve import Curve
from elm.model.distribution import independent_generator
from elm.model.estimate import Estimate
from elm.model.means import MeanCurve
from elm.model.modes import peaks, search_grid
from elm.model.posterior import joint_draws
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import IDENTITY, LOG
from elm.spaces._core import hooks
from elm.spaces.interaction import InteractionBasis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from elm.plots.page import Page
    from elm.plots.sections import Section

_NO_ROWS = (
    "without its rows, the fit was simplified over unrelated columns, and may be further from the "
    "whole on real ones; simplify it before saving"
)
_TOLERANCE = 0.3  # standard errors in root mean square, between a sum and its simplest


@dataclass(frozen=True, eq=False, repr=False)
class RegressionFit(FitWithFamily):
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

    @property
    def _title(self) -> str:
        names = ", ".join(column.name for column in self.columns)
        return f"{self._family.describe()} regression of {self._data.response} on {names}"

    @property
    def _observed(self) -> Array:
        assert self._data.y is not None
        return self._family.observed(self._data.y)

    @property
    def _completed(self) -> Array:
        assert self._data.y is not None
        return self._family.completed(self._data.y, self._fitted)

    def _columns_of_predictions(self, predictor: str | None, scale: str) -> Sequence[object] | None:
        """If `predict` has a last axis."""
        return None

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
        offset : float, array of shape (points,), or the name of a column of x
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
            names = (
                sources_of(self.columns)
                if derivative
                else self._columns_of_predictions(predictor, scale) or []
            )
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
        if kind == "prediction":
            if derivative or predictor or (scale == "link" and self._link is not IDENTITY):
                raise InputError(
                    "kind='prediction' is for y itself; leave out derivative, predictor and scale"
                )
            return self._prediction_band(x, offset, level)
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        bands = [c.band(level, kind, self._dof, scale == "link", self._resolved) for c in curves]
        lower, upper = (self._gathered(ends, shape) for ends in zip(*bands, strict=True))
        return lower, upper

    @fact
    def _resolved(self) -> tuple[float, float]:
        return self._family.distinguishable_range(self._data, self.edf)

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
        """Curves from the posterior of what `predict` gives, of shape (size, points).

        With one seed, the draws of different predictors belong together. Each group that the fit
        did not see has an effect of its own.
        """
        require_integer("size", size, 1)
        curves, shape = self._curves(x, offset, scale, derivative, predictor)
        if scale == "link":
            curves = [replace(curve, link=IDENTITY) for curve in curves]
        seed = int(np.random.default_rng(rng).integers(2**63))  # a gradient's parts share it too
        index = list(self._functions).index(predictor) if predictor in self._functions else 0
        draws = [
            c.joint_draws(size, seed)
            if isinstance(c, MeanCurve)
            else joint_draws(c, index, size, seed)
            for c in curves
        ]
        return self._gathered([each.ravel() for each in draws], (size, *shape))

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

    @property
    def variance_components(self) -> dict[str, float]:
        """The standard deviation of each random effect, and for normal noise the "residual" one."""
        deviations = super().variance_components
        if self._family.has_normal_errors and self._noise_variance is None:
            estimate = self._estimate.reference or self._estimate
            deviations["residual"] = (estimate.dispersion / self.overdispersion) ** 0.5
        return deviations

    def check(self, rng: Seed = None) -> Figure:
        """Plot the residuals, and how much of its basis each smooth term uses.

        They are randomised quantile residuals, which are standard normal under a right model even
        for counts. It warns of a basis that is too small.
        """
        from elm.plots.checks import check_page
        from elm.plots.fonts import with_fonts
        from elm.plots.marks import shown_rows

        self._require_rows("check")
        data, generator = self._data, independent_generator(0 if rng is None else rng)
        family, eta = self._predicting_family or self._family, self._eta_at_data
        residuals = family.quantile_residuals(data, eta, self._estimate.dispersion, generator)
        if self._family.has_normal_errors:  # the fit took this share of their variance
            residuals /= np.sqrt(max(1 - self.edf / self.n, 0.05))
        used, rows = shares_used(self._estimate), shown_rows(data)
        for name in (name for name, share in used.items() if share > FULL):
            warning = f"{name} uses {used[name]:.0%} of its basis; give it more knots"
            warn(warning, FitWarning, stacklevel=2)
        fitted = self._fitted if self._fitted.ndim == 1 else self._at_data.mean()
        page = check_page(residuals[rows], fitted[rows], used, FULL)
        return with_fonts(page.draw(self._title, []))

    def _whole_curve(self, wanted: str) -> Curve:
        return replace(super()._whole_curve(wanted), link=self._link)

    _can_simplify = True

    def _simplest(self) -> tuple[Estimate, float]:
        parts = hooks.summands(self._estimate.components[0].basis)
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
        return written(LANGUAGES[language], model, self._data, self._link.name)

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

        further = [
            Further(name, estimate, link.mean) for name, (estimate, link) in self._functions.items()
        ]
        if self._noise_variance is not None:
            further[1] = Further("noise sd", self._noise_variance, lambda eta: LOG.mean(eta / 2))
        whole = Section.of(self._estimate, self._data, self._data.response, self._link)
        observed = self._observed if len(self.columns) == 1 else self._completed
        whole = replace(whole, effects=self._effects[self._estimate])
        return replace(whole, dof=self._dof, observed=observed, further=tuple(further[1:]))

    def _summary_lines(self) -> dict[str, str]:
        facts = goodness(self._family, self._data, self._estimate)
        facts |= feature_places(self._data, self._estimate) | super()._summary_lines()
        for name, (estimate, _) in list(self._functions.items())[1:]:
            facts[name] = f"edf {estimate.edf:.2f}"
        if self._noise_variance is not None:
            sd = np.sqrt(self._variance(self._data.x[:: 1 + len(self._data.x) // 5000]))
            facts["noise sd"] = f"{sd.min():.4g} to {sd.max():.4g}"
        elif self._family.has_normal_errors:
            facts["noise sd"] = f"{np.sqrt(self.dispersion):.4g}"
        elif self._family.dispersion is None:
            facts["dispersion"] = f"{self.dispersion:.4g}"
        return facts | self._family.summary_lines()
