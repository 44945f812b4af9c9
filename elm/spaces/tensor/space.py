"""The settings of a tensor product."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from elm.errors import InputError
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Sites, require_spread
from elm.spaces.spline import BSpline, NaturalSpline, TruncatedPower
from elm.spaces.tensor.design import TensorDesign

Margin = BSpline | NaturalSpline | TruncatedPower
MAX_MARGINS = 4


@dataclass(frozen=True, init=False)
class Tensor(Space):
    """All products of one spline from each column, with a penalty for each direction.

    It suits smooth surfaces whose axes differ in units or in smoothness. A knot search adds,
    deletes and moves the knots of the margins, each of which runs across the whole surface.

    Parameters
    ----------
    *margins : BSpline, NaturalSpline or TruncatedPower
        A space for each column. By default, cubic B-splines.

    Examples
    --------
    >>> space = Tensor(BSpline(segments=12), BSpline(segments=8, periodic=True, domain=(0, 24)))
    """

    margins: tuple[Margin, ...]

    def __init__(self, *margins: Margin | Sequence[Margin]) -> None:
        splines = margins[0] if len(margins) == 1 and isinstance(margins[0], Sequence) else margins
        if not all(isinstance(margin, Margin) for margin in splines):
            raise InputError("margins must be splines, as in Tensor(BSpline(), NaturalSpline())")
        if any(getattr(margin, "shape", None) for margin in splines):
            raise InputError("margins cannot have a shape; a shape is for a spline of one column")
        object.__setattr__(self, "margins", tuple(splines))

    def bind(self, sites: Sites) -> TensorDesign:
        margins = self.margins or (BSpline(),) * len(sites.used)
        values = sites.numeric("this Tensor", len(margins))
        if not 2 <= len(margins) <= MAX_MARGINS:
            raise InputError(
                f"space: a Tensor takes 2 to {MAX_MARGINS} columns, not {len(margins)}; use a "
                "spline for one and Additive for more"
            )
        require_spread(values)
        parts = [m.bind(sites.select(k)) for m, k in zip(margins, sites.used, strict=True)]
        return TensorDesign(parts, sites)
