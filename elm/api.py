"""The entry functions: check the input, choose defaults, run a search."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, TypedDict, TypeVar, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from elm import families, spaces
from elm.defaults import default_members
from elm.errors import FitWarning, InputError, require_between, require_choice, require_integer
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families.log_density import Bounds
from elm.families.log_hazard import LogHazard
from elm.families.whittle import Whittle
from elm.fits import HazardFit, RegressionFit, SpectrumFit
from elm.fits.base import Fit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.density import DensityFit
from elm.fits.tasks import fit_of
from elm.formula import Computed, regression_arguments
from elm.inputs import Data, numbers, read_columns
from elm.inputs.censored import by_bin, imputed, inside, is_binned, read_limits, survival_rows
from elm.inputs.columns import Column, Table, text_doubts
from elm.inputs.data import Repeats, order_doubts
from elm.inputs.missing import with_missing_kept
from elm.inputs.values import values_of
from elm.noise.autocorrelation import autocorrelation_doubts, with_estimated_correlation
from elm.noise.tempering import solve_tempered
from elm.numerics import Array, Seed
from elm.parallel import workers
from elm.search import Search
from elm.search._core.search import as_search
from elm.search._core.swings import swing_doubts
from elm.spaces import Sites, Space
from elm.spaces.automatic import Automatic

if TYPE_CHECKING:
    from scipy.stats import CensoredData

Part = TypeVar("Part", bound=Family | Space)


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
    family, search = _named("family", family, Family, families.NAMED), as_search(search)
    space = Automatic() if space is None else _named("space", space, Space, spaces.NAMED)
    if n_jobs is not None and not (isinstance(n_jobs, int) and n_jobs < 0):
        require_integer("n_jobs", n_jobs, 1)
    try:
        generator = np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a seed that is not negative or a Generator, not {rng!r}"
        ) from None
    (points, columns), response = read_columns(x), family.response(y)
    if nan_policy == "keep":
        if not isinstance(family, RowFamily):
            raise InputError("nan_policy='keep' is for the predictors of a regression; use 'omit'")
        points, columns = with_missing_kept(points, columns, response)
    per_row = {"offset": offset, "counts": counts, "weights": weights}
    times, columns = family.times(columns, points), _described(columns, points, x, space)
    data = Data.checked(
        columns, points, response, nan_policy, family.allows_infinite_y, times=times, **per_row
    )
    data = replace(data, response=str(getattr(y, "name", None) or "y"))
    if isinstance(x, Computed):
        data = replace(data, offset_expression=x.offset_expression)
    family, data, sample, notes, doubts = family.prepare(data)
    search = search.with_default_members(cache(partial(default_members, family, space, sample)))
    doubts += (*text_doubts(columns, data.x), *order_doubts(x, y=y, **per_row))
    with workers(n_jobs, progress), np.errstate(all="ignore"):
        family = with_estimated_correlation(family, space, sample)
        estimate, *others = solve_tempered(search, family, space, sample, generator)
    if search.chooses_flexibility:
        doubts += autocorrelation_doubts(family, sample, estimate)
    if search.purpose.free_knots:
        doubts += swing_doubts(sample, estimate)
    result = fit_of(family, [estimate.annotated(notes, doubts), *others], data, sample)
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=_caller())
    return result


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


def regression(
    x: Table | str,
    y: ArrayLike | None = None,
    *,
    data: Table | None = None,
    family: Family | str = "gaussian",
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> RegressionFit:
    """Estimate the mean of y, or a quantile of it, as a function of x.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, columns), a data frame, or a formula
        A formula is such as "y ~ s(age, by=sex) + region + re(subject)".
    y : array_like of shape (n,)
        For the binomial family, 0 and 1, or two columns: the successes and the failures.
    data : data frame or dict
        The columns that a formula names.
    family : str or family
        "gaussian", "heteroscedastic", "student", "poisson", "binomial", "gamma",
        "negative-binomial", or an object from `elm.families`, such as `Quantile(0.9)`.
    space, search, offset, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> round(float(regression(x, y).predict(0.26)), 1)
    1.0
    >>> fit = regression("y ~ s(x) + z", data={"x": x, "z": x > 0.5, "y": y})
    >>> list(fit.anova().index)
    ['s(x)', 'z']
    """
    if isinstance(x, str):
        if space is not None or (y is None) == (data is None):
            raise InputError("a formula takes its columns from data=, and needs no y or space")
        table = y if data is None else data
        x, y, family, space, offset = regression_arguments(x, cast(Table, table), family, offset)
    elif data is not None:
        raise InputError("data is for a formula, such as regression('y ~ s(x)', data=frame)")
    return cast(
        RegressionFit,
        fit(
            family,
            x,
            y,
            space=space,
            search=search,
            offset=offset,
            counts=counts,
            weights=weights,
            nan_policy=nan_policy,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )


def density(
    x: Table | CensoredData,
    *,
    bounds: Bounds | None = None,
    atoms: str | ArrayLike = "auto",
    space: Space | str | None = None,
    search: Search | str = "auto",
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> DensityFit | BivariateDensityFit:
    """Estimate the density of one variable, or of two.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, 2), pandas intervals, or scipy.stats.CensoredData
        Intervals are bins or censored values, in any order. Two columns are lower and upper limits
        if some are infinite or they are bins that do not overlap, and otherwise two variables.
    bounds : (float or None, float or None), optional
        The support, with None for an open end; for two variables, such a pair for each.
    atoms : "auto" or sequence of float
        The values of one variable that hold mass of their own, such as a zero or a top code, or
        `()` for none. By default they are found. See `DensityFit.atoms`.
    space, search, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Returns
    -------
    DensityFit or BivariateDensityFit

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=1000)
    >>> round(density(x, bounds=(0, None)).mean(), 1)
    1.0
    """
    if (
        counts is None
        and is_binned(bins := getattr(x, "index", None))
        and np.ndim(cast(Array, x)) == 1
    ):
        x, counts = bins, cast(Array, x)  # a table of frequencies, as value_counts gives
    counts, weights = by_bin(x, counts), by_bin(x, weights)
    has_rows = counts is not None or weights is not None
    limits = read_limits(x, has_rows, may_be_pairs=True)
    if limits is not None:
        x = {str(getattr(x, "name", None) or "x"): inside(limits)}
        limits = limits if (limits[:, 0] < limits[:, 1]).any() else None
    is_periodic = isinstance(space, spaces.BSpline) and space.periodic
    if isinstance(space, spaces.BSpline) and is_periodic and bounds is None:
        bounds = space.domain
    family = families.LogDensity(bounds, atoms=atoms, is_periodic=is_periodic)
    return cast(
        DensityFit,
        fit(
            family,
            x,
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


def hazard(
    time: ArrayLike | CensoredData,
    event: ArrayLike | None = None,
    *,
    entry: ArrayLike | None = None,
    space: Space | str | None = None,
    search: Search | str = "auto",
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> HazardFit:
    """Estimate the hazard of right-censored and left-truncated times.

    Parameters
    ----------
    time : array_like of shape (n,), or limits in any form that `density` takes
        An event that is known only to lie in an interval is spread over it as a censored density
        of all the rows says.
    event : array_like of shape (n,), optional
        1 or True for an event, and 0 or False for a censored time. By default all are events.
    entry : array_like of shape (n,), optional
        When each subject came under observation; by default at time 0. If all came late, the fit
        starts at the first entry, and survival is conditional on reaching it.
    space, search, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Examples
    --------
    >>> time = np.random.default_rng(0).exponential(2, size=2000)
    >>> round(float(hazard(np.minimum(time, 3), time < 3).hazard(1)), 1)
    0.5
    """
    counts, weights = by_bin(time, counts), by_bin(time, weights)
    title = str(getattr(time, "name", None) or "time")
    if (
        limits := read_limits(time, any(own is not None for own in (counts, weights, entry)))
    ) is not None:
        if event is not None:
            raise InputError(
                "event: the limits in time already say which are censored; leave it out"
            )
        time, event, counts, weights = _events_within(limits, entry, counts, weights, nan_policy)
    times, y = survival_rows(time, event, entry, nan_policy)
    x = {title: time if values_of("time", time).kind == "duration" else times}
    return cast(
        HazardFit,
        fit(
            LogHazard(),
            x,
            y,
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


def spectrum(
    series: ArrayLike,
    *,
    fs: float = 1.0,
    space: Space | str | None = None,
    search: Search | str = "auto",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> SpectrumFit:
    """Estimate the spectral density of an evenly spaced series, by Whittle's likelihood.

    Parameters
    ----------
    series : array_like of shape (n,)
        Its mean is removed; remove any trend first.
    fs : float
        The sampling frequency.
    space, search, rng, n_jobs, progress
        As for `fit`.

    Examples
    --------
    >>> round(float(spectrum(np.random.default_rng(0).normal(size=4096)).psd(0.25)))
    2
    """
    require_between("fs", fs, 0, math.inf)
    family = Whittle(fs=float(fs))
    frequencies, power = family.periodogram(numbers("series", series))
    return cast(
        SpectrumFit,
        fit(
            family,
            {"frequency": frequencies},
            power,
            space=space,
            search=search,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )


def _named(name: str, given: Part | str, kind: type, table: Mapping[str, Part]) -> Part:
    if isinstance(given, str):
        require_choice(name, given, table)
        return table[given]
    if not isinstance(given, kind):
        hint = f"; did you mean {given.__name__}()?" if isinstance(given, type) else ""
        raise InputError(f"{name} must be a name or a {kind.__name__} object, not {given!r}{hint}")
    return given


def _caller() -> int:
    """The stack level of the first frame outside this module, for a warning."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__") in (__name__, "elm._released"):
        level += 1
    return level
