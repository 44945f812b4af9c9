"""The steps that every entry function takes: read the input, run a search, give any warnings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypeVar, cast
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from elm import families, spaces
from elm.defaults import default_members
from elm.errors import FitWarning, InputError, caller, require_choice
from elm.families import Distributional, LogDensity
from elm.families._core.adapter import as_family
from elm.families._core.family import Family, Prepared
from elm.families.binomial import successes_and_failures
from elm.fits.base import Fit
from elm.fits.tasks import fit_of
from elm.formula import Computed
from elm.inputs import Data, read_columns
from elm.inputs.columns import Column, Table, named_columns, text_warnings
from elm.inputs.dask_collections import is_large
from elm.inputs.data import Repeats, order_warnings
from elm.inputs.missing import with_missing_kept
from elm.inputs.ties import untied
from elm.inputs.values import Type, as_array, type_of
from elm.noise.autocorrelation import autocorrelation_warnings, with_estimated_correlation
from elm.noise.tempering import solve_tempered
from elm.numerics import Array, Seed
from elm.parallel import check_jobs, workers
from elm.search import Search, Stack
from elm.search._core.between_points import between_points_warnings
from elm.search._core.search import as_search
from elm.spaces import Sites, Space
from elm.spaces.automatic import Automatic

Part = TypeVar("Part", bound=Family | Space)
Result = TypeVar("Result", bound=Fit)


@dataclass(frozen=True)
class Run:
    """A search, with the random numbers and the workers that it may use."""

    search: Search
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None
    checks_autocorrelation: bool = True

    @classmethod
    def of(cls, search: Search | str, rng: Seed, n_jobs: int | None, progress: bool | None) -> Run:
        check_jobs(n_jobs)
        try:
            generator = np.random.default_rng(0 if rng is None else rng)
        except (TypeError, ValueError):
            raise InputError(
                f"rng must be a seed that is not negative or a Generator, not {rng!r}"
            ) from None
        return cls(as_search(search), generator, n_jobs, progress)

    def auxiliary(self, search: Search | None = None) -> Run:
        """For a pilot, or a fit to the residuals of another, which has been checked already."""
        return replace(self, search=search or self.search, checks_autocorrelation=False)

    def solve(
        self, family: Family, space: Space, data: Data, warnings: tuple[str, ...] = ()
    ) -> Fit:
        prepared = family.prepare(data)
        if isinstance(family, LogDensity) and len(data.columns) == 2 and family.rounding:
            members = self.search.members if isinstance(self.search, Stack) else None
            prepared = _untied(
                prepared, [space, *(member.space or space for member in members or ())]
            )
        return self.solve_prepared(prepared, space, warnings)

    def solve_prepared(self, prepared: Prepared, space: Space, warnings: tuple[str, ...]) -> Fit:
        family, data, sample, notes, of_data = prepared
        members = cache(partial(default_members, family, space, sample))
        with workers(self.n_jobs, self.progress), np.errstate(all="ignore"):
            search = self.search.with_default_members(members)
            family = with_estimated_correlation(family, space, sample)
            estimate, *others = solve_tempered(search, family, space, sample, self.rng)
        warnings = (*of_data, *warnings, *family.undetermined_terms(estimate, sample))
        if search.chooses_flexibility and self.checks_autocorrelation:
            warnings += autocorrelation_warnings(family, sample, estimate)
        if search.purpose.free_knots:
            warnings += between_points_warnings(sample, estimate)
        return fit_of(family, [estimate.annotated(notes, warnings), *others], data, sample)


def _untied(prepared: Prepared, used: list[Space]) -> Prepared:
    """A bivariate density's sample without ties, and still within any domain of these spaces."""
    sample, limits = prepared.sample, np.array(cast(LogDensity, prepared.family).limits)
    if not all(isinstance(space, Automatic) for space in used):
        limits = np.column_stack([sample.x.min(axis=0), sample.x.max(axis=0)])

    def holds(x: Array) -> Array:
        return np.asarray(np.all([space.holds(x) for space in used], axis=0))

    return prepared._replace(sample=untied(sample, limits, holds))


