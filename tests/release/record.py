"""Record what a release promises: its interface, saved fits of each kind, and a study journal.

    python tests/release/record.py COMMIT

First write `program.py` and `fits.py` in a folder of that name, from the last release's and what is
new. Then run this once, with that commit's `elm` installed. A release's folder is never rewritten.
"""

import contextlib
import dataclasses
import gzip
import inspect
import json
import runpy
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
import typer

import elm
from elm import families, search, spaces
from elm.cli.app import app
from elm.study import Method, Study

MODULES = ("", ".families", ".fits", ".search", ".spaces", ".study", ".sklearn", ".testing")
MODULES = [f"elm{name}" for name in (*MODULES, ".datasets", ".cli")]


def parameters(function):
    """The name, kind and default of each parameter. Only a plain default is spelled out."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | None) else "optional"

    try:
        given = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's own constructor
        return []
    return [[own.name, own.kind.name, default(own.default)] for own in given if own.name != "self"]


def is_method(thing):
    return inspect.isfunction(thing) or inspect.ismethod(thing)


def members(kind):
    """What the library's own classes give this one: a method's parameters, or else None."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("elm")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: parameters(own) if is_method(own) else None for name, own in found.items()}


def describe(thing):
    if inspect.isclass(thing):
        abstract = sorted(getattr(thing, "__abstractmethods__", ()))
        return {"parameters": parameters(thing), "members": members(thing), "abstract": abstract}
    return {"parameters": parameters(thing)} if inspect.isfunction(thing) else {}


def names():
    return {
        f"{module.__name__}.{name}": describe(getattr(module, name))
        for module in map(import_module, MODULES)
        for name in module.__all__
    }


def flags():
    """For each command, whether each of its options is required."""
    return {
        name: {flag: own.required for own in command.params for flag in own.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def choices():
    return {
        "family": sorted(families.NAMED),
        "space": sorted(spaces.NAMED),
        "search": sorted(search.NAMED),
        "problem": sorted(elm.study.PROBLEMS),
        "study": sorted(elm.study.STUDIES),
        "data set": sorted(elm.datasets.NAMES),
    }


def values(fit):
    """What b92b518 recorded of a fit: its values within its data, and beyond them on both sides."""
    x = np.array([-3.0, -0.2, 0.0, 0.3, 0.5, 0.9, 1.2, 4.0])
    if len(fit.columns) > 1:
        x = np.column_stack([np.roll(x, k) for k in range(len(fit.columns))])
    if hasattr(fit, "psd"):
        x = np.array([0.1, 0.4])
    names = [name for name in ("predict", "se", "pdf", "cdf", "psd", "band") if hasattr(fit, name)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", elm.FitWarning)
        found = {name: getattr(fit, name)(x) for name in names}
    found |= {"loglik": fit.loglik, "edf": fit.edf, "n": fit.n}
    return {name: np.ravel(own).tolist() for name, own in found.items()}


def study():
    """A journal knows its methods by their settings, so these name several kinds of settings."""
    methods = {
        "default": "auto",
        "stack": search.Stack(["penalty", ("adaptive", spaces.NaturalSpline())]),
        "counts": Method("penalty", family=families.Poisson(), space=spaces.BSpline(2)),
        "squares": Method(search.Stepwise(), family=families.Gaussian()),
    }
    return Study(elm.study.PROBLEMS["poisson-doppler4"].at(60), methods, replications=1)


def write(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(own)}" for key, own in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def users_program(folder):
    """The names that the release's program defines. It writes files where it runs."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return runpy.run_path(str(folder / "program.py"))


def record_fits(folder):
    """Save each fit, and what the release answers once it has loaded that file."""
    calls, program = runpy.run_path(str(folder / "fits.py")), users_program(folder)
    fits = {name: (call(), points) for name, (call, points) in calls["CASES"].items()}
    answers, expected = runpy.run_path(str(folder.with_name("answers.py")))["answers"], {}
    (folder / "saved").mkdir()
    for name, (fit, points) in (fits | program["FITS"]).items():
        path = folder / "saved" / f"{name}.fit.json"
        fit.save(path, data=name not in calls["WITHOUT_DATA"])
        expected[name] = answers(elm.load(path, classes=program["CLASSES"]), points)
        path.with_suffix(".json.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))
        path.unlink()
    write(folder / "answers.json", expected)


if __name__ == "__main__":
    warnings.simplefilter("ignore", elm.FitWarning)
    folder = Path(__file__).resolve().with_name(sys.argv[1])
    record_fits(folder)
    for part in (names, flags, choices):
        write(folder / f"{part.__name__}.json", part())
    study().run(path=folder / "study.jsonl")
