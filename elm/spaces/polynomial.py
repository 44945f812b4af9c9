"""Polynomials in one column, as a factor of a parametric term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander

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

    def bind(self, sites: Sites, column: int) -> tuple[Axis, Polynomials]:
        values = sites.x[:, column]
        if self.degree > (highest := min(len(np.unique(values)) - 1, _HIGHEST_DEGREE)):
            raise InputError(f"its degree must be at most {highest} for these data; use s()")
        if self.raw:
            axis, degrees = Axis(column, scale=float(np.abs(values).max())), np.arange(self.degree)
            powers = np.eye(1 + self.degree)[1:]
            return axis, Polynomials(self.name, powers, axis.scale ** (1.0 + degrees))
        axis = Axis(column, float(values.min() + values.max()) / 2, float(np.ptp(values)) / 2)
        counts = sites.counts if sites.counts.all() else np.ones(len(values))
        weighted = np.sqrt(counts / counts.sum())[:, None] * polyvander(axis(values), self.degree)
        triangle = np.asarray(np.linalg.qr(weighted, "r"))
        coefficients = (np.linalg.inv(triangle) * np.sign(np.diag(triangle))).T[1:]
        scales = np.full(self.degree, counts.sum() ** -0.5)
        return axis, Polynomials(self.name, coefficients, scales)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Functions of order 1 in size along an axis. Times `scales`, they are the user's."""

    name: str
    coefficients: Array  # (functions, powers), from the constant upwards
    scales: Array

    def values(self, points: Array, derivative: int = 0) -> Array:
        """The functions or a derivative, of shape (points, functions)."""
        return np.asarray(polyval(points, polyder(self.coefficients.T, derivative)).T)
