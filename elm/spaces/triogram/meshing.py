"""Meshes of a polygon: the coarsest, an even one of a given size, and one with given vertices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.points import distinct_rows
from elm.spaces._core.domain import polygon_of, rings_of, tiles_of
from elm.spaces.triogram.geometry import FLAT, locate, twin_edges
from elm.spaces.triogram.integration import areas
from elm.spaces.triogram.mesh import Mesh, half_edges, outline_of

_SAME = 1e-7  # places nearer than this are one vertex


def coarsest(rings: Sequence[Array]) -> Mesh:
    """The constrained Delaunay mesh of the polygon's own vertices."""
    corners = tiles_of(polygon_of(rings)).reshape(-1, 2)
    vertices, triangles = distinct_rows(corners)
    return Mesh(vertices, triangles.reshape(-1, 3))


def delaunay(places: Array) -> Mesh:
    """The Delaunay mesh of the places, without triangles that are flat."""
    from scipy.spatial import Delaunay

    # A slight shear settles the ties of a regular grid, which rounding would otherwise settle.
    triangles = Delaunay(places @ np.array([[1, 0], [1e-5, 1]])).simplices
    corners = places[triangles]
    sides = np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2)
    return _of_used(places, triangles[areas(corners) > FLAT * sides.max(axis=1)])


def distinct(places: Array) -> Array:
    return places[np.unique(np.round(places / _SAME), axis=0, return_index=True)[1]]


def conforming(rings: Sequence[Array], places: Array) -> Mesh:
    """A Delaunay mesh of the polygon with vertices at its own and at `places`, which lie in it.

    A side that the triangulation misses is halved until its parts appear.
    """
    import shapely
    from scipy.spatial import KDTree

    polygon, rings = polygon_of(rings), list(rings)
    places = places[KDTree(np.concatenate(rings)).query(places)[0] > _SAME]
    for r, ring in enumerate(rings):
        line = shapely.LinearRing(ring)
        on = shapely.dwithin(line, shapely.points(places), _SAME)
        along = shapely.line_locate_point(line, shapely.points(np.concatenate([ring, places[on]])))
        added = shapely.get_coordinates(shapely.line_interpolate_point(line, along[len(ring) :]))
        rings[r], places = np.concatenate([ring, added])[np.argsort(along)], places[~on]
    for _ in range(14):
        mesh = delaunay(np.unique(np.concatenate([*rings, places]), axis=0))
        inside = shapely.contains_xy(polygon, *mesh.vertices[mesh.triangles].mean(axis=1).T)
        mesh = _of_used(mesh.vertices, mesh.triangles[inside])
        present = {side.tobytes() for side in mesh.vertices[_boundary(mesh)]}
        sides = [np.stack([ring, np.roll(ring, -1, axis=0)], axis=1) for ring in rings]
        missed = [np.flatnonzero([s.tobytes() not in present for s in ring]) for ring in sides]
        if not any(map(len, missed)):
            return mesh
        for r, gaps in enumerate(missed):
            rings[r] = np.insert(rings[r], gaps + 1, sides[r][gaps].mean(axis=1), axis=0)
    raise InputError("domain: its outline is too narrow in places to mesh; simplify or buffer it")


def even(rings: Sequence[Array], count: int) -> Mesh:
    """A mesh of about equal triangles with `count` vertices, or more if the outline needs them."""
    import shapely

    if count <= sum(map(len, rings)):
        return coarsest(rings)
    polygon = polygon_of(rings)
    low, high = np.reshape(polygon.bounds, (2, 2))
    # A hexagonal lattice has about area / (h² √3 / 2) + perimeter / 2h vertices in the polygon.
    spacing = 1.05 / np.roots([polygon.area / 0.866, polygon.length / 2, -count]).max()
    while True:
        rim = [_divided(ring, spacing) for ring in rings]
        wanted = count - sum(map(len, rim))
        steps = np.maximum(np.round((high - low) / [spacing, 0.866 * spacing]), 1)
        across, up = np.meshgrid(np.arange(steps[0] + 1), np.arange(steps[1] + 1))
        lattice = np.column_stack([(across + up % 2 / 2).ravel(), up.ravel()])
        lattice = low + (high - low) * lattice / steps
        lattice = lattice[shapely.contains_xy(polygon, *lattice.T)]
        depths = shapely.distance(polygon.boundary, shapely.points(lattice)).round(7)
        if (depths > 0.35 * spacing).sum() >= wanted:
            return conforming(rim, lattice[np.argsort(-depths, kind="stable")[: max(wanted, 0)]])
        spacing *= 0.985


