"""Noise with heavy tails."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from elm.errors import require_between
from elm.families._core.family import Temperable
from elm.families._core.rows import RowFamily, require_vector
from elm.inputs.data import Sample, weighted_quantiles
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.model.mixture import Law
from elm.numerics import Array

_DOFS = 1.0, 200.0  # from Cauchy's tails to ones that no sample tells from the normal's
_MOST_ROWS = 5000  # from which the scale and the tails are estimated


@dataclass(frozen=True, repr=False)
class Student(Temperable, RowFamily):
    """Noise with Student's t distribution, so that outliers have little pull.

    The fit follows the bulk of y. If the outliers lie mostly on one side, that is not its mean.

    Parameters
    ----------
    dof : float, optional
        The degrees of freedom. By default they are estimated, between 1 and 200; read them from
        `fit.family.dof`, and the scale of the noise from `fit.family.scale`.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0, 1, 200)
    >>> y = x + np.random.default_rng(0).normal(0, 0.1, 200) + 50 * (np.arange(200) % 25 == 0)
    >>> round(float(elm.regression(x, y, family="student", search="penalty").predict(0.5)), 1)
    0.5
    """

    dof: float | None = None
    scale: float = field(default=1.0, repr=False, kw_only=True)
    estimates_dof: bool = field(default=False, repr=False, kw_only=True)  # even if it has some

    def __post_init__(self) -> None:
        require_between("dof", self._dof, 0, math.inf)
        require_between("scale", self.scale, 0, math.inf)

    @property
    def _dof(self) -> float:
        return 4.0 if self.dof is None else self.dof

    @property
    def dispersion(self) -> float:
        """One over the information in an observation."""
        return self.scale**2 * (self._dof + 3) / (self._dof + 1)

    def check(self, y: Array) -> None:
        require_vector(y, "Student")

    def start(self, y: Array) -> Array:
        return np.full(len(y), np.median(y))

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        return np.asarray(
            -(self._dof + 1) / 2 * np.log1p(((y - eta) / self.scale) ** 2 / self._dof)
        )

    def loglik(self, y: Array, eta: Array) -> Array:
        half = self._dof / 2
        constant = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(2 * math.pi * half) / 2
        return self.unnormalised_loglik(y, eta) + constant - math.log(self.scale)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The score, and reweighted least squares' weights, scaled to the expected information.

        The observed information is negative at an outlier.
        """
        z = (y - eta) / self.scale
        weights = (self._dof + 1) / (self._dof + z**2)
        return weights * z / self.scale, weights / self.dispersion

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Student:
        from scipy.optimize import minimize

        step = 1 + len(y) // _MOST_ROWS
        kept = 1 - min(edf / weights.sum(), 0.9)  # of its variance, in a residual
        residuals, shares = (y - eta)[::step] / math.sqrt(kept), weights[::step] + 1e-300
        shares /= shares.sum()
        # At a scale of 0 the likelihood is unbounded, if the curve passes through enough points.
        sizes = np.abs(residuals)
        typical = max(weighted_quantiles(sizes, shares, [0.75, 0.9]) / [1, 10]) or shares @ sizes
        spread = np.ptp(np.quantile(y[::step], [0.25, 0.75])) or np.ptp(y)
        typical += 1e-5 * spread + 1e-13 * np.abs(y).max() + 1e-100

        is_free = self.estimates_dof or self.dof is None

        def trial(point: Array) -> Student:
            """At one over the degrees of freedom, in which the likelihood has no plateau."""
            dof, scale = float(1 / point[0]) if is_free else self.dof, typical * math.exp(point[1])
            return replace(self, dof=dof, scale=float(scale), estimates_dof=is_free)

        def loss(point: Array) -> float:
            return -float(shares @ trial(point).loglik(residuals, np.zeros(1))) - math.log(typical)

        bounds = [(1 / _DOFS[1], 1 / _DOFS[0]), (math.log(0.1), 5.0)]
        best = trial(minimize(loss, [0.25, -0.3], method="L-BFGS-B", bounds=bounds).x)
        change = abs(1 / best._dof - 1 / self._dof) + abs(math.log(best.scale / self.scale))
        return self if change < 0.01 and self.dof is not None else best

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> tuple[Array, float]:
        """Square roots, which have a mean however heavy the tails are."""
        eta = Curve(estimate, sample.x, offset=sample.offset).eta_at_rows()
        return np.sqrt(np.abs(sample.y - eta)), 4.0

    def law(self, eta: Array, dispersion: float) -> Law:
        from scipy import stats

        return cast(Law, stats.t(self._dof, eta, self.scale))

    def summary_lines(self) -> dict[str, str]:
        return {"noise": f"scale {self.scale:.4g}, on {self._dof:.3g} degrees of freedom"}
