"""Parquet that is too large to load, folders of it, and fits that are saved without their rows."""

import numpy as np
import pandas as pd
import pytest

import elm


@pytest.fixture
def folder(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.random(6000), "site": rng.choice(["a", "b"], 6000)})
    rows["y"] = np.where(np.arange(6000) == 5, np.nan, rng.normal(np.sin(6 * rows.x)))
    rows.to_parquet(tmp_path / "rows", partition_cols=["site"])


@pytest.mark.parametrize(
    "command",
    [
        "density rows --column y",
        "regression rows --y y --x x --factor site",
        "regression rows --formula 'y ~ s(x) + site'",
    ],
)
def test_a_folder_is_loaded_or_read_in_parts(command, run, folder, monkeypatch):
    run(f"{command} --search penalty --save loaded.json")
    monkeypatch.setattr("elm.inputs.files.parquet._MOST_BYTES", 1000)
    done = run(f"{command} --search penalty --save parts.json --no-data --out o.csv --plot p.png")
    assert "is read in parts" in done.err and "5,999" in done.out
    loaded, parts = elm.load("loaded.json"), elm.load("parts.json")
    at = {"x": [0.2, 0.7], "site": ["a", "b"], "y": [-1, 0.5]}
    np.testing.assert_allclose(parts.band(at), loaded.band(at), atol=0.005)
    assert parts._data.is_synthetic


def test_no_data_needs_save(run):
    assert "--no-data is for --save" in run("density galaxies --no-data", 1).err


def test_parts_are_read_as_a_whole_file_is(run, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    days = pd.Series(pd.date_range("2000-01-01", periods=6000)).dt.date
    rows = pd.DataFrame({"The day": days, "a": np.where(np.arange(6000) % 50, 1, -999)})
    rows["won"], rows["time"] = rng.choice(["yes", "no"], 6000), np.arange(6000) % 9
    rows.to_parquet(tmp_path / "rows.parquet")
    command = "regression rows.parquet --x the_day --search penalty --missing=-999"
    run(f"{command} --y won --weights a --save loaded.json")
    monkeypatch.setattr("elm.inputs.files.parquet._MOST_BYTES", 1000)
    run(f"{command} --y won --weights a --save parts.json")
    loaded, parts = elm.load("loaded.json"), elm.load("parts.json")
    assert loaded.n == parts.n == 5880
    np.testing.assert_allclose(parts.predict(days[::900]), loaded.predict(days[::900]), atol=0.003)
    assert "above zero" in run(f"{command} --y a --family poisson --exposure time", 1).err


def test_a_number_that_marks_a_gap_in_any_spelling(tmp_path):
    (tmp_path / "rows.csv").write_text("a,b\n1.5,1\n-999.0,2\n2.5,3\n")
    assert elm.read_table(tmp_path / "rows.csv", missing=["-999"]).a.isna().tolist() == [0, 1, 0]
