"""Integrals over the part of a mesh that lies in a domain."""

from __future__ import annotations

from functools import cache

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.numerics.quadrature import legendre
from elm.spaces.triogram.geometry import barycentric, barycentric_maps

_CORNERS = np.eye(3)


@cache
def triangle_rule(order: int) -> tuple[Array, Array]:
    """Barycentric nodes, and weights that sum to 1, exact to degree 2 `order` − 1."""
    from scipy.special import roots_jacobi

    radii, radial = roots_jacobi(order, 0, 1)  # a square, with one side shrunk to a corner
    nodes, weights = legendre(order)
    far = np.repeat((radii + 1) / 2, order)
    third = far * np.tile(nodes, order)
    return np.column_stack([1 - far, far - third, third]), np.outer(radial / 2, weights).ravel()


def areas(corners: Array) -> Array:
    """The signed areas of triangles of shape (m, 3, 2)."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    return np.asarray((first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2)


def cubature(corners: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights on triangles of shape (m, 3, 2)."""
    nodes, weights = triangle_rule(order)
    return (nodes @ corners).reshape(-1, 2), (areas(corners)[:, None] * weights).ravel()


def log_integral(corners: Array, heights: Array) -> float:
    """log ∫ exp g over triangles, exactly, for g linear between `heights` at the corners."""
    from scipy.special import exprel

    low, middle, high = np.sort(heights, axis=1).T - heights.max()
    steps = np.exp(high) * exprel(middle - high) - np.exp(middle) * exprel(low - middle)
    means = np.where(  # twice the second divided difference of exp
        high - low > 1e-5,
        2 * steps / np.maximum(high - low, 1e-5),
        np.exp((low + middle + high) / 3),
    )
    return float(heights.max() + np.log(np.abs(areas(corners)) @ means))


def clipped(vertices: Array, triangles: Array, tiles: Array) -> tuple[Array, Array]:
    """Triangles that tile `tiles`, each within one of the mesh, and the share of it they span."""
    pieces, owners = _clip(vertices, triangles, tiles, 4 * (len(tiles) + len(triangles)))
    while len(owners) == 0:
        pieces, owners = _clip(vertices, triangles, tiles, 4 * len(pieces))
    shares = np.abs(np.linalg.det(pieces))
    whole = np.bincount(owners, shares, len(triangles)) > 1 - 1e-9
    partial = ~whole[owners] & (shares > 1e-13)
    pieces = np.concatenate([np.broadcast_to(_CORNERS, (whole.sum(), 3, 3)), pieces[partial]])
    owners = np.append(np.flatnonzero(whole), owners[partial])
    return pieces @ vertices[triangles[owners]], np.ptp(pieces, axis=1).max(axis=1)


@kernel
def _clip(vertices: Array, triangles: Array, tiles: Array, room: int) -> tuple[Array, Array]:
    """Sutherland–Hodgman in barycentric coordinates. No owners are returned if room runs out."""
    maps = barycentric_maps(vertices, triangles)
    pieces, owners, count = np.empty((room, 3, 3)), np.empty(room, np.int64), 0
    polygon, cut = np.empty((12, 3)), np.empty((12, 3))
    for t in range(len(triangles)):
        for tile in tiles:
            for j in range(3):
                x, y = tile[j, 0], tile[j, 1]
                polygon[j, 0], polygon[j, 1], polygon[j, 2] = barycentric(maps, t, x, y)
            sides = 3
            for k in range(3):
                filled = 0
                for j in range(sides):
                    ahead = j + 1 if j + 1 < sides else 0
                    here, there = polygon[j, k], polygon[ahead, k]
                    if here >= 0:
                        for c in range(3):
                            cut[filled, c] = polygon[j, c]
                        filled += 1
                    if here * there < 0:
                        part = here / (here - there)
                        for c in range(3):
                            cut[filled, c] = (1 - part) * polygon[j, c] + part * polygon[ahead, c]
                        filled += 1
                polygon, cut, sides = cut, polygon, filled
            for j in range(1, sides - 1):
                if count == room:
                    return pieces, owners[:0]
                for c in range(3):
                    pieces[count, 0, c], pieces[count, 1, c] = polygon[0, c], polygon[j, c]
                    pieces[count, 2, c] = polygon[j + 1, c]
                owners[count], count = t, count + 1
    return pieces[:count], owners[:count]
