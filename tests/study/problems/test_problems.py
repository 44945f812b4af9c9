import numpy as np
import pytest
from scipy import integrate, stats

from elm import InputError
from elm.study import PROBLEMS, DensityProblem, RegressionProblem

DENSITIES = [name for name, problem in PROBLEMS.items() if isinstance(problem, DensityProblem)]
REGRESSIONS = [name for name in PROBLEMS if name not in DENSITIES]


@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_integrates_to_one_and_its_draws_follow_it(name):
    problem = PROBLEMS[name]
    grid = np.linspace(*problem.interval, 20_001)
    cdf = integrate.cumulative_trapezoid(problem.truth(grid), grid, initial=0)
    assert cdf[-1] == pytest.approx(1, abs=1e-4)
    x, y = problem.draw(20_000, rng=0)
    assert y is None
    assert stats.kstest(x, lambda t: np.interp(t, grid, cdf)).pvalue > 1e-4


@pytest.mark.parametrize("name", REGRESSIONS)
def test_standardised_residuals_have_mean_zero_and_variance_one(name):
    problem, n = PROBLEMS[name], 20_000
    x, y = problem.draw(n, rng=0)
    mean = problem.truth(x)
    noise = problem.noise(*np.atleast_2d(x.T)) if callable(problem.noise) else problem.noise
    variance = {"gaussian": noise**2, "poisson": mean, "binomial": mean * (1 - mean)}
    z = (y - mean) / np.sqrt(variance[problem.family])
    assert abs(z.mean()) < 4 / np.sqrt(n)
    assert abs(np.mean(z**2) - 1) < 4 * np.std(z**2) / np.sqrt(n)


def test_the_loss_of_a_density_is_the_integrated_squared_error():
    # ∫(φ(x) − φ(x − d))² dx = (1 − exp(−d²/4)) / √π
    exact = (1 - np.exp(-(0.5**2) / 4)) / np.sqrt(np.pi)
    assert PROBLEMS["normal"].loss(stats.norm(0.5), None) == pytest.approx(exact, rel=1e-6)


def test_the_loss_of_a_surface_is_at_the_data_or_over_the_domain():
    x = np.array([[0.5, 0.1], [1.0, 0.2]])

    def tilted(points):
        return PROBLEMS["exp"].truth(points) + points[:, 0]

    assert PROBLEMS["exp"].loss(tilted, x) == pytest.approx((0.25 + 1) / 2)
    assert PROBLEMS["exp-domain"].loss(tilted, x) == pytest.approx(1 / 3, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "modes"),
    {"normal": 1, "bimodal": 2, "peak": 2, "trimodal": 3, "claw": 5, "comb": 6}.items(),
)
def test_the_modes_of_a_truth_are_counted(name, modes):
    problem = PROBLEMS[name]
    assert problem.count_modes(problem.truth(problem.scored_at(None))) == modes


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: DensityProblem("a", stats.norm(), (1, 0)), "interval"),
        (lambda: DensityProblem("a", np.exp, (0, 1)), "pdf"),
        (lambda: RegressionProblem("a", np.sin, sizes=()), "sizes"),
        (lambda: RegressionProblem("a", np.sin, sizes=(10.5,)), "whole number"),
        (lambda: RegressionProblem("a", np.sin, family="gamma"), "family"),
    ],
)
def test_a_bad_problem_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
