"""Runs of moves that each look only at the patch of the mesh that they change.

The chain is over a mesh and its heights β together, with a density proportional to

    f(mesh) (λ / 2πσ²)^(size / 2) exp(−(βᵀ Q β − 2 bᵀ β) / 2σ²),

where Q is the information plus λ DᵀD. It lacks the determinant of DᵀD, which alone would tie a move
to the whole mesh. A move integrates out the heights of its patch, given the others, and draws them
afresh if it is accepted. The mesh is edited in place, in arrays with room to grow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.forms import BAND
from elm.numerics.jit import kernel, subkernel
from elm.numerics.rows import Rows
from elm.spaces._core.changes import Sweep
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.triogram.geometry import locate, tents, twin_edges
from elm.spaces.triogram.moves import BIRTH, DEATH, KINDS, MOVE, are_well_shaped, random_edit
from elm.spaces.triogram.patch import add_data, add_roughness, eliminate


class Rules(NamedTuple):
    """The prior f(mesh)."""

    fixed: int  # the first vertices, which never move or die
    min_points: int  # the fewest sites in a new triangle
    limits: Array  # as in `is_well_shaped`
    log_places: Array  # as in `random_edit`
    log_size_priors: Array  # by the number of free vertices; no mesh outgrows it


def sweep(
    basis: TentBasis,
    draw: tuple[Array, float],
    data: Array,
    lam: float,
    rules: Rules,
    moves: int,
    rng: np.random.Generator,
) -> Sweep:
    """Make so many moves from a `draw` of the heights and σ².

    A row of `data` is x, y, a value, a weight, and 1 for a site that counts towards `min_points`.
    """
    points, values, weights = (np.ascontiguousarray(data[:, k]) for k in (slice(2), 2, 3))
    size, count, jumps = basis.size, len(basis.triangles), basis.roughness().rows
    homes = locate(basis.vertices, basis.triangles, points)
    rows = Rows(*tents(basis.vertices, basis.triangles, points, homes, -1), size)
    band = rows.gram(weights, size) + jumps.gram(np.full(len(jumps.values), lam), size)

    room = max(rules.fixed + len(rules.log_size_priors), size + 1)
    vertices, triangles = np.zeros((room, 2)), np.zeros((count + 2 * (room - size), 3), np.int64)
    precision, beta = np.zeros((room, room + 1)), np.zeros(room)
    vertices[:size], triangles[:count], beta[:size] = basis.vertices, basis.triangles, draw[0]
    precision[:size, :size], precision[:size, -1] = BAND.dense(band), rows.project(values)
    state = vertices, triangles, size, count, precision, beta
    size, count, tally = _run(*state, data, homes, tuple(rules), lam, draw[1], moves, rng)
    if tally[1].any():
        vertices, triangles = vertices[:size].copy(), triangles[:count].copy()
        basis = TentBasis(basis.frame, vertices, triangles, basis.domain)
    return Sweep(basis, *(dict(zip(KINDS, row, strict=True)) for row in tally.tolist()))


@subkernel
def _survey(
    triangles: Array,
    twins: Array,
    removed: Array,
    hub: int,
    facing: Array,
    local: Array,
    whole: Array,
) -> int:
    """Fill in `facing`, and number the patch's vertices, with the hub last. Returns their count.

    `whole` is the reverse of `local`.
    """
    count = 0
    local[:], facing[:] = -1, -1
    for t in removed:
        for k in range(3):
            start, twin, apex = triangles[t, k], twins[3 * t + k], -1
            if twin >= 0 and twin // 3 not in removed:
                apex = facing[start] = triangles[twin // 3, (twin + 2) % 3]
            for v in (start, apex):
                if v >= 0 and v != hub and local[v] < 0:
                    local[v], whole[count], count = count, v, count + 1
    local[hub], whole[count] = count, hub
    return count + 1


@subkernel
def _forget(vertices: Array, triangles: Array, precision: Array, beta: Array, dropped: int) -> None:
    """Give the last vertex the number of one that is no longer in any triangle."""
    last = len(vertices) - 1
    vertices[dropped, 0], vertices[dropped, 1] = vertices[last, 0], vertices[last, 1]
    beta[dropped], beta[last] = beta[last], 0.0
    for t in range(len(triangles)):
        for k in range(3):
            triangles[t, k] = dropped if triangles[t, k] == last else triangles[t, k]
    for k in range(precision.shape[1]):
        precision[dropped, k], precision[last, k] = precision[last, k], 0.0
    for k in range(precision.shape[0]):
        precision[k, dropped], precision[k, last] = precision[k, last], 0.0


@kernel
def _run(
    vertices: Array,
    triangles: Array,
    size: int,
    count: int,
    precision: Array,
    beta: Array,
    data: Array,
    homes: Array,
    rules: tuple,
    lam: float,
    scale: float,
    moves: int,
    rng: np.random.Generator,
) -> tuple[int, int, Array]:
    """The moves, on a mesh of `size` vertices and `count` triangles. `homes` are those of the data.

    `precision` is Q with b in its last column. Returns the new size and count, and how many moves
    of each kind were proposed and accepted.
    """
    fixed, min_points, limits, log_places, log_size_priors = rules
    first, following = np.full(len(triangles), -1), np.empty(len(data), np.int64)
    for i in range(len(data)):  # the points of a triangle form a linked list
        first[homes[i]], following[i] = i, first[homes[i]]
    room, twins = len(vertices), twin_edges(triangles[:count], size)
    facing, local = np.empty(room, np.int64), np.empty(room, np.int64)
    whole = np.empty(room, np.int64)
    old, new = np.empty((room, 3), np.int64), np.empty((room, 3), np.int64)
    inside, draws, tally = np.empty(len(data), np.int64), np.empty(6), np.zeros((2, 4), np.int64)
    for _ in range(moves):
        for k in range(6):
            draws[k] = rng.random()
        kind, log_ratio, removed, hub, rim, dropped, x, y = random_edit(
            vertices[:size], triangles[:count], twins, fixed, log_places, draws
        )
        tally[0, kind] += 1
        growth = int(kind == BIRTH) - int(kind == DEATH)
        if log_ratio == -np.inf or size - fixed + growth >= len(log_size_priors):
            continue
        log_ratio += log_size_priors[size - fixed + growth] - log_size_priors[size - fixed]

        # A vertex that is born or moved waits in the spare row.
        vertices[size, 0], vertices[size, 1] = x, y
        made = 0
        for j in range(len(rim) - 1):
            if rim[j] != hub and rim[j + 1] != hub:
                new[made, 0] = size if kind == MOVE else hub
                new[made, 1], new[made, 2], made = rim[j], rim[j + 1], made + 1
        if not are_well_shaped(vertices, new[:made], limits):
            continue

        heights = _survey(
            triangles, twins, removed, dropped if kind == DEATH else hub, facing, local, whole
        )
        local[size], change, points = heights - 1, np.zeros((heights, heights + 1)), 0
        for j, t in enumerate(removed):
            old[j, 0], old[j, 1], old[j, 2] = triangles[t, 0], triangles[t, 1], triangles[t, 2]
            i = first[t]
            while i >= 0:
                inside[points], homes[points], points, i = i, j, points + 1, following[i]
        for patch, sign in ((old[: len(removed)], -1.0), (new[:made], 1.0)):
            homes[: points if sign > 0 else 0] = -1
            add_data(vertices, patch, inside[:points], homes, data, local, sign, change)
            add_roughness(vertices, patch, facing, local, sign * lam, change)
        fewest = np.inf
        for t in range(made if min_points else 0):
            sites = 0.0
            for j in range(points):
                sites += data[inside[j], 4] * (homes[j] == t)
            fewest = min(fewest, sites)
        if fewest < min_points:
            continue

        # The patch's heights given the others, before and after.
        before, after = np.empty((heights + 1, heights)), np.empty((heights + 1, heights))
        had, has = heights - (kind == BIRTH), heights - (kind == DEATH)
        for i in range(heights):
            row, pull = whole[i], precision[whole[i], -1]
            for v in range(size):
                pull -= precision[row, v] * beta[v] * (local[v] < 0)
            for j in range(i + 1):
                before[i, j] = precision[row, whole[j]]
                after[i, j] = before[i, j] + change[i, j]
            before[heights, i], after[heights, i] = pull, pull + change[i, -1]
        for i in range(heights):
            before[had, i], after[has, i] = before[heights, i], after[heights, i]
        log_ratio += eliminate(after, has, scale) - eliminate(before, had, scale)
        if not np.log(rng.random()) < log_ratio + growth * np.log(lam) / 2:
            continue

        tally[1, kind] += 1
        for i in range(heights):
            precision[whole[i], -1] += change[i, -1]
            for j in range(heights):
                precision[whole[i], whole[j]] += change[i, j]
        for i in range(has - 1, -1, -1):  # β = L⁻ᵀ (L⁻¹ b + σ z)
            total = after[has, i] + np.sqrt(scale) * rng.standard_normal()
            for j in range(i + 1, has):
                total -= after[j, i] * beta[whole[j]]
            beta[whole[i]] = total / after[i, i]

        # The new triangles take the rows of the old, and then further ones.
        slots = np.arange(count - len(removed), count - len(removed) + made)
        for j in range(made):
            t = slots[j] = removed[j] if j < len(removed) else slots[j]
            if kind != MOVE:
                triangles[t, 0], triangles[t, 1], triangles[t, 2] = new[j, 0], new[j, 1], new[j, 2]
            first[t] = -1
        for j in range(points):
            first[slots[homes[j]]], following[inside[j]] = inside[j], first[slots[homes[j]]]
        if kind == MOVE:
            vertices[hub, 0], vertices[hub, 1] = x, y
            continue
        count, holes = count + max(made - len(removed), 0), removed[made:]
        for t in range(count - 1, -1, -1):  # the last triangles fill any holes
            if t in holes:
                count -= 1
                first[t] = first[count]
                for k in range(3):
                    triangles[t, k] = triangles[count, k]
        if kind == DEATH:
            _forget(vertices[:size], triangles[:count], precision, beta, dropped)
        size += growth
        twins = twin_edges(triangles[:count], size)
    return size, count, tally
