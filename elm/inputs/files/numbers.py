"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable


class Stored(str):
    """A number that a workbook stores as one, so that its point is surely a decimal point."""


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    digits = rf"(?:{grouped}|{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}
_NEGATIVE = re.compile(r"\(([^-+]+)\)|([^-+]+)-")  # as accountants write it: (12) or 12-
_CURRENCIES = tuple("$€£¥")
_NIL = re.compile(r"^([$€£¥]?) ?[-—] ?([$€£¥]?)$")  # an accountant's zero
_ACCOUNTED = re.compile(r"^([$€£¥]?) ?\(([^-+]+)\)")  # $ (12)
_UNIT = re.compile(r"([-+]?)([$€£¥]?) ?([-+]?[\d.,](?:[\d.,' ]*\d)?) ?((?:[^\W\d]|[%$€£¥°/])*)")


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell) if not re.search("[²³¹⁰-⁹]", cell) else cell
        cell = cell.replace("−", "-").replace("–", "-")
    if cell[:1] in _CURRENCIES or cell[-1:] in _CURRENCIES:
        cell = _ACCOUNTED.sub(lambda match: f"-{match[1]}{match[2]}", _NIL.sub(r"\g<1>0\2", cell))
    negative = _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def parse(cell: str, decimal: str) -> float | None:
    """The cell's number under that decimal mark, "point" or "comma", if it has one."""
    if isinstance(cell, Stored):
        return float(cell)
    cell = _plain(cell)
    if _SPELLINGS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return None


def split_unit(cell: str) -> tuple[str, str]:
    """A cell such as `$12` or `3.5 kg` as its number and its unit, which may be empty."""
    match = _UNIT.fullmatch(_plain(cell))
    if match is None or not (match[2] or match[4]):
        return cell, ""
    return match[1] + match[3], match[2] + match[4]


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, with or without a unit."""
    number, _ = split_unit(cell)
    return any(parse(number, decimal) is not None for decimal in _SPELLINGS)


def is_ambiguous(cell: str) -> bool:
    """Whether the cell, like `1,234`, is one number under each decimal mark."""
    if "." not in cell and "," not in cell:
        return False
    point, comma = parse(cell, "point"), parse(cell, "comma")
    return point is not None and comma is not None and point != comma


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [decimal for decimal in _SPELLINGS if parse(cell, decimal) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
