"""Rows among the data that are not data: comments, totals, means and footnotes."""

import math
import re
from collections import Counter

import numpy as np

from elm.inputs.files import numbers
from elm.inputs.files.cells import is_text
from elm.inputs.files.dialect import Report
from elm.inputs.files.rows import SAMPLE, Row

_TOTAL = re.compile(r"((grand|sub)[- ]?)?(totals?|sum|summe|gesamt|insgesamt|totale|totaal)\W*")
_STATISTIC = re.compile(r"(mean|average|avg|mittelwert|moyenne|median|standard deviation)\W*")
_BESIDE_ONE = re.compile(r"(sd|se|std|st\.? ?dev|min|max|minimum|maximum|count|n|overall|all)\W*")
_HINT = re.compile(r"\b(sub)?(totals?|sum|mean|average|avg)\b")
_COMMENT = re.compile(
    r"#(?!n/a|div/0|value!|ref!|name\?|num!|null!|#|[\da-f]{6}$)|//", re.IGNORECASE
)
# Every aside holds one of these.
MARKS = ("#", "//", "tota", "sum", "gesamt", "mean", "av", "mittel", "moyenne")


def report_skipped(row: Row, name: str, report: Report) -> None:
    text = " ".join(filter(None, row[1]))[:40]
    report(f"Skipped line {row[0]} of {name}, which is not a row of data: {text!r}.")


def data_rows(rows: list[Row], name: str, report: Report, is_end: bool) -> list[Row]:
    """The rows less the asides. `is_end` says that they reach the end of the file."""
    stop, last = len(rows), (cell.lower() for _, cells in rows[-8:] for cell in cells)
    patterns = [_TOTAL, _STATISTIC]
    if any(pattern.fullmatch(cell) for cell in last for pattern in patterns):
        patterns.append(_BESIDE_ONE)  # alone, SD is a state and Max is a name
    while (
        is_end
        and stop > 1
        and _is_footer(rows[stop - 1][1], rows[: min(stop - 1, SAMPLE)], patterns)
    ):
        stop -= 1
    comments = {k for k, (_, cells) in enumerate(rows) if _COMMENT.match(cells[0])}
    asides = {*range(stop, len(rows)), *(comments if 2 * len(comments) < len(rows) else ())}
    asides |= _summaries(rows[:stop], asides)
    kept = [row for k, row in enumerate(rows) if k not in asides]
    if (
        is_end
        and len(kept) > 5
        and _stands_apart(kept[-1][1], kept[-2][1])
        and _adds_up(kept[-1][1], kept[:-1], may_be_mean=False)
    ):
        asides.add(rows.index(kept.pop()))
    for k in sorted(asides)[:20]:
        report_skipped(rows[k], name, report)
    if len(asides) > 20:
        report(f"Skipped {len(asides) - 20:,} more such lines.")
    return kept


def _stands_apart(row: tuple[str, ...], before: tuple[str, ...]) -> bool:
    return not all(row) or any(is_text(cell) and cell not in before for cell in row)


def _is_footer(row: tuple[str, ...], body: list[Row], patterns: list[re.Pattern[str]]) -> bool:
    """Whether a last row is a statistic or a footnote."""
    filled = [(k, cell) for k, cell in enumerate(row) if cell]
    position, first = filled[0]
    if any(cells[position : position + 1] == (first,) for _, cells in body):
        return False  # a label like any other
    if len(filled) == 1 and position == 0 and is_text(first) and len(body[0][1]) > 1:
        return True
    names = [cell for _, cell in filled if any(word.fullmatch(cell.lower()) for word in patterns)]
    return any(all(cell not in cells for _, cells in body) for cell in names)


def _summaries(rows: list[Row], known: set[int]) -> set[int]:
    """The rows of totals and means: by a rare label such as Total, or by their arithmetic."""
    words = Counter(cell for _, cells in rows for cell in cells if cell[:1].isalpha())
    totals = {
        word
        for word, count in words.items()
        if _TOTAL.fullmatch(word.lower()) and 4 * count <= len(rows)
    }
    hints = totals | {
        word for word in words if _HINT.search(word.lower()) and 4 * words[word] <= len(rows)
    }
    totals = {word for word in totals if words[word] == 1 or _are_large(word, rows)}
    summaries: set[int] = set()
    group: list[Row] = []
    for k, row in enumerate(rows if hints else ()):
        if k in known:
            continue
        if hints.isdisjoint(row[1]):
            if k - 1 in summaries:
                group = []
            group.append(row)
        elif not totals.isdisjoint(row[1]) or (
            1 < len(group) <= 10_000 and _adds_up(row[1], group)
        ):
            summaries.add(k)
        else:
            group.append(row)
    return summaries


def _are_large(word: str, rows: list[Row]) -> bool:
    """Whether the rows with this label are mostly far larger than the others, in some column."""
    marked = np.array([word in cells for _, cells in rows])
    for k in range(len(rows[0][1])):
        digits = (numbers.split_unit("".join(cells[k : k + 1]))[0] for _, cells in rows)
        sizes = np.abs(
            [numbers.parse(text, "point") or numbers.parse(text, "comma") or 0 for text in digits]
        )
        if np.median(sizes[marked]) > max(
            2 * np.median(sizes[~marked]), np.quantile(sizes[~marked], 0.6)
        ):
            return True
    return False


def _adds_up(row: tuple[str, ...], above: list[Row], may_be_mean: bool = True) -> bool:
    """Whether each number in the row is the sum of those above it, or each is their mean."""

    def number(cell: str) -> float | None:
        return numbers.parse(numbers.split_unit(cell)[0], numbers.shown_mark(row) or "point")

    sums, means = [], []
    for k, cell in enumerate(row):
        if value := number(cell):
            column = (number("".join(cells[k : k + 1])) for _, cells in above)
            values = [addend for addend in column if addend is not None]
            places = len(decimals[1]) if (decimals := re.search(r"[.,](\d+)", cell)) else 0
            close = max(0.51 * 10.0**-places, 1e-9 * abs(value))
            sums.append(abs(math.fsum(values) - value) <= close)
            is_sharp = all(row) and max(values, default=0) - min(values, default=0) > 50 * close
            means.append(is_sharp and abs(math.fsum(values) / len(values) - value) <= close)
    return bool(sums) and (all(sums) or (may_be_mean and all(means)))
