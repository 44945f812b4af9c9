"""The members for a table: additive fits, and chains that find interactions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from elm.defaults.chains import chain
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.inputs import Sample
from elm.search import AdaptivePenalty, GlobalPenalty, Stepwise
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, Space, Tensor
from elm.spaces._core.sites import Purpose, Sites
from elm.spaces._core.vector import VectorBasis
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.dropped import Dropped
from elm.spaces.random import Random
from elm.spaces.spline.ranked import FIRST_ORDER

_STEPS, _PRODUCTS = 2000, 220  # of each chain, and the prior mean in the one that has many
_FULL_LENGTH, _MOST_SAMPLED = 4000, 50_000  # rows, beyond which chains are shorter, and left out
_MOST_TERMS, _MOST_PAIRS = 20, 3  # in a sum
_WIDE = 10  # levels, of which no one may be enough to show that the factor matters

Terms = dict[tuple[str, ...], Space | None]
Found = list[tuple[int, ...]]  # the columns of some products


class _Settled(Stepwise):
    """With so many rows that no one of them sways the choice, none need be left out in folds."""

    supports_approximate_loo = True


def settled(space: ANOVA) -> Member:
    """In place of chains, where those would take too long."""
    return Member(_Settled(), space, "products, stepwise", prior=1.0)


def products(family: Family, space: ANOVA, sample: Sample) -> list[Member]:
    """A few strong products suit a truth that is simple, and many weak ones most real tables."""
    if len(sample.x) > _MOST_SAMPLED:
        return [settled(space)]
    share = min(math.sqrt(_FULL_LENGTH / len(sample.x)), 1.0)
    few = chain(round(_STEPS * share), keep=round(40 * share))
    many = replace(few, size_prior="poisson", mean_knots=min(_PRODUCTS, sample.n / 2))
    if not (isinstance(family, RowFamily) and family.has_normal_errors):  # its refits cost more
        many = replace(many, iterations=many.iterations // 2)
    return [
        Member(few, space, "few products", 1.3, prior=0.5),
        Member(many, space, "many products", 1.3, prior=0.5),
    ]


def sums(family: Family, sample: Sample) -> list[Member]:
    """A smooth additive fit and a tame one; and a smooth one of what stepwise selection wants."""
    sites, found = family.sites(sample, Purpose()), selected(family, sample)
    names, kept = (
        [column.name for column in sites.columns],
        affordable(sites, sample.n, lambda: found),
    )
    smooth = terms(sites, kept)
    first_order = {name: space or FIRST_ORDER for name, space in smooth.items()}
    members = [
        Member(_penalty(smooth), Additive(smooth), "additive", prior=1.0),
        Member(GlobalPenalty(), Additive(first_order), "additive, towards a constant"),
    ]
    chosen, pairs = terms(sites, _wanted(sites, found)), 0
    for own in found:
        keys = [(names[k],) for k in sorted(own)]
        if (
            len(own) == 2
            and pairs < _MOST_PAIRS
            and all(chosen.get(key, FIRST_ORDER) is None for key in keys)
        ):
            chosen = {key: space for key, space in chosen.items() if key not in keys}
            chosen[keys[0] + keys[1]], pairs = Tensor(), pairs + 1
    if chosen != smooth:
        members.append(Member(_penalty(chosen), Additive(chosen), "selected terms", 1.2, prior=0.5))
    return members


def _wanted(sites: Sites, found: Found) -> set[int]:
    wide = {k for k, column in enumerate(sites.columns) if len(column.levels or ()) > _WIDE}
    return set(list(dict.fromkeys(k for own in found for k in own))[:_MOST_TERMS]) | wide


def affordable(sites: Sites, n: float, found: Callable[[], Found]) -> set[int]:
    """The columns of a sum: all, or if they are too many, those of the products that were found."""
    is_narrow = len(sites.used) <= min(_MOST_TERMS, n / 10)
    return set(sites.used) if is_narrow else _wanted(sites, found())


def selected(family: Family, sample: Sample) -> Found:
    """The columns of each product that stepwise selection keeps, in the order of their entry."""
    nothing_yet = [None] * len(family.spaces(ANOVA()))
    family, some = family.conditional(0, sample.thinned(_MOST_SAMPLED), nothing_yet)
    search = Stepwise(penalty=math.log(max(some.n, 2) * len(some.columns)))
    basis = search.choose(family.likelihood(ANOVA(2), some, search.purpose))[1].basis
    basis = basis.part if isinstance(basis, VectorBasis) else basis
    assert isinstance(basis, ProductBasis)
    return basis.columns_of_products()


def terms(sites: Sites, kept: set[int]) -> Terms:
    """None for a smooth curve.

    Its line is not penalised, so a column that is linear in the earlier ones gets a tame curve.
    """
    spaces: Terms = {}
    lines = np.ones((len(x := sites.x[:: 1 + (len(sites.x) - 1) // _FULL_LENGTH]), 1))
    for k in sites.used:
        column = sites.columns[k]
        space: Space | None = None
        if k not in kept:
            space = Dropped()
        elif column.levels is not None:
            space = Random()
        elif len(np.unique(sites.x[:, k])) <= 2:
            space = FIRST_ORDER
        else:
            more = np.column_stack([lines, (x[:, k] - x[:, k].mean()) / (x[:, k].std() or 1.0)])
            is_new = np.linalg.matrix_rank(more, rtol=1e-5) == more.shape[1]
            lines, space = (more, None) if is_new else (lines, FIRST_ORDER)
        spaces[column.name,] = space
    return spaces


def _penalty(terms: Terms) -> AdaptivePenalty | GlobalPenalty:
    curves = [name for (name, *_), space in terms.items() if space is None]
    return AdaptivePenalty(terms=curves) if curves else GlobalPenalty()
