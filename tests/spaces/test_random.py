"""Random effects against the closed forms of a balanced design, and dense REML."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import elm
from elm.search import Bagging


def panel(groups, size=6, slopes=0.0, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(np.arange(groups), size), "x": rng.random(groups * size)})
    own = rng.normal(0, [2, slopes], (groups, 2))[data.id]
    data["y"] = 1 + data.x + own[:, 0] + own[:, 1] * data.x + rng.normal(0, 0.5, len(data))
    return data.assign(id="g" + data.id.astype(str))


@pytest.mark.parametrize("groups", [12, 70])  # dense, and with the groups eliminated first
def test_intercepts_and_slopes_are_those_of_dense_reml(groups):
    data = panel(groups, slopes=1.5)
    fixed, same = (
        np.vander(data.x, 2, increasing=True),
        np.equal.outer(*[np.arange(len(data)) // 6] * 2),
    )

    def solved(logs):
        parts = same, same * np.outer(data.x, data.x), np.eye(len(data))
        inverse = np.linalg.inv(np.tensordot(np.exp(2 * logs), parts, 1))
        information = fixed.T @ inverse @ fixed
        beta = np.linalg.solve(information, fixed.T @ inverse @ data.y)
        left = data.y - fixed @ beta
        log_dets = np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return left @ inverse @ left + log_dets, beta, np.linalg.inv(information)

    best = optimize.minimize(lambda logs: solved(logs)[0], np.log([2, 1.5, 0.5]), tol=1e-3).x
    fit = elm.regression("y ~ x + re(id) + re(id, by=x)", data=data)
    assert list(fit.variance_components) == ["re(id)", "re(id, by=x)", "residual"]
    assert_allclose(list(fit.variance_components.values()), np.exp(best), rtol=0.02)
    assert_allclose(fit.coefficients.estimate, solved(best)[1], atol=0.005)
    assert_allclose(fit.coefficients.se, np.sqrt(solved(best)[2].diagonal()), rtol=0.03)


def test_a_new_group_has_the_populations_mean_and_its_spread(tmp_path):
    elm.regression("y ~ x + re(id)", data=panel(60)).save(tmp_path / "fit.json")
    fit, new = elm.load(tmp_path / "fit.json"), {"x": [0.0], "id": ["unseen"]}
    intercept = fit.coefficients.loc["Intercept"]
    assert fit.predict(new) == pytest.approx(intercept.estimate)
    assert fit.se(new) == pytest.approx(np.hypot(intercept.se, fit.variance_components["re(id)"]))


@pytest.mark.parametrize("groups", [4, 20])
def test_subjects_share_the_smoothness_of_their_curves(groups):
    data = panel(groups, 25)
    phases = pd.factorize(data.id)[0] * 2.4
    truth = np.sin(5 * data.x + phases) + np.cos(phases)
    data["y"] = np.random.default_rng(1).normal(truth, 0.3)
    fit = elm.regression("y ~ re(id) + s(x, by=id, shared=True)", data=data)
    assert np.std(fit.fitted - truth) < 0.17
    assert fit.anova().p_value.iloc[1] < 1e-6
    assert fit.se({"x": [0.5], "id": ["new"]}) > 3 * fit.se(data).mean()


def test_the_default_leaves_out_whole_groups(monkeypatch):
    data, seen = panel(20), []
    reweighted = elm.search.Likelihood.reweighted

    def noting(self, counts):
        seen.append(np.bincount(self.sample.groups, counts))
        return reweighted(self, counts)

    monkeypatch.setattr(elm.search.Likelihood, "reweighted", noting)
    for search in ("auto", Bagging("penalty", bags=3)):
        elm.regression("y ~ s(x) + re(id)", data=data, search=search)
    assert len(seen) == 2 * 5 + 3 and not (np.array(seen) % 6).any()


def test_a_knot_search_is_refused():
    with pytest.raises(elm.InputError, match=r"term re\(id\): search: the variance"):
        elm.regression("y ~ s(x) + re(id)", data=panel(9), search="stepwise")


def test_an_idle_effect_does_not_take_a_small_one_with_it():
    rng, g = np.random.default_rng(4), np.repeat(np.arange(50), 10)
    data = {"g": g, "a": g % 4, "x": rng.random(500)}
    data["y"] = data["x"] + rng.normal(size=500) + rng.normal(0, 0.12, 4)[g % 4]
    found = elm.regression("y ~ x + re(a) + re(g)", data=data).variance_components
    # gam.vcomp(gam(y ~ x + s(a, bs = "re") + s(g, bs = "re"), method = "REML"))
    assert found["re(a)"] == pytest.approx(0.0945, abs=0.005)
