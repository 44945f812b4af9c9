"""The settings of a term that varies with another column."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Design, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites
from elm.spaces._core.term import Multiplier
from elm.spaces.by.basis import LevelCurves, SubjectCurves
from elm.spaces.random import require_penalty

_SUBJECT_RICHNESS = 0.15  # six segments


@dataclass(frozen=True)
class By(Space):
    """A term of `Additive` that is multiplied by a number, or differs by a factor's level.

    By a factor, each level has its own centred curve and λ, and the factor joins the model if it is
    not there yet. If the same columns also have a term for all levels, the curves are differences
    from the first level's.

    Parameters
    ----------
    space : Space
    column : str or int
    shared : bool
        Take the column's values as groups, and their curves as random: all share their smoothness,
        and are shrunk towards zero.

    Examples
    --------
    >>> from elm.spaces import Additive, BSpline
    >>> space = Additive({"age": By(BSpline(), "sex")})
    >>> space = Additive([("time", BSpline()), ("time", By(BSpline(), "id", shared=True))])
    """

    space: Space
    column: str | int
    shared: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.space, Space) or isinstance(self.space, By):
            raise InputError(f"By takes a space such as BSpline() first, not {self.space!r}")

    def position(self, sites: Sites) -> int:
        return sites.positions("by", self.column)[0]

    def is_by_level(self, sites: Sites) -> bool:
        return self.shared or sites.columns[self.position(sites)].levels is not None

    def groups(self, sites: Sites) -> list[int]:
        return self.space.groups(sites) + [self.position(sites)] * self.shared

    def factors(self, sites: Sites) -> list[int]:
        is_fixed = self.is_by_level(sites) and not self.shared
        return self.space.factors(sites) + [self.position(sites)] * is_fixed

    def bind(self, sites: Sites) -> Design:
        raise InputError(
            "space: By is a term of a sum, as in Additive({'age': By(BSpline(), 'sex')})"
        )

    def bind_term(self, sites: Sites, are_differences: bool) -> tuple[Design, Multiplier | None]:
        if (by := self.position(sites)) in sites.used:
            raise InputError("by must be another column than the term's own")
        if not self.is_by_level(sites):
            return self.space.bind(sites), Multiplier(by)
        if self.space.groups(sites):
            raise InputError(
                "by must be a column of numbers for a random effect, whose slope it is"
            )
        column, codes = sites.columns[by], np.unique(sites.x[:, by])
        if self.shared:
            require_penalty(sites)
        else:
            for code in (codes := codes[are_differences:]):
                if len(np.unique(sites.x[sites.x[:, by] == code][:, sites.used], axis=0)) < 2:
                    raise InputError(
                        f"the level {column.level(code)!r} of {column.name!r} has only one "
                        "distinct row, too few for a curve; merge it, or use shared=True"
                    )
        # A level may have few rows, so its smoothest curve is a line.
        part = self.space.bind(replace(sites, penalty_order=min(sites.penalty_order, 2)))
        return _LevelsDesign(part, by, codes, self.shared, sites), None


class _LevelsDesign(Design):
    def __init__(self, part: Design, by: int, codes: Array, shared: bool, sites: Sites) -> None:
        super().__init__(Frame((*part.frame.axes, Axis(by))), sites)
        self.part, self.codes, self.shared, self.is_fixed = part, codes, shared, part.is_fixed
        self.names = tuple(sites.columns[by].level(code) for code in codes)

    def basis(self, richness: float = 1.0) -> Basis:
        if self.shared:
            part = self.part.basis(min(richness, _SUBJECT_RICHNESS))
            return SubjectCurves(self.frame, part, self.codes, self.names)
        share = max(richness / max(len(self.codes), 1), min(richness, 0.25))
        return LevelCurves(self.frame, self.part.basis(share), self.codes, self.names)


@dataclass(frozen=True)
class CentredBy(By):
    """A number multiplies the term less its mean, so that the term leaves the average row alone."""

    def bind_term(self, sites: Sites, are_differences: bool) -> tuple[Design, Multiplier | None]:
        design, by = super().bind_term(sites, are_differences)
        if by is None:
            return design, None
        mean = np.average(sites.x[:, by.column], weights=sites.counts + 1e-300)
        return design, replace(by, centre=float(mean))
