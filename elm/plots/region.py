"""Where a surface is drawn, and the triangles on which it is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.tri import Triangulation

from elm.numerics import Array
from elm.plots import marks
from elm.plots.sections import Section
from elm.spaces.triogram.basis import TentBasis


@dataclass(frozen=True, eq=False)
class Region:
    """One or more polygons, in the user's units."""

    shape: shapely.Geometry

    @classmethod
    def of(cls, section: Section) -> Region:
        """The domain, or else the hull of the data, less any far outliers."""
        values, bases = section.values, section.bases
        meshed = [basis for basis in bases if isinstance(basis, TentBasis)]
        is_density = section.observed is None and section.term is None
        bulk = np.array([marks.window(column, 2.5 if is_density else 8.0) for column in values.T])
        near = ((values >= bulk[:, 0]) & (values <= bulk[:, 1])).all(axis=1)
        box = shapely.box(*np.array([marks.padded(low, high, 0.1) for low, high in bulk]).T.flat)
        if is_density and len(meshed) < len(bases):
            return cls(box)
        if not meshed:
            hull = shapely.convex_hull(shapely.linestrings(values[near]))
            return cls(hull if hull.area > 0 else box)
        outline = meshed[0].outline()
        return cls(outline if near.all() else outline.intersection(box))

    @cached_property
    def corners(self) -> Array:
        """The lower left and upper right corners of the bounding box."""
        return np.reshape(self.shape.bounds, (2, 2))

    def patch(self, **style: Any) -> PathPatch:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.shape)))
        paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
        return PathPatch(Path.make_compound_path(*paths), **style)

    def triangulated(self, across: int, vertices: Array | None = None) -> Triangulation:
        """Small triangles that follow the outline, and have these vertices among theirs."""
        low, size = self.corners[0], self.corners[1] - self.corners[0]
        unit = shapely.transform(self.shape, lambda xy: (xy - low) / size)
        ticks = (np.arange(across) + 0.5) / across
        inner = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
        if vertices is not None:
            inner = np.vstack([inner, (vertices - low) / size])
        edge = shapely.get_coordinates(unit.segmentize(0.5 / across))
        inner = inner[shapely.contains_xy(unit, *inner.T)]
        points = np.unique(np.vstack([inner, edge]).round(10), axis=0)
        triangles = Triangulation(*points.T).triangles
        inside = shapely.contains_xy(unit, *points[triangles].mean(axis=1).T)
        x, y = (low + size * points).T
        return Triangulation(x, y, triangles[inside])
