"""Atoms, heaps, and samples that look discrete; events at time 0, and times in whole years."""

from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

import elm

RNG = np.random.default_rng(0)
GAMMA = RNG.gamma(3, size=2000)
SPENT = np.where(RNG.random(2000) < 0.3, 0, np.where(RNG.random(2000) < 0.1, 2.5, GAMMA.clip(0, 6)))


@cache
def spent():
    return elm.density(SPENT, search="adaptive")


def test_a_floor_a_spike_and_a_top_code_are_found_with_their_shares():
    fit = spent()
    assert fit.atoms == pytest.approx({value: np.mean(value == SPENT) for value in (0, 2.5, 6)})
    assert fit.support() == (0, 6)
    assert integrate.quad(fit.pdf, 0, 6)[0] + sum(fit.atoms.values()) == pytest.approx(1)
    assert "2.5 (" in fit.summary()
    lower, upper = fit.band(2.0)
    assert lower < 0.63 * stats.gamma(3).pdf(2) < upper < 1.3 * lower


def test_the_cdf_jumps_at_each_atom_and_the_quantiles_stay_there():
    fit = spent()
    for value, mass in fit.atoms.items():
        assert fit.cdf(value) - fit.cdf(value - 1e-12) == pytest.approx(mass)
        shares = fit.cdf(value) - mass * np.array([0, 0.5, 0.999])
        assert (fit.ppf(shares) == value).all()
        assert (fit.isf(1 - shares[1:]) == value).all()
    grid = np.linspace(-1, 7, 81)
    assert fit.cdf(grid) == pytest.approx((SPENT[:, None] <= grid).mean(axis=0), abs=0.015)
    assert fit.cdf(grid) + fit.sf(grid) == pytest.approx(1)
    assert fit.ppf(fit.cdf([0.7, 4.1])) == pytest.approx([0.7, 4.1])
    assert fit.isf(fit.sf([0.7, 4.1])) == pytest.approx([0.7, 4.1])
    assert fit.ppf([0, 1]).tolist() == [0, 6]
    assert np.isnan([*fit.ppf([-0.1, 1.1, np.nan]), fit.cdf(np.nan)]).all()


def test_moments_draws_and_the_likelihood_include_atoms():
    fit = spent()
    assert fit.stats("mv") == pytest.approx((SPENT.mean(), SPENT.var()), rel=0.01)
    draws = fit.rvs(20_000, rng=0)
    assert np.mean(draws == 0) == pytest.approx(fit.atoms[0], abs=4 * np.sqrt(0.21 / 20_000))
    terms = [fit.atoms.get(value) or fit.pdf(value) for value in SPENT[:2000]]
    assert fit.loglik == pytest.approx(np.log(terms).sum())


def test_atoms_can_be_named_or_forbidden():
    rare = np.r_[GAMMA, 1.0, 1.0]
    assert elm.density(rare, search="penalty").atoms == {}
    assert elm.density(rare, atoms=[1], search="penalty").atoms == pytest.approx({1: 2 / 2002})
    smooth = elm.density(SPENT, atoms=(), search="adaptive")
    assert smooth.atoms == {}
    assert smooth.cdf([1, 4]) == pytest.approx(spent().cdf([1, 4]), abs=0.03)


@pytest.mark.parametrize(
    ("x", "atoms", "message"),
    [
        (SPENT, [7], "never has the value 7"),
        (SPENT, "all", "atoms must be"),
        (SPENT, None, "atoms must be"),
        (np.c_[SPENT, GAMMA], [0], "one column"),
        (np.arange(40) % 4, [0, 1], "fewer than 3"),
    ],
)
def test_refusals_say_why(x, atoms, message):
    with pytest.raises(elm.InputError, match=message):
        elm.density(x, atoms=atoms)


def test_weights_set_the_mass_of_an_atom():
    weights = np.where(SPENT == 0, 2.0, 1.0)
    fit = elm.density(SPENT, weights=weights, search="penalty")
    assert fit.atoms[0] == pytest.approx(np.average(SPENT == 0, weights=weights))


def test_an_atom_on_a_grid_leaves_the_smooth_part_its_share():
    hours = np.where(RNG.random(3000) < 0.25, 40, np.round(RNG.normal(38, 9, 3000)))
    fit = elm.density(hours)
    assert fit.atoms == pytest.approx({40: 0.25}, abs=0.025)
    assert len(fit.modes()) == 1


def test_the_smooth_part_has_its_modes_when_an_atom_lies_outside_it():
    fit = elm.density(np.where(SPENT == 0, 0, np.ceil(10 * GAMMA)), search="penalty")
    assert list(fit.atoms) == [0]
    assert fit.modes() == pytest.approx([20], abs=4)


def test_two_atoms_side_by_side_do_not_hide_each_other():
    prices = np.r_[np.round(10 * GAMMA[:100], 2), [0.99] * 50, [1.0] * 30]
    assert list(elm.density(prices, search="penalty").atoms) == [0.99, 1.0]


def test_a_scale_used_mostly_at_round_values_has_atoms_only_at_its_ends():
    rng = np.random.default_rng(6)
    step = rng.choice([5, 1], 3000, p=[0.9, 0.1])
    fit = elm.density(step * np.round(rng.normal(50, 35, 3000).clip(0, 100) / step))
    assert list(fit.atoms) == [0, 100]


