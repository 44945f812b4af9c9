"""The basis of a sum of terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import Roughness


@dataclass(slots=True, eq=False)
class AdditiveBasis(Basis):
    """An intercept, then each term's functions but its first.

    Every term spans the constants, so leaving one function out of each makes the sum identifiable.
    """

    frame: Frame  # the terms' axes, one after another
    parts: tuple[Basis, ...]
    names: tuple[str, ...]
    offsets: list[int] = field(init=False)  # term j's function k ≥ 1 is number offsets[j] + k

    def __post_init__(self) -> None:
        self.offsets = [0, *accumulate(part.size - 1 for part in self.parts)]

    def with_part(self, j: int, part: Basis) -> AdditiveBasis:
        return AdditiveBasis(self.frame, (*self.parts[:j], part, *self.parts[j + 1 :]), self.names)

    @property
    def size(self) -> int:
        return self.offsets[-1] + 1

    @property
    def entries(self) -> int:
        return 1 + sum(part.entries for part in self.parts)

    @property
    def constant(self) -> Array:
        return np.eye(1, self.size)[0]

    @property
    def knots(self) -> dict[str, Array]:
        pairs = zip(self.names, self.parts, strict=True)
        return {name: part.knots for name, part in pairs if part.knots is not None}

    def knots_with_jumps(self, active: Array) -> dict[str, Array]:
        ends = list(accumulate(part.roughness("jumps").count for part in self.parts))
        terms = zip(self.names, self.parts, np.split(active, ends[:-1]), strict=True)
        return {
            name: part.knots_with_jumps(own) for name, part, own in terms if part.knots is not None
        }

    def coarsened(self) -> AdditiveBasis:
        return AdditiveBasis(self.frame, tuple(part.coarsened() for part in self.parts), self.names)

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        """Not a column that any other term takes as it is, such as a periodic one."""
        exact = {
            k
            for part in self.parts
            for k in part.frame.columns
            if k not in part.extrapolated_columns
        }
        return tuple(sorted(set(self.frame.columns) - exact))

    def describe(self) -> str:
        return f"sum of {len(self.parts)} terms"

    def terms(self) -> dict[str, tuple[Basis, Array]]:
        return {
            name: (part, np.r_[-1, offset + 1 : offset + part.size])
            for name, part, offset in zip(self.names, self.parts, self.offsets, strict=False)
        }

    def split(self, points: Array) -> list[Array]:
        """Each term's own coordinates."""
        ends = list(accumulate(len(part.frame.axes) for part in self.parts))
        return [np.ascontiguousarray(block) for block in np.split(points, ends[:-1], axis=1)]

    def placed(self, j: int, rows: Rows) -> Rows:
        """Rows over term j's functions, as rows over the sum's."""
        # The function left out becomes a zero in the term's next column, or if the term has no
        # other, in the column before.
        offset = self.offsets[j] if self.parts[j].size > 1 else self.offsets[j] - 1
        columns = np.maximum(rows.columns, 1) + offset
        return Rows(columns, rows.values * (rows.columns > 0), self.size)

    def joined(self, parts: Sequence[Rows], intercept: float = 1.0) -> Rows:
        placed = [self.placed(j, rows) for j, rows in enumerate(parts)]
        count = len(placed[0].values)
        columns = np.hstack([np.zeros((count, 1), np.int32), *(rows.columns for rows in placed)])
        values = np.hstack([np.full((count, 1), intercept), *(rows.values for rows in placed)])
        return Rows(columns, values, self.size)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        parts = []
        for part, own in zip(self.parts, self.split(points), strict=True):
            if 0 <= along < own.shape[1]:
                parts.append(part.rows(own, derivative, along))
            elif derivative:  # the term is constant along that axis
                parts.append(part.rows(own).scaled(np.zeros(len(own))))
            else:
                parts.append(part.rows(own))
            along -= own.shape[1]
        return self.joined(parts, intercept=0.0 if derivative else 1.0)

    def covers(self, points: Array) -> Array | bool:
        inside: Array | bool = True
        for part, own in zip(self.parts, self.split(points), strict=True):
            inside = inside & part.covers(own)
        return inside

    def roughness(self, kind: str | None = None) -> Roughness:
        rows, groups = [], []
        pins = [np.zeros(1, int)]  # the intercept
        log_volume = 0.0
        start = 0
        for j, part in enumerate(self.parts):
            own = part.roughness(kind)
            rows.append(self.placed(j, own.rows))
            for group in own.groups:
                shifted = slice(group.rows.start + start, group.rows.stop + start)
                name = f"{self.names[j]} {group.name}".strip()
                groups.append(group._replace(rows=shifted, name=name))
            # The function left out is a pin already. If it is not the term's own first pin, it
            # stands in for that one.
            pins.append(np.sort(own.pins)[1:] + self.offsets[j])
            start += own.count
            log_volume += own.log_volume
        return Roughness(Rows.stacked(rows), tuple(groups), np.concatenate(pins), log_volume)

    def reported(self, beta: Array) -> Array:
        """The intercept, then each term's reported coefficients less its constant."""
        intercept = beta[:1].copy()
        pieces = []
        for part, index in self.terms().values():
            own = part.reported(np.concatenate([np.zeros_like(intercept), beta[index[1:]]]))
            constant = part.reported(part.constant)
            intercept += own[:1] / constant[0]
            pieces.append(own[1:] - np.multiply.outer(constant[1:] / constant[0], own[0]))
        return np.concatenate([intercept, *pieces])

    def design_matrix(self, x: Array) -> Array:
        terms = [part.design_matrix(x)[:, 1:] for part in self.parts]
        return np.column_stack([np.ones(len(x)), *terms])
