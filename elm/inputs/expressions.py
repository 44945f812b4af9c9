"""Arithmetic and conditions on columns, as a formula spells them.

The text may come from a saved file, so it is never run: only names of columns, numbers, labels,
the operators of arithmetic, comparison and logic, and the functions listed here have a meaning.
"""

from __future__ import annotations

import ast
import difflib
import keyword
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from elm.errors import InputError
from elm.inputs.combinations import combined
from elm.inputs.values import Values, from_text, values_of
from elm.numerics import Array

_NUMPY = "abs sqrt exp expm1 log log1p log2 log10 sin cos tan tanh floor ceil"
FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    name: getattr(np, name) for name in _NUMPY.split()
} | {"I": np.asarray}
_ARITHMETIC: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_CONDITIONS: dict[type, Callable[..., Array]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Not: np.logical_not,
    ast.And: lambda *operands: reduce(np.logical_and, operands),
    ast.Or: lambda *operands: reduce(np.logical_or, operands),
}
_HINTS = {
    "ns": "s()",
    "bs": "s()",
    "rcs": "s()",
    "pspline": "s()",
    "frailty": "re()",
    "ceiling": "ceil()",
    "relevel": "an ordered categorical column, whose first level is the reference",
    "Surv": "elm.hazard",
}

QUOTED = r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""  # a name or a label
_TOKEN = re.compile(QUOTED + r"|%in%|(?<![\w.])[^\W\d][\w.]*|\^|&&?|\|\|?|!(?!=)")
# Python's & and | bind more tightly than a comparison, and R's less, as Python's words do.
_AS_PYTHON = {"^": "**", "%in%": " in ", "&": " and ", "&&": " and ", "|": " or ", "||": " or "}
_AS_PYTHON |= {"!": " not ", "TRUE": "True", "FALSE": "False"}
_AS_WRITTEN = {" in ": " %in% ", " and ": " & ", " or ": " | ", "not ": "!"}
_UNPARSED = re.compile(QUOTED + r"|_elm_\d+| in | and | or |\bnot ")
_LONGEST = 1000  # characters
_DEEPEST = 250  # operations inside one another; each takes 3 of the 1,000 frames of Python's stack


