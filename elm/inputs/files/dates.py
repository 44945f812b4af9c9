"""Dates and durations as people write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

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
_QUARTER = re.compile(r"(\d{4})[-/: ]?q([1-4])|q([1-4])[-/ ]?(\d{4})", re.ASCII)
_SHORT_MONTH = re.compile(
    r"([a-z]{3})-(\d\d)|(\d{4})[- ]([a-z]{3,9})", re.ASCII
)  # Jan-20; 1987 Jan
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d)", re.ASCII)
_CLOCK = re.compile(
    r"(-?)(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?(?: ?([ap])\.?m\.?)?",
    re.ASCII | re.I,
)
_MONTH_ONLY = re.compile(r"(\d{4})[-/m](\d\d)|([a-z]{3,9})[- ](\d{4})", re.ASCII)


def parse(cell: str, order: str) -> datetime | None:
    """The cell's date with its parts in that order, if it has one. A period gives its start.

    A year of four digits in front, or a month's name, settles the order whatever is asked.
    """
    if cell[4:5] == "-" == cell[7:8]:  # ISO 8601, which is the commonest and has a fast parser
        try:
            return datetime.fromisoformat(cell)
        except (ValueError, OverflowError):
            pass
    cell = cell.lower()
    if quarter := _QUARTER.fullmatch(cell):
        cell = f"{quarter[1] or quarter[4]}-{3 * int(quarter[2] or quarter[3]) - 2:02}"
    if week := _WEEK.fullmatch(cell):
        with suppress(ValueError):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), 1)
    if short := _SHORT_MONTH.fullmatch(cell):
        full = short[3] or int(short[2]) + (1900 if int(short[2]) >= 69 else 2000)
        cell = f"{short[1] or short[4]} {full}"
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
        if zone:
            moment = datetime.fromisoformat(moment.isoformat() + (zone if zone[0] in "+-" else "Z"))
        return moment + timedelta(seconds=float(seconds or 0))
    except (ValueError, OverflowError):
        return None


def seconds(cell: str, in_hours: bool = False) -> float | None:
    """A duration or a time of day. Two bare parts are minutes and seconds, or else `in_hours`."""
    if ":" not in cell or not (match := _CLOCK.fullmatch(cell)):
        return None
    sign, days, first, second, third, fraction, half = match.groups()
    lead = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
    total = 60 * lead + int(second) + 0.0
    if third or half or days or (in_hours and not fraction):
        total = 60 * total + int(third or 0) + 86_400 * int(days or 0)
    return (total + float("0." + (fraction or ".0")[1:])) * (-1 if sign else 1)


def is_date(cell: str) -> bool:
    """Whether the cell is a date in any order."""
    return any(parse(cell, order) for order in ORDERS)


def has_century(cell: str) -> bool:
    """Whether a date's year is written in full."""
    return re.search(r"\d{4}", cell.partition(":")[0]) is not None
