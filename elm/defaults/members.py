"""The members for each kind of problem, and the lengths of their chains."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

from elm.defaults import classes, hazards, tables
from elm.defaults.chains import chain
from elm.families._core.family import Family
from elm.families.covariate_hazard import CovariateHazard
from elm.families.log_hazard import LogHazard
from elm.families.multinomial import Multinomial
from elm.inputs import Sample
from elm.search import RJMCMC, AdaptivePenalty, GlobalPenalty, Stepwise
from elm.search._core.search import Defaults, Search
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, BSpline, Linear, Tensor, ThinPlate, Triogram
from elm.spaces._core import hooks
from elm.spaces._core.design import AdaptableDesign, Design, Space
from elm.spaces._core.sites import Purpose, Sites
from elm.spaces.automatic import Automatic, is_surface
from elm.spaces.spline.design import SplineDesign
from elm.spaces.spline.ranked import FIRST_ORDER, LogTimeSpline, NormalisedSpline, RankedSpline

_FEWEST_ROWS = 20  # for each term; with fewer, moving knots beyond a plain curve finds only noise
_ROW_STEPS = 3e6  # rows × steps, about a second, for chains whose steps pass over the rows
# Grouped rows. With more, the adaptive penalty's own evidence can choose between the two members,
# at a tenth of the cost of folds.
_MOST_FOLDED = 3000
_FEWEST_STEPS = 100  # a shorter chain has hardly left its start


class _SecondOrder(AdaptivePenalty):
    """The adaptive penalty, with second differences wherever a space leaves the order open."""

    purpose = Purpose(penalty_order=2)


_SECOND, _THIRD, _SKEW = BSpline(penalty_order=2), BSpline(penalty_order=3), NormalisedSpline()
_ADAPTIVE = Member(AdaptivePenalty(), None, "adaptive penalty", prior=1.0)
_GLOBAL = Member(GlobalPenalty(), None, "global penalty")  # first, so that tests are made in it
_FREE_KNOTS = Member(chain(1500), None, "free knots", prior=1.0)
_TRIOGRAM = Member(chain(2400, keep=80), None, "triogram", 1.2)
_CURVE = (
    _ADAPTIVE._replace(prior=1.5),
    _FREE_KNOTS,
    # A smoothing prior would round off the jumps that this one is there for.
    Member(
        chain(1000, "unit-information"), BSpline(1), "broken line", 1.35, 0.15, is_screened=True
    ),
    Member(GlobalPenalty(), RankedSpline(), "towards a line", prior=0.2),
    Member(GlobalPenalty(), FIRST_ORDER, "towards a constant", prior=0.15),
)
_SURFACE = (
    Member(GlobalPenalty(), Tensor(_SECOND, _SECOND), "tensor", prior=1.0),
    Member(GlobalPenalty(), Tensor(_THIRD, _THIRD), "tensor, third differences"),
    Member(GlobalPenalty(), Tensor(FIRST_ORDER, FIRST_ORDER), "tensor, towards a constant"),
    Member(AdaptivePenalty(), Additive(), "additive"),
    Member(GlobalPenalty(), Additive([FIRST_ORDER, FIRST_ORDER]), "additive, towards a constant"),
    Member(GlobalPenalty(), Linear(), "plane"),
    _TRIOGRAM,
)
# Where a normal density is right, anything added to it is noise, so the rest must earn their share.
_DENSITY = (
    Member(AdaptivePenalty(), _SKEW, "adaptive, third differences"),
    Member(AdaptivePenalty(), _SECOND, "adaptive, second differences", 1.2),
    Member(chain(400), _SKEW, "free knots", 1.6, 0.1, is_screened=True),
    Member(chain(200), BSpline(1), "broken line", 2.0, 0.1, is_screened=True),
)
# If the last time is an event, no exposure follows it, and an adaptive penalty makes a spike there.
_HAZARD = (
    Member(GlobalPenalty(), LogTimeSpline(penalty_order=2), "towards Weibull's", prior=1.0),
    Member(GlobalPenalty(), None, "towards Gompertz's", prior=0.5),
    Member(GlobalPenalty(), FIRST_ORDER, "towards a constant"),
    *_DENSITY[2:],
)
_BIVARIATE_DENSITY = (
    Member(GlobalPenalty(), Tensor(), "tensor"),
    Member(AdaptivePenalty(), Tensor(_SECOND, _SECOND), "adaptive tensor"),
    _TRIOGRAM._replace(search=chain(600), variance_factor=1.4),
)


def default_members(family: Family, space: Space, sample: Sample) -> Defaults:
    """The members for this problem, with chains as long as it needs and can afford."""
    sites = family.sites(sample, Purpose(free_knots=True))
    is_table = len(sites.used) > 1 and sites.support is None and not is_surface(sites)
    if sample.whole is not None:
        return Defaults([AdaptivePenalty()])
    if sample.times is not None:  # no row can be left out, to weigh one member against another
        return Defaults([Stepwise() if space.is_searched else GlobalPenalty()])
    if isinstance(family, Multinomial) and isinstance(space, Automatic | ANOVA):
        return Defaults(classes.members(family, space, sample))
    if isinstance(family, CovariateHazard) and isinstance(space, Automatic):
        return Defaults(hazards.members(family, sample))
    if isinstance(space, ANOVA):
        return Defaults(tables.products(family, space, sample), (Stepwise(), space))
    if isinstance(space, Automatic) and is_table:
        members = *tables.sums(family, sample), *tables.products(family, ANOVA(), sample)
        return Defaults(members, (Stepwise(), ANOVA()))
    if (alone := _one_search(family, space, sample)) is not None:
        return Defaults([alone])
    if sample.groups is not None:  # a random effect needs a penalty
        is_small = len(sample.x) <= _MOST_FOLDED
        return Defaults([_GLOBAL, _ADAPTIVE] if is_small else [AdaptivePenalty()])
    return Defaults(_for_few_columns(family, space, sample, sites))


def _one_search(family: Family, space: Space, sample: Sample) -> Search | None:
    """For a model with no curve in it, or with a curvature that an average of means would lose."""
    if not isinstance(space, Additive | BSpline):
        return None
    basis = family.design(space, sample, _GLOBAL.search.purpose).basis(0.1)
    has_curve = any(own.is_ordered and len(own.places) for own in basis.roughness().groups)
    if isinstance(space, Additive) and not has_curve:
        return GlobalPenalty()
    parts = hooks.summands(basis)
    is_curved = any(getattr(part, "shape", None) in ("convex", "concave") for part in parts)
    return AdaptivePenalty() if is_curved and getattr(family, "link", "log") != "identity" else None


def _for_few_columns(family: Family, space: Space, sample: Sample, sites: Sites) -> list[Member]:
    design = family.design(space, sample, Purpose(free_knots=True))
    members: tuple[Member, ...]
    if isinstance(space, Automatic) and is_surface(sites):
        members = _SURFACE if sites.support is None else _BIVARIATE_DENSITY
    elif not (isinstance(space, Automatic) and isinstance(design, SplineDesign)):
        members = _for_one_space(family, space, design)
    elif sites.support is None:
        members = _CURVE
    else:  # as in BIC, the price of flexibility grows with log n, while a real gain grows with n
        price = math.log(max(sample.n, 2)) / math.log(200)
        members = _HAZARD if isinstance(family, LogHazard) else _DENSITY
        members = tuple(
            m._replace(variance_factor=1 + (m.variance_factor - 1) * price) for m in members
        )
    growth = _growth(members, family, design, sample)
    return [sized for member in members if (sized := _sized(member, growth))]


def _for_one_space(family: Family, space: Space, design: Design) -> tuple[Member, ...]:
    """Every member takes the user's space, or the sum of terms."""
    if isinstance(space, Triogram):
        return _ADAPTIVE, _TRIOGRAM if design.support is None else _BIVARIATE_DENSITY[-1]
    shape = getattr(space, "shape", None)
    if shape and space == BSpline(shape=shape) and design.support is None:  # those of any curve
        own = (cast(BSpline, member.space or space) for member in _CURVE)
        return tuple(
            m._replace(space=replace(s, shape=shape)) for m, s in zip(_CURVE, own, strict=True)
        )
    members = [_GLOBAL, _ADAPTIVE] if isinstance(space, Additive) else [_ADAPTIVE]
    has_parts = isinstance(space, Automatic | Additive | Tensor)
    is_open = has_parts or getattr(space, "penalty_order", 0) is None
    if is_open and family.penalty_orders == (2, 3):
        members.append(Member(_SecondOrder(), None, "adaptive, second differences", prior=1.0))
    if isinstance(design, AdaptableDesign) and not isinstance(space, Tensor | ThinPlate):
        members.append(_FREE_KNOTS if design.support is None else _DENSITY[2]._replace(space=None))
    return tuple(members)


