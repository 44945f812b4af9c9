"""The steps of a greedy search: vertices that add one tent, and those that one constraint removes.

Candidates are the points of a barycentric grid in each triangle, its edges included. The tent of a
new vertex with coordinates c is min b / c at a point with coordinates b, over the c that are not
zero, and the corner that gives the minimum is the one that the point's new triangle has lost.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.spaces.triogram.geometry import (
    FLAT,
    barycentric,
    barycentric_maps,
    squared_length,
    turn,
    twin_edges,
)
from elm.spaces.triogram.moves import is_well_shaped, rejoin, star

Edit = tuple[Array, Array, Array]  # as `rejoin` returns it

_STEPS = 6
# The points on edge 0, 1 and 2, each from its start, and then those inside.
GRID = np.array(
    [np.roll([_STEPS - j, j, 0], k) for k in range(3) for j in range(1, _STEPS)]
    + [[i, j, _STEPS - i - j] for i in range(1, _STEPS) for j in range(1, _STEPS - i)]
) / float(_STEPS)
_PER_EDGE = _STEPS - 1


@subkernel
def _lost_corner(old: tuple[float, float, float], grid: Array, g: int) -> int:
    """The corner that a vertex at grid point g replaces, in the triangle of a point."""
    least, lost = np.inf, 0
    for k in range(3):
        if grid[g, k] > 0 and old[k] < least * grid[g, k]:
            least, lost = old[k] / grid[g, k], k
    return lost


@kernel
def candidates(
    vertices: Array,
    triangles: Array,
    members: Array,
    starts: Array,
    points: Array,
    is_site: Array,
    limits: Array,
    min_points: int,
    grid: Array,
) -> tuple[Array, int]:
    """The number of the candidate at each grid point of each triangle (or −1), and their count."""
    maps, twins = barycentric_maps(vertices, triangles), twin_edges(triangles, len(vertices))
    allowed = np.ones((len(triangles), len(grid)), np.bool_)
    local, wanted = np.zeros((4, 2)), np.zeros(3, np.int64)  # row 3 of `local` is the candidate
    for t in range(len(triangles)):
        count = starts[t + 1] - starts[t]
        for g in range(len(grid)):
            for axis in range(2):
                local[3, axis] = 0.0
                for k in range(3):
                    local[k, axis] = vertices[triangles[t, k], axis]
                    local[3, axis] += grid[g, k] * local[k, axis]
            for k in range(3):
                wanted[k] = min_points if grid[g, k] > 0 else 0
                if grid[g, k] > 0:
                    allowed[t, g] &= is_well_shaped(local, 3, (k + 1) % 3, (k + 2) % 3, limits)
            for j in range(count if allowed[t, g] else 0):
                # A bucket is sorted along x. Taken from both ends, it fills the children sooner.
                i = members[starts[t] + (j // 2 if j % 2 else count - 1 - j // 2)]
                old = barycentric(maps, t, points[i, 0], points[i, 1])
                wanted[_lost_corner(old, grid, g)] -= is_site[i]
                if max(wanted[0], wanted[1], wanted[2]) <= 0:
                    break
            allowed[t, g] &= max(wanted[0], wanted[1], wanted[2]) <= 0
    numbers, total = np.full(allowed.shape, -1), 0
    for t in range(len(triangles)):
        for g in range(len(grid)):
            twin = twins[3 * t + g // _PER_EDGE] if g < 3 * _PER_EDGE else -1
            other, mirrored = twin // 3, (twin % 3 + 1) * _PER_EDGE - 1 - g % _PER_EDGE
            if twin >= 0 and other < t:
                numbers[t, g] = numbers[other, mirrored]
            elif allowed[t, g] and (twin < 0 or allowed[other, mirrored]):
                numbers[t, g], total = total, total + 1
    return numbers, total


@kernel
def candidate_tents(
    maps: Array, points: Array, homes: Array, numbers: Array, order: Array, grid: Array
) -> tuple[Array, Array]:
    """Columns and values of the candidates' tents. `order` sorts each row of `numbers`."""
    entries = order.shape[1]
    columns, values = np.empty((len(points), entries), np.int32), np.empty((len(points), entries))
    # Tables, so that the loop over the points has no division and no branch.
    labels, slopes = np.zeros(order.shape, np.int32), np.zeros((len(order), 3, entries))
    shifts = np.zeros_like(slopes)
    for t in range(len(order)):
        for j in range(entries):
            g = order[t, j]
            labels[t, j] = max(numbers[t, g], 0)
            for k in range(3 if numbers[t, g] >= 0 else 0):
                slopes[t, k, j], shifts[t, k, j] = (
                    (1 / grid[g, k], 0.0) if grid[g, k] else (0.0, np.inf)
                )
    for i in range(len(points)):
        t = homes[i]
        first, second, third = barycentric(maps, t, points[i, 0], points[i, 1])
        for j in range(entries):
            columns[i, j] = labels[t, j]
        for j in range(entries):
            values[i, j] = min(
                first * slopes[t, 0, j] + shifts[t, 0, j],
                second * slopes[t, 1, j] + shifts[t, 1, j],
                third * slopes[t, 2, j] + shifts[t, 2, j],
            )
    return columns, values


