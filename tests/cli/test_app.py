"""What the command says, and what it leaves behind, when things go wrong."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import elm
from elm import datasets


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("density nowhere.csv", "no such file"),
        ("density geyser", "faithful"),
        ("density .", "cannot be read"),
        ("density faithful", "'eruptions', 'waiting'; choose with --column"),
        ("density equal.csv --column x", "equal"),
        ("density galaxies --search best", "--search must be one of"),
        ("density galaxies --atoms some", "--atoms must be"),
        ("density galaxies --level 95", "--level"),
        ("density galaxies --plot fit.gif", ".png"),
        ("density galaxies --plot nowhere/fit.png", "no folder"),
        ("density galaxies --save old.csv", "also given to --save"),
        ("density old.csv", "also an input"),
        ("density galaxies --domain equal.csv", "two columns"),
        ("regression motorcycle --y accel", "--x is missing"),
        ("regression motorcycle --y accel --x times --family poisson", "negative"),
        ("regression motorcycle --y accel --x times --family gamma --tau 0.5", "--tau"),
        ("regression motorcycle --y times --x times --exposure accel", "line 2"),
        ("regression motorcycle --y times --x times --trials accel", "fewer trials"),
        ("hazard veteran --time time --event celltype", "line 2, column 'celltype'"),
        ("predict equal.csv faithful", "equal.csv"),
        ("compare motorcycle --y accel --column times", "--column"),
        ("study nothing", "nothing"),
    ],
)
def test_a_refusal_is_one_line_and_touches_nothing(run, line, message):
    Path("equal.csv").write_text("x\n" + "1\n" * 20)
    Path("old.csv").write_text("kept")
    printed = run(f"{line} --out old.csv", code=1)
    assert printed.out == ""
    assert printed.err.startswith("Error: ")
    assert printed.err.count("\n") == 1
    assert message in printed.err
    assert Path("old.csv").read_text() == "kept"
    assert sorted(path.name for path in Path().iterdir()) == ["equal.csv", "old.csv"]


def test_an_interruption_while_drawing_writes_nothing(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(elm.fits.DensityFit, "plot", interrupt)
    printed = run("density galaxies --search stepwise --save fit.json --plot fit.png", code=130)
    assert printed.err == "Interrupted.\n"
    assert list(Path().iterdir()) == []


def test_warnings_and_dropped_rows_are_plain_lines(run):
    values = np.r_[np.nan, np.tile(np.random.default_rng(0).exponential(size=100), 2)]
    pd.DataFrame({"x": values}).to_csv("twice.csv", na_rep="NA", index=False)
    dropped, *warned = run("density twice.csv --search stepwise").err.splitlines()
    assert dropped == "Dropped 1 of 201 rows for a missing value in 'x', the first on line 2."
    assert warned
    assert all(line.startswith("Warning: ") for line in warned)


@pytest.mark.parametrize(("option", "atoms"), [("", [0]), ("none", []), ("0,5", [0, 5])])
def test_atoms_are_found_named_or_forbidden(run, option, atoms):
    x = np.r_[np.zeros(60), 5, 5, np.random.default_rng(0).gamma(3, size=200)]
    pd.DataFrame({"x": x}).to_csv("spent.csv", index=False)
    run("density spent.csv --search penalty --save fit.json" + (option and f" --atoms {option}"))
    assert list(elm.load("fit.json").atoms) == atoms


def test_names_stay_text(run):
    name = "=[bold]Größe $x^$"
    datasets.load("galaxies").set_axis([name], axis=1).to_csv("odd.csv", index=False)
    assert name in run("density odd.csv --search stepwise --out fit.csv --plot fit.svg").out
    assert Path("fit.csv").read_text("utf-8").startswith(f"\ufeff'{name},pdf")


def test_a_file_comes_before_a_bundled_data_set(run):
    datasets.load("coal").to_csv("galaxies", index=False)
    assert "date" in run("density galaxies --search stepwise").out


@pytest.mark.parametrize("command", ["density", "regression", "hazard", "predict", "compare"])
def test_every_command_that_reads_a_file_has_its_options(run, command):
    assert "Reading the file" in run(f"{command} --help").out


def test_the_version_needs_no_heavy_import():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "elm", "--version"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == f"elm {elm.__version__}\n"
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"pandas", "matplotlib", "shapely", "scipy.stats"})


@pytest.mark.parametrize("name", ["g.csv", "g.tsv", "g.csv.gz", "g.parquet", "g.feather"])
def test_an_output_is_what_its_name_says_and_reads_back(run, name):
    rng = np.random.default_rng(0)
    frame = {"g": ["-low", "+high"] * 30, "t": [f"{k}:30" for k in range(60)], "y": rng.random(60)}
    pd.DataFrame(frame).to_csv("t.csv", index=False)
    run(f"regression t.csv --x t --x g --y y --search penalty --save fit.json --out {name}")
    run(f"predict fit.json {name} --out again.csv")
    readers = {"g.parquet": pd.read_parquet, "g.feather": pd.read_feather, "g.tsv": pd.read_table}
    written = readers.get(name, pd.read_csv)(name)
    np.testing.assert_allclose(pd.read_csv("again.csv")["fit"], written["fit"])


@pytest.mark.parametrize("option", ["--out g.xlsx", "--save fit.csv", "--out g.json.gz"])
def test_a_format_that_would_not_be_written_is_refused(run, option):
    assert "cannot write" in run(f"density galaxies {option}", code=1).err


def test_a_late_failure_leaves_every_old_file(run, monkeypatch):
    def full_at_the_second(descriptor, calls=[]):  # noqa: B006
        calls.append(descriptor)
        if len(calls) == 2:
            raise OSError(28, "No space left on device")

    for name in ("g.csv", "fit.json"):
        Path(name).write_text("old")
    monkeypatch.setattr("os.fsync", full_at_the_second)
    run("density galaxies --search penalty --out g.csv --save fit.json", code=1)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "g.csv": "old",
        "fit.json": "old",
    }


def test_messages_and_help_speak_of_options(run):
    pd.DataFrame({"x": np.tile(np.random.default_rng(0).random(80), 4)}).to_csv(
        "t.csv", index=False
    )
    assert "add --keep-copies" in run("density t.csv --search penalty").err
    assert "copies" not in run("density t.csv --search penalty --keep-copies").err
    assert run("density t.csv --bounds 2 3", code=1).err.startswith("Error: --bounds")
    assert "<bool" not in "".join(run(f"{name} --help").out for name in ("", "study", "density"))


def test_a_spectrum_and_a_weighted_comparison(run):
    series = np.random.default_rng(0).normal(size=600)
    pd.DataFrame({"v": series, "w": 1 + np.arange(600) % 3}).to_csv("t.csv", index=False)
    run("spectrum t.csv --column v --fs 10 --search penalty --out psd.csv")
    table = pd.read_csv("psd.csv")
    expected = elm.spectrum(series, fs=10, search="penalty").psd(table.frequency)
    np.testing.assert_allclose(table.psd, expected, rtol=1e-6)
    run("compare t.csv --column v --weights w --search penalty --out c.csv")
    compared = elm.compare(series, weights=1 + np.arange(600) % 3, methods="penalty")
    assert pd.read_csv("c.csv").loss[0] == pytest.approx(compared.table.loss[0])


def test_late_entry_and_codes_that_come_back_as_numbers(run):
    trial = datasets.load("veteran").assign(entry=lambda own: own.time // 4)
    trial.to_csv("t.csv", index=False)
    run("hazard t.csv --time time --event status --entry entry --search penalty --save h.json")
    expected = elm.hazard(trial.time, trial.status, entry=trial.entry, search="penalty")
    assert elm.load("h.json").sf(100) == pytest.approx(expected.sf(100))
    run("regression t.csv --y time --factor trt --search fixed --save f.json")
    assert elm.load("f.json").predict(2) == pytest.approx(trial.time[trial.trt == 2].mean())
