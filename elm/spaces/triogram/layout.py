"""Where a triogram lives: its frame, its domain, and the meshes that it starts from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.points import distinct_rows
from elm.numerics.rows import from_band
from elm.spaces._core.basis import MAX_COEFFICIENTS
from elm.spaces._core.domain import ON_OUTLINE, Domain, polygon_of, rings_of
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites
from elm.spaces.triogram import meshing
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.triogram.cover import covers
from elm.spaces.triogram.mesh import Mesh

if TYPE_CHECKING:
    import shapely

_COARSE = 0.08  # how far a knot search's mesh may stray from the outline; the frame is 1 wide
_FILLED = 0.7  # data whose hull fills this much of their box get the box as their domain
_SUPPORT = 0.02  # the least eigenvalue of BᵀB at which the data determine a starting mesh


@dataclass(frozen=True, eq=False)
class Layout:
    """The polygon to mesh, in the frame's coordinates, and the domain that masks it, if any."""

    frame: Frame
    rings: tuple[Array, ...]
    domain: Domain | None
    places: Array  # the distinct sites
    site_of_row: Array

    @classmethod
    def of(cls, sites: Sites, outline: shapely.Polygon | None) -> Layout:
        x = sites.numeric("Triogram", 2)
        low, high = x.min(axis=0), x.max(axis=0)
        frame = Frame(tuple(Axis.spanning(c, low[k], high[k]) for k, c in enumerate(sites.used)))
        points = frame(sites.x)
        places, site_of_row = distinct_rows(points)
        if len(places) < 3 or np.linalg.eigvalsh(np.cov(places.T))[0] < 1e-12:
            raise InputError(
                "x: all sites lie on one line, so they cannot carry a surface; "
                "fit a curve to one of the two columns"
            )
        if outline is None and sites.support is None:
            return cls(frame, (_around(places, 0.0),), None, places, site_of_row)
        if outline is None:  # the fewer the points, the more of the density lies beyond them
            margin = float(np.clip(2 / np.sqrt(len(places)), 0.1, 0.3))
            outline = polygon_of([frame.inverse(_around(places, margin))])
        if sites.support is not None:
            outline = _bounded(outline, np.array(sites.support.bounds)[list(sites.used)])
        domain = Domain(frame, rings_of(outline))
        outside = x[~domain.contains(points)]
        if len(outside):
            first = ", ".join(f"({a:.8g}, {b:.8g})" for a, b in outside[:3])
            raise InputError(
                f"x: {len(outside):,} of {len(x):,} rows lie outside the domain, such as {first}; "
                "drop them or enlarge the domain, and check that its columns are in the order of x"
            )
        # Rounded, so that other units give the very same polygon.
        rings = tuple(ring.round(10) for ring in rings_of(domain.polygon))
        return cls(frame, rings, domain, places, site_of_row)

    def coarse(self, is_density: bool) -> tuple[Mesh, bool]:
        """A simple cover's mesh that the data determine, and whether it keeps the shape."""
        ladder = covers(self.rings, _COARSE)
        for rings, strayed in chain(ladder, self._last_resorts(is_density)):
            mesh = meshing.coarsest(rings)
            size = len(mesh.vertices)
            rows = TentBasis(self.frame, mesh.vertices, mesh.triangles).rows(self.places)
            gram = from_band(rows.gram(np.ones(len(self.places)), size))
            if 3 * size <= len(self.places) and np.linalg.eigvalsh(gram)[0] > _SUPPORT:
                return mesh, strayed <= 3 * _COARSE or self._is_convex()
        return mesh, self._is_convex()

    def _last_resorts(self, is_density: bool) -> Iterator[tuple[list[Array], float]]:
        """One triangle. Only a density needs it to reach where there are no data."""
        ring = _around(self.rings[0] if is_density else self.places, 0.0)
        ring = list(covers([ring], np.inf))[-1][0][0]
        if len(ring) == 4:  # a parallelogram, which no step shortens
            ring = np.array([ring[0], 2 * ring[1] - ring[0], 2 * ring[3] - ring[0]])
        yield [ring], np.inf

    def _is_convex(self) -> bool:
        polygon = polygon_of(self.rings)
        return bool(polygon.area > (1 - 1e-6) * polygon.convex_hull.area)

    def even(self, count: int) -> Mesh:
        """A mesh of `count` vertices, at most half of which go to following the outline."""
        for rings, strayed in covers(self.rings, self._tolerance(count)):
            if 2 * sum(map(len, rings)) <= count or strayed > _COARSE:
                break
        return meshing.even(rings, count)

    def through(self, places: Array) -> Mesh:
        """The Delaunay mesh of these places, with the corners of a cover if it needs them."""
        import shapely

        places = meshing.distinct(places)
        if len(places) > MAX_COEFFICIENTS:
            raise InputError(
                f"vertices: {len(places):,} are more than the {MAX_COEFFICIENTS:,} that a basis "
                "may have; give a count, or fewer places"
            )
        hull = shapely.multipoints(places).convex_hull.buffer(ON_OUTLINE, join_style="mitre")
        if self.domain is None and shapely.contains_xy(hull, *self.places.T).all():
            return meshing.delaunay(places)
        if self.domain is None:
            return meshing.conforming([_around(np.vstack([places, self.places]), 0.0)], places)
        if not (inside := self.domain.contains(places)).all():
            raise InputError(f"vertices: {(~inside).sum():,} lie outside the domain; drop them")
        return meshing.conforming(next(covers(self.rings, self._tolerance(len(places))))[0], places)

    def _tolerance(self, count: int) -> float:
        """A third of the spacing of so many vertices."""
        return min(_COARSE, float(np.sqrt(polygon_of(self.rings).area / max(count, 1))) / 3)


def _around(places: Array, margin: float) -> Array:
    """A convex ring with few corners round the places: their box, unless it is rather empty."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(places)
    ring, low, high = places[hull.vertices], places.min(axis=0), places.max(axis=0)
    # Few points leave a box emptier, even if they are uniform in it.
    if hull.volume >= (_FILLED - 4 / len(places)) * np.prod(high - low):
        ring = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    else:
        for (ring,), _ in covers([ring], _COARSE):  # noqa: B020
            if len(ring) <= 5:
                break
    return np.asarray(ring + 2 * margin * (ring - ring.mean(axis=0)))


def _bounded(outline: shapely.Polygon, bounds: Array) -> shapely.Polygon:
    """The part of the outline within the bounds of each column, which may be infinite."""
    import shapely

    box = np.reshape(outline.bounds, (2, 2))
    low, high = np.maximum(box[0], bounds[:, 0]), np.minimum(box[1], bounds[:, 1])
    if (box == [low, high]).all():
        return outline
    part = outline.intersection(shapely.box(*low, *high))
    if not isinstance(part, shapely.Polygon) or part.is_empty:
        raise InputError("bounds: they must leave one piece of the domain; give only the domain")
    return part
