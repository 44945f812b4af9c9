"""A triogram bound to data: its meshes, its moves and its sums."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Places, Sweep
from elm.spaces._core.design import Quadrature, Sums, SweepingDesign
from elm.spaces._core.sites import Sites
from elm.spaces.triogram import meshing, moves, nested
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.triogram.buckets import NONE_KEPT, Buckets, normal_equations, refill
from elm.spaces.triogram.geometry import barycentric_maps, locate, tents
from elm.spaces.triogram.integration import areas, clipped, cubature, log_integral
from elm.spaces.triogram.layout import Layout
from elm.spaces.triogram.mesh import Mesh
from elm.spaces.triogram.sweep import Rules, sweep

BOUNDARY_SHARE = 0.4  # the prior probability that a free vertex lies on the boundary
# What a vertex adds to the log prior of a sweep. At about 0.75 all sizes are equally likely; more
# tips the balance to a fine mesh, unless the data show that a few creases are enough.
VERTEX_BONUS = 1.1
# For each step of a chain and each vertex, a sweep makes this many moves over the share of births
# that are accepted, since those are what renew a mesh; but no more than the most.
_MOVES, _MOST_MOVES = 0.09, 2.2
_POINTS = 50  # for each vertex; with so many, a move costs twice what it does with few
_NO_MOMENTS = np.zeros((0, 3, 4))
_GRID = 120  # cells along each axis, in which many points are pooled to rank candidates

Vertices = int | str | tuple[tuple[float, float], ...] | None  # as `Triogram` keeps them


class _Origin(NamedTuple):
    """What every mesh of a knot search has in common with the first."""

    basis: TentBasis
    corners: int
    log_places: Array  # the log prior density of a vertex inside, and on the boundary
    fills_domain: bool
    follows_outline: bool


class TriogramDesign(SweepingDesign[TentBasis]):
    """Keeps the points of the last few meshes in buckets, so a rejected move needs no undoing."""

    def __init__(
        self,
        sites: Sites,
        layout: Layout,
        vertices: Vertices,
        min_points: int | None,
        max_aspect: float | None,
    ) -> None:
        super().__init__(layout.frame, sites)
        self.layout, self.vertices = layout, vertices
        self.is_fixed, self.is_penalised = vertices is not None, sites.penalty_order > 0
        count = len(layout.places)
        self.min_points = (4 if count >= 20 else 3) if min_points is None else min_points
        self._swept_min_points = min_points or 0  # the prior determines an empty triangle
        bulk = np.prod(2 * np.ptp(np.quantile(layout.places, [0.25, 0.75], axis=0), axis=0))
        least_area = max(0.05 * self.min_points * bulk / count, 1e-12)
        correlation = np.corrcoef(layout.places.T)[0, 1]
        # A sampler can mend a sliver with a swap or a move. A greedy search has to keep it.
        self.limits = np.array([least_area, max_aspect or 20.0, correlation])
        self.greedy_limits = np.array([least_area, max_aspect or 10.0, correlation])
        # The less of the frame the bulk of the sites fills, the further a log-density falls.
        self.order = int(np.clip(round(4.5 - math.log(max(bulk, 1e-9))), 6, 14))
        self._count_sites()
        if sites.free_knots and not self._origin.follows_outline:
            self.warnings += (
                "parts of the domain hold too few sites for the mesh to follow its outline, so the "
                'surface may reach across a gap; a penalty (search="penalty") follows it closely',
            )

    def _count_sites(self) -> None:
        """Mark one counted row at each site: repeats do not help to determine a plane."""
        rows = np.flatnonzero(self.counts > 0)
        chosen = np.full(len(self.layout.places), -1)
        chosen[self.layout.site_of_row[rows]] = rows
        self.is_site = np.zeros(len(self.points), np.uint8)
        self.is_site[chosen[chosen >= 0]] = 1
        self._recent: deque[Buckets] = deque(maxlen=8)

    def recounted(self, counts: Array) -> Self:
        design = super().recounted(counts)
        design._count_sites()
        return design

    @cached_property
    def usual_size(self) -> int:
        added = round(3 * len(self.layout.places) ** (1 / 3))
        return min(self._origin.corners + added, self.largest_size)

    @cached_property
    def largest_size(self) -> int:
        most_free = min(len(self.layout.places) // 4, 250)
        return max(self._origin.basis.size, self._origin.corners + most_free)

    def basis(self, richness: float = 1.0) -> TentBasis:
        count = len(self.layout.places)
        if self.is_fixed:
            mesh = self._users_mesh()
        elif self.is_penalised:
            wanted = min(200 * max(count / 1000, 1) ** 0.2, 0.5 * count) * math.sqrt(richness)
            mesh = self.layout.even(round(wanted))
            mesh = meshing.refined(mesh, self.layout.places, round(wanted * 0.75))
        else:
            mesh = self.layout.even(round(min(2.5 * count ** (1 / 3), count / 4)))
        mesh, width = meshing.banded(mesh)
        return TentBasis(self.frame, mesh.vertices, mesh.triangles, self.layout.domain, width)

    def _users_mesh(self) -> Mesh:
        if isinstance(self.vertices, str):
            return self.layout.through(self.layout.places)
        if isinstance(self.vertices, tuple):
            columns = zip(self.frame.axes, np.array(self.vertices).T, strict=True)
            return self.layout.through(np.column_stack([axis(x) for axis, x in columns]))
        assert self.vertices is not None
        return self.layout.even(self.vertices)

    @cached_property
    def _origin(self) -> _Origin:
        if self.vertices is None:
            mesh, faithful = self.layout.coarse(self.support is not None)
        else:
            mesh, faithful = self._users_mesh(), True
        mesh, corners = meshing.corners_first(mesh)
        area, perimeter = meshing.extent(mesh)
        log_places = np.log([(1 - BOUNDARY_SHARE) / area, BOUNDARY_SHARE / perimeter])
        domain = self.layout.domain
        fills = domain is None or math.isclose(area, domain.polygon.area, rel_tol=1e-8)
        basis = TentBasis(self.frame, mesh.vertices, mesh.triangles, domain)
        return _Origin(basis, corners, log_places, fills, faithful)

    def start(self, rng: np.random.Generator | None = None) -> TentBasis:
        basis = self._origin.basis
        if rng is not None:
            most = max((basis.size + self.usual_size) // 2, basis.size)
            size = rng.integers(basis.size, most + 1)
            for _ in range(100 + 60 * (size - basis.size)):
                proposed = self.propose(basis, rng).basis
                if isinstance(proposed, TentBasis) and basis.size <= proposed.size <= size:
                    basis = proposed
        return basis

    def knot_counts(self, basis: TentBasis) -> tuple[int, ...]:
        return (len(basis.vertices) - self._origin.corners,)

    def propose(self, basis: TentBasis, rng: np.random.Generator, at_data: bool = False) -> Move:
        origin, parent = self._origin, self.buckets(basis)
        mesh = basis.vertices, basis.triangles
        kind, log_ratio, vertices, triangles, kept = moves.propose(
            *mesh, origin.corners, self.limits, origin.log_places, rng.random(6)
        )
        if log_ratio == -math.inf or (kind == moves.BIRTH and basis.size >= self.largest_size):
            return Move(moves.KINDS[kind], None)
        edited, fewest = self._edited(parent, (vertices, triangles, kept))
        return Move(moves.KINDS[kind], edited if fewest >= self.min_points else None, log_ratio)

    @cached_property
    def _soft_limit(self) -> int:
        """The number of free vertices beyond which a sweep's prior falls away."""
        count = len(self.layout.places)
        return min(count, round(90 * max(count / 1000, 1) ** 0.25), 250)

    @property
    def most_swept_knots(self) -> int:
        return self._soft_limit + 30

    def moves_in_step(self, basis: Basis, points: int, births: float) -> float:
        size = basis.size + 20
        return min(_MOVES / births, _MOST_MOVES) * size / (1 + points / (_POINTS * size))

    def sweep(
        self,
        basis: TentBasis,
        draw: tuple[Array, float],
        data: tuple[Array, Array, Array],
        lam: float,
        log_size_priors: Array,
        moves: int,
        rng: np.random.Generator,
    ) -> Sweep:
        table = np.column_stack([*data, np.zeros(len(data[0]))])
        if self._swept_min_points:  # the sites are counted, as points without weight
            blank = np.zeros((len(self.points), 2))
            table = np.vstack([table, np.column_stack([self.points, blank, self.is_site])])
        # A hard limit would reject every birth at it, so the log prior falls quadratically.
        knots, origin = np.arange(len(log_size_priors)), self._origin
        tilt = VERTEX_BONUS * knots - np.maximum(knots - self._soft_limit, 0) ** 2 / 10
        limits = self._swept_min_points, self.limits
        rules = Rules(origin.corners, *limits, origin.log_places, log_size_priors + tilt)
        return sweep(basis, draw, table, lam, rules, moves, rng)

    def additions(self, basis: TentBasis) -> Additions:
        vertices, triangles, parent = basis.vertices, basis.triangles, self.buckets(basis)
        sites = parent.members, parent.starts, self.points, self.is_site
        numbers, count = nested.candidates(
            vertices, triangles, *sites, self.greedy_limits, self.min_points, nested.GRID
        )
        entries = max(int((numbers >= 0).sum(axis=1).max()), 1)
        order = np.ascontiguousarray(np.argsort(numbers, axis=1)[:, -entries:])
        maps = barycentric_maps(vertices, triangles)

        def rows(points: Array) -> Rows:
            homes = locate(vertices, triangles, points)
            tent_rows = nested.candidate_tents(maps, points, homes, numbers, order, nested.GRID)
            return Rows(*tent_rows, count)

        def apply(candidate: int) -> TentBasis:
            t, g = np.argwhere(numbers == candidate)[0]
            return self._edited(parent, nested.insert(vertices, triangles, t, nested.GRID[g]))[0]

        has_room = basis.size < self.largest_size
        return Additions(count * has_room, rows, apply, entries, nested.GRID)

    def deletions(self, basis: TentBasis) -> Deletions:
        columns, values = nested.removable(basis.vertices, basis.triangles, self._origin.corners)

        def apply(row: int) -> TentBasis:
            edit = nested.collapse(basis.vertices, basis.triangles, *columns[row, :2])
            return self._edited(self.buckets(basis), edit)[0]

        return Deletions(Rows.of(columns, values, basis.size), apply)

    def places(self, basis: TentBasis) -> Places:
        """Shifts of the free vertices; those on the boundary slide along it."""
        vertices, triangles = basis.vertices, basis.triangles
        owners, steps = moves.freedoms(vertices, triangles, self._origin.corners)
        steps *= 0.5 / math.sqrt(basis.size)

        def fewest(mesh: TentBasis) -> int:
            return int(np.bincount(self.buckets(mesh).homes(), self.is_site, len(triangles)).min())

        least = min(self.min_points, fewest(basis))
        is_free = (triangles >= self._origin.corners).any(axis=1)

        def apply(shifts: Array) -> tuple[TentBasis | None, float]:
            moved = replace(basis, vertices=vertices.copy())
            np.add.at(moved.vertices, owners, shifts[:, None] * steps)
            is_sound = moves.are_well_shaped(moved.vertices, triangles[is_free], self.limits)
            if not is_sound or fewest(moved) < least:
                return None, math.inf
            sizes = areas(moved.vertices[triangles])
            return moved, -float(np.log(sizes / sizes.mean()).sum())

        return Places(np.zeros(len(owners)), apply)

    def buckets(self, basis: TentBasis) -> Buckets:
        for buckets in reversed(tuple(self._recent)):
            if buckets.basis is basis:
                break
        else:
            buckets = Buckets.filled(basis, self.points)
        if not self._recent or self._recent[-1] is not buckets:
            self._recent.append(buckets)
        return buckets

    def _edited(self, parent: Buckets, edit: nested.Edit) -> tuple[TentBasis, int]:
        """The basis after an edit, and the fewest sites in any of its new triangles."""
        members, starts, fewest = refill(
            *edit, parent.members, parent.starts, self.points, self.is_site
        )
        basis = TentBasis(self.frame, edit[0], edit[1], self.layout.domain)
        self._recent.append(Buckets(basis, members, starts, edit[2], parent.moments))
        return basis, fewest

    def rows(self, basis: Basis) -> Rows:
        assert isinstance(basis, TentBasis)
        homes = self.buckets(basis).homes()
        return Rows(*tents(basis.vertices, basis.triangles, self.points, homes, -1), basis.size)

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """Each point's cell in a fine grid of quantiles, and the centroid of each cell."""
        shares, codes = np.linspace(0, 1, _GRID + 1)[1:-1], 0
        for values in self.points.T:
            codes = codes * _GRID + np.searchsorted(np.quantile(values, shares), values)
        _, index, sizes = np.unique(codes, return_inverse=True, return_counts=True)
        return index, np.column_stack([np.bincount(index, x) / sizes for x in self.points.T])

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        return _TriangleSums(self, values, weights)

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        assert isinstance(basis, TentBasis)
        # g changes less over the triangles of a fine mesh. Candidates' tents bend within them.
        order = self.order + (6 if cuts is not None else -2 if len(basis.triangles) > 150 else 0)
        if (tiles := self._tiles(basis)) is None:
            return Quadrature(*cubature(basis.vertices[basis.triangles], order))
        corners, spans = clipped(basis.vertices, basis.triangles, tiles)
        orders = np.maximum(np.ceil(order * np.sqrt(spans) - 1e-6), 2).astype(int)
        rules = [cubature(corners[orders == k], k) for k in np.unique(orders).tolist()]
        return Quadrature(*map(np.concatenate, zip(*rules, strict=True)))

    def log_integral(self, basis: Basis, beta: Array) -> float:
        assert isinstance(basis, TentBasis)
        if (tiles := self._tiles(basis)) is None:
            return log_integral(basis.vertices[basis.triangles], beta[basis.triangles])
        corners = clipped(basis.vertices, basis.triangles, tiles)[0]
        return log_integral(corners, (basis.rows(corners.reshape(-1, 2)) @ beta).reshape(-1, 3))

    def _tiles(self, basis: TentBasis) -> Array | None:
        """The triangles that tile the domain, unless the mesh fills it exactly."""
        if basis.domain is None or (not basis.bandwidth and self._origin.fills_domain):
            return None
        return basis.domain.tiles


