"""Starting up.

A first fit is a whole script that makes one default fit of 1,000 rows, with an empty cache of
compiled code. A warm one is the next run of it. Each time is the median of three.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import cache, partial
from statistics import median
from typing import NamedTuple

from benchmarks import clock
from benchmarks.targets import COUNT, TIMES, Figure, Options, Target

_SCRIPT = """
import numpy as np, elm
x, noise = np.random.default_rng(0).normal(size=(2, 1000))
"""
_FITS = {"density": "elm.density(np.exp(x))", "curve": "elm.regression(x, np.sin(3 * x) + noise)"}


class Run(NamedTuple):
    seconds: float
    compiled: int  # functions written to the cache
    notices: int


def targets(options: Options) -> Iterator[Target]:
    what = "import elm over import numpy, numba, scipy.linalg"
    yield Target(what, _import_time, at_most=1.3, style=TIMES)
    for name in _FITS:
        what = f"first {name} over a warm one"
        yield Target(what, partial(_first_fit, name), at_most=5, style=TIMES)
    what = "notices of compiling in the first process"
    yield Target(what, lambda: Figure(_runs("density", 0)[0].notices), at_least=1, style=COUNT)
    what = "functions compiled, and notices, in the second process"
    yield Target(what, lambda: Figure(sum(_runs("density", 0)[1][1:])), at_most=0, style=COUNT)


def _import_time() -> Figure:
    def seconds(modules: str) -> float:
        code = f"from time import perf_counter as t; s = t(); import {modules}; print(t() - s)"
        return float(clock.python("-c", code).stdout)

    pairs = [(seconds("elm"), seconds("numpy, numba, scipy.linalg")) for _ in range(7)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    return Figure(ours / theirs, f"{clock.duration(ours)} against {clock.duration(theirs)}")


def _first_fit(name: str) -> Figure:
    pairs = [_runs(name, repeat) for repeat in range(3)]
    cold, warm = (median(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
    return Figure(cold / warm, f"{clock.duration(cold)} against {clock.duration(warm)}")


@cache
def _runs(name: str, repeat: int) -> list[Run]:
    """The same script twice."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            start = time.perf_counter()
            done = clock.python(
                "-c", _SCRIPT + _FITS[name], NUMBA_CACHE_DIR=folder, NUMBA_DEBUG_CACHE="1"
            )
            seconds = time.perf_counter() - start
            runs.append(
                Run(seconds, done.stdout.count("data saved"), done.stderr.count("compiling"))
            )
    return runs
