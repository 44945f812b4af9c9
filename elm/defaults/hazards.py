"""The members for a hazard with covariates, from Cox's lines to products with the time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.defaults import tables
from elm.defaults.problem import Problem
from elm.families.covariate_hazard import time_column
from elm.search import RJMCMC, GlobalPenalty
from elm.search.stack import Member
from elm.spaces import Additive, Factor, Linear, Tensor
from elm.spaces._core.sites import Sites
from elm.spaces.additive.collinearity import redundant_terms
from elm.spaces.spline.ranked import FIRST_ORDER
from elm.spaces.timed import BASELINE, FreeBaseline

_PRODUCTS = 15  # for each covariate, the prior mean in the chain that has many
_FEW_LEVELS, _FEWEST_EVENTS = 6, 5


def members(problem: Problem) -> list[Member]:
    sites, time = problem.sites, time_column(problem.sample.columns)
    sites = sites.select(*(k for k in sites.used if k != time))
    events = float(sites.counts.sum())
    kept = tables.affordable(sites, 2 * events, lambda: tables.selected(problem)) - {time}
    baseline = FreeBaseline() if problem.has_trend else BASELINE
    smooth = {(sites.columns[time].name,): baseline, **tables.terms(sites, kept)}
    first_order = {name: space or FIRST_ORDER for name, space in smooth.items()}
    smooth |= _unshrunk(sites, kept)
    lines = {name: space or Linear() for name, space in smooth.items()}
    # A row is left out of one bin at a time, which flatters a member that can follow its others.
    sums = [
        Member(GlobalPenalty(), Additive(smooth), "proportional", 1.3),
        Member(GlobalPenalty(), Additive(lines), "proportional, linear", prior=0.5),
        Member(
            GlobalPenalty(), Additive(first_order), "proportional, towards no effect", prior=0.5
        ),
    ]
    if not problem.is_proportional and len(kept) == len(sites.used):
        sums.append(Member(GlobalPenalty(), None, "effects that drift", 1.3))
    if not problem.is_proportional and len(sites.used) == 1 and None in smooth.values():
        tensor = Tensor(FIRST_ORDER, FIRST_ORDER)
        sums.append(Member(GlobalPenalty(), tensor, "tensor", 1.3, prior=0.5))
    return sums + _products(problem, len(sites.used))


def _unshrunk(sites: Sites, kept: set[int]) -> tables.Terms:
    """Plain terms for groups that all have events, so that their ratios have honest intervals."""
    plain: tables.Terms = {}
    for k in kept:
        column, index = sites.columns[k], np.unique(sites.x[:, k], return_inverse=True)[1]
        events, most = np.bincount(index, sites.counts), _FEW_LEVELS if column.levels else 2
        if 1 < len(events) <= most and events.min() >= _FEWEST_EVENTS:
            plain[column.name,] = Factor() if column.levels else Linear()
    terms = {(sites.columns[k].name,): Linear() for k in kept if sites.columns[k].levels is None}
    small = Additive(terms | plain).bind(sites).basis() if plain else None
    return plain if small is None or not any(redundant_terms(small, sites.x)) else {}


def _products(problem: Problem, covariates: int) -> list[Member]:
    """The chains of a table, but shorter, since every row has become several."""
    chains = []
    for member in tables.products(problem)[: 1 + (covariates > 1)]:
        if isinstance(search := member.search, RJMCMC):
            mean = search.mean_knots and min(search.mean_knots, _PRODUCTS * covariates)
            search = replace(search, iterations=search.iterations // 2, mean_knots=mean)
        chains.append(member._replace(search=search, variance_factor=1.15, prior=1.0))
    return chains