class _TriangleSums(Sums):
    """Sums kept triangle by triangle, of which an edited mesh inherits most."""

    design: TriogramDesign

    @cached_property
    def _weights(self) -> Array:
        return np.zeros(len(self.values)) if self.weights is None else self.weights

    def condensed(self, additions: Additions) -> tuple[Array, Array, Array]:
        """With many points, the sums over small cells: exact unless a cell straddles an edge."""
        if len(self.values) < 2 * _GRID**2:
            return super().condensed(additions)
        index, centroids = self.design.cells
        return centroids, np.bincount(index, self.values), np.bincount(index, self._weights)

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        assert isinstance(basis, TentBasis)
        buckets = self.design.buckets(basis)
        cached, inherited = buckets.moments, buckets.inherited
        kept, known = NONE_KEPT, _NO_MOMENTS
        if cached is not None and cached[0] is self:
            kept, known = np.arange(len(basis.triangles)), cached[1]
        elif inherited is not None and inherited[0] is self:
            kept, known = buckets.kept, inherited[1]
        mesh = basis.vertices, basis.triangles, buckets.members, buckets.starts
        data = self.design.points, self.values, self._weights
        band, projection, moments = normal_equations(*mesh, kept, known, *data, basis.width)
        buckets.moments = self, moments
        return band, projection
