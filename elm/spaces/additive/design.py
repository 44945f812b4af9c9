"""A sum of terms bound to data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, require_solvable
from elm.spaces._core.design import (
    AdaptableDesign,
    Additions,
    Deletions,
    Design,
    Move,
    unpenalised_richness,
)
from elm.spaces._core.frame import Frame
from elm.spaces._core.sites import Sites
from elm.spaces.additive.basis import AdditiveBasis

_MOST_REMEMBERED = 50_000  # rows for which each term keeps its own basis at the data


class AdditiveDesign(AdaptableDesign):
    """Knots move in one term at a time, among the terms that have any."""

    def __init__(self, designs: dict[str, Design], sites: Sites) -> None:
        axes = tuple(axis for design in designs.values() for axis in design.frame.axes)
        super().__init__(Frame(axes), sites)
        self.names = tuple(designs)
        self._adopt(list(designs.values()))

    def _adopt(self, parts: list[Design]) -> None:
        self.parts = parts
        self.movable = {
            j: part for j, part in enumerate(parts) if isinstance(part, AdaptableDesign)
        }
        self.is_fixed = any(part.is_fixed for part in parts)

    @cached_property
    def _rigid(self) -> dict[int, Basis]:
        """The terms without moves, as a knot search has them: small, since nothing smooths them."""
        richness = unpenalised_richness(float(self.counts.sum()))
        return {
            j: part.basis(richness) for j, part in enumerate(self.parts) if j not in self.movable
        }

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """The usual size and the largest."""
        rigid = 1 + sum(basis.size - 1 for basis in self._rigid.values())
        largest = rigid + sum(part.largest_size - 1 for part in self.movable.values())
        largest = min(largest, int(self.counts.sum() / 2))
        usual = rigid + sum(2 * part.usual_size // 3 for part in self.movable.values())
        return min(usual, largest), largest

    @property
    def usual_size(self) -> int:
        return self._sizes[0]

    @property
    def largest_size(self) -> int:
        return self._sizes[1]

    def recounted(self, counts: Array) -> Self:
        design = super().recounted(counts)
        design._adopt([part.recounted(counts) for part in self.parts])
        vars(design).pop("_sizes", None)
        return design

    def _sum(self, parts: Sequence[Basis]) -> AdditiveBasis:
        basis = AdditiveBasis(self.frame, tuple(parts), self.names)
        require_solvable(basis)
        return basis

    def basis(self, richness: float = 1.0) -> AdditiveBasis:
        # The algebra is dense, so the terms share a budget of coefficients.
        splines = max(len(self.movable), 1)
        least = max(min(richness, 2 / splines), min(richness / 4, 0.5))
        share = max(richness / splines, least)
        return self._sum([part.basis(share) for part in self.parts])

    def start(self, rng: np.random.Generator | None = None) -> AdditiveBasis:
        starts = self._rigid | {j: part.start(rng) for j, part in self.movable.items()}
        basis = self._sum([starts[j] for j in range(len(self.parts))])
        while basis.size > self.largest_size // 2:  # too many terms for the rows: thin them
            options = [(j, part.deletions(basis.parts[j])) for j, part in self.movable.items()]
            options = [(j, found) for j, found in options if len(found.constraints.values)]
            if not options:
                break
            for j, found in options:
                basis = basis.with_part(j, found.apply(len(found.constraints.values) // 2))
        return basis

    def rows(self, basis: Basis) -> Rows:
        assert isinstance(basis, AdditiveBasis)
        if len(self.counts) > _MOST_REMEMBERED:
            return basis.rows(self.points)
        # Each term's design remembers its last rows, and a move changes only one term.
        pairs = zip(self.parts, basis.parts, strict=True)
        return basis.joined([Rows.stacked([rows for _, rows in d.passes(b)]) for d, b in pairs])

    def additions(self, basis: AdditiveBasis) -> Additions:
        offers = {j: part.additions(basis.parts[j]) for j, part in self.movable.items()}
        return self._pooled(basis, offers)

    def _pooled(self, basis: AdditiveBasis, offers: dict[int, Additions]) -> Additions:
        offers = {j: offer for j, offer in offers.items() if offer.count}
        owners = [(j, index) for j, offer in offers.items() for index in range(offer.count)]

        def rows(points: Array) -> Rows:
            own = basis.split(points)
            columns, values = [], []
            start = 0
            for j, offer in offers.items():
                part = offer.rows(own[j])
                columns.append(part.columns + start)
                values.append(part.values)
                start += offer.count
            return Rows(np.hstack(columns), np.hstack(values), len(owners))

        def apply(index: int) -> Basis:
            j, own = owners[index]
            return basis.with_part(j, offers[j].apply(own))

        def closer(index: int) -> Additions | None:
            j, own = owners[index]
            finer = offers[j].closer(own)
            return None if finer is None else self._pooled(basis, {j: finer})

        entries = sum(offer.entries for offer in offers.values())
        return Additions(len(owners), rows, apply, entries, closer=closer)

    def deletions(self, basis: AdditiveBasis) -> Deletions:
        offers = {j: part.deletions(basis.parts[j]) for j, part in self.movable.items()}
        owners = [
            (j, k) for j, offer in offers.items() for k in range(len(offer.constraints.values))
        ]
        constraints = [basis.placed(j, offer.constraints) for j, offer in offers.items()]

        def apply(index: int) -> Basis:
            j, own = owners[index]
            return basis.with_part(j, offers[j].apply(own))

        return Deletions(Rows.stacked(constraints or [Rows.empty(basis.size)]), apply)

    def propose(
        self, basis: AdditiveBasis, rng: np.random.Generator, at_data: bool = False
    ) -> Move:
        if not self.movable:
            return Move("none", None)
        j = list(self.movable)[int(rng.random() * len(self.movable))]
        kind, part, log_ratio = self.movable[j].propose(basis.parts[j], rng, at_data)
        if part is None or (part.size > basis.parts[j].size and basis.size >= self.largest_size):
            return Move(kind, None)
        return Move(kind, basis.with_part(j, part), log_ratio)

    def knot_counts(self, basis: AdditiveBasis) -> tuple[int, ...]:
        return tuple(
            k for j, part in self.movable.items() for k in part.knot_counts(basis.parts[j])
        )
