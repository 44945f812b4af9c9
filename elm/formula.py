"""From a formula and a table to the arguments of a regression.

formulaic does the algebra of terms. It sees each call only as a name, and evaluates nothing.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families import Gaussian
from elm.families._core.family import Family
from elm.inputs import numbers
from elm.inputs.columns import Table, named_columns, read_columns
from elm.inputs.expressions import Expression, require_column
from elm.numerics import Array
from elm.spaces import (
    Additive,
    BSpline,
    By,
    Factor,
    Interaction,
    Linear,
    Random,
    Space,
    Tensor,
    ThinPlate,
    Triogram,
)

_SETTINGS = {
    "s": ("by", "shared", "shape", "period", "knots", "degree"),
    "te": ("by",),
    "tri": ("by",),
    "re": ("by",),
}
_HINTS = {"k": "knots=", "bs": "period=, re() or te()", "m": "degree="}
_FACTORS = ("C", "factor")
_START = re.compile(r"`[^`]*`|[^\W\d][\w.]*(\s*\()?")


class Computed(dict[str, object]):
    """Columns of x, of which some were computed, and the offset's expression if there is one."""

    expressions: dict[str, str]
    offset_expression: str | None = None


@dataclass(frozen=True)
class Formula:
    """Each term is the texts of its factors, as they were spelled."""

    response: str
    terms: tuple[tuple[str, ...], ...]
    offset: str | None

    @classmethod
    def parse(cls, text: str) -> Formula:
        import formulaic

        masked, spelled = _masked(text)
        left, tilde, right = masked.partition("~")
        if not (tilde and left.strip() and right.strip()) or "~" in right:
            raise InputError(f"formula: {text!r} must have the form 'y ~ s(x) + z'")
        if "|" in right or re.search(r"(?<![\w.])\.", right):
            raise InputError(
                "formula: '|' and '.' are not supported; name each term, and write a random "
                "intercept as re(id) and a random slope as re(id, by=x)"
            )

        def unmasked(own: str) -> str:
            return re.sub(r"_\d+_", lambda match: spelled[match[0]], own).strip()

        summands = [own.strip() for own in right.split("+")] if "(" not in right else []
        if twice := [own for own in summands if own and summands.count(own) > 1]:
            raise InputError(f"formula: the term {unmasked(twice[0])} is given twice")
        try:
            parsed = formulaic.Formula(right, _ordering="none")
        except (formulaic.errors.FormulaicError, SyntaxError) as error:
            cause = unmasked(str(error).splitlines()[0])
            raise InputError(f"formula: {text!r} does not parse: {cause}") from None
        terms = [tuple(unmasked(factor.expr) for factor in term.factors) for term in parsed]
        if ("1",) not in terms:
            raise InputError("formula: every model has an intercept; leave out '- 1' or '0 +'")
        offsets = [
            own for own in terms if len(own) == 1 and own[0].replace(" ", "").startswith("offset(")
        ]
        if not (terms := [own for own in terms if own != ("1",) and own not in offsets]):
            raise InputError(f"formula: {text!r} has no term with a column in it")
        offset = " + ".join(own.removeprefix("offset").strip() for (own,) in offsets)
        return cls(unmasked(left), tuple(terms), offset or None)

    @property
    def variables(self) -> list[str]:
        """The columns that it reads, those of the response first."""
        return list(dict.fromkeys(name for own in self._parts for name in own.variables))

    @property
    def _parts(self) -> list[Expression]:
        texts = [
            self.response,
            *(own for term in self.terms for own in term),
            *filter(None, [self.offset]),
        ]
        return [own for text in texts for own in _arguments(Expression.parse(text))]

    def computed_in(self, data: Table) -> dict[str, object]:
        """The values of each piece of arithmetic on columns."""
        table, parts = named_columns(data) or {}, self._parts
        return {str(own): own.evaluate(table) for own in parts if own.variables and not own.name}

    @property
    def first_predictor(self) -> str:
        return _arguments(Expression.parse(self.terms[0][0]))[0].variables[0]

    def bind(self, data: Table) -> tuple[Computed, object, Additive]:
        """x, y and the space."""
        if (table := named_columns(data)) is None:
            raise InputError("data must be a data frame or a dict of columns, for a formula")
        model = _Model(table, {frozenset(term) for term in self.terms})
        terms = [(*model.term(own), ":".join(own)) for own in self.terms]
        model.x.expressions, model.x.offset_expression = model.expressions, self.offset
        return model.x, self.response_in(data), Additive(terms)

    def columns_in(self, data: Table) -> Table:
        """Only those that it reads, so that no others are loaded."""
        table = named_columns(data) or {}
        for name in self.variables:
            require_column(name, table)
        if isinstance(data, Mapping):
            return cast(Table, {name: table[name] for name in self.variables})
        return cast(Mapping[object, Table], data)[self.variables]

    def response_in(self, data: Table) -> object:
        import pandas as pd

        response, table = Expression.parse(self.response), named_columns(data) or {}
        if response.function == "cbind":
            return np.column_stack(
                [np.asarray(own.evaluate(table)) for own in _arguments(response)]
            )
        values = response.evaluate(table)
        if not isinstance(values, pd.Series):
            values = pd.Series(np.atleast_1d(np.asarray(values)))
        return values.rename(response.name or self.response)

    def offset_in(self, data: Table) -> Array | None:
        if self.offset is None:
            return None
        return numbers("offset", Expression.parse(self.offset).evaluate(named_columns(data) or {}))


