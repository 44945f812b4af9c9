"""The columns of a fit, written in terms of the user's own."""

from __future__ import annotations

import ast
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.fits.equations.languages import Language, number, total
from elm.inputs import Data
from elm.inputs.columns import Column
from elm.inputs.combinations import separated
from elm.inputs.expressions import Expression
from elm.inputs.labels import Label
from elm.inputs.missing import MISSING
from elm.inputs.values import Type, from_text

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "* 1.0 *", ast.Div: "* 1.0 /"}
_CALLS = {ast.Pow: "power", ast.Mod: "mod"}
_COMPARISONS = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_FEW_LEVELS = 4  # which read better as a sum than as a table


@dataclass(frozen=True)
class Columns:
    """Columns are given by their positions in x, and levels by their codes."""

    language: Language
    data: Data

    def value(self, position: int) -> str:
        """Of a column of numbers."""
        column = self.data.columns[position]
        expression = _expression_of(column)
        if column.is_date or column.is_duration:  # which it may have held as text
            text = self.language.days(self.language.name(column.name), column.is_date)
        else:
            text = self.computed(expression)
        return text if column.fill is None else self._unless_missing(column, column.fill, text)

    def indicator(self, position: int, code: float) -> str:
        return self.lookup(position, {code: 1.0})

    def lookup(self, position: int, table: Mapping[float, float]) -> str:
        """The table's entry for the level of a column, or 0."""
        columns = self.data.given_columns
        if position >= len(columns):  # the mark of a column's gaps
            marked = [column for column in columns if column.is_marked][position - len(columns)]
            return self._unless_missing(marked, table.get(1, 0.0), number(table.get(0, 0.0)))
        column = columns[position]
        if column.is_date or column.is_duration or column.days:
            raise _as_levels(column.name, "dates or durations")
        labels = {
            code if column.levels is None else column.levels[int(code)]: entry
            for code, entry in table.items()
        }
        if column.fill is None:
            return self._by_label(_expression_of(column), labels)
        labels.pop(MISSING, None)
        text = self._by_label(_expression_of(column), labels)
        return self._unless_missing(column, table.get(column.fill, 0.0), text)

    def _unless_missing(self, column: Column, fill: float, text: str) -> str:
        names = [self.language.name(source) for source in column.sources]
        return self.language.if_missing(names, number(fill), text)

    def _type(self, expression: Expression) -> Type:
        if expression.name is None:
            return "number" if expression.label is None else "text"
        if self.data.source_types is not None:
            return self.data.source_types[expression.name]
        # Fit format 2 says only this much.
        booleans = (_expression_of(c).name for c in self.data.columns if c.is_boolean)
        return "boolean" if expression.name in booleans else "number"

    def _key(self, expression: Expression, label: Label) -> str:
        """What is to be compared with a label."""
        if (held := self._type(expression)) == "interval":
            raise _as_levels(str(expression), "intervals")
        if expression.label is not None:
            return self.language.quoted(expression.label)
        if expression.name is not None and isinstance(label, str):
            return self.language.as_text(self.language.name(expression.name), held)
        return (
            self.language.name(str(expression.name))
            if held == "object"
            else self.computed(expression)
        )

    def _by_label(self, expression: Expression, table: Mapping[Label, float]) -> str:
        if expression.function == "interaction":
            cells = {tuple(separated(str(label))): entry for label, entry in table.items()}
            return self._by_cell(expression.operands, cells)
        if len(table) > _FEW_LEVELS and len(set(map(type, table)) - {np.float64}) <= 1:
            return self.language.lookup(self._key(expression, next(iter(table))), table)
        terms = []
        for label, entry in table.items():
            holds = self.language.equals(self._key(expression, label), label)
            terms.append(holds if entry == 1 else f"{number(entry)} * {holds}")
        return terms[0] if list(table.values()) == [1] else f"({total(terms)})"

    def _by_cell(
        self, columns: Sequence[Expression], table: Mapping[tuple[str, ...], float]
    ) -> str:
        """For the combinations of several columns: by the first, and within that by the others."""
        first, *others = columns
        if (held := self._type(first)) in ("date", "duration"):
            raise _as_levels(str(first), "dates or durations")
        label_of = str if held in ("text", "object", "interval") else float
        if not others:
            return self._by_label(
                first, {label_of(text): entry for (text,), entry in table.items()}
            )
        within: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
        for cell, entry in table.items():
            within[cell[0]][cell[1:]] = entry
        terms = [
            f"{self._by_label(first, {label_of(text): 1.0})} * {self._by_cell(others, rest)}"
            for text, rest in within.items()
        ]
        return f"({total(terms)})"

    def computed(self, expression: Expression) -> str:
        """A column, or what a formula works out from columns, as a number."""
        language, operands = self.language, expression.operands
        match expression.node:
            case ast.Name():
                text, held = language.name(str(expression.name)), self._type(expression)
                is_time = held in ("date", "duration")
                return (
                    language.days(text, held == "date")
                    if is_time
                    else language.as_number(text, held)
                )
            case ast.Constant(value=value):
                return number(float(value))  # type: ignore[arg-type]
            case ast.Compare(ops=[ast.In()]):
                first, *choices = operands
                matches = total([self._compared(first, "==", choice) for choice in choices])
                return language.compare(matches, ">", "0")
            case ast.Compare(ops=[operator]):
                return self._compared(operands[0], _COMPARISONS[type(operator)], operands[1])
        parts = [self.computed(operand) for operand in operands]
        if operands[0].name is not None and isinstance(expression.node, ast.BinOp | ast.UnaryOp):
            parts[0] = language.operand(parts[0])
        if operands[-1].name is not None and isinstance(expression.node, ast.BinOp):
            parts[-1] = language.operand(parts[-1])
        return self._operated(expression, parts)

    def _operated(self, expression: Expression, parts: list[str]) -> str:
        language = self.language
        match expression.node:
            case ast.UnaryOp(ast.Not()):
                return language.compare(parts[0], "==", "0")
            case ast.UnaryOp(operator):
                return f"({'-' * isinstance(operator, ast.USub)}{parts[0]})"
            case ast.BoolOp(operator):
                holding = total([language.compare(part, "!=", "0") for part in parts])
                needed = len(parts) if isinstance(operator, ast.And) else 1
                return language.compare(holding, ">=", str(needed))
            case ast.BinOp(op=operator) if type(operator) in _SIGNS:
                return f"({parts[0]} {_SIGNS[type(operator)]} {parts[1]})"
            case ast.BinOp(op=operator):
                return language.call(_CALLS[type(operator)], *parts)
        function = str(expression.function)
        return parts[0] if function == "I" else language.call(function, *parts)

    def _compared(self, left: Expression, operator: str, right: Expression) -> str:
        sides = (left, right)
        are_text = all(self._type(side) in ("text", "object", "interval") for side in sides)
        if are_text and operator in ("==", "!="):
            same = self.language.same_text(*(self._key(side, "") for side in sides))
            return same if operator == "==" else f"(1 - {same})"
        first, second = map(self._spelled, sides)
        return self.language.compare(first, operator, second)

    def _spelled(self, side: Expression) -> str:
        """Beside a number or a date, a label is taken for what it spells."""
        values = None if side.label is None else from_text(np.array([side.label], object))
        return self.computed(side) if values is None else number(values.array[0])


def _expression_of(column: Column) -> Expression:
    if column.expression is None:
        return Expression(ast.Name("column"), {"column": column.name})
    return Expression.parse(column.expression)


def _as_levels(name: str, held: str) -> InputError:
    return InputError(
        f"language: the levels of {name!r} are {held}, which have no one spelling in it; make the "
        "column text, and fit again"
    )
