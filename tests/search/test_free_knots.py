import numpy as np
import pytest
from scipy import optimize

import elm
from elm.numerics.descent import descend
from elm.search import FreeKnots
from elm.spaces import BSpline

X = np.linspace(0, 1, 200)


def broken_line(knots):
    return np.column_stack([np.vander(X, 2), np.maximum(X[:, None] - knots, 0)])


def test_descent_finds_rosenbrocks_minimum_beside_a_wall():
    def walled(point):
        value = optimize.rosen(point) if point[1] > -0.2 else np.inf
        return value, lambda: optimize.rosen_der(point)

    np.testing.assert_allclose(descend(walled, np.array([-0.5, 1.0]), 1e-14, 200), 1, atol=1e-3)


def test_without_repulsion_the_knots_are_those_of_nonlinear_least_squares():
    truth = np.array([0.313, 0.671])
    y = np.random.default_rng(0).normal(broken_line(truth) @ [0, 0, 8, -14], 0.1)
    fit = elm.regression(X, y, space=BSpline(1), search=FreeKnots(repulsion=0, penalty=20))

    def residuals(knots):
        return y - broken_line(knots) @ np.linalg.lstsq(broken_line(knots), y)[0]

    best = optimize.least_squares(residuals, truth)
    np.testing.assert_allclose(fit.knots[1:-1], best.x, atol=1e-3)
    assert fit.residuals @ fit.residuals == pytest.approx(2 * best.cost, rel=1e-3)


def test_repulsion_keeps_knots_apart_at_a_jump():
    y = np.random.default_rng(0).normal(X > 0.5, 0.2)
    weak, strong = (
        np.diff(elm.regression(X, y, search=FreeKnots(repulsion=repulsion)).knots).min()
        for repulsion in (0, 40)
    )
    assert strong > 2 * weak


@pytest.mark.parametrize("space", ["triogram", "thin-plate", "tensor", "additive"])
def test_on_a_surface_the_knots_move_to_a_better_fit_than_stepwises(space):
    x = np.random.default_rng(0).random((300, 2))
    truth = np.abs(x[:, 0] - 0.37) * 4 + np.exp(-30 * (x[:, 1] - 0.6) ** 2)
    y = np.random.default_rng(1).normal(truth, 0.1)
    free, greedy = (
        elm.regression(x, y, space=space, search=search)
        for search in (FreeKnots(restarts=0, repulsion=0.01), "stepwise")
    )
    assert free.bic < greedy.bic - 0.5
