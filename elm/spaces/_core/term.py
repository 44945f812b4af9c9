"""One term of a sum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis


@dataclass(frozen=True)
class Multiplier:
    """A column of x that multiplies a term, or with a `level`, the indicator of that value."""

    column: int
    level: float | None = None
    centre: float = 0.0  # what is taken from the column first

    def __call__(self, values: Array) -> Array:
        return values - self.centre if self.level is None else 1.0 * (values == self.level)


@dataclass(slots=True, eq=False)
class Term:
    """A basis within a sum, perhaps times a multiplier, whose axis then follows the basis's own.

    A dropped term has no functions, but keeps its basis for a later birth move. The coefficients
    of a block come last, and are eliminated first; see `Arrow`.
    """

    name: str
    basis: Basis
    multiplier: Multiplier | None = None
    is_alive: bool = True
    is_block: bool = False

    @property
    def skipped(self) -> int:
        """The constraint: 1 if the first function is left out, since the intercept spans it."""
        return int(self.multiplier is None and not self.basis.penalises_constant)

    @property
    def size(self) -> int:
        return self.basis.size - self.skipped if self.is_alive else 0

    @property
    def depth(self) -> int:
        """A diagonal basis's functions for each level. They run over the levels so many times."""
        return getattr(self.basis, "depth", 1)

    @property
    def dimension(self) -> int:
        return len(self.basis.frame.axes) + (self.multiplier is not None)

    @property
    def columns(self) -> tuple[int, ...]:
        return self.basis.frame.columns + ((self.multiplier.column,) if self.multiplier else ())

    @property
    def is_centred(self) -> bool:
        """Whether its effect is shown less its mean, which the parametric terms then hold."""
        return bool(self.skipped)

    def at(self, x: Array) -> Rows:
        return self.multiplied(self.basis.at(x), x[:, self.columns])

    def basis_points(self, points: Array) -> Array:
        """The basis's coordinates among the term's."""
        return np.ascontiguousarray(points[:, : len(self.basis.frame.axes)])

    def multiplied(self, rows: Rows, points: Array) -> Rows:
        return rows.scaled(self.multiplier(points[:, -1])) if self.multiplier else rows

    def rows(self, points: Array, derivative: int, along: int) -> Rows:
        """The functions or a derivative, along an axis that need not be one of the term's."""
        inner = self.basis_points(points)
        if not derivative or 0 <= along < inner.shape[1]:
            rows = self.basis.rows(inner, derivative, along * (derivative > 0))
            return self.multiplied(rows, points)
        is_linear = self.multiplier is not None and self.multiplier.level is None
        slope = float(is_linear and along == inner.shape[1] and derivative == 1)
        return self.basis.rows(inner).scaled(np.full(len(inner), slope))
