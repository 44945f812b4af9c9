"""Ctrl-C is a KeyboardInterrupt wherever it lands.

A signal's handler runs in the next Python code, which around a kernel is a helper of Numba's. These
tests raise the signal on entering that helper, so nothing depends on a clock.
"""

import ctypes
import signal
import sys
from contextlib import contextmanager
from functools import partial

import joblib
import numba
import numpy as np
import pytest

import elm
from elm.cli import main
from elm.numerics.jit import kernel
from elm.parallel import thread_map, workers
from elm.search import Annealing, Fixed, Search, Stack
from elm.study import PROBLEMS, Study

RNG = np.random.default_rng(0)
TABLE = RNG.random((80, 3))
X, Y = TABLE[:, 0], np.sin(6 * TABLE[:, 0]) + RNG.normal(0, 0.2, 80)


@pytest.fixture(autouse=True)
def default_handler():
    """A process in the background starts with SIGINT ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@contextmanager
def ctrl_c(is_due):
    """Raise SIGINT at the first call of a Python function for whose frame `is_due` holds."""
    frames = []

    def watch(frame, event, _):
        if event == "call" and is_due(frame):
            sys.setprofile(None)
            frames.append(frame)
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)
    assert frames, "the signal was never due"


def is_unpickling(frame):
    return frame.f_code.co_name == "_numba_unpickle"


def in_kernel(*names, within=""):
    """While one of these kernels takes its arguments or returns its result."""

    def is_due(frame):
        if not is_unpickling(frame):
            return False
        kernels, callers = set(), set()
        while frame := frame.f_back:
            callers.add(frame.f_code.co_name)
            if frame.f_globals.get("__name__") == "elm.numerics.jit":
                kernels.add(getattr(frame.f_locals.get("compiled"), "__name__", None))
        return kernels.intersection(names) and (not within or within in callers)

    return is_due


def study():
    return Study(PROBLEMS["poisson-doppler4"].at(60), {"a": "penalty"}, replications=2).run()


JOBS = {
    "curve": (lambda: elm.regression(X, Y), "_fit_member"),
    "table": (lambda: elm.regression(TABLE, Y), "_fit_member"),
    "counts": (lambda: elm.regression(X, np.round(np.exp(Y)), family="poisson"), "_fit_member"),
    "density": (lambda: elm.density(Y), "_fit_member"),
    "hazard": (lambda: elm.hazard(np.exp(Y)), "_fit_member"),
    "one search": (lambda: elm.regression(X, Y, search="stepwise"), ""),
    "study": (study, "run_trial"),
    "comparison": (lambda: elm.compare(X, Y, methods=["penalty", "stepwise"]), "fit_with"),
}


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize("name", JOBS)
def test_while_a_kernel_returns_a_tuple(name):
    job, within = JOBS[name]
    with (
        pytest.raises(KeyboardInterrupt),
        ctrl_c(in_kernel("factorise", "maximise", within=within)),
    ):
        job()


def test_the_command_says_so_and_writes_nothing(tmp_path, capsys):
    arguments = ["regression", "motorcycle", "--y", "accel", "--x", "times"]
    with pytest.raises(SystemExit) as exit, ctrl_c(in_kernel("factorise", within="_fit_member")):
        main([*arguments, "--save", str(tmp_path / "fit.json")])
    assert exit.value.code == 130
    assert "Interrupted." in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_while_a_kernel_takes_a_random_generator():
    """Numba alone would crash here."""

    def is_due(frame):  # it asks ctypes for the address of each of the generator's functions
        return frame.f_code is ctypes.cast.__code__ and frame.f_back.f_code.co_name == "call"

    fit = partial(elm.regression, TABLE, Y, space="anova", search=Annealing(50))
    fit()  # which compiles
    with pytest.raises(KeyboardInterrupt), ctrl_c(is_due):
        fit()


def test_while_other_threads_work():
    class Signalling(Search):
        def run(self, likelihood, rng):
            signal.raise_signal(signal.SIGINT)
            return Fixed().run(likelihood, rng)

    with pytest.raises(KeyboardInterrupt), joblib.parallel_config("threading"):
        elm.regression(X, Y, search=Stack([Signalling(), "penalty"]), n_jobs=2)
    with pytest.raises(KeyboardInterrupt), workers(2, False):
        list(thread_map(lambda block: block or signal.raise_signal(signal.SIGINT), range(4)))


def test_while_llvm_calls_back_into_python(tmp_path, monkeypatch):
    """ctypes alone would print the interrupt and go on."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @kernel
    def double(value):
        return 2 * value

    def is_due(frame):
        return frame.f_code.co_name == "_raw_object_cache_notify"

    with pytest.raises(KeyboardInterrupt), ctrl_c(is_due):
        double(1.0)
    assert double(1.0) == 2


def test_in_the_first_call_of_a_kernel_that_returns_two_arrays(tmp_path, monkeypatch):
    """Numba alone would lose the interrupt, and return a tuple with a null pointer in it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    @kernel
    def neighbours(values):
        return values - 1, values + 1

    with pytest.raises(KeyboardInterrupt), ctrl_c(in_kernel("neighbours")):
        np.add(*neighbours(X))
    np.testing.assert_array_equal(neighbours(X), [X - 1, X + 1])


def test_in_a_users_own_kernel():
    pair = numba.njit(lambda x: (x + 1, x + 2))
    pair(X)

    class Compiled(Search):
        def run(self, likelihood, rng):
            with ctrl_c(is_unpickling):
                pair(X)

    with pytest.raises(KeyboardInterrupt):
        elm.regression(X, Y, search=Stack(["penalty", Compiled()]))
    with pytest.raises(KeyboardInterrupt):
        elm.compare(X, Y, methods={"a": "penalty", "b": Compiled()})
    with pytest.raises(KeyboardInterrupt):
        Study(PROBLEMS["poisson-doppler4"].at(60), {"a": Compiled()}, replications=1).run()


def test_any_other_error_of_a_member_is_still_a_warning():
    class Broken(Search):
        def run(self, likelihood, rng):
            raise SystemError("broken")

    with pytest.warns(elm.FitWarning, match="Broken failed"):
        elm.regression(X, Y, search=Stack(["penalty", Broken()]))
