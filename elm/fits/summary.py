"""A summary, as text and as HTML."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from textwrap import wrap

_WIDTH = 96

Cells = tuple[str, Sequence[Sequence[str]]]  # a title, and rows of which the first is the header


class Summary(str):
    """Text that also shows as text at a prompt, and as a table in a notebook."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def summarise(
    title: str, lines: Mapping[str, str], warnings: Sequence[str], tables: Sequence[Cells] = ()
) -> Summary:
    pairs = [*lines.items(), *(("warning", warning) for warning in warnings)]
    text = [title, *_aligned(pairs)]
    html = [_html(title, pairs, has_header=False)]
    for name, rows in tables:
        text += ["", name, *_columns(rows)]
        html.append(_html(name, rows, has_header=True))
    summary = Summary("\n".join(text))
    summary.html = "\n".join(html)
    return summary


def _aligned(pairs: Sequence[tuple[str, str]]) -> list[str]:
    indent, body = min(max(len(name) for name, _ in pairs), 30) + 2, []
    for name, text in pairs:
        pieces = [piece for line in text.splitlines() for piece in wrap(line, _WIDTH - indent)]
        body += [
            f"  {name + '  ' if k == 0 else '':<{indent}}{piece}" for k, piece in enumerate(pieces)
        ]
    return body


def _columns(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, cells, others)]).rstrip()
        for name, *cells in rows
    ]


def _html(title: str, rows: Sequence[Sequence[str]], has_header: bool) -> str:
    def cell(text: str, is_head: bool, is_left: bool) -> str:
        tag, side = "th" if is_head else "td", "left" if is_left else "right"
        shown = escape(text).replace("$", "<span>$</span>")  # a notebook takes $…$ for a formula
        return f'<{tag} style="text-align: {side}; white-space: pre-line">{shown}</{tag}>'

    body = [
        "".join(
            cell(text, not k or (has_header and not i), not (k and has_header))
            for k, text in enumerate(row)
        )
        for i, row in enumerate(rows)
    ]
    caption = f'<caption style="text-align: left"><b>{escape(title)}</b></caption>'
    return f"<table>{caption}{''.join(f'<tr>{row}</tr>' for row in body)}</table>"
