import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import elm
from elm.families import Gaussian

RNG = np.random.default_rng(0)
TIMES = RNG.permutation(np.cumsum(RNG.uniform(0.3, 2, 150)))
LAGS = np.abs(TIMES[:, None] - TIMES) / np.median(np.diff(np.sort(TIMES)))
NOISE = RNG.multivariate_normal(np.zeros(150), 0.6**LAGS, method="cholesky")
Z = RNG.normal(size=150)


@pytest.mark.parametrize("order", ["t", TIMES])
def test_a_line_is_generalised_least_squares_with_rho_by_reml(order):
    y, matrix = 2 * Z + NOISE, np.vander(Z, 2, increasing=True)

    def solved(rho):
        inverse = np.linalg.inv(rho**LAGS)
        information = matrix.T @ inverse @ matrix
        beta = np.linalg.solve(information, matrix.T @ inverse @ y)
        squares = (y - matrix @ beta) @ inverse @ (y - matrix @ beta)
        log_dets = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return 148 * np.log(squares) + log_dets, beta, np.linalg.inv(information), squares

    family = Gaussian(correlation="ar1", order=order)
    fit = elm.regression("y ~ z", data={"y": y, "z": Z, "t": TIMES}, family=family)
    best = optimize.minimize_scalar(lambda rho: solved(rho)[0], bounds=(0, 0.99)).x
    assert fit.family.rho == pytest.approx(best, abs=0.005)
    _, beta, unscaled, squares = solved(fit.family.rho)
    assert_allclose(fit.coefficients.estimate, beta)
    assert_allclose(fit.coefficients.se, np.sqrt(unscaled.diagonal() * squares / 148))
    normal = stats.multivariate_normal(matrix @ beta, squares / 150 * fit.family.rho**LAGS)
    assert fit.loglik == pytest.approx(normal.logpdf(y))


@pytest.mark.parametrize("search", ["auto", "adaptive", "stepwise"])
def test_correlated_noise_is_not_taken_for_signal(search, tmp_path):
    truth = 3 * np.sin(TIMES / 30)
    fit = elm.regression(TIMES, truth + NOISE, family=Gaussian(correlation="ar1"), search=search)
    fit.save(tmp_path / "fit.json")
    lower, upper = elm.load(tmp_path / "fit.json").band(TIMES)
    assert fit.edf < 9 and np.mean((lower < truth) & (truth < upper)) > 0.8


def test_each_group_is_a_series_of_its_own():
    noise = RNG.multivariate_normal(
        np.zeros(10), 0.7 ** np.abs(np.subtract.outer(*[range(10)] * 2)), 80
    )
    data = {"t": np.tile(np.arange(10), 80), "id": np.arange(800) // 10}
    data["y"] = (noise + RNG.normal(0, 2, (80, 1))).ravel()
    fit = elm.regression("y ~ t + re(id)", data=data, family=Gaussian(correlation="ar1"))
    assert fit.family.rho == pytest.approx(0.7, abs=0.1)
    assert fit.variance_components["re(id)"] == pytest.approx(2, abs=0.4)


def test_tied_times_and_resampling_are_refused():
    family = Gaussian(correlation="ar1")
    with pytest.raises(elm.InputError, match="same time"):
        elm.regression(TIMES // 3, NOISE, family=family)
    with pytest.raises(elm.InputError, match="needs them to be independent"):
        elm.regression(TIMES, NOISE, family=family, search="bagging")
