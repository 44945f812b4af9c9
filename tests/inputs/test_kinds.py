"""Labelled rows, time, text and intervals, as people hold them."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import elm

RNG = np.random.default_rng(0)
K = np.arange(120)
Y = np.sin(K / 20) + RNG.normal(0, 0.2, 120)


def fitted(x, y=Y, **keywords):
    return elm.regression(x, y, search="penalty", **keywords)


PLAIN = fitted(K).fitted


def test_a_row_is_matched_by_its_labels():
    frame = pd.DataFrame({"a": K, "b": RNG.random(120), "g": np.where(K % 2, "p", "q")})
    fit = fitted(frame)
    assert fit.predict(frame.iloc[7][["g", "b", "a"]]) == pytest.approx(fit.fitted[7])
    assert fitted(frame[["a"]]).predict(frame.iloc[7]) == pytest.approx(PLAIN[7])
    with pytest.raises(elm.InputError, match="lacks 'b'"):
        fit.predict(frame.iloc[7].rename({"b": "c"}))


def test_a_y_whose_labels_are_in_another_order_is_warned_of():
    with pytest.warns(elm.FitWarning, match="another order"):
        fitted(pd.Series(K), pd.Series(Y).sample(frac=1, random_state=0))


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_ordered_levels_keep_their_order(library):
    order = ["low", "mid", "high"]
    labels = [order[k % 3] for k in K]
    ordered = pd.Categorical(labels, order, ordered=True)
    fit = fitted(
        ordered if library == "pandas" else pl.Series(labels, dtype=pl.Enum(order)), K % 3 + Y
    )
    assert fit.columns[0].levels == tuple(order)
    assert fit.predict("high") == pytest.approx((2 + Y[2::3]).mean())


CLOCK = pd.date_range("2020-01-01", periods=120, freq="10min")
TIMES = {
    "days as periods": pd.period_range("2010-01-01", periods=120, freq="D"),
    "quarters": pd.Series(pd.period_range("1990Q1", periods=120, freq="Q")),
    "months as text": pd.period_range("2010-01", periods=120, freq="M").astype(str),
    "times of day": list(CLOCK.time),
    "times of day in Polars": pl.Series(list(CLOCK.time)),
    "durations": pd.to_timedelta(K, unit="s"),
    "Python's durations": [datetime.timedelta(minutes=int(k)) for k in K],
    "a zone": pd.Series(CLOCK.tz_localize("Asia/Tokyo")),
    "a zone in Polars": pl.Series(CLOCK.to_numpy()).dt.replace_time_zone("Asia/Tokyo"),
    "numbers as text": [f" {k / 4}" for k in K],
}


@pytest.mark.parametrize("x", TIMES.values(), ids=TIMES)
def test_time_and_numbers_as_text_are_a_continuous_axis(x, tmp_path):
    fitted(x).save(tmp_path / "fit.json")
    assert_allclose(elm.load(tmp_path / "fit.json").predict(x), PLAIN, atol=5e-3)


def test_a_time_with_no_zone_is_not_taken_for_anothers():
    aware = CLOCK.tz_localize("Asia/Tokyo")
    assert_allclose(fitted(aware).predict(aware.tz_convert("America/Lima")), PLAIN, atol=1e-5)
    for given, asked in [(aware, CLOCK), (CLOCK, aware), (aware, "2020-01-01 03:00")]:
        with pytest.raises(elm.InputError, match="zone"):
            fitted(given).predict(asked)


def test_durations_are_asked_and_shown_in_their_own_units():
    minutes = RNG.gamma(9, 4, 500)
    fit = elm.density(pd.to_timedelta(minutes, unit="m"), search="penalty")
    assert fit.cdf(pd.Timedelta(minutes=37)) == pytest.approx(np.mean(minutes < 37), abs=0.03)
    minute = int(fit.modes()[0] * 1440)
    assert f" {minute}:" in fit.summary()
    figure = fit.plot()
    figure.canvas.draw()
    assert "40:00" in [label.get_text() for label in figure.axes[0].get_xticklabels()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ([f"{k},5" for k in K], "to_numeric"),
        ([*map(str, K[1:]), "unknown"], "'unknown'"),
        ([f"{k // 60}:{k % 60:02}" for k in K], "to_timedelta"),
        ([f"patient {k}" for k in K], "nearly a level a row"),
    ],
)
def test_doubtful_text_is_refused_with_the_remedy(text, message):
    with pytest.raises(elm.InputError, match=message):
        fitted(text)


def test_codes_stay_a_factor_and_many_whole_numbers_are_warned_of():
    assert len(fitted((K % 4).astype(str)).columns[0].levels) == 4
    assert len(fitted([f"{k % 40:05}" for k in K]).columns[0].levels) == 40
    assert len(fitted(pd.Categorical((K % 40).astype(str))).columns[0].levels) == 40
    with pytest.warns(elm.FitWarning, match="read as numbers"):
        assert fitted((K // 3).astype(str)).columns[0].levels is None


LIFE = RNG.gamma(3, 8, 3000)
EDGES = np.array([0, 8, 16, 24, 32, 45, 60, np.inf])
COUNTS, ORDER = np.histogram(LIFE, EDGES)[0], RNG.permutation(7)
BINS = {
    "an index": (pd.IntervalIndex.from_breaks(EDGES)[ORDER], COUNTS[ORDER]),
    "limits": (np.c_[EDGES[:-1], EDGES[1:]][ORDER], COUNTS[ORDER]),
    "labelled counts": (
        pd.IntervalIndex.from_breaks(EDGES),
        pd.Series(pd.cut(LIFE, EDGES)).value_counts(),
    ),
    "a cut": (pd.Series(pd.cut(LIFE, EDGES)), None),
}


@pytest.mark.parametrize("entry", [elm.density, elm.hazard])
@pytest.mark.parametrize(("bins", "counts"), BINS.values(), ids=BINS)
def test_each_count_stays_with_its_bin(entry, bins, counts):
    fit = entry(bins, counts=counts, search="adaptive")
    assert fit.n == pytest.approx(3000)
    assert_allclose(fit.cdf(EDGES[1:-1]), COUNTS.cumsum()[:-1] / 3000, atol=0.015)


def test_a_table_of_frequencies_is_its_bins():
    fit = elm.density(pd.Series(pd.cut(LIFE, EDGES)).value_counts(), search="penalty")
    assert fit.cdf(24) == pytest.approx(np.mean(LIFE < 24), abs=0.015)


def test_right_censored_times_give_one_hazard_in_every_form():
    time, event = np.minimum(LIFE, 30), LIFE < 30
    expected = elm.hazard(time, event, search="penalty").hazard([5, 20])
    for given in (
        stats.CensoredData.right_censored(time, ~event),
        np.c_[time, np.where(event, time, np.inf)],
    ):
        assert_allclose(elm.hazard(given, search="penalty").hazard([5, 20]), expected)


@pytest.mark.parametrize("centre", [0.0, 0.3, 3.0])
@pytest.mark.parametrize("search", ["penalty", "auto"])
def test_a_periodic_density_has_one_mode_wherever_its_seam_is(centre, search):
    angles = stats.vonmises(2, loc=centre).rvs(1000, random_state=1) % (2 * np.pi)
    fit = elm.density(
        angles, space=elm.spaces.BSpline(periodic=True, domain=(0, 2 * np.pi)), search=search
    )
    (mode,) = fit.modes()
    assert np.cos(mode - centre) > 0.97


def test_whole_months_round_a_year_make_no_edge():
    space = elm.spaces.BSpline(periodic=True, domain=(0, 12))
    fit = elm.density(RNG.integers(12, size=2400), space=space, search="penalty")
    assert_allclose(fit.pdf([0, 6, 11.9]), 1 / 12, rtol=0.15)
