"""The entry function for any family, and its steps, which the others share."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TypedDict, TypeVar, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from elm import families, spaces
from elm.defaults import default_members
from elm.errors import (
    FitWarning,
    InputError,
    caller,
    require_choice,
    require_integer,
)
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.fits import RegressionFit
from elm.fits.base import Fit
from elm.fits.tasks import fit_of
from elm.formula import Computed
from elm.inputs import Data, read_columns
from elm.inputs.columns import Column, Table, text_doubts
from elm.inputs.data import Repeats, order_doubts
from elm.inputs.missing import with_missing_kept
from elm.noise.autocorrelation import autocorrelation_doubts, with_estimated_correlation
from elm.noise.tempering import solve_tempered
from elm.numerics import Array, Seed
from elm.parallel import workers
from elm.search import Search
from elm.search._core.search import as_search
from elm.search._core.swings import swing_doubts
from elm.spaces import Sites, Space
from elm.spaces.automatic import Automatic

Part = TypeVar("Part", bound=Family | Space)
Result = TypeVar("Result", bound=Fit)


class _Keywords(TypedDict, total=False):
    space: Space | str | None
    search: Search | str
    offset: ArrayLike | None
    counts: ArrayLike | Repeats | None
    weights: ArrayLike | None
    nan_policy: str
    rng: Seed
    n_jobs: int | None
    progress: bool | None


@overload
def fit(
    family: RowFamily | str, x: Table, y: ArrayLike, **keywords: Unpack[_Keywords]
) -> RegressionFit: ...
@overload
def fit(
    family: Family | str, x: Table, y: ArrayLike | None = None, **keywords: Unpack[_Keywords]
) -> Fit: ...
def fit(
    family: Family | str,
    x: Table,
    y: ArrayLike | None = None,
    *,
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: ArrayLike | None = None,
    counts: ArrayLike | Repeats | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Fit:
    """Fit any family. The other entry functions call this one, and share its keywords.

    Parameters
    ----------
    family : str or family
        One of `elm.families`, or the user's own `RowFamily`.
    x : array_like of shape (n,) or (n, columns), or a data frame
        Numbers, dates or labels.
    y : array_like of shape (n,) or (n, k), optional
    space : Space or str, optional
        By default a spline for one column, a surface for two, and `Additive` for more; the
        default search then tries `ANOVA` too.
    search : Search or str
        See `elm.search`.
    offset : array_like of shape (n,), optional
        A known part of the linear predictor.
    counts : array_like of shape (n,), optional
        How many times each row was observed: the same as repeating it.
    weights : array_like of shape (n,), optional
        Relative weights, rescaled to mean 1.
    nan_policy : {"raise", "omit", "keep"}
        What to do with rows that hold NaN or infinity. With "keep", a regression fits and predicts
        rows with missing predictors, and learns from their being missing; other such rows are
        omitted.
    rng : int or numpy.random.Generator, optional
        For searches that use random numbers. Without it they use a fixed seed.
    n_jobs : int or None
        Processes for chains, bags, restarts and members; −1 for all cores, and None for as many as
        `joblib.parallel_config` says. The result is the same.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal once a run proves long.

    Returns
    -------
    Fit

    Examples
    --------
    >>> x = np.linspace(0, 1, 100)
    >>> fit("poisson", x, np.round(np.exp(2 * x)), search="penalty").n
    100
    """
    family, run = (
        named("family", family, Family, families.NAMED),
        Run.of(search, rng, n_jobs, progress),
    )
    space = space_of(space)
    per_row = {"offset": offset, "counts": counts, "weights": weights}
    family, data, doubts = read(family, x, y, space, nan_policy, **per_row)
    return reported(run.solve(family, space, data, doubts))


@dataclass(frozen=True)
class Run:
    """A search, with the random numbers and the workers that it may use."""

    search: Search
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def of(cls, search: Search | str, rng: Seed, n_jobs: int | None, progress: bool | None) -> Run:
        if n_jobs is not None and not (isinstance(n_jobs, int) and n_jobs < 0):
            require_integer("n_jobs", n_jobs, 1)
        try:
            generator = np.random.default_rng(0 if rng is None else rng)
        except (TypeError, ValueError):
            raise InputError(
                f"rng must be a seed that is not negative or a Generator, not {rng!r}"
            ) from None
        return cls(as_search(search), generator, n_jobs, progress)

    def solve(self, family: Family, space: Space, data: Data, doubts: tuple[str, ...] = ()) -> Fit:
        family, data, sample, notes, found = family.prepare(data)
        members = cache(partial(default_members, family, space, sample))
        with workers(self.n_jobs, self.progress), np.errstate(all="ignore"):
            search = self.search.with_default_members(members)
            family = with_estimated_correlation(family, space, sample)
            estimate, *others = solve_tempered(search, family, space, sample, self.rng)
        doubts = found + doubts
        if search.chooses_flexibility:
            doubts += autocorrelation_doubts(family, sample, estimate)
        if search.purpose.free_knots:
            doubts += swing_doubts(sample, estimate)
        return fit_of(family, [estimate.annotated(notes, doubts), *others], data, sample)


def read(
    family: Family,
    x: Table,
    y: ArrayLike | None,
    space: Space,
    nan_policy: str,
    **per_row: ArrayLike | Repeats | None,
) -> tuple[Family, Data, tuple[str, ...]]:
    """The family once it has seen y, the checked rows, and any doubts about how they were read."""
    (points, columns), (family, response) = read_columns(x), family.with_response(y)
    if nan_policy == "keep":
        if not family.is_regression:
            raise InputError("nan_policy='keep' is for the predictors of a regression; use 'omit'")
        points, columns = with_missing_kept(points, columns, response)
    times, columns = family.times(columns, points), _described(columns, points, x, space)
    data = Data.checked(
        columns, points, response, nan_policy, family.allows_infinite_y, times=times, **per_row
    )
    data = replace(data, response=str(getattr(y, "name", None) or "y"))
    if isinstance(x, Computed):
        data = replace(data, offset_expression=x.offset_expression)
    return family, data, (*text_doubts(columns, data.x), *order_doubts(x, y=y, **per_row))


def reported(result: Result) -> Result:
    """The fit, once its warnings are given."""
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=caller())
    return result


def space_of(given: Space | str | None) -> Space:
    return Automatic() if given is None else named("space", given, Space, spaces.NAMED)


def _described(
    columns: tuple[Column, ...], points: Array, x: Table, space: Space
) -> tuple[Column, ...]:
    """The columns, with what a formula and the space say of them."""
    expressions = x.expressions if isinstance(x, Computed) else {}
    groups = space.groups(Sites(points, np.ones(len(points)), columns, tuple(range(len(columns)))))
    return tuple(
        replace(column, is_group=k in groups, expression=expressions.get(column.name))
        for k, column in enumerate(columns)
    )


def named(name: str, given: Part | str, kind: type, table: Mapping[str, Part]) -> Part:
    if isinstance(given, str):
        require_choice(name, given, table)
        return table[given]
    if not isinstance(given, kind):
        hint = f"; did you mean {given.__name__}()?" if isinstance(given, type) else ""
        raise InputError(f"{name} must be a name or a {kind.__name__} object, not {given!r}{hint}")
    return given
