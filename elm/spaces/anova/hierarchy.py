"""The greedy steps of POLYMARS, in which a product comes only after the simpler ones within it."""

from __future__ import annotations

from collections.abc import Iterator

from elm.numerics import Array
from elm.spaces.anova.hinges import Hinges

Product = tuple[int, ...]


class Hierarchy:
    def __init__(self, hinges: Hinges, may_meet: Array, order: int) -> None:
        self.axes, self.lines = hinges.axes.tolist(), hinges.lines.tolist()
        self.may_meet, self.order = may_meet.tolist(), order
        self._known: dict[Product, frozenset[Product]] = {}

    def needs(self, product: Product) -> frozenset[Product]:
        """The product without each of its hinges, and with each of them straightened."""
        if product not in self._known:
            simpler = set()
            for k, hinge in enumerate(product):
                before, after = product[:k], product[k + 1 :]
                simpler |= {before + after, (*before, self.lines[hinge], *after)}
            self._known[product] = frozenset(simpler - {product})
        return self._known[product]

    def removable(self, products: list[Product]) -> list[int]:
        """The positions of the products that no other needs."""
        needed = set().union(*map(self.needs, products))
        return [k for k, product in enumerate(products) if product and product not in needed]

    def interactions(self, products: list[Product]) -> list[Product]:
        """The products of two hinges or more that may come next."""
        present = set(products)
        absent = (union for union in self._unions(products) if union not in present)
        return sorted(union for union in absent if self.needs(union) <= present)

    def openings(self, products: list[Product], interactions: list[Product]) -> list[Product]:
        """Products of two lines that may come next, each followed by itself with a knot.

        An interaction may have no bilinear part, so the two products are offered together. The
        knot is the first that its column got.
        """
        singles = [product[0] for product in products if len(product) == 1]
        first = {self.lines[hinge]: hinge for hinge in singles[::-1] if self.lines[hinge] != hinge}
        openings: list[Product] = []
        for product in interactions:
            if len(product) == 2 and all(self.lines[hinge] == hinge for hinge in product):
                high, low = product
                openings += [product, (first[high], low)] if high in first else []
                openings += [product, (high, first[low])] if low in first else []
        return openings

    def _unions(self, products: list[Product]) -> Iterator[Product]:
        """The unions of two products that differ only in their last hinge."""
        followers: dict[Product, list[int]] = {}
        for product in filter(None, products):
            followers.setdefault(product[:-1], []).append(product[-1])
        for stem, hinges in followers.items():
            for first in hinges if len(stem) + 2 <= self.order else ():
                meets = self.may_meet[self.axes[first]]
                for second in hinges:
                    if second < first and meets[self.axes[second]]:
                        yield (*stem, first, second)
