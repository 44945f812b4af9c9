"""The same numbers give the same fit, whatever holds them."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import elm
from elm.inputs import Data, read_columns

RNG = np.random.default_rng(0)
X = RNG.permutation(100).astype(float)
Y = np.round(20 * np.sin(X / 15) + 4 * RNG.normal(size=100))


def fit_of(x, y, **keywords):
    return elm.regression(x, y, search="penalty", **keywords)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


HOLDERS = {
    "list": np.ndarray.tolist,
    "integers": lambda values: values.astype(np.int16),
    "float32": lambda values: values.astype(np.float32),
    "big-endian": lambda values: values.astype(">f8"),
    "objects": lambda values: values.astype(object),
    "read-only": read_only,
    "strided": lambda values: np.repeat(values, 2)[::2],
    "column": lambda values: values[:, None].copy(),
    "masked": np.ma.array,
    "pandas": lambda values: pd.Series(values, index=np.arange(100)[::-1]),
    "nullable": lambda values: pd.Series(values, dtype="Int64"),
    "pandas frame": lambda values: pd.DataFrame({"v": values}),
    "polars": pl.Series,
    "polars frame": lambda values: pl.DataFrame({"v": values}),
}


@pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)
def test_any_holder_gives_the_same_fit_and_is_left_alone(holder):
    x, y = holder(X), holder(Y)
    fit = fit_of(x, y)
    assert fit.predict(x) == pytest.approx(fit_of(X, Y).fitted)
    assert (np.ravel(x) == X).all() and (np.ravel(y) == Y).all()


def test_a_fit_does_not_change_with_the_callers_arrays():
    x, y = X.copy(), Y.copy()
    fit = fit_of(x, y)
    x[:], y[:] = 0, 0
    assert fit.residuals == pytest.approx(Y - fit.predict(X))


DAYS = pd.Timestamp("2020-01-01") + pd.to_timedelta(X, "D")
DATES = {
    "numpy": DAYS.to_numpy().astype("datetime64[D]"),
    "pandas": pd.Series(DAYS),
    "zoned": pd.Series(
        DAYS.tz_localize("UTC").tz_convert(datetime.timezone(datetime.timedelta(hours=9)))
    ),
    "python": list(DAYS.date),
    "polars": pl.Series(list(DAYS.date)),
}


@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
def test_dates_are_days(dates):
    fit, plain = fit_of(dates, Y), fit_of(X, Y)
    assert fit.columns[0].is_date
    for day in (
        np.datetime64("2020-01-11"),
        datetime.date(2020, 1, 11),
        pd.Timestamp("2020-01-11"),
    ):
        day = pd.Timestamp(day, tz="UTC") if fit.columns[0].zone else day
        assert fit.predict(day, derivative=1) == pytest.approx(plain.predict(10, derivative=1))


@pytest.mark.parametrize(
    "y",
    [
        np.r_[np.nan, Y[1:]],
        [None, *Y[1:]],
        pd.Series([pd.NA, *Y[1:]], dtype="Float64"),
        pl.Series([None, *Y[1:]]),
        np.ma.array(Y, mask=np.arange(100) == 0),
    ],
    ids=["nan", "none", "pandas", "polars", "masked"],
)
def test_missing_values_are_refused_or_omitted(y):
    with pytest.raises(elm.InputError, match="in 1 of 100 rows"):
        fit_of(X, y)
    fit = fit_of(X, y, nan_policy="omit")
    assert fit.fitted == pytest.approx(fit_of(X[1:], Y[1:]).fitted)
    assert "omitted" in fit.summary()


def test_frames_are_matched_by_name():
    frame = pd.DataFrame({"x": X, "site": pd.Categorical(np.arange(100) % 3)})
    fit = fit_of(frame, Y)
    assert fit.columns[1].levels == (0, 1, 2)
    assert fit.predict(frame.assign(other=1).iloc[:, ::-1]) == pytest.approx(fit.fitted)
    with pytest.raises(elm.InputError, match="lacks 'site'"):
        fit.predict(frame[["x"]])


def test_a_sample_is_sorted_and_merges_equal_rows():
    x, columns = read_columns([2, 1, 2, 2, 3])
    data = Data.checked(
        columns, x, np.array([5.0, 6, 4, 5, 7]), "raise", False, counts=[1, 2, 1, 3, 0]
    )
    sample = data.sample()
    assert np.c_[sample.x, sample.y, sample.counts].tolist() == [[1, 6, 2], [2, 4, 1], [2, 5, 4]]
    assert sample.n == 7
