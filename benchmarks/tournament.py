"""The default on real data.

Each problem is scored by four-fold cross-validation on at most 4,000 rows. A gap is our loss less
the better peer's, in nats a row, so below zero is a win; for a mean, 0.1 is 22% more squared
error. The clipped mean holds each gap within ±0.2, so that no one disaster decides it. The
default was designed on the listed problems, and the fresh ones are drawn at random from other
data sets.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.real.problems import KINDS, RealProblem, drawn, listed
from benchmarks.real.scores import best_peer_loss, our_score
from benchmarks.targets import COUNT, SHARE, Figure, Options, Target

_FRESH_SEED = 3
_GAP = "{:+.3f}"
# The most for the clipped mean, the least share of wins, and the most that are over 0.1 behind.
_LIMITS = {"density": (-0.01, 0.62, 2), "curve": (-0.035, 0.78, 0), "surface": (-0.025, 0.6, 0)}


def targets(options: Options) -> Iterator[Target]:
    for which in ("listed", "fresh"):
        for kind in KINDS:
            mean, wins, behind = _LIMITS[kind] if which == "listed" else (np.inf, -np.inf, np.inf)
            what = f"{kind}, {which}"
            of = partial(_measure, partial(_results, kind, which, options.jobs))
            yield Target(f"{what}: clipped mean gap", of(_clipped), at_most=mean, style=_GAP)
            yield Target(f"{what}: wins", of(_wins), at_least=wins, style=SHARE)
            yield Target(f"{what}: over 0.1 behind", of(_behind), at_most=behind, style=COUNT)
            yield Target(f"{what}: fail", of(_failures), at_most=0, style=COUNT)
            yield Target(f"{what}: warn", of(_warnings), at_most=0.1, style=SHARE)


def results(problems: list[RealProblem], jobs: int) -> pd.DataFrame:
    """A row for each problem: our `loss`, `seconds` and `remark`, and the `gap`."""
    scores = Parallel(jobs)(delayed(our_score)(problem) for problem in problems)
    peers = Parallel(jobs)(delayed(best_peer_loss)(problem) for problem in problems)
    table = pd.DataFrame(scores, index=[problem.name for problem in problems])
    return table.assign(gap=table.loss - peers)


@cache
def _results(kind: str, which: str, jobs: int) -> pd.DataFrame:
    problems = listed(kind)
    if which == "fresh":
        problems = list(islice(drawn(kind, _FRESH_SEED), len(problems)))
    return results(problems, jobs)


def _measure(
    table: Callable[[], pd.DataFrame], figure: Callable[[pd.DataFrame], Figure]
) -> Callable[[], Figure]:
    return lambda: figure(table())


def _clipped(table: pd.DataFrame) -> Figure:
    gaps = table.gap.dropna().clip(-0.2, 0.2)
    return Figure(gaps.mean(), f"± {gaps.sem():.3f}; {len(gaps)} problems")


def _wins(table: pd.DataFrame) -> Figure:
    return Figure((table.gap.dropna() < 0).mean())


def _behind(table: pd.DataFrame) -> Figure:
    return Figure((table.gap > 0.1).sum(), f"worst {table.gap.max():+.3f}, {table.gap.idxmax()}")


def _failures(table: pd.DataFrame) -> Figure:
    failed = table[table.loss.isna()]
    return Figure(len(failed), "; ".join(failed.index + ": " + failed.remark))


def _warnings(table: pd.DataFrame) -> Figure:
    return Figure((table.remark != "").mean())
