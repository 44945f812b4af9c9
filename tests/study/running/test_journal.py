from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from elm import InputError
from elm.search import RJMCMC
from elm.study import RegressionProblem, Study, load

SAMPLE = Path(__file__).with_name("version-1.jsonl")

calls = []
kill_at = []


def polynomial(x, y, degree):
    calls.append(degree)
    if len(calls) in kill_at:
        raise KeyboardInterrupt
    return np.poly1d(np.polyfit(x, y, degree))


def study(noise=0.3, degree=3, **settings):
    problem = RegressionProblem("wave", np.sin, noise, sizes=(30,))
    methods = {"line": partial(polynomial, degree=1), "curve": partial(polynomial, degree=degree)}
    return Study(problem, methods, **{"replications": 4} | settings)


def assert_same(first, second):
    frames = [results.frame.drop(columns="seconds") for results in (first, second)]
    pd.testing.assert_frame_equal(*frames, check_exact=True)
    pd.testing.assert_frame_equal(first.pointwise(), second.pointwise(), check_exact=True)


@pytest.fixture
def path(tmp_path):
    calls.clear()
    kill_at.clear()
    return tmp_path / "study.jsonl"


def test_a_killed_study_resumes_where_it_stopped(path):
    kill_at.append(6)
    with pytest.raises(KeyboardInterrupt):
        study().run(path)
    assert len(load(path).frame) == 5
    assert "wave" in load(path).table()
    resumed = study().run(path)
    assert len(calls) == 6 + 3
    assert_same(resumed, study().run())
    assert_same(resumed, load(path))


@pytest.mark.parametrize(("keep", "redone"), [(-1, 1), (-200, 1), (200, 8), (5, 8), (0, 8)])
def test_a_half_written_line_is_dropped_and_redone(path, keep, redone):
    whole = study().run(path)
    path.write_bytes(path.read_bytes()[:keep])
    assert_same(study().run(path), whole)
    assert len(calls) == 8 + redone
    assert_same(load(path), whole)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"seed": 1}, "seed"),
        ({"replications": 5}, "replications"),
        ({"sizes": [30, 60]}, "sizes"),
        ({"noise": 0.4}, "problems"),
        ({"degree": 4}, "methods"),
    ],
)
def test_other_settings_are_refused_and_the_file_is_untouched(path, change, name):
    study().run(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=rf"other settings \({name}\)"):
        study(**change).run(path)
    assert path.read_bytes() == before


def test_a_function_with_other_code_or_captured_numbers_is_another_method(path):
    def of_degree(degree):
        return lambda x, y: polynomial(x, y, degree)

    Study("sine", {"fit": of_degree(2)}, replications=1).run(path)
    Study("sine", {"fit": of_degree(2)}, replications=1).run(path)
    assert len(calls) == 1
    for other in (of_degree(3), lambda x, y: np.sin):
        with pytest.raises(InputError, match="methods"):
            Study("sine", {"fit": other}, replications=1).run(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version": 1', b'"version": 2', "upgrade"),
        (b'"elm-study"', b'"elm-model"', "not a study file"),
        (b'"settings"', b'"setting"', "line 1"),
        (b'"method": "curve"', b'"method": "other"', "line 3"),
        (b'"coverage": null', b'"coverage": "x"', "line 2"),
        (b'"estimate": [', b'"estimate": [0, ', "line 2"),
        (b'"replication": 1', b"\xff\x00", "line 4"),
    ],
)
def test_a_damaged_or_newer_file_gives_a_message(path, old, new, message):
    study().run(path)
    damaged = path.read_bytes().replace(old, new, 1)
    path.write_bytes(damaged)
    for use in (load, study().run):
        with pytest.raises(InputError, match=message):
            use(path)
    assert path.read_bytes() == damaged


def test_a_path_that_cannot_be_used_gives_a_message(path):
    with pytest.raises(InputError, match="cannot read"):
        load(path)
    with pytest.raises(InputError, match="cannot write"):
        study().run(path / "below.jsonl")


def test_a_file_of_version_1_still_loads():
    # Written by Study("normal", {"maximum likelihood": lambda x: stats.norm(x.mean(), x.std()),
    # "stepwise": "stepwise"}, sizes=50, replications=2).
    results = load(SAMPLE)
    assert results.frame.method.tolist() == ["maximum likelihood", "stepwise"] * 2
    curves = results.pointwise()
    np.testing.assert_allclose(curves.truth, np.exp(-(curves.x**2) / 2) / np.sqrt(2 * np.pi))
    # The mean error is the integral of the squared bias plus the variance, with divisor 2.
    parts = (curves.bias**2 + curves.variance / 2).groupby(curves.method).mean() * 10
    np.testing.assert_allclose(results.means().error, parts, rtol=1e-3)


def test_a_journal_from_before_the_limits_on_knots_resumes(path):
    problem = RegressionProblem("wave", np.sin, 0.3, sizes=(30,))
    sampled = Study(problem, {"chain": RJMCMC(50, chains=1)}, replications=1)
    whole, text = sampled.run(path), path.read_text()
    older = text.replace(", min_knots=0, max_knots=None, mean_knots=None", "")
    assert older != text
    path.write_text(older)
    assert_same(sampled.run(path), whole)
