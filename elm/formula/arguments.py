"""The arguments of a regression or a hazard that a formula stands for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families import Distributional, Gaussian
from elm.families._core.family import Family
from elm.families.gaussian import guessed_time
from elm.formula.calls import FACTORS, Call, columns_of, parsed
from elm.formula.formula import Formula, table_of
from elm.formula.terms import bind
from elm.inputs import numbers
from elm.inputs.columns import Table
from elm.inputs.expressions import Expression, require_column
from elm.inputs.values import type_of
from elm.spaces import Space

PerRow = dict[str, ArrayLike | None]  # the offset, the counts and the weights


def per_row_columns(
    text: str | Sequence[str], data: Table, **per_row: ArrayLike | str | None
) -> tuple[Formula, dict[str, object], PerRow]:
    """The formula, the data's columns, and these arguments with a column for each name."""
    table = table_of(data)
    names = {key: name for key, name in per_row.items() if isinstance(name, str)}
    for name in names.values():
        require_column(name, table)
    first, *others = [text] if isinstance(text, str) else text
    formula = Formula.parse(first, rest := [name for name in table if name not in names.values()])
    if not isinstance(text, str):
        formula = formula.with_further(others, rest)
    return formula, table, per_row | {key: cast(ArrayLike, table[names[key]]) for key in names}


class RegressionArguments(NamedTuple):
    x: Table
    y: ArrayLike
    family: Family | Distributional | str
    space: Space
    offset: ArrayLike | None
    warnings: tuple[str, ...]


def regression_arguments(
    formula: Formula,
    table: Mapping[str, object],
    family: Family | Distributional | str,
    offset: ArrayLike | None,
) -> RegressionArguments:
    x, space = bind(formula, table)
    if (name := Expression.parse(formula.response).name) in x:
        raise InputError(f"formula: {name} is the response, so cannot be a predictor too")
    if (known := formula.offset_in(table)) is not None:
        offset = known if offset is None else known + numbers("offset", offset)
    warnings: tuple[str, ...] = ()
    if isinstance(family, Gaussian) and family.correlation is not None:
        family, warnings = _with_times(family, formula, table)
    y = cast(ArrayLike, formula.response_in(table))
    return RegressionArguments(cast(Table, x), y, family, space, offset, warnings)


def _with_times(
    family: Gaussian, formula: Formula, table: Mapping[str, object]
) -> tuple[Gaussian, tuple[str, ...]]:
    """The family with its `order` as a column, which the formula may not name or may transform."""
    import pandas as pd

    order, warnings = family.order, tuple[str, ...]()
    if order is None:
        order, warnings = guessed_time(_possible_times(formula, table))
    if isinstance(order, str):
        require_column(order, table)
        family = replace(family, order=pd.Series(table[order], name=order))
    return family, warnings


def _possible_times(formula: Formula, table: Mapping[str, object]) -> list[str]:
    """The first column that the terms read, and any others that are not labels or groups."""
    factors = [parsed(text) for term in formula.terms for text in term]
    names = [name for factor in factors for c in columns_of(factor) for name in c.variables]
    continuous = [
        name
        for factor in factors
        if factor.function not in ("re", *FACTORS)
        for column in columns_of(factor)
        for name in column.variables
        if type_of(table[name]) in ("number", "decimal", "date", "duration")
    ]
    return list(dict.fromkeys([names[0], *continuous]))


class HazardArguments(NamedTuple):
    time: ArrayLike
    event: ArrayLike | None
    entry: ArrayLike | None
    covariates: Table | None
    space: Space | None


def hazard_arguments(formula: Formula, table: Mapping[str, object]) -> HazardArguments:
    if formula.offset:
        raise InputError("formula: a hazard takes no offset")
    entry, time, event = _survival_columns(Expression.parse(formula.response))
    formula.check(table)
    times = cast(ArrayLike, replace(formula, response=str(time)).response_in(table))
    events, entries = (cast(ArrayLike, part and part.evaluate(table)) for part in (event, entry))
    if events is not None and type_of(events) == "number":
        codes = numbers("event", events)
        if set(np.unique(codes[~np.isnan(codes)])) == {1, 2}:  # R's other coding
            events = codes - 1
    if not formula.terms:
        return HazardArguments(times, events, entries, None, None)
    # The baseline is the main effect of the time in any product with it.
    if any(len(term) > 1 and str(time) in map(str, map(parsed, term)) for term in formula.terms):
        terms = (term for term in formula.terms if [str(time)] != [*map(str, map(parsed, term))])
        formula = replace(formula, terms=tuple(terms))
    x, space = bind(formula, table, time)
    outcomes = set(time.variables) - set(entry.variables if entry else ())
    for name in x.keys() - {time.name}:
        if outcomes & set(Expression.parse(x.expressions.get(name, f"`{name}`")).variables):
            raise InputError(
                f"formula: {name} is computed from the time, or the time from it; for an effect "
                "that changes with the time t, write Surv(t, event) ~ s(t, by=x), or x:t"
            )
    return HazardArguments(times, events, entries, cast(Table, x), space)


def _survival_columns(
    response: Expression,
) -> tuple[Expression | None, Expression, Expression | None]:
    """The entry, the time and the event, with the arguments of Surv matched as R matches them."""
    if (call := Call.of(response)) is None:
        return None, response, None
    free = [name for name in ("time", "time2", "event") if name not in call.columns]
    columns = call.columns | dict(zip(free, call.arguments, strict=False))
    if "event" not in columns and "time2" in columns.keys() - call.columns.keys():
        columns["event"] = columns.pop("time2")
    kind = "counting" if "time2" in columns else "right"
    is_complete = "time" in columns and (kind == "right" or "event" in columns)
    if call.function != "Surv" or len(call.arguments) > len(free) or not is_complete:
        raise InputError(
            f"formula: a hazard takes Surv(time, event) or Surv(time, time2, event), not {response}"
        )
    if call.settings.get("type", kind) != kind:
        raise InputError(
            f"formula: {response} has the arguments of type={kind!r}, and no other type is taken; "
            "for left-censored times or intervals, give hazard their limits"
        )
    if kind == "right":
        return None, columns["time"], columns.get("event")
    return columns["time"], columns["time2"], columns["event"]
