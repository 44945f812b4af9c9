import inspect
import json
import os
import runpy
import sys
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import elm
from elm.families import RowFamily
from elm.spaces import Basis
from elm.storage import document, write_all
from elm.storage.tags import TAGS
from elm.storage.tree import Decoder, Encoder

SAMPLES = Path(__file__).parents[1] / "samples"
values = runpy.run_path(str(SAMPLES / "make_samples.py"))["values"]
X = np.linspace(0, 1, 60)
Y = np.sin(5 * X) + np.random.default_rng(0).normal(0, 0.2, 60)


def sample(name):
    return SAMPLES / f"version-{document.VERSION}" / f"{name}.fit.json"


def nodes(tree):
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(item)


def edited(name, path, tag, **fields):
    """A sample in which the first part of this type is changed, with a checksum to match."""
    content = json.loads(sample(name).read_text())
    part = next(node for node in nodes(content) if node.get("type") == tag)
    part["fields"] |= {key: Encoder().encode(value) for key, value in fields.items()}
    content["crc32"] = zlib.crc32(document._text(content["fit"]))
    path.write_text(json.dumps(content))
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.mark.parametrize("file", sorted(SAMPLES.glob("*/*.fit.json")), ids=lambda file: file.stem)
def test_samples_give_their_values_and_survive_another_trip(file, path):
    fit = elm.load(file)
    expected = json.loads(file.with_name("values.json").read_text())[file.name.split(".")[0]]
    found = values(fit)
    for name, own in expected.items():
        assert_allclose(found[name], own, rtol=1e-6, err_msg=name)
    fit.save(path)
    again = elm.load(path)
    assert values(again) == found
    assert again.summary() == fit.summary()


@pytest.mark.parametrize(
    "search", ["auto", "stepwise", "adaptive", "l1", elm.search.Bagging(bags=3)]
)
def test_a_loaded_fit_is_whole(search, path):
    fit = elm.regression(X, Y, search=search)
    fit.save(path)
    loaded = elm.load(path)
    assert_array_equal(loaded.residuals, fit.residuals)
    assert_array_equal(loaded.band(X, kind="simultaneous"), fit.band(X, kind="simultaneous"))
    assert loaded.trace.to_csv() == fit.trace.to_csv()
    assert loaded.summary() == fit.summary()


def test_values_keep_their_types_and_what_is_shared_stays_shared():
    plain = (1, 1.0, True, None, "é", -np.inf, [1, (2,)], {1: "a", (2, 3): {"ref": 0}})
    large, small = np.arange(200, dtype=np.int32).reshape(20, 10).T, np.array([np.nan, np.inf])
    text = document._text(Encoder().encode((plain, np.float32(0.5), large, small, large)))
    own, half, first, odd, second = Decoder(()).decode(json.loads(text))
    assert repr(own) == repr(plain) and half == 0.5
    assert_array_equal(first, large, strict=True)
    assert_array_equal(odd, small)
    assert second is first and first.flags.c_contiguous and first.flags.writeable
    components = elm.load(sample("density-averaged"))._estimate.components
    assert len(components) > 1 and len({id(own.basis.frame) for own in components}) == 1


def test_every_basis_of_the_library_has_a_tag():
    def descendants(kind):
        return [own for child in kind.__subclasses__() for own in (child, *descendants(child))]

    ours = {
        kind.__name__
        for kind in descendants(Basis)
        if kind.__module__.startswith("elm.spaces") and not inspect.isabstract(kind)
    }
    assert {name for name in ours if name[0] != "_"} <= {kind.__name__ for kind in TAGS}


class Plain(RowFamily):
    def __init__(self, sd):
        self.precision = sd**-2.0

    def loglik(self, y, eta):
        return -self.precision * (y - eta) ** 2 / 2

    def derivatives(self, y, eta):
        return self.precision * (y - eta), np.full(len(y), self.precision)


@dataclass(frozen=True)
class Declared(Plain):
    precision: float


