"""Runs of moves that each look only at the patch of the mesh that they change.

The chain is over a mesh and its heights β together, with a density proportional to

    f(mesh) (λ / 2πσ²)^(size / 2) exp(−(βᵀ Q β − 2 bᵀ β) / 2σ²),

where Q is the information plus λ DᵀD. It lacks the determinant of DᵀD, which alone would tie a move
to the whole mesh. A move integrates out the heights of its patch, given the others, and draws them
afresh if it is accepted. A patch is the triangles that go and their neighbours, so it holds every
term of Q that changes.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.banded import cholesky, log_determinant, solve
from elm.numerics.jit import kernel
from elm.numerics.newton import dot
from elm.numerics.rows import gram
from elm.spaces.triogram.buckets import normal_equations, refill
from elm.spaces.triogram.geometry import gradient_jumps, twin_edges
from elm.spaces.triogram.moves import BIRTH, DEATH, MOVE, are_well_shaped, random_edit, rejoin


@kernel
def _patch(
    vertices: Array, triangles: Array, twins: Array, removed: Array, dropped: int
) -> tuple[Array, Array, Array, Array]:
    """A small mesh of the neighbours and then the removed triangles, with `dropped` numbered last.

    Returns its vertices and triangles, its vertices' numbers in the whole, and the reverse map.
    """
    chosen, count = np.empty(4 * len(removed), np.int64), 0
    for edge in range(3 * len(removed)):
        across = twins[3 * removed[edge // 3] + edge % 3] // 3
        is_new = across >= 0
        for k in range(len(removed) + count):
            is_new &= across != (removed[k] if k < len(removed) else chosen[k - len(removed)])
        if is_new:
            chosen[count], count = across, count + 1
    for t in removed:
        chosen[count], count = t, count + 1
    local, whole, size = np.full(len(vertices) + 1, -1), np.empty(3 * count, np.int64), 0
    for corner in range(3 * count + 1):
        v = triangles[chosen[corner // 3], corner % 3] if corner < 3 * count else dropped
        if v >= 0 and local[v] < 0 and (v != dropped or corner == 3 * count):
            local[v], whole[size], size = size, v, size + 1
    local[len(vertices)] = size  # for a vertex that is born
    places, small = np.empty((size, 2)), np.empty((count, 3), np.int64)
    for v in range(size):
        places[v, 0], places[v, 1] = vertices[whole[v], 0], vertices[whole[v], 1]
    for corner in range(3 * count):
        small[corner // 3, corner % 3] = local[triangles[chosen[corner // 3], corner % 3]]
    return places, small, whole[:size], local


@kernel
def _bucketed(members: Array, starts: Array, chosen: Array) -> tuple[Array, Array]:
    """The buckets of some of the triangles."""
    own_starts = np.zeros(len(chosen) + 1, np.int64)
    for k, t in enumerate(chosen):
        own_starts[k + 1] = own_starts[k] + starts[t + 1] - starts[t]
    own = np.empty(own_starts[-1], members.dtype)
    for k, t in enumerate(chosen):
        for j in range(starts[t + 1] - starts[t]):
            own[own_starts[k] + j] = members[starts[t] + j]
    return own, own_starts


@kernel
def _terms(
    vertices: Array,
    triangles: Array,
    members: Array,
    starts: Array,
    data: tuple[Array, Array, Array],
    lam: float,
) -> tuple[Array, Array]:
    """Q as a band, and b, from a mesh's edges and the buckets of its last triangles."""
    size, filled = len(vertices), triangles[len(triangles) + 1 - len(starts) :]
    band, projection, _ = normal_equations(
        vertices, filled, members, starts, starts[:0], np.empty((0, 3, 4)), *data, size
    )
    columns, values, _, _, _ = gradient_jumps(vertices, triangles)
    penalty = gram(columns, values, np.full(len(values), lam), size, size)
    for i in range(size):
        for k in range(i + 1):
            band[i, k] += penalty[i, k]
    return band, projection


@kernel
def _add(
    precision: Array, linear: Array, slots: Array, terms: tuple[Array, Array], sign: float
) -> None:
    """Add `_terms` to the dense Q and b."""
    band, projection = terms
    for i in range(len(projection)):
        linear[slots[i]] += sign * projection[i]
        for k in range(i + 1):
            precision[slots[i], slots[i - k]] += sign * band[i, k]
            precision[slots[i - k], slots[i]] = precision[slots[i], slots[i - k]]


@kernel
def _integrated(
    outer: Array, pull: Array, terms: tuple[Array, Array], scale: float
) -> tuple[float, Array, Array]:
    """The log of the integral over a patch's heights, their precision's factor, and their mean."""
    band, projection = terms
    size, linear = len(projection), projection.copy()
    for i in range(size):
        linear[i] += pull[i]
    lower, aliased = cholesky(outer[:size], band)
    mean = solve(lower, linear)
    log_integral = (dot(mean, linear) / scale - log_determinant(lower)) / 2
    return -np.inf if aliased else log_integral, lower, mean


