"""A simplified model: products of hinges, and terms of a sum that are kept as they were."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Knots, UnpenalisedBasis
from elm.spaces._core.frame import Frame
from elm.spaces._core.margins import Columns, Margins
from elm.spaces.additive.basis import AdditiveBasis


@dataclass(eq=False)
class HingesWithTerms(UnpenalisedBasis):
    """The functions of a sum whose first term is the hinges.

    Like the hinges alone, it names no terms, and has those of its functional ANOVA.
    """

    frame: Frame
    whole: AdditiveBasis

    @property
    def size(self) -> int:
        return self.whole.size

    @property
    def entries(self) -> int:
        return self.whole.entries

    @property
    def constant(self) -> Array:
        return self.whole.constant

    @property
    def knots(self) -> Knots:
        return self.whole.parts[0].basis.knots or {}

    def describe(self) -> str:
        _, *kept = self.whole.parts
        hinges = ["products of hinges"] * bool(self.whole.parts[0].size)
        return ", ".join([*hinges, *(term.name for term in kept)])

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        return self.whole.rows(points, derivative, along)

    def effects(
        self, x: Array, margins: Margins, wanted: Columns | None = None
    ) -> dict[Columns, Rows]:
        hinges, *kept = self.whole.parts
        parts = [hooks.effects(hinges.basis, x, margins, wanted) if hinges.size else {}]
        parts += [margins.effects(term.at, term.columns, x, wanted) for term in kept]
        effects: dict[Columns, list[Rows]] = {}
        for j, part in enumerate(parts):
            for columns, rows in part.items():
                effects.setdefault(columns, []).append(self.whole.placed(j, rows))
        return {columns: Rows.side_by_side(each) for columns, each in effects.items()}

    def reported(self, beta: Array) -> Array:
        return self.whole.reported(beta)

    def design_matrix(self, x: Array) -> Array:
        return np.asarray(self.whole.design_matrix(x))
