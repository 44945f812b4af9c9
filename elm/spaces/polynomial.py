"""Polynomials in one column, as a factor of a parametric term."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.polynomial import polyder, polypow, polyval, polyvander

from elm.errors import InputError
from elm.numerics import Array
from elm.spaces._core.frame import Axis
from elm.spaces._core.sites import Sites

_HIGHEST_DEGREE = 20  # at which sums of powers on [−1, 1] still keep about eight digits


@dataclass(frozen=True)
class Polynomial:
    """As R's `poly`: orthonormal over the rows, or if `raw`, the plain powers."""

    name: str
    degree: int
    raw: bool = False
    # The rows to be orthonormal over, if not the sites: a hazard splits each subject among those.
    values: Array | None = field(default=None, repr=False, compare=False)

    def bind(self, sites: Sites, column: int, is_alone: bool) -> tuple[Axis, Polynomials]:
        values, counts = sites.x[:, column], sites.counts
        if self.degree > (highest := min(len(np.unique(values)) - 1, _HIGHEST_DEGREE)):
            raise InputError(f"its degree must be at most {highest} for these data; use s()")
        if self.raw and not is_alone:  # in a product, a shift would change the model
            axis, degrees = Axis(column, scale=float(np.abs(values).max())), np.arange(self.degree)
            powers = np.eye(1 + self.degree)[1:]
            return axis, Polynomials(self.name, powers, axis.scale ** (1.0 + degrees))
        axis = Axis(column, float(values.min() + values.max()) / 2, float(np.ptp(values)) / 2)
        values = values if self.values is None else self.values[np.isfinite(self.values)]
        counts = counts if self.values is None and counts.all() else np.ones(len(values))
        weighted = np.sqrt(counts / counts.sum())[:, None] * polyvander(axis(values), self.degree)
        triangle = np.asarray(np.linalg.qr(weighted, "r"))
        coefficients = (np.linalg.inv(triangle) * np.sign(np.diag(triangle))).T[1:]
        scales = np.full(self.degree, counts.sum() ** -0.5)
        return axis, Polynomials(self.name, coefficients, scales, self.raw)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Functions of order 1 in size along an axis. Times `scales`, they are the user's."""

    name: str
    coefficients: Array  # (functions, powers), from the constant upwards
    scales: Array
    as_powers: bool = False  # whether the user's are rather the plain powers of the column

    def values(self, points: Array, derivative: int = 0) -> Array:
        """The functions or a derivative, of shape (points, functions)."""
        return np.asarray(polyval(points, polyder(self.coefficients.T, derivative)).T)

    def in_powers(self, axis: Axis) -> Array:
        """What takes the coefficients of a constant and these functions to those of 1, x, x²..."""
        size, line = len(self.scales) + 1, [-axis.origin / axis.scale, 1 / axis.scale]
        expanded = [np.pad(polypow(line, power), (0, size - 1 - power)) for power in range(size)]
        return np.asarray((np.vstack([np.eye(1, size), self.coefficients]) @ expanded).T)
