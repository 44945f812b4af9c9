"""Fits that only sum over their rows agree with those that hold them."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

import elm
from elm import families, spaces
from elm.likelihoods.streamed import StreamedLikelihood
from elm.numerics import cells

N, RNG = 120_000, np.random.default_rng(0)
ROWS = pd.DataFrame(RNG.random((N, 3)), columns=["a", "b", "c"])
ETA = np.sin(6 * ROWS.a) + ROWS.b**2
ROWS = ROWS.assign(
    g=RNG.choice(["u", "v", "w"], N),
    id=RNG.integers(0, 40, N),
    log_time=RNG.normal(0, 0.5, N),
    w=RNG.gamma(20, size=N),
    normal=1e4 + RNG.normal(ETA),
    yes=np.where(RNG.random(N) < expit(ETA), "yes", "no"),
    positive=RNG.gamma(3, np.exp(ETA) / 3),
)
ROWS["count"] = RNG.poisson(np.exp(np.sin(6 * ROWS.a) + ROWS.log_time))
ROWS["won"] = RNG.binomial(ROWS.id + 1, expit(np.sin(6 * ROWS.a)))
ROWS["lost"] = ROWS.id + 1 - ROWS.won
PARTS = dd.from_pandas(ROWS, npartitions=11)


def both(x, y, search="penalty", **keywords):
    def fit(frame):
        named = {key: frame[keywords[key]] for key in keywords.keys() & {"offset", "weights"}}
        return elm.regression(frame[x], frame[y], search=search, **keywords | named)

    return fit(PARTS), fit(ROWS)


def assert_alike(large, small, most=0.1):
    new = ROWS[:500]
    errors = small.se(new)
    assert np.abs((large.predict(new) - small.predict(new)) / errors).max() < most
    np.testing.assert_allclose(large.se(new), errors, rtol=most)
    assert large.n == N
    assert large.loglik == pytest.approx(small.loglik, rel=3e-4)  # a gamma's shape is a sample's


@pytest.mark.parametrize(
    ("x", "y", "keywords"),
    [
        ("a", "normal", {}),
        (["a", "g"], "normal", {"offset": "log_time"}),
        (["a", "b"], "normal", {}),
        ("a", "yes", {}),
        ("a", ["won", "lost"], {"family": "binomial"}),
        ("a", "count", {"family": "poisson", "offset": "log_time"}),
        ("a", "positive", {"family": "gamma"}),
        (["a", "b", "g"], "normal", {"weights": "w"}),
        (["a", "b", "g"], "yes", {}),
        (["a", "b", "c"], "positive", {"family": "gamma"}),
    ],
)
def test_a_penalty(x, y, keywords):
    assert_alike(*both(x, y, **keywords), most=0.25)


def test_a_formula_with_groups():
    formula = "count ~ s(a) + log(b) + g + re(id) + offset(log_time)"
    large, small = (
        elm.regression(formula, data=own, family="poisson", search="penalty")
        for own in (PARTS, ROWS)
    )
    assert_alike(large, small)
    np.testing.assert_allclose(large.coefficients.se[1:], small.coefficients.se[1:], rtol=0.01)


@pytest.mark.parametrize("search", ["auto", "stepwise"])
def test_knots_find_a_jump(search):
    x = da.from_array(ROWS.a.to_numpy(), chunks=25_000)
    fit = elm.regression(
        x, (x > 0.4) + da.from_array(ROWS.log_time.to_numpy(), chunks=25_000), search=search
    )
    np.testing.assert_allclose(fit.predict([0.2, 0.39, 0.41, 0.8]), [0, 0, 1, 1], atol=0.06)
    assert fit.sd(0.5) == pytest.approx(0.5, rel=0.01)
    with pytest.raises(AttributeError, match="needs the rows"):
        _ = fit.residuals
    assert "120,000" in fit.summary()
    fit.plot()


@pytest.mark.parametrize("values", ["positive", "count", "floored", ["a", "log_time"]])
def test_a_density(values):
    large, small = (
        elm.density(own.assign(floored=own.log_time.clip(lower=-0.3))[values], search="penalty")
        for own in (PARTS, ROWS)
    )
    at = small._data.x[:300]
    lower, upper = small.band(at)
    assert (np.abs(large.pdf(at) - small.pdf(at)) <= (upper - lower) / 8).all()
    assert getattr(large, "atoms", {}) == pytest.approx(getattr(small, "atoms", {}))
    assert large.loglik == pytest.approx(small.loglik, rel=1e-3)


def heaped(values):
    """Two in five are rounded to a half."""
    return values.where(ROWS.c > 0.4, (2 * values).round() / 2)


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize("weighed", [False, True])
@pytest.mark.parametrize(
    "values",
    [heaped(ROWS.positive.round(2)), ROWS.positive[ROWS.id**2].to_numpy(), ROWS[["id", "count"]]],
    ids=["heaped", "copied", "pairs"],
)
def test_a_density_of_values_that_repeat_is_that_in_memory(values, weighed):
    rows = pd.DataFrame(values).rename(columns=str).assign(weight=ROWS.id % 3 + 1.0)
    large, small = (
        elm.density(own[list(rows)[:-1]], weights=own.weight if weighed else None, search="penalty")
        for own in (dd.from_pandas(rows, npartitions=7), rows)
    )
    at = rows.iloc[:200, :-1]
    np.testing.assert_allclose(large.pdf(at), small.pdf(at), rtol=1e-3)
    assert large.warnings == small.warnings


def test_a_regression_warns_of_the_copies_that_it_cannot_discount():
    joined = dd.from_pandas(ROWS.iloc[np.arange(30_000) % 500], npartitions=3)
    with pytest.warns(elm.FitWarning, match="only 500 distinct"):
        elm.regression(joined.a, joined.normal, search="penalty")
    assert not elm.regression(joined.a, joined.normal, counts=1, search="fixed").warnings


def test_heaps_among_too_many_values_to_count_make_no_modes(monkeypatch):
    monkeypatch.setattr("elm.api.large._MOST_PLACES", 30_000)
    fit = elm.density(dd.from_pandas(heaped(4 * ROWS.log_time), npartitions=7), search="adaptive")
    x = np.linspace(-4, 4, 161)
    np.testing.assert_allclose(fit.pdf(x), norm.pdf(x, scale=2), rtol=0.06)


def test_missing_rows_and_empty_partitions():
    gappy = PARTS.assign(normal=PARTS.normal.mask(PARTS.index.to_series() < 15_000))
    with pytest.raises(elm.InputError, match="15,000 of 120,000 rows"):
        elm.regression(gappy.a, gappy.normal)
    fit = elm.regression(gappy.a, gappy.normal, nan_policy="omit", search="penalty")
    assert "105,000 (15,000 rows with missing" in fit.summary()


@pytest.mark.parametrize(
    "call",
    [
        lambda: elm.regression(PARTS[["a", "b", "c"]], PARTS.normal, search="stepwise"),
        lambda: elm.regression(PARTS[["a", "b", "c"]], PARTS.normal, space="anova"),
        lambda: elm.regression(PARTS.a, PARTS.normal, family=families.Quantile(0.9)),
        lambda: elm.regression(PARTS.a, PARTS.g),
        lambda: elm.hazard(PARTS.positive),
    ],
)
def test_what_needs_the_rows_is_refused(call):
    with pytest.raises(elm.InputError, match=r"needs the rows in memory.*'adaptive'"):
        call()


def test_bad_input():
    for x, y, cause in (
        (PARTS.a, ROWS.normal, "y must be a Dask collection too"),
        (ROWS.a, PARTS.normal, "x must be one too"),
        (PARTS.a, PARTS.normal.repartition(npartitions=2), "same partitions"),
    ):
        with pytest.raises(elm.InputError, match=cause):
            elm.regression(x, y)


def test_a_cluster_whose_worker_dies_gives_the_same_fit(tmp_path):
    from dask.distributed import Client

    def fatal_once(part, mark=tmp_path / "died"):
        import os

        if len(part) and part.index[0] > N // 2 and not mark.exists():
            mark.touch()
            os._exit(1)
        return part

    alone = elm.regression(PARTS.a, PARTS.normal, search="penalty")
    risky = PARTS[["a", "normal"]].map_partitions(fatal_once, meta=ROWS[["a", "normal"]][:0])
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, silence_logs=50):
        shared = elm.regression(risky.a, risky.normal, search="penalty")
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(shared.coef, alone.coef)


def test_a_few_passes_give_the_exact_fit(monkeypatch):
    x, y, passes = ROWS[["a", "b", "c"]], ROWS.yes, []
    expand = StreamedLikelihood._expand
    monkeypatch.setattr(
        StreamedLikelihood, "_expand", lambda *own: passes.append(1) or expand(*own)
    )
    quick = elm.regression(x, y, search="penalty")
    assert 1 < len(passes) < 16
    monkeypatch.setattr("elm.families._core.rows.MANY_ROWS", 10**9)
    assert_alike(quick, elm.regression(x, y, search="penalty"), most=0.25)


@pytest.mark.parametrize(
    "model",
    [
        {"y": ROWS.yes, "search": "penalty"},
        {"y": ROWS.normal, "search": "penalty"},
        {"y": ROWS.yes, "space": spaces.ANOVA(), "search": elm.search.Stepwise(max_size=6)},
    ],
)
def test_threads_change_nothing(model):
    one, two = (elm.regression(ROWS[["a", "b", "c"]], **model, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_array_equal(one.coef, two.coef)


def test_cells_keep_three_moments_however_they_are_merged():
    grid, ones = cells.Grid(np.array([0.0, 0.5, 1]), 2), np.ones(1000)
    x, y, w = (ROWS[name].to_numpy()[:1000].copy() for name in ("a", "positive", "w"))
    tables = []
    for part in (slice(300), slice(300, None)):
        tables.append(cells.empty([grid]))
        given = x[part, None].copy(), y[part], w[part], ones[part], ones[part]
        cells.add_rows(tables[-1], grid.cells(x[part]), *given)
    table, own = cells.merged(*tables)[[2]], (x >= 0.25) & (x < 0.5)
    values, shares = cells.two_points(table)
    for power in range(4):
        assert (shares * values**power).sum() == pytest.approx(
            np.average(y[own] ** power, weights=w[own])
        )
    assert cells.places(table)[0].item() == pytest.approx(np.average(x[own], weights=w[own]))


def from_formula(formula, rows, **keywords):
    return (
        elm.regression(formula, data=own, search="penalty", **keywords)
        for own in (dd.from_pandas(rows, npartitions=3), rows)
    )


def test_rows_that_a_formula_makes_nan_are_counted_out():
    formula = "normal ~ s(a) + s(b) + log(c - 0.3)"
    large, small = from_formula(formula, ROWS, nan_policy="omit")
    assert large.n == small.n == (ROWS.c > 0.3).sum()
    assert large.loglik == pytest.approx(small.loglik, abs=3)
    assert large.dispersion == pytest.approx(small.dispersion, rel=1e-3)
    with pytest.raises(elm.InputError, match=f"{N - small.n:,} of 120,000 rows"):
        elm.regression(formula, data=PARTS)


def test_a_large_level_of_y_costs_no_digits():
    large, small = from_formula("normal ~ s(a) + s(b) + g", ROWS.assign(normal=ROWS.normal + 1e9))
    assert_alike(large, small)


def test_cells_give_the_log_likelihood_of_weighted_rows():
    assert_alike(*both("a", "normal", weights="w"))


def test_extreme_rows_do_not_pass_for_overdispersion():
    rng = np.random.default_rng(1)
    rows = ROWS.assign(count=rng.poisson(rng.gamma(1, 3, N)))
    large, _ = from_formula("count ~ a + b + c", rows, family="poisson")
    assert large.overdispersion == pytest.approx(1 + 3, rel=0.06)  # a geometric's variance ratio


def test_a_rare_level_keeps_its_error_under_uneven_noise():
    rng = np.random.default_rng(2)
    level = np.where(np.arange(N) % 600 < 40, np.char.mod("level %d", np.arange(N) % 600), "common")
    rows = ROWS.assign(g=level, y=rng.normal(0, 0.1 + 2 * ROWS.a))[:30_000]
    design = np.column_stack([pd.get_dummies(rows.g), rows.a, rows.b]).astype(float)
    weights = design[:40] @ np.linalg.pinv(design)
    exact = np.sqrt(weights**2 @ (0.1 + 2 * rows.a) ** 2)
    for fit in from_formula("y ~ a + b + g", rows):
        np.testing.assert_allclose(fit.se(rows[:40]), exact, rtol=0.05)
