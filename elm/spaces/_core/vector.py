"""One basis for several predictors that add up to zero, such as the log-odds of classes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from elm.numerics import Array
from elm.numerics.forms import BAND
from elm.numerics.rows import Rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, Knots, require_solvable
from elm.spaces._core.changes import Additions, Deletions, Move, Places
from elm.spaces._core.design import AdaptableDesign, Design
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.roughness import Roughness
from elm.spaces._core.sites import Sites


@cache
def contrasts(count: int) -> Array:
    """Orthonormal columns that each add up to zero, of shape (count, count − 1)."""
    steps = np.triu(np.ones((count, count - 1))) - np.eye(count, count - 1, -1) * range(1, count)
    return np.asarray(steps / np.linalg.norm(steps, axis=0))


@dataclass(eq=False)
class VectorBasis(Basis):
    """Each function of `part` times each of the `contrasts`. The last axis says which predictor.

    The contrasts share their knots and λ. Since they are orthonormal, the roughness is the sum of
    that of the predictors, and none of those is singled out as a reference.
    """

    frame: Frame
    part: Basis
    copies: int  # one fewer than there are predictors

    @property
    def size(self) -> int:
        return self.part.size * self.copies

    @property
    def width(self) -> int:
        return self.part.width * self.copies if self.part.matrix_form is BAND else self.size

    @property
    def entries(self) -> int:
        return self.part.entries * self.copies

    @property
    def constant(self) -> Array:
        return np.repeat(self.part.constant, self.copies)

    @property
    def knots(self) -> Knots:
        return self.part.knots

    def knots_with_jumps(self, active: Array) -> Knots:
        return hooks.knots_with_jumps(self.part, active.reshape(-1, self.copies).max(axis=1))

    def coarsened(self) -> VectorBasis:
        return replace(self, part=hooks.coarsened(self.part))

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return self.part.extrapolated_columns

    def describe(self) -> str:
        return self.part.describe()

    def terms(self) -> dict[str, tuple[Basis, Array]]:
        return {
            name: (basis, np.where(index[:, None] < 0, -1, self._spread(index)).ravel())
            for name, (basis, index) in self.part.terms().items()
        }

    def covers(self, points: Array) -> Array | bool:
        return self.part.covers(np.ascontiguousarray(points[:, :-1]))

    def _spread(self, positions: Array) -> Array:
        """The columns of each copy of some of the part's functions, on a further axis."""
        each = np.arange(self.copies, dtype=positions.dtype)
        return np.asarray(positions[..., None] * self.copies + each)

    def combined(self, rows: Rows, weights: Array) -> Rows:
        """The part's rows, each times its own weights on the contrasts."""
        shape = len(weights), rows.values.shape[1] * self.copies
        values = rows.values[:, :, None] * weights[:, None, :]
        return Rows.of(self._spread(rows.columns).reshape(shape), values.reshape(shape), self.size)

    def each(self, rows: Rows) -> Rows:
        """Each of the part's rows for each contrast in turn."""
        columns = self._spread(rows.columns).transpose(0, 2, 1).reshape(-1, rows.columns.shape[1])
        values = np.repeat(rows.values, self.copies, axis=0)
        return Rows(np.ascontiguousarray(columns), values, self.size)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        rows = self.part.rows(np.ascontiguousarray(points[:, :-1]), derivative, along)
        return self.combined(rows, contrasts(self.copies + 1)[points[:, -1].astype(int)])

    def roughness(self, kind: str | None = None) -> Roughness:
        roughness, copies = self.part.roughness(kind), self.copies
        blocks = tuple(
            block._replace(
                rows=slice(block.rows.start * copies, block.rows.stop * copies),
                places=np.repeat(block.places, copies, axis=0),
            )
            for block in roughness.groups
        )
        pivots = self._spread(np.asarray(roughness.pivots)).ravel()
        return Roughness(self.each(roughness.rows), blocks, pivots, roughness.log_volume * copies)


class VectorDesign(Design):
    """The last column of its sites says which predictor, and `part` does not see that one."""

    def __init__(self, part: Design, predictors: int, sites: Sites) -> None:
        super().__init__(Frame((*part.frame.axes, Axis(len(sites.columns) - 1))), sites)
        self.part, self.copies = part, predictors - 1
        self.is_fixed, self.selects_terms = part.is_fixed, part.selects_terms
        self.warnings = part.warnings

    @staticmethod
    def of(part: Design, predictors: int, sites: Sites) -> VectorDesign:
        kind = _AdaptableVectorDesign if isinstance(part, AdaptableDesign) else VectorDesign
        return kind(part, predictors, sites)

    def _whole(self, part: Basis) -> VectorBasis:
        require_solvable(basis := VectorBasis(self.frame, part, self.copies))
        return basis

    def basis(self, richness: float = 1.0) -> VectorBasis:
        return self._whole(self.part.basis(richness / self.copies))

    def recounted(self, counts: Array) -> Self:
        design = super().recounted(counts)
        design.part = self.part.recounted(counts)
        return design


class _AdaptableVectorDesign(VectorDesign, AdaptableDesign[VectorBasis]):
    """A change serves every predictor. Candidates and constraints stay those of the part."""

    part: AdaptableDesign

    @property
    def usual_size(self) -> int:
        return self.part.usual_size * self.copies

    @property
    def largest_size(self) -> int:
        return self.part.largest_size * self.copies

    def start(self, rng: np.random.Generator | None = None) -> VectorBasis:
        return self._whole(self.part.start(rng))

    def additions(self, basis: VectorBasis) -> Additions:
        return self._offered(self.part.additions(basis.part))

    def _offered(self, offer: Additions) -> Additions:
        return replace(
            offer,
            apply=lambda index: self._whole(offer.apply(index)),
            refined_near=lambda k: (finer := offer.refined_near(k)) and self._offered(finer),
        )

    def deletions(self, basis: VectorBasis) -> Deletions:
        offer = self.part.deletions(basis.part)
        return offer._replace(apply=lambda index: self._whole(offer.apply(index)))

    def propose(self, basis: VectorBasis, rng: np.random.Generator, at_data: bool = False) -> Move:
        move = self.part.propose(basis.part, rng, at_data)
        return move if move.basis is None else move._replace(basis=self._whole(move.basis))

    def places(self, basis: VectorBasis) -> Places:
        return Places.joined([self.part.places(basis.part)], lambda parts: self._whole(parts[0]))

    def knot_counts(self, basis: VectorBasis) -> tuple[int, ...]:
        return self.part.knot_counts(basis.part)

    def log_prior(self, basis: VectorBasis, log_size_prior: Callable[[int], float]) -> float:
        return self.part.log_prior(basis.part, log_size_prior)
