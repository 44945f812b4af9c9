import numpy as np
import pytest
from scipy import stats
from scipy.stats import CensoredData

import elm
from elm.spaces import BSpline

RNG = np.random.default_rng(0)
Z, LIMIT = RNG.normal(size=600), RNG.normal(0.8, 1, 600)
EDGES = np.r_[-np.inf, -2:2.1:0.5, np.inf]
GRID = np.linspace(-1.5, 1.5, 13)
KINDS = {
    "right": CensoredData.right_censored(np.minimum(Z, LIMIT), Z > LIMIT),
    "left": CensoredData.left_censored(np.maximum(Z, -LIMIT), Z < -LIMIT),
    "interval": CensoredData.interval_censored(
        np.floor(Z + LIMIT % 1) - LIMIT % 1, np.ceil(Z + LIMIT % 1) - LIMIT % 1
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_quadratic_log_density_is_scipys_normal_fit(kind):
    space = BSpline(2, segments=1, domain=(-8, 8))
    fit = elm.density(KINDS[kind], bounds=(-8, 8), space=space, search="fixed")
    assert (fit.mean(), fit.std()) == pytest.approx(stats.norm.fit(KINDS[kind]), abs=5e-3)


@pytest.mark.parametrize("search", ["stepwise", "penalty"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_search_recovers_the_distribution(kind, search):
    fit = elm.density(KINDS[kind], search=search)
    assert fit.cdf(GRID) == pytest.approx(stats.norm.cdf(GRID), abs=1.95 / np.sqrt(600))


def test_the_likelihood_has_a_survival_term_for_each_censored_row():
    fit = elm.density(KINDS["right"], search="stepwise")
    direct = fit.logpdf(Z[Z <= LIMIT]).sum() + fit.logsf(LIMIT[Z > LIMIT]).sum()
    assert fit.loglik == pytest.approx(direct)


@pytest.mark.parametrize("search", ["stepwise", "adaptive"])
def test_counts_follow_bins_with_open_ends_from_left_to_right(search):
    counts = np.histogram(Z, EDGES)[0]
    bins = CensoredData.interval_censored(EDGES[:-1], EDGES[1:])
    fit = elm.density(bins, counts=counts, search=search)
    probabilities = np.diff(fit.cdf(EDGES))
    assert stats.chisquare(counts, 600 * probabilities).pvalue > 0.001
    assert fit.loglik == pytest.approx(counts @ np.log(probabilities))


def test_counts_are_refused_where_their_order_is_lost():
    with pytest.raises(elm.InputError, match="IntervalIndex"):
        elm.density(KINDS["right"], counts=np.ones(600))
