"""Arithmetic on columns, as a formula spells it.

The text may come from a saved file, so it is never run: only names of columns, numbers, the
operators of arithmetic and comparison, and `FUNCTIONS` are given a meaning.
"""

from __future__ import annotations

import ast
import difflib
import keyword
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from elm.errors import InputError
from elm.inputs.values import values_of
from elm.numerics import Array

FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    name: getattr(np, name)
    for name in [
        "abs",
        "sqrt",
        "exp",
        "expm1",
        "log",
        "log1p",
        "log2",
        "log10",
        "sin",
        "cos",
        "tan",
        "tanh",
        "floor",
        "ceil",
    ]
} | {"I": np.asarray}
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[[Array, Array], Array]] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_TOKEN = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|(?<![\w.])[^\W\d][\w.]*|\^""")
_LONGEST = 1000  # characters


@dataclass(frozen=True)
class Expression:
    """Python's syntax, but a name may hold dots or stand in backticks, and ^ is a power."""

    node: ast.expr
    names: Mapping[str, str]  # the real ones, by what stands for them in the node

    @classmethod
    def parse(cls, text: str) -> Expression:
        names: dict[str, str] = {}

        def plain(match: re.Match[str]) -> str:
            token = match[0]
            if token == "^":
                return "**"
            is_plain = token.isascii() and token.isidentifier() and not keyword.iskeyword(token)
            if is_plain or token[0] in "'\"" or token in ("True", "False", "None"):
                return token
            names[stand_in := f"_elm_{len(names)}"] = token.strip("`")
            return stand_in

        try:
            if len(text) > _LONGEST:
                raise SyntaxError
            return cls(ast.parse(_TOKEN.sub(plain, text).strip(), mode="eval").body, names)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"formula: {text[:80]!r} does not parse") from None

    def part(self, node: ast.expr) -> Expression:
        return Expression(node, self.names)

    def __str__(self) -> str:
        return re.sub(
            r"_elm_\d+", lambda own: f"`{self.names.get(own[0], own[0])}`", ast.unparse(self.node)
        )

    @property
    def name(self) -> str | None:
        """That of the column, if this is nothing more."""
        return (
            self.names.get(self.node.id, self.node.id) if isinstance(self.node, ast.Name) else None
        )

    @property
    def function(self) -> str | None:
        return self.part(self.node.func).name if isinstance(self.node, ast.Call) else None

    def _operands(self) -> tuple[Callable[..., Array] | None, list[Expression]]:
        """The operation, if this is not a name or a number, and what it takes."""
        match self.node:
            case ast.Name():
                return None, []
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                return None, []
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [self.part(left), self.part(right)]
            case ast.Compare(left, [operator], [right]) if type(operator) in _COMPARISONS:
                compare = partial(_compared, _COMPARISONS[type(operator)])
                return compare, [self.part(left), self.part(right)]
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)], [self.part(operand)]
            case ast.Call(args=[argument], keywords=[]) if self.function in FUNCTIONS:
                return FUNCTIONS[str(self.function)], [self.part(argument)]
        raise InputError(
            f"formula: {self} cannot be evaluated; use columns, numbers, arithmetic and the "
            f"functions {', '.join(FUNCTIONS)}, or compute the column beforehand"
        )

    @property
    def variables(self) -> list[str]:
        """The columns that it reads."""
        own = [name for operand in self._operands()[1] for name in operand.variables]
        return [self.name] if self.name is not None else list(dict.fromkeys(own))

    def evaluate(self, table: Mapping[str, object]) -> object:
        """A plain name gives its column as it is, and anything else numbers."""
        if self.name is not None:
            require_column(self.name, table)
            return table[self.name]
        operation, operands = self._operands()
        if operation is None:
            return np.float64(ast.literal_eval(self.node))
        arrays = [values_of(str(own), own.evaluate(table)) for own in operands]
        if any(own.kind == "label" for own in arrays):
            raise InputError(f"formula: {self} needs numbers, but is given labels")
        with np.errstate(all="ignore"):
            return operation(*(own.array for own in arrays))


def _compared(holds: Callable[[Array, Array], Array], left: Array, right: Array) -> Array:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, holds(left, right))


def require_column(name: str, names: Collection[str]) -> None:
    if name not in names:
        by_case = {own.lower(): own for own in names}
        near = difflib.get_close_matches(name.lower(), by_case, 1, 0.5)
        hint = f"did you mean {by_case[near[0]]!r}?" if near else f"it has {', '.join(names)[:300]}"
        raise InputError(f"data has no column {name!r}; {hint}")