def _divided(ring: Array, spacing: float) -> Array:
    ends = np.roll(ring, -1, axis=0)
    parts = np.maximum(np.round(np.hypot(*(ends - ring).T) / spacing), 1).astype(int)
    sides = zip(ring, ends, parts, strict=True)
    return np.concatenate([np.linspace(a, b, k, endpoint=False) for a, b, k in sides])


def refined(mesh: Mesh, sites: Array, most: int) -> Mesh:
    """Halve the sides of triangles that are crowded with sites, adding at most `most` vertices."""
    limit = max(4 * len(sites) / len(mesh.triangles), 12)
    rings, most = rings_of(outline_of(mesh)), len(mesh.vertices) + most
    while True:
        crowds = np.bincount(locate(mesh.vertices, mesh.triangles, sites))
        worst = np.argsort(-crowds, kind="stable")[: max(most - len(mesh.vertices), 0) // 3]
        sides = half_edges(mesh.triangles[worst[crowds[worst] > limit]])
        places = distinct(np.concatenate([mesh.vertices, mesh.vertices[sides].mean(axis=1)]))
        if len(places) == len(mesh.vertices):
            return mesh
        finer = conforming(rings, places)
        if len(finer.vertices) <= len(mesh.vertices):
            return mesh
        mesh = finer


def banded(mesh: Mesh) -> tuple[Mesh, int]:
    """The mesh reordered so that its Gram and penalty matrices are narrow, and their width."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size, edges = len(mesh.vertices), half_edges(mesh.triangles)
    twins, facing = twin_edges(mesh.triangles, size), mesh.triangles[:, [2, 0, 1]].ravel()
    pairs = np.concatenate([edges, np.column_stack([facing, facing[twins]])[twins >= 0]])
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size)).tocsr()
    # On a compact shape, a plain sweep along an axis can be narrower than Cuthill–McKee's rings.
    x, y = mesh.vertices.T.round(7)
    orders = [reverse_cuthill_mckee(graph), np.lexsort((x, y)), np.lexsort((y, x))]
    widths = [int(np.ptp(np.argsort(order)[pairs], axis=1).max()) + 1 for order in orders]
    return _reordered(mesh, orders[int(np.argmin(widths))]), min(widths)


def corners_first(mesh: Mesh) -> tuple[Mesh, int]:
    """The mesh with the vertices at which its boundary turns put first, and their number."""
    sides = _boundary(mesh)
    following = np.zeros(len(mesh.vertices), int)
    following[sides[:, 0]] = sides[:, 1]
    bends = mesh.vertices[np.column_stack([sides, following[sides[:, 1]]])]
    turning = 2 * np.abs(areas(bends)) > FLAT * np.square(bends[:, 2] - bends[:, 0]).sum(axis=1)
    is_corner = np.bincount(sides[:, 0], minlength=len(mesh.vertices)) > 1  # two rings touch
    is_corner[sides[turning, 1]] = True
    return _reordered(mesh, np.argsort(~is_corner, kind="stable")), int(is_corner.sum())


def extent(mesh: Mesh) -> tuple[float, float]:
    """The area of a mesh and the length of its boundary."""
    sides = np.diff(mesh.vertices[_boundary(mesh)], axis=1)
    return areas(mesh.vertices[mesh.triangles]).sum(), np.linalg.norm(sides, axis=2).sum()


def _boundary(mesh: Mesh) -> Array:
    return half_edges(mesh.triangles)[twin_edges(mesh.triangles, len(mesh.vertices)) < 0]


def _reordered(mesh: Mesh, order: Array) -> Mesh:
    return Mesh(mesh.vertices[order], np.argsort(order)[mesh.triangles])


def _of_used(vertices: Array, triangles: Array) -> Mesh:
    used, renumbered = np.unique(triangles, return_inverse=True)
    return Mesh(vertices[used], renumbered.reshape(-1, 3))
