"""The calls that make terms and responses: which there are, and what arguments each takes."""

from __future__ import annotations

import ast
import re
from typing import NamedTuple

from elm.errors import InputError
from elm.formula.algebra import Term, expanded, is_factor, tokens_of
from elm.inputs.expressions import Expression

SMOOTHS = ("s", "te", "tri", "re")
FACTORS = ("C", "factor", "as.factor")
_KEYWORDS: dict[str, tuple[str, ...]] = {
    "s": ("by", "shared", "shape", "period", "knots", "degree"),
    "te": ("by",),
    "tri": ("by",),
    "re": ("by",),
    "poly": ("degree", "raw"),
    "Surv": ("time", "time2", "event", "type"),
    "cbind": (),
    "offset": (),
    **dict.fromkeys(FACTORS, ()),
}
_NAMES_A_COLUMN = ("by", "time", "time2", "event")
_REFERENCE = "an ordered categorical column, whose first level is the reference"
_HINTS = {"k": "knots=", "bs": "period=, re() or te()", "m": "degree=", "levels": _REFERENCE}


class Call(NamedTuple):
    function: str
    arguments: list[Expression]
    columns: dict[str, Expression]  # the keywords that name one
    settings: dict[str, object]  # and the others

    @classmethod
    def of(cls, expression: Expression) -> Call | None:
        """None for a column, or arithmetic on columns."""
        node, function = expression.node, expression.function
        if not isinstance(node, ast.Call) or function not in _KEYWORDS:
            return None
        call = cls(function, [_column(expression.part(part)) for part in node.args], {}, {})
        for keyword in node.keywords:
            name = expression.names.get(str(keyword.arg), keyword.arg or "**")
            value = expression.part(keyword.value)
            if name not in _KEYWORDS[function]:
                takes = ", ".join(_KEYWORDS[function]) or "no keywords"
                hint = f"; use {_HINTS[name]}" if name in _HINTS else ""
                raise InputError(f"formula: {function}() takes {takes}, and not {name}{hint}")
            if name in call.columns or name in call.settings:
                raise InputError(f"formula: {expression} is given {name} twice")
            if name in _NAMES_A_COLUMN:
                call.columns[name] = _column(value)
            else:
                call.settings[name] = literal(name, value)
        return call

    def flag(self, name: str) -> bool:
        """Take a setting that is true or false out of the others."""
        if (value := self.settings.pop(name, False)) not in (True, False):
            raise InputError(f"formula: {name} must be True or False, not {value!r}")
        return bool(value)


def _column(expression: Expression) -> Expression:
    """A column may be named in quotes."""
    if expression.label is None:
        return expression
    return Expression.parse(f"`{expression.label}`")


def literal(name: str, expression: Expression) -> object:
    if expression.name in ("T", "F"):  # R's, for TRUE and FALSE
        return expression.name == "T"
    node = ast.Tuple(expression.items or []) if expression.function == "c" else expression.node
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise InputError(
            f"formula: {name} must be written out, as a number, a list or text in quotes, not "
            f"{expression}"
        ) from None


def columns_of(expression: Expression) -> list[Expression]:
    """The columns that a call takes, its `by` last; or else the expression itself."""
    if (call := Call.of(expression)) is None:
        return [expression]
    return [
        inner for part in (*call.arguments, *call.columns.values()) for inner in columns_of(part)
    ]


def parsed(factor: str) -> Expression:
    """A factor of a term. In re(), a:b stands for the combinations of a and b."""
    groups, rest = _groups(factor)
    if ":" in groups:
        factor = f"re(interaction({', '.join(groups[::2])}){rest})"
    return Expression.parse(factor)


def unnested(factor: str) -> list[Term]:
    """The factor as terms: re(a/b) stands for re(a) + re(a:b)."""
    groups, rest = _groups(factor)
    operators = {token for token in groups if not is_factor(token)} - {"(", ")"}
    if len(groups) < 2 or "=" in operators:
        return [(factor,)]
    if operators - {"/", ":"}:
        raise arithmetic_on_groups(factor)
    return [(f"re({':'.join(term)}{rest})",) for term in expanded(groups, lambda name: [(name,)])]


def _groups(factor: str) -> tuple[list[str], str]:
    """Of a call of re(), the tokens of the first argument and the text of the others."""
    if not (match := re.fullmatch(r"re\s*\((.*)\)", factor, re.DOTALL)):
        return [], ""
    tokens, rest = tokens_of(match[1]), match[1]
    groups = tokens[: tokens.index(",")] if "," in tokens else tokens
    for token in groups:
        rest = rest.lstrip().removeprefix(token)
    return groups, rest.strip()


def arithmetic_on_groups(text: object) -> InputError:
    return InputError(
        f"formula: {text} does arithmetic on the names of groups; write re(a) + re(b) for crossed "
        "groups, re(a/b) for nested ones, re(a:b) or interaction(a, b) for their combinations and "
        "re(a, by=x) for slopes. If arithmetic is meant, write it inside I()"
    )
