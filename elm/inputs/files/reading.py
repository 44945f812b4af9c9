"""Open a file of any format as a table."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.encoding import detect
from elm.inputs.files.frames import FrameTable, read_frame
from elm.inputs.files.large import LARGE, LargeTable
from elm.inputs.files.layout import find_table
from elm.inputs.files.parquet import dataset
from elm.inputs.files.rows import SAMPLE, WORKBOOKS, Rows, read_rows
from elm.inputs.files.source import opened, opening
from elm.inputs.files.table import Table

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def open_table(
    name: str, dialect: Dialect, report: Report, wanted: Sequence[str] = ()
) -> Iterator[Table]:
    """The names of the `wanted` columns help to find the sheet and the header."""
    if os.path.isdir(name) and (folder := dataset(name)) is not None:
        named = [column for column in folder.schema.names if column in wanted]
        whole = folder.to_table(named if wanted and set(named) == set(wanted) else None).to_pandas()
        yield FrameTable.of(whole, name, dialect, report)
        return
    with opened(name) as stream:
        if (frame := read_frame(stream, name)) is not None:
            yield FrameTable.of(frame, name, dialect, report)
            return
        data = opening(stream, LARGE + 1)
        is_large = (
            len(data) > LARGE and not data.startswith(WORKBOOKS) and data.count(b"\n") > 2 * SAMPLE
        )
        if is_large:
            encoding = dialect.encoding or detect(data, name, report)
            with suppress(LookupError):  # which `read_rows` explains
                lines = data.decode(encoding, "replace").split("\n", 2 * SAMPLE)[:-1]
                while "".join(lines).count('"') % 2 and len(lines) > SAMPLE:
                    lines.pop()
                data, dialect = "\n".join(lines).encode(), replace(dialect, encoding="utf-8")
        rows = read_rows(data if is_large else stream.read(), name, dialect, report, wanted)
        said: list[str] = []
        header, body = find_table(
            rows, name, dialect.header, wanted, said.append if is_large else report, not is_large
        )
        names = tuple(cell or str(k + 1) for k, cell in enumerate(header or [""] * len(body[0][1])))
        parts = name, names, Rows(body, rows.separator), dialect, report
        yield LargeTable(*parts, stream, encoding, tuple(said)) if is_large else Table(*parts)


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    missing: Sequence[str] | str | None = None,
) -> pd.DataFrame:
    """Read a table as the `elm` command does, and print whatever was skipped or assumed.

    Parameters
    ----------
    path : str or path
        Text, a workbook, Parquet, Feather, Stata or SPSS, compressed or not. "-" is standard input.
    columns : sequence of str, optional
        By default all. One that cannot be read as values is then left as text.
    sheet, encoding, separator : str, optional
    header : int, optional
        The line of the names, or 0 for none.
    decimal : {"point", "comma"}, optional
    dates : {"dmy", "mdy", "ymd"}, optional
    missing : sequence of str, optional
        Further marks of a missing value.

    Returns
    -------
    pandas.DataFrame
        Of numbers, dates, durations and labels, with NaN for what is missing.

    Raises
    ------
    InputError
        If the file can be read in two ways, or in none. It names the cell and the way out.
    """
    import pandas as pd

    def report(line: str) -> None:
        print(_in_python(line), file=sys.stderr)

    def leniently(table: Table, position: int) -> pd.Series:
        try:
            return table.at({position: Kind.ANY})[position]
        except InputError as refusal:
            if "; add one" in str(refusal):
                raise
            report(f"Left a column as text. {refusal}")
            return table.at({position: Kind.LABEL})[position]

    marks = [missing] if isinstance(missing, str) else list(missing or ())
    wanted = [columns] if isinstance(columns, str) else list(map(str, columns or ()))
    try:
        dialect = Dialect(sheet, encoding, separator, header, decimal, dates, marks)
        with open_table(os.fspath(path), dialect, report, wanted) as table:
            positions = [table.find(name) for name in wanted] or range(len(table.names))
            try:
                by_position = table.at(dict.fromkeys(positions, Kind.ANY))
            except InputError:
                if wanted:
                    raise
                by_position = {position: leniently(table, position) for position in positions}
    except InputError as refusal:
        raise InputError(_in_python(str(refusal))) from None
    frame = pd.DataFrame({k: column.array for k, column in by_position.items()}, copy=False)
    frame.columns = [table.names[k] for k in by_position]
    return frame


def _in_python(message: str) -> str:
    """A message that names the command's options, with this function's keywords instead."""
    message = message.replace(", or --factor if the column holds labels", "")
    message = re.sub(r"--(decimal|dates) (point|comma|[dmy]{3})\b", r"\1='\2'", message)
    return re.sub(
        r"--(sheet|encoding|separator|header|decimal|dates|missing)\b( (?=\d))?", r"\1=", message
    )
