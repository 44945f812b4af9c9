"""A thin-plate spline bound to data: its knots, their moves, and sums that a move mostly keeps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral

import numpy as np

from elm.numerics import Array
from elm.numerics.points import space_filling, squared_distances
from elm.numerics.rows import Rows, to_band
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Places
from elm.spaces._core.design import CACHED, AdaptableDesign, Sums
from elm.spaces._core.frame import Frame
from elm.spaces._core.sites import Sites
from elm.spaces.thin_plate.basis import ThinPlateBasis, radial_functions

_USUAL_KNOTS = 100  # at richness 1
_MOST_FREE_KNOTS = 150
_SITES = 2000  # spread evenly, on which a knot may lie
_CANDIDATES = 200  # the first of them, which a greedy step tries
_NEIGHBOURS = 12  # sites to which a knot may step
_KINDS = ("birth", "death", "move")


class ThinPlateDesign(AdaptableDesign[ThinPlateBasis]):
    def __init__(
        self, frame: Frame, sites: Sites, knots: int | Sequence[Sequence[float]] | Array | None
    ) -> None:
        super().__init__(frame, sites)
        self.knots = knots
        self.is_fixed = knots is not None

    def _spread(self, count: float) -> Array:
        """The user's knots, or so many that fill the space."""
        if isinstance(self.knots, tuple):
            pairs = zip(self.frame.axes, np.array(self.knots).T, strict=True)
            return np.column_stack([axis(x) for axis, x in pairs])
        wanted = self.knots if isinstance(self.knots, Integral) else count
        return space_filling(self.points, int(wanted))

    @cached_property
    def _box(self) -> Array:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    def basis(self, richness: float = 1.0) -> ThinPlateBasis:
        most = max(0.6 * len(self.points), 3)
        centres = self._spread(min(_USUAL_KNOTS * min(richness, richness**0.3), most))
        # The radial matrix is indefinite, so its inverse square root goes through |eigenvalues|.
        eigenvalues, vectors = np.linalg.eigh(radial_functions(centres, centres)[0])
        magnitudes = np.maximum(np.abs(eigenvalues), 1e-10 * np.abs(eigenvalues).max())
        inverse_root = vectors / np.sqrt(magnitudes) @ vectors.T
        return ThinPlateBasis(self.frame, centres, inverse_root, self._box)

    def _at(self, centres: Array) -> ThinPlateBasis:
        return ThinPlateBasis(self.frame, centres, None, self._box)

    @cached_property
    def sites(self) -> Array:
        """Where a knot may lie. Any first few of them fill the space."""
        return space_filling(self.points, _SITES)

    @cached_property
    def _neighbours(self) -> Array:
        return np.argsort(squared_distances(self.sites, self.sites), axis=1)[:, 1 : 1 + _NEIGHBOURS]

    @property
    def usual_size(self) -> int:
        return min(round(4 * len(self.points) ** (1 / 3)), self.largest_size)

    @property
    def largest_size(self) -> int:
        most = min(int(self.counts.sum() / 3), len(self.sites) // 2, _MOST_FREE_KNOTS)
        return 1 + len(self.frame.axes) + most

    def start(self, rng: np.random.Generator | None = None) -> ThinPlateBasis:
        count = self.usual_size // 4
        if rng is not None:
            return self._at(self.sites[rng.choice(len(self.sites), count, replace=False)])
        return self._at(self._spread(count) if self.is_fixed else self.sites[:count])

    def additions(self, basis: ThinPlateBasis) -> Additions:
        sites = self.sites[:_CANDIDATES]
        sites = sites[_positions(sites, basis.centres) < 0]

        def rows(points: Array) -> Rows:
            return Rows.from_dense(radial_functions(points, sites)[0])

        def apply(index: int) -> ThinPlateBasis:
            return self._at(np.vstack([basis.centres, sites[index]]))

        return Additions(len(sites), rows, apply, len(sites))

    def deletions(self, basis: ThinPlateBasis) -> Deletions:
        return Deletions(basis.roughness().rows, lambda k: self._at(np.delete(basis.centres, k, 0)))

    def propose(
        self, basis: ThinPlateBasis, rng: np.random.Generator, at_data: bool = False
    ) -> Move:
        """Given their number, all sets of sites are equally likely to hold the knots."""
        centres, count, (first, second, third) = basis.centres, len(self.sites), rng.random(3)
        kind, chosen = _KINDS[int(3 * first)], int(second * len(centres))
        if kind == "birth":
            site, log_ratio = int(third * count), -math.log1p(-min(len(centres) / count, 0.5))
            is_allowed = basis.size < self.largest_size
        elif not len(centres):
            return Move(kind, None)
        elif kind == "death":
            log_ratio = math.log1p(-min((len(centres) - 1) / count, 0.5))
            return Move(kind, self._at(np.delete(centres, chosen, axis=0)), log_ratio)
        else:  # symmetric, since the two sites must be each other's neighbours
            old = int(squared_distances(centres[[chosen]], self.sites).argmin())
            site, log_ratio = self._neighbours[old, int(third * self._neighbours.shape[1])], 0.0
            is_allowed, centres = old in self._neighbours[site], np.delete(centres, chosen, axis=0)
        if not is_allowed or _positions(self.sites[[site]], centres)[0] >= 0:
            return Move(kind, None)
        return Move(kind, self._at(np.vstack([centres, self.sites[site]])), log_ratio)

    def places(self, basis: ThinPlateBasis) -> Places:
        """Knots are crowded where they are nearer than half of an even spacing."""
        count, dimension = basis.centres.shape
        if not count:
            return super().places(basis)
        near = count ** (-1 / dimension) / 2

        def apply(shifts: Array) -> tuple[ThinPlateBasis | None, float]:
            centres = np.clip(basis.centres + near * shifts.reshape(count, -1), *self._box)
            squares = squared_distances(centres, centres)[np.triu_indices(count, 1)] / near**2
            return self._at(centres), -float(np.log(squares.clip(1e-300, 1)).sum()) / 2

        return Places(np.zeros(basis.centres.size), apply)

    def knot_counts(self, basis: ThinPlateBasis) -> tuple[int, ...]:
        return (len(basis.centres),)

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        return (Sums if weights is None else _RadialSums)(self, values, weights)


class _RadialSums(Sums):
    """Sums that are updated: only the knots new since the last basis pass over the rows."""

    weights: Array
    _last: tuple[Array, Array, Array] | None = None  # knots, functions by rows, Gram matrix

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        assert isinstance(basis, ThinPlateBasis)
        points, plane = self.design.points, basis.size - len(basis.centres)
        if basis.inverse_root is not None or len(points) * basis.size > CACHED:
            return super().normal_equations(basis)
        if (last := self._last) is None:
            functions = np.vstack([np.ones(len(points)), points.T])
            last = basis.centres[:0], functions, functions * self.weights @ functions.T
        known = _positions(basis.centres, last[0])
        new, old = np.flatnonzero(known < 0), np.r_[:plane, plane + known]
        functions, gram = last[1][old], last[2][old][:, old]
        functions[plane + new] = radial_functions(basis.centres[new], points)[0]
        gram[plane + new] = functions[plane + new] * self.weights @ functions.T
        gram[:, plane + new] = gram[plane + new].T
        self._last = basis.centres, functions, gram
        return to_band(np.ascontiguousarray(gram), basis.size), functions @ self.values


def _positions(places: Array, among: Array) -> Array:
    """Where each place is among the others, or −1."""
    if not len(among):
        return np.full(len(places), -1)
    is_same = (places[:, None] == among).all(axis=2)
    return np.where(is_same.any(axis=1), is_same.argmax(axis=1), -1)
