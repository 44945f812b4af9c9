"""Find the header and the body among a file's titles, units, totals and footnotes."""

import re
from collections.abc import Sequence

import numpy as np

from elm.errors import InputError
from elm.inputs.files.asides import data_rows, report_skipped
from elm.inputs.files.cells import MISSING, is_text, is_value, simplified
from elm.inputs.files.dialect import Report
from elm.inputs.files.rows import SAMPLE, Row, Rows

_YEAR = re.compile(r"(19|20)\d\d.*")  # which is too large to be the number of a column
_NUMERIC = re.compile(r"(?<![\w^-])\d|inf|^#", re.IGNORECASE)  # "about 5", but not "m2" or "s^-1"


def find_table(
    parsed: Rows,
    name: str,
    header_line: int | None,
    wanted: Sequence[str],
    report: Report,
    is_end: bool = True,
) -> tuple[tuple[str, ...] | None, list[Row]]:
    """The names of the columns, if the file has any, and the rows of data, all of one width."""
    rows = parsed.rows
    if not rows:
        raise InputError(f"{name}: the file is empty")
    header: int | None
    if header_line is None and _names_are_numbers([row for _, row in rows[:SAMPLE]], wanted, name):
        header, start = 0, 1
        report(f"Took line {rows[0][0]} of {name} for the names; --header 0 makes it data.")
    elif header_line is None:
        header, start = _find_header(rows, wanted)
    elif header_line == 0:
        header, start = None, 0
    elif header_line in (lines := [line for line, _ in rows]):
        header = lines.index(header_line)
        start = header + 1
    else:
        raise InputError(f"--header: line {header_line} of {name} is empty or past its end")

    names = None if header is None else rows[header][1]
    for position in range(start):
        if position != header:
            report_skipped(rows[position], name, report)
    body = data_rows(rows[start:], name, report, is_end)
    if not body:
        raise InputError(f"{name}: there are no rows of data")
    if names is not None and _has_row_names(names, body, parsed):
        report(f"The first column of {name} has no name, and was taken for row names.")
        names = ("", *names)
    return names, aligned(names, body, parsed.separator, name, report)


def _has_row_names(names: tuple[str, ...], body: list[Row], parsed: Rows) -> bool:
    """Whether each row has a name but their column has none, as R's write.table leaves them."""
    firsts = [cells[0] for _, cells in body]
    if len(set(firsts)) < len(body) or any(len(c) != len(names) + 1 or not c[-1] for _, c in body):
        return False
    # A decimal comma gives one cell too many as well.
    has_points = any("." in cell for cell in body[0][1][1:])
    is_plain = parsed.separator != "," or has_points or all(map(is_text, firsts))
    return parsed.is_quoted or (is_plain and len(names) > 1)


def _names_are_numbers(sample: list[tuple[str, ...]], wanted: Sequence[str], name: str) -> bool:
    """Whether the first row holds names such as 2019 and 2020, or 0, 1 and 2."""
    first = sample[0][not sample[0][0] :]
    if len(sample) < 3:
        return False
    years = [k for k, cell in enumerate(sample[0]) if re.fullmatch(r"(19|20)\d\d", cell)]
    if len({sample[0][k] for k in years}) == len(years) == sum(map(is_value, first)) > 1:
        under = [row[k] for row in sample[1:] for k in years if k < len(row) and row[k]]
        if under and np.mean([bool(re.fullmatch(r"[12]\d{3}", cell)) for cell in under]) < 0.3:
            return True
    if not all(map(is_value, first)):
        return False
    is_asked = bool(wanted) and set(wanted) <= set(first)
    if is_asked and not all(key.isdecimal() and 0 < int(key) <= len(sample[0]) for key in wanted):
        return True
    if len(first) < 2 or not all(map(str.isdecimal, first)):
        return False
    start = int(first[0])
    counts_up = list(map(int, first)) == list(range(start, start + len(first)))
    if not counts_up or not (start < 2 or 1900 < start < 2100):
        return False
    below = list(zip(*(row[-len(first) :] for row in sample[1:]), strict=False))
    if all(np.mean([cell.isdecimal() for cell in column]) < 0.5 for column in below):
        return True
    if is_asked and start == 0:
        raise InputError(
            f"{name}: its first row, {', '.join(first[:4])}, may hold the names of the columns or "
            "data; add --header 1 for names, or --header 0 for data"
        )
    return False


def _find_header(rows: list[Row], wanted: Sequence[str]) -> tuple[int | None, int]:
    """The positions of the header and of the first row of data."""
    sample = [cells for _, cells in rows[:SAMPLE]]
    lower = sample[len(sample) // 2 :]
    valued = [  # the columns of numbers or dates
        k
        for k in range(max(map(len, lower)))
        if sum(is_value(row[k]) - is_text(row[k]) for row in lower if k < len(row)) > 0
    ]

    def is_data(row: tuple[str, ...]) -> bool:
        cells = [row[k] for k in valued if k < len(row)]
        return sum(map(is_value, cells)) > sum(map(is_text, cells))

    def matches(row: tuple[str, ...]) -> int:
        names = {simplified(cell) for cell in row if is_text(cell) or _YEAR.fullmatch(cell)}
        return len(names & set(asked))

    def is_header(row: tuple[str, ...]) -> bool:
        return len(valued) > 1 and all(k < len(row) and is_text(row[k]) for k in valued)

    asked = [simplified(column) for column in wanted]
    first = next((k for k, row in enumerate(sample) if is_data(row)), 1)
    # Details of an export, such as "Rows,40", can look like data above the true header.
    named = max(range(min(len(sample), first + 20)), key=lambda k: matches(sample[k]))
    spaced = [k for k in range(1, min(len(sample), first + 20)) if rows[k][0] > rows[k - 1][0] + 1]
    if matches(sample[named]):
        header = named
    elif headers := [k for k in spaced if is_header(sample[k]) and k <= first + 5]:
        header = headers[0]
    elif first == 0:
        return None, 0
    else:
        top = max((k for k in spaced if k < first), default=0)
        header = max(
            range(top, first),
            key=lambda k: (not sample[k][0].startswith("#"), sum(map(is_text, sample[k]))),
        )
        if not any(map(is_text, sample[header])):
            return None, 0
        if 2 * sum(map(bool, sample[header])) <= len(valued) - (len(sample[header]) > 1):
            return None, first  # a title, and no header

    start = header + 1
    if valued and start < len(sample) and _is_units(sample[start], valued):
        start += 1
    return header, start


def _is_units(row: tuple[str, ...], valued: list[int]) -> bool:
    """Whether the row has only words, such as `kg` or `m2`, where the others have values."""
    cells = [row[k] for k in valued if k < len(row) and row[k].casefold() not in MISSING]
    return bool(cells) and not any(is_value(cell) or _NUMERIC.search(cell) for cell in cells)


def aligned(
    names: tuple[str, ...] | None, body: list[Row], separator: str | None, name: str, report: Report
) -> list[Row]:
    """Give every row the header's width, refusing one whose cells may have slipped sideways."""
    width = len(names or body[0][1])
    short = []
    for position, (line, cells) in enumerate(body):
        if len(cells) == width:
            continue
        if any(cells[width:]) or separator == " ":
            raise InputError(
                f"{name}, line {line}: has {len(cells)} cells where the table has {width}; put "
                "quotes round a value that holds the separator, or set --separator or --header"
            )
        if len(cells) < width and (names is None or any(names[len(cells) :])):
            short.append(line)
        body[position] = line, (cells + ("",) * width)[:width]
    if short:
        report(f"Rows of {name} that end early: {len(short):,}, the first on line {short[0]}.")
    return body
