"""Vectors, matrices and data frames of numbers, dates and labels, as matrices of floats."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Integral
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs.dask_collections import in_memory
from elm.inputs.expressions import Expression
from elm.inputs.files.cells import is_text, is_value
from elm.inputs.values import (
    Values,
    as_array,
    clock,
    from_text,
    label_of,
    text_of,
    values_of,
    whole_limits,
)
from elm.numerics import Array

_FEW_CODES = 20  # levels; so few, repeated, are labels even if they are spelled as numbers
_ENUMERATION = 120  # whole numbers that count up from 0 or 1 beyond any age, and so are labels

Table: TypeAlias = ArrayLike | Mapping[str, ArrayLike]  # a data frame is array-like


@dataclass(frozen=True)
class Column:
    """How one column of the user's x became numbers.

    A factor's values are positions in `levels`. Dates are days since 1970. Durations and times of
    day are in days.
    """

    name: str
    levels: tuple[str | float, ...] | None = None
    is_date: bool = False
    is_duration: bool = False
    zone: str | None = None  # of dates: "" if they had none, and None if that is not known
    was_text: bool = False  # whether it was left to us to tell what its strings are
    fill: float | None = None  # what stands for a missing value, if those are kept
    is_marked: bool = False  # whether a further column, after the user's, says where they are
    is_group: bool = False  # whether its values are groups with random effects, so may be new
    expression: str | None = None  # by which a formula computes it from the user's columns
    is_boolean: bool = False  # whether its 1 and 0 were given as true and false
    days: tuple[float, ...] | None = None  # of each level, if they are dates or durations
    fitted_levels: tuple[int, ...] | None = None  # the only ones to predict at, if that is limited

    def level(self, code: float) -> str:
        """A value of a factor, as the user knows it."""
        level = code if self.levels is None else self.levels[int(code)]
        return text_of(level) if isinstance(level, str) or level % 1 == 0 else f"{level:.12g}"

    @property
    def sources(self) -> list[str]:
        """The user's columns that it is read from."""
        return Expression.parse(self.expression).variables if self.expression else [self.name]

    def shown(self, value: float, digits: int = 6) -> str:
        """A value in the column's own units."""
        if self.is_date and abs(value) < 2e6:
            return str(np.datetime64(round(value * 1440), "m")).removesuffix(
                "T00:00"
            ) + " UTC" * bool(self.zone)
        if self.is_duration and np.isfinite(value):
            return (
                clock(round(value * 86_400, 1) / 86_400) if abs(value) < 3 else f"{value:.4g} days"
            )
        return f"{value:.{digits}g}"


def numbers(name: str, raw: object) -> Array:
    """A new C-contiguous array of floats, with NaN for whatever is missing."""
    values = values_of(name, raw)
    if values.kind == "label":
        label = next(value for value in values.array.flat if value is not None)
        raise InputError(
            f"{name} must be numbers, but holds {label!r}; convert it first, as "
            "pandas.to_numeric does"
        )
    return values.array


def read_columns(x: Table, name: str = "x") -> tuple[Array, tuple[Column, ...]]:
    """x as a matrix of shape (n, columns), and how each column was turned into numbers."""
    named = named_columns(x)
    if named is None:
        array = as_array(name, x)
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
    read = [_read_column(name, title, raw) for title, raw in named.items()]
    return _matrix(name, [values for _, values in read]), tuple(column for column, _ in read)


def is_categorical(dtype: object) -> bool:
    return str(dtype).lower().startswith(("categor", "enum"))


def is_ordered(dtype: object) -> bool:
    """Whether these are categories with an order, of pandas or of Polars."""
    is_enum = str(dtype).startswith("Enum")
    return hasattr(dtype, "categories") and bool(getattr(dtype, "ordered", is_enum))


def _read_column(name: str, title: str, raw: object) -> tuple[Column, Array]:
    values, dtype = values_of(name, raw), getattr(raw, "dtype", None)
    was_text = values.kind == "label" and not is_categorical(dtype)
    is_boolean = "bool" in str(getattr(getattr(dtype, "categories", None), "dtype", dtype)).lower()
    if values.kind == "label" or is_categorical(dtype):
        labels = {label_of(value) for value in values.array.ravel().tolist()}
        levels = sorted(
            (label for label in labels if label is not None),
            key=lambda label: (isinstance(label, str), label),
        )
        if is_ordered(dtype):
            stated = values_of(name, getattr(dtype, "categories", None)).array.tolist()
            levels = [
                label for label in map(label_of, stated) if label is not None and label in labels
            ]
        spelled = (
            None
            if is_categorical(dtype) or _are_codes(levels, values.array.size)
            else _spelled(name, title, levels, values)
        )
        if spelled is None:
            column = Column(title, tuple(levels), was_text=was_text, is_boolean=is_boolean)
            codes = _coded(column, raw)
            if values.kind in ("date", "duration"):
                column = _with_time_labels(column, codes, raw)
            return column, codes
        values = spelled
    is_date = values.kind == "date"
    zone, is_duration = values.zone if is_date else None, values.kind == "duration"
    column = Column(title, None, is_date, is_duration, zone, was_text, is_boolean=is_boolean)
    return column, values.array


