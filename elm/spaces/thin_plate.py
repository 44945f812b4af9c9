"""Low-rank thin-plate splines: a plane, and a radial function at each knot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from elm.errors import InputError, require_integer
from elm.numerics import Array
from elm.numerics.points import space_filling, squared_distances
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Design, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.roughness import Group, Roughness
from elm.spaces._core.sites import Sites
from elm.spaces.tensor import require_spread

MAX_KNOTS = 2_000
_USUAL_KNOTS = 100  # at richness 1


@dataclass(frozen=True)
class ThinPlate(Space):
    """A low-rank thin-plate spline in two or more dimensions.

    Each axis is scaled by its standard deviation, and the surface is then equally smooth in all
    directions. Beyond the box around the data it continues linearly.

    Parameters
    ----------
    knots : int or array of shape (knots, columns), optional
        The knots, or how many to spread over the sites by a space-filling design.

    Examples
    --------
    >>> ThinPlate(knots=60).knots
    60
    """

    knots: int | Sequence[Sequence[float]] | Array | None = None

    def __post_init__(self) -> None:
        if isinstance(self.knots, Integral):
            require_integer("knots", self.knots, 3, MAX_KNOTS)
        elif self.knots is not None:
            try:
                places = np.array(self.knots, dtype=float)
            except (TypeError, ValueError):
                places = np.zeros(0)
            if places.ndim != 2 or not np.isfinite(places).all():
                raise InputError(
                    "knots must be a count, or finite places of shape (knots, columns)"
                )
            places = np.unique(places, axis=0)
            require_integer("the number of distinct knots", len(places), 3, MAX_KNOTS)
            object.__setattr__(self, "knots", tuple(map(tuple, places.tolist())))

    def bind(self, sites: Sites) -> ThinPlateDesign:
        dimension = len(self.knots[0]) if isinstance(self.knots, tuple) else None
        values = sites.numeric("ThinPlate", dimension)
        if values.shape[1] < 2 or sites.support is not None:
            raise InputError(
                "space: ThinPlate is for regressions on two or more columns; use a spline for one "
                "column, and a Triogram or a Tensor for a density of two"
            )
        require_spread(values)
        means = np.average(values, axis=0, weights=sites.counts)
        spreads = np.sqrt(np.average((values - means) ** 2, axis=0, weights=sites.counts))
        # A range of about 1 on each axis, as the radial function's shape depends on the scale.
        axes = zip(sites.used, means.tolist(), (4 * spreads).tolist(), strict=True)
        return ThinPlateDesign(Frame(tuple(Axis(*axis) for axis in axes)), sites, self)


class ThinPlateDesign(Design):
    def __init__(self, frame: Frame, sites: Sites, space: ThinPlate) -> None:
        super().__init__(frame, sites)
        self.knots = space.knots
        self.is_fixed = space.knots is not None

    def basis(self, richness: float = 1.0) -> ThinPlateBasis:
        if isinstance(self.knots, tuple):
            pairs = zip(self.frame.axes, np.array(self.knots).T, strict=True)
            centres = np.column_stack([axis(x) for axis, x in pairs])
        else:
            bearable = max(0.6 * len(self.points), 3)
            count = self.knots or min(_USUAL_KNOTS * min(richness, richness**0.3), bearable)
            centres = space_filling(self.points, int(count))  # type: ignore[arg-type]
        # The radial matrix is indefinite, so its inverse square root goes through |eigenvalues|.
        eigenvalues, vectors = np.linalg.eigh(_radial(centres, centres)[0])
        magnitudes = np.maximum(np.abs(eigenvalues), 1e-10 * np.abs(eigenvalues).max())
        box = np.array([self.points.min(axis=0), self.points.max(axis=0)])
        return ThinPlateBasis(self.frame, centres, vectors / np.sqrt(magnitudes) @ vectors.T, box)


@dataclass(eq=False)
class ThinPlateBasis(Basis):
    frame: Frame
    centres: Array
    inverse_root: Array
    box: Array

    @property
    def size(self) -> int:
        return 1 + sum(self.centres.shape)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    @property
    def knots(self) -> Array:
        return self.frame.inverse(self.centres)

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return self.frame.columns

    def describe(self) -> str:
        return "thin-plate spline"

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        if derivative > 1:
            raise InputError("derivative must be 0 or 1 for a thin-plate spline")
        inside = np.clip(points, *self.box)
        outside = (points != inside).any(axis=1)
        radial, rate = _radial(inside, self.centres)
        plane = np.column_stack([np.ones(len(points)), points])
        if derivative:
            radial = rate * (inside[:, [along]] - self.centres[:, along])
            plane = np.broadcast_to(np.eye(plane.shape[1])[1 + along], plane.shape)
        elif outside.any():
            beyond, nearest = (points - inside)[outside], inside[outside]
            # beyond · (nearest − centre), for each centre
            outward = (beyond * nearest).sum(axis=1)[:, None] - beyond @ self.centres.T
            radial[outside] += rate[outside] * outward
        matrix = np.hstack([plane, radial @ self.inverse_root])
        if derivative and outside.any():  # the continuation's slope also changes along the box
            step = 1e-6 * np.eye(points.shape[1])[along]
            ahead, behind = (self.rows(points[outside] + s).values for s in (step, -step))
            matrix[outside] = (ahead - behind) / 2e-6
        return Rows.from_dense(matrix)

    def roughness(self, kind: str | None = None) -> Roughness:
        count = len(self.centres)
        plane = self.size - count
        radial = np.arange(plane, self.size, dtype=np.int32)
        rows = Rows(radial[:, None], np.ones((count, 1)), self.size)
        group = Group(slice(0, count), self.centres, self.frame)
        return Roughness(rows, (group,), pins=np.arange(plane))


def _radial(points: Array, centres: Array) -> tuple[Array, Array]:
    """r² log r in even dimensions and r³ in odd ones, and the derivative in r over r."""
    squares = squared_distances(points, centres)
    if points.shape[1] % 2:
        distances = np.sqrt(squares)
        return squares * distances, 3 * distances
    logs = np.log(np.maximum(squares, 1e-300))
    return squares * logs / 2, logs + 1
