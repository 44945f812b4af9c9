"""Families with more zeros, or fewer, than a count or an amount would have."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from elm.errors import InputError
from elm.families._core.laws import Amounts, Counts
from elm.families._core.rows import require_all, require_vector
from elm.families.distributional import Distributional
from elm.families.gamma import Gamma
from elm.families.negative_binomial import NegativeBinomial
from elm.families.poisson import Poisson
from elm.numerics import Array
from elm.numerics.links import Link

_NAMED = {"poisson": Poisson(), "negative-binomial": NegativeBinomial(), "gamma": Gamma()}


@dataclass(frozen=True)
class _WithZeros(Distributional):
    """An atom at 0, and above it a multiple of another family's distribution."""

    family: str | Poisson | NegativeBinomial | Gamma = "poisson"

    _takes: ClassVar[tuple[type, ...]]
    _title: ClassVar[str]

    def __post_init__(self) -> None:
        if not isinstance(self._base, self._takes):
            names = (
                repr(name) for name, family in _NAMED.items() if isinstance(family, self._takes)
            )
            raise InputError(
                f"{type(self).__name__} takes {' or '.join(names)}, not {self.family!r}"
            )

    @cached_property
    def _base(self) -> Poisson | NegativeBinomial | Gamma:
        return _NAMED.get(self.family) if isinstance(self.family, str) else self.family  # type: ignore[return-value]

    @property
    def is_discrete(self) -> bool:
        return not isinstance(self._base, Gamma)

    @property
    def predictors(self) -> Mapping[str, Link | str]:
        return {"count" if self.is_discrete else "amount": self._base.link, "zero": "logit"}

    @property
    def constants(self) -> Mapping[str, str]:
        return {} if isinstance(self._base, Poisson) else {"shape": "log"}

    def describe(self) -> str:
        return f"{self._title} {self._base.describe()}"

    def check(self, y: Array) -> None:
        require_vector(y, self.describe())
        require_all(y >= 0, y, "must be zero or positive")
        if y.all() or not y.any():
            raise InputError(
                f"y must have both zeros and positive values for {type(self).__name__}"
            )

    def start(self, y: Array) -> Mapping[str, float]:
        first, shape = next(iter(self.predictors)), dict.fromkeys(self.constants, 1.0)
        return {first: float(y[y > 0].mean()), "zero": float(np.mean(y == 0)) / 2, **shape}

    @abstractmethod
    def _parts(self, zero: Array, log_at_zero: Array) -> tuple[Array, Array]:
        """The logs of the atom and of the multiple, given the other family's probability of 0."""

    def law(self, **parameters: Array) -> _Counts:
        mean, zero, *shape = parameters.values()
        if not self.is_discrete:
            return _Amounts(Amounts(mean, *shape), *self._parts(zero, np.full_like(mean, -np.inf)))
        counts = Counts(mean, *shape)
        return _Counts(counts, *self._parts(zero, counts.logpmf(0.0)))

    def loglik(self, y: Array, **parameters: Array) -> Array:
        return self.law(**parameters).log_score(y)

    def mean(self, **parameters: Array) -> Array:
        return self.law(**parameters).mean()


@dataclass(frozen=True)
class ZeroInflated(_WithZeros):
    """Counts, of which some are zero whatever their mean (Lambert, 1992).

    The predictors are "count", the mean of the other family, and "zero", the probability of such an
    extra zero. `predict` gives the mean of y.

    Parameters
    ----------
    family : {"poisson", "negative-binomial"}, or one of those families

    Examples
    --------
    >>> import elm
    >>> x, rng = np.linspace(0, 1, 2000), np.random.default_rng(0)
    >>> data = {"x": x, "y": rng.poisson(np.exp(1 + x)) * (rng.random(2000) > 0.3)}
    >>> fit = elm.regression(["y ~ x", "zero ~ 1"], data=data, family=ZeroInflated("poisson"))
    >>> round(float(fit.predict(0.5, predictor="zero")), 1)
    0.3
    """

    _takes, _title = (Poisson, NegativeBinomial), "Zero-inflated"

    def _parts(self, zero: Array, log_at_zero: Array) -> tuple[Array, Array]:
        return np.logaddexp(np.log(zero), np.log1p(-zero) + log_at_zero), np.log1p(-zero)


@dataclass(frozen=True)
class Hurdle(_WithZeros):
    """Zero with one probability, and otherwise a positive count or amount (Mullahy, 1986).

    The predictors are "count" or "amount", the mean of the other family before its zeros are taken
    out, and "zero", the probability of a zero. R's `pscl::hurdle` models that of no zero, so its
    coefficients there have the other sign. `predict` gives the mean of y.

    Parameters
    ----------
    family : {"poisson", "negative-binomial", "gamma"}, or one of those families
    """

    _takes, _title = (Poisson, NegativeBinomial, Gamma), "Hurdle"

    def _parts(self, zero: Array, log_at_zero: Array) -> tuple[Array, Array]:
        return np.log(zero), np.log1p(-zero) - np.log(-np.expm1(log_at_zero))


class _Counts:
    def __init__(self, base: Counts | Amounts, log_atom: Array, log_multiple: Array) -> None:
        self.base, self.log_atom, self.log_multiple = base, log_atom, log_multiple

    def log_score(self, y: Array) -> Array:
        return np.where(
            y == 0, self.log_atom, self.log_multiple + cast(Counts, self.base).logpmf(y)
        )

    def logpmf(self, y: Array) -> Array:
        return self.log_score(y)

    def sf(self, y: Array) -> Array:
        return np.where(y < 0, 1.0, np.exp(self.log_multiple) * self.base.sf(y))

    def cdf(self, y: Array) -> Array:
        positive = np.exp(self.log_multiple) * (self.base.cdf(y) - self.base.cdf(0.0))
        return np.where(y < 0, 0.0, np.exp(self.log_atom) + positive)

    def mean(self) -> Array:
        return np.asarray(np.exp(self.log_multiple) * self.base.mean())

    def var(self) -> Array:
        squares = np.exp(self.log_multiple) * (self.base.var() + self.base.mean() ** 2)
        return np.asarray(squares - self.mean() ** 2)


class _Amounts(_Counts):
    def logpmf(self, y: Array) -> Array:
        return np.where(y == 0, self.log_atom, -np.inf)

    def logpdf(self, y: Array) -> Array:
        return np.asarray(self.log_multiple + cast(Amounts, self.base).logpdf(y))

    def log_score(self, y: Array) -> Array:
        return np.where(y == 0, self.log_atom, self.logpdf(y))
