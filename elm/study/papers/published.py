"""The figures that the papers print, from `published.csv`."""

import csv
from decimal import Decimal
from functools import cache
from math import isnan, nan
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import NamedTuple


class Published(NamedTuple):
    """One entry of a paper's table. If `n` is None, `problem` says how it pools the others."""

    table: str
    problem: str
    n: int | None
    method: str
    measure: str
    value: float  # NaN where the paper gives no number
    rounding: float  # how far the paper's own figure may lie from `value`
    draws: int  # taken to be 100 where the paper does not say


@cache
def figures(paper: str) -> tuple[Published, ...]:
    """A paper's entries, with the absolute errors and the means that its ratios imply."""
    lines = Path(__file__).with_name("published.csv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    entries = [_parsed(row) for row in rows if row["paper"] == paper]
    for fill in (_from_ratio, _from_cells):
        entries = [fill(entry, entries) if isnan(entry.value) else entry for entry in entries]
    return tuple(entries)


def measures(paper: str) -> list[str]:
    """The names of what a paper reports."""
    return list(dict.fromkeys(entry.measure for entry in figures(paper)))


def cells(paper: str, entry: Published) -> dict[tuple[str, int], str]:
    """The problems and sizes that an entry is about, each with the method that is its baseline."""
    baselines: dict[tuple[str, int], str] = {}
    relevant = []
    for other in figures(paper):
        if other.n is not None:
            cell = other.problem, other.n
            baselines.setdefault(cell, other.method)
            if other.method == entry.method and (
                entry.n is None or cell == (entry.problem, entry.n)
            ):
                relevant.append(cell)
    return {cell: baselines[cell] for cell in relevant}


def _parsed(row: dict[str, str]) -> Published:
    text = row["value"]
    return Published(
        row["table"],
        row["problem"],
        int(row["n"]) if row["n"] else None,
        row["method"],
        row["measure"],
        float(text or nan),
        10.0 ** int(Decimal(text).as_tuple().exponent) / 2 if text else nan,
        int(row["draws"] or 100),
    )


def _from_ratio(entry: Published, entries: list[Published]) -> Published:
    """An error is its ratio times the baseline's error."""
    cell = [other for other in entries if (other.problem, other.n) == (entry.problem, entry.n)]
    ratio = next((e for e in cell if (e.method, e.measure) == (entry.method, "ratio")), None)
    if entry.n is None or ratio is None:
        return entry
    baseline = cell[0]
    rounding = ratio.value * baseline.rounding + ratio.rounding * baseline.value
    return entry._replace(value=ratio.value * baseline.value, rounding=rounding)


def _from_cells(entry: Published, entries: list[Published]) -> Published:
    """A geometric mean is that of the method's other entries."""
    if entry.problem != "geometric mean":
        return entry
    parts = [e for e in entries if e.n and (e.method, e.measure) == (entry.method, entry.measure)]
    value = geometric_mean(part.value for part in parts)
    return entry._replace(value=value, rounding=value * fmean(p.rounding / p.value for p in parts))
