"""Events at time 0 of a hazard with covariates, against R's coxph and known truths."""

import numpy as np
import pandas as pd
import pytest

import elm

RNG = np.random.default_rng(0)
X = pd.DataFrame({"arm": RNG.integers(2, size=3000), "age": RNG.normal(size=3000)})
NEW = pd.DataFrame({"arm": [0, 1], "age": [0.0, 0.0]})
# The cumulative hazard is (0.2 + time) × exp(0.7 arm + 0.3 age).
LIFE = np.maximum(RNG.exponential(size=3000) / np.exp(0.7 * X.arm + 0.3 * X.age) - 0.2, 0)
ROWS = X.assign(time=np.minimum(LIFE, 2), died=LIFE < 2)


@pytest.fixture(scope="module", params=["formula", "auto", "penalty", "stepwise"])
def fit(request):
    if request.param == "formula":
        return elm.hazard("Surv(time, died) ~ arm + age", data=ROWS)
    return elm.hazard(ROWS.time, ROWS.died, covariates=X, search=request.param)


def test_they_are_coxs_tied_events():
    # coxph(Surv(time, died) ~ arm + age)
    table = elm.hazard("Surv(time, died) ~ arm + age", data=ROWS).coefficients.loc[["arm", "age"]]
    np.testing.assert_allclose(
        [table.estimate, table.se], [[0.7082, 0.29863], [0.039066, 0.019761]], rtol=0.001
    )


def test_survival_starts_below_one(fit):
    times = np.array([[0], [0.02], [0.3], [1]])
    truth = np.exp(-(0.2 + times) * np.exp([0, 0.7]))
    np.testing.assert_allclose(fit.sf(times, covariates=NEW), truth, atol=0.033)  # 2.5 errors
    assert fit.cdf(0, covariates=X).mean() == pytest.approx(np.mean(LIFE == 0))
    assert fit.sf(-1e-9, covariates=NEW).tolist() == [1, 1]
    assert f"of which {np.sum(LIFE == 0)} at time 0" in fit.summary()


def test_the_functions_agree(fit):
    ((time, shares),) = fit.atoms(covariates=NEW).items()
    np.testing.assert_allclose(fit.cdf(time, covariates=NEW), shares)
    assert time == 0 and not fit.ppf(0.99 * shares, covariates=NEW).any()
    later = fit.ppf(shares + 0.01, covariates=NEW)
    np.testing.assert_allclose(fit.cdf(later, covariates=NEW), shares + 0.01)
    sf, pdf = fit.sf(ROWS.time, covariates=X), fit.pdf(ROWS.time, covariates=X)
    likelihoods = np.where(LIFE == 0, 1 - sf, np.where(ROWS.died, pdf, sf))
    assert fit.loglik == pytest.approx(np.log(likelihoods).sum())


def test_the_band_at_zero_is_about_greenwoods(fit):
    lower, upper = fit.band(0, of="sf", covariates=NEW)
    whole = fit.band([[0], [1]], of="sf", kind="simultaneous", covariates=NEW)
    assert (whole[0][0] < lower).all() and (lower < fit.sf(0, covariates=NEW)).all()
    # Between the errors of the share in all rows, and in one arm alone.
    shares = fit.cdf(0, covariates=NEW)
    least = shares * (LIFE == 0).sem() / np.mean(LIFE == 0)
    errors, most = (upper - lower) / 3.92, (LIFE == 0).groupby(X.arm).sem()
    assert (0.8 * least < errors).all() and (errors < 1.4 * most).all()


@pytest.mark.parametrize("data", [True, False])
def test_it_is_saved_and_drawn(fit, tmp_path, data):
    fit.save(tmp_path / "fit.json", data=data)
    again, at = elm.load(tmp_path / "fit.json"), {"x": 0, "of": "sf", "covariates": NEW}
    np.testing.assert_array_equal(again.band(**at), fit.band(**at))
    assert again.summary() == fit.summary()
    assert all(0.4 < line.get_ydata()[0] < 0.93 for line in again.plot().axes[0].lines)


@pytest.mark.parametrize("search", ["auto", "penalty", "stepwise"])
def test_a_covariate_may_act_at_zero_alone(search):
    rng, shares = np.random.default_rng(1), np.array([0.1, 0.7])
    time = rng.exponential(size=3000) * (rng.random(3000) > shares[X.arm])
    fit = elm.hazard(time, covariates=X.arm, search=search)
    truth = (1 - shares) * np.exp([[0], [-0.5]])
    np.testing.assert_allclose(fit.sf([[0], [0.5]], covariates=[0, 1]), truth, atol=0.04)


def test_late_entrants_and_rounding():
    """Those who enter late were not at risk at time 0, and whole years give the life table."""
    years, is_late = np.ceil(4 * ROWS.time), np.arange(3000) % 3 == 0
    rows = ROWS.assign(time=years, entry=1.0 * is_late)[~is_late | (years > 1)]
    fit = elm.hazard("Surv(entry, time, died) ~ arm", data=rows)
    for year in (0, 1):
        alive = (years > year)[~is_late].groupby(X.arm).mean()
        np.testing.assert_allclose(fit.sf(year, covariates=[0, 1]), alive, atol=0.025)


def test_without_any_there_is_no_atom():
    fit = elm.hazard("Surv(time, died) ~ arm + age", data=ROWS[LIFE > 0])
    assert fit.atoms(covariates=NEW) == {} and fit.sf(0, covariates=NEW).tolist() == [1, 1]
