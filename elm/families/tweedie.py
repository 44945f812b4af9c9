"""Amounts that are exactly zero or positive: a Poisson number of gamma-distributed parts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np

from elm.errors import InputError, require_between
from elm.families._core.family import Prepared
from elm.families._core.glm import UNSEEN, GLMFamily
from elm.families._core.laws import CompoundPoisson
from elm.families._core.rows import require_all, require_vector
from elm.inputs import Data
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import LOG
from elm.numerics.rows import blocks

_POWERS = 1.01, 1.99  # towards 1 the density becomes a row of spikes
_TERMS = np.arange(-28, 29)  # of the series, about its largest
_MANY_PARTS = 1e5  # beyond which their sum is as good as normal
_NODES = 200  # values of y at which the series is summed while the parameters are sought


@dataclass(frozen=True, repr=False)
class Tweedie(GLMFamily):
    """Amounts with exact zeros, such as claims or rainfall, with a log link.

    The variance is dispersion × mean ** power. Read both from `fit.family`.

    Parameters
    ----------
    power : float, optional
        Between 1 and 2. By default it is estimated by maximum likelihood, from 1.01 to 1.99.

    Examples
    --------
    >>> import elm
    >>> x, rng = np.linspace(0, 1, 2000), np.random.default_rng(0)
    >>> y = rng.gamma(rng.poisson(np.exp(x)), np.exp(x))
    >>> round(elm.regression(x, y, family="tweedie", search="penalty").family.power, 1)
    1.5
    """

    power: float | None = None
    scale: float = field(default=1.0, repr=False, kw_only=True)  # the dispersion
    estimates_power: bool = field(default=False, repr=False, kw_only=True)  # even if it has one

    link = "log"
    links = ("log",)

    def __post_init__(self) -> None:
        require_between("scale", self.scale, 0, math.inf)
        if self.power is not None:
            require_between("power", self.power, 1, 2)

    @property
    def _power(self) -> float:
        return self.power or 1.5

    @property
    def dispersion(self) -> float:
        return self.scale

    def check(self, y: Array) -> None:
        require_vector(y, "Tweedie")
        require_all(y >= 0, y, "must be zero or positive for the Tweedie family")

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        if not data.y[data.mass > 0].any():
            raise InputError("y is zero in every row; the Tweedie family needs positive amounts")
        family = replace(self, estimates_power=self.estimates_power or self.power is None)
        return GLMFamily.prepare(family, data)

    def start(self, y: Array) -> Array:
        return np.asarray(np.log((y + y.mean()) / 2))

    def variance(self, mean: Array) -> Array:
        return np.asarray(mean**self._power)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        eta = LOG.bounded(eta)
        information = np.exp((2 - self._power) * eta) / self.scale
        return (y * np.exp(-eta) - 1) * information, information

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        power, eta = self._power, np.maximum(eta, -LOG.limit)
        size = np.exp((2 - power) * eta) / self.scale
        return np.asarray(size * (y * np.exp(-eta) / (1 - power) - 1 / (2 - power)))

    def saturated(self, y: Array) -> Array:
        return self._parts(y) / (1 - self._power)

    def _parts(self, mean: Array) -> Array:
        """How many are expected in an amount."""
        return np.asarray(mean ** (2 - self._power) / ((2 - self._power) * self.scale))

    def _log_peak(self, y: Array) -> Array:
        """The log-density of log y where the mean is y, by Dunn and Smyth's series."""
        from scipy.special import gammaln

        shape = (2 - self._power) / (self._power - 1)  # of each part
        expected = self._parts(y)[:, None]
        parts = np.minimum(expected, _MANY_PARTS / min(shape, 1))
        # The terms make a bell of this width, so a wide one can be summed in strides.
        stride = np.maximum(np.floor(np.sqrt(parts / (1 + shape)) / 1.75), 1)
        counts = np.maximum(np.round(parts), 1 - _TERMS[0] * stride) + _TERMS * stride
        terms = counts * ((1 + shape) * np.log(parts) + shape * math.log(shape))
        terms -= gammaln(counts + 1) + gammaln(counts * shape) + (1 + shape) * parts
        largest = terms.max(axis=1, keepdims=True)
        total = np.exp(terms - largest).sum(axis=1, keepdims=True) * stride
        return np.asarray(largest + np.log(total * np.sqrt(expected / parts)))[:, 0]

    def loglik(self, y: Array, eta: Array) -> Array:
        logs, positive = self.unnormalised_loglik(y, eta) - self.saturated(y), np.flatnonzero(y)
        for part in blocks(len(positive), len(_TERMS)):
            rows = positive[part]
            logs[rows] += self._log_peak(y[rows]) - np.log(y[rows])
        return np.asarray(logs)

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        from scipy.optimize import minimize

        shares, positive = weights / weights.sum(), (y > 0) & (weights > 0)
        if not positive.any():
            return self
        unit = math.exp(np.average(np.log(y[positive]), weights=shares[positive]))
        y, eta = y / unit, eta - math.log(unit)
        nodes, masses = _condensed(y[positive], shares[positive])

        @cache
        def half_deviance(power: float) -> float:
            unscaled = replace(self, power=power, scale=1.0)
            return max(
                float(shares @ (unscaled.saturated(y) - unscaled.unnormalised_loglik(y, eta))),
                1e-10,
            )

        def loss(point: Array) -> float:
            power, log_ratio = map(float, point)
            trial = replace(self, power=power, scale=2 * half_deviance(power) * math.exp(log_ratio))
            return math.exp(-log_ratio) / 2 - float(masses @ trial._log_peak(nodes))

        powers = _POWERS if self.estimates_power or self.power is None else (self.power,) * 2
        best = minimize(
            loss,
            [np.mean(powers), 0.0],
            method="L-BFGS-B",
            bounds=[powers, (-10, 20)],
            options={"eps": 1e-6},
        )
        power, log_ratio = map(float, best.x)
        scale = 2 * half_deviance(power) * math.exp(log_ratio) / (1 - min(edf / weights.sum(), 0.9))
        before = self.scale / unit ** (2 - self._power)
        if self.power and abs(power - self.power) + abs(math.log(scale / before)) < 1e-3:
            return self
        return replace(self, power=power, scale=float(scale * unit ** (2 - power)))

    def distinguishable_range(self, data: Data, edf: float) -> tuple[float, float]:
        exposures = np.ones(len(data.x)) if data.offset is None else LOG.mean(data.offset)
        share = UNSEEN * max(edf, 1.0) / float(data.mass @ self._parts(exposures))
        return math.log(share) / (2 - self._power), np.inf

    def law(self, eta: Array, dispersion: float) -> Law:
        power, mean = self._power, self.mean(LOG.bounded(eta))
        return CompoundPoisson(mean, np.minimum(self._parts(mean), 1e15), (2 - power) / (power - 1))

    def summary_lines(self) -> dict[str, str]:
        power = f"{self._power:.4g}" + (", estimated" if self.estimates_power else "")
        return super().summary_lines() | {"power": power, "dispersion": f"{self.scale:.4g}"}


def _condensed(values: Array, masses: Array) -> tuple[Array, Array]:
    """A few values and masses that give nearly the same sum of a smooth function of log y."""
    distinct, index = np.unique(values, return_inverse=True)
    if len(distinct) <= _NODES:
        return distinct, np.bincount(index, masses)
    logs = np.log(distinct)
    cells = ((logs - logs[0]) * (_NODES / (np.ptp(logs) or 1.0))).astype(int)[index]
    totals, sums = np.bincount(cells, masses), np.bincount(cells, masses * logs[index])
    return np.exp(sums[totals > 0] / totals[totals > 0]), totals[totals > 0]
