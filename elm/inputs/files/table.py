"""A file's columns, found by name or number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.cells import MISSING, simplified
from elm.inputs.files.columns import Cells, Kind
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.layout import find_table
from elm.inputs.files.rows import Rows, read_rows

if TYPE_CHECKING:
    import pandas as pd


def read_table(name: str, dialect: Dialect, report: Report, wanted: Sequence[str] = ()) -> Table:
    """Read a file. The names of the `wanted` columns help to find its header."""
    rows = read_rows(name, dialect, report)
    header, body = find_table(rows, name, dialect.header, wanted, report)
    names = tuple(cell or str(k + 1) for k, cell in enumerate(header or [""] * len(body[0][1])))
    return Table(name, names, Rows(body, rows.separator), dialect, report)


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
        found = [k for k, known in enumerate(self.names) if known == name] or [
            k for k, known in enumerate(self.names) if simplified(known) == simplified(name)
        ]
        if len(found) > 1:
            raise InputError(
                f"{self.file}: columns {' and '.join(str(k + 1) for k in found)} are each called "
                f"{name!r}; give the number of the one you mean"
            )
        if found:
            return found[0]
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
        import pandas as pd

        position = self.find(name)
        title = self.names[position]
        missing = MISSING | {mark.strip().casefold() for mark in self.dialect.missing or ()}
        rows = self.body.rows
        by_line = {k: row[position] for k, row in rows if row[position].casefold() not in missing}
        if not by_line:
            raise InputError(f"{self.file}: the column {title!r} holds no values")
        values = Cells(self.file, title, by_line, self.body, self.dialect, self.report).read(kind)
        return pd.Series(values, list(by_line), name=title).reindex([line for line, _ in rows])