def regression_arguments(
    text: str, data: Table, family: Family | str, offset: ArrayLike | None
) -> tuple[Table, ArrayLike, Family | str, Space, ArrayLike | None]:
    """The x, y, family, space and offset of the regression that a formula asks for."""
    import pandas as pd

    formula = Formula.parse(text)
    (x, y, space), table = formula.bind(data), named_columns(data) or {}
    if (own := formula.offset_in(data)) is not None:
        offset = own if offset is None else own + numbers("offset", offset)
    if isinstance(family, Gaussian) and family.correlation is not None:
        order = formula.first_predictor if family.order is None else family.order
        if isinstance(order, str):  # which the formula may not name, or may compute from
            require_column(order, table)
            family = replace(family, order=pd.Series(table[order], name=order))
    return cast(Table, x), cast(ArrayLike, y), family, space, offset


def hazard_arguments(
    text: str, data: Table
) -> tuple[ArrayLike, ArrayLike | None, ArrayLike | None, Table, Space]:
    """The time, event, entry, covariates and space of the hazard that a formula asks for."""
    formula = Formula.parse(text)
    response = Expression.parse(formula.response)
    parts = _arguments(response)
    if len(parts) > 3 or (len(parts) > 1 and response.function != "Surv") or formula.offset:
        raise InputError(
            "formula: a hazard takes Surv(time, event) or Surv(entry, time, event), and no offset"
        )
    entry, parts = (parts[0], parts[1:]) if len(parts) == 3 else (None, parts)
    x, time, space = replace(formula, response=str(parts[0])).bind(data)
    if computed := [
        name
        for name, own in x.expressions.items()
        if set(Expression.parse(own).variables) & set(parts[0].variables)
    ]:
        raise InputError(
            f"formula: {computed[0]} is computed from the time; for an effect that changes with "
            f"it, write s({parts[0]}, by=x)"
        )
    table = named_columns(data) or {}
    event = parts[1].evaluate(table) if parts[1:] else None
    columns = cast(list[ArrayLike], [time, event, entry and entry.evaluate(table)])
    return columns[0], columns[1], columns[2], cast(Table, x), space


def _masked(text: str) -> tuple[str, dict[str, str]]:
    """The text with a plain name for each name and call, and what each stands for."""
    masked, spelled, masks, position = "", dict[str, str](), dict[str, str](), 0
    while match := _START.search(text, position):
        end = _closing(text, match.end()) if match[1] else match.end()
        own = text[match.start() : end]
        mask = masks.setdefault(own if own[0] == "`" else re.sub(r"\s", "", own), f"_{len(masks)}_")
        spelled.setdefault(mask, own)
        masked, position = masked + text[position : match.start()] + mask, end
    return masked + text[position:], spelled


