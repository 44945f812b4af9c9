import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import elm
from elm.search import Stepwise
from elm.sklearn import ELMClassifier, ELMDensity, ELMRegressor
from elm.spaces import Additive, BSpline, Factor

RNG = np.random.default_rng(0)
X = RNG.random((300, 2))
Y = np.sin(6 * X[:, 0]) * X[:, 1] + RNG.normal(0, 0.1, 300)
CURVE = X[:, :1]


@pytest.mark.filterwarnings("ignore::elm.FitWarning")  # the checks' classes are often separated
@parametrize_with_checks(
    [kind(search="stepwise") for kind in (ELMRegressor, ELMClassifier, ELMDensity)]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("kind", "y", "method", "direct"),
    [
        (ELMRegressor, Y, "predict", lambda: elm.regression(CURVE, Y, rng=3).predict(CURVE)),
        (ELMDensity, None, "score_samples", lambda: elm.density(CURVE, rng=3).logpdf(CURVE)),
    ],
)
def test_the_default_is_elms_own_fit_and_survives_a_pickle(kind, y, method, direct):
    model = pickle.loads(pickle.dumps(kind(random_state=3).fit(CURVE, y)))
    np.testing.assert_allclose(getattr(model, method)(CURVE), direct(), atol=1e-12)


def test_a_grid_search_over_a_pipeline_finds_the_interaction():
    pipeline = make_pipeline(StandardScaler(), ELMRegressor(search="penalty"))
    grid = GridSearchCV(pipeline, {"elmregressor__space": [Additive(), "tensor"]}, cv=3).fit(X, Y)
    assert grid.best_params_ == {"elmregressor__space": "tensor"}
    assert grid.best_score_ > 0.9


def test_settings_objects_survive_cloning():
    model = ELMRegressor(BSpline(degree=1), Stepwise(penalty=2), family=elm.families.Quantile(0.9))
    assert clone(model).get_params() == model.get_params()
    assert np.mean(clone(model).fit(CURVE, Y).predict(CURVE) > Y) == pytest.approx(0.9, abs=0.04)


@pytest.mark.filterwarnings("ignore:.*copies were not counted")
def test_whole_sample_weights_repeat_rows():
    counts, model = np.arange(300) % 3, ELMRegressor(search="penalty")
    weighted = clone(model).fit(X, Y, sample_weight=counts)
    repeated = clone(model).fit(X.repeat(counts, axis=0), Y.repeat(counts))
    np.testing.assert_allclose(weighted.predict(X), repeated.predict(X), atol=1e-9)
    assert np.abs(weighted.predict(X) - model.fit(X, Y).predict(X)).max() > 0.01


@pytest.mark.filterwarnings("ignore:.*copies were not counted")
@pytest.mark.parametrize("scale", [1e-3 / 7, 1000])
def test_the_scale_of_sample_weights_does_not_set_the_smoothness(scale):
    weights, model = scale * (4 + np.arange(300) % 3), ELMRegressor(search="penalty")
    plain = clone(model).fit(X, Y).fit_
    assert model.fit(X, Y, sample_weight=weights).fit_.edf == pytest.approx(plain.edf, rel=0.1)


def test_column_names_reach_an_additive_space():
    data = pd.DataFrame({"unused": X[:, 1], "site": np.arange(300) % 3})
    model = ELMRegressor(Additive({"site": Factor()}), "fixed").fit(data, Y)
    np.testing.assert_allclose(model.predict(data)[:3], Y.reshape(-1, 3).mean(axis=0))


def test_many_classes_go_through_one_against_the_rest():
    noisy = X[:, 0] + np.random.default_rng(1).normal(0, 0.1, 300)
    labels = np.array(["low", "middle", "high"])[np.digitize(noisy, [1 / 3, 2 / 3])]
    model = OneVsRestClassifier(ELMClassifier(search="penalty")).fit(CURVE, labels)
    assert model.predict([[0.1], [0.5], [0.9]]).tolist() == ["low", "middle", "high"]


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_a_density_scores_and_samples_like_the_truth(columns):
    truth = stats.norm(5 * np.arange(columns))
    train, test = truth.rvs((2, 500, columns), random_state=0)
    model = ELMDensity(search="penalty").fit(train)
    assert np.median(np.abs(model.score_samples(test) - truth.logpdf(test).sum(axis=1))) < 0.15
    drawn = model.sample(2000, random_state=0)
    np.testing.assert_allclose(drawn.mean(axis=0), train.mean(axis=0), atol=4 / np.sqrt(2000))
