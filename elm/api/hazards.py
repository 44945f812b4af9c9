"""The entry function for hazards."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm import families
from elm.api.fitting import fit
from elm.api.large import refusal
from elm.api.run import Run, read, reported, space_of
from elm.errors import InputError
from elm.families.covariate_hazard import CovariateHazard
from elm.families.log_hazard import LogHazard
from elm.fits import DensityFit, HazardFit, HazardRegressionFit
from elm.formula import Computed, hazard_arguments, per_row_columns
from elm.inputs import read_columns
from elm.inputs.censored import by_bin, imputed, inside, read_limits, survival_rows
from elm.inputs.columns import Column, Table, named_columns
from elm.inputs.covariates import as_covariates, require_apart, unused
from elm.inputs.dask_collections import is_large
from elm.inputs.data import order_warnings
from elm.inputs.values import as_array, values_of
from elm.numerics import Array, Seed
from elm.search import Search
from elm.spaces import Space

if TYPE_CHECKING:
    from scipy.stats import CensoredData


def hazard(
    time: ArrayLike | CensoredData | str,
    event: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    covariates: Table | None = None,
    proportional: bool = False,
    data: Table | None = None,
    atoms: str | tuple[()] = "auto",
    rounding: bool = True,
    tempered: bool = True,
    space: Space | str | None = None,
    search: Search | str = "auto",
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> HazardFit | HazardRegressionFit:
    """Estimate the hazard of right-censored and left-truncated times.

    Parameters
    ----------
    time : array_like of shape (n,), limits in any form that `density` takes, or a formula
        A formula is such as "Surv(time, status) ~ s(age) + sex", or has Surv(entry, time, status).
        With one, `counts` and `weights` may name columns of `data`.
        An event that is known only to lie in an interval is spread over it as a censored density
        of all the rows says.
    event : array_like of shape (n,), optional
        1 or True for an event, and 0 or False for a censored time. By default all are events.
    entry : array_like of shape (n,), optional
        When each subject came under observation; by default at time 0. If all came late, the fit
        starts at the first entry, and survival is conditional on reaching it.
    covariates : array_like of shape (n,) or (n, columns), or a data frame, optional
        With `entry`, a subject whose covariates change has a row for each stretch of time.
    proportional : bool
        Whether to forbid effects of covariates that change with time.
    data : data frame or dict
        The columns that a formula names.
    atoms : "auto" or ()
        Whether events at time 0 are an atom, or with `()` are taken to come just after it.
    rounding, tempered : bool
        Whether to allow for rounded times, and for uneven weights and copies. `Fit.adjustments`
        says what was done.
    space, search, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`. With covariates, a space describes their effects, and a baseline in the time
        is added unless it has one.

    Returns
    -------
    HazardFit
        Or with covariates, a `HazardRegressionFit`.

    Examples
    --------
    >>> time = np.random.default_rng(0).exponential(2, size=2000)
    >>> round(float(hazard(np.minimum(time, 3), time < 3).hazard(1)), 1)
    0.5
    """
    if any(map(is_large, (time, covariates, data))):
        raise refusal("a hazard")
    if not (has_atom := isinstance(atoms, str) and atoms == "auto") and np.size(atoms):
        raise InputError(f"atoms must be 'auto' for one at time 0, or () for none, not {atoms!r}")
    if isinstance(time, str):
        if data is None or any(
            argument is not None for argument in (event, entry, covariates, space)
        ):
            raise InputError("a formula takes its columns from data=, and needs no others or space")
        formula, table, amounts = per_row_columns(time, data, counts=counts, weights=weights)
        time, event, entry, covariates, space = hazard_arguments(formula, table)
        counts, weights = amounts["counts"], amounts["weights"]
    elif data is not None:
        raise InputError("data is for a formula, such as hazard('Surv(t, died) ~ age', data=frame)")
    run, space = Run.of(search, rng, n_jobs, progress), space_of(space)
    family = LogHazard() if covariates is None else CovariateHazard(bool(proportional))
    family = replace(family, allows_atom=has_atom, rounding=bool(rounding), tempered=bool(tempered))
    if covariates is not None:
        per_row = {"counts": counts, "weights": weights}
        x, y = _with_time(covariates, time, event, entry, nan_policy)
        with as_covariates():
            _, rows, warnings = read(family, x, y, space, nan_policy, **per_row)
            warnings += tuple(
                order_warnings(covariates, time=time, event=event, entry=entry, **per_row)
            )
            return cast(HazardRegressionFit, reported(run.solve(family, space, rows, warnings)))
    counts, weights = by_bin(time, counts), by_bin(time, weights)
    title = str(getattr(time, "name", None) or "time")
    if (
        limits := read_limits(
            time, any(argument is not None for argument in (counts, weights, entry))
        )
    ) is not None:
        if event is not None:
            raise InputError(
                "event: the limits in time already say which are censored; leave it out"
            )
        time, event, counts, weights = _events_within(limits, entry, counts, weights, nan_policy)
    times, y = survival_rows(time, event, entry, nan_policy)
    x = {title: time if values_of("time", time).kind == "duration" else times}
    _, rows, warnings = read(family, x, y, space, nan_policy, counts=counts, weights=weights)
    return cast(HazardFit, reported(run.solve(family, space, rows, warnings)))


def _with_time(
    covariates: Table,
    time: ArrayLike,
    event: ArrayLike | None,
    entry: ArrayLike | None,
    nan_policy: str,
) -> tuple[Table, Array]:
    """x, with the time as its last column, and y."""
    if read_limits(time, has_rows=True) is not None:
        raise InputError(
            "time: with covariates, give exact or right-censored times, and event; for intervals, "
            "use regression with family='censored' on the logs of their limits"
        )
    times, y = survival_rows(time, event, entry, nan_policy)
    y[~np.isfinite(times)] = np.nan
    title = str(getattr(time, "name", None) or "time")
    with as_covariates():
        points, columns = read_columns(covariates)
    if len(points) != len(times):
        raise InputError(
            f"covariates has {len(points):,} rows but time has {len(times):,}; they must be equal"
        )
    x = Computed(named_columns(covariates) or _by_name(covariates, columns))
    if isinstance(covariates, Computed):
        x.expressions, x.sources = covariates.expressions, covariates.sources
        x.pop(title, None)
    require_apart(x, dict.fromkeys(x, times) | {str(getattr(event, "name", None)): y[:, 0]})
    title = unused(title, x)
    x[title] = time if values_of("time", time).kind == "duration" else times
    return cast(Table, x), y


def _by_name(covariates: Table, columns: tuple[Column, ...]) -> dict[str, object]:
    if (array := as_array("covariates", covariates)).ndim == 1:
        return {columns[0].name: covariates}
    return {column.name: values for column, values in zip(columns, array.T, strict=True)}


def _events_within(
    limits: Array,
    entry: ArrayLike | None,
    counts: ArrayLike | None,
    weights: ArrayLike | None,
    nan_policy: str,
) -> tuple[Array, Array, ArrayLike | None, ArrayLike | None]:
    """Times, events, counts and weights, with each wide interval's events spread over it."""
    limits = np.where(limits == -np.inf, 0.0, limits)
    is_event = limits[:, 1] != np.inf
    if not (is_event & (limits[:, 0] < limits[:, 1])).any():
        return limits[:, 0], is_event, counts, weights
    if entry is not None:
        raise InputError("entry needs exact or right-censored times; leave it out")
    family = families.LogDensity((0, None))
    pilot = fit(
        family,
        inside(limits),
        limits,
        search="adaptive",
        counts=counts,
        weights=weights,
        nan_policy=nan_policy,
    )
    assert isinstance(pilot, DensityFit)
    return imputed(pilot._data, pilot.cdf, pilot.ppf)
