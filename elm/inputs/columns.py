"""Vectors, matrices and data frames of numbers, dates and labels, as matrices of floats."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.numerics import Array

_DAY = np.timedelta64(86_400, "s")


Table: TypeAlias = ArrayLike | Mapping[str, ArrayLike]  # a data frame is array-like


@dataclass(frozen=True)
class Column:
    """How one column of the user's x became numbers.

    A factor's values are positions in `levels`. Dates are days since 1970.
    """

    name: str
    levels: tuple[str | float, ...] | None = None
    is_date: bool = False


def numbers(name: str, given: object) -> Array:
    """A new C-contiguous array of floats, with NaN for whatever is missing."""
    values = _decoded(name, given)
    if values.dtype.kind == "M":
        return _days(values)
    if values.dtype.kind == "O":
        label = next(value for value in values.flat if value is not None)
        raise InputError(f"{name} must be numbers, but holds {label!r}; convert it first")
    return values


def read_columns(x: Table, name: str = "x") -> tuple[Array, tuple[Column, ...]]:
    """x as a matrix of shape (n, columns), and how each column was turned into numbers."""
    named = _named_columns(x)
    if named is None:
        array = _array(name, x)
        if array.ndim not in (1, 2):
            raise InputError(
                f"{name} must be a vector, a matrix or a data frame, not of shape {array.shape}"
            )
        if array.ndim == 1:
            named = {str(getattr(x, "name", None) or name): x}
        elif array.shape[1] == 1:
            named = {name: array[:, 0]}
        else:
            named = {f"{name}{k + 1}": array[:, k] for k in range(array.shape[1])}
    if not named:
        raise InputError(f"{name} has no columns")
    columns, values = [], []
    for title, given in named.items():
        decoded = _decoded(name, given)
        levels = None
        is_categorical = str(getattr(given, "dtype", "")).lower().startswith("categor")
        if decoded.dtype.kind == "O" or is_categorical:
            labels = {_label(value) for value in decoded.tolist()} - {None}
            levels = tuple(sorted(labels, key=lambda label: (isinstance(label, str), label)))
        is_date = decoded.dtype.kind == "M" and levels is None
        columns.append(Column(title, levels, is_date))  # type: ignore[arg-type]
        values.append(_coded(columns[-1], decoded))
    return _matrix(name, values), tuple(columns)


def encode(x: Table, columns: tuple[Column, ...]) -> tuple[Array, tuple[int, ...]]:
    """New points as a matrix like the fit's, and the shape that one value for each should have."""
    named = _named_columns(x)
    if named is not None and all(column.name in named for column in columns):
        parts = [named[column.name] for column in columns]
    elif named is not None:
        unnamed = all(column.name.rstrip("0123456789") == "x" for column in columns)
        if not unnamed or len(named) != len(columns):
            missing = ", ".join(repr(column.name) for column in columns if column.name not in named)
            raise InputError(
                f"x lacks {missing}, which the fit needs; its columns are {', '.join(named)}"
            )
        parts = list(named.values())
    else:
        array = _array("x", x)
        if len(columns) == 1:
            parts = [array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array]
        elif array.size == 0 or array.shape[-1:] == (len(columns),):
            parts = list(np.moveaxis(array if array.size else np.zeros((0, len(columns))), -1, 0))
        else:
            raise InputError(
                f"x must have {len(columns)} columns, like the data, not shape {array.shape}"
            )
    pairs = zip(columns, parts, strict=True)
    values = [_coded(column, _decoded("x", part)) for column, part in pairs]
    return _matrix("x", [value.ravel() for value in values]), values[0].shape


def _named_columns(x: Any) -> dict[str, Any] | None:
    if not isinstance(x, Mapping) and not hasattr(x, "columns"):
        return None
    titles = list(x if isinstance(x, Mapping) else x.columns)
    if len({str(title) for title in titles}) < len(titles):
        raise InputError("x has two columns of the same name; rename one")
    return {str(title): x[title] for title in titles}


def _matrix(name: str, columns: list[Array]) -> Array:
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise InputError(f"the columns of {name} must be vectors of one length")
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)


def _array(name: str, given: object) -> Array:
    if isinstance(given, np.ma.MaskedArray):
        return np.asarray(np.where(np.ma.getmaskarray(given), None, given.data))  # type: ignore[call-overload]
    try:
        array = np.asarray(given)
        # NumPy turns the numbers in a list into text if there is any text beside them.
        return np.asarray(given, dtype=object) if array.dtype.kind in "US" else array
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None


def _decoded(name: str, given: object) -> Array:
    """Floats, datetime64, or else objects with None for what is missing."""
    array = _array(name, given)
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=float, order="C")
    if array.dtype.kind in "mM":
        return array / _DAY if array.dtype.kind == "m" else array
    if array.dtype.kind != "O":
        raise InputError(f"{name} must be real numbers, not {array.dtype}")
    items = [None if _is_missing(item) else item for item in array.flat]
    present = [item for item in items if item is not None]
    if all(not isinstance(item, str) and hasattr(item, "__float__") for item in present):
        floats = [np.nan if item is None else float(item) for item in items]
        return np.array(floats).reshape(array.shape)
    if all(isinstance(item, datetime.date) for item in present):
        moments = [item and _in_utc(item) for item in items]
        return np.array(moments, dtype="datetime64[us]").reshape(array.shape)
    return np.fromiter(items, dtype=object).reshape(array.shape)


def _is_missing(item: object) -> bool:
    return (
        item is None
        or type(item).__name__ in ("NAType", "NaTType")
        or (isinstance(item, Real) and item != item)
    )


def _in_utc(moment: datetime.date) -> datetime.date:
    if not isinstance(moment, datetime.datetime) or moment.tzinfo is None:
        return moment
    return moment.astimezone(datetime.UTC).replace(tzinfo=None)


def _days(dates: Array) -> Array:
    return np.asarray((dates.astype("datetime64[us]") - np.datetime64(0, "us")) / _DAY)


def _label(value: object) -> str | float | None:
    if _is_missing(value):
        return None
    return float(value) if isinstance(value, Real) else str(value)


def _coded(column: Column, decoded: Array) -> Array:
    if column.levels is None:
        if decoded.dtype.kind == "M" and not column.is_date:
            raise InputError(f"x: {column.name!r} holds dates here, but held numbers in the fit")
        if decoded.dtype.kind == "f":
            return decoded
        return numbers(f"x: {column.name!r}", decoded)
    codes: dict[object, float] = {None: np.nan} | {
        level: k for k, level in enumerate(column.levels)
    }
    try:
        coded = [codes[_label(value)] for value in decoded.ravel().tolist()]
    except KeyError as unseen:
        raise InputError(
            f"x: column {column.name!r} has the level {unseen}, which the fit did not see; leave "
            "those rows out, or refit with them"
        ) from None
    return np.array(coded, dtype=float).reshape(decoded.shape)
