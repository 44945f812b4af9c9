"""Observations that are known only to lie in an interval."""

from __future__ import annotations

from typing import Any

import numpy as np

from elm.errors import InputError
from elm.numerics import Array


def read_censored(data: Any, in_order: bool) -> tuple[Array, Array | None]:
    """A point in each observation of a `scipy.stats.CensoredData`, and limits if any is censored.

    That class groups its rows by kind and forgets their order. `in_order` refuses the data unless
    the order can be recovered, as counts and weights need.
    """
    try:  # SciPy has no public accessors
        exact, left, inner, right = data._uncensored, data._left, data._interval, data._right
    except AttributeError:
        raise InputError(
            "x: this SciPy's CensoredData cannot be read; pass a point in each interval as x, and "
            "the limits as y, to elm.fit(LogDensity(), x, y)"
        ) from None
    lower = np.concatenate([exact, np.full(len(left), -np.inf), inner[:, 0], right])
    upper = np.concatenate([exact, left, inner[:, 1], np.full(len(right), np.inf)])
    is_one_kind = len(lower) in map(len, (exact, left, inner, right))
    is_binned = not len(exact) and (lower[1:] > lower[:-1]).all()
    if in_order and not (is_one_kind or is_binned):
        raise InputError(
            "counts and weights cannot be matched to these rows, because CensoredData regroups "
            "them by kind of censoring; repeat the rows instead, or give bins from left to right"
        )
    points = np.concatenate([exact, left, inner.mean(axis=1), right])
    return points, np.column_stack([lower, upper]) if data.num_censored() else None
