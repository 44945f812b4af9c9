"""Write a small saved fit of each kind, and the values that it must give.

    python tests/samples/make_samples.py

Run it once for each new format version. The folders of released versions are never rewritten:
they prove that old files still load.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import elm
from elm import families, search, spaces
from elm.spaces.dropped import Dropped
from elm.spaces.random import Random
from elm.storage.document import VERSION


def fits():
    rng = np.random.default_rng(0)
    x, xy, noise = rng.random(80), rng.random((80, 2)), rng.normal(0, 0.2, 80)
    y, z = np.sin(6 * x) + noise, np.abs(xy[:, 0] - xy[:, 1]) + noise / 4
    table = {
        "dose": x,
        "age": xy[:, 0],
        "day": np.datetime64("2020-01-01") + rng.integers(900, size=80),
        "site": rng.choice(["north", "south", "süd"], 80),
    }
    spline, coarse = spaces.BSpline(segments=6), spaces.BSpline(segments=2)
    terms = spaces.Additive({"dose": spline, "age": spaces.Linear(), "day": coarse, "site": None})
    shrunk = spaces.Additive({"dose": spline, "age": Dropped(), "site": Random()})
    gappy = table | {"age": np.where(z > 0.6, np.nan, table["age"])}
    formula = "y ~ s(dose, by=site, shape='convex', knots=1) + age:site + re(id)"
    formula += " + s(age, by=id, shared=True, knots=0)"
    grouped = table | {"y": y, "id": np.arange(80) % 12}
    serial = families.Gaussian(correlation="ar1")
    notched = spaces.Triogram([(0, 0), (1, 0), (1, 1.2), (0.5, 1), (0, 1.2)])
    chain = search.RJMCMC(iterations=200, chains=1, keep=4)

    def curve(response, family, **keywords):
        return elm.regression(
            x, response, family=family, space=spline, search="penalty", **keywords
        )

    return {
        "density": elm.density(np.exp(y), bounds=(0, None), search="stepwise"),
        "density-warped": elm.density(np.r_[y, 1e6], search="stepwise"),
        "density-averaged": elm.density(y, search=chain),
        "density-with-atoms": elm.density(y.clip(-0.8, 0.8), search="penalty"),
        "bivariate-density": elm.density(xy, search="stepwise"),
        "hazard": elm.hazard(np.exp(y), x < 0.8, entry=x / 20, search="stepwise"),
        "hazard-with-atom": elm.hazard(y.clip(0), x < 0.8, search="stepwise"),
        "spectrum": elm.spectrum(noise, fs=4.0, search="stepwise"),
        "curve": elm.regression(x, y, space="truncated-power", search="stepwise"),
        "stack": elm.regression(x, y + 9 * x * noise, search=search.Stack(["penalty", chain])),
        "student": curve(y + noise**3 * 30, "student"),
        "overdispersed": curve(9 * rng.poisson(np.exp(y)), "poisson"),
        "heteroscedastic": curve(y + 3 * x * noise, "heteroscedastic"),
        "poisson": curve(rng.poisson(np.exp(y + x)), "poisson", offset=x),
        "binomial": curve(y + 3 * noise > 0, "binomial", counts=rng.integers(1, 3, 80)),
        "gamma": curve(np.exp(y), "gamma", weights=1 + x),
        "negative-binomial": curve(rng.poisson(np.exp(2 + y + noise)), "negative-binomial"),
        "quantile": curve(y, families.Quantile(0.7)),
        "additive": elm.regression(table, y, space=terms, search="adaptive"),
        "anova": elm.regression(gappy, y + z, space="anova", search=chain, nan_policy="keep"),
        "shrunk": elm.regression(table, y, space=shrunk, search="penalty"),
        "formula": elm.regression(formula, data=grouped, family=serial),
        "zero-inflated": elm.regression(
            x,
            np.floor(np.exp(y + 1)) * (np.arange(80) % 4 > 0),
            family=families.ZeroInflated(),
            space=spaces.Linear(),
        ),
        "hurdle": elm.regression(
            x, y.clip(0), family=families.Hurdle("gamma"), space=spaces.Linear()
        ),
        "ordinal": elm.regression(
            x, np.digitize(y, [-0.3, 0.3]), family="ordinal", space=spaces.Linear()
        ),
        "scipy": elm.regression(x, y, family=families.Scipy("logistic"), space=spaces.Linear()),
        "polynomial": elm.regression("y ~ poly(age, 2) + site", data=grouped),
        "triogram": elm.regression(xy, z, space=notched, search="stepwise"),
        "tensor": elm.regression(xy, z, space=spaces.Tensor([coarse, coarse]), search="penalty"),
        "thin-plate": elm.regression(xy, z, space=spaces.ThinPlate(8), search="penalty"),
        "tweedie": curve(np.exp(y) * (y + 3 * noise > 0), "tweedie"),
        "beta": curve(1 / (1 + np.exp(-y)), "beta"),
        "censored": curve(np.c_[y, np.where(y > 0.8, np.inf, y)], "censored"),
        "classes": curve(table["site"], "multinomial"),
        "hazard-regression": elm.hazard(np.exp(y), covariates=table["site"], search="penalty"),
        "conditional-density": elm.density(y.clip(-0.8), covariates=x, search="stepwise"),
    }


def values(fit):
    """What a fit gives at the first rows of its own data."""
    is_conditional = isinstance(fit, elm.fits.ConditionalDensityFit)
    rows = (np.c_[fit._data.x, fit._data.y] if is_conditional else fit._data.x)[:4]
    rows = rows[:, : len(fit.columns)].T
    x = {
        column.name: [column.levels[int(code)] for code in own] if column.levels else own
        for column, own in zip(fit.columns, rows, strict=True)
    }
    methods = [name for name in ("predict", "pdf", "sf", "psd") if hasattr(fit, name)]
    given = {}
    if is_conditional or isinstance(fit, elm.fits.HazardRegressionFit):
        x, given = rows[-1], {"covariates": x}
    found = {name: getattr(fit, name)(x, **given) for name in methods}
    found |= {"band": fit.band(x, **given), "loglik": fit.loglik, "edf": fit.edf}
    return {name: np.ravel(own).tolist() for name, own in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", elm.FitWarning)
    folder = Path(__file__).with_name(f"version-{VERSION}")
    folder.mkdir(exist_ok=True)
    expected = {}
    for name, fit in fits().items():
        fit.save(folder / f"{name}.fit.json")
        expected[name] = values(fit)
    (folder / "values.json").write_text(json.dumps(expected, indent=1) + "\n")
    print(f"Wrote {len(expected)} fits to {folder}")
