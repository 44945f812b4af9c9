"""Starting up.

The first fit is the `elm density` command with an empty cache of compiled code.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks import clock
from benchmarks.targets import COUNT, TIMES, Figure, Options, Target
from elm.study import PROBLEMS


class Run(NamedTuple):
    seconds: float
    compiled: int  # functions written to the cache
    notices: int


def targets(options: Options) -> Iterator[Target]:
    what = "import elm over import numpy, numba, scipy.linalg"
    yield Target(what, _import_time, at_most=1.3, style=TIMES)
    yield Target("first density fit over a warm one", _first_fit, at_most=5, style=TIMES)
    what = "notices of compiling in the first process"
    yield Target(what, lambda: Figure(_runs()[0].notices), at_least=1, style=COUNT)
    what = "functions compiled, and notices, in the second process"
    yield Target(what, lambda: Figure(sum(_runs()[1][1:])), at_most=0, style=COUNT)


def _import_time() -> Figure:
    def seconds(modules: str) -> float:
        code = f"from time import perf_counter as t; s = t(); import {modules}; print(t() - s)"
        return float(clock.python("-c", code).stdout)

    pairs = [(seconds("elm"), seconds("numpy, numba, scipy.linalg")) for _ in range(7)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    return Figure(ours / theirs, f"{clock.duration(ours)} against {clock.duration(theirs)}")


def _first_fit() -> Figure:
    cold, warm = (run.seconds for run in _runs())
    return Figure(cold / warm, f"{clock.duration(cold)} against {clock.duration(warm)}")


@cache
def _runs() -> list[Run]:
    """The same command twice."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "peak.csv")
        np.savetxt(data, PROBLEMS["peak"].draw(1000, rng=0).x, header="x", comments="")
        for _ in range(2):
            start = time.perf_counter()
            done = clock.python(
                *("-m", "elm", "density", str(data), "--column", "x"),
                NUMBA_CACHE_DIR=folder,
                NUMBA_DEBUG_CACHE="1",
            )
            seconds = time.perf_counter() - start
            runs.append(
                Run(seconds, done.stdout.count("data saved"), done.stderr.count("compiling"))
            )
    return runs
