"""Link functions between a linear predictor η and a mean, or another parameter."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection

import numpy as np

from elm.errors import require_choice
from elm.numerics import Array

Function = Callable[[Array], Array]


class Link(ABC):
    """The base class of a link of one's own. Write `eta`, and its inverse `mean`.

    Wherever a link is asked for, it may also be named: "identity", "log", "logit", "probit",
    "cloglog", "sqrt" or "inverse".

    Attributes
    ----------
    limit : float
        Beyond this |η|, the mean is as good as at the end of its range.

    Examples
    --------
    >>> class Cauchit(Link):
    ...     def eta(self, mean):
    ...         return np.tan(np.pi * (mean - 0.5))
    ...     def mean(self, eta):
    ...         return 0.5 + np.arctan(eta) / np.pi
    >>> Cauchit().slope(np.zeros(1)).round(4)
    array([0.3183])
    """

    limit: float = np.inf

    @abstractmethod
    def eta(self, mean: Array) -> Array:
        """The linear predictor that gives this mean."""

    @abstractmethod
    def mean(self, eta: Array) -> Array:
        """The mean, or other parameter, at this linear predictor. It must be monotone."""

    def slope(self, eta: Array) -> Array:
        """d mean / d η; by default a central difference."""
        step = 6e-6 * np.maximum(np.abs(eta), 1.0)  # the cube root of the rounding error
        return np.asarray((self.mean(eta + step) - self.mean(eta - step)) / (2 * step))

    def bounded(self, eta: Array) -> Array:
        """η within the `limit`."""
        return eta if self.limit == np.inf else np.clip(eta, -self.limit, self.limit)

    @property
    def name(self) -> str:
        """For a summary."""
        return type(self).__name__


class _NamedLink(str, Link):
    """One of the library's, which is its own name as well."""

    def __new__(cls, name: str, *functions: Function, limit: float = np.inf) -> _NamedLink:
        return super().__new__(cls, name)

    def __init__(self, name: str, *functions: Function, limit: float = np.inf) -> None:
        (self._eta, self._mean, self._slope), self.limit = functions, limit

    def eta(self, mean: Array) -> Array:
        return self._eta(mean)

    def mean(self, eta: Array) -> Array:
        return self._mean(eta)

    def slope(self, eta: Array) -> Array:
        return self._slope(eta)

    @property
    def name(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[Callable[[str], Link], tuple[str]]:
        return as_link, (str(self),)


def as_link(link: Link | str, choices: Collection[str] | None = None) -> Link:
    """A user's link as it is, or one of these of the library's."""
    if isinstance(link, Link) and not isinstance(link, str):
        return link
    require_choice("link", link, LINKS if choices is None else choices)
    return LINKS[link]


def _exp(eta: Array) -> Array:
    return np.exp(np.minimum(eta, 700.0))


def _logistic_density(eta: Array) -> Array:
    small = np.exp(-np.abs(eta))
    return np.asarray(small / (1 + small) ** 2)


def _normal_density(eta: Array) -> Array:
    return np.asarray(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi))


def _special(name: str) -> Function:
    def function(x: Array) -> Array:
        import scipy.special

        return np.asarray(getattr(scipy.special, name)(x))

    return function


def _same(values: Array) -> Array:
    return values


expit = _special("expit")

LINKS: dict[str, Link] = {
    link.name: link
    for link in (
        _NamedLink("identity", _same, _same, np.ones_like),
        _NamedLink("log", np.log, _exp, _exp, limit=300.0),
        _NamedLink("logit", _special("logit"), expit, _logistic_density, limit=30.0),
        _NamedLink("probit", _special("ndtri"), _special("ndtr"), _normal_density, limit=7.5),
        _NamedLink(
            "cloglog",
            lambda mean: np.log(-np.log1p(-np.minimum(mean, 1 - 1e-16))),
            lambda eta: -np.expm1(-_exp(eta)),
            lambda eta: np.exp(np.minimum(eta, 3.5) - _exp(np.minimum(eta, 3.5))),
            limit=30.0,
        ),
        _NamedLink("sqrt", np.sqrt, lambda eta: eta * np.abs(eta), lambda eta: 2 * np.abs(eta)),
        _NamedLink("inverse", lambda mean: 1 / mean, lambda eta: 1 / eta, lambda eta: -1 / eta**2),
    )
}
IDENTITY, LOG = LINKS["identity"], LINKS["log"]
