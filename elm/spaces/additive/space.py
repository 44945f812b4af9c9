"""The settings of a sum of terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from elm.errors import InputError
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Sites
from elm.spaces._core.term import Multiplier
from elm.spaces.additive.collinearity import redundant_terms
from elm.spaces.additive.design import AdditiveDesign
from elm.spaces.by import By
from elm.spaces.factor import Factor, require_repeated_levels
from elm.spaces.linear import Linear
from elm.spaces.random import Random
from elm.spaces.spline import BSpline, NaturalSpline

MAX_TERMS = 500


@dataclass(frozen=True)
class Additive(Space):
    """A sum of functions of one or a few columns each.

    Parameters
    ----------
    terms : mapping or sequence, optional
        A space for each column name or position, or for a tuple of them; columns not named are
        left out. A sequence gives a space for each column in turn, or lists (columns, space) or
        (columns, space, name), in which a column may come more than once. None, for one space or
        for all, chooses: a `Factor` for labels, `Linear` for two distinct values, else a spline.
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
        if not pairs or not all(len(t) in (2, 3) and isinstance(t[1], Space | None) for t in pairs):
            raise InputError("terms must map columns to spaces, as in Additive({'age': BSpline()})")
        if any(isinstance(space, Additive) for _, space, *_ in pairs):
            raise InputError("terms: an Additive cannot be a term; list its terms here instead")
        object.__setattr__(self, "terms", pairs)

    def groups(self, sites: Sites) -> list[int]:
        terms = self._terms(sites)
        return [k for term in terms if term.space for k in term.space.groups(term.sites)]

    def factors(self, sites: Sites) -> list[int]:
        terms = self._terms(sites)
        return [k for term in terms for k in (term.space or Linear()).factors(term.sites)]

    def bind(self, sites: Sites) -> AdditiveDesign:
        if sites.support is not None:
            raise InputError(
                "space: Additive is for regressions; a density takes a spline, Triogram or Tensor"
            )
        terms, designs, warnings = self._terms(sites), {}, []
        multipliers: dict[str, Multiplier] = {}
        if len(terms) > MAX_TERMS:
            raise InputError(f"x has {len(terms):,} terms and Additive takes at most {MAX_TERMS}")
        for name, subset, space, is_named in terms:
            if all(np.ptp(sites.x[:, position]) == 0 for position in subset.used):
                warnings.append(f"column {name!r} is constant and was dropped")
                continue
            with _naming(name if is_named or isinstance(space, By) else None):
                if isinstance(space, By):
                    has_common = any(t.sites.used == subset.used and _is_smooth(t) for t in terms)
                    designs[name], multiplier = space.bind_term(subset, has_common)
                    multipliers |= {name: multiplier} if multiplier else {}
                else:
                    designs[name] = (space or default_term(subset)).bind(subset)
        if not designs:
            raise InputError("x: every column is constant, so there is nothing to fit")
        if any(term.is_named for term in terms):
            small = AdditiveDesign(designs, sites, multipliers=multipliers).basis(0.05)
            spanned, overlapping = redundant_terms(small, sites.x)
            designs = {name: part for name, part in designs.items() if name not in spanned}
            warnings += [
                f"the term {name} is collinear with the others, and was dropped" for name in spanned
            ]
            warnings += [
                f"the term {name} is partly collinear with earlier ones" for name in overlapping
            ]
        design = AdditiveDesign(designs, sites, self.select, multipliers)
        design.warnings = (*warnings, *(w for part in designs.values() for w in part.warnings))
        return design

    def _terms(self, sites: Sites) -> list[_Term]:
        """Those that were given, and then any factor that a `By` needs."""
        terms: list[_Term] = []
        kinds = set()
        entries: Any = self.terms or [(position, None) for position in sites.used]
        for key, space, *named in entries:
            subset = sites.select(*sites.positions("terms", key))
            name = ", ".join(sites.columns[position].name for position in subset.used)
            if isinstance(space, By):
                name += f" by {sites.columns[space.position(sites)].name}"
            if isinstance(space, Random) and any(term.name == name for term in terms):
                name += " (random)"
            signature = frozenset(subset.used), name.partition(" by ")[2], isinstance(space, Random)
            kind = named[0] if named else signature
            if kind in kinds:
                raise InputError(
                    f"terms: {(*named, name)[0]!r} is given twice; give each term once"
                )
            kinds.add(kind)
            terms.append(_Term((*named, name)[0], subset, space, bool(named)))
        for _, _, space, _ in tuple(terms):
            if isinstance(space, By) and space.is_by_level(sites) and not space.shared:
                by = sites.select(space.position(sites))
                if not any(t.sites.used == by.used and not isinstance(t.space, By) for t in terms):
                    terms.append(_Term(sites.columns[by.used[0]].name, by, Factor(), False))
        return terms


class _Term(NamedTuple):
    name: str
    sites: Sites
    space: Space | None
    is_named: bool  # by the user


def _is_smooth(term: _Term) -> bool:
    return not isinstance(term.space, By | Random)


@contextmanager
def _naming(term: str | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if term is None:
            raise
        raise InputError(f"in the term {term}: {error}") from None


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
