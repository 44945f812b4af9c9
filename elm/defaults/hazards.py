"""The members for a hazard with covariates, from Cox's lines to products with the time."""

from __future__ import annotations

from elm.defaults import tables
from elm.families.covariate_hazard import CovariateHazard, time_column
from elm.inputs import Sample
from elm.search import GlobalPenalty
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, Linear
from elm.spaces._core.sites import Purpose
from elm.spaces.spline.tame import TAME
from elm.spaces.timed import BASELINE


def members(family: CovariateHazard, sample: Sample) -> list[Member]:
    sites, time = family.sites(sample, Purpose()), time_column(sample.columns)
    sites = sites.select(*(k for k in sites.used if k != time))
    events = float(sites.counts.sum())
    kept = tables.affordable(sites, 2 * events, lambda: tables.selected(family, sample)) - {time}
    smooth = {(sites.columns[time].name,): BASELINE, **tables.terms(sites, kept)}
    lines = {name: space or Linear() for name, space in smooth.items()}
    tame = {name: space or TAME for name, space in smooth.items()}
    found = [
        Member(GlobalPenalty(), Additive(smooth), "proportional"),
        Member(GlobalPenalty(), Additive(lines), "proportional, linear", prior=0.5),
        Member(GlobalPenalty(), Additive(tame), "proportional, towards no effect", prior=0.5),
    ]
    if not family.proportional and len(kept) == len(sites.used):
        found.append(Member(GlobalPenalty(), None, "effects that drift"))
    return found + tables.products(family, ANOVA(), sample)
