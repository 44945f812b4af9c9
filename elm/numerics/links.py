"""Link functions between the linear predictor η and the mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from elm.numerics import Array

Function = Callable[[Array], Array]


class Link(NamedTuple):
    eta: Function  # of the mean
    mean: Function  # of η
    slope: Function  # d mean / d η
    limit: float = np.inf  # beyond this |η| the mean is as good as at the end of its range

    def bounded(self, eta: Array) -> Array:
        return eta if self.limit == np.inf else np.clip(eta, -self.limit, self.limit)

    @property
    def name(self) -> str:
        return next(name for name, link in LINKS.items() if link is self)

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return _named, (self.name,)


def _named(name: str) -> Link:
    return LINKS[name]


def _exp(eta: Array) -> Array:
    return np.exp(np.minimum(eta, 700.0))


def _logistic_density(eta: Array) -> Array:
    small = np.exp(-np.abs(eta))
    return np.asarray(small / (1 + small) ** 2)


def _special(name: str) -> Function:
    def function(x: Array) -> Array:
        import scipy.special

        return np.asarray(getattr(scipy.special, name)(x))

    return function


def _same(values: Array) -> Array:
    return values


expit = _special("expit")

LINKS = {
    "identity": Link(_same, _same, np.ones_like),
    "log": Link(np.log, _exp, _exp, 300.0),
    "logit": Link(_special("logit"), expit, _logistic_density, 30.0),
    "probit": Link(
        _special("ndtri"),
        _special("ndtr"),
        lambda eta: np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi),
        7.5,
    ),
    "cloglog": Link(
        lambda mean: np.log(-np.log1p(-np.minimum(mean, 1 - 1e-16))),
        lambda eta: -np.expm1(-_exp(eta)),
        lambda eta: np.exp(np.minimum(eta, 3.5) - _exp(np.minimum(eta, 3.5))),
        30.0,
    ),
    "sqrt": Link(np.sqrt, lambda eta: eta * np.abs(eta), lambda eta: 2 * np.abs(eta)),
    "inverse": Link(lambda mean: 1 / mean, lambda eta: 1 / eta, lambda eta: -1 / eta**2),
}
IDENTITY, LOG = LINKS["identity"], LINKS["log"]
