"""Dates as people write them."""

import re
from datetime import UTC, datetime, timedelta

ORDERS = ("dmy", "mdy", "ymd")

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for length in (3, 4, None)
}
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_PART}[-/. ] ?{_PART}[-/., ] ?{_PART}"
    r"(?:(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d:?\d\d)?)?",
    re.ASCII,
)
_MONTH_ONLY = re.compile(r"(\d{4})[-/](\d\d)|([a-z]{3,9})[- ](\d{4})", re.ASCII)


def parse(cell: str, order: str) -> datetime | None:
    """The cell's date with its parts in that order, if it has one; in UTC if it names a zone.

    A year of four digits in front, or a month's name, settles the order whatever is asked.
    """
    if cell[4:5] == "-" == cell[7:8]:  # ISO 8601, which is the commonest and has a fast parser
        try:
            return _in_utc(datetime.fromisoformat(cell))
        except (ValueError, OverflowError):
            pass
    cell = cell.lower()
    if month := _MONTH_ONLY.fullmatch(cell):
        cell = f"{month[1] or month[4]}-{month[2] or month[3]}-01"
    match = _DATE.fullmatch(cell)
    if match is None:
        return None
    first, second, third, hour, minute, seconds, half, zone = match.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and (len(third) == 4 or order == "mdy"):
        order = "dmy"
    parts = dict(zip(order, (first, second, third), strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        return None
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= 69 else 2000  # the POSIX rule
        hours = int(hour or 0) if half is None else int(hour) % 12 + 12 * (half == "pm")
        number = _MONTHS.get(parts["m"]) or int(parts["m"])
        moment = datetime(year, number, int(parts["d"]), hours, int(minute or 0))
        if zone and zone[0] in "+-":
            moment = datetime.fromisoformat(moment.isoformat() + zone)
        return _in_utc(moment) + timedelta(seconds=float(seconds or 0))
    except (ValueError, OverflowError):
        return None


def _in_utc(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def is_date(cell: str) -> bool:
    """Whether the cell is a date in any order."""
    return any(parse(cell, order) for order in ORDERS)


def has_century(cell: str) -> bool:
    """Whether a date's year is written in full."""
    return re.search(r"\d{4}", cell.partition(":")[0]) is not None
