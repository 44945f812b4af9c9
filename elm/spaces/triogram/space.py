"""The settings of a triogram."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, cast

from numpy.typing import ArrayLike

from elm.errors import require_between, require_choice, require_integer
from elm.numerics import Array
from elm.spaces._core.basis import MAX_COEFFICIENTS
from elm.spaces._core.design import Space
from elm.spaces._core.domain import as_places, as_polygon
from elm.spaces._core.sites import Sites
from elm.spaces.triogram.design import TriogramDesign, Vertices
from elm.spaces.triogram.layout import Layout

if TYPE_CHECKING:
    import shapely


@dataclass(frozen=True)
class Triogram(Space):
    """Continuous surfaces that are linear on each triangle of a mesh.

    Knot searches add, delete and move vertices, so that edges come to lie along ridges and
    creases. Penalties shrink the jumps of the gradient across the edges of a fine mesh.

    Parameters
    ----------
    domain : shapely.Polygon or array of shape (k, 2), optional
        Where the surface is defined. It may be non-convex and have holes; outside it predictions
        are NaN and densities 0. By default the mesh fills a simple polygon round the data.
    vertices : int, array of shape (k, 2) or "sites", optional
        The number of vertices of an even mesh, their places, or one at each distinct site. The
        corners of the domain are added. A knot search starts from this mesh; others keep it.
    min_points : int, optional
        The fewest distinct sites in a triangle that a knot search makes. By default 4.
    max_aspect : float, optional
        The greatest ratio of such a triangle's longest side to its height, on standardised axes.
        By default 10 for a greedy addition and 20 for a random move.

    Examples
    --------
    >>> lake = [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)]
    >>> Triogram(domain=lake).domain.area
    5.0
    """

    domain: shapely.Polygon | ArrayLike | None = None
    vertices: int | str | ArrayLike | None = None
    min_points: int | None = None
    max_aspect: float | None = None

    def __post_init__(self) -> None:
        if self.domain is not None:
            object.__setattr__(self, "domain", as_polygon(self.domain))
        if isinstance(self.vertices, str):
            require_choice("vertices", self.vertices, ["sites"])
        elif isinstance(self.vertices, Real):
            require_integer("vertices", self.vertices, 3, MAX_COEFFICIENTS)
        elif self.vertices is not None:
            places = as_places("vertices", self.vertices, 'a count, "sites"')
            object.__setattr__(self, "vertices", tuple(map(tuple, places.tolist())))
        if self.min_points is not None:
            require_integer("min_points", self.min_points, 0)
        if self.max_aspect is not None:
            require_between("max_aspect", self.max_aspect, 2, float("inf"))

    def holds(self, x: Array) -> Array:
        import shapely

        return super().holds(x) if self.domain is None else shapely.contains_xy(self.domain, x)

    def bind(self, sites: Sites) -> TriogramDesign:
        layout, vertices = Layout.of(sites, self.domain), cast(Vertices, self.vertices)
        return TriogramDesign(sites, layout, vertices, self.min_points, self.max_aspect)
