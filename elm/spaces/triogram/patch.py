"""The terms of Q and b that belong to a patch of triangles, and integrals over its heights.

A patch is the triangles that a move takes away, or those that it makes. Its vertices, and those
that face it across its outline, have numbers of their own, `local`, in small dense matrices.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import subkernel
from elm.spaces.triogram.geometry import barycentric, barycentric_maps, jump_weights


@subkernel
def add_roughness(
    vertices: Array, patch: Array, facing: Array, local: Array, lam: float, change: Array
) -> None:
    """Add λ DᵀD for the edges of a patch.

    The side of its outline that starts at vertex v faces `facing[v]`, or −1 on the boundary.
    """
    for t in range(len(patch)):
        for k in range(3):
            a, b, c = patch[t, k], patch[t, (k + 1) % 3], patch[t, (k + 2) % 3]
            d = facing[a]
            for other in range(len(patch)):
                for j in range(3):
                    if patch[other, j] == b and patch[other, (j + 1) % 3] == a:
                        d = patch[other, (j + 2) % 3] if other > t else -1  # once for each edge
            if d >= 0:
                quad = local[a], local[b], local[c], local[d]
                weights = jump_weights(vertices, a, b, c, d)
                for i in range(4):
                    for j in range(4):
                        change[quad[i], quad[j]] += lam * weights[i] * weights[j]


@subkernel
def add_data(
    vertices: Array,
    patch: Array,
    inside: Array,
    homes: Array,
    data: Array,
    local: Array,
    sign: float,
    change: Array,
) -> None:
    """Add the information of some rows of `data` (x, y, value, weight), and b in the last column.

    Their `homes` in the patch are found if they are −1.
    """
    maps = barycentric_maps(vertices, patch)
    for j in range(len(inside)):
        i, deepest = inside[j], -np.inf
        for t in range(len(patch) if homes[j] < 0 else 0):
            depth = min(barycentric(maps, t, data[i, 0], data[i, 1]))
            if depth > deepest:
                deepest, homes[j] = depth, t
        t = homes[j]
        tent = barycentric(maps, t, data[i, 0], data[i, 1])
        corners = local[patch[t, 0]], local[patch[t, 1]], local[patch[t, 2]]
        for a in range(3):
            change[corners[a], -1] += sign * tent[a] * data[i, 2]
            for b in range(3):
                change[corners[a], corners[b]] += sign * tent[a] * tent[b] * data[i, 3]


@subkernel
def eliminate(system: Array, size: int, scale: float) -> float:
    """The log of ∫ exp(−(βᵀ Q β − 2 bᵀ β) / 2σ²) dβ, less (size / 2) log 2πσ².

    `system` holds Q's lower triangle with b in the row below it. They become L and L⁻¹ b.
    """
    log_integral = 0.0
    for j in range(size):
        for i in range(j, size + 1):
            total = system[i, j]
            for k in range(j):
                total -= system[i, k] * system[j, k]
            if i == j and not total > 1e-13 * system[j, j]:
                return np.nan
            system[i, j] = np.sqrt(total) if i == j else total / system[j, j]
        log_integral += system[size, j] ** 2 / (2 * scale) - np.log(system[j, j])
    return log_integral
