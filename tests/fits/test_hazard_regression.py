"""Hazards with covariates, against R's coxph, closed forms and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import elm
from elm import spaces
from elm.model.rates import Rates

TRIAL = elm.datasets.load("veteran")
RNG = np.random.default_rng(0)
X = pd.DataFrame({"arm": RNG.choice(["a", "b"], 1200), "age": RNG.normal(size=1200)})
NEW = pd.DataFrame({"arm": ["a", "b"], "age": [0.0, 0.0]})
SHAPES = np.where(X.arm == "a", 1.0, 2.0)  # so that the hazards cross
LIFE, END = (RNG.exponential(size=1200) * np.exp(-X.age / 2)) ** (1 / SHAPES), RNG.random(1200) * 4
TIME, EVENT = np.minimum(LIFE, END).to_numpy(), (LIFE < END).to_numpy()


@pytest.fixture(scope="module")
def fit():
    return elm.hazard(TIME, EVENT, covariates=X, search="penalty")


@pytest.mark.parametrize("search", ["auto", "stepwise"])
def test_lines_are_coxs(search):
    # coxph(Surv(time, status) ~ trt + celltype + karno + diagtime + age + prior, veteran)
    cox = {"trt": (0.2946, 0.2075), "karno": (-0.03282, 0.005508), "age": (-0.008706, 0.0093)}
    cox |= {"diagtime": (8.13e-5, 0.009136), "celltype[squamous]": (-1.1961, 0.3009)}
    formula = "Surv(time, status == 1) ~ trt + celltype + karno + diagtime + age + prior"
    fit = elm.hazard(formula, data=TRIAL, search=search)
    for name, (estimate, error) in cox.items():
        assert fit.coefficients.estimate[name] == pytest.approx(estimate, abs=error / 500)
        assert fit.coefficients.se[name] == pytest.approx(error, rel=0.001)
        assert np.log(fit.hazard_ratios.ratio[name]) == pytest.approx(
            fit.coefficients.estimate[name]
        )
    assert fit.hazard_ratios.is_constant.all()


@pytest.mark.parametrize("search", ["auto", "stepwise", "penalty"])
def test_hazards_that_cross_are_found(search):
    fit, times = elm.hazard(TIME, EVENT, covariates=X, search=search), np.array([[0.2], [1], [1.6]])
    truth = np.exp(-(times ** np.array([1, 2])))
    np.testing.assert_allclose(fit.sf(times, covariates=NEW), truth, atol=0.05)
    arm, age = fit.hazard_ratios.itertuples()
    assert not arm.is_constant and arm.early < 1 < arm.late
    assert age.lower < np.exp(0.5) < age.upper
    assert "arm[b]: not constant" in fit.summary()


@pytest.mark.parametrize("search", ["auto", "stepwise", "penalty"])
def test_proportional_hazards_are_exactly_so(search):
    fit = elm.hazard(TIME[:300], EVENT[:300], covariates=X[:300], proportional=True, search=search)
    hazards = fit.hazard(np.linspace(0.01, 5, 30)[:, None], covariates=NEW.assign(age=[0, 1]))
    assert np.ptp(hazards[:, 1] / hazards[:, 0]) < 1e-9


def test_splitting_a_subjects_time_changes_little(fit):
    cut = TIME * np.random.default_rng(1).random(1200)
    split = elm.hazard(
        np.r_[cut, TIME],
        np.r_[0 * EVENT, EVENT],
        entry=np.r_[0 * cut, cut],
        covariates=pd.concat([X, X]),
        search="penalty",
    )
    np.testing.assert_allclose(split.sf(1, covariates=NEW), fit.sf(1, covariates=NEW), atol=0.003)


def test_a_covariate_that_changes():
    rng = np.random.default_rng(2)
    switch, before, after = rng.exponential([[1], [1], [1 / 3]], (3, 2000))
    late = before > switch
    rows = pd.DataFrame(
        {
            "start": np.r_[0 * switch, switch[late]],
            "stop": np.r_[np.minimum(before, switch), (switch + after)[late]],
            "died": np.r_[~late, late[late]],
            "on": np.r_[0 * switch, late[late]],
        }
    )
    (ratio,) = elm.hazard("Surv(start, stop, died) ~ on", data=rows).hazard_ratios.itertuples()
    assert ratio.lower < 3 < ratio.upper < 1.3 * ratio.lower


def test_tied_times_give_the_life_table():
    years = np.ceil(np.minimum(LIFE * 2, 4))
    fit = elm.hazard(years, LIFE * 2 < 4, covariates=X.arm, search="penalty")
    for year in (1, 2, 3):
        alive = (years > year).groupby(X.arm).mean()
        np.testing.assert_allclose(fit.sf(year, covariates=["a", "b"]), alive, atol=0.03)


def test_the_functions_agree_and_broadcast(fit):
    one = NEW[1:]
    total = quad(lambda t: fit.hazard(t, covariates=one)[0], 0, 0.7, limit=200, epsabs=1e-5)[0]
    assert fit.cumulative_hazard(0.7, covariates=one) == pytest.approx(total, rel=1e-4)
    shares = np.array([[0], [0.01], [0.5], [1 - 1e-9]])
    times = fit.ppf(shares, covariates=NEW)
    np.testing.assert_allclose(fit.cdf(times, covariates=NEW), np.tile(shares, 2))
    np.testing.assert_array_equal(fit.median(covariates=NEW), times[2])
    assert fit.sf([1, 2, 3], covariates=one).shape == (3,)
    assert fit.sf(1, covariates={"arm": "b", "age": 0}) == fit.sf([2, 1], covariates=NEW)[1]
    assert fit.sf([-1, np.inf], covariates=one).tolist() == [1, 0]
    logs = np.where(EVENT, np.log(fit.pdf(TIME, covariates=X)), np.log(fit.sf(TIME, covariates=X)))
    assert fit.loglik == pytest.approx(logs.sum())


def test_each_bin_keeps_its_integral():
    edges, logs = np.array([1, 1.5, 4, 4.2, 9]), np.array([[0, 5, -3, 1.0]])
    rates, row = Rates(edges, logs), np.zeros(5, int)
    np.testing.assert_allclose(
        np.diff(rates.cumulative(edges, row)), np.exp(logs[0]) * np.diff(edges)
    )
    assert rates.heights.min() > 0


def test_the_band_for_survival_is_about_greenwoods():
    fit = elm.hazard(
        LIFE.to_numpy(),
        covariates=X.arm,
        space=spaces.Additive({"time": spaces.By(spaces.BSpline(), "arm")}),
        search="penalty",
    )
    lower, upper = fit.band(1, of="sf", covariates=["a", "b"])
    alive = (LIFE > 1).groupby(X.arm)
    np.testing.assert_allclose(upper - lower, 2 * 1.96 * alive.sem(), rtol=0.25)
    at = {"x": np.linspace(0.1, 2, 9), "of": "sf", "covariates": "a"}
    assert (fit.band(**at, kind="simultaneous")[0] < fit.band(**at)[0]).all()


def test_it_is_saved_and_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    again = elm.load(tmp_path / "fit.json")
    assert again.summary() == fit.summary()
    np.testing.assert_array_equal(again.band(1, covariates=NEW), fit.band(1, covariates=NEW))
    assert fit.plot().axes[0].get_ylabel().startswith("survival")


def test_missing_covariates_may_be_kept():
    gappy = X.assign(age=X.age.mask(LIFE < 0.1))
    fit = elm.hazard(TIME, EVENT, covariates=gappy, nan_policy="keep", search="stepwise")
    missing, seen = fit.sf(0.1, covariates={"arm": ["a", "a"], "age": [np.nan, 0]})
    assert missing < 0.3 and seen > 0.9


@pytest.mark.parametrize("search", ["stepwise", "penalty"])
def test_a_group_without_events_warns(search):
    with pytest.warns(elm.FitWarning) as caught:
        fit = elm.hazard(TIME, EVENT & (X.arm == "a"), covariates=X, search=search)
    assert any("no events where arm is b" in str(own.message) for own in caught)
    assert fit.sf(1, covariates=NEW)[1] > 0.95
    assert np.isfinite(fit.band(1, of="sf", covariates=NEW)).all()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"event": 0 * EVENT}, "no events"),
        ({"covariates": X[1:]}, "covariates has 1,199 rows"),
        ({"covariates": X.assign(time=TIME)}, "must not hold what is fitted"),
        ({"covariates": X.assign(age=X.age.mask(X.age > 2))}, "covariates.*NaN"),
        ({"covariates": X.age, "space": "tensor", "proportional": True}, "forbids"),
        ({"time": np.c_[TIME, TIME + 1], "event": None}, "family='censored'"),
    ],
)
def test_bad_input(keywords, cause):
    with pytest.raises(elm.InputError, match=cause):
        elm.hazard(**{"time": TIME, "event": EVENT, "covariates": X} | keywords)


def test_a_formula_cannot_compute_from_the_time():
    with pytest.raises(elm.InputError, match="computed from the time"):
        elm.hazard("Surv(time, status) ~ karno:log(time)", data=TRIAL)
    fit = elm.hazard("Surv(time, status) ~ s(time, by=karno)", data=TRIAL, search="penalty")
    assert not fit.hazard_ratios.is_constant["karno"]


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        (None, "covariates are missing: this fit depends on arm, age"),
        (NEW[["arm"]], "lacks 'age'"),
        (NEW.assign(age=[0, np.nan]), "'age' is missing or infinite in row 1"),
        (X[:5], "5 rows cannot be matched"),
    ],
)
def test_bad_covariates_at_prediction(fit, covariates, cause):
    with pytest.raises(elm.InputError, match=cause):
        fit.sf([1, 2], covariates=covariates)


def test_bands_at_no_points(fit):
    assert fit.band(1, of="sf", covariates=NEW[:0])[0].shape == (0,)
    assert np.isnan(fit.band(np.nan, kind="simultaneous", covariates=NEW)).all()


def test_the_time_under_another_name_is_refused():
    with pytest.raises(elm.InputError, match="leave out 'days'"):
        elm.hazard(TIME, EVENT, covariates=X.assign(days=TIME))
