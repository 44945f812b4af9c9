"""The description of a problem, from which the default stack's members are chosen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from elm.families._core.family import Family
from elm.inputs import Sample
from elm.spaces import ANOVA, Additive, BSpline, Tensor, ThinPlate, Triogram
from elm.spaces._core.design import AdaptableDesign, Design, Space
from elm.spaces._core.sites import Purpose, Sites
from elm.spaces.automatic import Automatic, is_surface
from elm.spaces.spline.design import SplineDesign
from elm.spaces.timed import TREND

_SPACES = (Automatic, ANOVA, Additive, BSpline, Tensor, ThinPlate, Triogram)


@dataclass(frozen=True)
class Problem:
    family: Family
    space: Space
    sample: Sample
    sites: Sites
    task: str | None  # the family's
    space_kind: type[Space] | None  # which of `_SPACES` it is, if any
    is_regression: bool  # whether nothing is integrated over x
    is_surface: bool
    has_normal_errors: bool
    has_identity_link: bool
    class_counts: tuple[float, ...]  # in falling order
    is_proportional: bool  # whether a hazard's covariates must have constant effects
    has_trend: bool  # whether one of them trends with the time

    @cached_property
    def design(self) -> Design:
        """As a search that moves knots would see it."""
        return self.family.design(self.space, self.sample, Purpose(free_knots=True))

    @property
    def is_curve(self) -> bool:
        return isinstance(self.design, SplineDesign)

    @property
    def moves_knots(self) -> bool:
        return isinstance(self.design, AdaptableDesign)


def describe(family: Family, space: Space, sample: Sample) -> Problem:
    sites = family.sites(sample, Purpose())
    task = family.task
    classes = range(len(getattr(family, "classes", ())) if task == "classes" else 0)
    return Problem(
        family,
        space,
        sample,
        sites,
        task,
        space_kind=next((kind for kind in _SPACES if isinstance(space, kind)), None),
        is_regression=sites.support is None,
        is_surface=is_surface(sites),
        has_normal_errors=getattr(family, "has_normal_errors", False),
        has_identity_link=getattr(family, "link", None) == "identity",
        class_counts=tuple(sample.counts[sample.x[:, -1] == k].sum() for k in classes),
        is_proportional=getattr(family, "proportional", False),
        has_trend=getattr(family, "trend", 0.0) > TREND,
    )
