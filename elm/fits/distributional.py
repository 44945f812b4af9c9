"""The fits of families whose mean depends on several parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError, NotOfThisFit
from elm.families._core.adapter import Adapter
from elm.families.ordinal import Ordinal
from elm.fits import tables
from elm.fits.base import shaped
from elm.fits.facts import fact
from elm.fits.regression import RegressionFit
from elm.fits.summary import Cells
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.model.distribution import Distribution
from elm.model.means import MeanCurve
from elm.model.tabulated import Classes
from elm.numerics import Array, Floats
from elm.numerics.links import IDENTITY, LINKS, Link
from elm.numerics.rows import blocks

if TYPE_CHECKING:
    from elm.plots.page import Page
    from elm.plots.sections import Section


@dataclass(frozen=True, eq=False, repr=False)
class DistributionalFit(RegressionFit):
    """The distribution of y as a function of x, from a `Distributional` family.

    `predict`, `se`, `band` and `draws` are of the mean of y, if the family has one, and with
    `predictor=` of any one parameter. `coefficients`, `anova`, `terms` and `scale="link"` are of
    the first predictor.
    """

    @property
    def _adapter(self) -> Adapter:
        return cast(Adapter, self._family)

    @property
    def constants(self) -> dict[str, float]:
        """The parameters that do not vary with x. `band(x, predictor=name)` gives their limits."""
        functions = list(self._functions.items())[self._adapter.varying :]
        return {
            name: float(link.mean(each.components[0].beta[0])) for name, (each, link) in functions
        }

    def _mean_of(self, eta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.family.mean(**self._adapter.parameters(eta)))  # type: ignore[union-attr]

    @fact
    def _has_mean(self) -> bool:
        if not hasattr(self.family, "mean"):
            return False
        some = slice(None, None, 1 + len(self._data.x) // 100)
        eta = self._eta_at_data[self._data.mass > 0][some]
        return bool(np.isfinite(self._mean_of(eta)).all())

    def _means(self, curves: Sequence[Curve]) -> list[MeanCurve]:
        """Their bands are symmetric on the first predictor's link scale, if that is a log's."""
        is_positive = self._link is LINKS["log"] and self._is_positive
        return [MeanCurve(self._mean_of, tuple(curves), self._link if is_positive else IDENTITY)]

    @fact
    def _is_positive(self) -> bool:
        return bool(np.nanmin(self._observed) >= 0)

    def _curves(
        self, x: Table, offset: ArrayLike, scale: str, derivative: int, predictor: str | None
    ) -> tuple[list[Curve], tuple[int, ...]]:
        if predictor is not None or scale != "response" or not self._has_mean:
            return super()._curves(x, offset, scale, derivative, predictor)
        if derivative:
            raise InputError(f"derivative needs a predictor, one of {', '.join(self._functions)}")
        curves, shape = self._predictor_curves(x, offset)
        return cast(list[Curve], self._means(curves)), shape

    @cached_property
    def _fitted(self) -> Array:
        return self._mean_of(self._eta_at_data) if self._has_mean else self._at_data.mean()

    def _log_likelihood(self) -> float:
        """At the constants of maximum likelihood."""
        data, kept = self._data, self._data.mass > 0
        y, mass = cast(Array, data.y)[kept], data.mass[kept]
        eta = self._adapter.with_best_constants(y, self._eta_at_data[None, kept], mass)[0]
        return float(mass @ self._adapter.loglik(y, eta))

    def _simplest(self) -> tuple:
        if len(self._functions) > 1 and self._has_mean:
            raise NotOfThisFit(
                "the mean of this fit depends on several parameters, so has no simpler form"
            )
        return super()._simplest()

    def _section(self) -> Section:
        section = super()._section()
        return replace(section, further=section.further[: self._adapter.varying - 1])

    def _summary_lines(self) -> dict[str, str]:
        first = next(iter(self._functions))
        lines = {
            "predict gives": "the mean of y" if self._has_mean else first,
            "terms are of": first,
        }
        lines |= super()._summary_lines()
        for name, value in self.constants.items():
            lower, upper = (end[0] for end in self._constant_band(name))
            lines[name] = f"{value:.4g}, from {lower:.4g} to {upper:.4g} at 95%"
        return lines

    def _summary_tables(self) -> tuple[Cells, ...]:
        further = (
            tables.as_cells(
                f"Coefficients for {name}", tables.coefficient_table(each, self._data, np.inf)
            )
            for name, (each, _) in list(self._functions.items())[1:]
            if self._effects[each].named
        )
        return *super()._summary_tables(), *further

    def _constant_band(self, name: str) -> tuple[Array, Array]:
        estimate, link = self._functions[name]
        return Curve(estimate, self._data.x[:1], link).band(0.95, "pointwise")


@dataclass(frozen=True, eq=False, repr=False)
class OrdinalFit(DistributionalFit):
    """The probability of each ordered class as a function of x.

    `predict`, `se`, `band`, `draws`, `fitted` and `residuals` have a last axis over `classes`.
    The values of a `distribution` are the classes if they are numbers, and else 0, 1, 2 and so on.
    """

    @property
    def _labels(self) -> tuple[str | float, ...]:
        return cast(Ordinal, self.family).classes

    @property
    def classes(self) -> Array:
        """The labels, from the lowest."""
        return np.array(self._labels)

    def _columns_of_predictions(self, predictor: str | None, scale: str) -> Sequence[object] | None:
        return self._labels if predictor is None and scale == "response" else None

    def _means(self, curves: Sequence[Curve]) -> list[MeanCurve]:
        def of_class(k: int) -> Callable[[Array], Array]:
            return lambda eta: self._mean_of(eta)[..., k]

        logit: Link = LINKS["logit"]
        return [MeanCurve(of_class(k), tuple(curves), logit) for k in range(len(self._labels))]

    @property
    def residuals(self) -> Array:
        """The indicator of each row's class, less `fitted`."""
        self._require_rows("residuals")
        return np.asarray(np.eye(len(self._labels))[self._observed.astype(int)] - self._fitted)

    def _distribution(self, curves: list[Curve], shape: tuple[int, ...]) -> Distribution:
        predictive = self._predictive(curves, shape)
        (nodes, weights), means, roots = predictive.rule(), predictive.means, predictive.roots
        parts = blocks(len(means), 8 * nodes.size)
        each = [
            weights @ self._mean_of(means[part, None] + nodes @ roots[part].mT) for part in parts
        ]
        return Classes(self._labels, np.concatenate(each), predictive.shape)

    def _page(self, level: float) -> Page:
        from elm.plots.classes import class_page

        def drawn(points: Array) -> tuple[Array, tuple[Floats, Floats]]:
            curves = self._means([Curve(each, points) for each, _ in self._functions.values()])
            lower, upper = np.transpose([c.band(level, "pointwise") for c in curves], (1, 2, 0))
            return shaped(np.column_stack([c.mean() for c in curves]), (len(points),)), (
                lower,
                upper,
            )

        return class_page(self._data, list(map(str, self._labels)), drawn, self._column_shares)

    def _summary_lines(self) -> dict[str, str]:
        lines = super()._summary_lines() | {"predict gives": "the probability of each class"}
        return {"classes": " < ".join(map(str, self._labels))} | lines
