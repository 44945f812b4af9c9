"""What a space is told about the data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elm.errors import InputError
from elm.inputs.columns import Column
from elm.numerics import Array

Key = str | int | tuple[str | int, ...]  # a column or several, by name or by position


@dataclass(frozen=True)
class Support:
    """Where the exponential of g is integrated, for a density or a hazard.

    Such a likelihood is unbounded if g may spike at a data point, so knots keep `separation`
    distinct values apart, and no segment is shorter than `resolution`.
    """

    bounds: tuple[tuple[float, float], ...]  # for each column; they may be infinite
    separation: int = 3
    resolution: float = 0.0


@dataclass(frozen=True, eq=False)
class Sites:
    """The places of the data, and what the space will be used for."""

    x: Array  # (n, columns), sorted by its first column
    counts: Array  # the effective count of each row; zero if it is uninformative
    columns: tuple[Column, ...]
    used: tuple[int, ...]  # the columns that this space is to take
    support: Support | None = None
    free_knots: bool = False  # whether the search moves knots
    penalty_order: int = 2  # for a space that leaves it open; 0 if there will be no penalty

    def select(self, *used: int) -> Sites:
        return replace(self, used=used)

    def positions(self, setting: str, key: Key) -> list[int]:
        names, positions = [column.name for column in self.columns], []
        for part in key if isinstance(key, tuple) else (key,):
            if str(part) in names:
                positions.append(names.index(str(part)))
            elif isinstance(part, int | np.integer) and 0 <= part < len(names):
                positions.append(int(part))
            else:
                raise InputError(
                    f"{setting}: x has no column {part!r}; its columns are {', '.join(names)}"
                )
        return positions

    def numeric(self, space: str, dimension: int | None = None) -> Array:
        """The used columns, once they are known to be numbers, to vary and to be so many."""
        if dimension is not None and len(self.used) != dimension:
            noun = "columns" if dimension > 1 else "column"
            raise InputError(
                f"space: {space} takes {dimension} {noun} of x, not "
                f"{len(self.used)}; use a spline for one column, a Triogram, ThinPlate or Tensor "
                "for two, and Additive for any number"
            )
        values = self.x if self.used == tuple(range(self.x.shape[1])) else self.x[:, self.used]
        for k, position in enumerate(self.used):
            column = self.columns[position]
            if column.levels is not None:
                raise InputError(
                    f"x: column {column.name!r} holds labels, which {space} cannot take; "
                    "make it a Factor term of an Additive space"
                )
            if values[0, k] == values[-1, k] and values[:, k].min() == values[:, k].max():
                raise InputError(
                    f"x: all values of {column.name!r} are equal, and {space} needs some that "
                    "differ; leave the column out"
                )
        return values


class Purpose(NamedTuple):
    """What a search will do with a space, so that the space can fill in what the user left open."""

    free_knots: bool = False
    penalty_order: int = 0  # of the differences that it would choose; 0 for no penalty


def require_spread(values: Array) -> None:
    """Refuse sites that do not fill their dimensions."""
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-12:
        raise InputError(
            "x: all sites lie on one line or plane, so no surface is determined; fit a curve in "
            "one of the columns instead (a univariate fit)"
        )
