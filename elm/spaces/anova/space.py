"""The settings of a sum of products."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from elm.errors import InputError, require_integer
from elm.inputs.data import weighted_quantiles
from elm.numerics import Array
from elm.spaces._core.design import Design, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.ranking import Ranking
from elm.spaces._core.sites import Key, Sites
from elm.spaces.additive.space import Additive
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.design import ProductDesign
from elm.spaces.anova.hinges import Hinges, padded
from elm.spaces.factor import require_repeated_levels

MAX_ORDER = 6
_KNOTS = 64  # quantiles of a column, at which its hinges may bend
_ADDITIVE = (
    "this search does not look for interactions, so the fit is additive; use one that moves knots, "
    "such as 'stepwise' or 'rjmcmc', or name the pairs in an Additive space"
)


@dataclass(frozen=True)
class ANOVA(Space):
    """A sum of main effects and interactions, which a search that moves knots finds.

    Each function is a product of hinges, max(0, ±(x − knot)), and of indicators of levels, in
    different columns; a random search also has hinges that level off, as ramps or steps. A column
    that is not evenly spread is first taken halfway to its ranks, and beyond the data the fit is
    level. Stepwise selection adds a product only after its factors, which makes it POLYMARS
    (Kooperberg, Bose and Stone, 1997).

    Parameters
    ----------
    max_order : int
        The most columns in a product. With 1 the fit is additive.
    allow : sequence, optional
        The only interactions that there may be. Each is a tuple of names or positions, whose
        columns may interact with each other, or one column, which may interact with any.
    forbid : sequence, optional
        Those that there may not be, given in the same way.

    Examples
    --------
    >>> space = ANOVA(max_order=2, allow=["treatment", ("east", "north")])
    >>> space = ANOVA(forbid=[("age", "sex")])
    """

    max_order: int = 3
    allow: Sequence[Key] | None = field(default=None, kw_only=True)
    forbid: Sequence[Key] = field(default=(), kw_only=True)

    is_searched = True

    def __post_init__(self) -> None:
        require_integer("max_order", self.max_order, 1, MAX_ORDER)
        for name in ("allow", "forbid"):
            if (entries := getattr(self, name)) is None:
                continue
            if not isinstance(entries, list | tuple | set):
                raise InputError(
                    f"{name} must be a list of columns or of tuples of them, such as "
                    f"['age', ('east', 'north')], not {entries!r}"
                )
            keys = (tuple(key) if isinstance(key, list) else key for key in entries)
            object.__setattr__(self, name, tuple(keys))

    def bind(self, sites: Sites) -> Design:
        if sites.support is not None:
            raise InputError(
                "space: ANOVA is for regressions; a density takes a spline, Triogram or Tensor"
            )
        if not sites.free_knots:
            additive = Additive().bind(sites)
            additive.warnings += (_ADDITIVE,) * (self.max_order > 1 and len(sites.used) > 1)
            return additive
        varying = [k for k in sites.used if np.ptp(sites.x[:, k])]
        if not varying:
            raise InputError("x: every column is constant, so there is nothing to fit")
        axes, knots = zip(*(self._axis_and_knots(sites, k) for k in varying), strict=True)
        hinges = Hinges(knots, np.array([axis.warp is None for axis in axes]))
        names = tuple(sites.columns[k].name for k in varying)
        constant = padded([()], min(self.max_order, len(varying)))
        is_same = np.eye(len(sites.columns), dtype=bool)
        may_meet = ~_pairs("forbid", self.forbid or (), sites) & ~is_same
        if self.allow is not None:
            may_meet &= _pairs("allow", self.allow, sites)
        design = ProductDesign(
            ProductBasis(Frame(axes), hinges, constant, names),
            np.ascontiguousarray(may_meet[np.ix_(varying, varying)]),
            sites,
        )
        design.warnings = tuple(
            f"column {sites.columns[k].name!r} is constant and was dropped"
            for k in sites.used
            if k not in varying
        )
        return design

    def _axis_and_knots(self, sites: Sites, column: int) -> tuple[Axis, Array]:
        values = np.ascontiguousarray(sites.x[:, column])
        if sites.columns[column].levels is not None:
            require_repeated_levels(sites, column)
            return Axis(column), np.unique(values)
        step = 1 + len(values) // 20_000
        some = np.r_[values[::step], values.min(), values.max()]
        counts = np.r_[sites.counts[::step] + 1e-9, 1e-9, 1e-9]
        ranking = Ranking.of(some, counts)
        inner = weighted_quantiles(some, counts, np.arange(1, _KNOTS) / _KNOTS)
        return Axis(column, warp=ranking), np.union1d([0.0, 1.0], ranking(inner))


class StraightANOVA(ANOVA):
    """For copying another fit: each hinge is straight in x, and one row under it is enough."""

    def bind(self, sites: Sites) -> Design:
        if isinstance(design := super().bind(sites), ProductDesign):
            design.fewest = 1
        return design

    def _axis_and_knots(self, sites: Sites, column: int) -> tuple[Axis, Array]:
        values, variable = np.unique(sites.x[:, column]), sites.columns[column]
        if variable.levels is not None or variable.is_group:
            return Axis(column), values
        line = Ranking(values[[0, -1]], np.array([0.0, 1.0]))
        ranked = np.quantile(values, np.linspace(0, 1, _KNOTS), method="nearest")
        grid = np.linspace(values[0], values[-1], _KNOTS // 4)[1:-1]
        evenly = values[np.searchsorted(values, grid)]
        return Axis(column, warp=line), np.unique(line(np.r_[ranked, evenly]))


def _pairs(name: str, keys: Sequence[Key], sites: Sites) -> Array:
    """Which pairs of columns are named. A missing-value indicator goes with its column."""
    named = np.zeros((len(sites.columns),) * 2, bool)
    marked = [k for k, column in enumerate(sites.columns) if column.is_marked]
    owners = [*range(len(named) - len(marked)), *marked]
    for key in keys:
        positions = sites.positions(name, key)
        named[np.ix_(positions, positions if len(positions) > 1 else range(len(named)))] = True
    named |= named[np.ix_(owners, owners)]
    return np.asarray(named | named.T)
