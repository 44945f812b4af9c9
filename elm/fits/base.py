"""What every fit can do, whatever its task and its search."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast
from warnings import warn

import numpy as np

from elm.errors import (
    FitWarning,
    InputError,
    NotOfThisFit,
    caller,
    require_between,
    require_choice,
    require_integer,
)
from elm.fits.facts import fact, facts_of
from elm.fits.local_penalty import profile_table
from elm.fits.simplest import simplest_curve
from elm.fits.summary import Cells, Summary, summarise
from elm.inputs import Data, encode
from elm.inputs.columns import Column, Table
from elm.inputs.data import KEYWORDS
from elm.inputs.surrogate import surrogate
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate, PenaltyProfile
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG
from elm.spaces._core.basis import Knots, knot_count
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.triogram.mesh import Mesh
from elm.storage import save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from scipy.interpolate import BSpline

    from elm.plots.page import Page
    from elm.plots.sections import Section


_NEAR, _SIMPLIFIED = 0.5, "simplified"
_OF_THE_ROWS = ("_observations", "loglik", "_resolved", "_origin", "_jump_error")  # facts
_DETAILS: tuple[str, ...] = ("members", "weights", "models averaged", "acceptance")


class Posterior(NamedTuple):
    """How many knots or modes there are, and where.

    `counts` maps each number to its probability. `places` pools those of all models, and
    `weights` gives each the weight of its model, so that they add up to the expected number.
    """

    counts: dict[int, float]
    places: Array
    weights: Array

    @classmethod
    def of(cls, places: list[Array], weights: Array) -> Posterior:
        sizes = np.array([len(of_model) for of_model in places])
        counts = {int(size): float(weights[sizes == size].sum()) for size in np.unique(sizes)}
        return cls(counts, np.concatenate(places), np.repeat(weights, sizes))


def shaped(values: Array, shape: tuple[int, ...]) -> Floats:
    """One value for each point, in the points' shape: a scalar for a scalar."""
    return values.reshape(shape + values.shape[1:])[()]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(ABC):
    """An immutable fitted model, or an average of many.

    `coef`, `covariance`, `design_matrix`, `aic`, `bic`, `knots` and `mesh` belong to a fit of one
    model, and raise an `AttributeError` on an average; `simplify` makes one of it.
    """

    _estimate: Estimate
    _data: Data

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _log_likelihood(self) -> float: ...

    @abstractmethod
    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for the fitted function at x."""

    @fact
    def loglik(self) -> float:
        """The log-likelihood of the data, with its constants."""
        return self._log_likelihood()

    @property
    def edf(self) -> float:
        """Effective degrees of freedom, without a dispersion or a density's normaliser."""
        return self._estimate.edf

    @property
    def n(self) -> float:
        """The number of observations."""
        return int(self._observations) if self._observations.is_integer() else self._observations

    @fact
    def _observations(self) -> float:
        return self._data.n

    def _require_rows(self, wanted: str) -> None:
        if self._data.facts is not None:
            raise NotOfThisFit(
                f"{wanted} needs the rows, and this fit was made from a Dask collection or saved "
                "with data=False; use predict on them"
            )

    def _standing_on(self, data: Data, **known: object) -> Self:
        """The fit with other rows in place of its own, and with what it worked out from those."""
        whole = replace(self, _data=replace(self._data, facts=(self._data.facts or {}) | known))
        return replace(self, _data=replace(data, facts=facts_of(whole)))

    def _without_data(self) -> Self:
        if self._data.is_synthetic:
            return self
        parts = {part.name: getattr(self, part.name) for part in fields(self)}
        parts = {
            name: part._without_data() for name, part in parts.items() if isinstance(part, Fit)
        }
        return replace(self, _data=surrogate(self._data, facts_of(self)), **parts)

    @property
    def overdispersion(self) -> float:
        """How many times more the score varies than the likelihood says.

        Overdispersed counts, uneven weights and copies of rows raise it, and the likelihood was
        tempered by it. It is 1 unless the data show otherwise beyond chance.
        """
        return self._estimate.overdispersion

    @property
    def adjustments(self) -> DataFrame:
        """What was done to the data: each `cause`, its `action`, and the `keyword` that stops it.

        The causes are rounding, heaps, atoms, copies, overdispersion and uneven noise. In a
        regression, `tempered` is a keyword of the family. Files of format 1 or 2 have no record.
        """
        from pandas import DataFrame

        rows = [(*entry, KEYWORDS.get(entry[0])) for entry in self._estimate.adjustments]
        return DataFrame(rows, columns=["cause", "action", "keyword"])

    @property
    def columns(self) -> tuple[Column, ...]:
        """Each column: its `name`, `levels` if it holds labels, `is_date` and `is_duration`."""
        return self._data.given_columns

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whatever is doubtful about this fit."""
        return self._estimate.warnings

    @property
    def trace(self) -> DataFrame:
        """What the search tried, a row for each model, value of λ, iteration or member."""
        from pandas import DataFrame

        return DataFrame(copy.deepcopy(self._estimate.trace))

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The search's own figures, such as `lam`, `r_hat`, `ess` and `acceptance`."""
        return copy.deepcopy(self._estimate.diagnostics)

    def _model(self, wanted: str) -> Component:
        if (count := len(self._estimate.components)) > 1:
            simplify = "simplify(), or " if self._can_simplify else ""
            raise NotOfThisFit(
                f"{wanted} belongs to one model, and this fit averages {count}; use {simplify}a "
                "search that chooses one, such as 'stepwise' or 'adaptive'"
            )
        return self._estimate.components[0]

    @property
    def _can_simplify(self) -> bool:
        return len(self._data.columns) == 1

    def _of_basis(self, wanted: str) -> object:
        basis = self._model(wanted).basis
        if getattr(basis, wanted, None) is None:
            raise NotOfThisFit(f"this fit's space ({basis.describe()}) has no {wanted}")
        return getattr(basis, wanted)

    def _parameters(self, wanted: str) -> float:
        return self._model(wanted).edf

    @property
    def aic(self) -> float:
        """−2 loglik + 2 edf."""
        return -2 * self.loglik + 2 * self._parameters("aic")

    @property
    def bic(self) -> float:
        """−2 loglik + edf log n."""
        return -2 * self.loglik + math.log(self.n) * self._parameters("bic")

    @property
    def coef(self) -> Array:
        """β, such that `design_matrix(x) @ coef` is the fit on the link scale."""
        model = self._model("coef")
        beta = model.beta
        if model.is_density:  # the change of units; a warp's own Jacobian is not in the space
            log_scale = sum(math.log(axis.scale) for axis in model.basis.frame.axes)
            beta = beta - log_scale * model.basis.constant
        return np.array(model.basis.reported(beta))

    @property
    def covariance(self) -> Array:
        """The posterior covariance of `coef`; for a fit without a penalty, the usual one."""
        model = self._model("covariance")
        matrix = np.zeros((len(model.beta),) * 2)
        if model.factor is not None:
            root = model.sandwich_root
            unscaled = model.factor.inverse() if root is None else root @ root.T
            matrix += model.dispersion * model.inflation * unscaled
            constant = model.basis.constant
            matrix -= model.normaliser_variance * np.outer(constant, constant)
        if model.spread is not None:
            matrix += model.spread @ model.spread.T
        return model.basis.reported(model.basis.reported(matrix).T)

    def design_matrix(self, x: Table) -> Array:
        """The basis at x, of shape (points, coefficients)."""
        return self._model("design_matrix").basis.design_matrix(encode(x, self.columns)[0])

    @property
    def knots(self) -> Knots:
        """The distinct knots, the end ones included; a dict of them for several terms."""
        if self._estimate.knots is not None:
            return copy.deepcopy(self._estimate.knots)
        return cast(Knots, self._of_basis("knots"))

    @property
    def mesh(self) -> Mesh:
        """A triogram's triangulation."""
        return cast(Mesh, self._of_basis("mesh"))

    def to_scipy(self) -> BSpline:
        """A curve on the link scale (a density's log) as a `scipy.interpolate.BSpline`.

        One spline is given exactly. Any other curve is followed over the data to a hundredth of its
        standard error; `simplify().to_scipy()` has far fewer knots. Beyond the data it is straight
        or periodic. Its argument is the column as fitted: days for dates, log x for `s(log(x))`.
        """
        spline, *others = self._estimate.components
        if others or not isinstance(spline.basis, SplineBasis):
            spline = simplest_curve(self._whole_curve("to_scipy"), 0.01)[0].components[0]
        exact = Estimate.of([replace(spline, span=None)])
        return cast(SplineBasis, spline.basis).to_scipy(lambda x: Curve(exact, x[:, None]).mean())

    def _whole_curve(self, wanted: str) -> Curve:
        """The fitted function over its data, if that is a curve."""
        column, *others = self._data.columns
        if others or column.levels is not None or column.is_group:
            raise NotOfThisFit(f"{wanted} belongs to a curve in one column of numbers")
        return Curve(self._estimate, self._data.x[self._data.mass > 0], LOG)

    def _simplest(self) -> tuple[Estimate, float]:
        return simplest_curve(self._whole_curve("simplify"), 0.9 * _NEAR)

    def simplify(self) -> Self:
        """A fit of one small model, which has `knots` and `coef`, and stays near this one.

        For a curve it is a cubic spline or a broken line, within half of this fit's standard error
        all over the data; beyond them it is periodic, or straight in this fit's direction. For a
        regression on more columns, parametric terms and random effects stay as they are, and the
        rest becomes products of hinges, within that in root mean square over the rows and level
        beyond them. Its bands are as much of this fit's as its functions can show. It keeps no
        `shape`.
        """
        if _SIMPLIFIED in self._estimate.notes:
            return self
        estimate, distance = self._simplest()
        warning = f"the simplified fit is {distance:.2f} standard errors from the whole one"
        if distance > _NEAR:
            warn(warning, FitWarning, stacklevel=caller())
        note = {_SIMPLIFIED: f"to within {distance:.2f} standard errors of the whole fit"}
        facts = self._data.facts and {
            k: v for k, v in self._data.facts.items() if k in _OF_THE_ROWS
        }
        estimate = replace(estimate, adjustments=self._estimate.adjustments)
        estimate = estimate.annotated(note, [warning] * (distance > _NEAR))
        return replace(self, _estimate=estimate, _data=replace(self._data, facts=facts))

    def knot_posterior(self, term: str | None = None) -> Posterior:
        """The number and the places of knots or vertices, over the models that are averaged.

        Parameters
        ----------
        term : str, optional
            Which term of an additive model.
        """
        places = [component.basis.knots for component in self._estimate.components]
        if by_term := [knots for knots in places if isinstance(knots, dict)]:
            require_choice("term", term, {name: None for knots in by_term for name in knots})
            none = np.zeros(0)  # of a model that lacks the term
            places = [
                knots.get(str(term), none) if isinstance(knots, dict) else None for knots in places
            ]
        arrays = [knots for knots in places if isinstance(knots, np.ndarray)]
        if len(arrays) < len(places):
            raise NotOfThisFit(
                "this fit has models without knots; use a knot search such as 'rjmcmc'"
            )
        return Posterior.of(arrays, self._estimate.weights)

    def local_penalty(self, level: float = 0.95, kind: str = "pointwise") -> DataFrame:
        """log λ at each place of the roughness operator, with a "pointwise" or "simultaneous" band.

        Returns
        -------
        DataFrame
            The columns `term`, those of the place, `log_lam`, `lower` and `upper`.
        """
        from pandas import concat

        require_choice("kind", kind, ("pointwise", "simultaneous"))
        tables = [profile_table(profile, self.columns, level, kind) for profile in self._profiles()]
        return concat(tables, ignore_index=True)

    def local_penalty_draws(self, size: int = 100, rng: Seed = None) -> Array:
        """Posterior draws of log λ, of shape (size, rows of `local_penalty()`)."""
        require_integer("size", size, 1)
        rng = np.random.default_rng(rng)
        return np.hstack([profile.draws(size, rng) for profile in self._profiles()])

    def _profiles(self) -> tuple[PenaltyProfile, ...]:
        if not self._estimate.penalties:
            raise NotOfThisFit(
                "this fit has no quadratic penalty; use search='adaptive' or 'bayes'"
            )
        return self._estimate.penalties

    def _summary_lines(self) -> dict[str, str]:
        """The task's own lines of the summary."""
        return {}

    def _summary_tables(self) -> tuple[Cells, ...]:
        return ()

    @fact
    def _summary(self) -> tuple[dict[str, str], dict[str, str], tuple[Cells, ...]]:
        """The lines, the details and the tables."""
        components, weights = self._estimate.components, self._estimate.weights
        observations = f"{self.n:,.10g}"
        if self._data.omitted:
            observations += f" ({self._data.omitted:,} rows with missing values omitted)"
        spaces = dict.fromkeys(component.basis.describe() for component in components)
        lines = {"observations": observations, **self._summary_lines()}
        lines |= {"space": "; ".join(spaces), **self._estimate.notes}
        lines |= dict(
            entry for entry in self._estimate.adjustments if entry[0] in ("rounding", "heaps")
        )
        if len(components) > 1:
            lines["models averaged"] = f"{len(components)}, with each draw of a chain counted"
        sizes = [knot_count(component.basis.knots) for component in components]
        if self._estimate.knots is None and all(sizes) and "members" not in lines:
            varies = len(set(sizes)) > 1
            lines["knots"] = f"{weights @ sizes:.1f} on average" if varies else str(sizes[0])
        if self.overdispersion != 1:
            lines["overdispersion"] = f"{self.overdispersion:.3g}; the likelihood is divided by it"
        lines |= {"edf": f"{self.edf:.2f}", "log-likelihood": f"{self.loglik:,.2f}"}
        with suppress(NotOfThisFit):
            lines |= {"AIC": f"{self.aic:,.2f}", "BIC": f"{self.bic:,.2f}"}
        internal = _DETAILS + ("space",) * ("members" in lines)
        details = {name: lines.pop(name) for name in list(lines) if name in internal}
        return lines, details, self._summary_tables()

    def summary(self, details: bool = False) -> Summary:
        """What was fitted, how well, what was found and what to distrust; HTML in a notebook.

        Parameters
        ----------
        details : bool
            Whether to add how the search went, such as the members of a stack and their weights.
        """
        return self._summarised(details, str)

    def _summarised(self, details: bool, reworded: Callable[[str], str]) -> Summary:
        """Advice is `reworded`, so that the command can name its own options."""
        lines, more, tables = self._summary
        lines = lines | more if details else dict(lines)
        if "suggestion" in lines:
            lines["suggestion"] = reworded(lines["suggestion"])
        return summarise(self._title, lines, list(map(reworded, self.warnings)), tables)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | Array | None = None,
        *,
        kind: str | None = None,
        level: float = 0.95,
    ) -> Figure:
        """Draw the fit with its data, band and knots, and return the figure.

        Parameters
        ----------
        ax : matplotlib Axes or several, optional
            Where to draw the main panels alone, such as one for each term.
        kind : {"surface", "trace"}, optional
            A surface in perspective instead of contours, or what the search tried.
        level : float
            Of the band.
        """
        from matplotlib.axes import Axes

        from elm.plots.fonts import with_fonts
        from elm.plots.surfaces import perspective
        from elm.plots.traces import chain_panel, trace_page

        require_between("level", level, 0, 1)
        if kind is not None:
            require_choice("kind", kind, ("surface", "trace"))
        axes = [] if ax is None else np.ravel(np.array(ax, object)).tolist()
        if not all(isinstance(panel, Axes) for panel in axes):
            raise InputError(f"ax must be matplotlib Axes, not {type(ax).__name__}")
        if kind == "surface":
            figure = perspective(self._section(), self._title, axes[0] if axes else None)
        elif kind == "trace":
            figure = trace_page(self._estimate).draw(self._estimate.notes.get("search", ""), axes)
        else:
            page = self._page(level)._replace(footer=chain_panel(self._estimate))
            figure = page.draw(self._title, axes)
        return with_fonts(figure)

    def _section(self) -> Section:
        from elm.plots.sections import Section

        return Section.of(self._estimate, self._data, "density")

    def _page(self, level: float) -> Page:
        """What `plot` shows: by default, contours."""
        from elm.plots.surfaces import surface_page

        return surface_page(self._section())

    def save(self, path: str | PathLike[str], data: bool = True) -> None:
        """Write the fit as versioned JSON that `elm.load` reads.

        Parameters
        ----------
        data : bool
            Whether to write the rows too. Without them, the file keeps what predictions, bands, the
            summary and the plot need. Knots, ranges and labels remain, and can be data values.
        """
        save(self if data else self._without_data(), path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title}, n = {self.n:,.10g}, edf = {self.edf:.2f}>"
