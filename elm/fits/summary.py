"""The text of a summary."""

from collections.abc import Sequence
from textwrap import wrap

_WIDTH = 96


class Summary(str):
    """Text that also shows as text at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def summarise(title: str, lines: dict[str, str], warnings: Sequence[str]) -> Summary:
    pairs = [*lines.items(), *(("warning", warning) for warning in warnings)]
    indent = min(max(len(name) for name, _ in pairs), 30) + 2
    body = []
    for name, text in pairs:
        pieces = [piece for line in text.splitlines() for piece in wrap(line, _WIDTH - indent)]
        body += [
            f"  {name + '  ' if k == 0 else '':<{indent}}{piece}" for k, piece in enumerate(pieces)
        ]
    return Summary("\n".join([title, *body]))
