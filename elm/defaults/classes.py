"""The members for several classes. Each shrinks all of its terms, since classes often separate."""

from __future__ import annotations

from dataclasses import replace

from elm.defaults import tables
from elm.defaults.chains import chain
from elm.defaults.problem import Problem
from elm.search import GlobalPenalty
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, BSpline
from elm.spaces.spline.ranked import FIRST_ORDER

_SHRUNK_LINE = BSpline(1, segments=1, penalty_order=1)
_CELL_STEPS = 3e6  # rows × classes × steps, a few seconds of a chain
_FEWEST_STEPS, _MOST_STEPS = 150, 2000
_PRODUCTS = 40  # the prior mean
_AMPLE = 200  # rows of the smallest class, with which a curve's line needs no penalty


def members(problem: Problem) -> list[Member]:
    sample, sites, counts = problem.sample, problem.sites, problem.class_counts
    steps = round(min(_CELL_STEPS / (len(sample.x) * len(counts)), _MOST_STEPS))
    products = tables.stepwise(problem)
    if steps >= _FEWEST_STEPS:
        many = replace(chain(steps, keep=20), size_prior="poisson", mean_knots=_PRODUCTS)
        products = Member(many, products.space, "products", 1.3)
    if problem.space_kind is ANOVA:
        return [products]
    kept = tables.affordable(sites, 2 * sample.n, lambda: tables.selected(problem))
    smooth = tables.terms(sites, kept)
    first_order = {name: space or FIRST_ORDER for name, space in smooth.items()}
    lines = {name: _SHRUNK_LINE if s is FIRST_ORDER else s for name, s in first_order.items()}
    sums = [
        Member(GlobalPenalty(), Additive(first_order), "additive, towards a constant"),
        Member(GlobalPenalty(), Additive(lines), "linear, towards a constant"),
    ]
    if counts[-1] >= _AMPLE:
        sums.append(Member(GlobalPenalty(), Additive(smooth), "additive"))
    return [*sums, products]
