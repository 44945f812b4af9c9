"""What the fits of functions of several columns share: their terms, and tables of those."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, cast
from warnings import warn

import numpy as np

from elm.errors import FitWarning, caller, require_choice
from elm.fits import tables
from elm.fits.base import Fit, shaped
from elm.fits.facts import fact
from elm.fits.summary import Cells
from elm.inputs.columns import Table
from elm.inputs.dask_collections import by_partition, narrowed
from elm.model import undetermined
from elm.model.beyond import far_warning, span_of
from elm.model.effects import Effects, TermSize
from elm.model.estimate import Estimate
from elm.model.inference import variance_components
from elm.numerics import Array, Floats
from elm.numerics.links import LOG, Link

if TYPE_CHECKING:
    from networkx import Graph
    from pandas import DataFrame

_SUMMARISED = 12  # terms, unless the user named more


@dataclass(frozen=True, eq=False, repr=False)
class FitWithTerms(Fit):
    """The base of the fits of regressions, classes and hazard regressions."""

    @cached_property
    def _functions(self) -> dict[str, tuple[Estimate, Link]]:
        """Each predictor by name."""
        return {"hazard": (self._estimate, LOG)}

    def _function(self, predictor: str | None) -> tuple[Estimate, Link]:
        predictor = None if predictor is None else str(predictor)
        require_choice(
            "predictor", name := predictor or next(iter(self._functions)), self._functions
        )
        return self._functions[name]

    @property
    def _first(self) -> Estimate:
        return self._function(None)[0]

    @property
    def _dof(self) -> float:
        """Of Student's t, in a band."""
        return np.inf

    @cached_property
    def _span(self) -> Array:
        return span_of(self._data.x[self._data.mass > 0], self._estimate.components[0].basis)

    @fact
    def _fitted_cells(self) -> tuple[undetermined.Cells, ...]:
        data = self._data
        if data.facts is not None:  # these are not all of the rows
            return ()
        return tuple(undetermined.fitted_cells(self._first, data.columns, data.x[data.mass > 0]))

    def _require_fitted_cells(self, x: Array) -> None:
        undetermined.require_fitted_cells(self._fitted_cells, self._data.columns, x)

    def _warn_if_far(self, x: Array) -> None:
        if warning := far_warning(self._data.columns, self._span, x):
            warn(warning, FitWarning, stacklevel=caller())

    def _by_partition(
        self,
        predict: Callable[..., Floats],
        columns: Sequence[object] | None,
        x: Table,
        **keywords: object,
    ) -> Array:
        """A Dask collection, which stands for the array that it will be."""
        names = [value for value in keywords.values() if isinstance(value, str)]
        lazy = by_partition(
            predict, columns, narrowed(x, [*self._data.sources, *names]), **keywords
        )
        return cast(Array, lazy)

    @cached_property
    def _effects(self) -> dict[Estimate, Effects]:
        return {estimate: Effects(estimate, self._data) for estimate, _ in self._functions.values()}

    def _measured_terms(self) -> dict[str, TermSize]:
        return self._effects[self._first].sizes

    @fact
    def _term_figures(self) -> dict[str, tuple[tuple[int, ...], float, float]]:
        return {name: (*size,) for name, size in self._measured_terms().items()}

    @property
    def _sizes(self) -> dict[str, TermSize]:
        return {name: TermSize(*figures) for name, figures in self._term_figures.items()}

    @property
    def _column_shares(self) -> Array:
        """For each of the user's columns, the importance of all the terms that it is in."""
        shares = np.zeros(len(self._data.columns))
        for columns, _, share in self._sizes.values() if len(shares) > 1 else ():
            shares[list(columns)] += share
        return shares[: len(self._data.given_columns)]

    @property
    def terms(self) -> dict[str, float]:
        """The edf of each term, by name.

        They are the terms of an `Additive` space, or for any other fit those of its functional
        ANOVA: a main effect for each column, and each pair, such as "age, dose", that has at least
        0.2% of the variance and is larger than its standard error, in root mean square.
        """
        return {name: size.edf for name, size in self._sizes.items()}

    @property
    def importance(self) -> dict[str, float]:
        """Each term's share of the variance of the fit on the link scale, the largest first.

        What the shares lack of 1 belongs to interactions of three or more columns, and to pairs
        that are not among the `terms`.
        """
        sizes = self._sizes
        return {name: sizes[name].share for name in sorted(sizes, key=lambda k: -sizes[k].share)}

    @property
    def interactions(self) -> Graph:
        """A `networkx.Graph` of the columns, with an edge between any two that share a term.

        An edge's `weight` is that term's `importance`.
        """
        from networkx import Graph

        graph, names = Graph(), [column.name for column in self._data.columns]
        graph.add_nodes_from(names)
        for columns, _, share in self._sizes.values():
            graph.add_edges_from(combinations([names[k] for k in columns], 2), weight=share)
        return graph

    def effect(self, term: str, x: Table, *, predictor: str | None = None) -> Floats:
        """One term on the link scale, centred to have mean 0 over the data.

        Parameters
        ----------
        term : str
            A key of `terms`, or the name of a column that only one of them has.
        x : array_like or data frame
            Values of that term's own columns.
        predictor : str, optional
            Which function, if the fit has several. By default the first.
        """
        curve, shape = self._effects[self._function(predictor)[0]].curve(term, x)
        return shaped(curve.mean(), shape)

    def effect_band(
        self,
        term: str,
        x: Table,
        level: float = 0.95,
        kind: str = "pointwise",
        *,
        predictor: str | None = None,
    ) -> tuple[Floats, Floats]:
        """A "pointwise" or "simultaneous" band for `effect`."""
        curve, shape = self._effects[self._function(predictor)[0]].curve(term, x)
        lower, upper = curve.band(level, kind, self._dof)
        return shaped(lower, shape), shaped(upper, shape)

    @property
    def coefficients(self) -> DataFrame:
        """The parametric terms of a formula or an `Additive` space, with smooth terms centred.

        Its columns are `estimate`, `se`, and the `lower` and `upper` limits of a 95% interval. The
        default search gives those of its first member, and `attrs["model"]` says which that is.
        """
        return tables.unpacked(self._coefficients)

    @fact
    def _coefficients(self) -> tables.Packed:
        return tables.packed(tables.coefficient_table(self._first, self._data, self._dof))

    @fact
    def _tests(self) -> tables.Packed:
        return tables.packed(tables.anova_table(self._first, self._data, self._dof))

    def anova(self) -> DataFrame:
        """Test each term, given the others, for having no effect.

        Returns
        -------
        DataFrame
            By term: `edf`, `statistic` (F, or χ² if the dispersion is known) and `p_value`. For a
            smooth or random term that is approximate (Wood, 2013). As for `coefficients`,
            `attrs["model"]` says which model they come from.
        """
        return tables.unpacked(self._tests)

    @property
    def variance_components(self) -> dict[str, float]:
        """The standard deviation of each random effect."""
        return variance_components(tables.reference_of(self._first, "variance_components")[0])

    def _summary_tables(self) -> tuple[Cells, ...]:
        if not self._effects[self._first].named:
            return ()
        cells = [tables.as_cells("Coefficients", self.coefficients)]
        if tables.has_tests(self._first):
            cells.append(tables.as_cells("Terms", self.anova()))
        return tuple(cells)

    def _summary_lines(self) -> dict[str, str]:
        effects = self._effects[self._first]
        sizes = {name: self._sizes[name] for name in effects.leading(_SUMMARISED, self._sizes)}
        facts = {
            f"term {name}": f"edf {size.edf:.2f}, {size.share:.1%} of the fit's variation"
            for name, size in sizes.items()
        }
        if sizes and (rest := 1 - sum(size.share for size in sizes.values())) >= 0.0005:
            facts["all other terms"] = f"{rest:.1%} of the fit's variation"
        shown = {k for size in sizes.values() for k in size.columns}
        idle = [column.name for k, column in enumerate(self.columns) if k not in shown]
        if idle and 0 < len(sizes) < _SUMMARISED and not effects.named:
            facts["little effect alone or in pairs"] = ", ".join(idle)
        if any(column.is_group for column in self.columns) and effects.named:
            deviations = variance_components(tables.reference_of(self._first, "summary")[0])
            facts |= {f"sd of {name}": f"{sd:.4g}" for name, sd in deviations.items()}
        return facts
