"""A table of text in four formats. In each, a name is shown as it is and never interpreted."""

import csv
import io
import re
from collections.abc import Sequence
from math import isnan, nan

FORMATS = ("text", "csv", "markdown", "latex")

Rows = Sequence[Sequence[str]]

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would be read as options of the \\ that ends the row above
    "*": "{*}",
}
_MARKDOWN = {character: "\\" + character for character in "\\`*_[]|"} | {
    "&": "&amp;",
    "<": "&lt;",
    "$": "&#36;",
}


def printable(name: str) -> str:
    """A name on one line, without the characters that steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", name)


def figure(value: float, style: str, se: float = nan, se_style: str | None = None) -> str:
    """A number, with its standard error in brackets if it has one."""
    if isnan(value):
        return "n/a"
    return f"{value:{style}}" + ("" if isnan(se) else f" ({se:{se_style or style}})")


def as_text(rows: Rows, labels: int = 1) -> str:
    """Aligned columns: the first `labels` to the left and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if j < labels else cell.rjust(width)
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def as_markdown(rows: Rows, labels: int = 1) -> str:
    """A pipe table."""
    header, *body = _escaped(rows, _MARKDOWN)
    rule = ["---" if j < labels else "---:" for j in range(len(header))]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def as_latex(rows: Rows, labels: int = 1) -> str:
    """A `tabular` that needs no package."""
    header, *body = (" & ".join(row) + r" \\" for row in _escaped(rows, _LATEX))
    columns = "l" * labels + "r" * (len(rows[0]) - labels)
    rule = r"\hline"
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", rule, header, rule, *body, rule, r"\end{tabular}"]
    )


def as_csv(rows: Sequence[Sequence[object]]) -> str:
    """Numbers in full; text that a spreadsheet would take for a formula gets a leading quote."""
    from pandas import isna

    def cell(value: object) -> object:
        if isinstance(value, str):
            return re.sub(r"^(?=\s*[=+\-@])", "'", printable(value))
        return "" if isna(value) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([map(cell, row) for row in rows])
    return buffer.getvalue()


def _escaped(rows: Rows, escapes: dict[str, str]) -> list[list[str]]:
    table = str.maketrans(escapes)
    return [[printable(cell).translate(table) for cell in row] for row in rows]
