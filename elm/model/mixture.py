"""The predictive distribution of a regression: its family's, averaged over the posterior."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Protocol, cast

import numpy as np

from elm.model.distribution import Distribution
from elm.numerics import Array
from elm.numerics.roots import first_reaching
from elm.numerics.rows import blocks

_FEWEST_NODES, _MOST_NODES = 11, 401  # along one predictor
_NODES = 128  # for several
_SMOOTH = 0.7  # a sharpness below which so few of Gauss and Hermite's nodes give five digits
_PRECISION = 1e-9  # of a quantile, as a share of the range that holds it
CERTAIN = np.zeros((1, 1)), np.ones(1)  # the rule for a predictor that is known


class Law(Protocol):
    """The distribution of y at arrays of parameters, as a frozen one in `scipy.stats` is.

    It also has `logpdf`, `logpmf` or both, and may have `ppf`, `rvs`, and `mean` with `var`.
    """

    def cdf(self, y: Array) -> Array: ...
    def sf(self, y: Array) -> Array: ...


def normal_rule(dimension: int, sharpness: float) -> tuple[Array, Array]:
    """Nodes, of shape (count, dimension), and weights for a mean under the standard normal.

    `sharpness` is how many times narrower the integrand may be, along the first axis.
    """
    if dimension > 1 and sharpness < _SMOOTH:
        return _quasi_random_rule(dimension)
    if dimension > 1:  # finely along the first axis, and with the right covariance along the others
        (first, weights), others = normal_rule(1, sharpness), symmetric_points(dimension - 1)
        nodes = np.hstack([first.repeat(len(others), axis=0), np.tile(others, (len(first), 1))])
        return nodes, weights.repeat(len(others)) / len(others)
    if sharpness < _SMOOTH:
        nodes, weights = np.polynomial.hermite_e.hermegauss(_FEWEST_NODES)
    else:  # and the trapezoidal one, with a spacing of about the integrand's width
        nodes = np.linspace(-6, 6, int(min(15 * np.hypot(1, sharpness), _MOST_NODES)) | 1)
        weights = np.exp(-(nodes**2) / 2)
    return nodes[:, None], weights / weights.sum()


def symmetric_points(dimension: int) -> Array:
    """Two on each axis, which with equal weights have the standard normal's mean and covariance."""
    return np.asarray(np.sqrt(dimension) * np.vstack([np.eye(dimension), -np.eye(dimension)]))


