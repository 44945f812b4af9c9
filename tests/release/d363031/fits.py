"""A call for every kind of fit that this release could save. Each must run unchanged.

`CASES` gives each name a function that fits, and the points at which the fit is asked.
"""

from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
from scipy.stats import CensoredData

import elm
from elm import families, search, spaces

rng, N = np.random.default_rng(0), 60
x, z, w = rng.random((3, N))
noise = rng.normal(0, 0.2, N)
y = np.sin(6 * x) + noise
xz, surface = np.c_[x, z], np.abs(x - z) + noise / 4
counts, positive = rng.poisson(np.exp(1 + y)), np.exp(y)
won, event = rng.binomial(5, 1 / (1 + np.exp(-y))), w < 0.8
table = pd.DataFrame({"x": x, "z": z, "w": w, "id": np.arange(N) % 10, "years": 1 + 3 * w})
table["site"] = rng.choice(["north", "south", "süd"], N)
table["grade"] = pd.Categorical(rng.choice(["low", "high"], N), ["low", "high"], ordered=True)
table["treated"] = rng.random(N) < 0.5
table["day"] = pd.Timestamp("2021-03-01") + pd.to_timedelta(rng.integers(900, size=N), "D")
table["week"] = pd.Timestamp("2021-03-01") + pd.to_timedelta(7 * rng.integers(3, size=N), "D")
table["zoned"] = table.day.dt.tz_localize("UTC")
table["wait"] = pd.to_timedelta(100 * z, "h")
table["odd name"] = z**2
table["y"] = y + z + rng.normal(0, 0.5, 10)[table.id]
table = table.assign(count=counts, won=won, lost=5 - won, time=positive, event=event, entry=z / 20)
table["answer"] = np.where(y + 3 * noise > 0, "yes", "no")
table["kind"] = np.array(["a", "b", "c"])[np.digitize(y + rng.normal(0, 0.7, N), [-0.5, 0.5])]
gappy = table[["x", "z", "site"]].assign(z=table.z.mask(w > 0.8))
many_groups = pd.DataFrame({"x": rng.random(210), "id": np.arange(210) % 70})
many_groups["y"] = many_groups.x + rng.normal(size=70)[many_groups.id] + rng.normal(0, 0.3, 210)
parts = dd.from_pandas(table, npartitions=3)

LINE = {"x": np.array([-0.2, 0.1, 0.5, 0.9, 1.3])}
PLANE = {"x": np.array([[0.3, 0.4], [0.5, 0.5], [0.7, 0.2], [1.1, 0.5]])}
ROWS = {"x": table[:4].assign(id=[0, 1, 2, 99])}  # the last group is new
TIMES = {"x": np.array([0.2, 0.7, 1.5, 4.0])}
TIMES_AT_ROWS = TIMES | {"covariates": table[:4]}
FREQUENCIES = {"x": np.array([0.1, 0.25, 0.4])}

spline, coarse = spaces.BSpline(segments=5), spaces.BSpline(segments=2)
chain = search.RJMCMC(200, chains=1, keep=4)
CASES = {}


def case(name, points, function, *arguments, **keywords):
    CASES[name] = partial(function, *arguments, **{"search": "penalty"} | keywords), points


