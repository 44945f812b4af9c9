"""The contract of an approximation space.

A `Space` is the user's settings. Bound to the data's sites it gives a `Design`, which hands out
bases, sums over the data and moves between bases.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.rows import BLOCK, Rows, blocks
from elm.numerics.shapes import refuse_length
from elm.parallel import added, thread_map
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Places, Sweep
from elm.spaces._core.frame import Frame
from elm.spaces._core.guards import DESIGN_CHECKS, SUMS_CHECKS, guard
from elm.spaces._core.sites import Sites

CACHED = 1 << 23  # entries of a basis that a design keeps between passes
Result = TypeVar("Result")


def unpenalised_richness(n: float) -> float:
    """The richness of a basis that n observations can fit with no penalty."""
    return min(n**0.2 / 18, 0.5)


class Quadrature(NamedTuple):
    """A rule for integrals over a density's support.

    On a line, g is linear beyond the last break, and a tail is integrated exactly. Each tail is
    two of the last `points`, its start and `TAIL_STEP` further out, and a signed length in
    `reaches`.
    """

    points: Array
    weights: Array
    reaches: Array = np.zeros(0)


class Design(ABC):
    """A space bound to data.

    Only `basis` must be written. The sums here pass over the rows; a space that knows a faster
    way overrides them.
    """

    is_fixed = False  # whether the user chose the basis, so that richness changes nothing
    selects_terms = False  # whether moves change the null space of the roughness

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        guard(cls, DESIGN_CHECKS)

    def __init__(self, frame: Frame, sites: Sites) -> None:
        if len(sites.counts) != len(sites.x):
            refuse_length("Sites.counts", len(sites.counts), len(sites.x), "row of x")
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
        with the richness up to the most that the data can determine.
        """

    def recounted(self, counts: Array) -> Self:
        """The same design, in the same frame, for a resample of the same rows."""
        if len(counts) != len(self.counts):
            refuse_length("Design.recounted: counts", len(counts), len(self.counts), "row")
        design = copy.copy(self)
        design.counts = counts
        return design

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        """A rule that integrates exp g over the support, with breaks at `cuts` too."""
        raise InputError(
            f"space: {basis.describe()} cannot model a density; use a spline for one variable, "
            "and a Triogram or a Tensor for two"
        )

    def log_integral(self, basis: Basis, beta: Array) -> float | None:
        """log ∫ exp g, more exactly than by `quadrature`; None if the quadrature is accurate."""
        return None

    def rows(self, basis: Basis) -> Rows:
        """The basis at every row of the data."""
        return basis.rows(self.points)

    def over_rows(self, basis: Basis, task: Callable[[slice, Rows], Result]) -> Iterable[Result]:
        """`task` for the basis at each block of rows, on threads if there are any."""
        cached, entries = self._cached, len(self._x) * basis.entries
        if (cached is None or cached[0] is not basis) and entries <= CACHED:
            cached = self._cached = basis, self.rows(basis)
        rows = cached[1] if cached is not None and cached[0] is basis else None
        if rows is not None and entries <= BLOCK:
            return (task(slice(None), rows),)
        return thread_map(
            lambda part: task(part, basis.at(self._x[part]) if rows is None else rows.take(part)),
            blocks(len(self._x), basis.entries),
        )

    def remembered(self, basis: Basis) -> Rows:
        """As `rows`, but cached for the last basis."""
        return Rows.stacked([*self.over_rows(basis, lambda _, block: block)])

    def passes(self, basis: Basis) -> Iterator[tuple[slice, Rows]]:
        """The basis at the data, one block of rows after another."""
        return ((part, basis.at(self._x[part])) for part in blocks(len(self._x), basis.entries))

    def values(self, basis: Basis, beta: Array) -> Array:
        """B β."""
        return np.concatenate([*self.over_rows(basis, lambda _, rows: rows @ beta)])

    def normal_equations(
        self, basis: Basis, values: Array, weights: Array | None
    ) -> tuple[Array, Array]:
        """Bᵀ diag(weights) B as a band (zero without weights), and Bᵀ values."""

        def sums(part: slice, rows: Rows) -> tuple[Array, Array]:
            if weights is None:
                return np.zeros((basis.size, basis.width)), rows.project(values[part])
            gram = basis.matrix_form.gram(rows, weights[part], basis.width)
            return gram, rows.project(values[part])

        return added(self.over_rows(basis, sums))

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        """Prepare to form the normal equations of many bases with these values and weights."""
        return Sums(self, values, weights)


