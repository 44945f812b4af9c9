"""From a space for the covariates to one for the covariates and the time."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from elm.errors import InputError
from elm.spaces._core.changes import Deletions
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.sites import Key, Sites
from elm.spaces.additive.design import AdditiveDesign
from elm.spaces.additive.space import Additive
from elm.spaces.anova import ANOVA
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.design import ProductDesign
from elm.spaces.anova.hinges import padded, unpadded
from elm.spaces.automatic import Automatic
from elm.spaces.by.space import By, CentredBy
from elm.spaces.factor import Factor
from elm.spaces.interaction import Interaction
from elm.spaces.linear import Linear
from elm.spaces.spline.ranked import FIRST_ORDER, LogTimeSpline
from elm.spaces.tensor import Tensor
from elm.spaces.thin_plate import ThinPlate
from elm.spaces.triogram import Triogram

BASELINE = LogTimeSpline(penalty_order=2)
_MOST_DRIFTING = 6  # levels of a factor, each of which then has a curve in time
# The share of a covariate's variance that the time must explain for the baseline to be left free.
# In the benchmark's 20 tables of fixed covariates it is at most 0.03; age at entry has 0.8 to 0.9.
TREND = 0.1

Terms = list[tuple[Key, Space | None]]


def in_time(space: Space, sites: Sites, time: int, proportional: bool, trend: float) -> Space:
    """A sum gains a baseline in the time. Any other space is one for the covariates."""
    covariates = tuple(k for k in sites.used if k != time)
    if isinstance(space, Automatic) and sites.free_knots:
        space = ANOVA()
    if isinstance(space, ANOVA):
        forbid = (*space.forbid, time) if proportional else space.forbid
        return _Products(
            space.max_order,
            allow=space.allow,
            forbid=forbid,
            starts_with_lines=not proportional,
            free_column=time if trend > TREND else None,
        )
    if isinstance(space, Tensor | ThinPlate | Triogram) and len(covariates) == 1:
        space = Additive([((*covariates, time), space)])
    elif isinstance(space, Automatic) and sites.penalty_order and not proportional:
        space = Additive(_drifting(sites, time, covariates))
    elif not isinstance(space, Additive) or space.terms is None:
        select = isinstance(space, Additive) and space.select
        space = Additive(_each(space, sites, covariates), select=select)
    terms, has_baseline = list(cast(Terms, space.terms)), False
    for key, term, *_ in terms:
        used = sites.positions("terms", key)
        is_product = isinstance(term, By) or (isinstance(term, Interaction) and len(used) > 1)
        has_baseline |= time in used and not is_product
        used += [term.position(sites)] if isinstance(term, By) else []
        if proportional and time in used and len(used) > 1:
            names = " and ".join(sites.columns[k].name for k in used)
            raise InputError(f"proportional=True forbids a term in {names}; leave out one of them")
    baseline: Space | None = BASELINE if sites.penalty_order else None
    if trend > TREND or all(_is_parametric(term, sites, key) for key, term, *_ in terms):
        baseline = FreeBaseline()
    return space if has_baseline else replace(space, terms=[(time, baseline), *terms])


@dataclass(frozen=True, kw_only=True)
class _Products(ANOVA):
    # Hazards that cross may show no main effect, which a greedy search would wait for.
    starts_with_lines: bool
    free_column: int | None  # the time, if no covariate may be selected in place of it

    def bind(self, sites: Sites) -> Design:
        if isinstance(design := super().bind(sites), ProductDesign):
            if self.free_column is not None:
                design = _ProductsWithBaseline(design, sites, self.free_column)
            design.starts_with_lines = self.starts_with_lines
        return design


class _ProductsWithBaseline(ProductDesign):
    """A search starts with every hinge in the time, and no greedy step removes one."""

    def __init__(self, plain: ProductDesign, sites: Sites, time: int) -> None:
        super().__init__(plain.basis(), np.array(plain.hierarchy.may_meet), sites)
        self.warnings, rising = plain.warnings, self.hinges.rising
        in_time = rising[self.hinges.axes[rising] == self.frame.columns.index(time)]
        self._baseline = [(hinge,) for hinge in in_time.tolist()]

    @property
    def usual_size(self) -> int:
        return min(super().usual_size + len(self._baseline), self.largest_size)

    @property
    def largest_size(self) -> int:
        return super().largest_size + len(self._baseline)

    def start(self, rng: np.random.Generator | None = None) -> ProductBasis:
        basis = super().start(rng)
        products = dict.fromkeys([*unpadded(basis.products), *self._baseline])
        return basis.with_products(padded(list(products), self.order))

    def deletions(self, basis: ProductBasis) -> Deletions:
        every, products = super().deletions(basis), unpadded(basis.products)
        positions = every.constraints.columns[:, 0]
        allowed = np.flatnonzero([products[k] not in self._baseline for k in positions])
        return Deletions(every.constraints.take(allowed), lambda k: every.apply(allowed[k]))


@dataclass(frozen=True)
class FreeBaseline(Space):
    """A baseline with a free level in each bin, so that no covariate gains by its smoothing.

    It is a broken line in the log of the time, with no penalty.
    """

    def bind(self, sites: Sites) -> Design:
        design = LogTimeSpline(1).bind(sites)
        line = design.template.with_breaks(design.sites)
        return _FreeDesign(replace(line, penalty_order=len(design.sites)), sites)


class _FreeDesign(OneBasisDesign):
    """The design of a `FreeBaseline`."""


def has_free_baseline(design: Design) -> bool:
    parts = design.parts if isinstance(design, AdditiveDesign) else []
    return any(isinstance(part, _FreeDesign) for part in parts)


def _is_parametric(space: Space | None, sites: Sites, key: Key) -> bool:
    if space is None:
        return _values(sites, sites.positions("terms", key)[0]) <= 2
    return isinstance(space, Linear | Factor | Interaction)


def _each(space: Space, sites: Sites, covariates: tuple[int, ...]) -> Terms:
    """A surface takes all of the covariates, and a line or a spline each that it can."""
    if isinstance(space, Tensor | ThinPlate | Triogram):
        return [(covariates, space)]
    is_open = isinstance(space, Automatic | Additive)
    least = 2 if isinstance(space, Linear) else 3
    return [(k, None if is_open or _values(sites, k) < least else space) for k in covariates]


def _drifting(sites: Sites, time: int, covariates: tuple[int, ...]) -> Terms:
    """Each covariate gets a time-varying slope, and a smooth effect that is constant in time."""
    terms: Terms = []
    for k in covariates:
        if sites.columns[k].levels is None:
            terms += [(k, FIRST_ORDER)] * (_values(sites, k) != 2)
            terms += [(time, CentredBy(FIRST_ORDER, k))] * (_values(sites, k) > 1)
            continue
        rows = np.unique(sites.x[:, k], return_counts=True)[1]
        can_drift = 1 < len(rows) <= _MOST_DRIFTING and rows.min() > len(sites.x) / 50
        terms += [(k, None), (time, By(FIRST_ORDER, k))] if can_drift else [(k, None)]
    return terms


def _values(sites: Sites, column: int) -> int:
    """How many distinct numbers a column holds."""
    return 0 if sites.columns[column].levels else len(np.unique(sites.x[:, column]))
