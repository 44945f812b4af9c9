"""The contract of an approximation space.

A `Space` is the user's settings. Bound to the data's sites it gives a `Design`, which hands out
bases, sums over the data and moves between bases. A `Basis` is an immutable set of functions
that knows nothing of the data; it is what a fit keeps and a file stores.

Bases and designs compute in the coordinates of their `Frame`. Arrays called `points` are in
those coordinates, C-contiguous and of shape (m, axes); arrays called `x` are in the user's units.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces.frame import Frame
from elm.spaces.roughness import Roughness
from elm.spaces.sites import Sites

MAX_COEFFICIENTS = 20_000
MAX_BAND = 5_000**2
_BLOCK = 1 << 20  # entries of a basis that are evaluated at once
_CACHED = 1 << 23  # entries of a basis that a design keeps between passes


def blocks(count: int, entries: int) -> Iterator[slice]:
    """Slices of `count` rows with `entries` each, small enough to hold in memory."""
    length = max(_BLOCK // entries, 1)
    return (slice(start, start + length) for start in range(0, max(count, 1), length))


def require_solvable(basis: Basis) -> None:
    """Refuse a basis whose normal equations would not fit in memory."""
    if basis.size > MAX_COEFFICIENTS or basis.size * basis.width > MAX_BAND:
        raise InputError(
            f"space: {basis.size:,} coefficients are too many to solve for (at most "
            f"{MAX_COEFFICIENTS:,}, or {int(MAX_BAND**0.5):,} in a sum of terms); "
            "use fewer knots or levels"
        )


def unpenalised_richness(n: float) -> float:
    """The richness of a basis that n observations can fit with nothing to smooth it."""
    return min(n**0.2 / 18, 0.5)


class Basis(ABC):
    """A finite set of functions that spans the constants."""

    __slots__ = ()

    frame: Frame

    @property
    @abstractmethod
    def size(self) -> int:
        """How many functions there are."""

    @abstractmethod
    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        """The functions at `points`, or a derivative along one axis, in the same columns."""

    @abstractmethod
    def roughness(self, kind: str | None = None) -> Roughness:
        """The operator of this kind, or the basis's own.

        Kinds are "differences", "jumps" (which an L1 penalty sets to zero) and "derivative". A
        basis with only one operator returns it for every kind.
        """

    @property
    def width(self) -> int:
        """The width of the band that a Gram matrix of these functions fills."""
        return self.size

    @property
    def entries(self) -> int:
        """How many functions are alive at one point."""
        return self.width

    @property
    def constant(self) -> Array:
        """The coefficients of the function 1. The first of them is not zero."""
        return np.ones(self.size)

    @property
    def knots(self) -> Any:
        """The knots or vertices in the user's units, or None."""
        return None

    def knots_with_jumps(self, active: Array) -> Any:
        """The knots that remain when only these rows of the "jumps" operator are not zero."""
        return self.knots

    def coarsened(self) -> Basis:
        """A basis with few knots whose roughness has the same null space, if there is one."""
        return self

    def covers(self, points: Array) -> Array | bool:
        """Which points lie where the functions are defined."""
        return True

    @property
    def continued(self) -> tuple[int, ...]:
        """The columns of x in which, beyond the data, the functions just go on as they ended."""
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


class Quadrature(NamedTuple):
    """A rule for integrals over a density's support.

    On a line, g is linear beyond the last break, and a tail is integrated exactly. Each tail is
    two of the last `points`, its start and `TAIL_STEP` further out, and a signed length in
    `reaches`.
    """

    points: Array
    weights: Array
    reaches: Array = np.zeros(0)


@dataclass(slots=True)
class Additions:
    """Candidates for enlarging a basis by one function each."""

    count: int
    rows: Callable[[Array], Rows]  # at points, a column for each candidate's new function
    apply: Callable[[int], Basis]
    entries: int  # about how many of the new functions are alive at one point
    cuts: Array | None = None  # on a line, all breaks of the old and the new functions
    closer: Callable[[int], Additions | None] = lambda _: None  # finer candidates around one


class Deletions(NamedTuple):
    """Ways to shrink a basis by one function, each as a linear constraint on β."""

    constraints: Rows
    apply: Callable[[int], Basis]


class Move(NamedTuple):
    """A proposal of a reversible-jump sampler. Its basis is None if it is not allowable.

    `log_ratio` is all of the log acceptance ratio that the space knows: the reverse proposal
    over the forward one, times the ratio of the priors of the knots' places given their number.
    """

    kind: str
    basis: Basis | None
    log_ratio: float = 0.0