@pytest.mark.parametrize(("sd", "coarse", "share"), [(2.2, 1, 0.95), (8, 5, 0.7)])
def test_evenly_spaced_heaps_are_not_atoms_however_large(sd, coarse, share):
    rng = np.random.default_rng(7)
    step = coarse * np.where(rng.random(4000) < share, 1, 0.2)
    fit = elm.density(step * np.round(rng.normal(40, sd, 4000) / step))
    assert fit.atoms == {}
    assert fit.pdf(40) == pytest.approx(stats.norm(0, sd).pdf(0), rel=0.1)


def test_inches_turned_into_whole_centimetres_are_not_copies():
    fit = elm.density(np.round(2.54 * np.round(RNG.normal(67, 5, 2000))), search="penalty")
    assert fit.overdispersion < 10


def test_events_found_at_uneven_visits_agree_with_the_life_table():
    time, visits = RNG.exponential(20, 2000), np.array([1, 3, 6, 12, 24, 36, 48, 60.0])
    fit = elm.hazard(visits[np.searchsorted(visits[:-1], time)], time < 60)
    assert fit.sf(visits) == pytest.approx((time[:, None] > visits).mean(axis=0), abs=0.02)


def test_events_in_the_year_of_entry_do_not_inflate_the_hazard():
    entry = RNG.integers(60, 80, 3000)
    fit = elm.hazard(entry + np.floor(RNG.exponential(4, 3000)), entry=entry, search="penalty")
    assert fit.hazard([66, 75]) == pytest.approx(0.25, rel=0.12)


@pytest.mark.parametrize("step", [0.02, 0.3, 1, 2])
@pytest.mark.parametrize(
    "truth", [stats.norm(), stats.expon(), stats.lognorm(1.5), stats.gamma(0.5)]
)
def test_plain_rounding_is_not_atoms(truth, step):
    fit = elm.density(step * np.round(truth.rvs(3000, random_state=1) / step), search="penalty")
    assert fit.atoms == {}
    assert fit.overdispersion == 1


@pytest.mark.parametrize("search", ["auto", "stepwise", "adaptive"])
@pytest.mark.parametrize(("fives", "tens"), [(0.1, 0), (0.4, 0), (0.25, 0.2)])
def test_heaping_makes_no_modes(search, fives, tens):
    rng, truth = np.random.default_rng(1), stats.gamma(12, scale=3.5)
    step = rng.choice([5, 10, 1], 5000, p=[fives, tens, 1 - fives - tens])
    fit = elm.density(step * np.round(truth.rvs(5000, random_state=rng) / step), search=search)
    assert len(fit.modes()) == 1
    assert len(fit.atoms) <= 1
    assert fit.pdf([28, 40, 62]) == pytest.approx(truth.pdf([28, 40, 62]), rel=0.15)


def test_values_of_groups_give_a_smooth_density_and_a_warning():
    rng = np.random.default_rng(2)
    with pytest.warns(elm.FitWarning, match="looks discrete"):
        fit = elm.density(np.repeat(rng.normal(size=60), rng.integers(5, 60, 60)))
    assert fit.atoms == {}
    assert len(fit.modes()) <= 2


def test_counts_that_start_at_zero_have_no_mass_below_it():
    x = np.random.default_rng(3).geometric(0.3, 3000) - 1
    fit = elm.density(x)
    assert fit.support() == (-0.5, np.inf)
    assert np.diff(fit.cdf(np.arange(7) - 0.5)) == pytest.approx(
        np.bincount(x)[:6] / 3000, abs=0.02
    )


def test_events_at_time_zero_are_an_atom():
    rng = np.random.default_rng(4)
    time = np.where(rng.random(2000) < 0.15, 0, rng.exponential(5, 2000))
    fit, share = elm.hazard(np.minimum(time, 8), time < 8), np.mean(time == 0)
    assert fit.atoms == pytest.approx({0: share})
    assert fit.sf([-1, 0]) == pytest.approx([1, 1 - share])
    assert fit.hazard([0.01, 4]) == pytest.approx(0.2, rel=0.15)
    assert fit.ppf([0.1, fit.cdf(3)]) == pytest.approx([0, 3])
    half = np.ptp(fit.band(0.0, of="sf")) / 2
    assert half == pytest.approx(1.96 * np.sqrt(share * (1 - share) / 2000), rel=0.1)
    exponential = np.sum(time[time > 0] < 8) * np.log(0.2) - 0.2 * np.minimum(time, 8).sum()
    binomial = 2000 * (share * np.log(share) + (1 - share) * np.log(1 - share))
    assert fit.loglik == pytest.approx(exponential + binomial, abs=5)


@pytest.mark.parametrize("search", ["auto", "stepwise", "adaptive"])
@pytest.mark.parametrize("rounding", [np.ceil, np.floor])
def test_times_in_whole_years_agree_with_the_life_table(search, rounding):
    rng = np.random.default_rng(5)
    time, end = rounding(5 * rng.weibull(1.4, 3000)), rng.integers(1, 15, 3000)
    table = stats.ecdf(stats.CensoredData.right_censored(np.minimum(time, end), time > end)).sf
    fit, years = elm.hazard(np.minimum(time, end), time <= end, search=search), np.arange(10.0)
    assert fit.sf(years) == pytest.approx(table.evaluate(years), abs=0.015)
