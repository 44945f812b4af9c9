from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import optimize

import elm
from elm.search import Fixed, Search, Stack
from elm.search._core.stacking_weights import stacking_weights
from elm.spaces import BSpline

SPACES = [BSpline(1, segments=12), BSpline(3, segments=9), BSpline(1, segments=1)]
MEMBERS = [("fixed", space) for space in SPACES]


class Failing(Search):
    def run(self, likelihood, rng):
        raise RuntimeError("out of order")


@dataclass(frozen=True)
class Watching(Search):
    """Keeps the counts of each sample that it is given."""

    seen: list = field(default_factory=list)

    def run(self, likelihood, rng):
        self.seen.append(likelihood.sample.counts)
        return Fixed().run(likelihood, rng)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_weights_minimise_the_left_out_loss(bind, family):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 5000)
    members = rng.uniform(0.02, 0.98, (4, 5000))
    mean = np.array([0.6, 0.3, 0.1, 0.0]) @ members
    y = {
        "gaussian": rng.normal(mean, 0.2),
        "poisson": rng.poisson(mean),
        "binomial": rng.random(5000) < mean,
    }[family]

    def loss(weights):
        fitted = np.clip(weights @ members, 1e-9, 1 - 1e-9)
        if family == "gaussian":
            return 5000 * np.log(np.sum((y - fitted) ** 2))
        rest = -fitted if family == "poisson" else ~y * np.log1p(-fitted)
        return -2 * np.sum(y * np.log(fitted) + rest)

    constraint = optimize.LinearConstraint(np.ones(4), 1, 1)
    best = optimize.minimize(
        lambda w: loss(w) / 5000, np.full(4, 0.25), bounds=[(0, 1)] * 4, constraints=constraint
    )
    weights, _ = stacking_weights(bind(family, x, y, None), list(members), [0.2] * len(members))
    assert weights.sum() == pytest.approx(1)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights, best.x, atol=0.04)


@pytest.mark.parametrize("folds", [None, 80])
def test_losses_are_those_of_leaving_each_row_out(curve, folds):
    x, y = np.linspace(2, 7, 80), curve(80)[1]
    fit = elm.regression(x, y, search=Stack(MEMBERS, folds))
    singles, losses = [elm.regression(x, y, space=s, search="fixed") for s in SPACES], []
    for single in singles:
        matrix = single.design_matrix(x)
        leverages = (matrix @ np.linalg.pinv(matrix)).diagonal()
        losses.append(np.sum(((y - single.fitted) / (1 - leverages)) ** 2))
    np.testing.assert_allclose(fit.trace.loss / fit.trace.loss[0], np.divide(losses, losses[0]))
    np.testing.assert_allclose(
        fit.fitted, fit.trace.weight.to_numpy() @ [s.fitted for s in singles]
    )
    assert fit.trace.weight[2] < 0.1


def test_closed_form_agrees_with_refits_for_a_density():
    x = np.random.default_rng(0).beta(2, 4, 150)
    members = [("fixed", BSpline(d, segments=k, domain=(0, 1))) for d, k in ((1, 1), (2, 2))]
    closed, refitted = (
        elm.density(x, bounds=(0, 1), search=Stack(members, folds)).trace for folds in (None, 150)
    )
    np.testing.assert_allclose(closed.loss, refitted.loss, atol=1.0)
    np.testing.assert_allclose(closed.weight, refitted.weight, atol=0.03)


def test_folds_leave_each_observation_out_once(curve):
    x, y = curve(50)
    counts, watching = np.random.default_rng(0).integers(1, 8, 50), Watching()
    elm.regression(x, y, counts=counts, search=Stack([watching, "fixed"], folds=4))
    whole, *folds = watching.seen
    left_out = whole - np.array(folds)
    assert len(folds) == 4
    np.testing.assert_allclose(left_out.sum(axis=0), counts)
    assert np.ptp(left_out.sum(axis=1)) <= 1


@pytest.mark.parametrize("others", [["penalty"], ["penalty", "fixed"]])
def test_a_failing_member_is_left_out_and_reported(curve, others):
    x, y = curve()
    with pytest.warns(elm.FitWarning, match="Failing failed.*out of order"):
        fit = elm.regression(x, y, search=Stack([Failing(), *others], folds=3), rng=0)
    assert fit.trace.weight[0] == 0
    assert fit.trace.weight.sum() == pytest.approx(1)
    assert "failed" in fit.summary()
    assert np.std(y - fit.fitted) < 0.25


def test_the_cause_is_raised_when_every_member_fails(curve):
    with pytest.raises(RuntimeError, match="out of order"):
        elm.regression(*curve(), search=Stack([Failing(), Failing()]))


def test_a_stack_of_one_is_its_member(curve):
    alone, stacked = (elm.regression(*curve(), search=s) for s in ("penalty", Stack(["penalty"])))
    np.testing.assert_array_equal(alone.fitted, stacked.fitted)


def test_the_default_ignores_row_order_and_units(curve):
    x, y = curve()
    order, fit = np.random.default_rng(0).permutation(len(x)), elm.regression(x, y)
    np.testing.assert_allclose(elm.regression(x[order], y[order]).predict(x), fit.fitted, atol=1e-9)
    scaled = elm.regression(1e6 * x + 5e6, 7 - y / 1e3)
    np.testing.assert_allclose((7 - scaled.fitted) * 1e3, fit.fitted, atol=1e-4)


def test_the_default_density_ignores_row_order_and_units():
    x = np.random.default_rng(0).gamma(3, size=300)
    expected = elm.density(x).pdf(x)
    moved = 1e6 * x[::-1] - 40
    np.testing.assert_allclose(1e6 * elm.density(moved).pdf(moved)[::-1], expected, rtol=1e-4)


def test_a_member_that_runs_off_does_not_blind_the_weights_of_the_others(bind):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 300)
    mean = np.exp(2 + np.sin(6 * x))
    wild = np.where(x > 0.98, 1e130, mean)
    likelihood = bind(elm.families.Poisson(), x, rng.poisson(mean), None)
    weights, _ = stacking_weights(likelihood, [mean, np.full(300, mean.mean()), wild], [0.2] * 3)
    assert weights[0] > 0.9
    assert weights[2] == 0


def test_folds_do_not_reward_an_overfitted_density():
    members = ["penalty", (elm.search.GlobalPenalty(1e-3), elm.spaces.BSpline(segments=40))]
    samples = np.random.default_rng(0).normal(size=(6, 300))
    weights = [elm.density(x, search=Stack(members, folds=5)).trace.weight[1] for x in samples]
    assert np.mean(weights) < 0.35
