"""What the families of generalised linear models share: a link and a variance function."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

from elm.families._core.family import Temperable
from elm.families._core.rows import RowFamily
from elm.numerics import Array
from elm.numerics.links import as_link

UNSEEN = 3.0  # the rule of three: so many events may be expected where none was seen


class GLMFamily(Temperable, RowFamily):
    links: ClassVar[tuple[str, ...]]
    has_saturated_model = True

    def __post_init__(self) -> None:
        as_link(self.link, self.links)

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """The variance of y, over the dispersion."""

    def mean(self, eta: Array) -> Array:
        return as_link(self.link).mean(eta)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """The score, and the expected information."""
        link = as_link(self.link)
        eta = link.bounded(eta)
        mean, slope = link.mean(eta), link.slope(eta)
        ratio = slope / (self.variance(mean) * (self.dispersion or 1.0))
        return (self.observed(y) - mean) * ratio, slope * ratio
