"""Products of hinges bound to data: their greedy steps, their moves and their sums."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise
from typing import Self, cast

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows, to_band
from elm.parallel import added, thread_map
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Sweep
from elm.spaces._core.design import Result, Sums, SweepingDesign
from elm.spaces._core.sites import Sites
from elm.spaces.anova import moves
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hierarchy import Hierarchy, Product
from elm.spaces.anova.hinges import padded, unpadded
from elm.spaces.anova.sums import ProductSums
from elm.spaces.anova.sweep import sweep

_BLOCK = 1 << 17  # values of products that are evaluated at once, so as to stay in the cache
_MOST_SWEPT = 250  # products
_MOVES = 16  # for each step of a chain
_FEWEST_ROWS = 5  # under a product


class ProductDesign(SweepingDesign[ProductBasis]):
    starts_with_lines = False  # then a column can come to interact even if it has no main effect

    def __init__(self, constant: ProductBasis, may_meet: Array, sites: Sites) -> None:
        super().__init__(constant.frame, sites)
        self._constant, self.hinges = constant, constant.hinges
        self.order = constant.products.shape[1]
        self.hierarchy = Hierarchy(self.hinges, may_meet, self.order)
        self.prior = moves.prior_of(self.hinges, may_meet)
        self.fewest = min(_FEWEST_ROWS, 1 + len(self.counts) // 20)
        self._supports: dict[Product, int] = {}

    def recounted(self, counts: Array) -> Self:
        design = super().recounted(counts)
        design._supports = {}
        return design

    @cached_property
    def columns(self) -> Array:
        """The points, of shape (axes, rows)."""
        return np.array([axis(self._x[:, axis.column]) for axis in self.frame.axes])

    @cached_property
    def bins(self) -> Array:
        """For each point and axis, the position among the rising hinges of the last to reach it."""
        hinges, bins = self.hinges, np.empty(self.columns.shape, np.int32)
        for k, (start, end) in enumerate(pairwise(hinges.rising_starts)):
            knots = hinges.knots[k][1 : end - start]
            bins[k] = start + np.searchsorted(knots, self.columns[k], "right")
        return bins

    def at_rows(self, products: Array) -> Array:
        """The products at the data, of shape (products, rows)."""
        return self.hinges.values(products, self.columns)

    def in_blocks(
        self, products: Array, task: Callable[[slice, Array], Result]
    ) -> Iterable[Result]:
        """`task` for the products at each block of rows."""
        length, columns = max(_BLOCK // len(products), 512), self.columns
        parts = (slice(start, start + length) for start in range(0, len(self.counts), length))
        return thread_map(lambda k: task(k, self.hinges.values(products, columns[:, k])), parts)

    def values(self, basis: Basis, beta: Array) -> Array:
        products = cast(ProductBasis, basis).products
        return np.concatenate([*self.in_blocks(products, lambda _, values: beta @ values)])

    def normal_equations(
        self, basis: Basis, values: Array, weights: Array | None
    ) -> tuple[Array, Array]:
        def sums(part: slice, matrix: Array) -> tuple[Array, Array]:
            projection = matrix @ values[part]
            matrix *= 0.0 if weights is None else np.sqrt(weights[part])
            return matrix @ matrix.T, projection

        gram, projection = added(self.in_blocks(cast(ProductBasis, basis).products, sums))
        return to_band(gram, basis.size), projection

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        return (Sums if weights is None else ProductSums)(self, values, weights)

    def basis(self, richness: float = 1.0) -> ProductBasis:
        return self._constant

    @property
    def usual_size(self) -> int:
        return min(round(2 * self.counts.sum() ** (1 / 3)), 30, self.largest_size)

    @property
    def largest_size(self) -> int:
        n = self.counts.sum()
        return max(round(min(6 * n ** (1 / 3), n / 4, 100)), 2)

    @property
    def most_swept_knots(self) -> int:
        return int(min(self.counts.sum() / 2, _MOST_SWEPT))

    def knot_counts(self, basis: ProductBasis) -> tuple[int, ...]:
        """Each product counts as a knot."""
        return (basis.size - 1,)

    def start(self, rng: np.random.Generator | None = None) -> ProductBasis:
        basis = self._constant
        if self.starts_with_lines:
            rising, firsts = self.hinges.rising, self.hinges.starts[:-1]
            lines = np.setdiff1d(self.hinges.lines[rising], firsts[self.hinges.has_levels])
            products = list(filter(self._has_support, ((line,) for line in lines.tolist())))
            if len(products) < self.largest_size // 2:
                basis = basis.with_products(padded([(), *products], self.order))
        while rng and basis.size < self.usual_size // 4 and (offer := self.additions(basis)).count:
            basis = cast(ProductBasis, offer.apply(int(rng.integers(offer.count))))
        return basis

    def _has_support(self, product: Product) -> bool:
        if product not in self._supports:
            under = self.at_rows(padded([product], self.order))[0] > 0
            self._supports[product] = int(np.count_nonzero(under & (self.counts > 0)))
        return self._supports[product] >= self.fewest

    def additions(self, basis: ProductBasis) -> Additions:
        """A first knot comes with its linear term, whose own score is zero in a V shape."""
        products, rising = unpadded(basis.products), self.hinges.rising
        is_out = ~np.isin(rising, basis.products[(basis.products[:, 1:] < 0).all(axis=1)])
        lines = np.searchsorted(rising, self.hinges.lines[rising])
        lacks_line = is_out[lines] & (rising[lines] != rising)
        pairs, alone = np.flatnonzero(is_out & lacks_line), np.flatnonzero(is_out & ~lacks_line)
        chosen = np.r_[np.column_stack([lines[pairs], pairs]).ravel(), alone]
        interactions = list(filter(self._has_support, self.hierarchy.interactions(products)))
        openings = self.hierarchy.openings(products, interactions)
        openings = [term for k, term in enumerate(openings) if self._has_support(openings[k | 1])]
        singles = len(alone) + len(interactions)
        sizes = np.repeat([2, 1, 2], [len(pairs), singles, len(openings) // 2])
        interactions += openings
        new = np.full((len(chosen), self.order), -1)
        new[:, 0] = rising[chosen]
        new = np.vstack([new, padded(interactions, self.order)])

        def apply(k: int) -> ProductBasis:
            candidate = new[sizes[:k].sum() :][: sizes[k]]
            return basis.with_products(np.vstack([basis.products, candidate]))

        return Additions(
            len(sizes),
            lambda points: Rows.from_dense(self.hinges.values(new, points.T).T),
            apply,
            len(new),
            sizes=sizes,
            summed=lambda sums: sums.with_candidates(products, chosen, interactions),
        )

    def deletions(self, basis: ProductBasis) -> Deletions:
        positions = np.array(self.hierarchy.removable(unpadded(basis.products)), np.int32)
        return Deletions(
            Rows(positions[:, None], np.ones((len(positions), 1)), basis.size),
            lambda k: basis.with_products(np.delete(basis.products, positions[k], axis=0)),
        )

    def propose(self, basis: ProductBasis, rng: np.random.Generator, at_data: bool = False) -> Move:
        new = np.empty((1, self.order), np.int64)
        kind, gone, log_ratio = moves.random_change(self.prior, basis.products, new[0], rng)
        products = np.delete(basis.products, gone, axis=0) if gone else basis.products
        is_allowed = log_ratio > -math.inf and (gone or basis.size < self.largest_size)
        if is_allowed and kind != moves.DEATH:
            products, is_allowed = np.vstack([products, new]), self._has_support(*unpadded(new))
        changed = basis.with_products(products) if is_allowed else None
        return Move(moves.KINDS[kind], changed, log_ratio)

    def moves_in_step(self, basis: Basis, points: int, births: float) -> float:
        return _MOVES

    def sweep(
        self,
        basis: ProductBasis,
        draw: tuple[Array, float],
        data: tuple[Array, Array, Array],
        lam: float,
        log_size_priors: Array,
        moves: int,
        rng: np.random.Generator,
    ) -> Sweep:
        points, values, weights = data
        columns = self.columns if points is self.points else np.ascontiguousarray(points.T)
        rules = self.prior, log_size_priors, self.fewest
        return sweep(basis, (columns, values, weights), rules, lam, draw[1], moves, rng)
