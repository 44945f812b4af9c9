"""The entry functions: check the input, choose defaults, run a search."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np

from elm import families, spaces
from elm.defaults import default_members
from elm.errors import FitWarning, InputError, require_between, require_choice, require_integer
from elm.families.autocorrelation import autocorrelation_doubts
from elm.families.base import Family
from elm.families.log_hazard import LogHazard
from elm.families.whittle import Whittle
from elm.fits import HazardFit, RegressionFit, SpectrumFit
from elm.inputs import Data, numbers, read_censored, read_columns
from elm.search import Search
from elm.search.names import as_search
from elm.search.tempering import solve_tempered
from elm.search.workers import workers
from elm.spaces import Space
from elm.spaces.automatic import Automatic


def fit(
    family: Family | str,
    x: Any,
    y: Any = None,
    *,
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: Any = None,
    counts: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Any:
    """Fit any family. The other entry functions call this one, and share its keywords.

    Parameters
    ----------
    family : str or family
        One of `elm.families`, or the user's own `RowFamily`.
    x : array_like of shape (n,) or (n, columns), or a data frame
        Numbers, dates or labels.
    y : array_like of shape (n,) or (n, k), optional
    space : Space or str, optional
        By default a spline for one column, a surface for two, and `Additive` for more.
    search : Search or str
        See `elm.search`.
    offset : array_like of shape (n,), optional
        A known part of the linear predictor.
    counts : array_like of shape (n,), optional
        How many times each row was observed: the same as repeating it.
    weights : array_like of shape (n,), optional
        Relative weights, rescaled to mean 1.
    nan_policy : {"raise", "omit"}
        What to do with rows that hold NaN or infinity.
    rng : int or numpy.random.Generator, optional
        For searches that use random numbers. Without it they use a fixed seed.
    n_jobs : int
        Processes for chains, bags, restarts and members; −1 for all cores. The result is the same.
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
    points, columns = read_columns(x)
    per_row = {"offset": offset, "counts": counts, "weights": weights}
    data = Data.checked(
        columns, points, family.response(y), nan_policy, family.open_ended, **per_row
    )
    family, data, sample, notes, doubts = family.prepare(
        replace(data, response=str(getattr(y, "name", None) or "y"))
    )
    search = search.completed(cache(lambda: default_members(family, space, sample)))
    with workers(n_jobs or 1, progress):
        estimate, *others = solve_tempered(search, family, space, sample, generator)
    if search.chooses_flexibility:
        doubts += autocorrelation_doubts(family, sample, estimate)
    result = family.present([estimate.annotated(notes, doubts), *others], data, sample)
    for doubt in result.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=_caller())
    return result


def regression(
    x: Any, y: Any, *, family: Family | str = "gaussian", **keywords: Any
) -> RegressionFit:
    """Estimate the mean of y, or a quantile of it, as a function of x.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, columns), or a data frame
    y : array_like of shape (n,)
        For the binomial family, 0 and 1, or two columns: the successes and the failures.
    family : str or family
        "gaussian", "heteroscedastic", "student", "poisson", "binomial", "gamma",
        "negative-binomial", or an object from `elm.families`, such as `Quantile(0.9)`.
    **keywords
        `space`, `search`, `offset`, `counts`, `weights`, `nan_policy`, `rng`, `n_jobs` and
        `progress`, as for `fit`.

    Examples
    --------
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> round(float(regression(x, y).predict(0.26)), 1)
    1.0
    """
    return cast(RegressionFit, fit(family, x, y, **keywords))


def density(x: Any, *, bounds: Any = None, atoms: Any = "auto", **keywords: Any) -> Any:
    """Estimate the density of one variable, or of two.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, 2), or scipy.stats.CensoredData
        Binned data are interval-censored, with a count for each bin. The outer bins may be open;
        `counts` and `weights` then follow the bins from left to right.
    bounds : (float or None, float or None), optional
        The support, with None for an open end; for two variables, such a pair for each.
    atoms : "auto" or sequence of float
        The values of one variable that hold mass of their own, such as a zero or a top code, or
        `()` for none. By default they are found. See `DensityFit.atoms`.
    **keywords
        `space`, `search`, `counts`, `weights`, `nan_policy`, `rng`, `n_jobs` and `progress`, as
        for `fit`.

    Returns
    -------
    DensityFit or BivariateDensityFit

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=1000)
    >>> round(density(x, bounds=(0, None)).mean(), 1)
    1.0
    """
    limits = None
    if type(x).__name__ == "CensoredData":
        has_rows = any(keywords.get(name) is not None for name in ("counts", "weights"))
        x, limits = read_censored(x, has_rows)
    return fit(families.LogDensity(bounds, atoms=atoms), x, limits, **keywords)


def hazard(time: Any, event: Any = None, *, entry: Any = None, **keywords: Any) -> HazardFit:
    """Estimate the hazard of right-censored and left-truncated times.

    Parameters
    ----------
    time : array_like of shape (n,)
    event : array_like of shape (n,), optional
        1 or True for an event, and 0 or False for a censored time. By default all are events.
    entry : array_like of shape (n,), optional
        When each subject came under observation; by default at time 0. If all came late, the fit
        starts at the first entry, and survival is conditional on reaching it.
    **keywords
        As for `density`.

    Examples
    --------
    >>> time = np.random.default_rng(0).exponential(2, size=2000)
    >>> round(float(hazard(np.minimum(time, 3), time < 3).hazard(1)), 1)
    0.5
    """
    times = numbers("time", time)
    given = {
        "time": times,
        "event": 1.0 if event is None else event,
        "entry": 0.0 if entry is None else entry,
    }
    columns = {}
    for name, values in given.items():
        values = numbers(name, values)
        if times.ndim != 1 or values.shape not in ((), times.shape):
            raise InputError(
                f"time, event and entry must be vectors of one length; "
                f"{name} has shape {values.shape}"
            )
        columns[name] = np.broadcast_to(values, times.shape)
        if keywords.get("nan_policy", "raise") == "raise" and (
            bad := np.count_nonzero(~np.isfinite(values))
        ):
            raise InputError(
                f"{name} has NaN or infinity in {bad:,} rows; pass nan_policy='omit' to drop them"
            )
    if "offset" in keywords:
        raise InputError("offset is for regressions; a hazard has none")
    x = {str(getattr(time, "name", None) or "time"): times}
    return cast(
        HazardFit,
        fit(LogHazard(), x, np.column_stack([columns["event"], columns["entry"]]), **keywords),
    )


def spectrum(series: Any, *, fs: float = 1.0, **keywords: Any) -> SpectrumFit:
    """Estimate the spectral density of an evenly spaced series, by Whittle's likelihood.

    Parameters
    ----------
    series : array_like of shape (n,)
        Its mean is removed; remove any trend first.
    fs : float
        The sampling frequency.
    **keywords
        `space`, `search`, `rng`, `n_jobs` and `progress`, as for `fit`.

    Examples
    --------
    >>> round(float(spectrum(np.random.default_rng(0).normal(size=4096)).psd(0.25)))
    2
    """
    require_between("fs", fs, 0, math.inf)
    if unfit := keywords.keys() & {"offset", "counts", "weights"}:
        raise InputError(f"{unfit.pop()} is for rows of data, and a series has none; leave it out")
    family = Whittle(fs=float(fs))
    frequencies, power = family.periodogram(numbers("series", series))
    return cast(SpectrumFit, fit(family, {"frequency": frequencies}, power, **keywords))


def _named(name: str, given: Any, kind: Any, table: Mapping[str, Any]) -> Any:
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
    while sys._getframe(level).f_globals is globals():
        level += 1
    return level