class Design(ABC):
    """A space bound to data.

    Only `basis` must be written. The sums here pass over the rows; a space that knows a faster
    way overrides them.
    """

    is_fixed = False  # whether the user chose the basis, so that richness changes nothing

    def __init__(self, frame: Frame, sites: Sites) -> None:
        self.frame = frame
        self._x = sites.x
        self.counts = sites.counts
        self.support = sites.support
        self.warnings: tuple[str, ...] = ()
        self._cached: tuple[Basis, Rows] | None = None

    @cached_property
    def points(self) -> Array:
        """The data in the frame's coordinates."""
        return self.frame(self._x)

    @abstractmethod
    def basis(self, richness: float = 1.0) -> Basis:
        """The basis that a penalty or a plain fit uses: the user's, if they fixed one.

        Otherwise a richness of 1 suits one λ for an ordinary curve or surface, and the size grows
        with the richness until the data can bear no more.
        """

    def recounted(self, counts: Array) -> Self:
        """The same design, in the same frame, for a resample of the same rows."""
        design = copy.copy(self)
        design.counts = counts
        return design

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        """A rule that integrates exp g over the support, with breaks at `cuts` too."""
        raise InputError(
            f"space: {basis.describe()} cannot model a density; use a spline for one variable, "
            "and a Triogram or a Tensor for two"
        )

    def rows(self, basis: Basis) -> Rows:
        """The basis at every row of the data."""
        return basis.rows(self.points)

    def passes(self, basis: Basis) -> Iterator[tuple[slice, Rows]]:
        """The basis at the data, in blocks of rows."""
        cached = self._cached
        if cached is None or cached[0] is not basis:
            if len(self._x) * basis.entries > _CACHED:
                parts = blocks(len(self._x), basis.entries)
                return ((part, basis.at(self._x[part])) for part in parts)
            cached = self._cached = basis, self.rows(basis)
        return iter([(slice(None), cached[1])])

    def values(self, basis: Basis, beta: Array) -> Array:
        """B β."""
        return np.concatenate([rows @ beta for _, rows in self.passes(basis)])

    def normal_equations(
        self, basis: Basis, values: Array, weights: Array | None
    ) -> tuple[Array, Array]:
        """Bᵀ diag(weights) B as a band (zero without weights), and Bᵀ values."""
        gram, projection = np.zeros((basis.size, basis.width)), np.zeros(basis.size)
        for part, rows in self.passes(basis):
            projection += rows.project(values[part])
            if weights is not None:
                gram += rows.gram(weights[part], basis.width)
        return gram, projection

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        """Prepare to form the normal equations of many bases with these values and weights."""
        return Sums(self, values, weights)


class Sums:
    """Sums over the data with fixed values and weights."""

    def __init__(self, design: Design, values: Array, weights: Array | None) -> None:
        self.design, self.values, self.weights = design, values, weights

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        return self.design.normal_equations(basis, self.values, self.weights)

    def condensed(self, additions: Additions) -> tuple[Array, Array, Array]:
        """Points, values and weights, maybe far fewer, with the same sums for these functions."""
        weights = np.zeros(len(self.values)) if self.weights is None else self.weights
        return self.design.points, self.values, weights


class AdaptableDesign(Design):
    """A design whose knots or vertices a search may add, delete and move."""

    @property
    @abstractmethod
    def usual_size(self) -> int:
        """Greedy addition goes at least this far."""

    @property
    @abstractmethod
    def largest_size(self) -> int:
        """No search goes further than this."""

    @abstractmethod
    def start(self, rng: np.random.Generator | None = None) -> Basis:
        """An allowable basis to search from: the user's or a default one, or a random one."""

    @abstractmethod
    def additions(self, basis: Any) -> Additions:
        """Candidates that lead to allowable bases; there may be none."""

    @abstractmethod
    def deletions(self, basis: Any) -> Deletions:
        """Constraints that lead to allowable bases; there may be none."""

    @abstractmethod
    def propose(self, basis: Any, rng: np.random.Generator, at_data: bool = False) -> Move:
        """A random birth, death or other move. `at_data` keeps knots at data points, if it can."""

    @abstractmethod
    def knot_counts(self, basis: Any) -> tuple[int, ...]:
        """The number of knots in each term, on which a sampler puts its prior."""


class Space(ABC):
    """Which functions g can be. Spaces are small immutable settings."""

    @abstractmethod
    def bind(self, sites: Sites) -> Design:
        """Check the sites, choose a frame, and fill in what the user left open."""
