"""Surrogate data: rows with about the margins of the real ones, for a fit saved without those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.data import Data, weighted_quantiles
from elm.numerics import Array

_ROWS = 400
_SHARES = np.r_[0.005, 0.02, np.arange(1, 20) / 20, 0.98, 0.995]
_FEW = 12  # values of a column of numbers, which are then kept as its levels are


def surrogate(data: Data, facts: dict[str, object]) -> Data:
    """Each column is drawn alone from a few of its quantiles. Nothing is left of y."""
    x, mass = data.x[data.mass > 0], data.mass[data.mass > 0]
    levels = [
        values if column.levels or column.is_group or len(values) <= _FEW else None
        for column, values in zip(data.columns, map(np.unique, x.T), strict=True)
    ]
    count = max([_ROWS, *(2 * len(distinct) for distinct in levels if distinct is not None)])
    rng = np.random.default_rng(0)
    columns = [
        rng.permutation(_evenly(values, mass, distinct, count))
        for values, distinct in zip(x.T, levels, strict=True)
    ]
    return replace(
        data,
        x=np.column_stack(columns),
        y=None if data.y is None else np.zeros((count, *data.y.shape[1:])),
        offset=None if data.offset is None else np.zeros(count),
        counts=np.full(count, data.n / count),
        weights=None,
        times=None,
        facts=facts,
        is_synthetic=True,
    )


def _evenly(values: Array, mass: Array, levels: Array | None, count: int) -> Array:
    if levels is not None:
        rest = count - len(levels)
        return np.append(levels, weighted_quantiles(values, mass, (np.arange(rest) + 0.5) / rest))
    # Halfway between two quantiles lies no value of the data, unless it is a common one.
    near = weighted_quantiles(values, mass, np.add.outer([-0.004, 0.004], _SHARES)).mean(axis=0)
    places = np.r_[values.min(), near, values.max()]
    return np.asarray(np.interp(np.linspace(0, 1, count), np.r_[0, _SHARES, 1], places))
