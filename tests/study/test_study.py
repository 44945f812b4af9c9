from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elm
from elm.study import PROBLEMS, STUDIES, DensityProblem, Method, RegressionProblem, Study, named
from elm.study.reporting.paired import geometric_mean, ratio

LINE = RegressionProblem("line", lambda x: 1 + 2 * x, 0.5, sizes=(40,))


class Polynomial:
    """Least squares with the true noise, whose error, variance and coverage are known."""

    def __init__(self, x, y, degree=1):
        self.coef, self.unscaled = np.polyfit(x, y, degree, cov="unscaled")
        self.edf = degree + 1

    def predict(self, x):
        return np.polyval(self.coef, x)

    def band(self, x):
        rows = np.vander(x, self.edf)
        half = 1.96 * 0.5 * np.sqrt(np.sum(rows @ self.unscaled * rows, axis=1))
        return self.predict(x) - half, self.predict(x) + half


@pytest.fixture(scope="module")
def polynomials():
    methods = {name: partial(Polynomial, degree=d) for name, d in [("1", 1), ("3", 3), ("0", 0)]}
    return Study(LINE, methods, replications=300).run()


def test_errors_ratios_and_coverage_are_those_of_least_squares(polynomials):
    line, cubic, _ = polynomials.means().itertuples()
    assert abs(line.error - 2 * 0.25 / 40) < 4 * line.error_se
    assert abs(cubic.ratio - 2) < 4 * cubic.ratio_se
    assert (line.edf, cubic.edf) == (2, 4)
    coverage = polynomials.frame.query("method == '1'").coverage
    assert abs(line.coverage - 0.95) < 4 * coverage.sem()


def test_pointwise_bias_variance_and_coverage_are_those_of_a_mean(polynomials):
    flat = polynomials.pointwise().query("method == '0'")
    variance = 0.25 / 40
    np.testing.assert_allclose(flat.bias, 1 - 2 * flat.x, atol=4 * np.sqrt(variance / 300))
    np.testing.assert_allclose(flat.variance, variance, rtol=4 * np.sqrt(2 / 300))
    shift = (1 - 2 * flat.x) / np.sqrt(variance)
    expected = stats.norm.cdf(1.96 - shift) - stats.norm.cdf(-1.96 - shift)
    np.testing.assert_allclose(flat.coverage, expected, atol=4 * 0.5 / np.sqrt(300))


def test_standard_errors_of_ratios_match_their_spread():
    rng = np.random.default_rng(0)
    shared = rng.gamma(3, size=(2000, 2, 100))
    first, second = (shared * rng.gamma(20, size=shared.shape) for _ in range(2))
    ratios = np.array([list(map(ratio, a, b)) for a, b in zip(first, second, strict=True)])
    for values, errors in (ratios[:, 0].T, np.transpose(list(map(geometric_mean, ratios)))):
        assert errors.mean() == pytest.approx(values.std(), rel=4 / np.sqrt(2 * 2000))


def test_methods_see_the_same_draws_whatever_else_is_in_the_study():
    def vandal(x, y):
        fit = Polynomial(x, y)
        x[:], y[:] = 0, 0
        return fit

    alone = Study(LINE, Polynomial, replications=3).run().frame
    crowd = Study(["sine", LINE], [vandal, Polynomial], replications=4).run().frame
    for _, own in crowd.query("problem == 'line' and replication < 3").groupby("method"):
        assert own.error.tolist() == alone.error.tolist()
    assert alone.error.nunique() == 3
    assert Study(LINE, Polynomial, replications=1, seed=1).run().frame.error[0] != alone.error[0]


def test_a_search_is_fitted_as_a_user_would_fit_it():
    gamma = DensityProblem("gamma", stats.gamma(2), (0, 12), sizes=(200,), bounds=(0, None))
    counts = PROBLEMS["poisson-doppler4"]
    density, regression = (
        Study([gamma, counts], "stepwise", replications=1).run().frame.itertuples()
    )
    x, _ = gamma.replicate(200, 0)
    fit = elm.density(x, bounds=(0, None), search="stepwise")
    assert (density.error, density.knots) == (gamma.loss(fit, x), len(fit.knots))
    assert density.modes == len(fit.modes())
    x, y = counts.replicate(800, 0)
    fit = elm.regression(x, y, family="poisson", search="stepwise")
    assert (regression.error, regression.edf) == (counts.loss(fit, x), fit.edf)


def test_failures_are_recorded_and_shown_and_the_study_goes_on():
    def fragile(x, y):
        if y[0] > 1:
            raise ZeroDivisionError("no\nluck")
        return Polynomial(x, y)

    methods = {"sound": Polynomial, "fragile": fragile, "nan": lambda x, y: lambda t: t * np.nan}
    results = Study(LINE, methods, replications=12).run()
    count = sum(LINE.replicate(40, i).y[0] > 1 for i in range(12))
    assert 0 < count < 12
    assert results.means().failures.tolist() == [0, count, 12]
    assert results.means().ratio[1] == 1  # paired on the draws that both could fit
    assert "ZeroDivisionError: no luck" in results.table()
    for format in ("text", "markdown", "latex"):
        assert f"{count} failed" in results.table(format)
    assert "n/a" in results.table(baseline="nan")


@pytest.fixture(scope="module")
def on_one_worker():
    def jittered(x, y, rng):
        return np.poly1d(np.polyfit(x, y + rng.normal(size=len(y)), 3))

    bagging = Method(elm.search.Bagging())
    study = Study([LINE], {"rival": jittered, "bagging": bagging}, replications=3)
    frame = study.run().frame.drop(columns="seconds")
    assert frame.failure.count() == 0
    return study, frame


def test_two_workers_give_the_same_results(on_one_worker):
    study, expected = on_one_worker
    found = study.run(n_jobs=2).frame.drop(columns="seconds")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_dask_gives_the_same_results(on_one_worker, tmp_path):
    distributed = pytest.importorskip("distributed")
    study, expected = on_one_worker
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        found = study.run(tmp_path / "study.jsonl", n_jobs=-1).frame.drop(columns="seconds")
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) > 0
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_study_is_a_part_of_the_whole_one(name):
    quick, whole = named(name, quick=True), named(name)
    assert quick.replications < whole.replications == 100
    assert list(quick.methods) == list(whole.methods)
    for key, problem in quick.problems.items():
        assert set(problem.sizes) <= set(whole.problems[key].sizes)


def test_a_quick_study_shortens_chains_and_keeps_their_options():
    method = named("bayesian-penalty", quick=True).methods["varying noise"]
    assert method.search.iterations < elm.search.BayesianPenalty().iterations
    assert method.options == {"family": "heteroscedastic"}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Study("sinus", "stepwise"), "'sine'"),
        (lambda: Study("sine", "stepwize"), "'stepwise'"),
        (lambda: Study("sine", [3]), "callable"),
        (lambda: Study("sine", []), "methods is empty"),
        (lambda: Study([], "stepwise"), "problems is empty"),
        (lambda: Study("sine", [lambda x, y: x, lambda x, y: y]), "two methods"),
        (lambda: Study("sine", "stepwise", replications=0), "replications"),
        (lambda: Study("sine", "stepwise").run(n_jobs=0), "n_jobs"),
        (lambda: named("table 2"), "'logspline'"),
    ],
)
def test_bad_settings_are_refused_before_any_work(make, message):
    with pytest.raises(elm.InputError, match=message):
        make()