@cache
def _quasi_random_rule(dimension: int) -> tuple[Array, Array]:
    """Sobol's points and their mirror images, made to have exactly the normal's covariance."""
    from scipy.stats import qmc

    half = qmc.MultivariateNormalQMC(np.zeros(dimension), seed=0).random(_NODES // 2)
    nodes = np.vstack([half, -half])
    root = np.linalg.cholesky(nodes.T @ nodes / _NODES)
    return np.linalg.solve(root, nodes.T).T, np.full(_NODES, 1 / _NODES)


class Mixture(Distribution):
    """`law` takes predictors of any shape (..., K), which at each row are means + roots @ node."""

    def __init__(
        self,
        law: Callable[[Array], Law],
        means: Array,
        roots: Array,
        rule: tuple[Array, Array],
        shape: tuple[int, ...],
    ) -> None:
        self._law, self._means, self._roots, self.shape = law, means, roots, shape
        self._nodes, self._weights = rule
        self._example = law(means[:1])
        self._is_discrete = not hasattr(self._example, "logpdf")

    def _reduced(
        self, reduce: Callable[[Array], Array], method: str, rows: Array, *values: Array
    ) -> Array:
        """A method of the law at every node, and `reduce` over the nodes."""
        results = []
        for part in blocks(len(rows), 8 * self._nodes.size):
            index = rows[part]
            law = self._law(self._means[index, None] + self._nodes @ self._roots[index].mT)
            each = getattr(law, method)(*(column[part, None] for column in values))
            results.append(reduce(np.broadcast_to(each, (len(index), len(self._weights)))))
        return np.asarray(np.concatenate(results) + 0 * self._means[rows].sum(axis=1))

    def _averaged(self, method: str, rows: Array, *values: Array) -> Array:
        return self._reduced(lambda each: each @ self._weights, method, rows, *values)

    def _log_averaged(self, method: str, y: Array, rows: Array) -> Array:
        from scipy.special import logsumexp

        if not hasattr(self._example, method):
            return np.asarray(-np.inf + 0 * self._means[rows, 0])
        return self._reduced(lambda each: logsumexp(each, 1, self._weights), method, rows, y)

    def _logpdf(self, y: Array, rows: Array) -> Array:
        return self._log_averaged("logpdf", y, rows)

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return self._log_averaged("logpmf", y, rows)

    def _cdf(self, y: Array, rows: Array) -> Array:
        return np.minimum(self._averaged("cdf", rows, y), 1.0)

    def _sf(self, y: Array, rows: Array) -> Array:
        return np.minimum(self._averaged("sf", rows, y), 1.0)

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        if not hasattr(self._example, "var"):
            return super()._moments(rows)

        def spread(means: Array) -> Array:
            return np.asarray((means - (means @ self._weights)[:, None]) ** 2 @ self._weights)

        within, between = self._averaged("var", rows), self._reduced(spread, "mean", rows)
        return self._averaged("mean", rows), within + between

    def _bracket(self, q: Array, rows: Array) -> tuple[Array, Array]:
        """Limits of the quantiles: the least and greatest at any node, or Cantelli's."""
        has_moments = hasattr(self._example, "var")
        # At extreme parameters, the quantiles of SciPy's counts can abort the process.
        if hasattr(self._example, "ppf") and not (self._is_discrete and has_moments):
            least, most = (
                self._reduced(partial(end, axis=1), "ppf", rows, q) for end in (np.min, np.max)
            )
            return least, most
        if not has_moments:
            return np.full(len(q), -np.inf), np.full(len(q), np.inf)
        mean, variance = self._moments(rows)
        return mean - np.sqrt(variance * (1 - q) / q), mean + np.sqrt(variance * q / (1 - q))

    def _ppf(self, q: Array, rows: Array) -> Array:
        lower, upper = self._bracket(q, rows)
        lower, upper = (
            np.where(np.isnan(lower), -np.inf, lower),
            np.where(np.isnan(upper), np.inf, upper),
        )
        width = upper - lower
        tolerances = (0.5, np.inf) if self._is_discrete else (_PRECISION * width, _PRECISION)
        upper = np.where(q == 0, np.where(self._is_discrete, upper + 1, upper), upper)
        values = first_reaching(self._excess(q, rows), len(q), lower, upper, *tolerances)
        return np.asarray(
            (np.floor(values) if self._is_discrete else values) + 0 * self._means[rows, 0]
        )

    def _rvs(self, rows: Array, rng: np.random.Generator) -> Array:
        values, known = np.full(len(rows), np.nan), np.isfinite(self._means[rows]).all(axis=1)
        white = rng.standard_normal((count := int(known.sum()), self._roots.shape[2], 1))
        eta = self._means[rows[known]] + (self._roots[rows[known]] @ white)[..., 0]
        if hasattr(law := self._law(eta), "rvs"):
            values[known] = law.rvs(size=count, random_state=rng)
        else:
            exact = Mixture(self._law, eta, 0 * eta[..., None], CERTAIN, (count,))
            values[known] = exact.ppf(rng.random(count))
        return values


def noisy_normal(
    mean: tuple[Array, Array], log_variance: tuple[Array, Array], dof: float, shape: tuple[int, ...]
) -> Mixture:
    """A mean plus noise, given the two moments of that mean and of the noise's log variance."""
    from scipy import stats

    def law(eta: Array) -> Law:
        centre, scale = eta[..., 0], np.sqrt(eta[..., 1] + np.exp(eta[..., 2]))
        return cast(
            Law, stats.norm(centre, scale) if dof == np.inf else stats.t(max(dof, 1), centre, scale)
        )

    roots = np.sqrt(log_variance[1])[:, None, None] * np.array([[0.0], [0.0], [1.0]])
    rule = normal_rule(1, 0.0) if np.nan_to_num(roots).any() else CERTAIN
    return Mixture(law, np.column_stack([*mean, log_variance[0]]), roots, rule, shape)