class Sums:
    """Sums over the data with fixed values and weights."""

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        guard(cls, SUMS_CHECKS)

    def __init__(self, design: Design, values: Array, weights: Array | None) -> None:
        for name, array in ("values", values), ("weights", weights):
            if array is not None and len(array) != len(design.counts):
                refuse_length(f"Design.sums: {name}", len(array), len(design.counts), "row")
        self.design, self.values, self.weights = design, values, weights

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        return self.design.normal_equations(basis, self.values, self.weights)

    def condensed(self, additions: Additions) -> tuple[Array, Array, Array]:
        """Points, values and weights, maybe far fewer, with the same sums for these functions."""
        weights = np.zeros(len(self.values)) if self.weights is None else self.weights
        return self.design.points, self.values, weights


BasisType = TypeVar("BasisType", bound=Basis)


class AdaptableDesign(Design, Generic[BasisType]):
    """A design whose knots, vertices or terms a search may add, delete and move."""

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
    def additions(self, basis: BasisType) -> Additions:
        """Candidates that lead to allowable bases; there may be none."""

    @abstractmethod
    def deletions(self, basis: BasisType) -> Deletions:
        """Constraints that lead to allowable bases; there may be none."""

    @abstractmethod
    def propose(self, basis: BasisType, rng: np.random.Generator, at_data: bool = False) -> Move:
        """A random birth, death or other move. `at_data` keeps knots at data points, if it can."""

    def places(self, basis: BasisType) -> Places:
        """What a search by gradients may move. By default, nothing."""
        return Places(np.zeros(0), lambda _: (basis, 0.0))

    def knot_counts(self, basis: BasisType) -> tuple[int, ...]:
        """The number of knots in each term."""
        return (basis.size - 1,)

    def log_prior(self, basis: BasisType, log_size_prior: Callable[[int], float]) -> float:
        """A sampler's prior of the basis, given that of the number of knots in one term."""
        return sum(map(log_size_prior, self.knot_counts(basis)))


def first_knot_cost(log_size_prior: Callable[[int], float]) -> float:
    """By how much a first knot lowers the log prior; 0 if it raises it."""
    return max(log_size_prior(0) - log_size_prior(1), 0.0)


class SweepingDesign(AdaptableDesign[BasisType]):
    """A design that can make a run of moves much faster than a search can refit after each."""

    @property
    @abstractmethod
    def most_swept_knots(self) -> int:
        """The most knots in a sweep. They are penalised, so may exceed `largest_size`."""

    @abstractmethod
    def moves_in_step(self, basis: Basis, points: int, births: float) -> float:
        """How many moves a step of the chain stands for, if this share of births is accepted."""

    @abstractmethod
    def sweep(
        self,
        basis: BasisType,
        draw: tuple[Array, float],
        data: tuple[Array, Array, Array],
        lam: float,
        log_size_priors: Array,
        moves: int,
        rng: np.random.Generator,
    ) -> Sweep:
        """Moves of a reversible chain over bases and β, from a `draw` of β and the dispersion σ².

        `data` holds points, values and weights, and the deviance is Σ weights g² − 2 values g.
        The prior is f(basis) (λ / 2πσ²)^(rank / 2) exp(−λ |Dβ|² / 2σ²) for the "differences" D,
        where f is the design's own, times the prior for the number of knots.
        """


class Space(ABC):
    """Which functions g can be. Spaces are small immutable settings."""

    is_searched = False  # whether only a search that moves knots can reach all of it

    def holds(self, x: Array) -> Array:
        """Which rows, of those within the range of the data, may be fitted in this space."""
        return np.ones(len(x), bool)

    def groups(self, sites: Sites) -> list[int]:
        """The columns, if any, whose values are groups with random effects."""
        return []

    def factors(self, sites: Sites) -> list[int]:
        """The columns whose values are fixed levels, at no other of which it has a value."""
        labelled = (k for k in sites.used if sites.columns[k].levels is not None)
        return sorted(set(labelled) - set(self.groups(sites)))

    @abstractmethod
    def bind(self, sites: Sites) -> Design:
        """Check the sites, choose a frame, and fill in what the user left open."""


class OneBasisDesign(Design):
    def __init__(self, basis: Basis, sites: Sites) -> None:
        super().__init__(basis.frame, sites)
        self._basis = basis

    def basis(self, richness: float = 1.0) -> Basis:
        return self._basis
