"""How Python, Excel and SQL spell the parts of an equation. Names and labels are always quoted."""

from __future__ import annotations

import keyword
import math
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from elm.errors import InputError
from elm.inputs.labels import Label
from elm.inputs.values import Type

_LONGEST_FORMULA = 8192  # characters, in Excel
_LONGEST_SUM = 100  # terms outside brackets; Python and SQLite parse sums of only about 1,000

Interval = tuple[float, float]


def number(value: float) -> str:
    return f"({float(value)!r})" if math.copysign(1, value) < 0 else repr(float(value))


def total(terms: Sequence[str]) -> str:
    if len(terms) <= _LONGEST_SUM:
        return " + ".join(terms) or "0.0"
    starts = range(0, len(terms), _LONGEST_SUM)
    return total([f"({total(terms[start : start + _LONGEST_SUM])})" for start in starts])


@dataclass(frozen=True)
class Language(ABC):
    """Its methods take and give text. Any that they give can be a factor of a product."""

    names: Collection[str]  # of all the columns

    spellings: ClassVar[dict[str, str]] = {}  # of those functions and operators that differ

    @abstractmethod
    def name(self, text: str) -> str: ...

    @abstractmethod
    def as_number(self, value: str, held: Type) -> str:
        """A column of this type, as a number."""

    @abstractmethod
    def quoted(self, label: str) -> str: ...

    @abstractmethod
    def if_missing(self, values: Sequence[str], then: str, otherwise: str) -> str:
        """The first if any of these columns is missing."""

    @abstractmethod
    def lookup(self, value: str, table: Mapping[Label, float]) -> str:
        """0 for a value that the table lacks. Its keys are all text, or all numbers."""

    def whole(self, text: str, needed: Sequence[str]) -> str:
        """The finished equation, which has no value without these columns."""
        return text

    def as_text(self, value: str, held: Type) -> str:
        return value

    def operand(self, value: str) -> str:
        """A number, safe for arithmetic with another column."""
        return value

    def call(self, function: str, *arguments: str) -> str:
        match function, arguments:
            case "log2", [value]:
                return f"({self.call('log', value)} / {number(math.log(2))})"
            case "log1p", [value]:
                return self.call("log", f"1.0 + {value}")
            case "expm1", [value]:
                return f"({self.call('exp', value)} - 1.0)"
            case "mod", [value, divisor]:
                turns = self.call("floor", f"{value} * 1.0 / {divisor}")
                return f"({value} - {divisor} * {turns})"
        return f"{self.spellings.get(function, function.upper())}({', '.join(arguments)})"

    def compare(self, left: str, operator: str, right: str) -> str:
        """1 or 0."""
        return f"(1 * ({left} {self.spellings.get(operator, operator)} {right}))"

    def same_text(self, left: str, right: str) -> str:
        return self.compare(left, "==", right)

    def literal(self, label: Label) -> str:
        return self.quoted(label) if isinstance(label, str) else repr(float(label))

    def equals(self, value: str, label: Label) -> str:
        if isinstance(label, str):
            return self.same_text(value, self.quoted(label))
        return self.compare(value, "==", number(label))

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
        return f"({total(terms)})"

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
            case "identity":
                return eta
        raise InputError(f"language: it has no spelling for the link {link}")


class Python(Language):
    """Comparisons are multiplied, so that arrays work as numbers do."""

    def name(self, text: str) -> str:
        is_plain = text.isidentifier() and not keyword.iskeyword(text) and text != "__debug__"
        if is_plain and unicodedata.normalize("NFKC", text) == text:
            return text
        return f"{'locals' if 'vars' in self.names else 'vars'}()[{text!r}]"

    def as_number(self, value: str, held: Type) -> str:
        return f"float({value})" if held in ("decimal", "text", "object") else value

    def as_text(self, value: str, held: Type) -> str:
        return (
            f"({value} if hasattr({value}, '__float__') else str({value}))"
            if held == "object"
            else value
        )

    def operand(self, value: str) -> str:
        return f"(1.0 * {value})"  # NumPy's small integers overflow, and its booleans do not add

    def quoted(self, label: str) -> str:
        return repr(label)

    def if_missing(self, values: Sequence[str], then: str, otherwise: str) -> str:
        # NaN does not equal itself, and pandas.NA == pandas.NA is neither true nor false.
        tests = (f"{value} is None or '%s' % ({value} == {value}) != 'True'" for value in values)
        return f"({then} if {' or '.join(tests)} else {otherwise})"

    def lookup(self, value: str, table: Mapping[Label, float]) -> str:
        entries = ", ".join(
            f"{self.literal(key)}: {float(entry)!r}" for key, entry in table.items()
        )
        of_array = "0.0 * (key == key) + [table.get(each, 0.0) for each in key]"
        either = f"table.get(key, 0.0) if key.__hash__ else {of_array}"
        return f"(lambda key, table: {either})({value}, {{{entries}}})"

    def call(self, function: str, *arguments: str) -> str:
        if function in ("exp", "power"):
            base, power = (repr(math.e), *arguments)[-2:]
            return f"({base} ** ({power}))"
        if function == "floor":
            return f"(({arguments[0]}) // 1)"
        if function == "mod":
            return f"({arguments[0]} % {arguments[1]})"
        return f"{function}({', '.join(arguments)})"

    def normal_cdf(self, value: str) -> str:
        return f"(1 + erf(({value}) / {2**0.5!r})) / 2"


