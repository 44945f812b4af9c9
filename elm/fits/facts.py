"""What a fit works out from its rows, and must remember if it is to do without them."""

from __future__ import annotations

import inspect
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast

from elm.errors import NotOfThisFit

if TYPE_CHECKING:
    from elm.fits.base import Fit

Value = TypeVar("Value")


class fact(cached_property[Value]):
    """A cached property that is kept with the fit's data, so its value must be one that saves."""

    def __get__(self, fit: Fit | None, owner: type | None = None) -> Value:  # type: ignore[override]
        known = {} if fit is None else fit._data.facts or {}
        if self.attrname in known:
            return cast(Value, known[self.attrname])
        return cast(Value, super().__get__(fit, owner))


def facts_of(fit: Fit) -> dict[str, object]:
    """All that this fit has."""
    facts = {}
    for name, _ in inspect.getmembers_static(type(fit), lambda member: isinstance(member, fact)):
        try:
            facts[name] = getattr(fit, name)
        except NotOfThisFit:
            continue
    return facts
