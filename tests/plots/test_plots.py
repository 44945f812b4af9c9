from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy import stats

import elm
from elm.inputs import Data
from elm.plots.hazards import kaplan_meier
from elm.plots.marks import MAX_POINTS
from elm.storage.document import VERSION

SAMPLES = Path(__file__).parents[1] / "samples" / f"version-{VERSION}"


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def sample(name):
    return elm.load(SAMPLES / f"{name}.fit.json")


def drawn(where, gid):
    return where.findobj(lambda artist: artist.get_gid() == gid)


@pytest.mark.parametrize("file", sorted(SAMPLES.glob("*.fit.json")), ids=lambda file: file.stem)
def test_every_kind_of_fit_shows_itself_its_data_and_its_trace(file):
    fit = elm.load(file)
    figure = fit.plot()
    assert drawn(figure, "fit") and drawn(figure, "data")
    assert fit.plot(kind="trace").axes[0].lines


def test_atoms_are_stems_and_are_left_out_of_the_histogram():
    fit = sample("density-with-atoms")
    figure = fit.plot()
    assert [stem.get_xdata()[0] for stem in drawn(figure, "atom")] == list(fit.atoms)
    heights, edges, _ = drawn(figure, "data")[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1 - sum(fit.atoms.values()))


def test_a_curve_shows_the_prediction_the_band_and_the_knots():
    fit, (figure, ax) = sample("curve"), plt.subplots()
    assert fit.plot(ax, level=0.5) is figure and figure.axes == [ax]
    x, y = drawn(ax, "fit")[0].get_data()
    assert_allclose(y, fit.predict(x))
    assert_allclose(drawn(ax, "knots")[0].get_xdata(), fit.knots)
    top = drawn(ax, "band")[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(fit.band(x, 0.5)[1].max())


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("heteroscedastic", ["y", "noise sd"]),
        ("density-averaged", ["density", "knots per bin", "knots"]),
        ("hazard", ["hazard", "survival"]),
    ],
)
def test_the_panels_follow_the_fit(name, labels):
    assert [ax.get_ylabel() for ax in sample(name).plot().axes] == labels


def test_an_additive_fit_has_a_panel_for_each_term():
    figure = sample("additive").plot(plt.subplots()[1])
    figure.canvas.draw()
    ticks = {ax.get_xlabel(): [t.get_text() for t in ax.get_xticklabels()] for ax in figure.axes}
    assert list(ticks) == ["dose", "age", "day", "site"]
    assert "2021" in ticks["day"] and ticks["site"] == ["north", "south", "süd"]


def test_names_stay_text_and_many_rows_are_thinned():
    name, rng = r"$\broken{$", np.random.default_rng(0)
    x = pd.Series(rng.random(20_000), name=name)
    figure = elm.regression(x, np.sin(5 * x) + rng.normal(size=len(x)), search="adaptive").plot()
    figure.canvas.draw()  # mathtext would raise here
    assert (figure.axes[1].get_xlabel(), figure.axes[1].get_ylabel()) == (name, "log λ")
    assert len(drawn(figure, "data")[0].get_offsets()) == MAX_POINTS


def test_an_outlier_does_not_flatten_a_density():
    [ax] = sample("density-warped").plot().axes
    heights, edges, _ = drawn(ax, "data")[0].get_data()
    assert ax.get_xlim()[1] < 3 and ax.get_title("right") == "1 of 81 rows off the scale"
    assert heights @ np.diff(edges) == pytest.approx(80 / 81)


def test_rounded_data_get_a_bar_for_each_value():
    x = np.random.default_rng(0).normal(size=1000).round()
    heights, edges, _ = drawn(elm.density(x, search="stepwise").plot(), "data")[0].get_data()
    assert_allclose(heights, [np.mean(x == edge + 0.5) for edge in edges[:-1]], atol=1e-9)


def test_a_surface_fills_its_domain_and_no_more():
    fit = sample("triogram")
    domain, figure = fit._estimate.components[0].basis.outline(), fit.plot()
    corners = np.vstack([path.vertices for path in drawn(figure, "fit")[0].get_paths()])
    assert shapely.contains_xy(domain.buffer(1e-6), *corners.T).all()
    assert_allclose(np.r_[corners.min(axis=0), corners.max(axis=0)], domain.bounds, atol=1e-6)
    assert drawn(figure, "mesh") and fit.plot(kind="surface").axes[0].name == "3d"


def test_kaplan_meier_agrees_with_scipy_and_allows_for_late_entry():
    veteran = elm.datasets.load("veteran")
    y = np.column_stack([veteran.status, np.zeros(len(veteran))])
    times, survival = kaplan_meier(Data((), veteran[["time"]].to_numpy(float), y))
    censored = stats.CensoredData.right_censored(veteran.time, veteran.status == 0)
    assert_allclose(survival, stats.ecdf(censored).sf.evaluate(times), atol=1e-12)
    late = Data((), np.array([[1.0], [2.0], [3.0]]), np.array([[1, 0], [1, 0], [0, 1.5]]))
    assert_allclose(kaplan_meier(late)[1], [1 / 2, 1 / 4])


@pytest.mark.parametrize("bad", [{"kind": "pie"}, {"kind": "surface"}, {"level": 95}, {"ax": "a"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(elm.InputError, match=next(iter(bad))):
        sample("curve").plot(**bad)
    assert not plt.get_fignums()


@pytest.mark.parametrize(("offset", "label"), [(None, "eggs"), (np.ones(200), "eggs at offset 0")])
def test_a_colour_bar_says_what_it_shows(offset, label):
    rng = np.random.default_rng(0)
    x, y = rng.random((200, 2)), pd.Series(rng.poisson(5, 200), name="eggs")
    fit = elm.regression(x, y, family="poisson", offset=offset, space="tensor", search="penalty")
    assert drawn(fit.plot(), "fit")[0].colorbar.ax.get_ylabel() == label


def test_long_names_and_many_levels_stay_on_the_page_and_apart():
    rng = np.random.default_rng(0)
    long = "yearly spending of a household on electricity and gas, in the dollars of 2015"
    table = pd.DataFrame(
        {
            long: rng.uniform(2000, 2016, 600),
            "cell": rng.choice(["adeno", "large", "smallcell", "squamous"], 600),
            "town": rng.choice([f"the town of number {k}" for k in range(46)], 600),
        }
    )
    figure = elm.regression(table, rng.normal(size=600), search="penalty").plot()
    figure.draw_without_rendering()
    for ax in figure.axes:
        name = ax.xaxis.label.get_window_extent()
        assert ax.bbox.x0 - 30 < name.x0 < name.x1 < ax.bbox.x1 + 30
        ticks = [own.get_window_extent() for own in ax.get_xticklabels() if not own.get_rotation()]
        assert all(left.x1 < right.x0 for left, right in pairwise(ticks))
