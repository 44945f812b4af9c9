"""Our losses on the draws that the peers saw, and their ratios."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peer_losses import draws, peer_losses
from benchmarks.peers.base import RPeer
from benchmarks.targets import Figure, Missing, Options
from elm.study import Study
from elm.study.problems.base import Problem
from elm.study.reporting import paired

Peers = Callable[[Any], Sequence[RPeer]]  # the peers to be tried on a problem

_frames: dict[tuple[Problem, str, int], pd.DataFrame] = {}


def fits(options: Options, problem: Problem, method: Any) -> pd.DataFrame:
    """A row for each fit. Targets that need the same fits share them."""
    count = draws(problem, options.replications)
    key = (problem, repr(method), count)
    if key not in _frames:
        _frames[key] = Study(problem, method, replications=count).run(n_jobs=options.jobs).frame
    frame = _frames[key]
    if len(failures := frame.failure.dropna()):  # a figure from the other draws would flatter us
        raise RuntimeError(f"{len(failures)} fits to {problem.name} failed: {failures.iloc[0]}")
    return frame


def best_peer(peers: Sequence[RPeer], problem: Problem, n: int, count: int) -> np.ndarray:
    """The losses of the peer with the lowest mean, among those that fit half the draws."""
    candidates = [peer_losses(peer, problem, n, count) for peer in peers]
    candidates = [losses for losses in candidates if np.isfinite(losses).mean() >= 0.5]
    if not candidates:
        raise Missing(f"no peer could fit {problem.name}")
    return min(candidates, key=np.nanmean)


def ratios(
    options: Options, problems: Sequence[Problem], method: Any, peers: Peers
) -> dict[str, paired.Estimate]:
    """Our mean loss over the best peer's, for each problem and size."""
    table = {}
    for problem in problems:
        for n in problem.sizes:
            theirs = best_peer(peers(problem), problem, n, draws(problem, options.replications))
            frame = fits(options, problem, method)
            label = f"{problem.name} {n}" if len(problem.sizes) > 1 else problem.name
            table[label] = paired.ratio(frame.error[frame.n == n], theirs)
    return table


def overall(table: dict[str, paired.Estimate]) -> Figure:
    """The geometric mean of ratios, with the ratios in the note."""
    each = ", ".join(f"{label}: {ratio.value:.2f}" for label, ratio in table.items())
    return Figure.of(paired.geometric_mean(table.values()), *([each] if len(table) > 1 else []))


def over_peers(options: Options, problems: Sequence[Problem], method: Any, peers: Peers) -> Figure:
    """The geometric mean of our loss over the best peer's."""
    return overall(ratios(options, problems, method, peers))


def mean_of(options: Options, problem: Problem, method: Any, column: str) -> Figure:
    """The mean of a column of the study's frame."""
    return Figure.of(paired.mean(fits(options, problem, method)[column]))