# Families.
for name, (family, response) in {
    "gaussian-known-sd": (families.Gaussian(sd=0.2), y),
    "gaussian-log": (families.Gaussian("log"), positive),
    "gaussian-untempered": (families.Gaussian(tempered=False), y),
    "gaussian-ar1": (families.Gaussian(correlation="ar1"), y),
    "heteroscedastic": (families.Heteroscedastic(coarse), y + 3 * x * noise),
    "poisson-sqrt": (families.Poisson("sqrt"), counts + 1),
    "poisson-tempered": ("poisson", 9 * counts),
    "quasi-poisson": (families.Poisson(overdispersed=True), 3 * counts),
    "binomial-labels": ("binomial", table.answer),
    "binomial-booleans": (families.Binomial("probit"), y + 3 * noise > 0),
    "binomial-trials": (families.Binomial("cloglog"), np.c_[won, 5 - won]),
    "gamma": ("gamma", positive),
    "gamma-inverse": (families.Gamma("inverse"), 2 + positive),
    "negative-binomial": ("negative-binomial", rng.poisson(np.exp(2 + y + 2 * noise))),
    "quantile": (families.Quantile(0.7), y),
    "student": ("student", y + 30 * noise**3),
    "student-fixed-dof": (families.Student(4), y),
    "tweedie": ("tweedie", positive * (y + 3 * noise > 0)),
    "tweedie-fixed-power": (families.Tweedie(1.3), positive * (y + 3 * noise > 0)),
    "beta": ("beta", 1 / (1 + np.exp(-y))),
    "beta-with-ends": ("beta", won / 5),
    "censored": ("censored", np.c_[np.where(y < -0.8, -np.inf, y), np.where(y > 0.8, np.inf, y)]),
    "classes": ("multinomial", table.kind),
}.items():
    case(name, LINE, elm.regression, x, response, family=family, space=spline)
case("offset", LINE, elm.regression, x, counts, family="poisson", offset=z, space=spline)
case("weights", LINE, elm.regression, x, y, weights=1 + 5 * z, counts=1 + won, space=spline)
case("copies", LINE, elm.regression, x.repeat(3), y.repeat(3), space=spline)
uneven = np.linspace(0, 1, 200)
case("uneven-noise", LINE, elm.regression, uneven, rng.normal(uneven, 0.02 + uneven**3))

# Searches.
for name, method in {
    "auto": "auto",
    "fixed": "fixed",
    "stepwise": "stepwise",
    "hybrid": "hybrid",
    "local-gcv": "local-gcv",
    "adaptive": "adaptive",
    "l1": "l1",
    "gcv": search.GlobalPenalty(criterion="gcv", roughness="derivative"),
    "annealing": search.Annealing(100),
    "salsa": search.Annealing(100, cooling=False),
    "free-knots": search.FreeKnots(restarts=0),
    "rjmcmc": search.RJMCMC(200, chains=2, keep=4),
    "bayes": search.BayesianPenalty(60, chains=1, keep=6),
    "bagging": search.Bagging(bags=3),
    "bootstrap": search.Bootstrap(bags=4),
    "stack": search.Stack(["penalty", ("stepwise", spaces.NaturalSpline()), chain], folds=3),
}.items():
    case(f"search-{name}", LINE, elm.regression, x, y, search=method)

# Spaces.
for name, space in {
    "steps": spaces.BSpline(0, segments=5),
    "periodic": spaces.BSpline(segments=6, periodic=True, domain=(0, 1)),
    "increasing": spaces.BSpline(segments=5, shape="increasing"),
    "natural": spaces.NaturalSpline(4),
    "truncated-power": spaces.TruncatedPower(2, knots=4),
    "linear": spaces.Linear(),
}.items():
    case(f"space-{name}", LINE, elm.regression, x, y, space=space)
case("space-warped", LINE, elm.regression, np.r_[x, 1e5], np.r_[y, 0], search="stepwise")
notched = spaces.Triogram([(0, 0), (1, 0), (1, 1.2), (0.5, 1), (0, 1.2)])
for name, (space, method) in {
    "triogram": (notched, "stepwise"),
    "triogram-chain": ("triogram", search.RJMCMC(60, chains=1, keep=3)),
    "tensor": (spaces.Tensor(coarse, coarse), "penalty"),
    "thin-plate": (spaces.ThinPlate(8), "penalty"),
    "thin-plate-stepwise": ("thin-plate", "stepwise"),
}.items():
    case(f"space-{name}", PLANE, elm.regression, xz, surface, space=space, search=method)
