"""The peers' losses on the draws of a study, kept on disk: they are slow and do not change.

`python -m benchmarks.peer_losses` fills the cache ahead of a run.
"""

import hashlib
import json
import os
from pathlib import Path

import numpy as np

from benchmarks import rough
from benchmarks.peers import mgcv
from benchmarks.peers.base import RPeer
from benchmarks.peers.earth import earth
from benchmarks.peers.gss import SSDEN
from benchmarks.peers.kernel import KERNEL
from benchmarks.peers.logspline import LOGSPLINE
from elm.study import PROBLEMS, RegressionProblem
from elm.study.problems.base import Problem

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "elm-benchmarks")
REPLICATIONS = 20  # densities get twice as many, because their losses vary more


def problems(names: str) -> list[Problem]:
    """The built-in problems with these names."""
    return [PROBLEMS[name] for name in names.split()]


PAPER_DENSITIES = problems("normal bimodal peak")
OTHER_DENSITIES = problems("claw kurtotic skewed comb")
PAPER_REGRESSIONS = problems(
    "doppler3 doppler6 bumps bumps-hetero spike sine poisson-doppler4 binary-bumps additive "
    "ripple gbcw exp"
)
PENALTY_CURVES = problems(
    "doppler3 doppler6 bumps spike sine poisson-doppler4 binary-bumps additive"
)
JUMPS = problems("heavisine blocks")


def draws(problem: Problem, replications: int) -> int:
    """How many draws a problem gets."""
    return replications if isinstance(problem, RegressionProblem) else 2 * replications


def rivals(problem: Problem) -> list[RPeer]:
    """The peers among which the best is sought."""
    if not isinstance(problem, RegressionProblem):
        return [LOGSPLINE, KERNEL, SSDEN]
    peers = [mgcv.smooth(problem), mgcv.adaptive(problem), earth(problem)]
    return [*peers, mgcv.tensor(problem)] if problem.dimension == 2 else peers


def peer_losses(peer: RPeer, problem: Problem, n: int, count: int) -> np.ndarray:
    """The loss on each of the first `count` draws; NaN where the peer failed.

    An entry is found by the call, the package's version, the draw and the truth, so a change in
    any of them is measured afresh.
    """
    path = CACHE / f"{peer.name}-{problem.name}-{n}.json".replace(" ", "-")
    known = json.loads(path.read_text()) if path.exists() else {}
    samples = [problem.replicate(n, replication) for replication in range(count)]
    points = [problem.scored_at(sample.x) for sample in samples]
    keys = [
        _digest(peer, *sample, at, problem.truth(at))
        for sample, at in zip(samples, points, strict=True)
    ]
    absent = [i for i, key in enumerate(keys) if key not in known]
    if absent:
        fitted = peer.values([samples[i] for i in absent], [points[i] for i in absent])
        for i, values in zip(absent, fitted, strict=True):
            known[keys[i]] = problem.loss(lambda _, values=values: values, samples[i].x)
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(known))
        draft.replace(path)
    return np.array([known[key] for key in keys])


def _digest(peer: RPeer, *arrays: np.ndarray | None) -> str:
    digest = hashlib.sha256(f"{peer.fit} {peer.predict} {peer.version}".encode())
    for array in arrays:
        if array is not None:
            digest.update(array.astype(np.float32).tobytes())
    return digest.hexdigest()[:20]


def fill() -> None:
    """Run every peer on every draw that the benchmarks use by default."""
    everything = [
        *PAPER_REGRESSIONS,
        *PAPER_DENSITIES,
        *JUMPS,
        PROBLEMS["crease"],
        *OTHER_DENSITIES,
        *rough.DENSITIES,
        *rough.REGRESSIONS,
    ]
    pairs = [(peer, problem) for problem in everything for peer in rivals(problem)]
    for peer, problem in [*pairs, (mgcv.GAULSS, PROBLEMS["bumps-hetero"])]:
        for n in problem.sizes:
            losses = peer_losses(peer, problem, n, draws(problem, REPLICATIONS))
            fitted = losses[np.isfinite(losses)]
            mean = f"{fitted.mean():.3g}" if len(fitted) else "none"
            print(f"{problem.name}, n = {n}, {peer.name}: {mean} ({len(fitted)} fits)", flush=True)


if __name__ == "__main__":
    fill()
