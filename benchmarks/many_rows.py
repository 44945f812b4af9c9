"""Many rows.

The logistic model has five smooths, for which `bam` has 20 P-splines each and `discrete = TRUE`.
The Parquet is 50 files of two columns, read by two worker processes of one thread each.
"""

import resource
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client
from scipy.special import expit

import elm
from benchmarks import clock
from benchmarks.peers.base import RPeer
from benchmarks.speed import MILLION, beside, shuffled
from benchmarks.targets import TIMES, Figure, Options, Target
from elm.study import PROBLEMS
from elm.study.problems.base import Sample

_SMOOTHS = " + ".join(f's(x{k}, bs = "ps", k = 20)' for k in range(1, 6))
_BAM = RPeer("bam", "mgcv", f"bam(y ~ {_SMOOTHS}, binomial, data, discrete = TRUE)")
_FILES = 50


def targets(options: Options) -> Iterator[Target]:
    n, what = options.rows(MILLION), "additive logistic penalty, n = 1,000,000"
    yield Target(f"{what}: speed over bam", partial(_over_bam, n), at_least=3, style=TIMES)
    yield Target(f"{what}: two threads over one", partial(_threads, n), at_least=1.5, style=TIMES)
    for task in ("density", "curve"):
        what, many = f"the default {task} from Parquet, n = 100,000,000", options.rows(100 * n)
        measure = partial(_from_parquet, many, task)
        yield Target(f"{what}: time over Dask's std", measure, at_most=10, style=TIMES)
    what = "a worker's peak memory in those, in GB"
    yield Target(what, lambda: Figure(_on_a_cluster(many)["memory"]), at_most=1)
    for name in ("doppler6", "peak"):
        for search in ("penalty", "adaptive", "stepwise", "auto"):
            what = f"{name}, {search}, n = 1,000,000: largest difference under Dask, in errors"
            yield Target(what, partial(_difference, name, search, n), at_most=0.5)
    what = "the default curve of 1,000,000 rows, saved without them: MB"
    yield Target(what, partial(_saved, n), at_most=1)


@cache
def _trials(n: int) -> Sample:
    rng = np.random.default_rng(0)
    a, b, c, d, _ = (x := rng.random((n, 5))).T
    eta = np.sin(2 * np.pi * a) + 4 * (b - 0.5) ** 2 + c + np.exp(-60 * (d - 0.4) ** 2) - 1
    return Sample(x, 1.0 * (rng.random(n) < expit(eta)))


def _logistic(n: int, jobs: int) -> object:
    return elm.regression(*_trials(n), family="binomial", search="penalty", n_jobs=jobs)


def _over_bam(n: int) -> Figure:
    return beside(partial(_logistic, n, 1), _BAM.seconds(_trials(n)))


def _threads(n: int) -> Figure:
    return beside(partial(_logistic, n, 2), clock.seconds(partial(_logistic, n, 1)))


@cache
def _on_a_cluster(n: int) -> dict[str, float]:
    """Seconds for each task, and gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        for k in range(_FILES):
            rng = np.random.default_rng(k)
            x = rng.random(n // _FILES)
            y = np.sin(9 / (x + 0.3)) + rng.normal(0, 0.3, len(x))
            pd.DataFrame({"x": x, "y": y}).to_parquet(Path(folder, f"{k}.parquet"))
        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            rows = dd.read_parquet(folder)
            few = rows.partitions[:2]
            elm.density(few.y), elm.regression(few.x, few.y)  # the workers load their code
            calls = {
                "density": partial(elm.density, rows.y),
                "density's std": rows.y.std().compute,
                "curve": partial(elm.regression, rows.x, rows.y),
                "curve's std": rows.std().compute,
            }
            found = {name: clock.once(call) for name, call in calls.items()}
            peaks = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    return found | {"memory": max(peaks.values()) / 1e6}


def _from_parquet(n: int, task: str) -> Figure:
    ours, theirs = _on_a_cluster(n)[task], _on_a_cluster(n)[f"{task}'s std"]
    return Figure(ours / theirs, f"{clock.duration(ours)} against {clock.duration(theirs)}")


def _difference(name: str, search: str, n: int) -> Figure:
    x, y = shuffled(PROBLEMS[name], n)
    rows = pd.DataFrame({"x": x, "y": x if y is None else y})
    small, large = (
        elm.density(own.x, search=search)
        if y is None
        else elm.regression(own.x, own.y, search=search)
        for own in (rows, dd.from_pandas(rows, npartitions=8))
    )
    at, method = np.quantile(x, np.linspace(0.001, 0.999, 1000)), "pdf" if y is None else "predict"
    lower, upper = small.band(at, level=0.6827)
    gaps = np.abs(getattr(large, method)(at) - getattr(small, method)(at)) / ((upper - lower) / 2)
    return Figure(gaps.max(), f"median {np.median(gaps):.2g}")


def _saved(n: int) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.json")
        elm.regression(*shuffled(PROBLEMS["doppler6"], n)).save(path, data=False)
        return Figure(path.stat().st_size / 1e6)
