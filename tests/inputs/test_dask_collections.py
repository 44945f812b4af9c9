"""The columns of a Dask partition stay together, at a fit and at a prediction."""

import itertools

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import elm
from elm.spaces import Additive, Factor, Linear, Random

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.random(3000), "z": RNG.random(3000), "shop": RNG.integers(30, size=3000)}
)
DATA["y"] = 2 * DATA.x - DATA.z + RNG.normal(0, 0.1, 3000)
SEEDS = itertools.count()


def in_another_order(part):
    return part.sample(frac=1, random_state=next(SEEDS)).reset_index(drop=True)


@pytest.fixture(params=["shuffled", "merged", "in another order each time"])
def frame(request):
    frame = dd.from_pandas(DATA, npartitions=6)
    if request.param == "merged":
        shops = dd.from_pandas(pd.DataFrame({"shop": range(30), "size": 1.0}), npartitions=3)
        return frame.merge(shops, on="shop")
    if request.param == "shuffled":
        return frame.shuffle("shop")
    return frame.map_partitions(in_another_order, meta=frame)


def fitted(*arguments, **settings):
    return elm.regression(*arguments, search="penalty", **settings)


def test_arguments_are_paired_row_by_row(frame):
    def slopes(rows):
        x, settings = {"x": rows.x, "z": rows.z * 2}, {"offset": rows.shop / 9, "counts": rows.shop}
        return fitted(x, rows.y + rows.shop / 9, space=Additive([Linear()] * 2), **settings).coef

    assert_allclose(slopes(frame), slopes(DATA), rtol=1e-6)


def test_predictions_are_of_whole_rows(frame):
    fit = fitted("y ~ x + z", data=DATA)
    wanted = np.sort(fit.fitted + DATA.shop)
    assert_allclose(np.sort(fit.predict(frame, offset=frame.shop)), wanted)
    assert_allclose(np.sort(fit.predict({"x": frame.x, "z": frame.z}, offset=frame.shop)), wanted)
    both = frame.assign(fit=fit.predict(frame, offset=frame.shop, lazy=True)).compute()
    assert_allclose(both.fit, fit.predict(both, offset=both.shop))


def test_collections_that_were_shuffled_apart_are_refused():
    frame = dd.from_pandas(DATA, npartitions=6).shuffle("shop")
    with pytest.raises(elm.InputError, match="shuffled or merged apart"):
        fitted(frame.x.to_dask_array(), frame.y.to_dask_array())
    fit = elm.hazard("Surv(z) ~ x", data=DATA)
    with pytest.raises(elm.InputError, match="no fixed order"):
        fit.sf(frame.z, covariates=frame)


def test_columns_that_are_read_apart_stay_aligned(tmp_path):
    dd.from_pandas(DATA, npartitions=12).to_parquet(tmp_path)
    x, y = dd.read_parquet(tmp_path, columns=["x", "z", "shop"]), dd.read_parquet(tmp_path).y
    space = Additive([Linear()] * 3)
    assert_allclose(fitted(x, y, space=space).coef, fitted(DATA[[*x]], DATA.y, space=space).coef)


def test_a_prediction_is_an_array_or_a_collection_like_x():
    curve, series = fitted(DATA.x, DATA.y), dd.from_pandas(DATA.x, npartitions=3)
    values = curve.predict(series)
    assert isinstance(values, np.ndarray)
    assert_allclose(values, curve.fitted)
    lazy = curve.predict(series[series > 0.5], lazy=True)
    assert isinstance(lazy, dd.Series)
    pd.testing.assert_index_equal(lazy.compute().index, DATA.index[DATA.x > 0.5])
    plane, points = (
        fitted("y ~ x + z", data=DATA),
        da.from_array(DATA[["x", "z"]].to_numpy(), (700, 1)),
    )
    lazy = plane.predict(points, lazy=True)
    assert isinstance(lazy, da.Array)
    assert_allclose(lazy.compute(), plane.fitted)
    gradient = plane.predict(points, derivative=1, lazy=True)
    assert_allclose(gradient.compute(), np.tile(plane.coef[1:], (3000, 1)))
    classes = fitted(DATA.x, DATA.shop % 3, family="multinomial")
    assert_allclose(classes.predict(series, lazy=True).compute()[[0, 1, 2]], classes.fitted)
    with pytest.raises(elm.InputError, match="needs x as a Dask collection"):
        curve.predict(DATA.x, lazy=True)


@pytest.mark.parametrize("kind", ["floats", "dates", "many integers"])
def test_every_level_is_found_whatever_its_type(kind):
    rng = np.random.default_rng(0)
    codes = 1000 * rng.integers(5, size=60_000)
    codes[np.arange(12) * 4000] = np.arange(1001, 1013)
    if kind == "many integers":
        codes[:30_000] = rng.integers(7000, size=30_000)
    data = pd.DataFrame({"x": rng.random(60_000), "z": rng.random(60_000)})
    data["code"] = {"floats": codes / 7, "dates": pd.to_datetime(codes, unit="D")}.get(kind, codes)
    data["y"] = data.x + np.sin(codes) + rng.normal(0, 0.1, 60_000)
    frame, is_random = dd.from_pandas(data, npartitions=3), kind == "many integers"
    formula = "y ~ x + z + " + ("re(code)" if is_random else "C(code)")
    wanted = fitted(formula, data=data).fitted
    assert_allclose(fitted(formula, data=frame).predict(data), wanted, atol=1e-3)
    space = Additive([Linear(), Linear(), Random() if is_random else Factor()])
    assert_allclose(
        fitted(frame[["x", "z", "code"]], frame.y, space=space).predict(data), wanted, atol=1e-3
    )


def test_a_formula_takes_numbered_columns_a_dot_and_proportions():
    data = pd.DataFrame({2020: DATA.x, 2021: DATA.z, "n": DATA.shop + 1})
    data["share"] = np.random.default_rng(0).binomial(data.n, DATA.x) / data.n
    large, small = (
        fitted("share ~ .", data=rows, family="binomial", weights="n")
        for rows in (dd.from_pandas(data, npartitions=3), data)
    )
    assert list(large.coefficients.index) == ["Intercept", "2020", "2021"]
    assert_allclose(large.coefficients, small.coefficients, rtol=0.02)


def test_columns_that_were_sorted_apart_are_paired_only_by_an_index_without_ties():
    frame = dd.from_pandas(DATA, npartitions=4)
    x, y = (frame[["z", name]].set_index("z")[name] for name in "xy")
    assert_allclose(fitted(x, y).predict(0.9), fitted(DATA.x, DATA.y).predict(0.9), rtol=1e-3)
    x, y = (frame[["shop", name]].set_index("shop")[name] for name in "xy")
    with pytest.raises(elm.InputError, match="shuffled or merged apart"):
        fitted(x, y)


def test_columns_of_a_categorized_frame():
    frame = dd.from_pandas(DATA.assign(g=list("abc") * 1000), npartitions=3).categorize(["g"])
    assert fitted(frame.x, frame.y).n == fitted(frame[["x", "g"]], frame.y).n == 3000


def test_a_column_with_the_rows_in_another_order_is_refused():
    frame = dd.from_pandas(DATA, npartitions=3)
    with pytest.raises(elm.InputError, match="row labels of x in another order"):
        fitted(frame.x.sample(frac=1, random_state=0), frame.y)
