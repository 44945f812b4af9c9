"""The data sorted by triangle, so that a move touches only the points in the triangles it changes.

The points of triangle t are `members[starts[t]:starts[t + 1]]`; each point is in one bucket, even
on an edge. An edited mesh lists first the triangles that it `kept` from its parent.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.triogram.geometry import barycentric, barycentric_maps, locate

NONE_KEPT = np.zeros(0, np.int64)


@dataclass(slots=True, eq=False)
class Buckets:
    """The points of each triangle of one basis, and the moments last summed over them."""

    basis: TentBasis
    members: Array
    starts: Array
    kept: Array
    inherited: tuple[object, Array] | None = None  # the parent's `moments`
    moments: tuple[object, Array] | None = None  # whose they are, and a row for each triangle

    @classmethod
    def filled(cls, basis: TentBasis, points: Array) -> Buckets:
        homes = locate(basis.vertices, basis.triangles, points)
        starts = np.append(0, np.bincount(homes, minlength=len(basis.triangles)).cumsum())
        return cls(basis, np.argsort(homes, kind="stable").astype(np.int32), starts, NONE_KEPT)

    def homes(self) -> Array:
        """The triangle of each point."""
        return _homes(self.members, self.starts)


@kernel
def _homes(members: Array, starts: Array) -> Array:
    homes = np.empty(len(members), np.int64)
    for t in range(len(starts) - 1):
        for j in range(starts[t], starts[t + 1]):
            homes[members[j]] = t
    return homes


@kernel
def refill(
    vertices: Array,
    triangles: Array,
    kept: Array,
    members: Array,
    starts: Array,
    points: Array,
    is_site: Array,
) -> tuple[Array, Array, int]:
    """The buckets of an edited mesh from its parent's, and the fewest sites in a new one."""
    new_members, new_starts = np.empty_like(members), np.zeros(len(triangles) + 1, np.int64)
    loose = np.empty_like(members)
    same, filled, count = 0, 0, 0
    for t in range(len(starts) - 1):
        bucket = members[starts[t] : starts[t + 1]]
        if same < len(kept) and kept[same] == t:
            target = new_members[filled:]
            filled, same = filled + len(bucket), same + 1
            new_starts[same] = filled
        else:
            target = loose[count:]
            count += len(bucket)
        for j in range(len(bucket)):
            target[j] = bucket[j]
    maps = barycentric_maps(vertices, triangles[same:])
    homes, sizes = np.empty(count, np.int32), np.zeros((len(maps), 2), np.int64)
    for j in range(count):
        i, deepest, home = loose[j], -np.inf, 0
        for t in range(len(maps)):
            depth = min(barycentric(maps, t, points[i, 0], points[i, 1]))
            if depth > deepest:
                deepest, home = depth, t
        homes[j] = home
        sizes[home, 0] += 1
        sizes[home, 1] += is_site[i]
    fewest = len(members)
    for t in range(len(maps)):
        fewest = min(fewest, sizes[t, 1])
        new_starts[same + t + 1] = new_starts[same + t] + sizes[t, 0]
        sizes[t, 0] = new_starts[same + t]  # from here on, where the bucket's next point goes
    for j in range(count):
        new_members[sizes[homes[j], 0]] = loose[j]
        sizes[homes[j], 0] += 1
    return new_members, new_starts, fewest


@kernel
def normal_equations(
    vertices: Array,
    triangles: Array,
    members: Array,
    starts: Array,
    kept: Array,
    known: Array,
    points: Array,
    values: Array,
    weights: Array,
    width: int,
) -> tuple[Array, Array, Array]:
    """The Gram band, the projection and each triangle's share of them, reusing `known[kept]`."""
    moments, maps = np.empty((len(triangles), 3, 4)), barycentric_maps(vertices, triangles)
    band, projection = np.zeros((len(vertices), width)), np.zeros(len(vertices))
    for t in range(len(triangles)):
        share = moments[t]
        for a in range(3):
            for b in range(4):
                share[a, b] = known[kept[t], a, b] if t < len(kept) else 0.0
        for j in range(starts[t], starts[t] if t < len(kept) else starts[t + 1]):
            i = members[j]
            tent = barycentric(maps, t, points[i, 0], points[i, 1])
            for a in range(3):
                share[a, 3] += tent[a] * values[i]
                for b in range(3):
                    share[a, b] += tent[a] * tent[b] * weights[i]
        for a in range(3):
            row = triangles[t, a]
            projection[row] += share[a, 3]
            for b in range(3):
                if triangles[t, b] <= row:
                    band[row, row - triangles[t, b]] += share[a, b]
    return band, projection, moments
