"""The distributions of the built-in families, by their means.

`scipy.stats` has most of them, but takes about a millisecond to freeze one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.numerics import Array

_FAR = 9  # standard deviations of a Poisson count, beyond which its terms are dropped
_MOST_TERMS = 400  # of those; a wider sum is taken in strides


class Counts(NamedTuple):
    """Negative-binomial, or with no shape, Poisson."""

    mu: Array
    shape: Array | float | None = None

    def logpmf(self, y: Array | float) -> Array:
        from scipy.special import betaln, gammaln, xlogy

        mu, shape, k = self.mu, self.shape, np.maximum(y, 0.0)
        if shape is None:
            logs = xlogy(k, mu) - mu - gammaln(k + 1)
        else:
            ways = -betaln(shape, k + 1) - np.log(shape + k)
            logs = ways + xlogy(k, mu / shape) - (k + shape) * np.log1p(mu / shape)
        return np.where(np.floor(k) == y, logs, -np.inf)

    def cdf(self, y: Array | float) -> Array:
        from scipy.special import betainc, gammaincc

        mu, shape, k = self.mu, self.shape, np.floor(np.clip(y, 0, 1e18))
        below = (
            gammaincc(k + 1, mu) if shape is None else betainc(shape, k + 1, shape / (shape + mu))
        )
        return np.where(np.less(y, 0), 0.0, below)

    def sf(self, y: Array | float) -> Array:
        from scipy.special import betainc, gammainc

        mu, shape, k = self.mu, self.shape, np.floor(np.clip(y, 0, 1e18))
        above = gammainc(k + 1, mu) if shape is None else betainc(k + 1, shape, mu / (shape + mu))
        return np.where(np.less(y, 0), 1.0, above)

    def mean(self) -> Array:
        return self.mu

    def var(self) -> Array:
        return self.mu if self.shape is None else self.mu + self.mu**2 / self.shape

    def rvs(self, size: int | None, random_state: np.random.Generator) -> Array:
        rates = (
            self.mu if self.shape is None else random_state.gamma(self.shape, self.mu / self.shape)
        )
        return np.asarray(random_state.poisson(np.minimum(rates, 1e15), size))


class Amounts(NamedTuple):
    """Gamma."""

    mu: Array
    shape: Array | float

    def logpdf(self, y: Array) -> Array:
        from scipy.special import gammaln, xlogy

        rate = self.shape / self.mu
        logs = xlogy(self.shape - 1, y * rate) - y * rate + np.log(rate) - gammaln(self.shape)
        return np.where((y < 0) | (y == np.inf), -np.inf, logs)

    def cdf(self, y: Array | float) -> Array:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, np.maximum(y, 0.0) * self.shape / self.mu))

    def sf(self, y: Array | float) -> Array:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, np.maximum(y, 0.0) * self.shape / self.mu))

    def mean(self) -> Array:
        return self.mu

    def var(self) -> Array:
        return np.asarray(self.mu**2 / self.shape)

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return np.asarray(random_state.gamma(self.shape, self.mu / self.shape, size))


class CompoundPoisson(NamedTuple):
    """Tweedie's: the sum of a Poisson number of gamma parts, each of this `shape`."""

    mu: Array
    parts: Array  # how many are expected
    shape: float

    def _summed(self, method: str, y: Array) -> Array:
        """Over one part or more, the probability of so many times a method of their sum."""
        reach = _FAR * (np.sqrt(self.parts) + 1)
        stride, first = (
            np.ceil(2 * reach / _MOST_TERMS),
            np.maximum(np.floor(self.parts - reach), 1),
        )
        total = np.zeros(np.broadcast_shapes(np.shape(y), self.mu.shape))
        for k in range(int(np.nanmax(2 * reach / stride, initial=1))):
            count = first + k * stride
            values = getattr(Amounts(self.mu * count / self.parts, self.shape * count), method)(y)
            values = np.exp(values) if method == "logpdf" else values
            total += stride * np.exp(Counts(self.parts).logpmf(count)) * values
        return total

    def logpmf(self, y: Array) -> Array:
        return np.where(y == 0, -self.parts, -np.inf)

    def logpdf(self, y: Array) -> Array:
        return np.asarray(np.log(self._summed("logpdf", y)))

    def cdf(self, y: Array) -> Array:
        return np.where(y < 0, 0.0, np.exp(-self.parts) + self._summed("cdf", y))

    def sf(self, y: Array) -> Array:
        return np.where(y < 0, 1.0, self._summed("sf", y))

    def mean(self) -> Array:
        return self.mu

    def var(self) -> Array:
        return np.asarray(self.mu**2 * (1 + 1 / self.shape) / self.parts)

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        counts = Counts(self.parts).rvs(size, random_state)
        return np.asarray(
            random_state.gamma(counts * self.shape, self.mu / (self.parts * self.shape))
        )
