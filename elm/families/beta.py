"""Proportions with no count behind them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np

from elm.errors import InputError, require_between
from elm.families._core.family import Prepared, Temperable
from elm.families._core.rows import RowFamily, require_all, require_vector
from elm.inputs import Data
from elm.inputs.data import weighted_quantiles
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import LINKS, expit

_LOGIT = LINKS["logit"]
_MANY_AT_THE_ENDS = 0.1  # a share of the rows, beyond which it matters where they are put


@dataclass(frozen=True, repr=False)
class Beta(Temperable, RowFamily):
    """Proportions such as a share of income or of ground covered, with a logit link.

    A beta distribution never gives exactly 0 or 1. A 0 is fitted as half of the first percentile
    of the values between, and a 1 likewise. The summary says so, and there is a warning if that
    moves more than a tenth of the rows.

    Attributes
    ----------
    precision : float
        The variance is mean × (1 − mean) / (1 + precision); read it from `fit.family.precision`.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0.1, 0.9, 300)
    >>> y = np.random.default_rng(0).beta(30 * x, 30 * (1 - x))
    >>> round(float(elm.regression(x, y, family="beta", search="penalty").predict(0.3)), 1)
    0.3
    """

    precision: float = field(default=1.0, repr=False, kw_only=True)
    zero: float = field(default=1e-3, repr=False, kw_only=True)  # what an exact 0 is fitted as
    one: float = field(default=1 - 1e-3, repr=False, kw_only=True)

    link = "logit"

    def __post_init__(self) -> None:
        require_between("precision", self.precision, 0, math.inf)
        require_between("zero", self.zero, 0, 1)
        require_between("one", self.one, 0, 1)

    @property
    def dispersion(self) -> float:
        return 1 / (1 + self.precision)

    def check(self, y: Array) -> None:
        require_vector(y, "beta")
        require_all((y >= 0) & (y <= 1), y, "must be proportions, from 0 to 1, for the beta family")

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        self.check(y := data.y)
        if not (between := (y > 0) & (y < 1) & (data.mass > 0)).any():
            raise InputError("y is 0 or 1 in every row; use family='binomial'")
        low, high = weighted_quantiles(y[between], data.mass[between], [0.01, 0.99])
        family = replace(self, zero=float(low / 2), one=min(float(1 + high) / 2, 1 - 1e-16))
        prepared = RowFamily.prepare(family, data)
        counts = (data.mass > 0) * (1.0 if data.counts is None else data.counts)
        zeros, ones = counts[y == 0].sum(), counts[y == 1].sum()
        moved = [f"{zeros:,.10g} at 0, fitted as {family.zero:.3g}"] * bool(zeros)
        moved += [f"{ones:,.10g} at 1, fitted as 1 − {1 - family.one:.3g}"] * bool(ones)
        warnings = prepared.warnings
        if (share := (zeros + ones) / data.n) > _MANY_AT_THE_ENDS:
            warnings += (
                f"y is exactly 0 or 1 in {share:.0%} of the rows, which a beta distribution never "
                "is, so the fit depends on how far they were moved inside; consider "
                "family='censored', or a binomial fit of which rows they are",
            )
        notes = {"rows at the ends": "; ".join(moved)} if moved else {}
        return prepared._replace(notes=notes, warnings=warnings)

    def _inside(self, y: Array) -> Array:
        return np.where(y == 0, self.zero, np.where(y == 1, self.one, y))

    def _shapes(self, eta: Array) -> tuple[Array, Array]:
        eta = np.clip(eta, -300, 300)
        return self.precision * expit(eta), self.precision * expit(-eta)

    def start(self, y: Array) -> Array:
        y = self._inside(y)
        return _LOGIT.eta((y + y.mean()) / 2)

    def loglik(self, y: Array, eta: Array) -> Array:
        from scipy.special import betaln

        y, (a, b) = self._inside(y), self._shapes(eta)
        return np.asarray((a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - betaln(a, b))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The score, and the expected information."""
        from scipy.special import digamma

        a, b = self._shapes(eta)
        slope = a * b / self.precision
        score = slope * (_LOGIT.eta(self._inside(y)) - digamma(a) + digamma(b))
        return score, slope**2 * (_trigamma(a) + _trigamma(b))

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        from scipy.optimize import minimize_scalar

        spent = min(edf, 0.9 * weights.sum())

        def loss(log_precision: float) -> float:  # the first term allows for the fit, as REML does
            trial = replace(self, precision=math.exp(log_precision))
            return spent / 2 * math.log1p(trial.precision) - float(weights @ trial.loglik(y, eta))

        most = math.log(1e7 / np.average(_LOGIT.slope(_LOGIT.bounded(eta)), weights=weights))
        best = minimize_scalar(loss, bounds=(-7, most), method="bounded", options={"xatol": 1e-5})
        if abs(best.x - math.log(self.precision)) < 1e-3:
            return self
        return replace(self, precision=math.exp(best.x))

    def law(self, eta: Array, dispersion: float) -> Law:
        from scipy import stats

        return cast(Law, stats.beta(*self._shapes(eta)))

    def _probabilities_around(
        self, y: Array, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        from scipy.special import betainc

        probability = betainc(*self._shapes(eta), self._inside(y))
        return np.where(y == 0, 0.0, probability), np.where(y == 1, 1.0, probability)

    def summary_lines(self) -> dict[str, str]:
        return super().summary_lines() | {"precision": f"{self.precision:.4g}"}


def _trigamma(x: Array) -> Array:
    """To six digits, by recurrence and the asymptotic series; SciPy's goes through a slow zeta."""
    t = 1 / (x + 4)
    tail = t * (1 + t * (1 / 2 + t * (1 / 6 - t**2 * (1 / 30 - t**2 / 42))))
    return np.asarray(sum(1 / (x + k) ** 2 for k in range(4)) + tail)
