"""From whatever holds one column to numbers, dates, durations or labels."""

from __future__ import annotations

import datetime
import re
from functools import cache
from numbers import Real
from typing import Literal, NamedTuple

import numpy as np

from elm.errors import InputError
from elm.inputs.files.cells import MISSING
from elm.numerics import Array

DAY = np.timedelta64(86_400, "s")
SEVERAL_ZONES = "several zones"
_MIDNIGHT = "T00:00:00.000"

# What the user's own values are, before they become numbers or labels. A category is of numbers.
Type = Literal[
    "number", "category", "boolean", "decimal", "date", "duration", "interval", "text", "object"
]
_TYPES: dict[str, Type] = {
    "boolean": "boolean",
    "decimal": "decimal",
    "interval": "interval",
    "string": "text",
}


class Values(NamedTuple):
    """Floats with NaN for what is missing, or for labels, objects with None.

    Dates are days since 1970, in UTC if they have a `zone`. Durations are days, and a time of day
    is the duration since midnight.
    """

    array: Array
    kind: Literal["number", "date", "duration", "label"] = "number"
    zone: str = ""

    @property
    def is_missing(self) -> Array:
        if self.kind == "label":
            return np.asarray(np.equal(self.array, np.array(None)))
        return np.asarray(np.isnan(self.array))

    def as_text(self) -> Array:
        """Text that equal values share, however they were held; None for what is missing."""

        def text(value: object) -> str | None:
            label = label_of(value)
            if self.kind == "date" and isinstance(label, float):
                return str(np.datetime64(round(label * 86_400e3), "ms")).removesuffix(_MIDNIGHT)
            if type(value).__name__ == "Interval":
                return whole_limits(str(value))
            return None if label is None else text_of(label)

        texts = list(map(cache(text), self.array.ravel().tolist()))
        return np.array(texts, object).reshape(self.array.shape)


def as_array(name: str, raw: object) -> Array:
    if isinstance(raw, np.ma.MaskedArray):
        return np.asarray(np.where(np.ma.getmaskarray(raw), np.array(None), raw.data))
    try:
        array = np.asarray(raw)
        # NumPy turns the numbers in a list into text if there is any text beside them.
        return np.asarray(raw, dtype=object) if array.dtype.kind in "UST" else array
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None


def values_of(name: str, raw: object) -> Values:
    dtype = getattr(raw, "dtype", None)
    zone = str(getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None) or "")
    if str(getattr(getattr(dtype, "categories", None), "dtype", "")).startswith("interval"):
        raw = _intervals(raw)
    array = np.asarray(raw, "datetime64[us]") if zone else as_array(name, raw)
    match array.dtype.kind:
        case "b" | "i" | "u" | "f":
            return Values(np.array(array, dtype=float, order="C"))
        case "M":
            return Values(_days(array), "date", zone)
        case "m":
            return Values(np.asarray(array / DAY), "duration")
        case "O":
            values = _objects(name, array.ravel())
            return values._replace(array=values.array.reshape(array.shape))
    raise InputError(f"{name} must be real numbers, not {array.dtype}")


def _intervals(categorical: object) -> Array:
    """As objects. Beside a missing value, pandas would turn whole limits into floats."""
    import pandas as pd

    values = pd.Categorical(categorical)
    return np.asarray(np.append(values.categories.to_numpy(object), np.array(None))[values.codes])


def _objects(name: str, items: Array) -> Values:
    import pandas as pd

    items = np.where(pd.isna(items), np.array(None), items)
    kinds = set(map(type, items)) - {type(None)}

    def all_are(*wanted: type) -> bool:
        return all(issubclass(kind, wanted) for kind in kinds)

    if all_are(datetime.timedelta, np.timedelta64, datetime.time) and kinds:
        spans = [_since_midnight(t) if isinstance(t, datetime.time) else t for t in items]
        return Values(pd.to_timedelta(spans).to_numpy() / DAY, "duration")
    if all(
        hasattr(kind, "__float__") and not issubclass(kind, str | np.datetime64) for kind in kinds
    ):
        return Values(np.array([np.nan if item is None else float(item) for item in items]))
    if all_are(datetime.date, np.datetime64, pd.Period):
        moments = [item.start_time if isinstance(item, pd.Period) else item for item in items]
        zones = {
            str(getattr(moment, "tzinfo", None) or "") for moment in moments if moment is not None
        }
        if len(zones) > 1 and "" in zones:
            raise InputError(f"{name} has times with a zone and times without; give all a zone")
        in_utc = np.array([_in_utc(moment) for moment in moments], "datetime64[us]")
        return Values(_days(in_utc), "date", SEVERAL_ZONES if len(zones) > 1 else zones.pop())
    return Values(items, "label")


def _since_midnight(time: datetime.time) -> datetime.timedelta:
    return datetime.datetime.combine(datetime.date.min, time, None) - datetime.datetime.min


def _in_utc(moment: object) -> object:
    if not isinstance(moment, datetime.datetime) or moment.tzinfo is None:
        return moment
    return moment.astimezone(datetime.UTC).replace(tzinfo=None)


def _days(dates: Array) -> Array:
    return np.asarray((dates.astype("datetime64[us]") - np.datetime64(0, "us")) / DAY)


def label_of(value: object) -> str | float | None:
    if value is None or value != value:
        return None
    return float(value) if isinstance(value, Real) else str(value)


def text_of(label: str | float) -> str:
    """A label as text, with all of a number's digits."""
    return label if isinstance(label, str) else repr(float(label) + 0.0).removesuffix(".0")


def whole_limits(interval: str) -> str:
    """The text of an interval, the same whether its limits are held as integers or as floats."""
    return re.sub(r"(?<=\d)\.0(?=[,)\]])", "", interval)


def type_of(column: object) -> Type:
    import pandas as pd

    array = np.asarray(column) if hasattr(column, "dtype") else as_array("x", column)
    if array.dtype.kind in "iuf":  # as nullable booleans may be, once they are an array
        dtype = str(getattr(column, "dtype", "")).lower()
        return "boolean" if "bool" in dtype else "category" if dtype == "category" else "number"
    inferred = pd.api.types.infer_dtype(array[~pd.isna(array)].ravel())
    kind = values_of("x", column).kind
    return _TYPES.get(inferred, "object" if kind == "label" else kind)


def from_text(labels: Array) -> Values | None:
    """The numbers or the ISO dates that labels spell, if all of them do."""
    import pandas as pd

    text = pd.Series(labels.ravel()).map(
        lambda label: None if label is None else str(label).strip()
    )
    text = text.mask(text.map(lambda label: str(label).casefold() in MISSING))
    try:
        parsed = Values(pd.to_numeric(text).to_numpy(float, copy=True))
    except ValueError:
        if not text.dropna().str.match(r"\d{4}-\d\d").all():
            return None
        try:
            parsed = values_of("x", pd.to_datetime(text, format="ISO8601"))
        except ValueError:
            return None
    return parsed._replace(array=parsed.array.reshape(labels.shape))


def clock(days: float, with_hours: bool = False) -> str:
    """A duration as h:mm:ss, or as m:ss if it is under an hour and that will do."""
    minutes, seconds = divmod(round(abs(days) * 86_400, 3), 60)
    text = (
        f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
        if minutes >= 60 or with_hours
        else f"{minutes:.0f}"
    )
    return f"{'-' * bool(days < 0)}{text}:{seconds:06.3f}".rstrip("0").rstrip(".")
