"""The entry function for densities."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm import families, spaces
from elm.api.fitting import fit
from elm.api.large import refusal
from elm.api.run import Run, read, reported, space_of
from elm.conditional import conditional_density
from elm.errors import InputError
from elm.families.log_density import Bounds
from elm.fits import ConditionalDensityFit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.density import DensityFit
from elm.formula import per_row_columns
from elm.formula.terms import bind
from elm.inputs.censored import by_bin, inside, is_binned, read_limits
from elm.inputs.columns import Column, Table, read_columns
from elm.inputs.covariates import as_covariates, require_apart, unused
from elm.inputs.dask_collections import is_large
from elm.numerics import Array, Seed
from elm.search import Search
from elm.spaces import Space

if TYPE_CHECKING:
    from scipy.stats import CensoredData


def density(
    x: Table | CensoredData | str,
    *,
    covariates: Table | None = None,
    data: Table | None = None,
    bounds: Bounds | None = None,
    atoms: str | ArrayLike = "auto",
    rounding: bool = True,
    heaps: bool = True,
    tempered: bool = True,
    space: Space | str | None = None,
    search: Search | str = "auto",
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> DensityFit | BivariateDensityFit | ConditionalDensityFit:
    """Estimate the density of one variable, or of two, or of one given covariates.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, 2), pandas intervals, CensoredData, or a formula
        Intervals are bins or censored values, in any order. Two columns are lower and upper limits
        if some are infinite or they are bins that do not overlap, and otherwise two variables.
    covariates : array_like of shape (n,) or (n, columns), or a data frame, optional
        What the density of one variable depends on. A `space`, or a formula such as
        "y ~ s(age) + sex", describes how its location does.
    data : data frame or dict
        The columns that a formula names.
    bounds : (float or None, float or None), optional
        The support, with None for an open end; for two variables, such a pair for each.
    atoms : "auto" or sequence of float
        The values of one variable that hold mass of their own, such as a zero or a top code, or
        `()` for none. By default they are found. See `DensityFit.atoms`.
    rounding, heaps, tempered : bool
        Whether to allow for rounded values, for heaps at round numbers, and for overdispersion,
        uneven weights and copies. `Fit.adjustments` says what was done.
    space, search, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Returns
    -------
    DensityFit, BivariateDensityFit or ConditionalDensityFit

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=1000)
    >>> round(density(x, bounds=(0, None)).mean(), 1)
    1.0
    """
    if any(map(is_large, (covariates, data))) or (is_large(x) and covariates is not None):
        raise refusal("a conditional density")
    if isinstance(x, str):
        if data is None or covariates is not None or space is not None:
            raise InputError("a formula takes its columns from data=, and needs no others or space")
        formula, table, amounts = per_row_columns(x, data, counts=counts, weights=weights)
        if formula.offset is not None:
            raise InputError("formula: a density takes no offset")
        x = cast(Table, formula.response_in(table))
        counts, weights = amounts["counts"], amounts["weights"]
        if formula.terms:
            columns, space = bind(formula, table)
            covariates = cast(Table, columns)
    elif data is not None:
        raise InputError("data is for a formula, such as density('y ~ s(x)', data=frame)")
    family = families.LogDensity(
        bounds, atoms=atoms, rounding=bool(rounding), heaps=bool(heaps), tempered=bool(tempered)
    )
    if covariates is not None:
        run, space = Run.of(search, rng, n_jobs, progress), space_of(space)
        y, variable = _one_variable(x)
        with as_covariates():
            per_row = {"counts": counts, "weights": weights}
            _, rows, warnings = read(
                families.Gaussian(), covariates, y, space, nan_policy, **per_row
            )
        by_name = dict(zip((column.name for column in rows.columns), rows.x.T, strict=True))
        require_apart(by_name, {variable.name: np.asarray(rows.y)})
        variable = replace(variable, name=unused(variable.name, by_name))
        return reported(conditional_density(run, family, space, rows, variable, warnings))
    if (
        counts is None
        and not is_large(x)
        and is_binned(bins := getattr(x, "index", None))
        and np.ndim(cast(Array, x)) == 1
    ):
        x, counts = bins, cast(Array, x)  # a table of frequencies, as value_counts gives
    counts, weights = by_bin(x, counts), by_bin(x, weights)
    has_rows = counts is not None or weights is not None
    limits = None if is_large(x) else read_limits(x, has_rows, may_be_pairs=True)
    if limits is not None:
        x = {str(getattr(x, "name", None) or "x"): inside(limits)}
        limits = limits if (limits[:, 0] < limits[:, 1]).any() else None
    if isinstance(space, spaces.BSpline) and space.periodic:
        family = replace(
            family, bounds=space.domain if bounds is None else bounds, is_periodic=True
        )
    return cast(
        DensityFit,
        fit(
            family,
            cast(Table, x),
            limits,
            space=space,
            search=search,
            counts=counts,
            weights=weights,
            nan_policy=nan_policy,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )


def _one_variable(y: Table | CensoredData) -> tuple[ArrayLike, Column]:
    is_censored = read_limits(y, has_rows=False, may_be_pairs=True) is not None
    values, columns = (np.zeros(0), ()) if is_censored else read_columns(y, "y")
    if len(columns) != 1 or columns[0].levels is not None:
        raise InputError(
            "with covariates, a density takes one column of exact numbers; for limits or labels, "
            "use regression with family='censored' or 'multinomial'"
        )
    is_plain = np.ndim(cast(ArrayLike, y)) == 1 and not columns[0].was_text
    return cast(ArrayLike, y) if is_plain else values[:, 0], columns[0]
