"""The polygon on which a surface is defined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.numerics import Array
from elm.spaces._core.frame import Frame

if TYPE_CHECKING:
    import shapely

ON_OUTLINE = 1e-8  # a point this near to the outline, in the frame's coordinates, is inside


@dataclass(frozen=True, eq=False)
class Domain:
    """A polygon: its outer ring and then its holes, in the user's units."""

    frame: Frame
    rings: tuple[Array, ...]

    def outline(self) -> shapely.Polygon:
        """The polygon in the user's units."""
        return polygon_of(self.rings)

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The polygon in the frame's coordinates."""
        axes = list(enumerate(self.frame.axes))
        rings = [np.column_stack([axis(ring[:, k]) for k, axis in axes]) for ring in self.rings]
        return polygon_of(rings)

    @cached_property
    def tiles(self) -> Array:
        """Triangles that tile `polygon`, of shape (m, 3, 2)."""
        return tiles_of(self.polygon.simplify(1e-13))

    @cached_property
    def _padded(self) -> shapely.Polygon:
        return self.polygon.buffer(ON_OUTLINE, join_style="mitre")

    def contains(self, points: Array) -> Array:
        """Which points, in the frame's coordinates, are inside or on the outline."""
        import shapely

        return np.asarray(shapely.contains_xy(self._padded, points[:, 0], points[:, 1]))


def polygon_of(rings: Sequence[Array]) -> shapely.Polygon:
    import shapely

    return shapely.Polygon(rings[0], rings[1:])


def rings_of(polygon: shapely.Polygon) -> tuple[Array, ...]:
    """Open rings with the inside on their left, the same however the polygon was written down."""
    import shapely

    polygon = shapely.orient_polygons(shapely.remove_repeated_points(polygon).normalize())
    return tuple(shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(polygon))


def tiles_of(polygon: shapely.Polygon) -> Array:
    """The constrained Delaunay triangles of a polygon, anticlockwise, of shape (m, 3, 2)."""
    import shapely

    triangles = shapely.orient_polygons(shapely.constrained_delaunay_triangles(polygon))
    return np.ascontiguousarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def as_places(name: str, value: object, otherwise: str) -> Array:
    """A copy of a user's array of at least three points in the plane."""
    try:
        places = np.array(value, dtype=float)
    except (TypeError, ValueError):
        places = np.zeros(0)
    if places.ndim != 2 or places.shape[1] != 2 or len(places) < 3:
        raise InputError(f"{name} must be {otherwise} or an array of shape (k, 2) with k ≥ 3")
    if not np.isfinite(places).all():
        row = int(np.argmin(np.isfinite(places).all(axis=1)))
        raise InputError(f"{name}: row {row} is not finite; remove it")
    return places


def as_polygon(domain: shapely.Geometry | ArrayLike) -> shapely.Polygon:
    """A user's domain as one valid polygon."""
    import shapely

    if not isinstance(domain, shapely.Geometry):
        domain = shapely.Polygon(as_places("domain", domain, "a Shapely polygon"))
    parts = shapely.get_parts(shapely.force_2d(domain))
    if len(parts) == 1 and isinstance(parts[0], shapely.LinearRing):
        parts[0] = shapely.Polygon(parts[0])
    if len(parts) != 1 or not isinstance(parts[0], shapely.Polygon) or parts[0].is_empty:
        raise InputError(
            f"domain must be one polygon, not {'an empty' if domain.is_empty else 'a'} "
            f"{domain.geom_type}; fit separate pieces one at a time"
        )
    if not parts[0].is_valid:
        cause, _, place = shapely.is_valid_reason(parts[0]).rstrip("]").partition("[")
        raise InputError(
            f"domain is not a valid polygon: {cause.lower()} at ({place.replace(' ', ', ')}); "
            "list the vertices in order along an outline that does not cross itself"
        )
    return parts[0]