case("surface-default", PLANE, elm.regression, xz[:19], surface[:19], search="auto")
mixed = table[["x", "site", "treated", "grade", "day", "wait"]]
kinds = dict.fromkeys(mixed) | {"x": spline} | dict.fromkeys(["day", "wait"], spaces.Linear())
case("table", ROWS, elm.regression, mixed, table.y, space=spaces.Additive(kinds))
case("table-default", ROWS, elm.regression, table[["x", "z", "site"]][:19], y[:19], search="auto")
selected = spaces.Additive(select=True)
case(
    "table-selected",
    ROWS,
    elm.regression,
    table[["x", "z", "w"]],
    y,
    space=selected,
    search="stepwise",
)
case("table-anova", ROWS, elm.regression, mixed, table.y, space="anova", search="stepwise")
case(
    "table-missing",
    {"x": gappy[:8]},
    elm.regression,
    gappy,
    table.y,
    space="anova",
    search=chain,
    nan_policy="keep",
)
case("curve-in-dates", {"x": table.zoned[:4]}, elm.regression, table.zoned, y, space=spline)
case(
    "classes-table",
    ROWS,
    elm.regression,
    table[["x", "site"]],
    table.kind,
    space="anova",
    search="stepwise",
)

# Formulas.
for name, (formula, family) in {
    "computed": (
        "log(time) ~ s(sqrt(x), knots=3) + I(z^2) + I(w > 0.5) + log(`odd name`)",
        "gaussian",
    ),
    "factors": ("y ~ x + site + treated + grade + C(week) + C(lost)", "gaussian"),
    "products": ("y ~ x * site + x:z + site:treated + day", "gaussian"),
    "by": ("y ~ s(x, by=site, knots=1) + s(z, by=w, knots=1)", "gaussian"),
    "shapes": ("y ~ s(x, period=1, knots=4) + s(z, shape='increasing', knots=2)", "gaussian"),
    "tensor": ("y ~ te(x, z) + site", "gaussian"),
    "thin-plate": ("y ~ s(x, z, knots=8) + w", "gaussian"),
    "triogram": ("y ~ tri(x, z) + w", "gaussian"),
    "random-slopes": ("y ~ s(x, knots=3) + re(id) + re(id, by=z)", "gaussian"),
    "random-curves": ("y ~ x + s(z, by=id, shared=True, knots=0)", "gaussian"),
    "random-ar1": ("y ~ x + re(id)", families.Gaussian(correlation="ar1", order="z")),
    "offset": ("count ~ s(x, knots=3) + re(site) + offset(log(years))", "poisson"),
    "trials": ("cbind(won, lost) ~ s(x, knots=3) + treated + re(id)", "binomial"),
    "heteroscedastic": ("y ~ s(x, knots=3) + site", "heteroscedastic"),
    "classes": ("kind ~ x + treated", "multinomial"),
}.items():
    case(f"formula-{name}", ROWS, elm.regression, formula, data=table, family=family)
case(
    "formula-default",
    ROWS,
    elm.regression,
    "y ~ s(x, knots=3) + site + re(id)",
    data=table,
    search="auto",
)
case("formula-many-groups", ROWS, elm.regression, "y ~ x + re(id)", data=many_groups)

# Densities.
case("density-default", LINE, elm.density, y, search="auto")
case("density-bounded", LINE, elm.density, positive, bounds=(0, None), weights=1 + z)
case("density-warped", LINE, elm.density, np.r_[y, 1e6], search="stepwise")
case("density-atoms", LINE, elm.density, np.r_[np.zeros(30), positive])
case("density-rounded", LINE, elm.density, np.round(3 * y))
case("density-counts", LINE, elm.fit, families.LogDensity(), np.round(2 * y) / 2, counts=1 + won)
censored = CensoredData(y[:30], left=y[30:35], right=y[35:45], interval=y[45:, None] + [-0.3, 0.3])
case("density-censored", LINE, elm.density, censored, space=spline)
case("density-chain", LINE, elm.density, y, search=chain)
case("density-concave", LINE, elm.density, noise, space=spaces.BSpline(segments=5, shape="concave"))
case(
    "density-periodic",
    LINE,
    elm.density,
    x,
    space=spaces.BSpline(segments=6, periodic=True, domain=(0, 1)),
)
case("density-dates", {"x": table.day[:4]}, elm.density, table.day, search="stepwise")
case("bivariate-triogram", PLANE, elm.density, xz, space="triogram", search="stepwise")
case(
    "bivariate-tensor",
    PLANE,
    elm.density,
    xz,
    space=spaces.Tensor(coarse, coarse),
    bounds=[(0, 1), (0, 1)],
)
case(
    "conditional", LINE | {"covariates": LINE["x"]}, elm.density, y, covariates=x, search="stepwise"
)
case(
    "conditional-atoms",
    TIMES_AT_ROWS,
    elm.density,
    (positive - 0.6).clip(0),
    covariates=table[["x", "site"]],
    bounds=(0, None),
    search="stepwise",
)
case("conditional-formula", TIMES_AT_ROWS, elm.density, "y ~ s(x, knots=2) + treated", data=table)

