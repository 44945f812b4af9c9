"""What the reproduction of a paper gives back."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from math import isnan
from typing import TYPE_CHECKING, NamedTuple

from elm.errors import require_choice
from elm.study.papers import picture
from elm.study.papers.catalogue import Paper
from elm.study.papers.measures import MEASURES
from elm.study.reporting import tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAYOUTS = {"text": tables.as_text, "markdown": tables.as_markdown, "latex": tables.as_latex}
_WIDTH = 100
FEWEST_TO_JUDGE = 10  # draws; squared errors are too skewed for a standard error from fewer


class Row(NamedTuple):
    """A published figure and ours."""

    table: str
    problem: str
    n: int | None
    method: str
    measure: str
    ours: float
    se: float
    published: float
    differs: bool
    failures: int


class Reproduction:
    """A paper's figures beside ours, as `reproduce` gives them.

    Attributes
    ----------
    frame : DataFrame
        A row for each figure: table, problem, n, method, measure, ours, se (our Monte Carlo
        error), published, differs (beyond Monte Carlo error and rounding) and failures (fits
        that raised, and are left out).

    Examples
    --------
    >>> from elm.study import reproduce
    >>> latex = reproduce("eilers-marx").table("latex", measure="gcv")
    """

    def __init__(
        self,
        paper: Paper,
        rows: Iterable[Row],
        replications: int | None = None,
        quick: bool = False,
    ) -> None:
        import pandas as pd

        self._paper, self._rows = paper, list(rows)
        self._replications, self._quick = replications, quick
        self.frame = pd.DataFrame(self._rows).astype({"n": "Int64"})

    def table(self, format: str = "text", *, measure: str | None = None) -> str:
        """Each of the paper's tables, with a row for each problem, size and method.

        Parameters
        ----------
        format : {"text", "csv", "markdown", "latex"}
            CSV holds the rows of `frame`, as numbers.
        measure : str, optional
            One of those in `frame.measure`; by default all.
        """
        require_choice("format", format, tables.FORMATS)
        if measure is not None:
            require_choice("measure", measure, self.frame.measure.unique().tolist())
        rows = [row for row in self._rows if measure in (None, row.measure)]
        if format == "csv":
            return tables.as_csv([Row._fields, *rows])
        parts = [_prose(f"{self._paper.about}. {self._legend()}", format)]
        for table in dict.fromkeys(row.table for row in rows):
            parts.append(_prose(f"{table}. {self._paper.notes[table]}", format))
            parts.append(_LAYOUTS[format](_grid([row for row in rows if row.table == table]), 3))
        return "\n\n".join(parts)

    def plot(self) -> Figure:
        """Draw our figures and the published ones, with a panel for each measure."""
        return picture.beside(self.frame, self._paper.about)

    def __repr__(self) -> str:
        return self.table()

    def _legend(self) -> str:
        if self._replications is None:
            return "A † marks a difference of more than one in the paper's last digit."
        draws = f"Draws of each problem: {self._replications:,}" + " (quick form)" * self._quick
        marks = (
            f"Differences are marked only from {FEWEST_TO_JUDGE} draws on."
            if self._replications < FEWEST_TO_JUDGE
            else "A † marks a difference beyond both sides' Monte Carlo error and rounding."
        )
        return f"{draws}. Brackets hold our standard errors. {marks}"


def _prose(text: str, format: str) -> str:
    """In LaTeX it is a comment."""
    if format == "markdown":
        return text
    lead = "% " if format == "latex" else ""
    return textwrap.fill(text, _WIDTH, initial_indent=lead, subsequent_indent=lead)


def _grid(rows: list[Row]) -> list[list[str]]:
    """Two columns for each measure: ours, and the published one."""
    measures = [name for name in MEASURES if any(row.measure == name for row in rows)]
    lines: dict[tuple[str, str, str], list[str]] = {}
    for row in rows:
        labels = row.problem, f"{row.n:,}" if row.n else "", row.method
        line = lines.setdefault(labels, ["", ""] * len(measures))
        place = measures.index(row.measure)
        style = MEASURES[row.measure].style
        ours = tables.figure(row.ours, style, row.se, ".2g" if "g" in style else style)
        theirs = "" if isnan(row.published) else f"{row.published:{style}}"
        line[2 * place] = ours + f", {row.failures} failed" * bool(row.failures)
        line[2 * place + 1] = "† " * row.differs + theirs
    headings = [text for name in measures for text in (MEASURES[name].heading, "published")]
    return [["problem", "n", "method", *headings], *([*key, *line] for key, line in lines.items())]
