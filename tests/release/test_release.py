"""Programs written against a release keep working, and what it saved still opens."""

import gzip
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import elm

HERE = Path(__file__).parent
TODAY = runpy.run_path(str(HERE / "record.py"))


@pytest.fixture(params=["b92b518", "d363031"])
def release(request):
    return HERE / request.param


def recorded(release, part):
    return json.loads((release / f"{part}.json").read_text())


def breaks(old, new):
    """The ways in which a call that suited the old parameters could fail with the new ones."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    takes_any = any(kind == "VAR_KEYWORD" for _, kind, _ in new)
    for place, (name, kind, default) in enumerate(old):
        if kind == "VAR_KEYWORD" or (name not in now and kind == "KEYWORD_ONLY" and takes_any):
            continue
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in ("required", now[name][2]):
            yield f"{name} has another default"
    known = {name for name, *_ in old}
    for name, kind, default in new:
        if name not in known and default == "required" and not kind.startswith("VAR"):
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    "changed",
    [lambda a: 0, lambda b, a: 0, lambda a, b=2: 0, lambda a, *, b=1: 0, lambda a, b=1, *, c: 0],
)
def test_a_changed_signature_is_noticed(changed):
    old = TODAY["parameters"](lambda a, b=1: 0)
    assert list(breaks(old, TODAY["parameters"](changed)))
    assert not list(breaks(old, TODAY["parameters"](lambda a, b=1, c=2: 0)))


def test_names_arguments_and_members_remain(release):
    today, faults = TODAY["names"](), []
    for name, old in recorded(release, "names").items():
        new = today[name]
        faults += [(name, f) for f in breaks(old.get("parameters", []), new.get("parameters", []))]
        for member, parameters in old.get("members", {}).items():
            if member not in new["members"]:
                faults.append((name, f"{member} is gone"))
            elif parameters is not None:
                faults += [(name, member, f) for f in breaks(parameters, new["members"][member])]
        if extra := set(new.get("abstract", ())) - set(old.get("abstract", ())):
            faults.append((name, f"a subclass must now write {extra}"))
    assert not faults


@pytest.mark.parametrize("entry", [elm.regression, elm.density, elm.hazard, elm.spectrum])
def test_entry_functions_still_take_the_keywords_of_fit(entry):
    x = np.random.default_rng(0).random(50)
    keywords = {"space": "natural", "search": "fixed", "rng": 0, "n_jobs": 1, "progress": False}
    if entry is not elm.spectrum:
        keywords |= {"counts": np.full(50, 2), "weights": np.ones(50), "nan_policy": "omit"}
    if entry is elm.regression:
        keywords |= {"y": x**2, "offset": x}
    assert entry(x, **keywords).n == (24 if entry is elm.spectrum else 100)


def test_flags_and_named_choices_remain(release):
    flags, choices = TODAY["flags"](), TODAY["choices"]()
    for command, old in recorded(release, "flags").items():
        assert old.keys() <= flags[command].keys()
        assert all(old.get(flag) for flag, required in flags[command].items() if required)
    for kind, old in recorded(release, "choices").items():
        assert set(old) <= set(choices[kind])


def test_a_users_family_space_and_search_still_run():
    program = TODAY["users_program"](HERE / "b92b518")
    assert program["again"].predict(0.67) == program["fit"].predict(0.67)


def test_saved_fits_give_what_they_gave(tmp_path):
    release = HERE / "b92b518"
    for name, expected in recorded(release, "values").items():
        path = tmp_path / "fit.json"
        path.write_bytes(gzip.decompress((release / f"{name}.fit.json.gz").read_bytes()))
        fit = elm.load(path)
        found = TODAY["values"](fit)
        for method, own in expected.items():
            assert_allclose(found[method], own, rtol=1e-6, atol=1e-12, err_msg=f"{name}: {method}")
        assert "edf" in fit.summary()


def test_a_journal_opens_and_resumes(release, tmp_path):
    path = Path(shutil.copy(release / "study.jsonl", tmp_path))
    header, *records = path.read_text().splitlines()
    errors = [json.loads(record)["error"] for record in records]
    assert sorted(elm.study.load(path).frame.error) == sorted(errors)
    path.write_text("\n".join([header, *records[:-1]]) + "\n")
    frame = TODAY["study"]().run(path=path).frame
    assert len(frame) == len(records) and set(errors[:-1]) <= set(frame.error)
