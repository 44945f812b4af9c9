"""The spaces of a family's further predictors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from elm.errors import InputError
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Sites
from elm.spaces.additive.space import Additive
from elm.spaces.automatic import Automatic
from elm.spaces.dropped import Dropped
from elm.spaces.spline import BSpline


@dataclass(frozen=True, repr=False)
class PerPredictor(Additive):
    """The terms of the first predictor, with those of others by name. The rest are constant."""

    further: Mapping[str, Space] = field(default_factory=dict, kw_only=True)

    def groups(self, sites: Sites) -> list[int]:
        others = (k for space in self.further.values() for k in space.groups(sites))
        return [*super().groups(sites), *others]

    def factors(self, sites: Sites) -> list[int]:
        others = (k for space in self.further.values() for k in space.factors(sites))
        return [*super().factors(sites), *others]


def further_spaces(space: Space, names: Sequence[str]) -> list[Space]:
    """For the predictors of these names, given the space of the first."""
    if isinstance(space, PerPredictor):
        if unknown := space.further.keys() - set(names):
            others = f"the others are {', '.join(map(repr, names))}" if names else "it has no other"
            raise InputError(
                f"formula: {min(unknown)!r} is no further predictor of this family; {others}"
            )
        return [space.further.get(name, Dropped()) for name in names]
    if not isinstance(space, Additive) or not names:
        return [Automatic()] * len(names)
    return [replace(space, terms=space.terms and list(map(_further_term, space.terms)))] * len(
        names
    )


def _further_term(term: tuple) -> tuple:
    """A formula's term without its shape; any other in its default space."""
    columns, space, *name = term
    if not name:
        return columns, None
    return columns, replace(space, shape=None) if isinstance(space, BSpline) else space, *name
