"""The contract of a regression family: the distribution of y, given its parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

from elm.numerics import Array
from elm.numerics.links import Link


class Distributional(ABC):
    """The base class of a regression family of one's own. Only `loglik` must be written.

    Each parameter is a predictor, which is a function of x, or a constant. Its link gives its
    domain: "log" for a positive one, "logit" for a probability. The methods take the parameters
    themselves by name, as arrays that broadcast against each other and y.

    Attributes
    ----------
    predictors : dict
        The link of each by its name. The first takes any offset.
    constants : dict
        The same, for those that do not vary with x.
    is_discrete : bool
        Whether y takes only whole numbers.

    Notes
    -----
    These methods are optional, and take the parameters as `loglik` does:

    - `mean()`, for `predict` and `residuals`, which otherwise use the first predictor.
    - `cdf(y)`, and for accurate tails `sf(y)`. Without them, `loglik` is summed over a grid.
    - `ppf(q)` and `draw(rng)`, which are quicker than inverting the `cdf`.
    - `derivatives(y)`: the score, of shape (n, K), and the information, (n, K, K), on the link
      scales, the constants last. Without it they are finite differences.

    Examples
    --------
    >>> import elm, numpy as np
    >>> from scipy import stats
    >>> class Weibull(Distributional):
    ...     predictors, constants = {"scale": "log"}, {"shape": "log"}
    ...     def loglik(self, y, scale, shape):
    ...         return stats.weibull_min.logpdf(y, shape, scale=scale)
    >>> x = np.linspace(0, 1, 2000)
    >>> y = np.exp(x) * np.random.default_rng(0).weibull(3, 2000)
    >>> round(elm.regression(x, y, family=Weibull(), search="penalty").constants["shape"])
    3
    """

    @property
    def predictors(self) -> Mapping[str, Link | str]:
        return {"mean": "identity"}

    @property
    def constants(self) -> Mapping[str, Link | str]:
        return {}

    @property
    def is_discrete(self) -> bool:
        return False

    @abstractmethod
    def loglik(self, y: Array, **parameters: Array) -> Array:
        """Each row's log density or log probability, with its constants; −∞ outside the support."""

    def start(self, y: Array) -> Mapping[str, float]:
        """A guess at any of the parameters, from which the best constant ones are sought."""
        return {}

    def check(self, y: Array) -> None:  # noqa: B027
        """Raise `InputError` if the family cannot have given this y."""

    def describe(self) -> str:
        """Its name in a summary."""
        return type(self).__name__