def insert(vertices: Array, triangles: Array, t: int, coordinates: Array) -> Edit:
    """Add the vertex with these barycentric coordinates in triangle t, or on one of its edges."""
    k = (int(np.argmin(coordinates)) + 1) % 3  # the edge that it may be on
    a, b, c = (int(triangles[t, (k + j) % 3]) for j in range(3))
    removed, rim = [t], [b, c, a, b]
    if coordinates.min() == 0:
        twin = twin_edges(triangles, len(vertices))[3 * t + k]
        rim.pop()
        if twin >= 0:
            removed.append(twin // 3)
            rim += [triangles[twin // 3, (twin + 2) % 3], b]
    edit = rejoin(vertices, triangles, np.array(removed), len(vertices), np.array(rim), -1)
    edit[0][-1] = coordinates @ vertices[triangles[t]]
    return edit


@kernel
def removable(vertices: Array, triangles: Array, fixed: int) -> tuple[Array, Array]:
    """The vertices whose removal leaves a subspace, each with the constraint that removes it.

    A row lists the vertex and then the three of whose heights its own must be the interpolant;
    on an edge the last weight is zero. The vertex may be collapsed onto the first of the three.
    """
    twins, count = twin_edges(triangles, len(vertices)), 0
    columns, values = np.zeros((2 * len(vertices), 4), np.int64), np.ones((2 * len(vertices), 4))
    for v in range(fixed, len(vertices)):
        members, rim = star(triangles, twins, v)
        inside = rim[0] == rim[-1]
        if len(members) not in ((3, 4) if inside else (2, 2)):
            continue
        for j in range(2 if len(members) == 4 else 1):  # two edges may cross at the vertex
            a, b, c = rim[j], rim[j + 2], rim[j + 1]
            on_edge = abs(turn(vertices, a, b, v)) <= FLAT * squared_length(vertices, a, b)
            if on_edge or len(members) == 3:
                area = turn(vertices, a, b, c)
                columns[count, 0], columns[count, 1] = v, a
                columns[count, 2], columns[count, 3] = b, c
                values[count, 1] = -turn(vertices, b, c, v) / area
                values[count, 2] = -turn(vertices, c, a, v) / area
                values[count, 3] = -turn(vertices, a, b, v) / area
                count += 1
    return columns[:count], values[:count]


def collapse(vertices: Array, triangles: Array, vertex: int, onto: int) -> Edit:
    """Remove a vertex, and join the rim of its star to one of its neighbours."""
    removed, rim = star(triangles, twin_edges(triangles, len(vertices)), vertex)
    return rejoin(vertices, triangles, removed, onto, rim, vertex)
