"""A file's columns, found by name or number."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from elm.errors import InputError
from elm.inputs.files.cells import MISSING, is_text, simplified
from elm.inputs.files.columns import Cells, Kind
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.rows import Rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """Cells still as text. Only a column that is asked for is read, so only it can be refused."""

    file: str
    names: tuple[str, ...]  # a column with no name is called by its number, from 1
    body: Rows
    dialect: Dialect
    report: Report

    def find(self, name: str) -> int:
        """The position of a column, given its name in any case and spacing, or its number."""
        matches = [k for k, known in enumerate(self.names) if known == name] or [
            k for k, known in enumerate(self.names) if simplified(known) == simplified(name)
        ]
        if len(matches) > 1:
            raise InputError(
                f"{self.file}: columns {' and '.join(str(k + 1) for k in matches)} are each called "
                f"{name!r}; give the number of the one you mean"
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(
            f"{self.file}: has no column {name!r}, only {self.listing()}; give one of these, or "
            "set --header or --separator if they are misread"
        )

    def listing(self) -> str:
        """The names of the columns, for a message."""
        more = f" and {len(self.names) - 20:,} more" if len(self.names) > 20 else ""
        return ", ".join(repr(name[:40]) for name in self.names[:20]) + more

    def column(self, name: str, kind: Kind = Kind.NUMBER) -> pd.Series:
        """A column under its name in the file, indexed by line, with NaN for what is missing."""
        return self.columns([(name, kind)])[0]

    def columns(self, wanted: Sequence[tuple[str, Kind]]) -> list[pd.Series]:
        """Several columns, in one pass over a long file."""
        asked = [(self.find(name), kind) for name, kind in wanted]
        first = dict(reversed(asked))
        read = self.at(first)
        columns = [read[k] if kind == first[k] else self.at({k: kind})[k] for k, kind in asked]
        for (position, _), values in zip(asked, columns, strict=True):
            values.name = self.names[position]
            if not values.notna().any():
                raise InputError(f"{self.file}: the column {values.name!r} holds no values")
        return columns

    def at(self, kinds: Mapping[int, Kind]) -> dict[int, pd.Series]:
        """The columns at these positions."""
        return {position: self._read(position, kind) for position, kind in kinds.items()}

    def _read(self, position: int, kind: Kind) -> pd.Series:
        return self._parsed(position, {line: row[position] for line, row in self.body.rows}, kind)

    def _parsed(self, position: int, cells: dict[int, str], kind: Kind) -> pd.Series:
        """Cells of text by their lines."""
        import pandas as pd

        title = self.names[position]
        marks = {mark.strip().casefold() for mark in self.dialect.missing or ()}
        distinct = set(cells.values())
        missing = {
            cell for cell in distinct if cell.casefold() in MISSING or cell.casefold() in marks
        }
        labels = distinct - missing
        if Kind.LABEL in kind and labels and all(map(is_text, labels)):
            for cell in missing & _labels_like_missing(labels):
                if cell.casefold() not in marks:
                    missing.remove(cell)
                    self.report(f"In {title!r}, {cell!r} is a label; --missing {cell} drops it.")
            if position < min(2, len(self.names) - 1) and _is_merged(list(cells.values())):
                above = ""
                cells = {line: (above := cell or above) for line, cell in cells.items()}
                self.report(f"In {title!r}, each empty cell was given the label above it.")
        by_line = {line: cell for line, cell in cells.items() if cell not in missing}
        present = Cells(self.file, title, by_line, self.body, self.dialect, self.report)
        values = pd.Series(present.read(kind) if by_line else np.zeros(0), list(by_line))
        return self.unmarked(values.reindex(list(cells)))

    def unmarked(self, values: pd.Series) -> pd.Series:
        """With NaN for each number that marks a missing value, however it was spelled."""
        import pandas as pd

        if not self.dialect.missing or values.dtype.kind not in "iuf":
            return values
        marks = pd.to_numeric(pd.Series(self.dialect.missing), errors="coerce").dropna()
        return values.mask(values.isin(marks))


def _labels_like_missing(others: set[str]) -> set[str]:
    """Missing marks that are labels here: Na and Nan, and among codes such as EU, NA."""
    truths = {"TRUE", "FALSE", "YES", "NO"}
    are_codes = all(re.fullmatch("[A-Z]{2,5}", label) for label in others) and not others <= truths
    return {"Na", "Nan", "Nat", *["NA", "NAN", "NAT"] * are_codes}


def _is_merged(cells: list[str]) -> bool:
    """Whether each label is written once, at the top of its group, as merged cells leave it."""
    filled = [cell for cell in cells if cell]
    is_once = len(filled) == len(set(filled)) > 1 and bool(cells[0])
    starts = [k for k, cell in enumerate(cells) if cell]
    return (
        is_once
        and 2 * len(filled) <= len(cells)
        and np.diff([*starts, len(cells)]).max() < 0.9 * len(cells)
    )
