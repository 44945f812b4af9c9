"""The cache of compiled kernels, as new processes meet it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import elm

NOTICE = "elm: compiling"
ONE_KERNEL = """
import numpy as np
from elm.numerics.newton import roughness  # calls a kernel of another file
print(roughness(np.zeros((1, 1), np.int32), np.ones((1, 1)), np.ones(1), np.full(1, 3.0)))
"""
FITS = """
import numpy as np, elm
from elm.search import RJMCMC
x = np.random.default_rng(0).normal(size=200)
for search in ("stepwise", "adaptive", RJMCMC(100, chains=1)):
    elm.density(x, search=search).cdf(x)
    elm.regression(x, x[::-1], search=search).band(x)
"""


def run(code, folder, **variables):
    environment = {name: value for name, value in (os.environ | variables).items() if value}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


@pytest.fixture
def copy(tmp_path):
    """A folder with a copy of the package that has compiled nothing."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(elm.__file__).parent, tmp_path / "elm", ignore=ignore)
    return tmp_path


def test_only_the_first_process_compiles_until_a_callee_changes(copy):
    first, second = (run(ONE_KERNEL, copy, NUMBA_CACHE_DIR="") for _ in range(2))
    assert first[1].count(NOTICE) == 1
    assert second == ("9.0", "")
    with (copy / "elm/numerics/rows.py").open("a") as file:
        file.write("\n\n@subkernel\ndef row_product(c, v, i, beta):\n    return 2 * beta[0]\n")
    assert run(ONE_KERNEL, copy, NUMBA_CACHE_DIR="")[0] == "36.0"


def test_it_runs_with_no_writable_cache_folder(copy):
    # A file where each folder would be stops even the superuser.
    blocked = copy / "blocked"
    for path in [blocked, *(p.with_name("__pycache__") for p in copy.rglob("__init__.py"))]:
        path.touch()
    variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    assert run(ONE_KERNEL, copy, **variables)[0] == "9.0"
    assert not list(copy.rglob("*.nbi"))


def test_a_second_process_compiles_nothing_for_whole_fits(tmp_path):
    exec(FITS, {})
    listening = f"""
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    exec({FITS!r})
print({{entry.data["dispatcher"].py_func.__name__ for _, entry in compiled.buffer}})
"""
    assert run(listening, tmp_path) == ("set()", "")


def test_a_cache_that_was_cut_short_costs_only_time(copy):
    run(ONE_KERNEL, copy, NUMBA_CACHE_DIR="")
    for path in copy.rglob("*.nb[ci]"):
        path.write_bytes(path.read_bytes()[:40])
    assert run(ONE_KERNEL, copy, NUMBA_CACHE_DIR="")[0] == "9.0"
    assert run(ONE_KERNEL, copy, NUMBA_CACHE_DIR="") == ("9.0", "")
