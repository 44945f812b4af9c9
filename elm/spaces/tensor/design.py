"""A tensor product bound to data. Its moves are those of its margins."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Self, cast

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.quadrature import legendre, panel_rule
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, require_solvable
from elm.spaces._core.changes import Additions, Deletions, Move, Places
from elm.spaces._core.design import AdaptableDesign, Quadrature, first_knot_cost
from elm.spaces._core.frame import Frame
from elm.spaces._core.sites import Sites
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.design import SEGMENTS, SplineDesign
from elm.spaces.tensor.basis import TensorBasis, grid_of, row_products

_USUAL_SIZE = 150  # coefficients at richness 1
_LARGEST_SIZE = 1200
_LARGEST_SEARCHED = 400


def _rules(basis: TensorBasis, count: int) -> tuple[list[Array], Array]:
    """Each margin's nodes, so many to a cell, and the weights on their grid."""
    rules = [panel_rule(cuts, np.inf, *legendre(count), *cuts[[0, -1]]) for cuts in basis.cells()]
    return [rule[0] for rule in rules], reduce(np.multiply.outer, [rule[1] for rule in rules])


class TensorDesign(AdaptableDesign[TensorBasis]):
    def __init__(self, parts: list[SplineDesign], sites: Sites) -> None:
        super().__init__(Frame(tuple(part.frame.axes[0] for part in parts)), sites)
        self.parts = parts
        self.names = tuple(sites.columns[k].name for k in sites.used)
        self.is_fixed = all(part.is_fixed for part in parts)

    def basis(self, richness: float = 1.0) -> TensorBasis:
        most = max(1.5 * np.count_nonzero(self.counts), 36)
        size = min(_USUAL_SIZE * min(richness, richness**0.5), _LARGEST_SIZE, most)
        segments = max(size ** (1 / len(self.parts)) - 3, 1)
        return self._with_segments(segments)

    def _with_segments(self, segments: float) -> TensorBasis:
        margins = tuple(part.basis(segments / SEGMENTS) for part in self.parts)
        box = None
        if self.support is not None:  # a density's linear tails go on for one range of the data
            box = np.array([np.clip(part.bounds, -1.0, 2.0) for part in self.parts])
        basis = TensorBasis(self.frame, margins, self.names, box)
        require_solvable(basis)
        return basis

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        assert isinstance(basis, TensorBasis)
        nodes, weights = _rules(basis, 4)
        return Quadrature(grid_of([margin[:, 0] for margin in nodes]), weights.ravel())

    def log_integral(self, basis: Basis, beta: Array) -> float:
        assert isinstance(basis, TensorBasis)
        (nodes, weights), g = _rules(basis, 12), beta.reshape(basis.shape)
        for margin, margin_nodes in zip(basis.margins, nodes, strict=True):
            g = (margin.rows(margin_nodes) @ g).T
        return float(g.max() + np.log(np.sum(weights * np.exp(g - g.max()))))

    def recounted(self, counts: Array) -> Self:
        design = super().recounted(counts)
        design.parts = [part.recounted(counts) for part in self.parts]
        return design

    @property
    def usual_size(self) -> int:
        return min(round(3 * math.sqrt(self.counts.sum())), _USUAL_SIZE, self.largest_size)

    @property
    def largest_size(self) -> int:
        n = self.counts.sum()  # a knot brings several functions, so a small sample gets more room
        return int(min(max(n / 3, min(0.7 * n, 60)), _LARGEST_SEARCHED))

    def start(self, rng: np.random.Generator | None = None) -> TensorBasis:
        if self.support is not None:  # without a penalty, g diverges where there are no data
            raise InputError(
                "search: a Tensor's density needs a penalty to hold it where there are no data; "
                "use 'penalty' or 'adaptive', or search for knots in a Triogram"
            )
        basis = self._with_segments(1)
        if rng is None:
            return basis
        for _ in range(10 * len(self.parts)):
            moved = self.propose(basis, rng).basis
            if isinstance(moved, TensorBasis) and moved.size <= self.usual_size:
                basis = moved
        return basis

    def _has_room(self, basis: TensorBasis, along: int) -> bool:
        return basis.size + basis.size // basis.shape[along] <= self.largest_size

    def additions(self, basis: TensorBasis) -> Additions:
        """A new knot's function, times every product of the other margins' functions."""
        offers = {
            k: offer
            for k, part in enumerate(self.parts)
            if self._has_room(basis, k) and (offer := part.additions(basis.margins[k])).count
        }
        owners = [(k, index) for k, offer in offers.items() for index in range(offer.count)]

        def rows(points: Array) -> Rows:
            coordinates = [np.ascontiguousarray(column[:, None]) for column in points.T]
            margins = [margin.rows(x) for margin, x in zip(basis.margins, coordinates, strict=True)]
            columns, values, start = [], [], 0
            for k, offer in offers.items():
                new = row_products([offer.rows(coordinates[k]), *margins[:k], *margins[k + 1 :]])
                columns.append(new.columns + start)
                values.append(new.values)
                start += new.size
            return Rows(np.hstack(columns), np.hstack(values), start)

        def apply(index: int) -> TensorBasis:
            k, choice = owners[index]
            return basis.with_margin(k, offers[k].apply(choice))

        entries = sum(
            offer.entries * basis.entries // basis.margins[k].entries for k, offer in offers.items()
        )
        sizes = np.array([basis.size // basis.shape[k] for k, _ in owners], int)
        return Additions(len(owners), rows, apply, entries, sizes=sizes)

    def deletions(self, basis: TensorBasis) -> Deletions:
        offers = [part.deletions(basis.margins[k]) for k, part in enumerate(self.parts)]
        owners = [(k, index) for k, offer in enumerate(offers) for index in range(offer.choices)]
        lines = [
            basis.on_every_line(k, offer.constraints, together=True)
            for k, offer in enumerate(offers)
        ]

        def apply(index: int) -> TensorBasis:
            k, choice = owners[index]
            return basis.with_margin(k, offers[k].apply(choice))

        sizes = np.array([basis.size // basis.shape[k] for k, _ in owners], int)
        return Deletions(Rows.stacked(lines), apply, sizes)

    def propose(self, basis: TensorBasis, rng: np.random.Generator, at_data: bool = False) -> Move:
        k = int(rng.random() * len(self.parts))
        kind, margin, log_ratio = self.parts[k].propose(basis.margins[k], rng, at_data)
        if margin is None or (margin.size > basis.shape[k] and not self._has_room(basis, k)):
            return Move(kind, None)
        return Move(kind, basis.with_margin(k, margin), log_ratio)

    def places(self, basis: TensorBasis) -> Places:
        parts = [part.places(basis.margins[k]) for k, part in enumerate(self.parts)]
        return Places.joined(
            parts, lambda moved: replace(basis, margins=cast(tuple[SplineBasis, ...], tuple(moved)))
        )

    def knot_counts(self, basis: TensorBasis) -> tuple[int, ...]:
        pairs = zip(self.parts, basis.margins, strict=True)
        return tuple(part.knot_counts(margin)[0] for part, margin in pairs)

    def log_prior(self, basis: TensorBasis, log_size_prior: Callable[[int], float]) -> float:
        """Each further function that a knot brings lowers it by `first_knot_cost`."""
        cost = first_knot_cost(log_size_prior)
        further = basis.size - sum(self.knot_counts(basis))
        return super().log_prior(basis, log_size_prior) - cost * further
