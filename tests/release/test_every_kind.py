"""Every kind of fit that d363031 saved opens whole, and every call that made one still runs."""

import gzip
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import elm

HERE = Path(__file__).parent
RELEASE = HERE / "d363031"
EXPECTED = json.loads((RELEASE / "answers.json").read_text())
CALLS = runpy.run_path(str(RELEASE / "fits.py"))
ASKING = runpy.run_path(str(HERE / "answers.py"))
answers, assert_same = ASKING["answers"], ASKING["assert_same"]


@pytest.fixture(scope="module")
def program():
    return runpy.run_path(str(HERE / "record.py"))["users_program"](RELEASE)


def check_saved(name, points, path, classes=()):
    path.write_bytes(gzip.decompress((RELEASE / "saved" / f"{name}.fit.json.gz").read_bytes()))
    fit, expected = elm.load(path, classes), EXPECTED[name]
    assert_same(answers(fit, points, expected), expected, name)
    assert f"{expected['edf']:.2f}" in fit.summary()
    fit.save(path)
    again = elm.load(path, classes)
    assert_same(answers(again, points, ["band"]), answers(fit, points, ["band"]), name)
    assert again.summary() == fit.summary()


@pytest.mark.parametrize("name", CALLS["CASES"])
def test_a_saved_fit_gives_what_it_gave(name, tmp_path):
    check_saved(name, CALLS["CASES"][name][1], tmp_path / "fit.json")


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
def test_a_users_program_runs_and_what_it_saved_opens(program, tmp_path):
    assert program["FITS"].keys() == EXPECTED.keys() - CALLS["CASES"].keys()
    for name, (_, points) in program["FITS"].items():
        check_saved(name, points, tmp_path / "fit.json", program["CLASSES"])


@pytest.mark.filterwarnings("ignore::elm.FitWarning")  # the samples are tiny, and the chains short
@pytest.mark.parametrize("name", [name for name in CALLS["CASES"] if "without-data" not in name])
def test_a_call_still_gives_a_fit_of_its_kind(name):
    """A method may improve, so the values of a new fit are not pinned."""
    call, points = CALLS["CASES"][name]
    new, old = answers(call(), points, ["class", "columns", "band"]), EXPECTED[name]
    assert (new["class"], new["columns"]) == (old["class"], old["columns"])
    assert new["band"][0] == old["band"][0]
    assert (np.isfinite(new["band"][1]) >= np.isfinite(old["band"][1])).all()


@pytest.mark.parametrize(
    "changed",
    [
        {},
        {"se": {"b": [[2], [1.0, 2.0]]}},
        {"se": {"a": [[2], [1.0, 2.0001]]}},
        {"se": {"a": [[2], [1.0, np.nan]]}},
        {"se": {"a": [[1, 2], [1.0, 2.0]]}},
    ],
)
def test_a_changed_answer_is_noticed(changed):
    old = {"se": {"a": [[2], [1.0, 2.0]]}}
    assert_same(old | {"new": 1.0}, old, "fit")
    with pytest.raises(AssertionError):
        assert_same(changed, old, "fit")