# Hazards and spectra.
case("hazard-default", TIMES, elm.hazard, positive, event, search="auto")
case("hazard-entry", TIMES, elm.hazard, positive, event, entry=z / 20, search="stepwise")
case("hazard-atom", TIMES, elm.hazard, y.clip(0), event, search="stepwise")
case("hazard-rounded", TIMES, elm.hazard, np.floor(3 * positive), event)
case(
    "hazard-intervals",
    TIMES,
    elm.hazard,
    np.c_[0:5, [1, 2, 3, 4, np.inf]],
    counts=[9, 14, 11, 6, 8],
)
case(
    "hazard-covariates",
    TIMES_AT_ROWS,
    elm.hazard,
    positive,
    event,
    covariates=table[["x", "site"]],
    search="stepwise",
)
case(
    "hazard-proportional",
    TIMES_AT_ROWS,
    elm.hazard,
    positive,
    event,
    entry=z / 20,
    covariates=table[["z", "treated"]],
    proportional=True,
)
case(
    "hazard-formula",
    TIMES_AT_ROWS,
    elm.hazard,
    "Surv(time, event) ~ site + log(years) + s(x, knots=2) + re(id)",
    data=table,
)
case(
    "hazard-covariates-default",
    TIMES_AT_ROWS,
    elm.hazard,
    positive,
    event,
    covariates=table[["treated"]],
    search="auto",
)
case("spectrum", FREQUENCIES, elm.spectrum, noise, fs=4.0)
case("spectrum-stepwise", FREQUENCIES, elm.spectrum, y, search="stepwise")

# Dask frames. Over 20,000 rows a fit stands on sums, and keeps only a sample of its rows.
long = pd.DataFrame({"x": rng.random(21_000), "z": rng.random(21_000)})
long["site"] = rng.choice(["north", "south", "süd"], 21_000)
long = long.assign(
    y=rng.normal(np.sin(6 * long.x)), count=rng.poisson(np.exp(long.x)), years=1 + long.z
)
long = dd.from_pandas(long, npartitions=3)
case("dask-short", ROWS, elm.regression, "y ~ s(x, knots=3) + site", data=parts)
case("dask-curve", LINE, elm.regression, long.x, long.y, space=spline)
case(
    "dask-formula",
    ROWS,
    elm.regression,
    "count ~ x + site + offset(log(years))",
    data=long,
    family="poisson",
)
case("dask-counts", LINE, elm.regression, long.x.round(2), long["count"], family="poisson")
case("dask-density", LINE, elm.density, long.y, search="stepwise")
case("dask-tallied", LINE, elm.density, long["count"])

# These are saved with `data=False`; the rows of the long frame would take 300 kB each.
WITHOUT_DATA = {"dask-curve", "dask-formula", "dask-density"}
for name in (
    "gamma",
    "classes",
    "formula-offset",
    "density-atoms",
    "bivariate-tensor",
    "conditional",
    "hazard-entry",
    "hazard-formula",
    "spectrum",
):
    CASES[f"{name}-without-data"] = CASES[name]
    WITHOUT_DATA.add(f"{name}-without-data")


def simplified(name):
    return CASES[name][0]().simplify()


for name in ("search-auto", "density-default", "formula-default"):
    CASES[f"{name}-simplified"] = partial(simplified, name), CASES[name][1]
