"""What one cell of a file looks like."""

import re
import unicodedata

from elm.inputs.files import dates, numbers

MISSING = frozenset({"", "na", "nan", "n/a", "#n/a", "<na>", "nat", "null"})

# Terminal colours, control characters other than white space, and marks of no width
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\ufeff\u200b]")


def tidy(cell: str) -> str:
    """The text as it looks: no stray spaces, nothing invisible, accents joined to letters."""
    if cell[:1] == "'" and cell[1:].lstrip()[:1] in ("=", "+", "-", "@"):
        cell = cell[1:]  # it only kept a spreadsheet from seeing a formula
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())


def simplified(name: str) -> str:
    """A name without its case, spacing and punctuation: `Weight (kg)` is `weight_kg`."""
    return re.sub(r"[\s_.'#()\[\]]", "", unicodedata.normalize("NFKC", name).casefold())


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a duration, in any spelling."""
    return numbers.is_number(cell) or dates.is_date(cell) or dates.seconds(cell) is not None


def is_text(cell: str) -> bool:
    """Whether the cell holds something, and that is not a value."""
    return cell.casefold() not in MISSING and not is_value(cell)