def read(
    family: Family,
    x: Table,
    y: ArrayLike | None,
    space: Space,
    nan_policy: str,
    **per_row: ArrayLike | Repeats | None,
) -> tuple[Family, Data, tuple[str, ...]]:
    """The family once it has seen y, the checked rows, and warnings about how they were read."""
    if large := [name for name, argument in {"y": y, **per_row}.items() if is_large(argument)]:
        raise InputError(f"{large[0]} is a Dask collection, so x must be one too")
    name, order = str(getattr(y, "name", None) or "y"), order_warnings(x, y=y, **per_row)
    if family.weights_are_trials(y, trials := cast(ArrayLike, per_row.get("weights"))):
        y, per_row = successes_and_failures(y, trials), per_row | {"weights": None}
    (points, columns), (family, response) = read_columns(x), family.with_response(y)
    if nan_policy == "keep":
        if not family.is_regression:
            raise InputError("nan_policy='keep' is for the predictors of a regression; use 'omit'")
        points, columns = with_missing_kept(points, columns, response)
    times, columns = family.times(columns, points), _described(columns, points, x, space)
    data = Data.checked(
        columns, points, response, nan_policy, family.allows_infinite_y, times=times, **per_row
    )
    data = replace(data, response=name, source_types=_source_types(x, columns))
    data = replace(data, columns=_with_fitted_levels(data, space))
    if isinstance(x, Computed):
        data = replace(data, offset_expression=x.offset_expression)
    return family, data, (*text_warnings(columns, data.x), *order)


def reported(result: Result, more: tuple[str, ...] = ()) -> Result:
    """The fit with these further warnings, once they are all given."""
    if more:
        result = replace(result, _estimate=result._estimate.annotated(warnings=more))
    for warning in result.warnings:
        warn(warning, FitWarning, stacklevel=caller())
    return result


def space_of(space: Space | str | None) -> Space:
    return Automatic() if space is None else named("space", space, Space, spaces.NAMED)


def _described(
    columns: tuple[Column, ...], points: Array, x: Table, space: Space
) -> tuple[Column, ...]:
    """The columns, with what a formula and the space say of them."""
    expressions = x.expressions if isinstance(x, Computed) else {}
    groups = space.groups(sites_of(columns, points))
    return tuple(
        replace(column, is_group=k in groups, expression=expressions.get(column.name))
        for k, column in enumerate(columns)
    )


def sites_of(columns: tuple[Column, ...], points: Array) -> Sites:
    return Sites(points, np.ones(len(points)), columns, tuple(range(len(columns))))


def _with_fitted_levels(data: Data, space: Space) -> tuple[Column, ...]:
    """Each factor, limited to the levels of the rows that have any weight."""
    columns, has_weight = list(data.columns), data.mass > 0
    for k in set(space.factors(sites_of(data.columns, data.x))):
        if (levels := columns[k].levels) is not None:
            fitted = np.flatnonzero(np.bincount(data.x[has_weight, k].astype(int)))
            if len(fitted) < len(levels) or columns[k].is_group:
                columns[k] = replace(columns[k], fitted_levels=tuple(fitted.tolist()))
    return tuple(columns)


def _source_types(x: Table, columns: tuple[Column, ...]) -> dict[str, Type]:
    if (sources := x.sources if isinstance(x, Computed) else named_columns(x)) is None:
        array = as_array("x", x)
        vectors = [x] if array.ndim == 1 else array.T
        sources = dict(zip((column.name for column in columns), vectors, strict=False))
    return {name: type_of(column) for name, column in sources.items()}


def family_of(family: Family | Distributional | str) -> Family:
    if isinstance(family, str):
        require_choice("family", family, families.NAMED)
        family = families.NAMED[family]
    if isinstance(family, Distributional):
        return as_family(family)
    if type(family).__module__.startswith("scipy."):
        raise InputError("family: wrap a distribution of SciPy's, as in families.Scipy(stats.t)")
    return named("family", family, Family, {})


def named(name: str, part: Part | str, kind: type, table: Mapping[str, Part]) -> Part:
    if isinstance(part, str):
        require_choice(name, part, table)
        return table[part]
    if not isinstance(part, kind):
        hint = f"; did you mean {part.__name__}()?" if isinstance(part, type) else ""
        raise InputError(f"{name} must be a name or a {kind.__name__} object, not {part!r}{hint}")
    return part
