"""The ways in which a design offers to change a basis."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows, checked_rows
from elm.numerics.shapes import checked_floats
from elm.spaces._core.basis import Basis
from elm.spaces._core.guards import is_users, require_sizes


@dataclass(slots=True)
class Additions:
    """Candidates for enlarging a basis, each by one function unless `sizes` says otherwise."""

    count: int
    rows: Callable[[Array], Rows]  # at points, a column for each new function
    apply: Callable[[int], Basis]
    entries: int = 1  # about how many of the new functions are nonzero at one point
    cuts: Array | None = None  # on a line, all breaks of the old and the new functions
    refined_near: Callable[[int], Additions | None] = lambda _: None  # finer ones around one
    sizes: Array | None = None  # how many of the functions make up each, if not always one
    # A way to the candidates' sums that is quicker than their `rows`. From the design's `Sums` it
    # gives their Gram matrix with the basis, their projection and their own sums of squares.
    summed: Callable[..., tuple[Array, Array, Array]] | None = None

    def __post_init__(self) -> None:
        if not is_users(self.rows):
            return
        if self.sizes is not None:
            require_sizes("Additions", self.sizes, self.count, None)
        if self.cuts is not None:
            self.cuts = checked_floats("Additions.cuts", self.cuts, (None,), "break")
        self.rows = partial(_checked_candidates, self.rows, self.functions)

    @property
    def functions(self) -> int:
        return self.count if self.sizes is None else int(self.sizes.sum())


def _checked_candidates(rows: Callable[[Array], Rows], functions: int, points: Array) -> Rows:
    if not functions:
        return Rows(np.zeros((len(points), 0), np.int32), np.zeros((len(points), 0)), 0)
    return checked_rows("Additions.rows", rows(points), functions, len(points))


NO_ADDITIONS = Additions(0, lambda points: Rows.empty(0), [].__getitem__)


class Deletions(NamedTuple):
    """Ways to shrink a basis, each as a linear constraint on β."""

    constraints: Rows
    apply: Callable[[int], Basis]
    sizes: Array | None = None  # how many of the constraints make up each, if not always one

    @property
    def choices(self) -> int:
        return len(self.constraints.values if self.sizes is None else self.sizes)


def group_means(values: Array, sizes: Array | None) -> Array:
    """The mean of a statistic over the functions or constraints of each choice."""
    return values if sizes is None else np.add.reduceat(values, sizes.cumsum() - sizes) / sizes


def joined_sizes(offers: Iterable[tuple[int, Array | None]]) -> Array:
    """The `sizes` of several offers one after another, from the count and the sizes of each."""
    parts = [np.ones(count, int) if sizes is None else sizes for count, sizes in offers]
    return np.concatenate([np.zeros(0, int), *parts])


class Places(NamedTuple):
    """The knots of a basis as coordinates, of which a unit is about a gap between knots.

    `apply` gives the basis at other coordinates, or None if it is not allowable, and how crowded
    its knots are: 0 if they are even, and infinite where two meet.
    """

    coordinates: Array
    apply: Callable[[Array], tuple[Basis | None, float]]

    @classmethod
    def joined(cls, parts: Sequence[Places], whole: Callable[[list[Basis]], Basis]) -> Places:
        """The places of a basis that is made of several."""
        ends = np.cumsum([len(part.coordinates) for part in parts])

        def apply(coordinates: Array) -> tuple[Basis | None, float]:
            pairs = zip(parts, np.split(coordinates, ends[:-1]), strict=True)
            bases, crowding = zip(*(part.apply(piece) for part, piece in pairs), strict=True)
            return None if None in bases else whole(list(bases)), sum(crowding)

        return cls(np.concatenate([part.coordinates for part in parts]), apply)


class Move(NamedTuple):
    """A proposal of a reversible-jump sampler. Its basis is None if it is not allowable.

    `log_ratio` is all of the log acceptance ratio that the space knows: the reverse proposal
    over the forward one, times the ratio of the priors of the knots' places given their number.
    """

    kind: str
    basis: Basis | None
    log_ratio: float = 0.0


class Sweep(NamedTuple):
    """Where a run of moves ended, and how many of each kind were proposed and accepted."""

    basis: Basis
    proposed: dict[str, int]
    accepted: dict[str, int]
