"""Sums over the rows, of which a change of one product leaves most as they were."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.numerics.rows import to_band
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
        positions = {own: k for k, own in enumerate(dict.fromkeys(products + interactions))}
        gram, projection = self._among(list(positions))
        later = np.array([positions[own] for own in interactions], int)
        crosses, size = self._crosses, len(products)
        if new := [own for own in products if own not in crosses]:
            vectors = self.design.at_rows(padded(new, self.design.order)) * self.weights
            crosses.update(zip(new, self._with_hinges(vectors)[0], strict=True))
        cross = np.array([crosses[own] for own in products])[:, hinges]
        totals, squares = self._hinge_totals
        return (
            np.hstack([cross, gram[:size, later]]),
            np.r_[totals[hinges], projection[later]],
            np.r_[squares[hinges], gram.diagonal()[later]],
        )

    def _among(self, products: list[Product]) -> tuple[Array, Array]:
        """The Gram matrix and the projection. Only the products that are new pass over the rows."""
        known = self._known
        old = np.array([known.positions.get(own, -1) for own in products])
        if not len(new := np.flatnonzero(old < 0)):
            return known.gram[old][:, old].copy(), known.projection[old]
        gram, projection = np.zeros((len(old),) * 2), np.zeros(len(old))
        if len(new) < len(old):
            gram[:], projection[:] = known.gram[old][:, old], known.projection[old]
        gram[new] = projection[new] = 0.0
        for part, values in self.design.in_blocks(padded(products, self.design.order)):
            fresh = values[new]
            gram[new] += fresh * self.weights[part] @ values.T
            projection[new] += fresh @ self.values[part]
        gram[:, new] = gram[new].T
        self._known = _Known({own: k for k, own in enumerate(products)}, gram, projection)
        return gram, projection

    @cached_property
    def _crosses(self) -> dict[Product, Array]:
        """Of each product that has been in a basis, with every rising hinge."""
        return {}

    @cached_property
    def _hinge_totals(self) -> tuple[Array, Array]:
        sums, squares = self._with_hinges(np.array([self.values, self.weights]))
        return sums[0], squares[1]

    def _with_hinges(self, vectors: Array) -> Array:
        """Of each vector, the sums with each rising hinge and with its square."""
        hinges = self.design.hinges
        _, places, slopes, is_level = (own[hinges.rising] for own in hinges.table)
        starts, design = hinges.rising_starts, self.design
        return _hinge_sums(vectors, design.columns, design.bins, starts, places, slopes, is_level)


@kernel
def _hinge_sums(
    vectors: Array,
    columns: Array,
    bins: Array,
    starts: Array,
    places: Array,
    slopes: Array,
    is_level: Array,
) -> Array:
    """One pass gives three moments between each two knots, which are added up from the right."""
    sums, moments = np.empty((2, len(vectors), len(places))), np.empty((len(places), 3))
    for k in range(len(vectors)):
        moments[:] = 0.0
        for axis in range(len(columns)):
            for i in range(columns.shape[1]):
                own, value, height = np.uint32(bins[axis, i]), vectors[k, i], columns[axis, i]
                moments[own, 0] += value
                moments[own, 1] += value * height
                moments[own, 2] += value * height * height
            total = first = second = 0.0
            for j in range(starts[axis + 1] - 1, starts[axis] - 1, -1):
                place, slope = places[j], slopes[j]
                total, first = total + moments[j, 0], first + moments[j, 1]
                second += moments[j, 2]
                sums[0, k, j] = slope * (first - place * total)
                sums[1, k, j] = slope**2 * (second - 2 * place * first + place**2 * total)
                if is_level[j]:
                    sums[0, k, j] = sums[1, k, j] = moments[j, 0]
    return sums
