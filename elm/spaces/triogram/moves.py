"""Edits of a mesh, and the random proposals of a reversible-jump sampler.

A birth takes a fan of triangles round a vertex, puts a new vertex in it and joins that to the
fan's rim. A fan of one is a vertex inside a triangle, a fan of two splits an interior edge, and
the new vertex may lie on the fan's first edge if that is on the boundary. A death collapses a
vertex onto a neighbour, which restores the fan. Under the prior no vertex lies exactly on an
interior edge, so the sampler scatters births about the fan's centre; only greedy steps are nested.

The prior counts every triangulation: K free vertices have density K! ∏ f(vertex), where f is
uniform inside the mesh and uniform on its boundary. The corners of the mesh come first among the
vertices, and are fixed.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.spaces.triogram.geometry import squared_length, turn, twin_edges
from elm.spaces.triogram.mesh import half_edges

KINDS = ("birth", "death", "swap", "move")
BIRTH, DEATH, SWAP, MOVE = range(4)
_KIND_LIMITS = (0.25, 0.5, 0.7)  # cumulative probabilities; a birth's and a death's are equal
_FAN_PROBABILITIES = (0.25, 0.45, 0.2, 0.1)  # of a fan of 1, 2, ... triangles
_ON_BOUNDARY = 0.7  # the probability that a birth beside the boundary lands on it
_SCATTER = 0.6  # the scale of a birth's place about the centre of its rim, over that of the rim
_STEPS = (0.08, 0.8)  # the range of a vertex's step, as a part of the size of its star


@subkernel
def is_well_shaped(vertices: Array, a: int, b: int, c: int, limits: Array) -> bool:
    """Whether a triangle is large and fat enough.

    `limits` holds the least area, the greatest ratio of the longest side to its height, and the
    correlation of the axes, which is taken out before lengths are measured.
    """
    area, longest = turn(vertices, a, b, c), 0.0
    for start, end in ((a, b), (b, c), (c, a)):
        x, y = vertices[end, 0] - vertices[start, 0], vertices[end, 1] - vertices[start, 1]
        longest = max(longest, x * x + y * y - 2 * limits[2] * x * y)
    return bool(area > 2 * limits[0] and longest <= limits[1] * area * np.sqrt(1 - limits[2] ** 2))


@subkernel
def fan(triangles: Array, twins: Array, edge: int, most: int) -> tuple[Array, Array]:
    """Up to `most` triangles anticlockwise round the start of a half-edge, and their rim.

    The rim has one vertex more; it ends where it began if the fan goes all the way round.
    """
    members, rim, count = np.empty(most, np.int64), np.empty(most + 1, np.int64), 0
    rim[0] = triangles[edge // 3, (edge + 1) % 3]
    while count < most and edge >= 0 and (count == 0 or rim[count] != rim[0]):
        members[count], rim[count + 1] = edge // 3, triangles[edge // 3, (edge + 2) % 3]
        edge, count = twins[edge - edge % 3 + (edge + 2) % 3], count + 1
    return members[:count], rim[: count + 1]


@kernel
def star(triangles: Array, twins: Array, vertex: int) -> tuple[Array, Array]:
    """The fan of all the triangles at a vertex."""
    first = -1
    for edge in range(len(twins)):
        if triangles[edge // 3, edge % 3] == vertex and (first < 0 or twins[edge] < 0):
            first = edge
    return fan(triangles, twins, first, len(triangles))


@kernel
def rejoin(
    vertices: Array, triangles: Array, removed: Array, hub: int, rim: Array, dropped: int
) -> tuple[Array, Array, Array]:
    """Replace triangles by those between `hub` and each side of `rim` that does not touch it.

    The vertex `dropped`, unless it is −1, leaves the mesh. Returns the vertices (a copy, with a
    row to be filled if `hub` is new), the triangles, and which old ones they begin with.
    """
    size = max(len(vertices), hub + 1) - (dropped >= 0)
    places = np.zeros((size, 2))
    for v in range(min(size, len(vertices))):
        old = v + (0 <= dropped <= v)
        places[v, 0], places[v, 1] = vertices[old, 0], vertices[old, 1]
    result = np.empty((len(triangles) + len(rim), 3), np.int64)
    kept, count = np.empty(len(triangles) - len(removed), np.int64), 0
    for t in range(len(triangles)):
        stays = True
        for other in removed:
            stays &= other != t
        if stays:
            for k in range(3):
                result[count, k] = triangles[t, k]
            kept[count], count = t, count + 1
    for j in range(len(rim) - 1):
        if rim[j] != hub and rim[j + 1] != hub:
            result[count, 0], result[count, 1], result[count, 2] = hub, rim[j], rim[j + 1]
            count += 1
    for t in range(count):
        for k in range(3):
            result[t, k] -= 0 <= dropped < result[t, k]
    return places, result[:count], kept


@subkernel
def _spread(vertices: Array, rim: Array) -> tuple[float, float, float, float, float]:
    """The centre of a closed rim, and the Cholesky factor of the scale of births within it."""
    x = y = xx = xy = yy = 0.0
    for v in rim[1:]:
        x, y = x + vertices[v, 0] / (len(rim) - 1), y + vertices[v, 1] / (len(rim) - 1)
    for v in rim[1:]:
        across, up = _SCATTER * (vertices[v, 0] - x), _SCATTER * (vertices[v, 1] - y)
        xx, xy, yy = xx + across * across, xy + across * up, yy + up * up
    xx, xy, yy = xx / (len(rim) - 1), xy / (len(rim) - 1), yy / (len(rim) - 1)
    return x, y, np.sqrt(xx), xy / np.sqrt(xx), np.sqrt(yy - xy * xy / xx)


@subkernel
def _log_birth_ratio(
    vertices: Array, rim: Array, x: float, y: float, count: int, beside: bool, log_places: Array
) -> float:
    """The log ratio of a birth at (x, y) among `count` triangles, `beside` the boundary or not.

    The K + 1 of the prior cancels the probability that a death picks the new vertex.
    """
    probability = _FAN_PROBABILITIES[len(rim) - (4 if rim[0] == rim[-1] else 3)] / (3 * count)
    if rim[0] != rim[-1]:  # uniform on the boundary edge that would close the rim
        length = np.sqrt(squared_length(vertices, rim[0], rim[-1]))
        return float(log_places[1] - np.log(probability * _ON_BOUNDARY / length))
    left, bottom, width, shear, height = _spread(vertices, rim)
    across = (x - left) / width
    up = (y - bottom - shear * across) / height
    density = 2 / (np.pi * width * height * (1 + across**2 + up**2) ** 3)  # Student's, on 4 df
    proposal = probability * (1 - _ON_BOUNDARY * beside) * density * (len(rim) - 1)
    return float(log_places[0] - np.log(proposal))


@subkernel
def random_edit(
    vertices: Array,
    triangles: Array,
    twins: Array,
    fixed: int,
    log_places: Array,
    draws: Array,
) -> tuple[int, float, Array, int, Array, int, float, float]:
    """From 6 uniform `draws`: a kind, its log ratio, what `rejoin` takes, and the hub's place.

    The ratio is −∞ if the edit is impossible. `log_places` is log f inside the mesh and on its
    boundary.
    """
    kind = 0
    for limit in _KIND_LIMITS:
        kind += draws[0] >= limit
    size, refused = len(vertices), (kind, -np.inf, twins, 0, twins, 0, 0.0, 0.0)
    edge, vertex = int(draws[1] * len(twins)), fixed + int(draws[1] * (size - fixed))
    log_ratio, dropped, x, y = 0.0, -1, 0.0, 0.0

    if kind == BIRTH:
        length, probability = 1, _FAN_PROBABILITIES[0]
        while draws[2] > probability and length < len(_FAN_PROBABILITIES):
            length, probability = length + 1, probability + _FAN_PROBABILITIES[length]
        removed, arc = fan(triangles, twins, edge, length)
        if len(removed) < length or arc[0] == arc[-1]:
            return refused
        pivot, beside = triangles[edge // 3, edge % 3], twins[edge] < 0
        on = beside and draws[3] < _ON_BOUNDARY
        hub, rim = size, np.full(length + 3 - on, pivot)
        for j in range(len(rim)):
            if j != length + 1:
                rim[j] = arc[j % (length + 2)]
        if on:
            x = draws[4] * vertices[pivot, 0] + (1 - draws[4]) * vertices[arc[0], 0]
            y = draws[4] * vertices[pivot, 1] + (1 - draws[4]) * vertices[arc[0], 1]
        else:
            x, y, width, shear, height = _spread(vertices, rim)
            radius, angle = np.sqrt(1 / np.sqrt(1 - draws[4]) - 1), 2 * np.pi * draws[5]
            x += radius * width * np.cos(angle)
            y += radius * (shear * np.cos(angle) + height * np.sin(angle))
        log_ratio = _log_birth_ratio(vertices, rim, x, y, len(triangles), beside, log_places)
    elif kind == SWAP:
        removed, rim = fan(triangles, twins, edge, 2)
        if len(removed) < 2:
            return refused
        hub, rim = rim[0], np.array([rim[1], rim[2], triangles[edge // 3, edge % 3]])
    elif size == fixed:
        return refused
    else:
        removed, rim = star(triangles, twins, vertex)
        on, x, y = rim[0] != rim[-1], vertices[vertex, 0], vertices[vertex, 1]
        if kind == MOVE:  # symmetric, because the star's outline stays as it is
            step = _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** draws[2] * (2 * draws[3] - 1)
            hub = vertex
            if on:
                x += step * (vertices[rim[0], 0] - vertices[rim[-1], 0])
                y += step * (vertices[rim[0], 1] - vertices[rim[-1], 1])
            else:
                _, _, width, shear, height = _spread(vertices, rim)
                step, angle = 2 * step / _SCATTER, np.pi * draws[4]
                x += step * width * np.cos(angle)
                y += step * (shear * np.cos(angle) + height * np.sin(angle))
        else:
            length = len(removed) - (1 if on else 2)
            if not 1 <= length <= len(_FAN_PROBABILITIES):
                return refused
            j = len(removed) if on else int(draws[2] * len(removed))
            hub, dropped, beside = rim[j], vertex, on
            for k in range(0 if on else 3):
                beside |= triangles[removed[j], k] == hub and twins[3 * removed[j] + k] < 0
            count = len(triangles) - len(removed) + length
            log_ratio = -_log_birth_ratio(vertices, rim, x, y, count, beside, log_places)
    return kind, log_ratio, removed, hub, rim, dropped, x, y


@kernel
def are_well_shaped(vertices: Array, triangles: Array, limits: Array) -> bool:
    fine = True
    for t in range(len(triangles)):
        fine &= is_well_shaped(vertices, triangles[t, 0], triangles[t, 1], triangles[t, 2], limits)
    return fine


@kernel
def propose(
    vertices: Array, triangles: Array, fixed: int, limits: Array, log_places: Array, draws: Array
) -> tuple[int, float, Array, Array, Array]:
    """A `random_edit`, made: its kind, its log ratio, and what `rejoin` returns.

    The ratio is −∞ if the edit is impossible or makes a triangle of a bad shape.
    """
    twins = twin_edges(triangles, len(vertices))
    kind, log_ratio, removed, hub, rim, dropped, x, y = random_edit(
        vertices, triangles, twins, fixed, log_places, draws
    )
    if log_ratio == -np.inf:
        return kind, log_ratio, vertices, triangles, twins
    places, result, kept = rejoin(vertices, triangles, removed, hub, rim, dropped)
    if kind in (BIRTH, MOVE):
        places[hub, 0], places[hub, 1] = x, y
    if not are_well_shaped(places, result[len(kept) :], limits):
        log_ratio = -np.inf
    return kind, log_ratio, places, result, kept


def freedoms(vertices: Array, triangles: Array, fixed: int) -> tuple[Array, Array]:
    """For each way in which a vertex can move, the vertex and a unit vector."""
    sides = half_edges(triangles)[twin_edges(triangles, len(vertices)) < 0]
    starts, ends = sides[sides[:, 0] >= fixed].T
    along = vertices[ends] - vertices[starts]
    inner = np.setdiff1d(np.arange(fixed, len(vertices)), starts)
    steps = np.vstack([along / np.hypot(*along.T)[:, None], np.tile(np.eye(2), (len(inner), 1))])
    return np.r_[starts, inner.repeat(2)], steps