def _growth(members: tuple[Member, ...], family: Family, design: Design, sample: Sample) -> float:
    """What to multiply the length of each chain by. More terms or rows support more knots."""
    terms, is_curve = len(design.basis(0.1).terms()) or 1, isinstance(design, SplineDesign)
    is_regression = design.support is None
    wanted = terms * min(max(sample.n / (500 if is_regression and is_curve else 1500), 1.0), 2.0)
    is_quadratic = is_regression and family.bind(design, sample).is_quadratic
    if not is_regression or (is_curve and is_quadratic):  # a step does not pass over the rows
        return wanted
    if sample.n < _FEWEST_ROWS * terms:
        return 0.0
    steps = sum(m.search.iterations for m in members if isinstance(m.search, RJMCMC))
    passes = max(terms / 2, 1) ** 2 / (4 if is_quadratic else 1)
    return min(wanted, _ROW_STEPS / max(steps * passes * len(sample.x), 1))


def _sized(member: Member, growth: float) -> Member | None:
    """A chain at its length, trusted less if that is short; or None if it is too short."""
    if not isinstance(member.search, RJMCMC):
        return member
    if (steps := round(member.search.iterations * growth)) < _FEWEST_STEPS:
        return None
    search = replace(member.search, iterations=steps)
    return member._replace(search=search, prior=member.prior * min(growth, 1))
