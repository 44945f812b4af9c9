"""Run what a paper ran, and find our counterpart of each of its figures."""

from __future__ import annotations

from math import nan, sqrt
from typing import TYPE_CHECKING

from elm.errors import InputError, require_choice
from elm.parallel import check_jobs
from elm.study.papers import motorcycle, published
from elm.study.papers.catalogue import PAPERS
from elm.study.papers.hansen_kooperberg import LIKE_INCOMES
from elm.study.papers.measures import MEASURES, Cell, pooled
from elm.study.papers.published import Published
from elm.study.papers.reproduction import FEWEST_TO_JUDGE, Reproduction, Row
from elm.study.problems.catalogue import PROBLEMS
from elm.study.reporting.paired import Estimate
from elm.study.running.journal import FilePath
from elm.study.running.methods import Entrant
from elm.study.running.trial import Key
from elm.study.study import Study

if TYPE_CHECKING:
    import pandas as pd

_QUICK_REPLICATIONS = 2
_SIGNIFICANCE = 0.0027  # two-sided, as for three standard errors of a normal estimate


def reproduce(
    paper: str,
    *,
    quick: bool = False,
    replications: int | None = None,
    seed: int = 0,
    path: FilePath | None = None,
    n_jobs: int | None = 1,
    progress: bool = False,
) -> Reproduction:
    """Run a paper's simulations, and set our figures beside the published ones.

    Parameters
    ----------
    paper : {"hansen-kooperberg", "eilers-marx", "ruppert-carroll", "krivobokova", "crainiceanu"}
    quick : bool
        Take two replications, and cut the longest chains short.
    replications : int, optional
        100 by default, unless `quick`.
    seed : int
    path, n_jobs, progress
        As for `Study.run`.

    Examples
    --------
    >>> bool(reproduce("eilers-marx").frame.differs.any())
    False
    """
    require_choice("paper", paper, PAPERS)
    check_jobs(n_jobs)
    methods = PAPERS[paper].methods
    if methods is None:
        if (replications, seed, path) != (None, 0, None):
            raise InputError(
                f"{paper} has no simulation, so it takes no replications, seed or file of results"
            )
        return Reproduction(PAPERS[paper], _motorcycle(published.figures(paper)))
    if replications is None:
        replications = _QUICK_REPLICATIONS if quick else 100
    study = _PaperStudy(paper, methods(quick), replications, seed)
    fits = study.run(path, n_jobs, progress).frame.set_index("replication")
    rows = [study.beside(entry, fits) for entry in published.figures(paper)]
    return Reproduction(PAPERS[paper], rows, replications, quick)


class _PaperStudy(Study):
    """A study in which a method meets only the problems for which the paper reports it."""

    def __init__(
        self, paper: str, methods: dict[str, Entrant], replications: int, seed: int
    ) -> None:
        self._paper = paper
        self._pairs = {(e.problem, e.n, e.method) for e in published.figures(paper) if e.n}
        known = PROBLEMS | {LIKE_INCOMES.name: LIKE_INCOMES}
        problems = [
            known[name].at(sorted({n for problem, n, _ in self._pairs if problem == name}))
            for name in sorted({name for name, _, _ in self._pairs})
        ]
        bands = "coverage" in published.measures(paper)
        super().__init__(problems, methods, replications=replications, seed=seed, bands=bands)

    def _includes(self, key: Key) -> bool:
        return (key.problem, key.n, key.method) in self._pairs

    def beside(self, entry: Published, fits: pd.DataFrame) -> Row:
        """Our counterpart of an entry, from the rows of `Results.frame`."""
        measure = MEASURES[entry.measure].of
        assert measure is not None
        parts, failures = [], 0
        for (problem, n), baseline in published.cells(self._paper, entry).items():
            draws = fits[(fits.problem == problem) & (fits.n == n)]
            trials, other = (draws[draws.method == name] for name in (entry.method, baseline))
            parts.append(measure(Cell(self.problems[problem], trials, other, entry.draws)))
            failures += trials.failure.count()
        ours = parts[0] if entry.n else pooled(entry.problem, parts)
        differs = entry.problem != LIKE_INCOMES.name and disagree(ours, entry, self.replications)
        return _row(entry, ours, differs, failures)


def disagree(ours: Estimate, theirs: Published, replications: int) -> bool:
    """Whether Monte Carlo error and the paper's rounding are too small to explain the difference.

    The paper's own error is taken to be ours, scaled to its number of draws.
    """
    from scipy.special import stdtrit

    if replications < FEWEST_TO_JUDGE:
        return False
    se = ours.se * sqrt(1 + replications / theirs.draws)
    reach = stdtrit(replications - 1, 1 - _SIGNIFICANCE / 2) * se
    return bool(abs(ours.value - theirs.value) > reach + theirs.rounding)


def _motorcycle(entries: tuple[Published, ...]) -> list[Row]:
    """Nothing is random, so a figure differs if it is out by more than one in its last digit."""
    lams = {entry.method: float(entry.method.removeprefix("lam = ")) for entry in entries}
    diagnostics = motorcycle.diagnostics(lams.values())
    rows = []
    for entry in entries:
        ours = diagnostics[lams[entry.method]][entry.measure]
        rows.append(_row(entry, Estimate(ours, nan), abs(ours - entry.value) > 3 * entry.rounding))
    return rows


def _row(entry: Published, ours: Estimate, differs: bool, failures: int = 0) -> Row:
    where = entry.table, entry.problem, entry.n, entry.method, entry.measure
    return Row(*where, ours.value, ours.se, entry.value, bool(differs), int(failures))
