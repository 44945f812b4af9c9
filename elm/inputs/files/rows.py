"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.cells import is_text, is_value, simplified, tidy
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.encoding import decode
from elm.inputs.files.numbers import Stored

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Row = tuple[int, tuple[str, ...]]  # a line's number in the file, and its cells

SAMPLE = 200  # rows enough to show how a file is laid out

_SEPARATORS = "\t;|, "  # the first is preferred where several fit equally well
_NONE = "\x1f"  # the separator of a file of one column
_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and ods; xls


@dataclass(frozen=True)
class Rows:
    """The rows that hold anything, and what separated their cells: None in a workbook."""

    rows: list[Row]
    separator: str | None
    is_quoted: bool = False  # whether the file opens with a quotation mark, as R's do


def read_rows(
    data: bytes, name: str, dialect: Dialect, report: Report, wanted: Sequence[str]
) -> Rows:
    """Read a file as text or as a workbook, by its content and whatever its extension."""
    if data.startswith(WORKBOOKS):
        return Rows(_read_sheet(data, name, dialect.sheet, report, wanted), None)
    text = decode(data, name, dialect.encoding, report)
    text = re.sub(r"(?m)^```.*", "", text)  # the fence round a table copied from Markdown
    text = re.sub(r"\A((?:#.*\n)*)# (?=.*\n *[-+.\d])", r"\1", text)  # numpy.savetxt's header
    separator = _NAMED.get(dialect.separator or "", dialect.separator)
    if declared := re.match(r'"?sep=(.)"?\n', text):  # a line that Excel reads
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text, name, dialect)
    if len(separator) != 1 or separator in '"\n\r':
        raise InputError(f"--separator must be one character, tab or space, not {separator!r}")
    return Rows(split(text, separator, name, strict=True), separator, text[:1] == '"')


def split(text: str, separator: str, name: str, strict: bool = False, first: int = 1) -> list[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    elif '" ' in text and separator != "\t":
        text = re.sub(rf'" +(?={re.escape(separator)}|\n|\Z)', '"', text)
    if "#" in text:  # a comment may hold any quotation marks
        text = re.sub(
            r'(?m)^#.*".*',
            lambda match: match[0][: None if match[0].count('"') % 2 == 0 else match[0].index('"')],
            text,
        )
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    rows, line = [], first
    try:
        for cells in reader:
            if any(row := tuple(map(tidy, cells))):
                rows.append((line, row))
            line = reader.line_num + first
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: a quotation mark is stray or never closed, or a cell is too "
            f"long ({error}); mend the line"
        ) from None
    return rows


def _find_separator(text: str, name: str, dialect: Dialect) -> str:
    """The separator that cuts the most rows to one width, and then leaves the most values."""
    head = "\n".join(text.lstrip().split("\n", SAMPLE)[:SAMPLE])
    scores = {}
    for separator in (mark for mark in _SEPARATORS if mark in head):
        rows = [cells for _, cells in split(head, separator, name)]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if 2 * widths.total() >= len(rows) > 0:
            width, count = widths.most_common(1)[0]
            values = sum(sum(map(is_value, cells)) for cells in rows if len(cells) == width)
            if values or separator != " ":  # words with spaces between are a column of labels
                scores[separator] = (values > 0, count, values / (count * width))
    if not scores:
        return _NONE
    best = max(scores, key=scores.__getitem__)

    # A comma or a space may be inside the values of a single column: 1,5 or 3 Jan 2020.
    lines = [(line, cells[0]) for line, cells in split(head, _NONE, name)]
    titles = [cell for _, cell in lines if is_text(cell)]
    if best not in ", " or len(titles) > max(len(lines) / 2, 1) or '","' in head:
        return best
    if best == "," and dialect.decimal == "comma":
        return _NONE
    if titles:
        return best if any(best in title for title in titles) or '"' + best in head else _NONE
    if best == "," and dialect.decimal is None:
        raise InputError(
            f"{name}, line {lines[0][0]}: {lines[0][1]!r} may be one number or two; "
            "add --decimal comma for one, or --separator , for two"
        )
    return best if best == "," or ":" not in head else _NONE


def _read_sheet(
    data: bytes, name: str, sheet: str | None, report: Report, wanted: Sequence[str]
) -> list[Row]:
    """The sheet asked for, or else the first visible table with the most of the wanted columns."""
    import python_calamine as calamine

    try:
        book = calamine.load_workbook(io.BytesIO(data))
        visible = calamine.SheetVisibleEnum.Visible
        titles = [entry.name for entry in book.sheets_metadata if entry.visible == visible]
        if sheet is not None:
            titles = [title for title in book.sheet_names if title.casefold() == sheet.casefold()]
            if not titles:
                known = ", ".join(map(repr, book.sheet_names))
                raise InputError(f"--sheet: {name} has no sheet {sheet!r}, only {known}")
        tables, asked = {}, set(map(simplified, wanted))
        for title in titles:
            rows = _sheet_rows(book.get_sheet_by_name(title))
            if sum(any(map(is_value, row)) for _, row in rows[:SAMPLE]) > 1 or len(titles) == 1:
                matched = max(
                    (len(asked & set(map(simplified, row))) for _, row in rows[:30]), default=0
                )
                tables[title] = matched, rows
                if matched == len(asked):
                    break
    except calamine.CalamineError as error:
        raise InputError(
            f"{name}: is not a workbook that can be read ({error}); save it again as xlsx or CSV"
        ) from None
    if not tables:
        raise InputError(f"{name}: no sheet holds a table of numbers; name one with --sheet")
    title = max(tables, key=lambda title: tables[title][0])
    if len(titles) > 1:
        report(f"Read the sheet {title!r} of {name}; --sheet names another.")
    return tables[title][1]


def _sheet_rows(sheet: "CalamineSheet") -> list[Row]:
    """A cell that is merged down a column stands in each of its rows."""
    cells = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in cells[top + 1 : bottom + 1] if left == right else ():
            if left < len(row) and any(row) and any(is_value(as_text(cell)) for cell in cells[top]):
                row[left] = cells[top][left]
    rows = [(line, tuple(map(as_text, row))) for line, row in enumerate(cells, start=1)]
    return [row for row in rows if any(row[1])]


def as_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return tidy(str(value))
