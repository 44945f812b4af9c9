"""Parallel work and progress bars, set once by an entry function and used by any search."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, reduce
from numbers import Integral
from operator import add
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from elm.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Sums = TypeVar("Sums", bound=tuple)
Advance = Callable[[float], None]  # by a share of one piece of work
_PATIENCE = 2.0  # seconds before a bar appears unasked
_QUEUED = 16  # blocks for each thread


class _Settings(NamedTuple):
    n_jobs: int | None = 1
    progress: bool | None = False


_QUIET = _Settings()
_current: ContextVar[_Settings] = ContextVar("workers", default=_QUIET)


@contextmanager
def workers(n_jobs: int | None, progress: bool | None) -> Iterator[None]:
    token = _current.set(_Settings(n_jobs, progress))
    try:
        yield
    finally:
        _current.reset(token)


def parallel_map(
    task: Callable[[Item, Advance], Result], items: Sequence[Item], label: str
) -> list[Result]:
    """`task(item, advance)` for each item, in order. Work within one of several is serial."""
    n_jobs, progress = _current.get()
    threads = n_jobs if len(items) == 1 else 1
    with _bar(label, len(items), progress) as advance, workers(threads, False):
        if len(items) == 1 or _count(n_jobs) == 1:
            return [task(item, advance) for item in items]
        from joblib import delayed

        # Kernels are compiled for writable arrays, so shared memory is mapped copy-on-write.
        calls, results = (delayed(_without_float_warnings)(task, item) for item in items), []
        for result in _as_they_come(calls, n_jobs, "generator", mmap_mode="c"):
            results.append(result)
            advance(1.0)
        return results


def thread_map(task: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
    """`task(item)` for each block of rows, in order. The blocks must not depend on the workers."""
    items, n_jobs = list(items), _current.get().n_jobs
    if len(items) == 1 or _count(n_jobs) == 1:
        return map(task, items)
    return _in_threads(partial(_without_float_warnings, lambda item, _: task(item)), items, n_jobs)


def _in_threads(
    task: Callable[[Item], Result], items: list[Item], n_jobs: int | None
) -> Iterator[Result]:
    from concurrent.futures import ThreadPoolExecutor

    count = _count(n_jobs)
    with ThreadPoolExecutor(count) as pool:  # a few at a time, since a result may be large
        for start in range(0, len(items), _QUEUED * count):
            yield from pool.map(task, items[start : start + _QUEUED * count])


def added(parts: Iterable[Sums]) -> Sums:
    """The sum of tuples of arrays, in their order."""
    return reduce(lambda first, second: cast(Sums, tuple(map(add, first, second))), parts)


def _count(n_jobs: int | None) -> int:
    if n_jobs == 1:
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs))


def _without_float_warnings(task: Callable[[Item, Advance], Result], item: Item) -> Result:
    with np.errstate(all="ignore"):
        return task(item, ignore)


def _as_they_come(
    calls: Iterable[object], n_jobs: int | None, order: str, **settings: object
) -> Generator[Any, None, None]:
    from joblib import Parallel

    try:
        parallel = Parallel(n_jobs, return_as=order, **settings)
    except ValueError:  # the multiprocessing backend returns only whole lists
        parallel = Parallel(n_jobs, **settings)
    yield from parallel(calls)


def ignore(share: float) -> None:
    pass


@contextmanager
def _bar(label: str, total: int, progress: bool | None) -> Iterator[Advance]:
    if not (progress or (progress is None and sys.stderr is not None and sys.stderr.isatty())):
        yield ignore
        return
    due, done = time.monotonic() + (0.0 if progress else _PATIENCE), 0.0
    display = None

    def advance(share: float) -> None:
        nonlocal display, done
        done += share
        if display is None and time.monotonic() >= due:
            from rich.console import Console
            from rich.progress import Progress

            display = Progress(console=Console(stderr=True), transient=not progress)
            display.add_task(label, total=total)
            display.start()
        if display is not None:
            display.update(display.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        if display is not None:
            display.stop()


Outcome = TypeVar("Outcome")


def check_jobs(n_jobs: object) -> None:
    """Refuse a number of workers that joblib would."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}")


def run_all(
    function: Callable[..., Outcome],
    tasks: Sequence[tuple],
    receive: Callable[[Outcome], object],
    *,
    n_jobs: int | None,
    progress: bool,
    label: str,
) -> None:
    """Call `function(*task)` for every task, and hand each outcome to `receive` as it comes."""
    from joblib import delayed

    # Filters belong to the process, so workers that are threads need them set from outside too.
    with warnings.catch_warnings(action="ignore"):
        calls = (delayed(_quietly)(function, task) for task in tasks)
        outcomes = _as_they_come(calls, n_jobs, "generator_unordered", max_nbytes=None)
        try:
            for outcome in _with_bar(outcomes, len(tasks), label) if progress else outcomes:
                receive(outcome)
        finally:
            outcomes.close()


def _quietly(function: Callable[..., Outcome], task: tuple) -> Outcome:
    """A caller's warning filters must not turn a fit into a failure on some workers only."""
    with warnings.catch_warnings(action="ignore"):
        return function(*task)


def _with_bar(outcomes: Iterator[Outcome], total: int, label: str) -> Iterator[Outcome]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    yield from track(outcomes, escape(label), total, console=Console(stderr=True), transient=True)