class Excel(Language):
    """A logical value is greater than any number until arithmetic is done on it."""

    spellings: ClassVar = {"log": "LN", "floor": "INT", "==": "=", "!=": "<>"}

    def name(self, text: str) -> str:
        return "[@[" + "".join("'" * (letter in "[]#'@") + letter for letter in text) + "]]"

    def as_number(self, value: str, held: Type) -> str:
        return {"boolean": f"(1 * {value})", "text": f"VALUE({value})"}.get(held, value)

    def quoted(self, label: str) -> str:
        return '"' + label.replace('"', '""') + '"'

    def same_text(self, left: str, right: str) -> str:
        return f"(1 * EXACT({left}, {right}))"  # = would ignore the case

    def if_missing(self, values: Sequence[str], then: str, otherwise: str) -> str:
        return f"IF({' + '.join(f'ISBLANK({value})' for value in values)}, {then}, {otherwise})"

    def lookup(self, value: str, table: Mapping[Label, float]) -> str:
        keys, entries = (
            "{" + ",".join(map(self.literal, row)) + "}" for row in (table, table.values())
        )
        is_text = isinstance(next(iter(table)), str)
        matches = f"EXACT({value}, {keys})" if is_text else f"({value} = {keys})"
        return f"SUMPRODUCT({matches} * {entries})"

    def call(self, function: str, *arguments: str) -> str:
        return (
            f"(-INT(-({arguments[0]})))"
            if function == "ceil"
            else super().call(function, *arguments)
        )

    def ramp(self, x: str, low: float, high: float) -> str:
        return f"MAX(0, MIN(1, ({x} - {number(low)}) / {number(high - low)}))"

    def days(self, value: str, is_date: bool) -> str:
        return f"({value} - 25569)" if is_date else value  # its day 0 is in 1899, and ours in 1970

    def normal_cdf(self, value: str) -> str:
        return f"NORM.S.DIST({value}, TRUE)"

    def whole(self, text: str, needed: Sequence[str]) -> str:
        """Excel would take a blank for 0."""
        if needed:
            text = f"IF(COUNTA({', '.join(needed)}) < {len(needed)}, NA(), {text})"
        if len(text) >= _LONGEST_FORMULA:
            raise InputError(
                f"language: the equation has {len(text):,} characters, and Excel takes "
                f"{_LONGEST_FORMULA:,}; fit a smaller model, as with search='stepwise'"
            )
        return "=" + text


class SQL(Language):
    """A missing value gives NULL."""

    spellings: ClassVar = {"log": "LN", "==": "=", "!=": "<>"}

    def name(self, text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    def as_number(self, value: str, held: Type) -> str:
        if held in ("text", "category"):  # pandas writes categories as text
            return f"CAST({value} AS DOUBLE PRECISION)"
        return f"CAST({value} AS INTEGER)" if held == "boolean" else value

    def quoted(self, label: str) -> str:
        return "'" + label.replace("'", "''") + "'"

    def compare(self, left: str, operator: str, right: str) -> str:
        test = f"{left} {self.spellings.get(operator, operator)} {right}"
        return f"(CASE WHEN {test} THEN 1 WHEN NOT ({test}) THEN 0 END)"

    def if_missing(self, values: Sequence[str], then: str, otherwise: str) -> str:
        tests = " OR ".join(f"{value} IS NULL" for value in values)
        return f"(CASE WHEN {tests} THEN {then} ELSE {otherwise} END)"

    def lookup(self, value: str, table: Mapping[Label, float]) -> str:
        cases = (f"WHEN {self.literal(key)} THEN {float(entry)!r}" for key, entry in table.items())
        return f"(CASE {value} {' '.join(cases)} WHEN {value} THEN 0 END)"  # NULL equals nothing

    def piecewise(self, x: str, intervals: Sequence[Interval], pieces: Sequence[str]) -> str:
        pairs = zip(intervals[:-1], pieces, strict=False)
        cases = " ".join(f"WHEN {x} < {number(high)} THEN {piece}" for (_, high), piece in pairs)
        return f"(CASE {cases} ELSE {pieces[-1]} END)"

    def ramp(self, x: str, low: float, high: float) -> str:
        pieces = "0", f"({x} - {number(low)}) / {number(high - low)}", f"1 + 0 * {x}"
        return self.piecewise(x, [(-math.inf, low), (low, high), (high, math.inf)], pieces)


LANGUAGES: dict[str, type[Language]] = {"python": Python, "excel": Excel, "sql": SQL}
