"""Find the header and the body among a file's titles, units, totals and footnotes."""

import re
from collections.abc import Sequence

from elm.errors import InputError
from elm.inputs.files.cells import MISSING, is_text, is_value, simplified
from elm.inputs.files.dialect import Report
from elm.inputs.files.rows import SAMPLE, Row, Rows

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)
_NUMERIC = re.compile(r"(?<![\w^-])\d|inf|^#", re.IGNORECASE)  # "about 5", but not "m2" or "s^-1"


def find_table(
    found: Rows, name: str, header_line: int | None, wanted: Sequence[str], report: Report
) -> tuple[tuple[str, ...] | None, list[Row]]:
    """The names of the columns, if the file has any, and the rows of data, all of one width."""
    rows = found.rows
    if not rows:
        raise InputError(f"{name}: the file is empty")
    if header_line is None:
        header, start = _find_header(rows, wanted)
    elif header_line == 0:
        header, start = None, 0
    elif header_line in (lines := [line for line, _ in rows]):
        header = lines.index(header_line)
        start = header + 1
    else:
        raise InputError(f"--header: line {header_line} of {name} is empty or past its end")

    names = None if header is None else rows[header][1]
    stop = len(rows)
    while stop > start + 1 and _is_footer(rows[stop - 1][1], rows[start : min(stop - 1, SAMPLE)]):
        stop -= 1
    for position in (*range(start), *range(stop, len(rows))):
        if position != header:
            line, cells = rows[position]
            text = " ".join(filter(None, cells))[:40]
            report(f"Skipped line {line} of {name}, which is not a row of data: {text!r}.")
    if start == stop:
        raise InputError(f"{name}: there are no rows of data")
    return _align(names, rows[start:stop], found.separator, name, report)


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
        return len({simplified(cell) for cell in row if is_text(cell)} & set(asked))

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


def _is_footer(row: tuple[str, ...], body: list[Row]) -> bool:
    """Whether a last row is a total or a footnote."""
    filled = [(k, cell) for k, cell in enumerate(row) if cell]
    position, first = filled[0]
    if any(cells[position : position + 1] == (first,) for _, cells in body):
        return False  # a label like any other
    if len(filled) == 1 and position == 0 and is_text(first) and len(body[0][1]) > 1:
        return True
    return any(_TOTAL.fullmatch(cell) and all(cell not in r for _, r in body) for _, cell in filled)


def _align(
    names: tuple[str, ...] | None, body: list[Row], separator: str | None, name: str, report: Report
) -> tuple[tuple[str, ...] | None, list[Row]]:
    """Give every row the header's width, refusing one whose cells may have slipped sideways."""
    if names is not None and separator != ",":
        longer = all(len(cells) == len(names) + 1 and cells[-1] for _, cells in body)
        if longer and len({cells[0] for _, cells in body}) == len(body) and len(names) > 1:
            report(f"The first column of {name} has no name, and was taken for row names.")
            names = ("", *names)  # as R's write.table leaves them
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
    return names, body
