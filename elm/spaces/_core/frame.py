"""From the user's units to the coordinates that a basis computes in."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.spaces._core.ranking import Ranking
from elm.spaces._core.warp import Warp


@dataclass(frozen=True, eq=False)
class Axis:
    """One column of x, perhaps warped, then shifted and scaled."""

    column: int
    origin: float = 0.0
    scale: float = 1.0
    warp: Warp | Ranking | None = None

    @classmethod
    def spanning(cls, column: int, low: float, high: float, warp: Warp | None = None) -> Axis:
        """The axis that takes [low, high] to [0, 1]."""
        if warp is not None:
            low, high = warp(np.array([low, high]))
        return cls(column, float(low), float(high - low), warp)

    def __call__(self, x: Array) -> Array:
        return ((x if self.warp is None else self.warp(x)) - self.origin) / self.scale

    def inverse(self, u: Array) -> Array:
        x = self.origin + self.scale * u
        return x if self.warp is None else self.warp.inverse(x)

    def derivative(self, x: Array, order: int = 1) -> Array:
        if self.warp is None:
            return np.full(x.shape, 1 / self.scale if order == 1 else 0.0)
        return self.warp.derivative(x, order) / self.scale


@dataclass(frozen=True, eq=False)
class Frame:
    """The axes of a basis. It takes the fit's whole x, of shape (n, columns), to (n, axes)."""

    axes: tuple[Axis, ...]

    @property
    def columns(self) -> tuple[int, ...]:
        return tuple(axis.column for axis in self.axes)

    def __call__(self, x: Array) -> Array:
        if len(self.axes) == 1:
            return self.axes[0](x[:, self.axes[0].column])[:, None]
        points = np.empty((len(x), len(self.axes)))
        for k, axis in enumerate(self.axes):
            points[:, k] = axis(x[:, axis.column])
        return points

    def inverse(self, points: Array) -> Array:
        """The user's values of each axis, of shape (n, axes)."""
        return np.column_stack([axis.inverse(points[:, k]) for k, axis in enumerate(self.axes)])

    def log_jacobian(self, x: Array) -> Array | float:
        """What turns a log-density over the axes into one over x."""
        return sum(
            -np.log(axis.scale) if axis.warp is None else np.log(axis.derivative(x[:, axis.column]))
            for axis in self.axes
        )
