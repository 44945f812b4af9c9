"""The part of a fit that one panel shows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elm.inputs import Data
from elm.inputs.columns import Column
from elm.model.curve import Curve
from elm.model.effects import Effects
from elm.model.estimate import Estimate, PenaltyProfile
from elm.numerics import Array
from elm.numerics.links import LOG, Link
from elm.plots.marks import some_rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis
from elm.spaces._core.term import Multiplier, Term


class Further(NamedTuple):
    """A second function of a model, such as the noise, and what takes it to its own scale."""

    name: str
    estimate: Estimate
    transform: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Section:
    """The fitted function, or one `term` of it, as the `used` columns vary.

    `curve` is at one row, which holds the values of the other columns.
    """

    whole: Curve
    data: Data
    curve: Curve
    used: tuple[int, ...]
    name: str
    dof: float = np.inf  # of Student's t, in a band
    observed: Array | None = None  # a regression's y, on the scale of the mean
    further: tuple[Further, ...] = ()
    term: str | None = None
    effects: Effects | None = None  # of a regression
    unit_of: int | None = None  # a column that multiplies the term, and is held at 1

    @classmethod
    def of(cls, estimate: Estimate, data: Data, name: str, link: Link = LOG) -> Section:
        """The whole function. Columns that a narrower section leaves out stay at their medians."""
        row = np.quantile(data.x[some_rows(data)], [0.5], axis=0, method="lower")
        curve = Curve(estimate, row, link)
        return cls(curve, data, curve, tuple(range(row.size)), name)

    def of_term(self, term: str) -> Section:
        assert self.effects is not None
        used, curve = self.effects.columns_of(term), Curve(self.effects.of_term(term), self.whole.x)
        link = self.whole.link.name
        name = "effect" if link == "identity" else f"effect ({link} scale)"
        return replace(self, curve=curve, used=used, name=name, term=term)

    @property
    def named_term(self) -> Term | None:
        if self.term is None or self.effects is None or not self.effects.named:
            return None
        return hooks.term(self.estimate.components[0].basis, self.term)

    def per_unit(self, multiplier: Multiplier) -> Section:
        column = multiplier.column
        row, name = self.curve.x.copy(), f"{self.name} per unit of {self.data.columns[column].name}"
        row[:, column] = multiplier.centre + 1.0
        used = tuple(k for k in self.used if k != column)
        return replace(self, curve=replace(self.curve, x=row), used=used, name=name, unit_of=column)

    @property
    def estimate(self) -> Estimate:
        return self.whole.estimate

    @property
    def label(self) -> str:
        """What the heights are."""
        if self.term is not None and self.effects is not None:
            _, edf, share = self.effects.sizes[self.term]
            return f"{self.name}\nedf {edf:.1f}, {share:.0%} of variance"
        return self.name + ("" if self.data.offset is None else " at offset 0")

    def at(self, values: Array) -> Curve:
        """The curve at these values of the used columns."""
        x = np.repeat(self.curve.x, len(values), axis=0)
        x[:, self.used] = values.reshape(len(values), -1)
        return replace(self.curve, x=x)

    @property
    def columns(self) -> list[Column]:
        return [self.data.columns[k] for k in self.used]

    @property
    def values(self) -> Array:
        """The used columns of the rows that have any weight."""
        return self.data.x[:, self.used][self.data.mass > 0]

    @property
    def bases(self) -> list[Basis]:
        """The basis of this function in each model."""
        whole = [component.basis for component in self.estimate.components]
        if self.term is not None and self.effects is not None:
            if self.effects.named:
                return [basis.terms()[self.term][0] for basis in whole]
            return [component.basis for component in self.curve.estimate.components]
        return [
            next(iter(terms.values()))[0] if len(terms := basis.terms()) == 1 else basis
            for basis in whole
        ]

    @property
    def knots(self) -> Array | None:
        """The knots of one model, unless a penalty makes their places immaterial."""
        estimate = self.estimate
        knots = estimate.knots
        if isinstance(knots, dict):
            knots = knots.get(self.term or "")
        elif knots is None and len(estimate.components) == 1 and not estimate.penalties:
            is_penalised = estimate.components[0].basis.size - estimate.edf > 1.5
            knots = None if is_penalised else self.bases[0].knots
        return knots if isinstance(knots, np.ndarray) else None

    @property
    def pooled_knots(self) -> tuple[Array, Array] | None:
        """The knots of all models of an averaged knot search, each with its model's weight."""
        estimate = self.estimate
        knots = [placed for basis in self.bases if isinstance(placed := basis.knots, np.ndarray)]
        if "member" in estimate.trace or len(knots) < len(estimate.components):
            return None
        if all(np.array_equal(other, knots[0]) for other in knots):
            return None
        places, owners = np.concatenate(knots), np.repeat(estimate.weights, list(map(len, knots)))
        _, copies, counts = np.unique(places, axis=0, return_inverse=True, return_counts=True)
        # Corners of a mesh and end knots are in every model, and no search chose them.
        is_fixed = counts[copies.ravel()] == len(knots)
        if places.ndim == 1:
            is_fixed &= (places == places.min()) | (places == places.max())
        return places[~is_fixed], owners[~is_fixed]

    @property
    def profiles(self) -> list[PenaltyProfile]:
        """The local penalties on this function; none if the search gave it only one λ."""
        estimate = self.estimate
        if any(name.split()[0] == "lam" for name in estimate.trace):
            return []
        profiles = [p for p in estimate.penalties if p.columns == self.used and len(p.log_lam) > 2]
        return [p for p in profiles if len(self.data.columns) == 1 or np.ptp(p.log_lam) > 1e-6]
