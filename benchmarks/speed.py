"""Speed beside the peers.

Each figure is a ratio of median wall times of whole fits, on one thread and on the same data.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks import clock
from benchmarks.peers import mgcv
from benchmarks.peers.base import Peer
from benchmarks.peers.earth import earth
from benchmarks.peers.gamrs import GAMRS
from benchmarks.peers.logspline import LOGSPLINE
from benchmarks.targets import TIMES, Figure, Options, Target
from elm import search
from elm.study import PROBLEMS, Method
from elm.study.problems.base import Problem, Sample

MILLION = 1_000_000


def targets(options: Options) -> Iterator[Target]:
    def race(label: str, method: Method, peer: Any, name: str, n: int, **limit: float) -> Target:
        """With `at_least` the figure is our speed over the peer's; with `at_most`, our time."""
        peer = peer(PROBLEMS[name]) if callable(peer) else peer
        faster = "at_least" in limit
        what = f"{label}: {'speed' if faster else 'time'} over {peer.name}, {name}, n = {n:,}"
        measure = partial(_race, method, peer, name, options.rows(n), faster)
        return Target(what, measure, style=TIMES, **limit)

    stepwise, adaptive, auto = Method("stepwise"), Method("adaptive"), Method("auto")
    for n, limit in {1000: 1, 10_000: 5, MILLION: 100}.items():
        yield race("stepwise", stepwise, LOGSPLINE, "peak", n, at_least=limit)
    yield race("stepwise", stepwise, earth, "doppler6", MILLION, at_least=100)

    for name, limit in {"doppler6": 400, "binary-bumps": 50, "additive": 10}.items():
        yield race("adaptive", adaptive, mgcv.adaptive, name, *PROBLEMS[name].sizes, at_least=limit)
    yield race("adaptive", adaptive, mgcv.BAM, "doppler6", MILLION, at_least=15)
    for n in (400, MILLION):
        yield race("penalty", Method("penalty"), GAMRS, "doppler6", n, at_least=4)

    chain = Method(search.RJMCMC(iterations=5500, burn_in=500, chains=1))
    yield race("a chain of 5,500 steps", chain, LOGSPLINE, "peak", 7200, at_most=10)

    mesh = Method("stepwise", space="triogram")
    yield race("stepwise triogram", mesh, mgcv.smooth, "gbcw", 1000, at_least=2)
    chain = Method(search.RJMCMC(iterations=6000, burn_in=1000, chains=1), space="triogram")
    yield race("a triogram chain of 6,000 steps", chain, mgcv.smooth, "gbcw", 1000, at_most=10)
    plate = Method("adaptive", space="thin-plate")
    yield race("adaptive thin plate", plate, mgcv.adaptive, "ripple", 300, at_least=5)

    yield race("the default", auto, mgcv.adaptive, "doppler6", 400, at_least=8)
    yield race("the default", auto, mgcv.BAM, "doppler6", MILLION, at_least=1)
    yield race("the default", auto, LOGSPLINE, "peak", 1000, at_most=4)
    yield race("the default", auto, LOGSPLINE, "peak", MILLION, at_least=50)


def shuffled(problem: Problem, n: int) -> Sample:
    """A draw in random order, so that a timing includes the sort."""
    sample = problem.draw(n, rng=0)
    order = np.random.default_rng(1).permutation(n)
    return Sample(sample.x[order], None if sample.y is None else sample.y[order])


def beside(fit: Callable[[], object], peer_seconds: float, faster: bool = True) -> Figure:
    """Time `fit`, and give the peer's time over ours if `faster`, else ours over the peer's."""
    ours = clock.seconds(fit)
    note = f"{clock.duration(ours)} against {clock.duration(peer_seconds)}"
    return Figure(peer_seconds / ours if faster else ours / peer_seconds, note)


def _race(method: Method, peer: Peer, name: str, n: int, faster: bool) -> Figure:
    fit = partial(method, *shuffled(PROBLEMS[name], n), rng=0, **PROBLEMS[name].keywords)
    return beside(fit, _peer_seconds(peer, name, n), faster)


@cache
def _peer_seconds(peer: Peer, name: str, n: int) -> float:
    return peer.seconds(shuffled(PROBLEMS[name], n))
