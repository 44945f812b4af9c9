"""Read the cells of one column as numbers, dates or labels, all in one spelling."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from enum import Flag, auto
from itertools import islice, takewhile
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elm.errors import InputError
from elm.inputs.files import dates, numbers
from elm.inputs.files.cells import is_value, simplified
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.rows import SAMPLE, Rows

if TYPE_CHECKING:
    import pandas as pd

_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class Kind(Flag):
    """What a column may hold."""

    NUMBER = auto()
    DATE = auto()
    LABEL = auto()
    ANY = NUMBER | DATE | LABEL
    # A duration counts as a number. These settle what two bare parts, as in 12:30, are.
    HOURS = auto()
    MINUTES = auto()


@dataclass(frozen=True)
class Cells:
    """The cells of a column that are not missing, and the file round them."""

    file: str
    title: str
    by_line: dict[int, str]
    body: Rows
    dialect: Dialect
    report: Report

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_line.values())

    def read(self, kind: Kind) -> ArrayLike:
        """The values, as whichever of the allowed kinds they are."""
        if not kind & (Kind.NUMBER | Kind.DATE):
            return self._labels()
        if Kind.LABEL in kind and all(re.fullmatch(r"\d+ ?[-+]", cell) for cell in self):
            return self._labels()  # bands, such as ages 50- and 80+
        if len(set(self)) > 1 and all(map(_is_season, self)):
            self.report(f"Read each season in {self.title!r} as the year in which it starts.")
            return [float(cell[:4]) for cell in self]
        dated = (dates.is_date(cell) for cell in islice(self, SAMPLE))
        if Kind.DATE in kind and (Kind.NUMBER not in kind or np.mean([*dated]) > 0.5):
            return cast(ArrayLike, self._dates())
        if np.mean([dates.seconds(cell) is not None for cell in islice(self, SAMPLE)]) > 0.5:
            return self._durations(kind)
        if all(cell.lower() in _TRUTHS for cell in self):
            return [_TRUTHS[cell.lower()] for cell in self]
        if Kind.LABEL in kind and not any(map(is_value, set(self))):
            return self._labels()
        return self._numbers(", or --factor if the column holds labels" * (Kind.ANY in kind))

    def _refusal(self, line: int, cause: str) -> InputError:
        cell = self.by_line[line][:60]
        return InputError(f"{self.file}, line {line}, column {self.title!r}: {cell!r} {cause}")

    def _labels(self) -> list[str]:
        spellings: dict[str, str] = {}
        for label in dict.fromkeys(self):
            twin = spellings.setdefault(simplified(label), label)
            if twin != label and not is_value(label):
                self.report(f"In {self.title!r}, {twin!r} and {label!r} count as two labels.")
        return [str(cell) for cell in self]

    def _numbers(self, other_way_out: str) -> NDArray[np.float64]:
        cells = list(self)
        if numbers.split_unit(cells[0])[1]:
            bare, units = zip(*map(numbers.split_unit, cells), strict=True)
            if {unit for unit, cell in zip(units, cells, strict=True) if cell != "-"} == {units[0]}:
                cells = ["0" if cell == "-" and units[0] in "$€£¥" else cell for cell in bare]
                self.report(f"Read {self.title!r} as numbers, without the unit {units[0]!r}.")
        decimal = self.dialect.decimal or numbers.shown_mark(cells) or self._likely_mark(cells)
        values = _floats(cells, decimal)
        if np.isfinite(values).all():
            return values
        first = int(np.argmin(np.isfinite(values)))
        if numbers.shown_mark([cells[first]]) not in (None, decimal):
            cause = f"is not a number with a decimal {decimal}; mend it, or set --decimal"
        else:
            cause = f"is not a finite number; mend it, or name it with --missing{other_way_out}"
        raise self._refusal(list(self.by_line)[first], cause)

    def _likely_mark(self, cells: list[str]) -> str:
        """The decimal mark of a column that does not show it, from the rest of the file."""
        first = next((k for k, cell in enumerate(cells) if numbers.is_ambiguous(cell)), None)
        if first is None or (self.body.separator == "," and "." in cells[first]):
            return "point"
        cell = cells[first]
        shown = {numbers.shown_mark([other]) for _, row in self.body.rows[:SAMPLE] for other in row}
        marks = [mark for mark in shown if mark is not None]
        if len(marks) == 1:
            return marks[0]
        # Semicolons, like decimal commas, are the sign of a language where 1.234 is in thousands.
        if "." in cell and self.body.separator != ";" and not marks:
            self.report(f"Read {cell!r} with a decimal point; --decimal comma makes it thousands.")
            return "point"
        point, comma = numbers.parse(cell, "point"), numbers.parse(cell, "comma")
        raise self._refusal(
            list(self.by_line)[first],
            f"is {point:g} with --decimal point and {comma:g} with --decimal comma; add one",
        )

    def _durations(self, kind: Kind) -> NDArray[np.timedelta64]:
        is_clock = all(re.fullmatch(r"([01]?\d|2[0-3]):\d\d|24:00", cell) for cell in self)
        is_clock = is_clock and any(int(cell[:-3]) >= 12 for cell in self)
        in_hours = Kind.HOURS in kind or (is_clock and Kind.MINUTES not in kind)
        seconds = np.array([dates.seconds(cell, in_hours) for cell in self], float)
        if np.isnan(seconds).any():
            line = list(self.by_line)[np.argmax(np.isnan(seconds))]
            raise self._refusal(
                line, "is not a time like the others; mend it, or name it with --missing"
            )
        if dates.seconds(first := next(iter(self))) != dates.seconds(first, True):
            units = "hours and minutes" if in_hours else "minutes and seconds"
            self.report(
                f"Read {self.title!r} as {units}; three parts, as in 0:04:35, leave no doubt."
            )
        return np.asarray(np.round(seconds * 1e6), "timedelta64[us]")

    def _dates(self) -> pd.DatetimeIndex:
        import pandas as pd

        if re.match(r"\d{4}-\d\d-\d\d", next(iter(self))):
            with suppress(ValueError), warnings.catch_warnings(action="error"), suppress(Warning):
                if len(set(map(len, self))) == 1:
                    return pd.to_datetime(list(self), format="ISO8601").as_unit("us")
        lines, asked = list(self.by_line), self.dialect.dates
        readings = {order: self._dates_until_bad(order) for order in dates.ORDERS}
        if asked:
            readings = {asked: readings[asked]}
        whole = {order: times for order, times in readings.items() if len(times) == len(lines)}
        if not whole:
            raise self._refusal(
                lines[max(map(len, readings.values()))],
                "is not a date like the others; mend it, set --dates, or name it with --missing",
            )
        (order, reading), *rivals = whole.items()
        for other, rival in rivals:
            for line, one, two in zip(lines, reading, rival, strict=True):
                if one != two:
                    raise self._refusal(
                        line,
                        f"is {one.date()} with --dates {order} and {two.date()} with "
                        f"--dates {other}; add one",
                    )
        if not dates.has_century(first := self.by_line[lines[0]]):
            self.report(f"Read {first!r} as {reading[0].date()}: such years run from 1969 to 2068.")
        for line, moment in zip(lines, reading, strict=True):
            if bool(moment.tzinfo) != bool(reading[0].tzinfo):
                raise self._refusal(
                    line, "and the first differ in naming a time zone; give all one"
                )
        if zone := reading[0].tzinfo:
            return pd.to_datetime(reading, utc=True).tz_convert(zone).as_unit("us")
        return pd.DatetimeIndex(reading, dtype="datetime64[us]")

    def _dates_until_bad(self, order: str) -> list[datetime]:
        return list(filter(None, takewhile(bool, (dates.parse(cell, order) for cell in self))))


def _is_season(cell: str) -> bool:
    """Whether the cell is a season such as 2001-02, and not that February."""
    match = re.fullmatch(r"(\d{4})[-/](\d\d)", cell)
    return match is not None and (int(match[1]) + 1) % 100 == int(match[2])


def _floats(cells: list[str], decimal: str) -> NDArray[np.float64]:
    """The numbers in the cells, with NaN for each that is not one."""
    if decimal == "point" and not any("_" in cell for cell in cells):  # Python reads 1_0 as ten
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    return np.array([numbers.parse(cell, decimal) for cell in cells], dtype=float)
