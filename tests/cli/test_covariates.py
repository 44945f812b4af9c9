"""The commands for classes, limits and covariates give the library's numbers."""

import io

import numpy as np
import pandas as pd

import elm

TRIAL = elm.datasets.load("veteran")
GIVEN = "--covariate karno --covariate celltype --search penalty --save fit.json --out o.csv"


def predicted(run):
    return pd.read_csv(io.StringIO(run("predict fit.json veteran").out))


def test_a_hazard(run):
    out = run(f"hazard veteran --time time --event status {GIVEN} --proportional --plot p.png").out
    x = TRIAL[["karno", "celltype"]]
    fit = elm.hazard(TRIAL.time, TRIAL.status, covariates=x, proportional=True, search="penalty")
    assert "hazard ratios" in out
    np.testing.assert_allclose(predicted(run).sf, fit.sf(TRIAL.time, covariates=x), rtol=1e-5)
    assert (
        "both as a covariate"
        in run("hazard veteran --time time --event status --covariate time", 1).err
    )


def test_a_density(run):
    run(f"density veteran --column age {GIVEN} --plot p.png")
    fit = elm.density(TRIAL.age, covariates=TRIAL[["karno", "celltype"]], search="penalty")
    np.testing.assert_allclose(predicted(run).pdf, fit.pdf(TRIAL.age, covariates=TRIAL), rtol=1e-5)


def test_classes(run):
    run("regression veteran --y celltype --x karno --search penalty --save fit.json --out o.csv")
    fit, table = elm.regression(TRIAL.karno, TRIAL.celltype, search="penalty"), predicted(run)
    np.testing.assert_allclose(table.filter(like="chance"), fit.fitted, rtol=1e-5)
    assert table.likeliest.tolist() == fit.classes[fit.fitted.argmax(axis=1)].tolist()


def test_a_blank_limit_is_open(run):
    table = TRIAL.assign(low=np.log(TRIAL.time), high=np.log(TRIAL.time).where(TRIAL.status == 1))
    table.to_csv("limits.csv", index=False)
    run("regression limits.csv --y low --upper high --x karno --search penalty --save fit.json")
    limits = table[["low", "high"]].fillna(np.inf)
    fit = elm.regression(TRIAL.karno, limits, family="censored", search="penalty")
    np.testing.assert_allclose(predicted(run).fit, fit.fitted, rtol=1e-5)
    swapped = run("regression limits.csv --y time --upper low --x karno", 1)
    assert "an upper limit is below" in swapped.err
