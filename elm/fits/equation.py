"""A simplified model as one expression."""

from __future__ import annotations

from itertools import pairwise
from typing import cast

import numpy as np

from elm.fits.languages import Language, number
from elm.model.estimate import Component
from elm.numerics import Array
from elm.numerics.splines import PERIODIC
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hinges import unpadded
from elm.spaces.spline.basis import SplineBasis


def written(language: Language, model: Component, link: str) -> str:
    if isinstance(model.basis, SplineBasis):
        eta = _spline(language, model.basis, model.beta)
    else:
        eta = _products(language, cast(ProductBasis, model.basis), model.beta)
    if (offset := language.data.offset_expression) is not None:
        eta = f"{eta} + {language.computed(offset)}"
    return language.whole(language.mean(link, eta))


def _spline(language: Language, basis: SplineBasis, beta: Array) -> str:
    """A polynomial for each interval, about that interval's own start, so that no digits cancel."""
    x, knots, scale = language.value(0), basis.knots, basis.frame.axes[0].scale
    if basis.ends == PERIODIC:
        period = number(knots[-1] - knots[0])
        turns = language.call("floor", f"({x} - {number(knots[0])}) / {period}")
        x = f"({x} - {period} * {turns})"
    pieces = []
    for row, table in enumerate(basis.table):
        first = int(np.clip(row - 1, 0, len(knots) - 2))
        own = beta.take(first + np.arange(basis.degree + 1), mode="wrap")
        powers = own @ table / scale ** np.arange(len(table))
        *lower, text = map(number, powers if 0 < row < len(knots) else powers[:2])
        for power in lower[::-1]:
            text = f"({power} + ({x} - {number(knots[max(row - 1, 0)])}) * {text})"
        pieces.append(text)
    return language.piecewise(x, list(pairwise([-np.inf, *knots, np.inf])), pieces)


def _products(language: Language, basis: ProductBasis, beta: Array) -> str:
    def hinge(which: int) -> str:
        k, place, slope, is_level = (own[which] for own in basis.hinges.table)
        axis = basis.frame.axes[k]
        if is_level:
            indicator = language.indicator(axis.column, place)
            return indicator if slope > 0 else f"(1 - {indicator})"
        low, high = np.sort(axis.inverse(np.array([place, place + 1 / slope])))
        rise = language.ramp(language.value(axis.column), low, high)
        return rise if slope > 0 else f"(1 - {rise})"

    pairs = zip(beta, unpadded(basis.products), strict=True)
    return " + ".join(" * ".join([number(weight), *map(hinge, own)]) for weight, own in pairs)
