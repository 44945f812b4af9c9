"""A sum of terms bound to data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, require_solvable
from elm.spaces._core.changes import Additions, Deletions, Move, Places, joined_sizes
from elm.spaces._core.design import AdaptableDesign, Design, first_knot_cost, unpenalised_richness
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites
from elm.spaces._core.term import Multiplier, Term
from elm.spaces.additive.basis import AdditiveBasis

_FEWEST_IN_BLOCK = 50  # levels of a factor, from which it pays to eliminate them first
_TERM_MOVES = 0.25  # the share of proposals that are the birth or the death of a term
_MOST_CACHED = 50_000  # rows for which each term caches its basis at the data


class AdditiveDesign(AdaptableDesign[AdditiveBasis]):
    """Knots move in one term at a time. With `select`, a term without knots may be dropped."""

    def __init__(
        self,
        designs: dict[str, Design],
        sites: Sites,
        select: bool = False,
        multipliers: Mapping[str, Multiplier] | None = None,
    ) -> None:
        self.multipliers = {name: (multipliers or {}).get(name) for name in designs}
        axes: list[Axis] = []
        for design, by in zip(designs.values(), self.multipliers.values(), strict=True):
            axes += [*design.frame.axes, Axis(by.column)] if by else design.frame.axes
        super().__init__(Frame(tuple(axes)), sites)
        self.selects_terms = select
        self._adopt(list(designs.values()))

    def _adopt(self, parts: list[Design]) -> None:
        self.parts = parts
        self.movable = {
            j: part for j, part in enumerate(parts) if isinstance(part, AdaptableDesign)
        }
        self.is_fixed = any(part.is_fixed for part in parts)

    @cached_property
    def _fixed_terms(self) -> dict[int, Basis]:
        """The terms without moves. A knot search has no penalty, so they are small."""
        richness = unpenalised_richness(float(self.counts.sum()))
        return {
            j: part.basis(richness) for j, part in enumerate(self.parts) if j not in self.movable
        }

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """The usual size and the largest."""
        fixed = 1 + sum(basis.size - 1 for basis in self._fixed_terms.values())
        largest = fixed + sum(part.largest_size - 1 for part in self.movable.values())
        largest = min(largest, int(self.counts.sum() / 2))
        usual = fixed + sum(2 * part.usual_size // 3 for part in self.movable.values())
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
        pairs = zip(self.multipliers.items(), parts, strict=True)
        terms = tuple(Term(name, part, by) for (name, by), part in pairs)
        diagonal = [term for term in terms if term.basis.is_diagonal]
        widest = max(diagonal, key=lambda term: term.size, default=None)
        if widest and widest.size >= _FEWEST_IN_BLOCK:
            for term in diagonal:  # slopes and curves join the intercepts of their groups
                term.is_block = _levels(term) == _levels(widest)
        basis = AdditiveBasis(self.frame, terms)
        require_solvable(basis)
        return basis

    def basis(self, richness: float = 1.0) -> AdditiveBasis:
        # The algebra is dense, so the terms share a budget of coefficients.
        splines = max(len(self.movable), 1)
        least = max(min(richness, 2 / splines), min(richness / 4, 0.5))
        share = max(richness / splines, least)
        return self._sum([part.basis(share) for part in self.parts])

    def start(self, rng: np.random.Generator | None = None) -> AdditiveBasis:
        starts = self._fixed_terms | {j: part.start(rng) for j, part in self.movable.items()}
        basis = self._sum([starts[j] for j in range(len(self.parts))])
        while basis.size > self.largest_size // 2:  # too many terms for the rows: thin them
            if not (options := self._knot_deletions(basis)):
                break
            for j, offer in options.items():
                basis = basis.with_term(j, offer.apply(offer.choices // 2))
        return basis

    def rows(self, basis: Basis) -> Rows:
        assert isinstance(basis, AdditiveBasis)
        if len(self.counts) > _MOST_CACHED or any(self.multipliers.values()):
            return basis.rows(self.points)

        # Each term's design remembers its last rows, and a move changes only one term.
        def remembered(j: int) -> Rows:
            return self.parts[j].remembered(basis.parts[j].basis)

        return basis.joined(remembered, np.ones(len(self.counts)))

    def _active(self, basis: AdditiveBasis) -> Iterator[tuple[int, AdaptableDesign, Basis]]:
        for j, part in self.movable.items():
            if basis.parts[j].is_alive:
                yield j, part, basis.parts[j].basis

    def additions(self, basis: AdditiveBasis) -> Additions:
        offers = {j: part.additions(current) for j, part, current in self._active(basis)}
        return self._pooled(basis, offers)

    def _pooled(self, basis: AdditiveBasis, offers: dict[int, Additions]) -> Additions:
        offers = {j: offer for j, offer in offers.items() if offer.count}
        owners = [(j, index) for j, offer in offers.items() for index in range(offer.count)]

        def rows(points: Array) -> Rows:
            coordinates, columns, values, start = basis.split(points), [], [], 0
            for j, offer in offers.items():
                term, inner = basis.parts[j], coordinates[j]
                part = term.multiplied(offer.rows(term.basis_points(inner)), inner)
                columns.append(part.columns + start)
                values.append(part.values)
                start += offer.functions
            return Rows(np.hstack(columns), np.hstack(values), start)

        def apply(index: int) -> Basis:
            j, choice = owners[index]
            return basis.with_term(j, offers[j].apply(choice))

        def closer(index: int) -> Additions | None:
            j, choice = owners[index]
            finer = offers[j].refined_near(choice)
            return None if finer is None else self._pooled(basis, {j: finer})

        entries = sum(offer.entries for offer in offers.values())
        sizes = joined_sizes((offer.count, offer.sizes) for offer in offers.values())
        return Additions(len(owners), rows, apply, entries, refined_near=closer, sizes=sizes)

    def _knot_deletions(self, basis: AdditiveBasis) -> dict[int, Deletions]:
        offers = {j: part.deletions(current) for j, part, current in self._active(basis)}
        return {j: offer for j, offer in offers.items() if offer.choices}

    def deletions(self, basis: AdditiveBasis) -> Deletions:
        offers = self._knot_deletions(basis)
        owners = [(j, k) for j, offer in offers.items() for k in range(offer.choices)]
        constraints = [basis.placed(j, offer.constraints) for j, offer in offers.items()]
        removable = [j for j in basis.order if self.selects_terms and j not in offers]
        sizes = joined_sizes((offer.choices, offer.sizes) for offer in offers.values())
        sizes = np.append(sizes, [basis.parts[j].size for j in removable]).astype(int)
        for j in removable:
            columns = basis.starts[j] + np.arange(basis.parts[j].size)[:, None]
            constraints.append(Rows.of(columns, np.ones(columns.shape), basis.size))

        def apply(index: int) -> Basis:
            if index >= len(owners):
                j = removable[index - len(owners)]
                return basis.with_term(j, basis.parts[j].basis, is_alive=False)
            j, choice = owners[index]
            return basis.with_term(j, offers[j].apply(choice))

        stacked = Rows.stacked(constraints or [Rows.empty(basis.size)])
        return Deletions(stacked, apply, sizes if (sizes > 1).any() else None)

    def propose(
        self, basis: AdditiveBasis, rng: np.random.Generator, at_data: bool = False
    ) -> Move:
        if self.selects_terms and rng.random() < _TERM_MOVES:
            return self._birth_or_death(basis, int(rng.random() * len(self.parts)))
        if not self.movable:
            return Move("none", None)
        j = list(self.movable)[int(rng.random() * len(self.movable))]
        if not (term := basis.parts[j]).is_alive:
            return Move("none", None)
        kind, part, log_ratio = self.movable[j].propose(term.basis, rng, at_data)
        if part is None or (part.size > term.basis.size and basis.size >= self.largest_size):
            return Move(kind, None)
        return Move(kind, basis.with_term(j, part), log_ratio)

    def _birth_or_death(self, basis: AdditiveBasis, j: int) -> Move:
        """The two moves are inverse, since a dropped term keeps its knots."""
        term = basis.parts[j]
        has_knots = j in self.movable and self.movable[j].deletions(term.basis).choices
        changed = None if has_knots else basis.with_term(j, term.basis, not term.is_alive)
        return Move("term death" if term.is_alive else "term birth", changed)

    def places(self, basis: AdditiveBasis) -> Places:
        if not (active := {j: part.places(current) for j, part, current in self._active(basis)}):
            return super().places(basis)

        def whole(parts: list[Basis]) -> Basis:
            moved = basis
            for j, part in zip(active, parts, strict=True):
                moved = moved.with_term(j, part)
            return moved

        return Places.joined(list(active.values()), whole)

    def knot_counts(self, basis: AdditiveBasis) -> tuple[int, ...]:
        counts = (part.knot_counts(basis.parts[j].basis) for j, part in self.movable.items())
        return tuple(count for per_term in counts for count in per_term)

    def log_prior(self, basis: AdditiveBasis, log_size_prior: Callable[[int], float]) -> float:
        """Each term in the model lowers the log prior by `first_knot_cost`."""
        cost = first_knot_cost(log_size_prior) * self.selects_terms
        bases = ((part, basis.parts[j].basis) for j, part in self.movable.items())
        log_priors = (part.log_prior(current, log_size_prior) for part, current in bases)
        return sum(log_priors) - cost * len(basis.order)


def _levels(term: Term) -> tuple[int, float]:
    return term.basis.frame.columns[-1], term.size / term.depth
