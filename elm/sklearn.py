"""Estimators for scikit-learn's pipelines and searches. They need the `sklearn` extra."""

from __future__ import annotations

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.families.log_density import Bounds
from elm.inputs.columns import Table
from elm.numerics import Seed

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, DensityMixin, RegressorMixin
    from sklearn.utils import check_array, check_consistent_length
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "elm.sklearn needs scikit-learn 1.6 or later: pip install 'elm-splines[sklearn]'"
    ) from error

from elm import api
from elm.errors import InputError
from elm.families import Family
from elm.fits import ClassFit
from elm.inputs.data import Repeats
from elm.numerics import Array
from elm.search import Search
from elm.spaces import Space

__all__ = ["ELMClassifier", "ELMDensity", "ELMRegressor"]


class _Estimator(BaseEstimator):
    """Turns scikit-learn's arguments into those of `elm.fit`."""

    space: Space | str | None
    search: Search | str
    random_state: Seed | np.random.RandomState
    n_jobs: int | None

    def _keywords(self, x: Array, sample_weight: ArrayLike | None) -> dict[str, Any]:
        weighing: dict[str, Any] = {}
        if sample_weight is not None:
            weights = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
            check_consistent_length(x, weights)
            weighing = {"weights": weights} if (weights % 1).any() else {"counts": Repeats(weights)}
        rng = self.random_state
        return {
            "space": self.space,
            "search": self.search,
            **weighing,
            "rng": rng.randint(2**31) if isinstance(rng, np.random.RandomState) else rng,
            "n_jobs": self.n_jobs,
        }

    def _named(self, x: Array) -> Table:
        """x under the names that it was fitted with, which an `Additive` space may use."""
        names = getattr(self, "feature_names_in_", None)
        return x if names is None else dict(zip(names, x.T, strict=True))

    def _points(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False))


class ELMRegressor(RegressorMixin, _Estimator):
    """`elm.regression` as a scikit-learn regressor.

    Parameters
    ----------
    space : Space or str, optional
    search : Search or str
    family : family or str
    random_state : int, Generator or RandomState, optional
        Without it, searches use a fixed seed.
    n_jobs : int, optional

    Attributes
    ----------
    fit_ : RegressionFit
        For bands, plots and summaries.

    Examples
    --------
    >>> X = np.linspace(0, 1, 50)[:, None]
    >>> ELMRegressor(search="stepwise").fit(X, 2 * X[:, 0]).predict([[0.5]]).round(6)
    array([1.])
    """

    def __init__(
        self,
        space: Space | str | None = None,
        search: Search | str = "auto",
        *,
        family: Family | str = "gaussian",
        random_state: Seed | np.random.RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.space, self.search, self.family = space, search, family
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit X of shape (n, columns) and y of shape (n,). `sample_weight` weighs each row."""
        x, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2)
        self.fit_ = api.regression(
            self._named(x), y, family=self.family, **self._keywords(x, sample_weight)
        )
        return self

    def predict(self, X: ArrayLike) -> Array:
        """The fitted mean, of shape (n,)."""
        x = self._points(X)
        return self.fit_.predict(x)


class ELMClassifier(ClassifierMixin, _Estimator):
    """Logistic `elm.regression` as a scikit-learn classifier of any number of classes.

    Parameters
    ----------
    space, search, random_state, n_jobs
        As for `ELMRegressor`.

    Attributes
    ----------
    classes_ : array of shape (classes,)
    fit_ : RegressionFit or ClassFit
        For two classes, of the probability of `classes_[1]`. For more, of their positions.

    Examples
    --------
    >>> X = np.linspace(-3, 3, 200)[:, None]
    >>> y = np.where(X[:, 0] > np.random.default_rng(0).logistic(size=200), "yes", "no")
    >>> ELMClassifier(search="penalty").fit(X, y).predict([[-2], [2]]).tolist()
    ['no', 'yes']
    """

    def __init__(
        self,
        space: Space | str | None = None,
        search: Search | str = "auto",
        *,
        random_state: Seed | np.random.RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.space, self.search = space, search
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit X of shape (n, columns) and labels of shape (n,). `sample_weight` weighs each row."""
        x, y = validate_data(self, X, y, ensure_min_samples=2)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InputError("y has 1 class, and a classifier needs at least 2")
        family = "binomial" if len(classes) == 2 else "multinomial"
        self.fit_ = api.regression(
            self._named(x), codes, family=family, **self._keywords(x, sample_weight)
        )
        self.classes_ = classes
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class, of shape (n, classes)."""
        x = self._points(X)
        probabilities = self.fit_.predict(x)
        if probabilities.ndim == 1:
            return np.column_stack([1 - probabilities, probabilities])
        every = np.zeros((len(x), len(self.classes_)))  # a class may have had no weight
        every[:, cast(ClassFit, self.fit_).classes] = probabilities
        return every

    def predict(self, X: ArrayLike) -> Array:
        """The more probable class, of shape (n,)."""
        more_probable = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[more_probable])


class ELMDensity(DensityMixin, _Estimator):
    """`elm.density` as a scikit-learn estimator, with the methods of `KernelDensity`.

    One or two columns are fitted jointly. More are taken as independent, each with its own density.
    There are no atoms, so that every value has a density to be scored by.

    Parameters
    ----------
    space, search, random_state, n_jobs
        As for `ELMRegressor`.
    bounds : optional
        As for `elm.density`: a pair for one column, or a pair for each of several.

    Attributes
    ----------
    fits_ : list of DensityFit or BivariateDensityFit
        One fit, or one for each of more than two columns.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(500, 1))
    >>> ELMDensity(search="stepwise").fit(X).score_samples([[0.0]]).round()
    array([-1.])
    """

    def __init__(
        self,
        space: Space | str | None = None,
        search: Search | str = "auto",
        *,
        bounds: Bounds | None = None,
        random_state: Seed | np.random.RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.space, self.search, self.bounds = space, search, bounds
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit X of shape (n, columns). y is ignored, and `sample_weight` weighs each row."""
        x = validate_data(self, X, ensure_min_samples=2)
        keywords = self._keywords(x, sample_weight)
        if x.shape[1] <= 2:
            self.fits_ = [api.density(self._named(x), bounds=self.bounds, atoms=(), **keywords)]
            return self
        bounds = [None] * x.shape[1] if self.bounds is None else self.bounds
        if len(bounds) != x.shape[1]:
            raise InputError(f"bounds must have a pair for each of the {x.shape[1]} columns of X")
        self.fits_ = [
            api.density(column, bounds=cast("Bounds | None", pair), atoms=(), **keywords)
            for column, pair in zip(x.T, bounds, strict=True)
        ]
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """The log-density, of shape (n,)."""
        parts = np.hsplit(self._points(X), len(self.fits_))
        return np.asarray(
            np.sum([fit.logpdf(x) for fit, x in zip(self.fits_, parts, strict=True)], axis=0)
        )

    def score(self, X: ArrayLike, y: ArrayLike | None = None) -> float:
        """The total log-density."""
        return float(self.score_samples(X).sum())

    def sample(
        self, n_samples: int = 1, random_state: Seed | np.random.RandomState = None
    ) -> Array:
        """Random draws, of shape (n_samples, columns)."""
        check_is_fitted(self)
        rng = np.random.default_rng(random_state)
        return np.column_stack([fit.rvs(n_samples, rng) for fit in self.fits_])
