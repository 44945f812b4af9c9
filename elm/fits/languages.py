"""How Python, Excel and SQL spell the parts of an equation. Names and labels are always quoted."""

from __future__ import annotations

import ast
import keyword
import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from elm.errors import InputError
from elm.inputs import Data
from elm.inputs.expressions import Expression
from elm.inputs.missing import MISSING

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "* 1.0 *", ast.Div: "* 1.0 /"}
_FUNCTIONS = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "floor", "ceil")
_LONGEST_FORMULA = 8192  # characters, in Excel

Interval = tuple[float, float]


def number(value: float) -> str:
    return f"({float(value)!r})" if math.copysign(1, value) < 0 else repr(float(value))


@dataclass(frozen=True)
class Language(ABC):
    data: Data

    spellings: ClassVar[dict[str, str]] = {}  # of those functions that have another name

    @abstractmethod
    def name(self, text: str) -> str: ...
    @abstractmethod
    def equals(self, value: str, label: str | float) -> str:
        """1 or 0."""

    @abstractmethod
    def if_missing(self, value: str, then: str, otherwise: str) -> str: ...

    def whole(self, text: str) -> str:
        return text

    def call(self, function: str, *arguments: str) -> str:
        return f"{self.spellings.get(function, function.upper())}({', '.join(arguments)})"

    def days(self, value: str, is_date: bool) -> str:
        raise InputError(
            "language: dates and durations have no one spelling in it; make the column a number "
            "of days, and fit again"
        )

    def normal_cdf(self, value: str) -> str:
        raise InputError(
            "language: it has no normal distribution function; fit with the logit link"
        )

    def piecewise(self, x: str, intervals: Sequence[Interval], pieces: Sequence[str]) -> str:
        terms = []
        for (low, high), piece in zip(intervals, pieces, strict=True):
            tests = [f"({x} >= {number(low)})"] * bool(low > -math.inf)
            tests += [f"({x} < {number(high)})"] * bool(high < math.inf)
            terms.append(" * ".join([piece, *tests]))
        return " + ".join(terms)

    def ramp(self, x: str, low: float, high: float) -> str:
        """From 0 at `low` to 1 at `high`."""
        rise = f"({x} - {number(low)}) / {number(high - low)}"
        return (
            f"({rise} * ({x} > {number(low)}) * ({x} < {number(high)}) + ({x} >= {number(high)}))"
        )

    def mean(self, link: str, eta: str) -> str:
        match link:
            case "log":
                return self.call("exp", eta)
            case "logit":
                return f"1.0 / (1.0 + {self.call('exp', f'-({eta})')})"
            case "cloglog":
                return f"1.0 - {self.call('exp', '-' + self.call('exp', eta))}"
            case "probit":
                return self.normal_cdf(eta)
            case "sqrt":
                return f"({eta}) * {self.call('abs', eta)}"
            case "inverse":
                return f"1.0 / ({eta})"
        return eta

    def _given(self, position: int) -> str:
        column = self.data.columns[position]
        text = self.computed(column.expression) if column.expression else self.name(column.name)
        return self.days(text, column.is_date) if column.is_date or column.is_duration else text

    def value(self, position: int) -> str:
        """Of a column of numbers."""
        text, fill = self._given(position), self.data.columns[position].fill
        return text if fill is None else self.if_missing(text, number(fill), text)

    def indicator(self, position: int, code: float) -> str:
        given = self.data.given_columns
        if position >= len(given):  # the mark of a column's gaps
            owner = [k for k, own in enumerate(given) if own.is_marked][position - len(given)]
            return self.if_missing(self._given(owner), number(code), number(1 - code))
        column, text = given[position], self._given(position)
        label = code if column.levels is None else column.levels[int(code)]
        seen = "0.0" if column.fill is not None and label == MISSING else self.equals(text, label)
        return (
            seen
            if column.fill is None
            else self.if_missing(text, number(code == column.fill), seen)
        )

    def computed(self, text: str | Expression) -> str:
        """What a formula works out from the user's columns."""
        whole = Expression.parse(text) if isinstance(text, str) else text

        def part(node: ast.expr) -> str:
            return self.computed(whole.part(node))

        match whole.node:
            case ast.Name():
                return self.name(str(whole.name))
            case ast.Constant(value=int() | float() as value):
                return number(value)
            case ast.UnaryOp(operator, operand):
                return f"({'-' * isinstance(operator, ast.USub)}{part(operand)})"
            case ast.BinOp(left, ast.Pow(), right):
                return self.call("power", part(left), part(right))
            case ast.BinOp(left, operator, right) if type(operator) in _SIGNS:
                return f"({part(left)} {_SIGNS[type(operator)]} {part(right)})"
            case ast.Call(args=[argument]) if whole.function == "I":
                return part(argument)
            case ast.Call(args=[argument]) if whole.function in _FUNCTIONS:
                return self.call(str(whole.function), part(argument))
        raise InputError(
            f"the formula's {whole} cannot be written out; make it a column of the data"
        )


