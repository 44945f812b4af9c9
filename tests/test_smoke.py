"""One use of each dependency. This also runs with the lowest versions that are declared."""

import subprocess
import sys

import joblib
import numpy as np
import openpyxl
import pandas as pd
import pytest

import elm

RNG = np.random.default_rng(0)
X = RNG.random((200, 2))
Y = np.sin(6 * X[:, 0]) + RNG.normal(0, 0.2, 200)


def command(*arguments, cwd=None):
    done = subprocess.run([sys.executable, "-m", "elm", *arguments], cwd=cwd, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_the_command_has_help_and_reads_a_code_page(tmp_path):
    assert "--column" in command("density", "--help")
    frame = pd.DataFrame({"температура воздуха": X[:, 0], "давление насоса": Y})
    frame.to_csv(tmp_path / "t.csv", index=False, encoding="cp1251")
    x, y = frame
    command(
        "regression",
        "t.csv",
        "--x",
        x,
        "--y",
        y,
        "--plot",
        "fit.png",
        "--save",
        "fit.json",
        cwd=tmp_path,
    )
    assert elm.load(tmp_path / "fit.json").predict(0.26) == pytest.approx(1, abs=0.15)


def test_a_workbook_with_merged_cells_and_times(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ("g", "t", "y"),
        ("a", "2020-01-01", 1),
        (None, "2020-01-02", 2),
        ("b", "2020-01-03", 3),
    ]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "t.xlsx")
    frame = elm.read_table(tmp_path / "t.xlsx")
    assert list(frame.g) == ["a", "a", "b"]
    days = pd.date_range(frame.t[0], periods=200, tz="Asia/Tokyo")
    assert elm.regression(days, Y, search="fixed").columns[0].zone == "Asia/Tokyo"


def test_a_mesh_and_its_picture_on_workers():
    with joblib.parallel_config("threading"):
        fit = elm.regression(
            X, Y, space="triogram", search=elm.search.Stepwise(restarts=2), n_jobs=2, progress=True
        )
    assert np.std(fit.residuals) < 0.3
    fit.plot().canvas.draw()


def test_a_density_of_bins():
    fit = elm.density(pd.cut(Y, 12), search="penalty")
    assert fit.mean() == pytest.approx(Y.mean(), abs=0.05)
    assert "modes" in fit.summary()
