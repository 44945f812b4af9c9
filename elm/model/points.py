"""An estimate at points in the user's columns, from which a formula may compute others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs import Data, encode, numbers
from elm.inputs.columns import Column, Table, as_table, named_columns, sources_of
from elm.inputs.dask_collections import in_memory
from elm.inputs.derivatives import differentiated
from elm.inputs.expressions import Expression, require_column
from elm.model.curve import Curve, Partial
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import Link
from elm.spaces._core import hooks

_HIGHEST = 3  # order for which Faà di Bruno's formula is written out


def curves_at(
    estimate: Estimate, link: Link, data: Data, x: Table, offset: ArrayLike, derivative: int
) -> tuple[list[Curve], tuple[int, ...]]:
    """The curve, or its derivative in each column that the terms read; and the points' shape."""
    x, offsets = in_memory(
        [*data.sources, offset] if isinstance(offset, str) else data.sources, x, offset
    )
    x = as_table(x, data.sources)
    if isinstance(offset, str):
        require_column(offset, named := named_columns(x) or {})
        offsets = cast(Table, named[offset])
    points, shape = encode(x, data.given_columns)
    if (table := named_columns(x)) is None:
        if data.offset_expression and len(data.sources) > 1:
            raise InputError(f"x must be a data frame or a dict, with {', '.join(data.sources)}")
        table = {data.sources[0]: x}
    offsets = numbers("offset", offsets)
    try:
        offsets = np.broadcast_to(offsets, shape).ravel()
    except ValueError:
        raise InputError(f"offset must be a number, or have the points' shape {shape}") from None
    if data.offset_expression:
        column = Column("offset", expression=data.offset_expression)
        offsets = offsets + encode(cast(Table, table), (column,))[0][:, 0]
    curve = Curve(estimate, points, link, offsets, derivative)
    names = sources_of(data.given_columns)
    return [_in_source(curve, data, table, name) for name in names] if derivative else [
        curve
    ], shape


def _in_source(curve: Curve, data: Data, table: Mapping[str, object], name: str) -> Curve:
    """The derivative in one of the user's columns, by the chain rule."""
    columns = {k: column for k, column in enumerate(data.given_columns) if name in column.sources}
    varying = [k for k, column in columns.items() if not (column.levels or column.is_group)]
    _require_no_mixed_derivative(curve, varying, name)
    ones, order = np.ones(len(curve.x)), curve.derivative

    def rates(text: str) -> list[Array]:
        """The expression's first derivative, its second, and so on."""
        if order > _HIGHEST:
            raise InputError(f"derivative must be at most {_HIGHEST} in a computed column")
        expression, values = Expression.parse(text), []
        for _ in range(order):
            expression = differentiated(expression, name)
            values.append(numbers(name, expression.evaluate(table)).ravel() * ones)
        return values

    chain = [Partial(next(iter(columns)), order, 0 * ones)] * (not varying)
    for k in varying:
        if (text := columns[k].expression) is None:
            chain.append(Partial(k, order, ones))
            continue
        factors = _bell_polynomials(rates(text))
        if columns[k].fill is not None:  # a missing value that was kept does not move
            factors = [np.where(np.isnan(factor), 0.0, factor) for factor in factors]
        chain += [Partial(k, j, factor) for j, factor in enumerate(factors, 1)]
    offset = data.offset_expression
    has_offset = offset is not None and name in Expression.parse(offset).variables
    offset_rate = rates(str(offset))[-1] if has_offset else 0 * ones
    return replace(curve, chain=tuple(chain), offset_rate=offset_rate)


def _bell_polynomials(rates: list[Array]) -> list[Array]:
    """What multiplies g′, g″ and g‴ in a derivative of g(u), given u′, u″ and u‴."""
    first, *higher = rates
    if len(rates) == 3:
        return [higher[1], 3 * first * higher[0], first**3]
    return [higher[0], first**2] if higher else [first]


def _require_no_mixed_derivative(curve: Curve, columns: list[int], name: str) -> None:
    """A basis gives derivatives in one column at a time."""
    if curve.derivative == 1 or len(columns) < 2:
        return
    for component in curve.estimate.components:
        basis = component.basis
        terms = [hooks.term(basis, term).columns for term in basis.terms()] or [basis.frame.columns]
        if any(len(set(term) & set(columns)) > 1 for term in terms):
            raise InputError(
                f"derivative must be 1 here, since one term has two columns computed from {name!r}"
            )
