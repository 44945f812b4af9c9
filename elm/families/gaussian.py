"""Normal noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError, require_between, require_choice
from elm.families._core.family import Prepared
from elm.families._core.glm import GLMFamily
from elm.families._core.rows import require_vector
from elm.inputs import Data, Sample
from elm.inputs.columns import Column
from elm.inputs.data import groups_of
from elm.inputs.expressions import require_column
from elm.likelihoods.base import Likelihood
from elm.likelihoods.correlated import CorrelatedLeastSquares, gaps, whitening
from elm.likelihoods.least_squares import LeastSquares
from elm.likelihoods.rows import RowLikelihood
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import Link
from elm.spaces._core.design import Design

_LONE_SHARE, _LONE_ROWS = 0.8, 50  # of the variance, and the rows from which that is odd


@dataclass(frozen=True, repr=False)
class Gaussian(GLMFamily):
    """Normal noise of constant variance. Weights are relative precisions.

    Parameters
    ----------
    link : {"identity", "log", "inverse"}
    sd : float, optional
        The noise's standard deviation, if it is known.
    correlation : {"ar1"}, optional
        Noise whose correlation is ρ to the power of the time between two rows, in units of the
        median gap. With random effects, each group is a series of its own.
    order : str or array_like of shape (n,), optional
        The times: the name of a column, or one for each row. By default, the first column of x.
    rho : float, optional
        By default it is estimated, by REML, and `fit.family.rho` holds it.
    """

    link: Link | str = "identity"
    sd: float | None = None
    correlation: str | None = field(default=None, kw_only=True)
    order: str | ArrayLike | None = field(default=None, kw_only=True)
    rho: float | None = field(default=None, kw_only=True)

    links = ("identity", "log", "inverse")
    has_normal_errors = True
    penalty_orders = (2, 3)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sd is not None:
            require_between("sd", self.sd, 0, math.inf)
        if self.correlation is not None:
            require_choice("correlation", self.correlation, ("ar1",))
            require_choice("link", self.link, ("identity",))
        elif self.order is not None or self.rho is not None:
            raise InputError("order and rho are for correlated noise; pass correlation='ar1' too")
        if self.rho is not None:
            require_between("rho", self.rho, -1, 1)

    def times(self, columns: tuple[Column, ...], x: Array) -> ArrayLike | None:
        if self.correlation is None or not isinstance(self.order, str | None):
            return self.order
        names = [column.name for column in columns]
        require_column(name := self.order or names[0], names)
        if columns[names.index(name)].levels is not None:
            raise InputError(f"order: column {name!r} holds labels, not times; pass order=")
        return x[:, names.index(name)]

    def prepare(self, data: Data) -> Prepared:
        if self.correlation is None:
            return super().prepare(data)
        # Allowances for uneven noise and for copies would take the rows as independent.
        family = replace(
            self, tempered=False, order=self.order if isinstance(self.order, str) else None
        )
        prepared = GLMFamily.prepare(family, data)
        sample = prepared.sample
        assert sample.times is not None
        if (sample.counts != 1).any() or not gaps(sample.times, sample.groups)[1].all():
            raise InputError(
                "order: two rows have the same time, so their noise would be the same; average "
                "them, pass another order=, or for several series give each a random effect"
            )
        order = self.order if isinstance(self.order, str) else getattr(self.order, "name", None)
        name = data.columns[0].name if self.order is None else order or "the given times"
        numeric = [
            c.name for c in data.given_columns if not (c.levels or c.is_group or c.is_boolean)
        ]
        guess = guessed_time([name, *numeric])[1] if self.order is None else ()
        return prepared._replace(
            notes={"noise": f"AR(1) in {name}"}, warnings=prepared.warnings + guess
        )

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        family, (first, *others) = super().finish(estimates, data, sample)
        return family, [first.annotated(warnings=_lone_value_warnings(data)), *others]

    def summary_lines(self) -> dict[str, str]:
        lines = (
            {} if self.rho is None else {"noise correlation": f"{self.rho:.3f} over a median gap"}
        )
        return super().summary_lines() | lines

    def quantile_residuals(
        self, data: Data, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> Array:
        return self._innovations(replace(data, counts=None), eta)[0] / math.sqrt(dispersion)

    def _innovations(self, data: Data, eta: Array) -> tuple[Array, float]:
        """The residuals made independent and even, and the log Jacobian of the whitening."""
        assert data.y is not None
        residuals, mass, kept = data.y - self.mean(eta), data.mass, data.mass > 0
        if self.rho is None or data.times is None:
            return residuals * np.sqrt(mass), 0.0
        previous, since = gaps(data.times[kept], groups_of(data.columns, data.x[kept]))
        matrix, log_det = whitening(previous, since, self.rho, mass[kept])
        residuals[kept] = matrix @ residuals[kept]
        return residuals * kept, log_det

    @property
    def dispersion(self) -> float | None:
        return None if self.sd is None else self.sd**2

    def check(self, y: Array) -> None:
        require_vector(y, "Gaussian")

    def has_known_variance(self, sample: Sample) -> bool:
        return False  # an `sd` that the user gives is taken at its word

    def variance(self, mean: Array) -> Array:
        return np.ones_like(mean)

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        return np.asarray((y - self.mean(eta)) ** 2 / (-2 * (self.dispersion or 1.0)))

    def loglik(self, y: Array, eta: Array) -> Array:
        return (
            self.unnormalised_loglik(y, eta) - math.log(2 * math.pi * (self.dispersion or 1.0)) / 2
        )

    def total_loglik(self, data: Data, eta: Array) -> float:
        residuals, log_det = self._innovations(data, eta)
        squares = float(residuals @ residuals)
        variance = self.dispersion or max(squares / data.n, 1e-300)
        total = log_det - (squares / variance + data.n * math.log(2 * math.pi * variance)) / 2
        if data.weights is None:
            return total
        weights = np.where(data.weights > 0, data.weights, 1.0)
        return total + float(data.mass / weights @ np.log(weights)) / 2

    @property
    def is_summed(self) -> bool:
        return self.correlation is None

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, float] | None:
        is_plain = self.correlation is None and (self.link == "identity" or not np.any(offset))
        return (y - offset, 1.0) if is_plain else None

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        if self.correlation is not None:
            return CorrelatedLeastSquares(self, design, sample, self.rho or 0.0)
        if self.link == "identity":
            return LeastSquares(self, design, sample)
        return RowLikelihood(self, design, sample)


def _lone_value_warnings(data: Data) -> list[str]:
    """A flexible fit bends to reach such a row, and then seems to explain nearly everything."""
    assert data.y is not None
    if data.n < _LONE_ROWS or data.offset is not None:
        return []
    mass = data.mass
    distances = np.abs(data.y - mass @ data.y / mass.sum())
    row = int(np.argmax(distances * (mass > 0)))
    if not distances[row] * mass[row] or (data.counts is not None and data.counts[row] > 1):
        return []
    share = mass[row] / (mass @ np.minimum(distances / distances[row], 1.0) ** 2)
    warning = (
        f"one value of {data.response}, {data.y[row]:g}, holds {share:.0%} of its variance and "
        "may rule the fit; if it is an error, drop it, or else try family='student' or a log"
    )
    return [warning] * bool(share > _LONE_SHARE)


def guessed_time(columns: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The first of the columns that may be the time, and a warning if there are others."""
    first, *others = dict.fromkeys(columns)
    warning = (
        f"the noise was taken to be correlated along {first!r}, because that column comes first; "
        f"say which is the time, as in Gaussian(correlation='ar1', order={first!r})"
    )
    return first, (warning,) * bool(others)
