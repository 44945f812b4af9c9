"""A simplified model as one expression."""

from __future__ import annotations

from itertools import pairwise, product

import numpy as np

from elm.fits.equations.columns import Columns
from elm.fits.equations.languages import Language, number, total
from elm.inputs import Data
from elm.inputs.columns import sources_of
from elm.inputs.expressions import Expression
from elm.model.estimate import Component
from elm.numerics import Array
from elm.numerics.splines import PERIODIC
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Axis
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hinges import unpadded
from elm.spaces.anova.with_terms import HingesWithTerms
from elm.spaces.by.basis import SubjectCurves
from elm.spaces.factor import FactorBasis
from elm.spaces.interaction import InteractionBasis
from elm.spaces.linear import LinearBasis
from elm.spaces.polynomial import Polynomials
from elm.spaces.random import RandomBasis
from elm.spaces.spline.basis import SplineBasis

Summands = tuple[float, list[str]]  # a constant, and what is added to it


def written(kind: type[Language], model: Component, data: Data, link: str) -> str:
    language = kind(data.sources)
    columns = Columns(language, data)
    constant, terms = _summands(columns, model.basis, model.beta)
    needed = sources_of(column for column in data.given_columns if column.fill is None)
    if data.offset_expression is not None:
        terms.append(columns.computed(offset := Expression.parse(data.offset_expression)))
        needed += [name for name in offset.variables if name not in needed]
    eta = _sum((constant, terms))
    return language.whole(language.mean(link, eta), list(map(language.name, needed)))


def _sum(summands: Summands) -> str:
    constant, terms = summands
    return total([number(constant)] * bool(constant) + terms)


def _summands(columns: Columns, basis: Basis, beta: Array) -> Summands:
    last = basis.frame.columns[-1]
    match basis:
        case HingesWithTerms():
            return _terms(columns, basis, beta)
        case SplineBasis():
            return 0.0, [_spline(columns, basis, beta)]
        case ProductBasis():
            return beta[0], _products(columns, basis, beta)
        case LinearBasis():
            constant, *slopes = basis.reported(beta)
            pairs = zip(slopes, basis.frame.columns, strict=True)
            return constant, [f"{number(slope)} * {columns.value(k)}" for slope, k in pairs]
        case InteractionBasis():
            return beta[0], _interaction(columns, basis, beta)
        case FactorBasis() | RandomBasis():
            return 0.0, [_by_level(columns, last, basis.codes, beta)]
        case SubjectCurves(part=SplineBasis() as part):
            copies = zip(beta.reshape(part.size, -1), np.eye(part.size), strict=True)
            return 0.0, [
                f"{_by_level(columns, last, basis.codes, effects)} * {_spline(columns, part, unit)}"
                for effects, unit in copies
            ]
    return float(beta.item()), []  # a constant


def _terms(columns: Columns, basis: HingesWithTerms, beta: Array) -> Summands:
    intercept, texts = beta[0], list[str]()
    for term, (part, index) in zip(basis.whole.parts, basis.whole.terms().values(), strict=True):
        constant, terms = _summands(columns, part, beta[index] * (index >= 0))
        if (by := term.multiplier) is None:
            intercept, texts = intercept + constant, texts + terms
        else:
            factor = _shifted(columns.value(by.column), by.centre)
            texts.append(f"({_sum((constant, terms))}) * {factor}")
    return intercept, texts


def _shifted(x: str, origin: float) -> str:
    return f"({x} - {number(origin)})" if origin else x


def _by_level(columns: Columns, position: int, codes: Array, effects: Array) -> str:
    pairs = zip(
        codes.tolist(), effects.tolist(), strict=False
    )  # a new group's comes last, and is 0
    return columns.lookup(position, {code: effect for code, effect in pairs if effect})


def _horner(x: str, powers: Array) -> str:
    *lower, text = map(number, powers)
    for power in lower[::-1]:
        text = f"({power} + {x} * {text})"
    return text


def _spline(columns: Columns, basis: SplineBasis, beta: Array) -> str:
    """A polynomial for each interval, about that interval's own start, so that no digits cancel."""
    (axis,), knots = basis.frame.axes, basis.knots
    x = columns.value(axis.column)
    if basis.ends == PERIODIC:
        period = number(knots[-1] - knots[0])
        turns = columns.language.call("floor", f"({x} - {number(knots[0])}) / {period}")
        x = f"({x} - {period} * {turns})"
    pieces = []
    for row, table in enumerate(basis.table):
        first = int(np.clip(row - 1, 0, len(knots) - 2))
        alive = beta.take(first + np.arange(basis.degree + 1), mode="wrap")
        powers = alive @ table / axis.scale ** np.arange(len(table))
        powers = powers if 0 < row < len(knots) else powers[:2]
        along = f"({x} - {number(knots[max(row - 1, 0)])})"
        pieces.append(_horner(along, powers) if powers.any() else "0.0")
    return columns.language.piecewise(x, list(pairwise([-np.inf, *knots, np.inf])), pieces)


def _products(columns: Columns, basis: ProductBasis, beta: Array) -> list[str]:
    def hinge(which: int) -> str:
        k, place, slope, is_level = (entries[which] for entries in basis.hinges.table)
        axis = basis.frame.axes[k]
        if is_level:
            rise = columns.indicator(axis.column, place)
        else:
            low, high = np.sort(axis.inverse(np.array([place, place + 1 / slope])))
            rise = columns.language.ramp(columns.value(axis.column), low, high)
        return rise if slope > 0 else f"(1 - {rise})"

    pairs = zip(beta[1:], unpadded(basis.products[1:]), strict=True)
    return [" * ".join([number(weight), *map(hinge, hinges)]) for weight, hinges in pairs]


def _interaction(columns: Columns, basis: InteractionBasis, beta: Array) -> list[str]:
    def functions(axis: Axis, factor: Array | Polynomials) -> list[str]:
        if not isinstance(factor, Polynomials):
            return [columns.indicator(axis.column, code) for code in factor.tolist()]
        if not factor.name:
            return [columns.value(axis.column)]
        x = f"({_shifted(columns.value(axis.column), axis.origin)} / {number(axis.scale)})"
        scaled = factor.coefficients * factor.scales[:, None]
        return [_horner(x, powers[: degree + 1]) for degree, powers in enumerate(scaled, 1)]

    cells = list(product(*map(functions, basis.frame.axes, basis.factors)))
    pairs = zip((beta / basis.scales)[1:], cells[bool(basis.has_every_cell) :], strict=True)
    return [" * ".join([number(weight), *cell]) for weight, cell in pairs if weight]
