"""The members for a table: additive fits, and chains that find interactions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from elm.defaults.chains import chain
from elm.defaults.problem import Problem
from elm.search import AdaptivePenalty, GlobalPenalty, Stepwise
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, Space, Tensor
from elm.spaces._core.sites import Sites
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
Products = list[tuple[int, ...]]  # the columns of some products


class _WithoutFolds(Stepwise):
    """With so many rows that no one of them sways the choice, none need be left out in folds."""

    supports_approximate_loo = True


def _anova(problem: Problem) -> Space:
    return problem.space if problem.space_kind is ANOVA else ANOVA()


def stepwise(problem: Problem) -> Member:
    """In place of chains, where those would take too long."""
    return Member(_WithoutFolds(), _anova(problem), "products, stepwise")


def products(problem: Problem) -> list[Member]:
    """A few strong products suit a truth that is simple, and many weak ones most real tables."""
    sample, space = problem.sample, _anova(problem)
    if len(sample.x) > _MOST_SAMPLED:
        return [stepwise(problem)]
    share = min(math.sqrt(_FULL_LENGTH / len(sample.x)), 1.0)
    few = chain(round(_STEPS * share), keep=round(40 * share))
    many = replace(few, size_prior="poisson", mean_knots=min(_PRODUCTS, sample.n / 2))
    if not problem.has_normal_errors:  # its refits cost more
        many = replace(many, iterations=many.iterations // 2)
    return [Member(few, space, "few products", 1.3), Member(many, space, "many products", 1.3)]


def sums(problem: Problem) -> list[Member]:
    """Additive fits: smooth, shrunk towards a constant, and of the terms selected stepwise."""
    sites, selection = problem.sites, selected(problem)
    kept = affordable(sites, problem.sample.n, lambda: selection)
    smooth = terms(sites, kept)
    first_order = {name: space or FIRST_ORDER for name, space in smooth.items()}
    members = [
        Member(_penalty(smooth), Additive(smooth), "additive"),
        Member(GlobalPenalty(), Additive(first_order), "additive, towards a constant"),
    ]
    chosen, pairs = terms(sites, _wanted(sites, selection)), 0
    for product in selection:
        keys = [(sites.columns[k].name,) for k in sorted(product)]
        are_curves = all(chosen.get(key, FIRST_ORDER) is None for key in keys)
        if len(product) == 2 and pairs < _MOST_PAIRS and are_curves:
            chosen = {key: space for key, space in chosen.items() if key not in keys}
            chosen[keys[0] + keys[1]], pairs = Tensor(), pairs + 1
    if chosen != smooth:
        members.append(Member(_penalty(chosen), Additive(chosen), "selected terms", 1.2))
    return members


def _wanted(sites: Sites, selection: Products) -> set[int]:
    wide = {k for k, column in enumerate(sites.columns) if len(column.levels or ()) > _WIDE}
    return set(list(dict.fromkeys(k for each in selection for k in each))[:_MOST_TERMS]) | wide


def affordable(sites: Sites, n: float, select: Callable[[], Products]) -> set[int]:
    """The columns of a sum: all, or if they are too many, those of the selected products."""
    is_narrow = len(sites.used) <= min(_MOST_TERMS, n / 10)
    return set(sites.used) if is_narrow else _wanted(sites, select())


def selected(problem: Problem) -> Products:
    """The columns of each product that stepwise selection keeps, in the order of their entry."""
    nothing_yet = [None] * len(problem.family.spaces(ANOVA()))
    family, some = problem.family.conditional(0, problem.sample.thinned(_MOST_SAMPLED), nothing_yet)
    search = Stepwise(penalty=math.log(max(some.n, 2) * len(some.columns)))
    basis = search.choose(family.likelihood(ANOVA(2), some, search.purpose))[1].basis
    basis = basis.part if isinstance(basis, VectorBasis) else basis
    return cast(ProductBasis, basis).columns_of_products()


def terms(sites: Sites, kept: set[int]) -> Terms:
    """None for a smooth curve.

    Its line is not penalised, so a column that is linear in the earlier ones gets `FIRST_ORDER`.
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
