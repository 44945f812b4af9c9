import numpy as np
import pytest

import elm
from elm.families import LogDensity
from elm.numerics.forms import NO_PENALTY
from elm.search import Stepwise
from elm.spaces import Additive, BSpline, Linear, NaturalSpline, TruncatedPower

SPACES = {
    **{f"degree {degree}": BSpline(degree) for degree in range(6)},
    **{f"periodic {d}": BSpline(d, periodic=True, domain=(2, 7)) for d in range(4)},
    "wrapping": BSpline(periodic=True, domain=(0, 3)),
    "wide domain": BSpline(2, domain=(1.5, 7.5)),
    "powers": TruncatedPower(2),
    "natural": NaturalSpline(),
    "natural within": NaturalSpline([3, 4, 4.5, 6]),
    "natural line": NaturalSpline([3, 6]),
    "additive": Additive([NaturalSpline(), BSpline(2), Linear()]),
}


def squares(likelihood, basis):
    """The weighted residual sum of squares, by dense least squares."""
    sample = likelihood.sample
    root = np.sqrt(sample.mass)
    matrix, y = basis.at(sample.x).dense() * root[:, None], sample.y * root
    return np.sum((y - matrix @ np.linalg.lstsq(matrix, y)[0]) ** 2)


@pytest.fixture(params=[(name, n) for name in SPACES for n in (60, 2000)], ids=str)
def started(request, bind, curve):
    (name, n), rng = request.param, np.random.default_rng(1)
    x, y = curve(n)
    if name == "additive":
        x = np.column_stack([x, rng.normal(size=(n, 2))])
    weights = rng.uniform(0.5, 2, n)
    likelihood = bind("gaussian", x, y, SPACES[name], Stepwise().purpose, weights=weights)
    return likelihood, likelihood.fit(likelihood.design.start())


def test_rao_is_the_fall_in_squares(started):
    likelihood, state = started
    additions, before = likelihood.design.additions(state.basis), squares(likelihood, state.basis)
    assert state.deviance == pytest.approx(before)
    falls = [before - squares(likelihood, additions.apply(k)) for k in range(additions.count)]
    assert falls
    np.testing.assert_allclose(likelihood.rao(state, additions), falls, 1e-4, 1e-7 * before)


def test_wald_is_the_rise_in_squares(started):
    likelihood, state = started
    for _ in range(2):
        additions = likelihood.design.additions(state.basis)
        state = likelihood.fit(additions.apply(additions.count // 2))
    constraints, apply, _ = likelihood.design.deletions(state.basis)
    before = squares(likelihood, state.basis)
    rises = [squares(likelihood, apply(k)) - before for k in range(len(constraints.values))]
    assert rises
    np.testing.assert_allclose(likelihood.wald(state, constraints), rises, 1e-4, 1e-7 * before)


@pytest.mark.parametrize("penalty", [None, 2.0])
def test_the_lowest_criterion_on_the_path_is_chosen(curve, penalty):
    fit = elm.regression(*curve(), search=Stepwise(penalty=penalty))
    trace = fit.trace
    cost = np.log(200) if penalty is None else penalty
    np.testing.assert_allclose(trace.criterion, -2 * trace.loglik + cost * trace.edf)
    assert trace.criterion.min() == pytest.approx(-2 * fit.loglik + cost * fit.edf)
    assert set(trace.step) == {"start", "add", "delete"}


def test_a_kink_is_found():
    x = np.linspace(0, 1, 1001)
    y = np.abs(x - 0.37) + np.random.default_rng(0).normal(0, 0.002, 1001)
    fit = elm.regression(x, y, space=BSpline(1), search="stepwise")
    assert len(fit.knots) <= 4
    assert np.abs(fit.knots - 0.37).min() < 0.003


def test_size_is_capped(bind, curve):
    likelihood = bind("gaussian", *curve(), None, Stepwise().purpose)
    assert (
        len(Stepwise(max_size=5).choose(likelihood)[1].beta)
        <= 5
        < len(Stepwise().choose(likelihood)[1].beta)
    )


def test_restarts_never_hurt(curve):
    plain, restarted = (elm.regression(*curve(), search=Stepwise(restarts=k)) for k in (0, 4))
    assert restarted.bic <= plain.bic + 1e-6
    assert restarted.trace.start.nunique() == 5


@pytest.mark.parametrize("name", ["natural", "degree 1", "degree 3"])
@pytest.mark.parametrize("family", ["poisson", "density"])
def test_rao_is_the_score_statistic_of_the_larger_model(bind, curve, family, name):
    x, y = curve(500)
    problem = (
        ("poisson", x, np.round(np.exp(y))) if family == "poisson" else (LogDensity(), y, None)
    )
    likelihood = bind(*problem, SPACES[name], Stepwise().purpose)
    state, points = likelihood.fit(likelihood.design.start()), likelihood.design.points
    additions, values = (
        likelihood.design.additions(state.basis),
        state.basis.rows(points) @ state.beta,
    )
    expected = []
    for larger in map(additions.apply, range(additions.count)):
        beta = np.linalg.lstsq(larger.rows(points).dense(), values)[0]
        least = likelihood.quadratic(larger, beta).minimise(NO_PENALTY).objective
        expected.append(likelihood.deviance(larger, beta) - least)
    np.testing.assert_allclose(likelihood.rao(state, additions), expected, rtol=1e-2, atol=1e-3)
