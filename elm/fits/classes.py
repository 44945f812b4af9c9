"""The fit of the probabilities of several classes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from elm.errors import NotOfThisFit, require_choice, require_integer
from elm.families.multinomial import Multinomial
from elm.fits import tables
from elm.fits.base import shaped
from elm.fits.facts import fact
from elm.fits.terms import FitWithTerms
from elm.inputs import encode
from elm.inputs.columns import Table
from elm.model.classes import ClassProbability, combination, log_softmax, logits
from elm.model.curve import Curve
from elm.model.distribution import Distribution
from elm.model.effects import TermSize
from elm.model.estimate import Estimate
from elm.model.tabulated import Classes
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import IDENTITY, Link
from elm.numerics.rows import blocks
from elm.spaces._core.basis import Basis

if TYPE_CHECKING:
    from pandas import DataFrame

    from elm.plots.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class ClassFit(FitWithTerms):
    """The probability of each class as a function of x.

    Points are given as for a `RegressionFit`, and results have a last axis over `classes`. The
    `predictor` of an `effect` is a class, as text; the effect is on the log of that class's
    probability, less the mean of those of all classes.

    Examples
    --------
    >>> import elm, numpy as np
    >>> y = np.random.default_rng(0).choice(["a", "b", "c"], 900, p=[0.1, 0.3, 0.6])
    >>> elm.regression(np.arange(900), y, search="penalty").predict(450).round(1)
    array([0.1, 0.3, 0.6])
    """

    family: Multinomial

    @property
    def classes(self) -> Array:
        """The labels, sorted unless y had an order of its own."""
        is_mixed = len({isinstance(label, str) for label in self.family.classes}) > 1
        return np.array(self.family.classes, object if is_mixed else None)

    @property
    def _title(self) -> str:
        names = ", ".join(column.name for column in self.columns)
        return f"Multinomial regression of {self._data.response} on {names}"

    @property
    def _indicators(self) -> Array:
        """For each class, which of the estimate's predictors is its own."""
        return np.eye(len(self.family.ranks))[list(self.family.ranks)]

    @cached_property
    def _functions(self) -> dict[str, tuple[Estimate, Link]]:
        pairs = zip(self.family.classes, self._indicators, strict=True)
        return {
            str(label): (combination(self._estimate, indicator), IDENTITY)
            for label, indicator in pairs
        }

    def _probabilities(self, points: Array) -> Array:
        probabilities = []
        for part in blocks(len(points), len(self._estimate.weights) * len(self.family.ranks)):
            each = np.exp(log_softmax(logits(self._estimate, points[part])))
            probabilities.append(np.tensordot(self._estimate.weights, each, 1))
        return np.vstack(probabilities)[:, self.family.ranks]

    def _curves(self, points: Array) -> list[ClassProbability]:
        ranks = (np.full(len(points), rank) for rank in self.family.ranks)
        return [
            ClassProbability(self._estimate, np.c_[points, rank_column]) for rank_column in ranks
        ]

    def predict(self, x: Table, *, lazy: bool = False) -> Array:
        """The probabilities, of shape (points, classes). Each point's add up to 1.

        With `lazy`, a Dask collection gives one too, with a column for each class.
        """
        if lazy:
            return self._by_partition(self.predict, self.family.classes, x)
        points, shape = encode(x, self.columns)
        self._require_fitted_cells(points)
        self._warn_if_far(points)
        return shaped(self._probabilities(points), shape)

    def distribution(self, x: Table) -> Distribution:
        """That of the class at each point. It takes labels, or their positions in `classes`."""
        points, shape = encode(x, self.columns)
        return Classes(self.family.classes, self._probabilities(points), shape)

    def se(self, x: Table) -> Array:
        """The standard error of `predict`."""
        points, shape = encode(x, self.columns)
        variances = [curve.moments[1] for curve in self._curves(points)]
        return shaped(np.sqrt(np.transpose(variances)), shape)

    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for `predict`: "pointwise", or "simultaneous" over the points."""
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        points, shape = encode(x, self.columns)
        least = min(3 * max(self.edf / (len(self.classes) - 1), 1.0) / self.n, 0.5)
        resolved = np.log(least / (1 - least)) * np.array([1, -1])
        bands = [c.band(level, kind, resolved=tuple(resolved)) for c in self._curves(points)]
        lower, upper = np.transpose(bands, (1, 2, 0))
        probabilities = self._probabilities(points)
        return shaped(np.minimum(lower, probabilities), shape), shaped(
            np.maximum(upper, probabilities), shape
        )

    def draws(self, x: Table, size: int = 100, *, rng: Seed = None) -> Array:
        """Probabilities from the posterior, of shape (size, points, classes)."""
        require_integer("size", size, 1)
        points, shape = encode(x, self.columns)
        every = np.stack([curve.x for curve in self._curves(points)], axis=1)
        curve = Curve(self._estimate, every.reshape(-1, every.shape[-1]))
        drawn = curve.draws(size, np.random.default_rng(rng))
        return np.exp(log_softmax(drawn.reshape(size, *shape, -1)))

    @cached_property
    def _fitted(self) -> Array:
        return self._probabilities(self._data.x)

    @property
    def fitted(self) -> Array:
        """The probabilities at each row of the data, in their order."""
        self._require_rows("fitted")
        return self._fitted.copy()

    @property
    def _observed(self) -> Array:
        assert self._data.y is not None
        return np.asarray(np.eye(len(self.classes))[self._data.y.astype(int)])

    @property
    def residuals(self) -> Array:
        """The indicator of each row's class, less `fitted`."""
        self._require_rows("residuals")
        return self._observed - self._fitted

    def _whole_curve(self, wanted: str) -> NoReturn:
        raise NotOfThisFit(
            f"{wanted} belongs to one function, and a fit of classes has one for each"
        )

    def _log_likelihood(self) -> float:
        of_observed = (self._observed * self._fitted).sum(axis=1)
        return float(self._data.mass @ np.log(np.maximum(of_observed, 1e-300)))

    def design_matrix(self, x: Table) -> Array:
        """Of shape (points, classes, coefficients). The softmax of it @ `coef` is `predict`."""
        basis: Basis = self._model("design_matrix").basis
        curves = self._curves(encode(x, self.columns)[0])
        return np.stack([basis.design_matrix(curve.x) for curve in curves], axis=1)

    def _measured_terms(self) -> dict[str, TermSize]:
        """A term's share is that of its variance in all of the predictors."""
        x, mass = self._effects[self._first].some_rows
        eta = np.tensordot(self._estimate.weights, logits(self._estimate, x), 1)
        variances = (mass @ (eta - mass @ eta) ** 2)[list(self.family.ranks)] + 1e-300
        pooled: dict[str, TermSize] = {}
        for effects, weight in zip(
            self._effects.values(), variances / variances.sum(), strict=True
        ):
            for name, size in effects.sizes.items():
                before = pooled[name].share if name in pooled else 0.0
                pooled[name] = size._replace(share=float(before + weight * size.share))
        return pooled

    @property
    def coefficients(self) -> DataFrame:
        """As for a regression, by class and term: the log-odds of each class against the first."""
        return tables.unpacked(self._coefficients).rename_axis(["class", "term"])

    @fact
    def _coefficients(self) -> tables.Packed:
        from pandas import concat

        first, *others = self._indicators
        odds = (combination(self._estimate, other - first) for other in others)
        each = [tables.coefficient_table(other, self._data, np.inf) for other in odds]
        table = concat(each, keys=self.family.classes[1:])
        table.attrs["model"] = f"{each[0].attrs['model']}, against {self.family.classes[0]!r}"
        return tables.packed(table)

    @fact
    def _tests(self) -> tables.Packed:
        raise NotOfThisFit("anova is not offered for classes; compare the aic of two fits")

    def _page(self, level: float) -> Page:
        from elm.plots.classes import class_page

        def drawn(points: Array) -> tuple[Array, tuple[Array, Array]]:
            bands = [curve.band(level, "pointwise") for curve in self._curves(points)]
            lower, upper = np.transpose(bands, (1, 2, 0))
            return self._probabilities(points), (lower, upper)

        return class_page(self._data, list(map(str, self.classes)), drawn, self._column_shares)

    def _summary_lines(self) -> dict[str, str]:
        shares = self._data.mass @ self._observed / self._data.mass.sum()
        unaided = self._data.mass.sum() * shares @ np.log(shares)
        is_right = self._fitted.argmax(axis=1) == self._data.y
        pairs = zip(self.classes, shares, strict=True)
        return {
            "classes": ", ".join(f"{label} ({share:.1%})" for label, share in pairs),
            "explained": f"{1 - self.loglik / unaided:.1%} of the deviance",
            "own rows classed right": f"{np.average(is_right, weights=self._data.mass):.1%}",
            **super()._summary_lines(),
        }
