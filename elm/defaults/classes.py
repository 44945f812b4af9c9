"""The members for several classes. Each shrinks all of its terms, since classes often separate."""

from __future__ import annotations

from dataclasses import replace

from elm.defaults import tables
from elm.defaults.chains import chain
from elm.families.multinomial import Multinomial
from elm.inputs import Sample
from elm.search import GlobalPenalty
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, BSpline, Random, Space
from elm.spaces._core.sites import Purpose
from elm.spaces.dropped import Dropped
from elm.spaces.spline.ranked import FIRST_ORDER

_SHRUNK_LINE = BSpline(1, segments=1, penalty_order=1)
_CELL_STEPS = 3e6  # rows × classes × steps, a few seconds of a chain
_FEWEST_STEPS, _MOST_STEPS = 150, 2000
_PRODUCTS = 40  # the prior mean
_AMPLE = 200  # rows of the smallest class, with which a curve's line needs no penalty


def members(family: Multinomial, space: Space, sample: Sample) -> list[Member]:
    steps = round(min(_CELL_STEPS / (len(sample.x) * len(family.classes)), _MOST_STEPS))
    products = space if isinstance(space, ANOVA) else ANOVA()
    found = [tables.settled(products)]
    if steps >= _FEWEST_STEPS:
        many = replace(chain(steps, keep=20), size_prior="poisson", mean_knots=_PRODUCTS)
        found = [Member(many, products, "products", 1.3, prior=0.5)]
    if isinstance(space, ANOVA):
        return found
    sites = family.sites(sample, Purpose())
    kept = tables.affordable(sites, 2 * sample.n, lambda: tables.selected(family, sample))
    smooth = tables.terms(sites, kept)
    first_order = {name: own or FIRST_ORDER for name, own in smooth.items()}
    lines = {
        name: own if isinstance(own, Random | Dropped) else _SHRUNK_LINE
        for name, own in smooth.items()
    }
    sums = [
        Member(GlobalPenalty(), Additive(first_order), "additive, towards a constant", prior=1.0),
        Member(GlobalPenalty(), Additive(lines), "linear, towards a constant", prior=0.5),
    ]
    if sample.counts[sample.x[:, -1] == len(family.classes) - 1].sum() >= _AMPLE:
        sums.append(Member(GlobalPenalty(), Additive(smooth), "additive", prior=0.5))
    return sums + found
