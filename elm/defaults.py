"""The members of the default stack, for each kind of problem.

Penalties win on smooth truths and free knots on rough ones, so every stack has both if it can.
Real data have clumps, gaps and far points, so it also has a tame member, which shrinks to a
constant on an axis halfway between x and its rank. Chains are short, because the stack needs a
good average and not the whole posterior.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any

from elm.families.base import Family, Purpose
from elm.families.gaussian import Gaussian
from elm.families.log_hazard import LogHazard
from elm.inputs import Sample
from elm.search import RJMCMC, AdaptivePenalty, GlobalPenalty
from elm.search.stack import Member
from elm.spaces import Additive, BSpline, Linear, Tensor, Triogram
from elm.spaces.automatic import Automatic, is_surface
from elm.spaces.base import AdaptableDesign, Design, Space
from elm.spaces.spline.design import SplineDesign
from elm.spaces.spline.placement import has_long_gap
from elm.spaces.spline.ranked import RankedSpline

_FEWEST_ROWS = 20  # for each term, if a chain is to be run on more than least squares of a curve
_ROW_STEPS = 3e6  # rows × steps that the chains may cost if each step passes over the rows
_FEWEST_STEPS = 100


class _SecondOrder(AdaptivePenalty):
    """The adaptive penalty, with second differences wherever a space leaves the order open."""

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=2)


def _chain(steps: int, **settings: Any) -> RJMCMC:
    return RJMCMC(steps, chains=1, keep=40, **settings)


_SECOND, _THIRD = BSpline(penalty_order=2), BSpline(penalty_order=3)
_UNIT = {"coefficients": "unit-information"}
_ADAPTIVE = Member(AdaptivePenalty(), None, "adaptive penalty", prior=1.0)
_ADAPTIVE_SECOND = Member(_SecondOrder(), None, "adaptive, second differences", prior=1.0)
_FREE_KNOTS = Member(_chain(1500), None, "free knots", prior=1.0)
_TAME = RankedSpline(1, penalty_order=1)
_CURVE = (
    Member(AdaptivePenalty(), _THIRD, "adaptive, third differences", prior=1.5),
    _FREE_KNOTS,
    Member(_chain(1000, **_UNIT), BSpline(1), "broken line", caution=1.35, prior=0.15),
    Member(GlobalPenalty(), RankedSpline(), "towards a line", prior=0.15),
    Member(GlobalPenalty(), _TAME, "towards a constant", prior=0.15),
)
# Where the smoothest density is right, as a normal one often is, anything added to it is noise.
_DENSITY_KNOTS = (
    Member(_chain(400), None, "free knots", caution=1.6, prior=0.025),
    Member(_chain(200), BSpline(1), "broken line", caution=2.0, prior=0.025),
)
_DENSITY = (
    Member(AdaptivePenalty(), None, "adaptive, third differences", prior=0.025),
    Member(AdaptivePenalty(), _SECOND, "adaptive, second differences", caution=1.4, prior=0.025),
    *_DENSITY_KNOTS,
)
# If the last time is an event, no exposure follows it, and an adaptive penalty makes a spike there.
_HAZARD = (Member(GlobalPenalty(), None, "global penalty"), *_DENSITY_KNOTS)
_TRIOGRAM = Member(_chain(2000, size_prior="poisson"), None, "triogram", caution=1.4, prior=0.25)
_DENSITY_TRIOGRAM = _TRIOGRAM._replace(search=_chain(600, size_prior="poisson"))
_R = RankedSpline(2, penalty_order=1)
_SURFACE = (
    Member(GlobalPenalty(), Tensor(_SECOND, _SECOND), "tensor", prior=1),
    Member(GlobalPenalty(), Tensor(_THIRD, _THIRD), "tensor, third differences"),
    Member(AdaptivePenalty(), Additive(), "additive"),
    Member(GlobalPenalty(), Tensor(_R, _R), "tame tensor"),
    Member(GlobalPenalty(), Additive([_R, _R]), "tame additive"),
    Member(GlobalPenalty(), Linear(), "plane"),
    _TRIOGRAM._replace(search=_chain(1000, size_prior="poisson"), prior=.1),
)
_BIVARIATE_DENSITY = (
    Member(GlobalPenalty(), Tensor(), "tensor"),
    Member(AdaptivePenalty(), Tensor(_SECOND, _SECOND), "adaptive tensor"),
    _DENSITY_TRIOGRAM,
)


def default_members(family: Family, space: Space, sample: Sample) -> list[Member]:
    """The members for this problem, with chains as long as it needs and can afford."""
    sites = family.sites(sample, Purpose(free_knots=True))
    design = space.bind(sites)
    members: tuple[Member, ...]
    if isinstance(space, Automatic) and is_surface(sites):
        members = _SURFACE if sites.support is None else _BIVARIATE_DENSITY
    elif isinstance(space, Automatic) and isinstance(design, SplineDesign):
        members = _for_a_line(family, design, sample.n)
    else:
        members = _for_one_space(family, space, design)
    growth = _growth(members, family, design, sample)
    return [sized for member in members if (sized := _sized(member, growth))]


def _for_a_line(family: Family, design: SplineDesign, n: float) -> tuple[Member, ...]:
    if design.support is not None:
        # As in BIC, the price of flexibility grows with log n, while any real gain grows with n.
        price = math.log(max(n, 2)) / math.log(200)
        members = _HAZARD if isinstance(family, LogHazard) else _DENSITY
        return tuple(m._replace(caution=1 + (m.caution - 1) * price) for m in members)
    return _CURVE[1:] if has_long_gap(design.sites) else _CURVE


def _for_one_space(family: Family, space: Space, design: Design) -> tuple[Member, ...]:
    """Every member takes the user's space, or the sum of terms."""
    is_regression = design.support is None
    if isinstance(space, Triogram):
        return _ADAPTIVE, _TRIOGRAM if is_regression else _DENSITY_TRIOGRAM
    members = [_ADAPTIVE]
    has_parts = isinstance(space, Automatic | Additive | Tensor)
    if (has_parts or getattr(space, "penalty_order", 0) is None) and family.penalty_orders == (
        2,
        3,
    ):
        members.append(_ADAPTIVE_SECOND)
    if isinstance(design, AdaptableDesign):
        members.append(
            _FREE_KNOTS._replace(search=_chain(1500)) if is_regression else _DENSITY_KNOTS[0]
        )
    return tuple(members)


def _growth(members: tuple[Member, ...], family: Family, design: Design, sample: Sample) -> float:
    """What to multiply the length of each chain by."""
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
    steps = round(member.search.iterations * growth)
    if steps < _FEWEST_STEPS:
        return None
    search = replace(member.search, iterations=steps)
    return member._replace(search=search, prior=member.prior * min(growth, 1))