def _with_time_labels(column: Column, codes: Array, times: object) -> Column:
    """A factor of dates or durations, with the user's own text for its levels."""
    days = cast(tuple[float, ...], column.levels)
    firsts = np.unique(codes, return_index=True)[1][: len(days)]
    return replace(column, levels=tuple(_time_labels(times, firsts)), days=days)


def _time_labels(times: object, rows: Array) -> list[str]:
    import pandas as pd

    chosen = pd.Series(times if np.ndim(cast(Array, times)) == 1 else np.ravel(cast(Array, times)))
    return [re.sub(r" 00:00:00([+-][\d:]+)?$", "", str(time)) for time in chosen.iloc[rows]]


def _are_codes(levels: list[str | float], rows: int) -> bool:
    """Whether these are labels, even if they look like numbers."""
    texts = set(map(str, levels))
    if 2 * len(texts) <= rows and any(re.fullmatch(r"0\d+", text) for text in texts):  # postal
        return True
    counts_up = len(texts) > _ENUMERATION and texts <= set(map(str, range(len(texts) + 1)))
    return len(texts) <= 2 or (2 * len(texts) <= rows and (len(texts) <= _FEW_CODES or counts_up))


def _spelled(name: str, title: str, levels: list[str | float], values: Values) -> Values | None:
    """What the text spells; None if it is words. An ambiguous spelling is refused."""
    some = [str(level).strip() for level in levels[:: 1 + len(levels) // 200]]
    are_parts = len({text[-1] for text in some if re.search(r"\d[A-Za-z]$", text)}) > 1  # 3a, 3b
    if are_parts or 2 * sum(map(is_value, some)) <= len(some):
        return None
    if (spelled := from_text(values.array)) is None:
        odd = next((text for text in map(str, levels) if is_text(text)), some[0])
        raise InputError(
            f"{name}: column {title!r} holds values as text, such as {odd!r}; convert them with "
            "pandas.to_numeric, to_datetime or to_timedelta, or read the file with elm.read_table. "
            "If they are labels, make the column categorical"
        )
    return spelled


def text_warnings(columns: tuple[Column, ...], x: Array) -> list[str]:
    """Whole numbers that repeat may have been held as text because they are labels."""
    return [
        f"column {column.name!r} holds text, which was read as numbers; if these are labels, make "
        "the column categorical"
        for column, values in zip(columns, x.T, strict=True)
        if column.was_text
        and column.levels is None
        and not column.is_date
        and not (values % 1).any()
        and 2 * len(np.unique(values)) <= len(values)
    ]


def encode(x: Table, columns: tuple[Column, ...]) -> tuple[Array, tuple[int, ...]]:
    """New points as a matrix like the fit's, and the shape that one value for each should have."""
    x = as_table(x, sources_of(columns))
    named = named_columns(x)
    if any(column.expression for column in columns):
        named = _with_computed(named, x, columns)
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
        array = as_array("x", x)
        if len(columns) == 1:
            parts = [array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else x]
        elif array.size == 0 or array.shape[-1:] == (len(columns),):
            parts = list(np.moveaxis(array if array.size else np.zeros((0, len(columns))), -1, 0))
        else:
            raise InputError(
                f"x must have {len(columns)} columns, like the data, not shape {array.shape}"
            )
    pairs = zip(columns, parts, strict=True)
    values = [_coded(column, part) for column, part in pairs]
    return filled(_matrix("x", [value.ravel() for value in values]), columns), values[0].shape


def filled(x: Array, columns: tuple[Column, ...]) -> Array:
    """x with the gaps filled that the columns keep, and then the marks of those gaps."""
    if all(column.fill is None for column in columns):
        return x
    gaps, fills = np.isnan(x), np.array([column.fill for column in columns], float)
    return np.hstack([np.where(gaps, fills, x), gaps[:, [column.is_marked for column in columns]]])


def _with_computed(
    named: dict[str, object] | None, x: Table, columns: tuple[Column, ...]
) -> dict[str, object]:
    """Points are given in the user's own columns, and not in what a formula made of them."""
    if named is None:
        if len(sources := sources_of(columns)) > 1:
            raise InputError(f"x must be a data frame or a dict, with {', '.join(sources)}")
        named = {sources[0]: x}
    return named | {
        column.name: Expression.parse(column.expression).evaluate(named)
        for column in columns
        if column.expression
    }


def sources_of(columns: Iterable[Column]) -> list[str]:
    """The user's columns that these are read from."""
    return list(dict.fromkeys(name for column in columns for name in column.sources))


def as_table(x: Table, names: list[str]) -> Table:
    """Points in memory; and a Series that is one row with these names, as a mapping."""
    (x,) = in_memory(names, x)
    if not hasattr(x, "iloc"):  # which spares arrays the import
        return x
    import pandas as pd

    if not isinstance(x, pd.Series):
        return x
    if len(names) == 1:
        # A row of a frame has the names of columns as its labels, and its number as its name.
        is_numbered = isinstance(x.name, Integral) and names[0] not in ("x", str(x.name))
        is_row = names[0] in x.index or (is_numbered and x.index.inferred_type == "string")
    else:
        is_row = any(isinstance(label, str) for label in x.index) or {*names} <= {
            *map(str, x.index)
        }
    return {str(label): value for label, value in x.items()} if is_row else x


def named_columns(x: object) -> dict[str, object] | None:
    if not isinstance(x, Mapping) and not hasattr(x, "columns"):
        return None
    titles = list(x if isinstance(x, Mapping) else x.columns)
    if len({str(title) for title in titles}) < len(titles):
        raise InputError("x has two columns of the same name; rename one")
    table = cast(Mapping[object, object], x)  # any library's frame is indexed like one
    return {str(title): table[title] for title in titles}


def _matrix(name: str, columns: list[Array]) -> Array:
    if any(column.ndim != 1 or len(column) != len(columns[0]) for column in columns):
        raise InputError(f"the columns of {name} must be vectors of one length")
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)


def _level_codes(column: Column) -> dict[object, float]:
    """The code of each level, under every spelling by which it may come back."""
    codes: dict[object, float] = {level: k for k, level in enumerate(column.levels or ())}
    codes |= {days: k for k, days in enumerate(column.days or ())}
    for k, level in enumerate(column.levels or ()):
        if not isinstance(level, str):  # the number 3 as text
            codes.setdefault(column.level(k), k)
        elif re.fullmatch(r"-?\d+(\.\d+)?", level):  # and the text "3" as a number
            codes.setdefault(float(level), k)
            codes.setdefault(str(float(level)), k)
        else:
            codes.setdefault(whole_limits(level), k)
    if column.fitted_levels is not None:
        fitted = set(column.fitted_levels)
        codes = {label: k for label, k in codes.items() if k in fitted}
    return codes | {None: np.nan}


def _coded_levels(column: Column, raw: object) -> Array:
    """−1, −2 and so on for new groups."""
    values, codes = values_of("x", raw), _level_codes(column)

    @cache
    def code_of(value: object) -> float:
        label = label_of(value)
        if isinstance(label, str) and label not in codes:
            label = whole_limits(label)
        return codes.get(label, -1.0)

    coded = np.array(list(map(code_of, values.array.ravel().tolist())), dtype=float)
    takes_new_levels = column.is_group and column.fitted_levels is None
    if not takes_new_levels and len(unseen := np.flatnonzero(coded == -1)):
        label = values.as_text().ravel()[unseen[0]]
        if values.kind in ("date", "duration"):
            (label,) = _time_labels(raw, unseen[:1])
        raise InputError(
            f"x: column {column.name!r} has the level {label!r}, which the fit did not see; "
            "leave those rows out, or refit with them"
        )
    if len(new := np.flatnonzero(coded == -1)):
        coded[new] -= np.unique(values.as_text().ravel()[new].astype(str), return_inverse=True)[1]
    return coded.reshape(values.array.shape)


def _coded(column: Column, raw: object) -> Array:
    """The values as the column's own were turned into numbers."""
    if column.levels is not None:
        return _coded_levels(column, raw)
    values = values_of("x", raw)
    if values.kind == "label":
        values = from_text(values.array) or Values(numbers(f"x: {column.name!r}", values.array))
    if values.kind != "number" and (values.kind == "date") != column.is_date:
        held = "dates" if column.is_date else "durations" if column.is_duration else "numbers"
        raise InputError(
            f"x: {column.name!r} holds {values.kind}s here, but held {held} in the fit"
        )
    zones = {column.zone, values.zone}
    if values.kind == "date" and "" in zones and zones - {None, "", "UTC"}:
        raise InputError(
            f"x: the times of {column.name!r} have {values.zone or 'no zone'} here, but had "
            f"{column.zone or 'no zone'} in the fit; give both a time zone, or neither"
        )
    return values.array
