"""The covariates of a hazard or a density, and values that are broadcast against their rows."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs.columns import Column, Table, encode, numbers
from elm.inputs.dask_collections import is_collection, shuffles
from elm.inputs.values import values_of
from elm.numerics import Array

if TYPE_CHECKING:
    from elm.inputs.dask_collections import Lazy


@contextmanager
def as_covariates() -> Iterator[None]:
    """Name that argument in any error about x."""
    try:
        yield
    except InputError as error:
        if not re.match(r"x\b", text := str(error)):
            raise
        named = re.sub(
            r"^x(?: (?=has|lacks))?", lambda x: "covariates" + ": it " * (x[0] != "x"), text
        )
        raise InputError(named) from None


def covariate_rows(covariates: Table | None, columns: tuple[Column, ...]) -> tuple[Array, Array]:
    """New rows as the fit has them, and the number of each, in the shape in which they came."""
    if covariates is None:
        names = ", ".join(dict.fromkeys(name for column in columns for name in column.sources))
        raise InputError(f"covariates are missing: this fit depends on {names}; pass covariates=")
    with as_covariates():
        rows, shape = encode(covariates, columns)
    if len(gaps := np.argwhere(~np.isfinite(rows))):
        raise InputError(
            f"covariates: {columns[gaps[0, 1]].name!r} is missing or infinite in row {gaps[0, 0]}; "
            "fill it in, or fit with nan_policy='keep'"
        )
    return rows, np.arange(len(rows)).reshape(shape)


def against_rows(values: Array, rows: Array) -> tuple[Array, Array, tuple[int, ...]]:
    """A value and the number of a row for each point, and the shape of the points."""
    try:
        values, rows = np.broadcast_arrays(values, rows)
    except ValueError:
        raise InputError(
            f"covariates: {rows.size:,} rows cannot be matched with values of shape "
            f"{values.shape}; give one value, or one for each row, or a column of them, "
            "values[:, None], for every pair"
        ) from None
    return values.ravel(), rows.ravel(), values.shape


def values_as_given(values: Table, column: Column) -> Array:
    """Numbers, dates or durations as the column has them, in their own shape."""
    if is_collection(values) and shuffles(cast("Lazy", values)):
        raise InputError(
            f"{column.name}: after a shuffle or a merge, a Dask collection has its rows in no "
            "fixed order, so cannot be matched with covariates; compute the frame first"
        )
    values = cast(ArrayLike, values)
    points, _ = encode({column.name: values}, (replace(column, fill=None),))
    return points[:, 0].reshape(np.shape(values))


def probabilities(q: ArrayLike) -> Array:
    """With NaN for any that is not from 0 to 1, as in `scipy.stats`."""
    levels = numbers("q", q)
    return np.where((levels < 0) | (levels > 1), np.nan, levels)


def require_apart(covariates: Mapping[str, object], outcomes: Mapping[str, Array]) -> None:
    """Refuse a table that still holds what is to be fitted."""
    for name in outcomes.keys() & covariates.keys():
        covariate = values_of(name, covariates[name])
        if covariate.kind != "label" and np.array_equal(
            covariate.array, outcomes[name], equal_nan=True
        ):
            raise InputError(f"covariates must not hold what is fitted; leave out {name!r}")


def unused(name: str, names: Collection[str]) -> str:
    return unused(name + "'", names) if name in names else name
