"""A set of functions, apart from any data: what a fit keeps and a file stores.

Bases and designs compute in the coordinates of their `Frame`. Arrays called `points` are in
those coordinates, C-contiguous and of shape (m, axes); arrays called `x` are in the user's units.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.forms import BAND, Band
from elm.numerics.rows import Rows
from elm.spaces._core.frame import Frame
from elm.spaces._core.guards import BASIS_CHECKS, guard
from elm.spaces._core.roughness import Roughness

Knots: TypeAlias = Array | Mapping[str, "Knots"] | None  # a mapping is by axis or by term

MAX_COEFFICIENTS = 20_000
MAX_BAND = 5_000**2


def require_solvable(basis: Basis) -> None:
    """Refuse a basis whose normal equations would not fit in memory."""
    is_long = basis.size > MAX_COEFFICIENTS and basis.matrix_form is BAND
    if is_long or basis.size * basis.width > MAX_BAND:
        raise InputError(
            f"space: {basis.size:,} coefficients are too many to solve for (at most "
            f"{MAX_COEFFICIENTS:,}, or {int(MAX_BAND**0.5):,} in a sum of terms); "
            "use fewer knots or levels"
        )


class Basis(ABC):
    """A finite set of functions that spans the constants. `hooks` has its optional methods."""

    __slots__ = ()

    frame: Frame
    # Whether each function belongs to one level of the last axis, so that the Gram matrix and the
    # penalty are block diagonal. See `Term.depth` for blocks of more than one function.
    is_diagonal = False
    penalises_constant = False  # whether its roughness has full rank, as a random effect's has

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        guard(cls, BASIS_CHECKS)

    @property
    @abstractmethod
    def size(self) -> int:
        """How many functions there are."""

    @abstractmethod
    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        """The functions at `points`, or a derivative along one axis, in the same columns."""

    @abstractmethod
    def roughness(self, kind: str | None = None) -> Roughness:
        """The operator of this kind, or the basis's default one.

        Kinds are "differences", "jumps" (which an L1 penalty sets to zero) and "derivative". A
        basis with only one operator returns it for every kind.
        """

    @property
    def width(self) -> int:
        """The width of the band that a Gram matrix of these functions fills."""
        return self.size

    @property
    def matrix_form(self) -> Band:
        """How its Gram matrices are stored."""
        return BAND

    @property
    def entries(self) -> int:
        """How many functions are nonzero at one point."""
        return self.width

    @property
    def constant(self) -> Array:
        """The coefficients of the function 1. The first of them is not zero."""
        return np.ones(self.size)

    @property
    def knots(self) -> Knots:
        """The knots or vertices in the user's units, or None."""
        return None

    def inequalities(self) -> Rows | None:
        """C, if the fit must have C β ≥ 0. Some β must meet them all strictly."""
        return None

    def covers(self, points: Array) -> Array | bool:
        """Which points lie where the functions are defined."""
        return True

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        """The columns of x in which the functions are extrapolated beyond the data."""
        return ()

    def describe(self) -> str:
        return type(self).__name__

    def terms(self) -> dict[str, tuple[Basis, Array]]:
        """For a sum of terms: each one's basis, and where its coefficients are (−1 for zero)."""
        return {}

    def reported(self, beta: Array) -> Array:
        """Coefficients (a vector, or a matrix of columns) in the basis the user asked for."""
        return beta

    def design_matrix(self, x: Array) -> Array:
        """The basis that the user asked for, at x."""
        return self.at(x).dense()

    def at(self, x: Array, derivative: int = 0, column: int = 0) -> Rows:
        """The functions at x, or their derivative in one of its columns."""
        points = self.frame(x)
        if derivative == 0:
            return self.rows(points)
        columns = self.rows(points).columns
        values = np.zeros(columns.shape)
        for along, axis in enumerate(self.frame.axes):
            if axis.column != column:
                continue
            first = axis.derivative(x[:, column])
            factors = {derivative: first**derivative}  # of each derivative on the axis
            if axis.warp is not None and derivative > 1:  # Faà di Bruno's formula
                if derivative > 3:
                    raise InputError("derivative must be at most 3 on a warped axis")
                if derivative == 3:
                    factors[2] = 3 * first * axis.derivative(x[:, column], 2)
                factors[1] = axis.derivative(x[:, column], derivative)
            for order, factor in factors.items():
                values += factor[:, None] * self.rows(points, order, along).values
        return Rows(columns, values, self.size)


class UnpenalisedBasis(Basis):
    def roughness(self, kind: str | None = None) -> Roughness:
        return Roughness(Rows.empty(self.size), (), np.arange(self.size))


def knot_count(knots: Knots) -> int:
    if isinstance(knots, dict):
        return sum(map(knot_count, knots.values()))
    return 0 if knots is None else len(knots)