@dataclass(frozen=True)
class Expression:
    """Python's syntax, with R's names, `^`, `%in%`, `&`, `|` and `!`."""

    node: ast.expr
    names: Mapping[str, str]  # the real ones, by what stands for them in the node

    @classmethod
    def parse(cls, text: str) -> Expression:
        names: dict[str, str] = {}

        def as_python(match: re.Match[str]) -> str:
            token = match[0]
            if token in _AS_PYTHON:
                return _AS_PYTHON[token]
            is_plain = token.isascii() and token.isidentifier() and not keyword.iskeyword(token)
            if is_plain or token[0] in "'\"" or token in ("True", "False", "None"):
                return token
            names[placeholder := f"_elm_{len(names)}"] = token.strip("`")
            return placeholder

        too_large = InputError(
            f"formula: {text[:60]!r}... has more than {_LONGEST:,} characters, or more than "
            f"{_DEEPEST} operations inside one another; compute the column beforehand"
        )
        if len(text) > _LONGEST:
            raise too_large
        try:
            node = ast.parse(_TOKEN.sub(as_python, text).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = "; write % for a remainder" * ("%%" in text)
            raise InputError(f"formula: {text[:80]!r} does not parse{hint}") from None
        if _depth(node) > _DEEPEST:
            raise too_large
        return cls(node, names)

    def part(self, node: ast.expr) -> Expression:
        return Expression(node, self.names)

    def __str__(self) -> str:
        def as_written(match: re.Match[str]) -> str:
            token = match[0]
            return (
                f"`{self.names[token]}`" if token in self.names else _AS_WRITTEN.get(token, token)
            )

        return _UNPARSED.sub(as_written, ast.unparse(self.node))

    @property
    def name(self) -> str | None:
        """That of the column, if this is nothing more."""
        return (
            self.names.get(self.node.id, self.node.id) if isinstance(self.node, ast.Name) else None
        )

    @property
    def function(self) -> str | None:
        return self.part(self.node.func).name if isinstance(self.node, ast.Call) else None

    @property
    def label(self) -> str | None:
        """The text in quotes, if this is nothing more."""
        value = self.node.value if isinstance(self.node, ast.Constant) else None
        return value if isinstance(value, str) else None

    @property
    def operands(self) -> list[Expression]:
        return self._operation()[1]

    def _operation(self) -> tuple[Callable[..., Array] | None, list[Expression]]:
        """What is done to the `Values` of the operands, unless this is a name or a number."""
        function: Callable[..., Array] | None = None
        match self.node:
            case ast.Name():
                return None, []
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                return None, []
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                function, nodes = (
                    partial(self._of_numbers, _ARITHMETIC[type(operator)]),
                    [left, right],
                )
            case ast.UnaryOp(ast.Not(), operand):
                function, nodes = partial(self._condition, ast.Not), [operand]
            case ast.UnaryOp(operator, operand) if type(operator) in _ARITHMETIC:
                function, nodes = partial(self._of_numbers, _ARITHMETIC[type(operator)]), [operand]
            case ast.BoolOp(operator, nodes):
                function = partial(self._condition, type(operator))
            case ast.Compare(left, [operator], [right]) if type(operator) in _CONDITIONS:
                function, nodes = partial(self._compared, type(operator)), [left, right]
            # R reads a + b %in% c as a + (b %in% c), and Python as (a + b) in c: neither is taken.
            case ast.Compare(ast.Name() | ast.Call() as left, [ast.In()], [right]):
                if choices := self.part(right).items:
                    function, nodes = self._among, [left, *choices]
            case ast.Call(args=[argument], keywords=[]) if self.function in FUNCTIONS:
                function, nodes = (
                    partial(self._of_numbers, FUNCTIONS[str(self.function)]),
                    [argument],
                )
            case ast.Call(args=[_, _, *_] as nodes, keywords=[]) if self.function == "interaction":
                function = combined
        if function is None:
            raise self._refusal()
        return function, list(map(self.part, nodes))

    @property
    def items(self) -> list[ast.expr] | None:
        """Those of a list, written as c(1, 2), [1, 2] or (1, 2)."""
        match self.node:
            case ast.List(items) | ast.Tuple(items):
                return items
            case ast.Call(args=items, keywords=[]) if self.function == "c":
                return items
        return None

    def _refusal(self) -> InputError:
        advice = (
            f"use columns, numbers, arithmetic and the functions {', '.join(FUNCTIONS)}, each of "
            "one argument, or compute the column beforehand"
        )
        if self.function in _HINTS:
            advice = f"use {_HINTS[self.function]}"
        return InputError(f"formula: {self} cannot be evaluated; {advice}")

    def _inputs(self) -> Iterator[Expression]:
        """Itself and all that it is made of, from left to right, but for labels in quotes."""
        pending = [self]
        while pending:
            yield (expression := pending.pop())
            is_comparison = isinstance(expression.node, ast.Compare)
            operands = reversed(expression.operands)
            pending += [part for part in operands if not is_comparison or part.label is None]

    @property
    def variables(self) -> list[str]:
        """The columns that it reads."""
        return list(dict.fromkeys(part.name for part in self._inputs() if part.name is not None))

    def evaluate(self, table: Mapping[str, object]) -> object:
        """A plain name gives its column as it is, `interaction` labels, and all else numbers."""
        if self.name is not None:
            require_column(self.name, table)
            return table[self.name]
        operation, operands = self._operation()
        if operation is None:
            return np.float64(ast.literal_eval(self.node))
        values = []
        for operand in operands:
            is_label = operand.label is not None and isinstance(self.node, ast.Compare)
            column = operand.label if is_label else operand.evaluate(table)
            values.append(values_of(operand.name or "formula", column))
        try:
            np.broadcast_shapes(*(operand.array.shape for operand in values))
        except ValueError:
            raise InputError(f"formula: the columns in {self} differ in length") from None
        with np.errstate(all="ignore"):
            return operation(*values)

    def _of_numbers(self, function: Callable[..., Array], *operands: Values) -> Array:
        if any(operand.kind == "label" for operand in operands):
            raise InputError(f"formula: {self} needs numbers, but is given labels")
        return function(*(operand.array for operand in operands))

    def _condition(self, operator: type, *operands: Values) -> Array:
        """1 or 0, and NaN where any operand is missing."""
        holds = self._of_numbers(_CONDITIONS[operator], *operands)
        is_missing = reduce(np.logical_or, (operand.is_missing for operand in operands))
        return np.where(is_missing, np.nan, holds)

    def _compared(self, operator: type, left: Values, right: Values) -> Array:
        if left.kind == right.kind == "label" and operator in (ast.Eq, ast.NotEq):
            holds = _CONDITIONS[operator](left.as_text(), right.as_text())
            return np.where(left.is_missing | right.is_missing, np.nan, holds)
        # Beside numbers or dates, text is taken for what it spells.
        left, right = (
            from_text(side.array) or side if side.kind == "label" else side
            for side in (left, right)
        )
        if (left.kind == "date") != (right.kind == "date") and not (
            left.is_missing.all() or right.is_missing.all()
        ):
            raise InputError(f"formula: {self} needs two dates; write one as '2021-03-01'")
        if "" in (zones := {left.zone, right.zone}) and zones - {"", "UTC"}:
            raise InputError(f"formula: in {self}, give both times a zone, or neither")
        return self._condition(operator, left, right)

    def _among(self, column: Values, *choices: Values) -> Array:
        return reduce(np.maximum, (self._compared(ast.Eq, column, choice) for choice in choices))

    @property
    def sought_labels(self) -> Iterator[tuple[str, list[str]]]:
        """Each column that is compared with text in quotes, and that text."""
        for part in self._inputs():
            sides = part.operands if isinstance(part.node, ast.Compare) else []
            if labels := [side.label for side in sides if side.label is not None]:
                yield from ((side.name, labels) for side in sides if side.name is not None)


def _depth(node: ast.AST) -> int:
    depth, level = 0, [node]
    while level := [child for parent in level for child in ast.iter_child_nodes(parent)]:
        depth += 1
    return depth


def require_column(name: str, names: Collection[str]) -> None:
    if name not in names:
        by_case = {column.lower(): column for column in names}
        near = difflib.get_close_matches(name.lower(), by_case, 1, 0.5)
        hint = f"did you mean {by_case[near[0]]!r}?" if near else f"it has {', '.join(names)[:300]}"
        raise InputError(f"data has no column {name!r}; {hint}")
