"""Each command gives what the library gives for the same numbers."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import elm
from elm import datasets


@pytest.fixture
def sample(run):
    rng = np.random.default_rng(0)
    x, w = rng.uniform(size=(2, 120))
    frame = pd.DataFrame({"x": x, "w": w, "n": rng.integers(1, 9, 120)})
    frame["y"] = np.sin(4 * x) + rng.normal(0, 0.1, 120)
    frame["events"] = rng.poisson(frame.n * np.exp(x))
    frame["wins"] = rng.binomial(frame.n, 0.2 + 0.6 * x)
    frame["log_n"] = np.log(frame.n)
    frame["group"] = rng.choice(["=a", "b"], 120)
    frame["day"] = pd.date_range("2020-01-01", periods=120)
    frame.to_csv("sample.csv", index=False)
    return frame


def test_density(run):
    printed = run(
        "density faithful --column Eruptions --bounds 0 inf --search stepwise "
        "--plot fit.png --save fit.json --out fit.csv --level 0.8"
    )
    fit = elm.density(datasets.load("faithful").eruptions, bounds=(0, None), search="stepwise")
    assert printed.out == fit.summary() + "\n"
    grid = pd.read_csv("fit.csv")
    assert grid.eruptions.iloc[[0, -1]].tolist() == [1.6, 5.1]
    assert_allclose(grid.pdf, fit.pdf(grid.eruptions))
    assert_allclose(grid.cdf, fit.cdf(grid.eruptions))
    assert_allclose(grid[["lower", "upper"]].T, fit.band(grid.eruptions, level=0.8))
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    again = pd.read_csv(io.StringIO(run("predict fit.json fit.csv --level 0.8").out))
    assert_allclose(again, grid)


def test_the_only_column_needs_no_name(run):
    assert "velocity" in run("density galaxies --search stepwise").out


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--y y --weights w", lambda d: {"y": d.y, "weights": d.w}),
        ("--y y --counts n", lambda d: {"y": d.y, "counts": d.n}),
        ("--y y --tau 0.9", lambda d: {"y": d.y, "family": elm.families.Quantile(0.9)}),
        (
            "--y events --family poisson --offset log_n",
            lambda d: {"y": d.events, "family": "poisson", "offset": d.log_n},
        ),
        (
            "--y events --family poisson --exposure n",
            lambda d: {"y": d.events, "family": "poisson", "offset": d.log_n},
        ),
        (
            "--y wins --trials n",
            lambda d: {"y": np.column_stack([d.wins, d.n - d.wins]), "family": "binomial"},
        ),
    ],
)
def test_regression(run, sample, options, arguments):
    run(f"regression sample.csv --x x {options} --search penalty --out fit.csv")
    grid = pd.read_csv("fit.csv")
    fit = elm.regression(sample.x, **arguments(sample), search="penalty")
    assert_allclose(grid.fit, fit.predict(grid.x), rtol=1e-6)


def test_predictions_keep_their_rows_and_take_an_exposure(run, sample):
    run("regression sample.csv --y events --x x --family poisson --search fixed --save fit.json")
    Path("new.csv").write_text("place;n\n0,75;2\nNA;1\n0,25;3\n")
    printed = run("predict fit.json new.csv --x place --exposure n")
    rates = elm.load("fit.json").predict([0.75, 0.25])
    assert_allclose(pd.read_csv(io.StringIO(printed.out)).fit, [2 * rates[0], np.nan, 3 * rates[1]])
    assert "1 of 3 rows" in printed.err


def test_dates_and_factors(run, sample):
    run("regression sample.csv --y y --x day --x group --factor n --search penalty --save fit.json")
    run("predict fit.json sample.csv --out values.csv")
    x = sample[["day", "group", "n"]].astype({"n": str})
    values = pd.read_csv("values.csv")
    assert_allclose(values.fit, elm.regression(x, sample.y, search="penalty").predict(x), rtol=1e-6)
    assert set(values.group) == {"'=a", "b"}


def test_a_grid_of_dates(run, sample):
    run("regression sample.csv --y y --x day --search fixed --out fit.csv")
    grid = pd.read_csv("fit.csv")
    days = pd.to_datetime(grid.day, format="ISO8601")
    assert days.iloc[[0, -1]].tolist() == sample.day.iloc[[0, -1]].tolist()
    assert_allclose(grid.fit, elm.regression(sample.day, sample.y, search="fixed").predict(days))


def test_a_surface_is_blank_outside_its_outline(run, sample):
    outline = shapely.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
    Path("outline.wkt").write_text(outline.wkt)
    sample["plane"] = 1 + 2 * sample.x - sample.w + 1e-4 * sample.y
    sample[shapely.contains_xy(outline, sample.x, sample.w)].to_csv("inside.csv")
    run(
        "regression inside.csv --y plane --x x --x w --space triogram --domain outline.wkt "
        "--search stepwise --out fit.csv"
    )
    grid = pd.read_csv("fit.csv")
    inside = shapely.intersects_xy(outline, grid.x, grid.w)
    assert_allclose(grid.fit, np.where(inside, 1 + 2 * grid.x - grid.w, np.nan), atol=1e-3)


def test_hazard(run):
    run("hazard veteran --time time --event status --search stepwise --out fit.csv --save fit.json")
    data, grid = datasets.load("veteran"), pd.read_csv("fit.csv")
    fit = elm.hazard(data.time, data.status, search="stepwise")
    assert_allclose(grid.hazard, fit.hazard(grid.time))
    assert_allclose(grid.sf, np.exp(-grid.cumulative_hazard))
    assert_allclose(pd.read_csv(io.StringIO(run("predict fit.json fit.csv").out)), grid)


@pytest.mark.parametrize("columns", ["--y accel --x times", "--column times"])
def test_compare(run, columns):
    printed = run(f"compare motorcycle {columns} --search stepwise --search penalty --out t.csv")
    assert pd.read_csv("t.csv").method.sort_values().tolist() == ["penalty", "stepwise"]
    assert "penalty" in printed.out


def test_the_seed_decides_a_random_search(run, sample):
    line = "regression sample.csv --y y --x x --search annealing --seed 3 --out fit.csv"
    run(line)
    grid = pd.read_csv("fit.csv")
    fit = elm.regression(sample.x, sample.y, search="annealing", rng=3)
    assert_allclose(grid.fit, fit.predict(grid.x), rtol=1e-6)


def test_a_study_resumes_from_its_results(run):
    assert "p-splines" in run("study").out
    line = "study p-splines --quick --replications 1 --results results.jsonl --format markdown"
    first = run(line)
    recorded = Path("results.jsonl").read_bytes()
    assert run(f"{line} --out table.csv").out == first.out
    assert Path("results.jsonl").read_bytes() == recorded
    assert first.out.startswith("| problem |")
    assert pd.read_csv("table.csv").failures.sum() == 0


def test_a_study_takes_a_seed_and_a_measure(run):
    line = "study p-splines --quick --replications 1 --measure edf --seed 3"
    expected = elm.study.named("p-splines", quick=True, replications=1, seed=3).run()
    assert run(line).out == expected.table(measure="edf") + "\n"
    assert run(line.replace("seed 3", "seed 4")).out != run(line).out


def test_a_paper_is_printed_beside_ours(run):
    assert "hansen-kooperberg" in run("study").out
    out = run("study eilers-marx --measure aic --out table.csv --plot table.png").out
    assert "144.7      144.7" in out and "23.74" not in out
    assert len(pd.read_csv("table.csv")) == 36 and Path("table.png").stat().st_size


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hansen-kooperberg --measure coverage", "'too_few_modes'"),
        ("logspline --measure modes", "'right_modes'"),
        ("logspline --measure error --format csv", "leave out --measure"),
        ("krivobokova --seed -1", "--seed"),
        ("eilers-marx", "no simulation"),
    ],
)
def test_a_study_is_refused_before_any_work(run, line, message):
    assert message in run(f"study {line} --results results.jsonl", code=1).err
    assert not Path("results.jsonl").exists()


def test_rows_that_lack_a_predictor_are_kept_on_request(run):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.random(100), "b": rng.random(100)})
    table["a"] = table.a.mask(table.index % 4 == 0)
    table["y"] = truth = table.a.fillna(3) + table.b + rng.normal(0, 0.01, 100)
    table.to_csv("data.csv", index=False)
    run("regression data.csv --y y --x a --x b --search penalty --keep-missing --save fit.json")
    run("predict fit.json data.csv --out out.csv")
    assert_allclose(pd.read_csv("out.csv").fit, truth, atol=0.05)


def test_a_formula_is_fitted_saved_and_applied(run, sample):
    formula = "events ~ s(log(x)) + group + offset(log(n))"
    options = "--family poisson --search penalty --save fit.json --out grid.csv"
    assert "group[b]" in run(f"regression sample.csv --formula '{formula}' {options}").out
    run("predict fit.json sample.csv --out out.csv")
    fit = elm.regression(formula, data=sample, family="poisson", search="penalty")
    assert_allclose(pd.read_csv("out.csv").fit, fit.fitted, rtol=1e-5)
