"""One method on one draw of one problem."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.interrupts import reraise_interrupt
from elm.study.problems.base import Problem
from elm.study.running.methods import Entrant, explain, fit_with

NUMBERS = ("error", "coverage", "modes", "edf", "knots", "seconds", "warnings")  # of a `Record`
_COVERAGE_POINTS = 200


class Key(NamedTuple):
    """Which trial a record is of."""

    problem: str
    n: int
    replication: int
    method: str


@dataclass(frozen=True)
class Record:
    """The outcome of a trial. What a method does not offer is None."""

    problem: str
    n: int
    replication: int
    method: str
    error: float | None = None
    coverage: float | None = None
    modes: int | None = None
    edf: float | None = None
    knots: int | None = None
    seconds: float | None = None
    warnings: int | None = None
    failure: str | None = None
    estimate: list[float] | None = None  # on the problem's grid
    covered: str | None = None  # a 0 or 1 for each point of the grid

    @property
    def key(self) -> Key:
        return Key(self.problem, self.n, self.replication, self.method)


def run_trial(key: Key, problem: Problem, method: Entrant, seed: int, bands: bool) -> Record:
    """Draw, fit and score. A method that raises gives a record of its failure."""
    x, y = problem.replicate(key.n, key.replication, seed)
    _, fit_seed = problem.seeds(key.n, key.replication, seed)
    try:
        start = time.perf_counter()
        fit = fit_with(method, x, y, fit_seed, problem.keywords)
        record = Record(*key, seconds=time.perf_counter() - start)
        record = _with_complexity(_with_accuracy(record, problem, fit, x), fit)
        if bands and hasattr(fit, "band"):
            record = _with_coverage(record, problem, fit.band, x)
    except Exception as error:
        reraise_interrupt(error)
        return Record(*key, failure=explain(error))
    return record


def _with_accuracy(record: Record, problem: Problem, fit: object, x: Array) -> Record:
    values = problem.values(fit, problem.scored_at(x))
    error = problem.loss(lambda _: values, x)
    if not np.isfinite(error):
        raise FloatingPointError("the fit is not finite everywhere")
    on_grid = problem.values(fit, problem.grid)
    estimate = [float(f"{v:.8g}") for v in on_grid] if np.isfinite(on_grid).all() else None
    return replace(record, error=error, modes=problem.count_modes(values), estimate=estimate)


def _with_complexity(record: Record, fit: object) -> Record:
    edf, knots, notes = (getattr(fit, name, None) for name in ("edf", "knots", "warnings"))
    return replace(
        record,
        edf=float(edf) if edf is not None and np.isfinite(edf) else None,
        knots=None if knots is None else len(knots),
        warnings=None if notes is None else len(notes),
    )


def _with_coverage(
    record: Record, problem: Problem, band: Callable[[Array], tuple[Array, Array]], x: Array
) -> Record:
    """Coverage is averaged over rows of the sample, so that it weighs x as the data do."""
    ranks = np.arange(len(x))
    if len(x) > _COVERAGE_POINTS:
        ranks = ((np.arange(_COVERAGE_POINTS) + 0.5) * len(x) / _COVERAGE_POINTS).astype(int)
    rows = x[np.argsort(x.reshape(len(x), -1)[:, 0])[ranks]]
    points = np.concatenate([rows, problem.grid])
    lower, upper = band(points)
    truth = problem.truth(points)
    inside = (lower <= truth) & (truth <= upper)
    covered = "".join(str(int(hit)) for hit in inside[len(rows) :])
    return replace(record, coverage=float(inside[: len(rows)].mean()), covered=covered)
