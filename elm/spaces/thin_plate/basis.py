"""A plane, and a radial function at each knot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.points import squared_distances
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness


@dataclass(eq=False)
class ThinPlateBasis(Basis):
    """The radial functions are multiplied by `inverse_root`, which makes the roughness a ridge.

    A knot search has none, so that each coefficient belongs to one knot.
    """

    frame: Frame
    centres: Array
    inverse_root: Array | None
    box: Array

    @property
    def size(self) -> int:
        return 1 + sum(self.centres.shape)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    @property
    def knots(self) -> Array:
        return self.frame.inverse(self.centres)

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return self.frame.columns

    def describe(self) -> str:
        return "thin-plate spline"

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        if derivative > 1:
            raise InputError("derivative must be 0 or 1 for a thin-plate spline")
        inside = np.clip(points, *self.box)
        outside = (points != inside).any(axis=1)
        radial, rate = radial_functions(inside, self.centres)
        plane = np.column_stack([np.ones(len(points)), points])
        if derivative:
            radial = rate * (inside[:, [along]] - self.centres[:, along])
            plane = np.broadcast_to(np.eye(plane.shape[1])[1 + along], plane.shape)
        elif outside.any():
            beyond, nearest = (points - inside)[outside], inside[outside]
            # beyond · (nearest − centre), for each centre
            outward = (beyond * nearest).sum(axis=1)[:, None] - beyond @ self.centres.T
            radial[outside] += rate[outside] * outward
        radial = radial if self.inverse_root is None else radial @ self.inverse_root
        matrix = np.hstack([plane, radial])
        if derivative and outside.any():  # the continuation's slope also changes along the box
            step = 1e-6 * np.eye(points.shape[1])[along]
            ahead, behind = (self.rows(points[outside] + s).values for s in (step, -step))
            matrix[outside] = (ahead - behind) / 2e-6
        return Rows.from_dense(matrix)

    def roughness(self, kind: str | None = None) -> Roughness:
        count = len(self.centres)
        plane = self.size - count
        radial = np.arange(plane, self.size, dtype=np.int32)
        rows = Rows(radial[:, None], np.ones((count, 1)), self.size)
        block = PenaltyBlock(slice(0, count), self.centres, self.frame)
        return Roughness(rows, (block,), pivots=np.arange(plane))


def radial_functions(points: Array, centres: Array) -> tuple[Array, Array]:
    """r² log r in even dimensions and r³ in odd ones, and the derivative in r over r."""
    squares = squared_distances(points, centres)
    if points.shape[1] % 2:
        distances = np.sqrt(squares)
        return squares * distances, 3 * distances
    logs = np.log(np.maximum(squares, 1e-300))
    return squares * logs / 2, logs + 1
