import numpy as np
import pytest
from scipy import interpolate, linalg, optimize

import elm
from elm.families import Gaussian
from elm.search import AdaptivePenalty, GlobalPenalty
from elm.search._core.reml import Reml, pilot
from elm.search._core.skewed_log_penalty import SkewedLogPenalty
from elm.spaces import Additive, BSpline, Linear, NaturalSpline, Tensor, ThinPlate

# All but the first two have more rows of roughness than their rank.
SPACES = {
    "differences": (BSpline(segments=15), 1),
    "thin plate": (ThinPlate(20), 2),
    "derivative": (NaturalSpline(12), 1),
    "periodic": (BSpline(segments=12, periodic=True), 1),
    "tensor": (Tensor(BSpline(segments=5), BSpline(2, segments=4)), 2),
    "additive": (Additive([NaturalSpline(8), BSpline(segments=8, periodic=True), Linear()]), 3),
}


@pytest.fixture(params=[(name, sd) for name in SPACES for sd in (None, 0.3)], ids=str)
def problem(request, bind, curve):
    (space, columns), sd = SPACES[request.param[0]], request.param[1]
    x, y = curve(120)
    x = np.column_stack([x, np.random.default_rng(1).random((120, 2))])
    y = y + np.sin(2 * np.pi * x[:, 1]) * (columns > 1)
    likelihood = bind(Gaussian(sd=sd), x[:, :columns], y, space, GlobalPenalty().purpose)
    return pilot(likelihood, likelihood.design.basis(), None)


@pytest.fixture
def state(problem):
    return problem[2]


@pytest.fixture
def reml(problem):
    likelihood, log_penalty, _ = problem
    return Reml(likelihood, log_penalty.varying([4] * log_penalty.size))


def dense_criterion(reml, trial):
    """−2 log-likelihood of the contrasts of y that the unpenalised functions do not reach."""
    sample, variance = reml.likelihood.sample, reml.likelihood.dispersion
    matrix = trial.state.basis.at(sample.x).dense()
    operator = reml.log_penalty.roughness.rows.dense()
    contrasts = linalg.null_space((matrix @ linalg.null_space(operator, 1e-10)).T)
    root = contrasts.T @ matrix @ np.linalg.pinv(operator * np.sqrt(trial.lam)[:, None], 1e-10)
    covariance, y = np.eye(len(root)) + root @ root.T, sample.y @ contrasts
    squares = y @ np.linalg.solve(covariance, y)
    misfit = squares / variance if variance else len(y) * np.log(squares)
    return np.linalg.slogdet(covariance)[1] + misfit


def test_criterion_is_the_dense_one_up_to_a_constant(reml, state):
    trials = [
        reml.run_trial(g, state)
        for g in np.random.default_rng(0).normal(0, 2, (4, reml.log_penalty.size))
    ]
    assert np.ptp([trial.criterion - dense_criterion(reml, trial) for trial in trials]) < 1e-6


@pytest.mark.parametrize("is_skewed", [False, True])
def test_gradient_and_drift_are_finite_differences(reml, state, is_skewed):
    if is_skewed:
        reml = Reml(reml.likelihood, SkewedLogPenalty.of(reml.log_penalty))
    gamma = np.random.default_rng(0).normal(size=reml.log_penalty.size)
    trial = reml.run_trial(gamma, state)
    gradient, information, sensitivity, _ = reml.derivatives(trial)
    for k, step in enumerate(1e-4 * np.eye(len(gamma))):
        above, below = reml.run_trial(gamma + step, state), reml.run_trial(gamma - step, state)
        assert gradient[k] == pytest.approx((above.criterion - below.criterion) / 2e-4, abs=1e-4)
        moved = (above.state.beta - below.state.beta) / 2e-4
        np.testing.assert_allclose(
            -trial.state.factor.solve(sensitivity[:, k].copy()), moved, atol=1e-5
        )
    assert np.linalg.eigvalsh(information)[0] > -1e-8


def test_optimiser_reaches_the_minimum(problem, state):
    flat = Reml(*problem[:2])
    optimum = flat.maximise(flat.scan(state), 1e-4).trial
    best = optimize.minimize(
        lambda g: flat.run_trial(g, state).criterion, optimum.gamma, method="Nelder-Mead"
    )
    assert optimum.criterion < best.fun + 0.01


def test_adaptive_penalty_is_lowest_at_a_spike_and_beats_a_global_one():
    x = np.linspace(0, 1, 600)
    truth = x + 2 * np.exp(-(((x - 0.7) / 0.02) ** 2))
    y = truth + np.random.default_rng(0).normal(0, 0.2, 600)
    adaptive, even = (elm.regression(x, y, search=name) for name in ("adaptive", "penalty"))
    profile = adaptive.local_penalty()
    assert profile.iloc[profile.log_lam.argmin(), 1] == pytest.approx(0.7, abs=0.08)
    assert np.mean((adaptive.fitted - truth) ** 2) < 0.6 * np.mean((even.fitted - truth) ** 2)


def test_adaptive_penalty_mostly_stays_constant_when_that_is_true():
    x, constant = np.linspace(0, 1, 400), 0
    space = BSpline(segments=40, penalty_order=2)
    for seed in range(40):
        rng = np.random.default_rng(seed)
        walk = np.cumsum(np.cumsum(rng.normal(size=43)))  # a draw from the constant penalty's prior
        y = interpolate.BSpline(np.arange(-3, 44) / 40, walk, 3)(x) + rng.normal(size=400)
        fit = elm.regression(x, y, space=space, search="adaptive")
        constant += np.ptp(fit.local_penalty().log_lam) < 1e-9
    assert constant >= 28


def test_only_the_named_terms_adapt():
    rng = np.random.default_rng(0)
    x = {"a": rng.random(800), "b": rng.random(800)}
    y = sum(3 * np.exp(-(((v - 0.5) / 0.03) ** 2)) for v in x.values()) + rng.normal(0, 0.2, 800)
    fit = elm.regression(x, y, space="additive", search=AdaptivePenalty(terms=["b"]))
    ranges = fit.local_penalty().groupby("term").log_lam.agg(np.ptp)
    assert ranges["a"] < 1e-9 < 2 < ranges["b"]


@pytest.mark.parametrize("search", ["penalty", "adaptive", "local-gcv", "l1", "stepwise"])
def test_units_do_not_matter(curve, search):
    x, y = curve()
    plain = elm.regression(x, y, search=search)
    scaled = elm.regression(1e6 * x - 3e6, y / 1e6, search=search)
    np.testing.assert_allclose(1e6 * scaled.fitted, plain.fitted, atol=1e-4)
    np.testing.assert_allclose(1e6 * scaled.se(1e6 * x - 3e6), plain.se(x), rtol=1e-2)
