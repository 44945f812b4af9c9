"""The settings of a sum of terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elm.errors import InputError
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Sites
from elm.spaces.additive.design import AdditiveDesign
from elm.spaces.factor import Factor, require_repeated_levels
from elm.spaces.linear import Linear
from elm.spaces.spline import BSpline, NaturalSpline

MAX_TERMS = 500


@dataclass(frozen=True)
class Additive(Space):
    """A sum of functions of one or a few columns each.

    Parameters
    ----------
    terms : mapping or sequence, optional
        A space for each column name or position, or for a tuple of them; columns not named are
        left out. A sequence gives a space for each column in turn. None, for one space or for
        all, chooses: a `Factor` for labels, `Linear` for two distinct values, else a spline.
    select : bool
        Whether a search that moves knots may also drop whole terms.

    Examples
    --------
    >>> space = Additive({"age": BSpline(), "dose": Linear(), "site": Factor()})
    >>> space = Additive([BSpline(), None, Linear()])
    """

    terms: Mapping[Any, Space | None] | Sequence[Any] | None = None
    select: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:  # a study's journal knows a method by this text
        return f"{type(self).__name__}(terms={self.terms!r}{', select=True' * self.select})"

    def __post_init__(self) -> None:
        if self.terms is None:
            return
        if isinstance(self.terms, Mapping):
            pairs = tuple(self.terms.items())
        elif isinstance(self.terms, list | tuple):
            pairs = tuple(t if isinstance(t, tuple) else (j, t) for j, t in enumerate(self.terms))
        else:
            pairs = ()
        if not pairs or not all(isinstance(space, Space | None) for _, space in pairs):
            raise InputError("terms must map columns to spaces, as in Additive({'age': BSpline()})")
        if any(isinstance(space, Additive) for _, space in pairs):
            raise InputError("terms: an Additive cannot be a term; list its terms here instead")
        object.__setattr__(self, "terms", pairs)

    def bind(self, sites: Sites) -> AdditiveDesign:
        if sites.support is not None:
            raise InputError(
                "space: Additive is for regressions; a density takes a spline, Triogram or Tensor"
            )
        pairs: Any = self.terms or [(position, None) for position in sites.used]
        if len(pairs) > MAX_TERMS:
            raise InputError(f"x has {len(pairs):,} terms and Additive takes at most {MAX_TERMS}")
        designs, warnings, given = {}, [], set()
        for key, space in pairs:
            own = sites.select(*sites.positions("terms", key))
            name = ", ".join(sites.columns[position].name for position in own.used)
            if frozenset(own.used) in given:
                raise InputError(f"terms: {name!r} is given twice; give each term once")
            given.add(frozenset(own.used))
            if all(np.ptp(sites.x[:, position]) == 0 for position in own.used):
                warnings.append(f"column {name!r} is constant and was dropped")
            else:
                designs[name] = (space or default_term(own)).bind(own)
        if not designs:
            raise InputError("x: every column is constant, so there is nothing to fit")
        design = AdditiveDesign(designs, sites, self.select)
        design.warnings = (*warnings, *(w for part in designs.values() for w in part.warnings))
        return design


def default_term(sites: Sites) -> Space:
    """The space for one column: P-splines for a penalty, and otherwise natural splines."""
    column = sites.x[:, sites.used[0]]
    if sites.columns[sites.used[0]].levels is not None:
        require_repeated_levels(sites, sites.used[0])
        return Factor()
    glimpse = column[:: 1 + len(column) // 50]  # usually enough to spare sorting the whole
    if sites.support is None and len(np.unique(glimpse)) <= 2 and len(np.unique(column)) <= 2:
        return Linear()
    return BSpline() if sites.penalty_order else NaturalSpline()
