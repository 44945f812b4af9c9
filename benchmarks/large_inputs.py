"""A wide factor and a long file.

The file has 8 million rows of four columns, of which two are read, each time in a fresh process.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import elm
from benchmarks.targets import TIMES, Figure, Options, Target

_READ = """
import time, pandas, elm
start = time.process_time()
{call}
print(time.process_time() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def targets(options: Options) -> Iterator[Target]:
    what = "penalty, a smooth and a factor, n = 20,000: time with 2,000 levels over 20"
    yield Target(what, partial(_wide_factor, options.rows(20_000)), at_most=10, style=TIMES)
    for k, (what, most) in enumerate({"time": 3, "peak memory": 2}.items()):
        measure = partial(_over_pandas, options.rows(8_000_000), k)
        yield Target(f"read_table: {what} over pandas.read_csv", measure, at_most=most, style=TIMES)


def _wide_factor(rows: int) -> Figure:
    rng, seconds = np.random.default_rng(0), {}
    for levels in (20, 2000) * 3:
        x, codes = rng.random(rows), rng.integers(levels, size=rows)
        y = np.sin(6 * x) + rng.normal(size=levels)[codes] + rng.normal(0, 0.3, rows)
        start = time.process_time()
        elm.regression({"x": x, "g": pd.Categorical(codes)}, y, search="penalty")
        seconds[levels] = min(seconds.get(levels, np.inf), time.process_time() - start)
    return Figure(seconds[2000] / seconds[20], f"{seconds[2000]:.2f} s")


def _over_pandas(rows: int, which: int) -> Figure:
    ours, theirs = _costs(rows)
    return Figure(ours[which] / theirs[which])


@cache
def _costs(rows: int) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    columns = {"site": rng.choice(["north", "south"], rows), "k": rng.integers(100, size=rows)}
    columns |= {"x": rng.random(rows).round(6), "y": rng.normal(size=rows).round(5)}
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(Path(folder, "t.csv"), index=False)

        def cost(call: str) -> np.ndarray:
            command = [sys.executable, "-c", _READ.format(call=call)]
            return np.array(subprocess.check_output(command, cwd=folder).split(), float)

        calls = (
            "elm.read_table('t.csv', ['x', 'y'])",
            "pandas.read_csv('t.csv', usecols=['x', 'y'])",
        )
        return [np.median([cost(call) for _ in range(3)], axis=0) for call in calls]
