"""The tent functions of a mesh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.domain import Domain
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces.triogram.geometry import gradient_jumps, locate, tents
from elm.spaces.triogram.integration import clipped
from elm.spaces.triogram.mesh import Mesh, outline_of

if TYPE_CHECKING:
    import shapely


@dataclass(slots=True, eq=False)
class TentBasis(Basis):
    """One function a vertex: 1 there, 0 at the others, and linear on each triangle.

    Beyond the mesh, the plane of the triangle at the nearest boundary edge continues.
    """

    frame: Frame
    vertices: Array  # in the frame's coordinates
    triangles: Array  # anticlockwise
    domain: Domain | None = None  # outside it the functions are not defined
    bandwidth: int = 0  # of a mesh whose vertices are ordered to keep it small

    @property
    def size(self) -> int:
        return len(self.vertices)

    @property
    def width(self) -> int:
        return self.bandwidth or len(self.vertices)

    @property
    def entries(self) -> int:
        return 3

    @property
    def knots(self) -> Array:
        return self.frame.inverse(self.vertices)

    @property
    def mesh(self) -> Mesh:
        """The mesh in the user's units."""
        return Mesh(self.knots, self.triangles.copy())

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return self.frame.columns if self.domain is None else ()

    def describe(self) -> str:
        return "triogram"

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        homes = locate(self.vertices, self.triangles, points)
        axis = along if derivative else -1
        columns, values = tents(self.vertices, self.triangles, points, homes, axis)
        return Rows(columns, values if derivative < 2 else np.zeros_like(values), self.size)

    def roughness(self, kind: str | None = None) -> Roughness:
        columns, values, midpoints, pivots, volume = gradient_jumps(self.vertices, self.triangles)
        edges = PenaltyBlock(slice(0, len(values)), midpoints, self.frame)
        return Roughness(Rows(columns, values, self.size), (edges,), pivots, math.log(volume))

    def covers(self, points: Array) -> Array | bool:
        return True if self.domain is None else self.domain.contains(points)

    def outline(self) -> shapely.Polygon:
        """The domain in the user's units, or the mesh's own outline if there is none."""
        return outline_of(self.mesh) if self.domain is None else self.domain.outline()

    def region(self) -> Array:
        """Triangles in the user's units, (m, 3, 2), that tile the outline. g is linear on each."""
        corners = self.vertices[self.triangles]
        if self.domain is not None:
            corners = clipped(self.vertices, self.triangles, self.domain.tiles)[0]
        return self.frame.inverse(corners.reshape(-1, 2)).reshape(-1, 3, 2)
