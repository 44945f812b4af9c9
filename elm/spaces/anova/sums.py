"""Sums over the rows, of which a change of one product leaves most as they were."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.numerics.rows import to_band
from elm.parallel import added
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Sums
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hierarchy import Product
from elm.spaces.anova.hinges import padded, unpadded

if TYPE_CHECKING:
    from elm.spaces.anova.design import ProductDesign


class _Known(NamedTuple):
    positions: dict[Product, int]
    gram: Array
    projection: Array


class ProductSums(Sums):
    design: ProductDesign
    weights: Array
    _known = _Known({}, np.zeros((0, 0)), np.zeros(0))

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        assert isinstance(basis, ProductBasis)
        gram, projection = self._among(unpadded(basis.products))
        return to_band(gram, basis.size), projection

    def with_candidates(
        self, products: list[Product], hinges: Array, interactions: list[Product]
    ) -> tuple[Array, Array, Array]:
        """As in `Additions.summed`, for some of the rising hinges and then some products."""
        crosses = self._crosses
        later = (self._remembered if self._known.positions else self._once)(products, interactions)
        if new := [product for product in products if product not in crosses]:
            (moments,) = self._summed(
                new, lambda part, matrix: (self._moments(matrix * self.weights[part], part, 2),)
            )
            crosses.update(zip(new, self._with_hinges(moments).T, strict=True))
        cross = np.array([crosses[product] for product in products])[:, hinges]
        totals, squares = self._hinge_totals
        singles = cross, totals[hinges], squares[hinges]
        cross, projection, diagonal = map(np.hstack, zip(singles, later, strict=True))
        return cross, projection, diagonal

    def _remembered(self, products: list[Product], others: list[Product]) -> tuple[Array, ...]:
        positions = {product: k for k, product in enumerate(dict.fromkeys(products + others))}
        gram, projection = self._among(list(positions))
        later = np.array([positions[product] for product in others], int)
        return gram[: len(products), later], projection[later], gram.diagonal()[later]

    def _once(self, products: list[Product], others: list[Product]) -> tuple[Array, ...]:
        """As `_remembered` with no cache, for weights that the next step will change."""

        def sums(part: slice, values: Array) -> tuple[Array, ...]:
            old, new, weights = *np.split(values, [len(products)]), self.weights[part]
            return old * weights @ new.T, new @ self.values[part], new**2 @ weights

        return self._summed(products + others, sums)

    def _summed(
        self, products: list[Product], sums: Callable[[slice, Array], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        return added(self.design.in_blocks(padded(products, self.design.order), sums))

    def _among(self, products: list[Product]) -> tuple[Array, Array]:
        """The Gram matrix and the projection. Only the products that are new pass over the rows."""
        known = self._known
        old = np.array([known.positions.get(product, -1) for product in products])
        if not len(new := np.flatnonzero(old < 0)):
            return known.gram[old][:, old].copy(), known.projection[old]
        gram, projection = np.zeros((len(old),) * 2), np.zeros(len(old))
        if len(new) < len(old):
            gram[:], projection[:] = known.gram[old][:, old], known.projection[old]

        def sums(part: slice, values: Array) -> tuple[Array, ...]:
            fresh = values[new]
            return fresh * self.weights[part] @ values.T, fresh @ self.values[part]

        gram[new], projection[new] = self._summed(products, sums)
        gram[:, new] = gram[new].T
        self._known = _Known({product: k for k, product in enumerate(products)}, gram, projection)
        return gram, projection

    @cached_property
    def _crosses(self) -> dict[Product, Array]:
        """The inner products of each product met so far with every rising hinge."""
        return {}

    @cached_property
    def _hinge_totals(self) -> tuple[Array, Array]:
        """The sum of the values with each rising hinge, and of the weights with its square."""
        moments = self._moments(np.array([self.values, self.weights]), slice(None), 3)
        return self._with_hinges(moments[:, :2])[:, 0], self._with_hinges(moments)[:, 1]

    def _moments(self, vectors: Array, part: slice, powers: int) -> Array:
        """Between each two knots, the sum of each vector times each power of the coordinate."""
        design, contiguous = self.design, np.ascontiguousarray
        columns, bins = contiguous(design.columns[:, part]), contiguous(design.bins[:, part])
        moments = np.zeros((len(design.hinges.rising), powers, len(vectors)))
        _add_moments(contiguous(vectors.T), columns, bins, moments)
        return moments

    def _with_hinges(self, moments: Array) -> Array:
        """From two moments, the sums with each rising hinge; from three, those with its square."""
        hinges, power = self.design.hinges, moments.shape[1] - 1
        _, places, slopes, is_level = (field[hinges.rising, None] for field in hinges.table)
        by_axis = np.split(moments, hinges.rising_starts[1:-1])
        beyond = np.concatenate([bins[::-1].cumsum(axis=0)[::-1] for bins in by_axis])
        sums = sum(
            math.comb(power, k) * (-places) ** (power - k) * beyond[:, k] for k in range(power + 1)
        )
        return np.where(is_level, moments[:, 0], slopes**power * sums)


@kernel
def _add_moments(vectors: Array, columns: Array, bins: Array, moments: Array) -> None:
    for axis in range(len(columns)):
        for i in range(len(vectors)):
            interval, height = np.uint32(bins[axis, i]), columns[axis, i]
            if vectors.shape[1] == 1 and moments.shape[1] == 2:  # the usual step of least squares
                moments[interval, 0, 0] += vectors[i, 0]
                moments[interval, 1, 0] += vectors[i, 0] * height
                continue
            factor = 1.0
            for power in range(moments.shape[1]):
                for k in range(vectors.shape[1]):
                    moments[interval, power, k] += factor * vectors[i, k]
                factor *= height