def _closing(text: str, start: int) -> int:
    """The end of the call whose arguments start here."""
    depth = 1
    for match in re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|[()]""").finditer(text, start):
        depth += (match[0] == "(") - (match[0] == ")")
        if not depth:
            return match.end()
    raise InputError(f"formula: {text!r} does not parse: a bracket is not closed")


def _arguments(expression: Expression) -> list[Expression]:
    """The columns of a call that makes a term, its `by` last; or else the expression itself."""
    node = expression.node
    if not isinstance(node, ast.Call) or expression.function not in (
        *_SETTINGS,
        *_FACTORS,
        "cbind",
        "Surv",
    ):
        return [expression]
    nodes = [*node.args, *(own.value for own in node.keywords if own.arg == "by")]
    parts = [expression.part(_as_name(own)) for own in nodes]
    return [inner for own in parts for inner in _arguments(own)]


def _as_name(node: ast.expr) -> ast.expr:
    """A column may be named in quotes."""
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return ast.Name(ast.literal_eval(node)) if is_text else node


@dataclass
class _Model:
    """Gathers the columns of x as the terms ask for them."""

    table: Mapping[str, object]
    terms: set[frozenset[str]]
    x: Computed = field(default_factory=Computed)
    expressions: dict[str, str] = field(default_factory=dict)

    def term(self, texts: tuple[str, ...]) -> tuple[tuple[str, ...], Space | None]:
        factors = [Expression.parse(text) for text in texts]
        if any(own.function in _SETTINGS for own in factors):
            try:
                if len(factors) > 1:
                    raise InputError("a smooth cannot be multiplied; use by= or te()")
                return self._smooth(factors[0])
            except InputError as error:
                raise InputError(f"in the term {':'.join(texts)}: {error}") from None
        names = tuple(map(self._column, factors))
        if len(names) == 1:
            return names, Factor() if self._has_labels(names[0]) else Linear()
        lacking = (
            n
            for n, text in zip(names, texts, strict=True)
            if frozenset(texts) - {text} not in self.terms
        )
        return names, Interaction(tuple(lacking))

    def _column(self, expression: Expression, is_factor: bool = False) -> str:
        """Put it among the columns of x, and give its name."""
        import pandas as pd

        name = expression.name or str(expression).replace("`", "")
        if is_forced := expression.function in _FACTORS:
            call = expression.node
            assert isinstance(call, ast.Call)
            if len(call.args) != 1 or call.keywords:
                raise InputError(
                    f"formula: {name} takes just one column; to choose the first level, make the "
                    "column an ordered categorical"
                )
            expression = _arguments(expression)[0]
        if not expression.variables:
            raise InputError(f"formula: {name} has no column in it")
        values = expression.evaluate(self.table)
        array = np.asarray(values)
        if (is_forced or is_factor) and array.dtype.kind in "iu" and array.max(initial=0) > 2**53:
            raise InputError(f"formula: {name} has numbers too long to tell apart; make them text")
        if is_forced or (is_factor and array.dtype.kind in "OUS"):
            values = pd.Series(values).astype("category")
        if is_forced or expression.name is None:
            self.expressions[name] = str(expression)
        if is_factor or name not in self.x:
            self.x[name] = values
        return name

    def _smoothed(self) -> set[str | None]:
        """The columns that have a smooth of their own."""
        calls = (Expression.parse(text) for term in self.terms for text in term)
        return {own.name for call in calls if call.function == "s" for own in _arguments(call)[:1]}

    def _has_labels(self, name: str) -> bool:
        return read_columns({name: self.x[name]})[1][0].levels is not None  # type: ignore[dict-item]

    def _smooth(self, call: Expression) -> tuple[tuple[str, ...], Space | None]:
        assert isinstance(call.node, ast.Call)
        kind, settings = str(call.function), {str(own.arg): own.value for own in call.node.keywords}
        for name in settings.keys() - set(_SETTINGS[kind]):
            hint = f"; use {_HINTS[name]}" if name in _HINTS else ""
            raise InputError(f"{kind}() takes {', '.join(_SETTINGS[kind])}, and not {name}{hint}")
        by = settings.pop("by", None)
        values = {name: _literal(name, node) for name, node in settings.items()}
        shared = bool(values.pop("shared", False))
        columns = tuple(
            self._column(call.part(_as_name(own)), kind == "re") for own in call.node.args
        )
        if not columns:
            raise InputError("it names no column")
        if kind != "re" and (labelled := [name for name in columns if self._has_labels(name)]):
            raise InputError(
                f"{labelled[0]!r} holds labels, which have no smooth curve or shape; give it as a "
                "plain term, in re(), or as by="
            )
        space = _space(kind, len(columns), values)
        if kind == "te" and not self._smoothed().isdisjoint(columns):
            space = Tensor(
                [BSpline(penalty_order=1)] * len(columns)
            )  # which leaves no line to share
        if by is None:
            if shared:
                raise InputError("shared is for the curves of the groups in by=")
            return columns, space
        return columns, By(
            space or BSpline(), self._column(call.part(_as_name(by)), True), shared=shared
        )


def _literal(name: str, node: ast.expr) -> object:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise InputError(
            f"{name} must be written out, as a number, a list or text in quotes"
        ) from None


def _space(kind: str, dimension: int, settings: dict[str, object]) -> Space | None:
    if kind != "s":
        return {"te": Tensor(), "tri": Triogram(), "re": Random()}[kind]
    if dimension > 1:
        if settings.keys() - {"knots"}:
            raise InputError("a smooth of several columns takes only by and knots")
        return ThinPlate(**settings)  # type: ignore[arg-type]
    if (period := settings.pop("period", None)) is not None:
        settings |= {"periodic": True, "domain": period if np.ndim(period) else (0, period)}  # type: ignore[arg-type]
    return BSpline(**settings) if settings else None  # type: ignore[arg-type]
