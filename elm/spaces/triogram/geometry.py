"""Compiled geometry of a mesh: adjacency, point location, tents and the jumps of their gradients.

Triangles run anticlockwise. Half-edge 3t + k leads from corner k of triangle t to
the next corner, so the triangle is on its left. Its twin runs the other way, in the neighbour.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel

FLAT = 1e-9  # three points are on a line if their height is this small a part of their base
_STRIPS = 256
_INSIDE = -1e-12  # the least barycentric coordinate of a point in a triangle


@subkernel
def doubled_area(vertices: Array, a: int, b: int, x: float, y: float) -> float:
    """Twice the signed area of the triangle from vertex a to vertex b to the point (x, y)."""
    left, bottom = vertices[a, 0], vertices[a, 1]
    return float((vertices[b, 0] - left) * (y - bottom) - (vertices[b, 1] - bottom) * (x - left))


@subkernel
def turn(vertices: Array, a: int, b: int, c: int) -> float:
    """Twice the signed area between three vertices."""
    return doubled_area(vertices, a, b, vertices[c, 0], vertices[c, 1])


@subkernel
def squared_length(vertices: Array, a: int, b: int) -> float:
    return float((vertices[b, 0] - vertices[a, 0]) ** 2 + (vertices[b, 1] - vertices[a, 1]) ** 2)


@kernel
def twin_edges(triangles: Array, size: int) -> Array:
    """The twin of each half-edge, or −1 on the boundary."""
    count = 3 * len(triangles)
    twins, earlier, latest = np.full(count, -1), np.full(count, -1), np.full(size, -1)
    for edge in range(count):
        start, end = triangles[edge // 3, edge % 3], triangles[edge // 3, (edge + 1) % 3]
        other = latest[end]  # the half-edges that leave a vertex form a linked list
        while other >= 0 and triangles[other // 3, (other + 1) % 3] != start:
            other = earlier[other]
        if other >= 0:
            twins[edge], twins[other] = other, edge
        earlier[edge], latest[start] = latest[start], edge
    return twins


@kernel
def barycentric_maps(vertices: Array, triangles: Array) -> Array:
    """For each triangle, its first corner and the gradients of the tents of the other two."""
    maps = np.empty((len(triangles), 6))
    for t in range(len(triangles)):
        a, b, c = triangles[t]
        x, y, area = vertices[a, 0], vertices[a, 1], turn(vertices, a, b, c)
        maps[t, 0], maps[t, 1] = x, y
        maps[t, 2], maps[t, 3] = (vertices[c, 1] - y) / area, (x - vertices[c, 0]) / area
        maps[t, 4], maps[t, 5] = (y - vertices[b, 1]) / area, (vertices[b, 0] - x) / area
    return maps


@subkernel
def barycentric(maps: Array, t: int, x: float, y: float) -> tuple[float, float, float]:
    x, y = x - maps[t, 0], y - maps[t, 1]
    second, third = maps[t, 2] * x + maps[t, 3] * y, maps[t, 4] * x + maps[t, 5] * y
    return 1.0 - second - third, second, third


@kernel
def locate(vertices: Array, triangles: Array, points: Array) -> Array:
    """One triangle for each point: one that holds it, or else that of the nearest boundary edge."""
    maps, twins = barycentric_maps(vertices, triangles), twin_edges(triangles, len(vertices))
    homes, t = np.empty(len(points), np.int64), 0
    # Points come sorted by x, so the last one in the same horizontal strip is close by.
    latest = np.full(_STRIPS + 1, -1)
    for i in range(len(points)):
        x, y, is_inside = points[i, 0], points[i, 1], False
        strip = int(min(y, 1.0) * _STRIPS) if y > 0 else 0
        t = t if latest[strip] < 0 else latest[strip]
        for _ in range(len(triangles)):  # walk towards the point
            first, second, third = barycentric(maps, t, x, y)
            least = min(first, second, third)
            is_inside = least >= _INSIDE
            across = twins[3 * t + (1 if least == first else 2 if least == second else 0)]
            if is_inside or across < 0:
                break
            t = across // 3
        nearest = np.inf
        for other in range(0 if is_inside else len(triangles)):  # the boundary was in the way
            if min(barycentric(maps, other, x, y)) >= _INSIDE:
                t = other
                break
            for k in range(3):
                if twins[3 * other + k] < 0:
                    a, b = triangles[other, k], triangles[other, (k + 1) % 3]
                    u, v = vertices[b, 0] - vertices[a, 0], vertices[b, 1] - vertices[a, 1]
                    p, q = x - vertices[a, 0], y - vertices[a, 1]
                    along = min(max((p * u + q * v) / (u * u + v * v), 0.0), 1.0)
                    distance = (p - along * u) ** 2 + (q - along * v) ** 2
                    if distance < nearest * (1 - FLAT):  # rounding must not settle a tie
                        nearest, t = distance, other
        homes[i] = latest[strip] = t
    return homes


@kernel
def tents(
    vertices: Array, triangles: Array, points: Array, homes: Array, along: int
) -> tuple[Array, Array]:
    """Columns and values of the tents at the points, or of their slopes if `along` is an axis."""
    maps, ranks = barycentric_maps(vertices, triangles), np.zeros(triangles.shape, np.uint8)
    for t in range(len(triangles)):
        for k in range(3):
            for other in range(3):
                ranks[t, k] += triangles[t, other] < triangles[t, k]
    columns, values = np.empty((len(points), 3), np.int32), np.empty((len(points), 3))
    for i in range(len(points)):
        t = homes[i]
        if along < 0:
            first, second, third = barycentric(maps, t, points[i, 0], points[i, 1])
        else:
            second, third = maps[t, 2 + along], maps[t, 4 + along]
            first = -second - third
        values[i, ranks[t, 0]], values[i, ranks[t, 1]] = first, second
        values[i, ranks[t, 2]] = third
        for k in range(3):
            columns[i, ranks[t, k]] = triangles[t, k]
    return columns, values


@subkernel
def jump_weights(
    vertices: Array, a: int, b: int, c: int, d: int
) -> tuple[float, float, float, float]:
    """The one combination of four heights that vanishes on planes, for triangles abc and bad."""
    left, right = turn(vertices, a, b, c), turn(vertices, b, a, d)
    scale = squared_length(vertices, a, b) / (left * right)
    first, second = turn(vertices, d, b, c), turn(vertices, a, d, c)
    return scale * -first, scale * -second, scale * right, scale * left


@kernel
def gradient_jumps(vertices: Array, triangles: Array) -> tuple[Array, Array, Array, Array, float]:
    """The jump of the gradient across each interior edge, times the edge's length.

    Returns the operator's columns and values, the edges' midpoints, three vertices far from a
    line, and twice the area between those.
    """
    twins, count = twin_edges(triangles, len(vertices)), 0
    for edge in range(len(twins)):
        count += twins[edge] > edge
    columns, values = np.empty((count, 4), np.int32), np.empty((count, 4))
    midpoints, row = np.empty((count, 2)), 0
    for edge in range(len(twins)):
        if twins[edge] < edge:
            continue
        t, k = edge // 3, edge % 3
        a, b = triangles[t, k], triangles[t, (k + 1) % 3]
        c = triangles[t, (k + 2) % 3]
        d = triangles[twins[edge] // 3, (twins[edge] + 2) % 3]
        quad, weights = (a, b, c, d), jump_weights(vertices, a, b, c, d)
        for j in range(4):
            rank = 0
            for other in quad:
                rank += other < quad[j]
            columns[row, rank], values[row, rank] = quad[j], weights[j]
        for axis in range(2):
            midpoints[row, axis] = (vertices[a, axis] + vertices[b, axis]) / 2
        row += 1
    pivots = np.zeros(3, np.int64)
    for v in range(len(vertices)):
        if squared_length(vertices, pivots[0], v) > squared_length(vertices, pivots[0], pivots[1]):
            pivots[1] = v
    volume = 0.0
    for v in range(len(vertices)):
        if abs(turn(vertices, pivots[0], pivots[1], v)) > volume:
            pivots[2], volume = v, abs(turn(vertices, pivots[0], pivots[1], v))
    return columns, values, midpoints, pivots, volume
