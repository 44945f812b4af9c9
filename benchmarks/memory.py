"""Peak memory.

Each fit runs in a fresh process, whose peak resident size is read from the operating system.
"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import clock
from benchmarks.speed import shuffled
from benchmarks.targets import TIMES, Figure, Missing, Options, Target
from elm.study import PROBLEMS
from elm.study.problems.base import Sample

# The small fit loads the kernels, which count as part of the interpreter.
_CHILD = """
import re, sys, numpy as np, elm

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

fit = elm.density if len(sys.argv) == 2 else elm.regression
fit(*[np.array(np.load(path, mmap_mode="r")[:1000]) for path in sys.argv[1:]], **{keywords})
interpreter = peak()
fit(*[np.load(path) for path in sys.argv[1:]], **{keywords})
print(interpreter, peak())
"""
_GIGABYTES = "{:.2f} GB"


def targets(options: Options) -> Iterator[Target]:
    for task, name in {"density": "peak", "regression": "doppler6"}.items():
        what = f"stepwise {task}, n = 10⁷: above the interpreter's, over the size of the input"
        yield Target(what, partial(_over_input, name, options.rows(10**7)), at_most=8, style=TIMES)
    for search in ("penalty", "adaptive"):
        measure = partial(_additive, options.rows(10**6), search)
        yield Target(
            f"{search}, 10⁶ rows × 10 additive terms", measure, at_most=1, style=_GIGABYTES
        )
    for space in ("thin-plate", "tensor"):
        measure = partial(_surface, options.rows(250_000), space)
        yield Target(f"adaptive {space}, 250,000 points", measure, at_most=1, style=_GIGABYTES)


def _over_input(name: str, n: int) -> Figure:
    sample = shuffled(PROBLEMS[name], n)
    size = sum(array.nbytes for array in sample if array is not None)
    interpreter, peak = _peaks(sample, search="stepwise")
    note = f"{(peak - interpreter) / 1e6:.0f} MB, the input's {size / 1e6:.0f} MB included"
    return Figure((peak - interpreter) / size, note)


def _additive(n: int, search: str) -> Figure:
    rng = np.random.default_rng(0)
    x = rng.random((n, 10))
    y = np.sin(x * np.arange(1, 11)).sum(axis=1) + rng.standard_normal(n)
    return Figure(_peaks(Sample(x, y), search=search)[1] / 1e9, "the whole process")


def _surface(n: int, space: str) -> Figure:
    _, peak = _peaks(shuffled(PROBLEMS["ripple"], n), search="adaptive", space=space)
    return Figure(peak / 1e9, "the whole process")


def _peaks(sample: Sample, **keywords: str) -> tuple[int, int]:
    """Peak bytes before the data are loaded, and after the fit."""
    if not Path("/proc/self/status").exists():
        raise Missing("needs Linux, to read a process's peak memory")
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for name, array in sample._asdict().items():
            if array is not None:
                paths.append(str(Path(folder, f"{name}.npy")))
                np.save(paths[-1], array)
        output = clock.python("-c", _CHILD.format(keywords=keywords), *paths).stdout
    interpreter, peak = map(int, output.split())
    return interpreter, peak
