"""A target, the options of a run, and the verdict."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, isnan
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from elm.study.reporting.paired import Estimate
from elm.study.running.methods import explain


class Missing(Exception):
    """A peer or a data file is not there, so a target is skipped."""


@dataclass(frozen=True)
class Options:
    """What the command line sets."""

    replications: int
    jobs: int
    data: Path | None = None
    max_rows: int | None = None

    def rows(self, n: int) -> int:
        """The size of a timing, which a trial run caps."""
        return min(n, self.max_rows or n)

    def fewer(self, divisor: int) -> "Options":
        """The same with fewer draws, for slow fits whose figure pools many problems."""
        return replace(self, replications=max(1, self.replications // divisor))

    def read(self, name: str) -> pd.DataFrame:
        """A file of the data folder."""
        if self.data is None or not (self.data / name).is_file():
            raise Missing(f"needs {name} in the folder given by --data")
        return pd.read_csv(self.data / name)


class Figure(NamedTuple):
    """What was measured, and what a reader needs to judge it."""

    value: float
    note: str = ""

    @classmethod
    def of(cls, estimate: Estimate, *notes: str) -> "Figure":
        """A Monte Carlo estimate. One draw gives no standard error."""
        error = [] if isnan(estimate.se) else [f"± {estimate.se:.2g}"]
        return cls(estimate.value, "; ".join([*error, *notes]))


class Line(NamedTuple):
    """A row of the report."""

    what: str
    figure: str
    target: str
    verdict: str
    note: str


@dataclass(frozen=True)
class Target:
    """A figure and the limits it should lie within. Without limits it is only reported."""

    what: str
    measure: Callable[[], Figure]
    at_least: float = -inf
    at_most: float = inf
    style: str = "{:.3g}"

    def judge(self) -> Line:
        """Measure. A measurement that raises is reported, and the others go on."""
        try:
            value, note = self.measure()
        except Missing as reason:
            return Line(self.what, "", self.limits, "skipped", str(reason))
        except Exception as error:
            return Line(self.what, "", self.limits, "error", explain(error))
        if not self.at_least <= value <= self.at_most:  # NaN misses too
            verdict = "missed"
        else:
            verdict = "met" if self.limits else "measured"
        return Line(self.what, self.style.format(value), self.limits, verdict, note)

    @property
    def limits(self) -> str:
        lowest, highest = self.style.format(self.at_least), self.style.format(self.at_most)
        if self.at_least == self.at_most:
            return lowest
        if self.at_least == -inf:
            return "" if self.at_most == inf else f"≤ {highest}"
        return f"≥ {lowest}" if self.at_most == inf else f"{lowest} to {highest}"


TIMES = "{:.3g}×"
SHARE = "{:.1%}"
COUNT = "{:.0f}"
