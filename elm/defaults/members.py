"""The members for each kind of problem, and the lengths of their chains."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from elm.defaults import classes, hazards, tables
from elm.defaults.chains import chain
from elm.defaults.problem import Problem, describe
from elm.families._core.family import Family
from elm.inputs import Sample
from elm.search import RJMCMC, AdaptivePenalty, GlobalPenalty, Stepwise
from elm.search._core.search import Defaults, Search
from elm.search.stack import Member
from elm.spaces import ANOVA, Additive, BSpline, Linear, Tensor, ThinPlate, Triogram
from elm.spaces._core import hooks
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Purpose
from elm.spaces.automatic import Automatic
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
_CURVE = [
    _ADAPTIVE._replace(prior=1.5),
    _FREE_KNOTS,
    # A smoothing prior would round off the jumps that this one is there for.
    Member(
        chain(1000, "unit-information"), BSpline(1), "broken line", 1.35, 0.15, is_screened=True
    ),
    Member(GlobalPenalty(), RankedSpline(), "towards a line", prior=0.2),
    Member(GlobalPenalty(), FIRST_ORDER, "towards a constant", prior=0.15),
]
_SURFACE = [
    Member(GlobalPenalty(), Tensor(_SECOND, _SECOND), "tensor"),
    Member(GlobalPenalty(), Tensor(_THIRD, _THIRD), "tensor, third differences"),
    Member(GlobalPenalty(), Tensor(FIRST_ORDER, FIRST_ORDER), "tensor, towards a constant"),
    Member(AdaptivePenalty(), Additive(), "additive"),
    Member(GlobalPenalty(), Additive([FIRST_ORDER, FIRST_ORDER]), "additive, towards a constant"),
    Member(GlobalPenalty(), Linear(), "plane"),
    _TRIOGRAM,
]
# Where a normal density is right, anything added to it is noise, so the rest must earn their share.
_DENSITY = [
    Member(AdaptivePenalty(), _SKEW, "adaptive, third differences"),
    Member(AdaptivePenalty(), _SECOND, "adaptive, second differences", 1.2),
    Member(chain(400), _SKEW, "free knots", 1.6, is_screened=True),
    Member(chain(200), BSpline(1), "broken line", 2.0, is_screened=True),
]
# If the last time is an event, no exposure follows it, and an adaptive penalty makes a spike there.
_HAZARD = [
    Member(GlobalPenalty(), LogTimeSpline(penalty_order=2), "towards Weibull's", prior=1.0),
    Member(GlobalPenalty(), None, "towards Gompertz's", prior=0.5),
    Member(GlobalPenalty(), FIRST_ORDER, "towards a constant"),
    *_DENSITY[2:],
]
_BIVARIATE_DENSITY = [
    Member(GlobalPenalty(), Tensor(), "tensor"),
    Member(AdaptivePenalty(), Tensor(_SECOND, _SECOND), "adaptive tensor"),
    _TRIOGRAM._replace(search=chain(600), variance_factor=1.4),
]


def default_members(family: Family, space: Space, sample: Sample) -> Defaults:
    """The members for this problem, with chains as long as it needs and can afford."""
    problem = describe(family, space, sample)
    kind = problem.space_kind
    is_table = len(problem.sites.used) > 1 and problem.is_regression and not problem.is_surface
    if sample.whole is not None:
        return Defaults([AdaptivePenalty()])
    if sample.times is not None:  # no row can be left out, to weigh one member against another
        return Defaults([Stepwise() if space.is_searched else GlobalPenalty()])
    if problem.task == "classes" and kind in (Automatic, ANOVA):
        return Defaults(classes.members(problem))
    if problem.task == "hazard regression" and kind is Automatic:
        return Defaults(hazards.members(problem))
    if kind is ANOVA:
        return Defaults(tables.products(problem), (Stepwise(), space))
    if kind is Automatic and is_table:
        return Defaults(tables.sums(problem) + tables.products(problem), (Stepwise(), ANOVA()))
    if kind in (Additive, BSpline) and (alone := _one_search(problem)):
        return Defaults([alone])
    if sample.groups is not None:  # a random effect needs a penalty
        is_small = len(sample.x) <= _MOST_FOLDED
        return Defaults([_GLOBAL, _ADAPTIVE] if is_small else [AdaptivePenalty()])
    members = _for_few_columns(problem)
    growth = _growth(members, problem)
    return Defaults([sized for member in members if (sized := _sized(member, growth))])


def _one_search(problem: Problem) -> Search | None:
    """For a model with no curve in it, or with a curvature that an average of means would lose."""
    basis = problem.family.design(problem.space, problem.sample, _GLOBAL.search.purpose).basis(0.1)
    has_curve = any(block.is_ordered and len(block.places) for block in basis.roughness().groups)
    if problem.space_kind is Additive and not has_curve:
        return GlobalPenalty()
    parts = hooks.summands(basis)
    is_curved = any(getattr(part, "shape", None) in ("convex", "concave") for part in parts)
    return AdaptivePenalty() if is_curved and not problem.has_identity_link else None


def _for_few_columns(problem: Problem) -> list[Member]:
    if problem.space_kind is Automatic and problem.is_surface:
        return _SURFACE if problem.is_regression else _BIVARIATE_DENSITY
    if not (problem.space_kind is Automatic and problem.is_curve):
        return _for_one_space(problem)
    return _CURVE if problem.is_regression else _HAZARD if problem.task == "hazard" else _DENSITY


def _for_one_space(problem: Problem) -> list[Member]:
    """Every member takes the user's space, or the sum of terms."""
    space, kind = problem.space, problem.space_kind
    if kind is Triogram:
        return [_ADAPTIVE, _TRIOGRAM if problem.is_regression else _BIVARIATE_DENSITY[-1]]
    shape = getattr(space, "shape", None)
    if shape and space == BSpline(shape=shape) and problem.is_regression:  # those of any curve
        return [
            m._replace(space=replace(cast(BSpline, m.space or space), shape=shape)) for m in _CURVE
        ]
    members = [_GLOBAL, _ADAPTIVE] if kind is Additive else [_ADAPTIVE]
    is_open = kind in (Automatic, Additive, Tensor) or getattr(space, "penalty_order", 0) is None
    if is_open and problem.family.penalty_orders == (2, 3):
        members.append(Member(_SecondOrder(), None, "adaptive, second differences", prior=1.0))
    if problem.moves_knots and kind not in (Tensor, ThinPlate):
        members.append(_FREE_KNOTS if problem.is_regression else _DENSITY[2]._replace(space=None))
    return members


def _growth(members: list[Member], problem: Problem) -> float:
    """What to multiply the length of each chain by. More terms or rows support more knots."""
    design, sample, is_regression = problem.design, problem.sample, problem.is_regression
    terms, is_curve = len(design.basis(0.1).terms()) or 1, problem.is_curve
    wanted = terms * min(max(sample.n / (500 if is_regression and is_curve else 1500), 1.0), 2.0)
    is_quadratic = is_regression and problem.family.bind(design, sample).is_quadratic
    if not is_regression or (is_curve and is_quadratic):  # a step does not pass over the rows
        return wanted
    if sample.n < _FEWEST_ROWS * terms:
        return 0.0
    steps = sum(m.search.iterations for m in members if isinstance(m.search, RJMCMC))
    passes = max(terms / 2, 1) ** 2 / (4 if is_quadratic else 1)
    return min(wanted, _ROW_STEPS / max(steps * passes * len(sample.x), 1))


def _sized(member: Member, growth: float) -> Member | None:
    """The member with its chain, if any, at this length; None if that is too short."""
    if not isinstance(member.search, RJMCMC):
        return member
    if (steps := round(member.search.iterations * growth)) < _FEWEST_STEPS:
        return None
    return member._replace(search=replace(member.search, iterations=steps))