class Python(Language):
    """Comparisons are multiplied, so that arrays work as numbers do."""

    def name(self, text: str) -> str:
        is_plain = text.isidentifier() and not keyword.iskeyword(text) and text != "__debug__"
        if is_plain and unicodedata.normalize("NFKC", text) == text:
            return text
        names = {source for column in self.data.columns for source in column.sources}
        return f"{'locals' if 'vars' in names else 'vars'}()[{text!r}]"

    def equals(self, value: str, label: str | float) -> str:
        return (
            f"({value} == {label!r})" if isinstance(label, str) else f"({value} == {number(label)})"
        )

    def if_missing(self, value: str, then: str, otherwise: str) -> str:
        return f"({then} if {value} is None or {value} != {value} else {otherwise})"

    def call(self, function: str, *arguments: str) -> str:
        if function in ("exp", "power"):
            base, power = (repr(math.e), *arguments)[-2:]
            return f"({base} ** ({power}))"
        if function == "floor":
            return f"(({arguments[0]}) // 1)"
        return f"{function}({', '.join(arguments)})"

    def normal_cdf(self, value: str) -> str:
        return f"(1 + erf(({value}) / {2**0.5!r})) / 2"


class Excel(Language):
    spellings: ClassVar = {"log": "LN", "floor": "INT", "ceil": "CEILING.MATH"}

    def name(self, text: str) -> str:
        return "[@[" + "".join("'" * (own in "[]#'@") + own for own in text) + "]]"

    def equals(self, value: str, label: str | float) -> str:
        if not isinstance(label, str):
            return f"({value} = {number(label)})"
        return 'EXACT({}, "{}")'.format(value, label.replace('"', '""'))

    def if_missing(self, value: str, then: str, otherwise: str) -> str:
        return f"IF(ISBLANK({value}), {then}, {otherwise})"

    def ramp(self, x: str, low: float, high: float) -> str:
        return f"MAX(0, MIN(1, ({x} - {number(low)}) / {number(high - low)}))"

    def days(self, value: str, is_date: bool) -> str:
        return f"({value} - 25569)" if is_date else value  # its day 0 is in 1899, and ours in 1970

    def normal_cdf(self, value: str) -> str:
        return f"NORM.S.DIST({value}, TRUE)"

    def whole(self, text: str) -> str:
        """Excel would take a blank for 0."""
        needed = (own.sources for own in self.data.given_columns if own.fill is None)
        if names := list(dict.fromkeys(self.name(name) for own in needed for name in own)):
            text = f"IF(COUNTA({', '.join(names)}) < {len(names)}, NA(), {text})"
        if len(text) >= _LONGEST_FORMULA:
            raise InputError(
                f"language: the equation has {len(text):,} characters, and Excel takes "
                f"{_LONGEST_FORMULA:,}; fit a smaller model, as with search='stepwise'"
            )
        return "=" + text


class SQL(Language):
    """A missing value gives NULL."""

    spellings: ClassVar = {"log": "LN"}

    def name(self, text: str) -> str:
        quoted = '"' + text.replace('"', '""') + '"'
        booleans = {
            Expression.parse(own.expression).name if own.expression else own.name
            for own in self.data.columns
            if own.is_boolean
        }
        return f"CAST({quoted} AS INTEGER)" if text in booleans else quoted

    def equals(self, value: str, label: str | float) -> str:
        quoted = "'" + label.replace("'", "''") + "'" if isinstance(label, str) else number(label)
        return f"(CASE WHEN {value} = {quoted} THEN 1 WHEN {value} <> {quoted} THEN 0 END)"

    def if_missing(self, value: str, then: str, otherwise: str) -> str:
        return f"(CASE WHEN {value} IS NULL THEN {then} ELSE {otherwise} END)"

    def piecewise(self, x: str, intervals: Sequence[Interval], pieces: Sequence[str]) -> str:
        pairs = zip(intervals[:-1], pieces, strict=False)
        cases = " ".join(f"WHEN {x} < {number(high)} THEN {piece}" for (_, high), piece in pairs)
        return f"(CASE {cases} ELSE {pieces[-1]} END)"

    def ramp(self, x: str, low: float, high: float) -> str:
        pieces = "0", f"({x} - {number(low)}) / {number(high - low)}", f"1 + 0 * {x}"
        return self.piecewise(x, [(-math.inf, low), (low, high), (high, math.inf)], pieces)


LANGUAGES: dict[str, type[Language]] = {"python": Python, "excel": Excel, "sql": SQL}
