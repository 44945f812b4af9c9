"""The basis of a sum of terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from elm.numerics import Array
from elm.numerics.arrow import Arrow
from elm.numerics.forms import BAND, Band
from elm.numerics.jit import kernel
from elm.numerics.rows import Rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, Knots
from elm.spaces._core.frame import Frame
from elm.spaces._core.margins import Columns, Margins
from elm.spaces._core.roughness import Roughness
from elm.spaces._core.term import Term


@dataclass(slots=True, eq=False)
class AdditiveBasis(Basis):
    """An intercept, then the functions of each term."""

    frame: Frame  # the terms' axes, one after another
    parts: tuple[Term, ...]
    order: list[int] = field(init=False)  # of the terms that have functions, in the sum's columns
    starts: dict[int, int] = field(init=False)  # the first column of each of those
    _size: int = field(init=False)

    def __post_init__(self) -> None:
        sizes = {j: size for j, term in enumerate(self.parts) if (size := term.size)}
        self.order = sorted(sizes, key=lambda j: self.parts[j].is_block)
        *starts, self._size = accumulate((sizes[j] for j in self.order), initial=1)
        self.starts = dict(zip(self.order, starts, strict=True))

    def with_term(self, j: int, basis: Basis, is_alive: bool = True) -> AdditiveBasis:
        old = self.parts[j]
        term = Term(old.name, basis, old.multiplier, is_alive, old.is_block)
        return AdditiveBasis(self.frame, (*self.parts[:j], term, *self.parts[j + 1 :]))

    @property
    def size(self) -> int:
        return self._size

    @property
    def matrix_form(self) -> Band:
        depth = sum(self.parts[j].depth for j in self.order if self.parts[j].is_block)
        return Arrow(depth) if depth else BAND

    @property
    def width(self) -> int:
        blocks = [self.parts[j] for j in self.order if self.parts[j].is_block]
        return self.size - sum(term.size - term.depth for term in blocks)

    @property
    def entries(self) -> int:
        return 1 + sum(term.basis.entries for term in self.parts)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    @property
    def knots(self) -> dict[str, Knots]:
        return {
            term.name: knots if term.is_alive else np.zeros(0)
            for term in self.parts
            if (knots := term.basis.knots) is not None
        }

    def knots_with_jumps(self, active: Array) -> dict[str, Knots]:
        ends = list(accumulate(term.basis.roughness("jumps").count for term in self.parts))
        pairs = zip(self.parts, np.split(active, ends[:-1]), strict=True)
        kept = {term.name: hooks.knots_with_jumps(term.basis, jumps) for term, jumps in pairs}
        return {name: knots for name, knots in kept.items() if name in self.knots}

    def coarsened(self) -> AdditiveBasis:
        terms = (replace(term, basis=hooks.coarsened(term.basis)) for term in self.parts)
        return AdditiveBasis(self.frame, tuple(terms))

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        """The columns that every term extrapolates: so no periodic one, and no multiplier."""
        every = Counter(self.frame.columns)
        every.subtract(k for term in self.parts for k in term.basis.extrapolated_columns)
        return tuple(sorted(k for k, others in every.items() if not others))

    def describe(self) -> str:
        return f"sum of {len(self.parts)} terms"

    def terms(self) -> dict[str, tuple[Basis, Array]]:
        terms = {}
        for j, term in enumerate(self.parts):
            index = np.full(term.basis.size, -1)
            index[len(index) - term.size :] = self.starts.get(j, 0) + np.arange(term.size)
            terms[term.name] = term.basis, index
        return terms

    def term(self, name: str) -> Term:
        return next(term for term in self.parts if term.name == name)

    def inequalities(self) -> Rows | None:
        by_term = [(j, self.parts[j].basis.inequalities()) for j in self.order]
        placed = [self.placed(j, rows) for j, rows in by_term if rows is not None]
        return Rows.stacked(placed) if placed else None

    def effects(
        self, x: Array, margins: Margins, wanted: Columns | None = None
    ) -> dict[Columns, Rows]:
        parts: dict[Columns, list[Rows]] = {}
        for j in self.order:
            term = self.parts[j]
            for columns, rows in margins.effects(term.at, term.columns, x, wanted).items():
                parts.setdefault(columns, []).append(self.placed(j, rows))
        return {columns: Rows.side_by_side(rows) for columns, rows in parts.items()}

    def split(self, points: Array) -> list[Array]:
        """Each term's coordinates."""
        return np.split(points, list(accumulate(t.dimension for t in self.parts))[:-1], axis=1)

    def placed(self, j: int, rows: Rows) -> Rows:
        """Rows over term j's basis, as rows over the sum's. A function left out becomes a zero."""
        first = self.parts[j].skipped
        columns = np.maximum(rows.columns, first) + (self.starts[j] - first)
        return Rows(columns, rows.values * (rows.columns >= first), self.size)

    def joined(self, rows_of: Callable[[int], Rows], intercept: Array) -> Rows:
        """The sum's rows, from those of each term by its position."""
        parts = {j: rows_of(j) for j in self.order}
        shape = len(intercept), 1 + sum(rows.values.shape[1] for rows in parts.values())
        columns, values, slot = np.empty(shape, np.int32), np.empty(shape), 1
        columns[:, 0], values[:, 0] = 0, intercept
        for j, rows in parts.items():
            _place(*rows[:2], self.parts[j].skipped, self.starts[j], columns, values, slot)
            slot += rows.values.shape[1]
        return Rows(columns, values, self.size)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        coordinates = self.split(points)
        first = [0, *accumulate(term.dimension for term in self.parts)]
        intercept = np.full(len(points), 0.0 if derivative else 1.0)
        return self.joined(
            lambda j: self.parts[j].rows(coordinates[j], derivative, along - first[j]), intercept
        )

    def covers(self, points: Array) -> Array | bool:
        inside: Array | bool = True
        for term, coordinates in zip(self.parts, self.split(points), strict=True):
            inside = inside & term.basis.covers(term.basis_points(coordinates))
        return inside

    def roughness(self, kind: str | None = None) -> Roughness:
        rows, blocks, pivots = [Rows.empty(self.size)], [], [np.zeros(1, int)]  # the intercept's
        log_volume, start = 0.0, 0
        for j, term in enumerate(self.parts):
            roughness, kept = term.basis.roughness(kind), j in self.starts
            for block in roughness.groups:
                span = slice(block.rows.start * kept + start, block.rows.stop * kept + start)
                name = f"{term.name} {block.name}".strip()
                places = block.places[: span.stop - span.start]
                blocks.append(block._replace(rows=span, places=places, name=name))
            if kept:
                rows.append(self.placed(j, roughness.rows))
                # The function that is left out takes the place of the term's first pivot.
                shift = self.starts[j] - term.skipped
                pivots.append(np.sort(roughness.pivots)[term.skipped :] + shift)
                start, log_volume = start + roughness.count, log_volume + roughness.log_volume
        return Roughness(Rows.stacked(rows), tuple(blocks), np.concatenate(pivots), log_volume)

    def reported(self, beta: Array) -> Array:
        """The intercept, then each term's reported coefficients less its constant."""
        intercept, pieces = beta[:1].copy(), []
        for term, (basis, index) in zip(self.parts, self.terms().values(), strict=True):
            coef = basis.reported((beta[index].T * (index >= 0)).T)
            if term.skipped:
                constant = basis.reported(basis.constant)
                intercept += coef[:1] / constant[0]
                coef = coef - np.multiply.outer(constant / constant[0], coef[0])
            pieces.append(coef[len(coef) - term.size :])
        return np.concatenate([intercept, *pieces])

    def design_matrix(self, x: Array) -> Array:
        columns = [np.ones((len(x), 1))]
        for term in self.parts:
            matrix = term.basis.design_matrix(x)[:, term.basis.size - term.size :]
            by = term.multiplier
            columns.append(matrix * by(x[:, [by.column]]) if by else matrix)
        return np.hstack(columns)


@kernel
def _place(
    columns: Array, values: Array, first: int, start: int, into: Array, held: Array, slot: int
) -> None:
    """As `AdditiveBasis.placed`, into the entries of the sum's rows from `slot` on."""
    for i in range(len(columns)):
        for a in range(columns.shape[1]):
            is_kept = columns[i, a] >= first
            into[i, slot + a] = columns[i, a] + start - first if is_kept else start
            held[i, slot + a] = values[i, a] * is_kept
