"""Each adjustment is recorded, and the keyword that the record names turns it off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import elm
from elm import families

pytestmark = pytest.mark.filterwarnings("ignore::elm.FitWarning")

RNG = np.random.default_rng(0)
X, Z, TIME = RNG.random(600), RNG.normal(size=600), RNG.weibull(1.5, 600)
AGES = np.round(RNG.gamma(9, 4, 3000))
HEAPED = np.where(RNG.random(3000) < 0.3, 5 * np.round(AGES / 5), AGES)
ZEROS = TIME * (RNG.random(600) > 0.2)
CLUMPED = RNG.poisson(RNG.gamma(2, 5 * np.exp(X)))
WEIGHTS = RNG.lognormal(size=600)
GRID = np.repeat(np.arange(60.0), RNG.poisson(RNG.gamma(30, 10, 60)))


def regression(x, y, family=families.Gaussian, search="penalty", tempered=True, **keywords):
    return elm.regression(x, y, family=family(tempered=tempered), search=search, **keywords)


def density(x, **keywords):
    return elm.density(x, search="penalty", **keywords)


def hazard(time, **keywords):
    return elm.hazard(time, search="penalty", **keywords)


CASES = {
    "rounding: fine": lambda **k: density(AGES, **k),
    "rounding: coarse": lambda **k: density(np.round(2 * Z), **k),
    "rounding: pairs": lambda **k: density(np.round(np.c_[4 * Z, 9 * X]), **k),
    "rounding: conditional": lambda **k: density(np.round(2 * Z + X), covariates=X, **k),
    "rounding: hazard": lambda **k: hazard(np.ceil(4 * TIME), **k),
    "rounding: covariates": lambda **k: hazard(np.ceil(4 * TIME), covariates=X, **k),
    "heaps: many": lambda **k: density(HEAPED, **k),
    "heaps: one": lambda **k: density(np.r_[Z, [0.5] * 40], atoms=(), **k),
    "atoms: density": lambda **k: density(ZEROS, **k),
    "atoms: conditional": lambda **k: density(ZEROS, covariates=X, **k),
    "atoms: hazard": lambda **k: hazard(ZEROS, **k),
    "atoms: covariates": lambda **k: hazard(ZEROS, covariates=X, **k),
    "copies: density": lambda **k: density(np.tile(Z, 3), **k),
    "copies: hazard": lambda **k: hazard(np.tile(TIME, 3), **k),
    "copies: conditional": lambda **k: density(np.tile(Z, 3), covariates=np.tile(X, 3), **k),
    "copies: regression": lambda **k: regression(np.tile(X, 3), np.tile(Z, 3), **k),
    "copies: classes": lambda **k: regression(
        np.tile(X, 3), np.tile(np.digitize(Z, [-0.5, 0.5]), 3), families.Multinomial, **k
    ),
    "overdispersion: counts": lambda **k: regression(X, CLUMPED, families.Poisson, **k),
    "overdispersion: grid": lambda **k: density(GRID, heaps=False, atoms=(), **k),
    "overdispersion: density": lambda **k: density(Z, weights=WEIGHTS, **k),
    "overdispersion: covariates": lambda **k: hazard(TIME, covariates=X, weights=WEIGHTS, **k),
    "uneven noise: penalty": lambda **k: regression(X, X * Z, **k),
    "uneven noise: stack": lambda **k: regression(X, X * Z, search="auto", **k),
    "uneven noise: conditional": lambda **k: density(X * Z, covariates=X, **k),
}
KEYWORDS = {
    "rounding=False": {"rounding": False},
    "heaps=False": {"heaps": False},
    "atoms=()": {"atoms": ()},
    "counts=1": {"counts": 1},
    "tempered=False": {"tempered": False},
}


@pytest.mark.parametrize("name", CASES)
def test_the_named_keyword_turns_it_off(name):
    cause, fit = name.split(":")[0], CASES[name]()
    (keyword,) = set(fit.adjustments.query("cause == @cause").keyword)
    plain = CASES[name](**KEYWORDS[keyword])
    assert cause not in set(plain.adjustments.cause)
    at = fit._data.x[::50] if name.endswith("pairs") else np.array([0.4, 0.9, 30])
    rows = {"covariates": 0.5} if name.endswith(("conditional", "covariates")) else {}
    if name != "rounding: fine":  # which only keeps knots apart, and a penalty moves none
        assert not np.allclose(fit.se(at, **rows), plain.se(at, **rows), rtol=1e-4, atol=0)


def test_plain_data_need_none():
    for fit in density(Z), hazard(TIME), regression(X, Z):
        assert fit.adjustments.empty and list(fit.adjustments) == ["cause", "action", "keyword"]


def test_an_untempered_stack_weighs_all_rows_alike():
    fit = regression(X, X * Z, search="auto", tempered=False, space=elm.spaces.Linear())
    assert_allclose(fit.predict([0, 1]), np.polyval(np.polyfit(X, X * Z, 1), [0, 1]), atol=1e-6)


@pytest.mark.parametrize("data", [True, False])
def test_the_record_is_saved_and_simplified(data, tmp_path):
    fit = elm.density(np.r_[HEAPED, [0] * 300])
    assert list(fit.adjustments.cause) == ["atoms", "rounding", "heaps"]
    fit.save(tmp_path / "fit.json", data=data)
    assert elm.load(tmp_path / "fit.json").adjustments.equals(fit.adjustments)
    assert fit.simplify().adjustments.equals(fit.adjustments)


def test_a_hazard_has_no_other_atoms():
    with pytest.raises(elm.InputError, match="atoms must be 'auto'"):
        hazard(TIME, atoms=[1.0])


def test_only_the_location_of_a_conditional_density_is_checked_for_autocorrelation():
    x = np.linspace(0, 1, 600)
    y = (-1.0) ** np.arange(600) * np.exp(np.convolve(Z, np.ones(3) / 3, "same"))
    alone = elm.regression(x, np.abs(y), family="gamma", search="penalty")
    assert any("correlated" in warning for warning in alone.warnings)
    assert not any("correlated" in warning for warning in density(y, covariates=x).warnings)