@pytest.mark.parametrize("family", [Plain(0.2), Declared(25.0)])
def test_a_family_of_ones_own_must_be_passed(family, path):
    fit, kind = elm.regression(X, Y, family=family, search="penalty"), type(family)
    fit.save(path)
    with pytest.raises(elm.InputError, match=rf"classes=\[{kind.__name__}\]"):
        elm.load(path)
    loaded = elm.load(path, classes=[kind])
    assert type(loaded.family) is kind and loaded.loglik == fit.loglik


def test_a_name_in_a_file_is_not_imported():
    with pytest.raises(elm.InputError, match="not part of elm"):
        Decoder(()).decode({"class": "tabnanny", "fields": {}})
    with pytest.raises(ValueError, match="unknown type"):
        Decoder(()).decode({"type": "tabnanny.check", "fields": {}})
    assert "tabnanny" not in sys.modules


@pytest.mark.parametrize("held", [lambda y: y, np.exp, {1}, np.array([None])])
def test_what_cannot_be_saved_leaves_the_file_alone(held, path):
    family = Plain(1.0)
    family.held = held
    path.write_text("before")
    with pytest.raises(elm.InputError, match="cannot be saved"):
        replace(elm.load(sample("curve")), family=family).save(path)
    assert path.read_text() == "before"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('"omitted":0', '"omitted":7'), "checksum"),
        (lambda text: text.replace('"version":', '"version":9'), "newer"),
        (lambda text: text.replace('"fit":', '"fat":'), "missing"),
        (lambda text: "[" * 100_000, "deep"),
        (lambda text: "x,y\n1,2\n", "not a saved fit"),
        (lambda text: "", "not a saved fit"),
    ],
)
def test_a_bad_file_is_refused(change, message, path):
    path.write_text(change(sample("curve").read_text()))
    with pytest.raises(elm.InputError, match=message):
        elm.load(path)


def test_size_and_depth_are_limited(monkeypatch):
    with pytest.raises(ValueError, match="deep"):
        Decoder(()).decode(json.loads("[" * 60 + "]" * 60))
    monkeypatch.setattr(document, "MAX_FILE_BYTES", 100)
    with pytest.raises(elm.InputError, match="at most 100"):
        elm.load(sample("curve"))


@pytest.mark.parametrize(
    ("name", "tag", "fields"),
    [
        ("curve", "component", {"beta": np.zeros(1)}),
        ("curve", "component", {"edf": "many"}),
        ("curve", "cholesky-factor", {"lower": np.ones((1, 4))}),
        ("curve", "spline-basis", {"breaks": np.zeros(1)}),
        ("curve", "spline-basis", {"degree": -1}),
        ("curve", "spline-basis", {"degree": 1, "ends": 1}),
        ("curve", "axis", {"column": 1}),
        ("curve", "data", {"y": np.zeros(3)}),
        ("curve", "estimate", {"weights": np.array([0.5, 0.5])}),
        ("triogram", "tent-basis", {"triangles": np.array([[0, 1, 999]])}),
        ("triogram", "tent-basis", {"triangles": np.array([[0, 1, -1]])}),
        ("thin-plate", "thin-plate-basis", {"inverse_root": np.eye(2)}),
        ("additive", "additive-basis", {"parts": ()}),
        ("density-warped", "warp", {"scales": np.ones(1)}),
        ("hazard", "data", {"y": None}),
    ],
)
def test_parts_that_disagree_are_refused(name, tag, fields, path):
    assert elm.load(edited(name, path, tag)).n > 0
    with pytest.raises(elm.InputError, match=r"do not agree|wrong type"):
        elm.load(edited(name, path, tag, **fields))


def test_an_older_file_is_migrated(monkeypatch):
    def doubled(tree):
        tree["fields"]["fs"] *= 2
        return tree

    file = sample("spectrum")
    monkeypatch.setitem(document.MIGRATIONS, document.VERSION, doubled)
    monkeypatch.setattr(document, "VERSION", document.VERSION + 1)
    assert elm.load(file).fs == 8.0


def test_a_write_is_whole_or_nothing(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_all({path: "é".encode()})
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    write_all({link: b"new"})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=path.name):
        write_all({path: b"lost"})
    assert path.read_text() == "new" and path.stat().st_mode & 0o777 == 0o600
    assert set(path.parent.iterdir()) == {path, link} and link.is_symlink()
