"""Covariates that trend with follow-up, against R's coxph and known truths."""

import numpy as np
import pandas as pd
import pytest

import elm
from elm.families._core.risk_sets import RiskSets

FORMULA = "Surv(start, stop, died) ~ wear + arm"


def visits(n, spread, step=0.0):
    """A row for each half year. `wear` is the time plus noise, and only `arm` has an effect."""
    rng = np.random.default_rng(0)
    arm, noise, lead = rng.integers(2, size=n), rng.normal(0, spread, n), rng.random(n) / 2
    life = 10 * (rng.exponential(size=n) * np.exp(-arm / 2)) ** (1 / 3)
    life = np.minimum(np.ceil(life / step) * step if step else life, 13)
    starts = np.arange(0, 14, 0.5) - (lead[:, None] if step else np.zeros((n, 1)))
    who, visit = np.nonzero(life[:, None] > starts)
    start = starts[who, visit]
    stop = np.minimum(start + 0.5, life[who])
    rows = {"start": start.clip(0), "stop": stop, "died": (stop == life[who]) & (stop < 13)}
    return pd.DataFrame(rows | {"wear": start + noise[who], "arm": arm[who], "site": who % 60})


def cohort(n):
    """Gompertz's hazard on the age scale. `wear` is the age at entry, and has no effect."""
    rng = np.random.default_rng(0)
    arm, entry = rng.integers(2, size=n), rng.uniform(40, 90, n)
    death = 8 * np.log(np.exp(entry / 8) + 2e4 * rng.exponential(size=n) * np.exp(-arm / 2))
    rows = {"start": entry, "stop": np.minimum(death, entry + 3), "died": death < entry + 3}
    return pd.DataFrame(rows | {"wear": entry, "arm": arm})


TABLES = {
    "visits": visits(600, 0.2),
    "nearly the time": visits(600, 0.01),
    "deaths by year": visits(600, 0.2, step=1.0),
    "age scale": cohort(3000),
}
# coxph(Surv(start, stop, died) ~ wear + arm), of survival 3.5.3: coefficients, standard errors
COX = {
    "visits": [[0.18184, 0.55565], [0.23069, 0.086847]],
    "nearly the time": [[3.6367, 0.55565], [4.6138, 0.086847]],
    "deaths by year": [[0.43984, 0.53369], [0.18873, 0.088604]],
    "age scale": [[-0.035291, 0.61076], [0.044714, 0.077911]],
}


@pytest.mark.parametrize("search", ["auto", "stepwise"])
@pytest.mark.parametrize("name", TABLES)
def test_lines_are_coxs(name, search):
    fit, (estimates, errors) = elm.hazard(FORMULA, data=TABLES[name], search=search), COX[name]
    table = fit.coefficients.loc[["wear", "arm"]]
    np.testing.assert_allclose((table.estimate - estimates) / errors, 0, atol=0.005)
    np.testing.assert_allclose(table.se, errors, rtol=0.001)


def test_a_far_row_that_fails_first_changes_nothing():
    """Its hazard is about exp(55) times the others', so it is sure to be the first."""
    far = pd.DataFrame({"start": [0], "stop": [0.1], "died": [True], "wear": [0], "arm": [100]})
    fit = elm.hazard(FORMULA, data=pd.concat([TABLES["visits"].drop(columns="site"), far]))
    table = fit.coefficients.loc[["wear", "arm"]]
    np.testing.assert_allclose([table.estimate, table.se], COX["visits"], rtol=0.001)


def test_counts_are_tied_events():
    rows = TABLES["visits"]
    # coxph(Surv(start, stop, died) ~ wear + arm, rows[rep(seq_len(nrow(rows)), 1 + rows$arm), ])
    table = elm.hazard(FORMULA, data=rows, counts=1 + rows.arm).coefficients.loc[["wear", "arm"]]
    np.testing.assert_allclose(
        [table.estimate, table.se], [[0.1667, 0.55294], [0.18653, 0.076502]], rtol=0.001
    )


@pytest.mark.parametrize("terms", ["s(wear) + arm", "wear + arm + re(site)"])
def test_other_formulas_stay_near_coxs(terms):
    fit = elm.hazard(f"Surv(start, stop, died) ~ {terms}", data=TABLES["deaths by year"])
    (wear, _), (error, _) = COX["deaths by year"]
    _, lower, upper = logs = np.log(fit.hazard_ratios.loc["wear"].iloc[:3].to_numpy(float))
    assert logs[0] == pytest.approx(wear, abs=error / 2)
    assert (upper - lower) / 3.92 > 0.97 * error


@pytest.mark.parametrize("search", ["auto", "penalty", "stepwise"])
@pytest.mark.parametrize("name", ["nearly the time", "deaths by year"])
def test_no_search_finds_a_false_effect(name, search):
    rows = TABLES[name]
    fit = elm.hazard(
        rows.stop, rows.died, entry=rows.start, covariates=rows[["wear", "arm"]], search=search
    )
    wear, arm = fit.hazard_ratios.itertuples()
    (_, cox), (error, arm_error) = COX[name]
    # Within three standard errors of none, whether they are the fit's own or Cox's.
    assert abs(np.log(wear.ratio)) <= 3 * min(np.log(wear.upper / wear.lower) / 3.92, error) + 1e-9
    assert np.log(arm.ratio) == pytest.approx(cox, abs=arm_error)


def test_survival_is_the_truth():
    fit, ages = elm.hazard(FORMULA, data=TABLES["age scale"]), np.array([70.0, 72.0])
    before, after = fit.cumulative_hazard(ages, covariates={"wear": 70, "arm": 0})
    truth = np.diff(np.exp(ages / 8))[0] / 2e4
    assert after - before == pytest.approx(truth, rel=0.4)  # 2.5 errors, with 40 events in a bin


def test_a_function_of_the_time_alone_is_not_determined():
    rows = TABLES["visits"].assign(wear=lambda rows: rows.start)
    with pytest.warns(elm.FitWarning, match="do not determine"):
        elm.hazard(FORMULA, data=rows)


def test_a_sampler_of_products_warns():
    rows, search = visits(100, 0.2), elm.search.RJMCMC(iterations=200)
    with pytest.warns(elm.FitWarning) as caught:
        elm.hazard(rows.stop, rows.died, entry=rows.start, covariates=rows.wear, search=search)
    assert any("the baseline's slope" in str(warning.message) for warning in caught)


def test_only_entries_and_censoring_make_a_trend():
    rng = np.random.default_rng(0)
    frailty, ones = rng.normal(size=4000), np.ones(4000)
    life = rng.exponential(np.exp(-3 * frailty))
    assert RiskSets(0 * life, life, ones).trend(frailty, ones) < 1e-12
    # Each is at risk for a unit of time, so the entry has a variance of 1 / 12 within a risk set.
    # A few of them fail, at times with a variance of 4 / 12.
    entry = rng.uniform(0, 3, 4000)
    sets = RiskSets(entry, entry + 1, 1.0 * (entry < 2) * (np.arange(4000) < 300))
    assert sets.trend(entry, ones) == pytest.approx(4 / 5, abs=0.04)
