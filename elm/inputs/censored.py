"""Observations that are known only to lie in an interval."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs.columns import Table, numbers, read_columns
from elm.inputs.data import Data
from elm.inputs.spreading import spread
from elm.inputs.values import as_array
from elm.numerics import Array
from elm.numerics.links import Function

if TYPE_CHECKING:
    from scipy.stats import CensoredData


def read_limits(x: object, has_rows: bool, may_be_pairs: bool = False) -> Array | None:
    """The lower and upper limits of each observation, if that is what was given.

    `has_rows` says that counts or weights must be matched to them. If two columns `may_be_pairs`
    of variables, they are limits only if some are infinite or they are counted bins.
    """
    if type(x).__name__ == "CensoredData":
        return _of_scipy(x, has_rows)
    if is_binned(x):
        import pandas as pd

        bins = pd.IntervalIndex(np.asarray(x, object))
        return np.column_stack([numbers("x", bins.left), numbers("x", bins.right)])
    if isinstance(x, Mapping) or (shape := as_array("x", x).shape)[1:] != (2,) or not shape[0]:
        return None
    limits = read_columns(cast(Table, x))[0]
    lower, upper = limits[np.argsort(limits[:, 0])].T
    if may_be_pairs:
        are_bins = (lower < upper).all() and (upper[:-1] <= lower[1:]).all()
        are_bins &= has_rows or (upper[:-1] == lower[1:]).all()
        return limits if are_bins or (np.isinf(limits).any() and (lower <= upper).all()) else None
    if (lower > upper).any():
        raise InputError(
            "time: a lower limit exceeds its upper one; give the lower limits first, or pass "
            "the events as event"
        )
    return limits


def inside(limits: Array) -> Array:
    """A finite point in each interval: its middle, or its finite end."""
    return np.asarray(np.where(np.isinf(limits), limits[:, ::-1], limits).mean(axis=1))


def _of_scipy(data: CensoredData, in_order: bool) -> Array:
    """`CensoredData` groups its rows by kind, so their order can seldom be recovered."""
    try:  # SciPy has no public accessors
        exact, left, inner, right = data._uncensored, data._left, data._interval, data._right
    except AttributeError:
        raise InputError(
            "x: this SciPy's CensoredData cannot be read; give the limits as a pandas IntervalIndex"
        ) from None
    lower = np.concatenate([exact, np.full(len(left), -np.inf), inner[:, 0], right])
    upper = np.concatenate([exact, left, inner[:, 1], np.full(len(right), np.inf)])
    is_one_kind = len(lower) in map(len, (exact, left, inner, right))
    are_bins = not len(exact) and (lower[1:] > lower[:-1]).all()
    if in_order and not (is_one_kind or are_bins):
        raise InputError(
            "counts and weights cannot be matched to these rows, because CensoredData regroups "
            "them by kind of censoring; give a pandas IntervalIndex, or two columns of limits"
        )
    return np.column_stack([lower, upper])


def imputed(data: Data, cdf: Function, ppf: Function) -> tuple[Array, Array, Array, Array | None]:
    """Times, events, counts and weights, with each event placed in its interval by a cdf."""
    sample = data.sample()
    is_wide = (sample.y[:, :1] < sample.y[:, 1:]) & (sample.y[:, 1:] < np.inf)
    parts, rows, shares = spread(sample, *(cdf(sample.y) * is_wide).T)
    lower, upper = parts.y.T
    times = np.where(is_wide[rows, 0], np.clip(ppf(shares), lower, upper), lower)
    weights = None if data.weights is None else parts.mass / parts.counts
    return times, upper < np.inf, parts.counts, weights


def by_bin(bins: object, amounts: ArrayLike | None) -> ArrayLike | None:
    """Counts or weights in the order of the bins, if they are a Series labelled by them."""
    if not is_binned(getattr(amounts, "index", None)) or not is_binned(bins):
        return amounts
    labelled = dict(cast(Mapping[object, float], amounts).items())
    wanted = np.asarray(bins, object).tolist()
    if len(labelled) < np.size(cast(ArrayLike, amounts)):
        return amounts
    if absent := [interval for interval in wanted if interval not in labelled]:
        raise InputError(f"counts and weights are labelled by bins, and none is for {absent[0]}")
    return [labelled[interval] for interval in wanted]


def is_binned(values: object) -> bool:
    """Whether these are pandas intervals."""
    if isinstance(values, list | tuple):
        return bool(values) and type(values[0]).__name__ == "Interval"
    dtype = getattr(values, "dtype", None)
    return str(getattr(getattr(dtype, "categories", dtype), "dtype", dtype)).startswith("interval")


def survival_rows(
    time: ArrayLike, event: ArrayLike | None, entry: ArrayLike | None, nan_policy: str
) -> tuple[Array, Array]:
    """The times, and two columns: whether each is an event, and its time of entry."""
    times = numbers("time", time)
    arguments = {
        "time": times,
        "event": 1.0 if event is None else event,
        "entry": 0.0 if entry is None else entry,
    }
    columns = {}
    for name, values in arguments.items():
        values = numbers(name, values)
        if times.ndim != 1 or values.shape not in ((), times.shape):
            raise InputError(
                f"time, event and entry must be vectors of one length; "
                f"{name} has shape {values.shape}"
            )
        columns[name] = np.broadcast_to(values, times.shape)
        if nan_policy == "raise" and (bad := np.count_nonzero(~np.isfinite(values))):
            raise InputError(
                f"{name} has NaN or infinity in {bad:,} rows; pass nan_policy='omit' to drop them"
            )
    return times, np.column_stack([columns["event"], columns["entry"]])