@kernel
def sweep(
    vertices: Array,
    triangles: Array,
    heights: Array,
    members: Array,
    starts: Array,
    data: tuple[Array, Array, Array],
    evidence: Array,
    min_points: int,
    fixed: int,
    limits: Array,
    log_places: Array,
    log_size_priors: Array,
    lam: float,
    scale: float,
    moves: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """The mesh after so many moves, and how many of each kind were proposed and accepted.

    `data` holds points, values and weights, which `members` and `starts` put in buckets.
    `log_size_priors` is by the number of free vertices, and no mesh outgrows it.
    """
    room = min(len(vertices) + moves, max(fixed + len(log_size_priors), len(vertices))) + 1
    # A vertex keeps its slot in these when it is renumbered.
    precision, linear, beta = np.zeros((room, room)), np.zeros(room), np.zeros(room)
    slots, draws, tally = np.arange(room), np.empty(6), np.zeros((2, 4), np.int64)
    for v in range(len(vertices)):
        beta[v] = heights[v]
    _add(precision, linear, slots, _terms(vertices, triangles, members, starts, data, lam), 1.0)
    twins = twin_edges(triangles, len(vertices))
    for _ in range(moves):
        for k in range(6):
            draws[k] = rng.random()
        kind, log_ratio, removed, hub, rim, dropped, x, y = random_edit(
            vertices, triangles, twins, fixed, log_places, draws
        )
        tally[0, kind] += 1
        free, growth = len(vertices) - fixed, int(kind == BIRTH) - int(kind == DEATH)
        if log_ratio == -np.inf or free + growth >= len(log_size_priors):
            continue
        places, old, whole, local = _patch(vertices, triangles, twins, removed, dropped)
        around, small_rim = len(old) - len(removed), rim.copy()
        for j in range(len(rim)):
            small_rim[j] = local[rim[j]]
        last = len(places) - 1 if kind == DEATH else -1
        moved, new, _ = rejoin(
            places, old, np.arange(around, len(old)), local[hub], small_rim, last
        )
        if kind in (BIRTH, MOVE):
            moved[local[hub], 0], moved[local[hub], 1] = x, y
        if not are_well_shaped(moved, new[around:], limits):
            continue
        inside, cuts = _bucketed(members, starts, removed)
        resorted, new_cuts, fewest = refill(
            moved, new[around:], cuts[:0], inside, cuts, data[0], evidence
        )
        if fewest < min_points:
            continue
        before = _terms(places, old, inside, cuts, data, lam)
        after = _terms(moved, new, resorted, new_cuts, data, lam)

        # What the rest of the mesh, at its heights, says of the patch's.
        size, own = len(places), np.full(len(places) + 1, slots[len(vertices)])
        outer, pull = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
        for i in range(size):
            own[i] = slots[whole[i]]
        for i in range(size):
            pull[i] = linear[own[i]] - before[1][i] - dot(precision[own[i]], beta)
            for j in range(size):
                pull[i] += precision[own[i], own[j]] * beta[own[j]]
            for k in range(i + 1):
                outer[i, k] = precision[own[i], own[i - k]] - before[0][i, k]
        log_integral, lower, mean = _integrated(outer, pull, after, scale)
        log_ratio += log_integral - _integrated(outer, pull, before, scale)[0]
        log_ratio += growth * np.log(lam) / 2
        log_ratio += log_size_priors[free + growth] - log_size_priors[free]
        if not np.log(rng.random()) < log_ratio:
            continue

        tally[1, kind] += 1
        _add(precision, linear, own, before, -1.0)
        _add(precision, linear, own, after, 1.0)
        noise = np.zeros(len(mean))  # L z, so that A⁻¹ L z has the covariance A⁻¹
        for j in range(len(mean)):
            normal = np.sqrt(scale) * rng.standard_normal()
            for i in range(j, len(mean)):
                noise[i] += lower[i, i - j] * normal
        noise = solve(lower, noise)
        for i in range(len(mean)):
            beta[own[i]] = mean[i] + noise[i]
        if kind == DEATH:
            freed = slots[dropped]
            linear[freed] = beta[freed] = 0.0
            for k in range(room):
                precision[freed, k] = precision[k, freed] = 0.0
            for v in range(dropped, len(vertices) - 1):
                slots[v] = slots[v + 1]
            slots[len(vertices) - 1] = freed
        vertices, triangles, kept = rejoin(vertices, triangles, removed, hub, rim, dropped)
        if kind in (BIRTH, MOVE):
            vertices[hub, 0], vertices[hub, 1] = x, y
        members, starts, _ = refill(vertices, triangles, kept, members, starts, data[0], evidence)
        twins = twin_edges(triangles, len(vertices))
    return vertices, triangles, tally
