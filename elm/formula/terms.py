"""From a formula's terms to the columns of x and a sum of spaces."""

from __future__ import annotations

import ast
from collections.abc import Mapping

import numpy as np

from elm.errors import InputError, require_integer
from elm.formula.algebra import Term
from elm.formula.calls import FACTORS, SMOOTHS, Call, arithmetic_on_groups, literal, parsed
from elm.formula.formula import Formula
from elm.inputs.columns import numbers, read_columns
from elm.inputs.expressions import Expression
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
from elm.spaces.dropped import Dropped
from elm.spaces.interaction import PolynomialInteraction
from elm.spaces.per_predictor import PerPredictor
from elm.spaces.polynomial import Polynomial

Columns = tuple[str, ...]


class Computed(dict[str, object]):
    """The columns of x, of which a formula may have computed some."""

    def __init__(self, columns: Mapping[str, object] | None = None) -> None:
        super().__init__(columns or {})
        self.expressions: dict[str, str] = {}  # of those that were computed
        self.offset_expression: str | None = None
        self.sources: dict[str, object] = dict(self)  # the user's columns that were read


def bind(
    formula: Formula, table: Mapping[str, object], time: Expression | None = None
) -> tuple[Computed, Additive]:
    """x and the space. A hazard has a baseline in its `time`."""
    if not formula.terms:
        raise InputError(f"formula: '{formula.response} ~ 1' has no term with a column in it")
    formula.check(table)
    x = Computed()
    x.offset_expression, x.sources = (
        formula.offset,
        {name: table[name] for name in formula.variables},
    )

    def terms_of(part: Formula) -> list[tuple[Columns, Space | None, str]]:
        binder = _Binder(part, table, time, x)
        return [(*binder.term(term), ":".join(term)) for term in part.terms]

    terms = terms_of(formula)
    if formula.further is None:
        return x, Additive(terms)
    further = {f.response: Additive(terms_of(f)) if f.terms else Dropped() for f in formula.further}
    return x, PerPredictor(terms, further=further)


class _Binder:
    """Gathers the columns of x as the terms ask for them."""

    def __init__(
        self, formula: Formula, table: Mapping[str, object], time: Expression | None, x: Computed
    ) -> None:
        self.table, self.time, self.x = table, time, x
        self.factors = {text: parsed(text) for term in formula.terms for text in term}
        calls = [call for factor in self.factors.values() if (call := Call.of(factor))]
        self.smoothed = {c.arguments[0].name for c in calls if c.function == "s" and c.arguments}
        # What the model spans: its terms, and the line in each column of a plain smooth.
        self.spanned = {self._key(term) for term in formula.terms} | {
            frozenset([str(column)])
            for call in calls
            if call.function in ("s", "te", "tri") and not call.columns
            for column in call.arguments
            if "period" not in call.settings
        }
        if time is not None:
            self.spanned.add(frozenset([str(time)]))

    def _key(self, term: Term) -> frozenset[str]:
        return frozenset(str(self.factors[text]) for text in term)

    def term(self, term: Term) -> tuple[Columns, Space | None]:
        calls = [Call.of(self.factors[text]) for text in term]
        if not (smooths := [call for call in calls if call and call.function in SMOOTHS]):
            return self._parametric(term, calls)
        try:
            if len(term) > 1:
                raise InputError("a smooth cannot be multiplied; use by= or te()")
            return self._smooth(smooths[0])
        except InputError as error:
            raise InputError(f"in the term {':'.join(term)}: {error}") from None

    def _parametric(self, term: Term, calls: list[Call | None]) -> tuple[Columns, Space]:
        names, polynomials, every_level = [], {}, []
        for text, call in zip(term, calls, strict=True):
            if call is not None and call.function == "poly":
                name, polynomial = self._polynomial(text, call)
                polynomials[name] = polynomial
            else:
                name = self._column(self.factors[text])
            names.append(name)
            if len(term) > 1 and self._key(term) - self._key((text,)) not in self.spanned:
                every_level.append(name)
        if len(set(names)) < len(names):
            raise InputError(f"formula: {':'.join(term)} multiplies a column by itself; use I()")
        if polynomials:
            return tuple(names), PolynomialInteraction(tuple(every_level), polynomials)
        if len(names) > 1:
            return tuple(names), Interaction(tuple(every_level))
        return tuple(names), Factor() if self._has_labels(names[0]) else Linear()

    def _polynomial(self, text: str, call: Call) -> tuple[str, Polynomial]:
        degrees = [literal("degree", argument) for argument in call.arguments[1:]]
        degrees += [call.settings["degree"]] if "degree" in call.settings else []
        if not call.arguments or len(degrees) > 1:
            raise InputError(f"formula: {text} must have the form poly(x, 2)")
        require_integer(f"formula: the degree of {text}", degree := (*degrees, 1)[0], 1)
        assert isinstance(degree, int)
        if self._has_labels(name := self._column(call.arguments[0])):
            raise InputError(f"formula: {text} needs numbers, but is given labels")
        subjects = None if self.time is None else numbers(name, self.x[name])
        return name, Polynomial(text, degree, call.flag("raw"), subjects)

    def _smooth(self, call: Call) -> tuple[Columns, Space | None]:
        kind, by, shared = call.function, call.columns.get("by"), call.flag("shared")
        groups = call.arguments * (kind == "re") + ([by] if by and shared else [])
        if sums := [group for group in groups if isinstance(group.node, ast.BinOp | ast.BoolOp)]:
            raise arithmetic_on_groups(sums[0])
        columns = tuple(self._column(column, kind == "re") for column in call.arguments)
        if not columns:
            raise InputError("it names no column")
        if kind == "re" and len(columns) > 1:
            raise InputError("re() takes one column of groups; write re(a/b), re(a:b) or by=")
        if kind != "re" and (labelled := [name for name in columns if self._has_labels(name)]):
            raise InputError(
                f"{labelled[0]!r} holds labels, which have no smooth curve or shape; give it as a "
                "plain term, in re(), or as by="
            )
        space = _space(kind, len(columns), call.settings)
        if kind == "te" and not self.smoothed.isdisjoint(columns):
            space = Tensor([BSpline(penalty_order=1)] * len(columns))  # so that they share no line
        if by is None:
            if shared:
                raise InputError("shared is for the curves of the groups in by=")
            return columns, space
        return columns, By(space or BSpline(), self._column(by, True), shared=shared)

    def _column(self, expression: Expression, text_is_labels: bool = False) -> str:
        """Put it among the columns of x, and give its name."""
        import pandas as pd

        name, call = expression.name or str(expression).replace("`", ""), Call.of(expression)
        if is_forced := call is not None and call.function in FACTORS:
            if call is None or len(call.arguments) != 1:
                raise InputError(
                    f"formula: {name} takes just one column; to choose the first level, make the "
                    "column an ordered categorical"
                )
            expression = call.arguments[0]
        if not expression.variables:
            raise InputError(f"formula: {name} has no column in it")
        values = expression.evaluate(self.table)
        array, is_factor = np.asarray(values), is_forced or expression.function == "interaction"
        if array.ndim != 1:
            raise InputError(f"formula: {name} must be a vector, not of shape {array.shape}")
        if text_is_labels or is_factor:
            for source in expression.variables:
                _require_exact(source, np.asarray(self.table[source]))
        if is_factor or (text_is_labels and array.dtype.kind in "OUS"):
            values = pd.Series(values).astype("category")
        text = str(expression) if is_forced or expression.name is None else None
        if name in self.x and self.x.expressions.get(name) != text:
            raise InputError(f"formula: {name} is both computed and a column's name; rename that")
        if text is not None:
            self.x.expressions[name] = text
        if text_is_labels or name not in self.x:
            self.x[name] = values
        return name

    def _has_labels(self, name: str) -> bool:
        return read_columns({name: self.x[name]})[1][0].levels is not None  # type: ignore[dict-item]


def _require_exact(name: str, codes: np.ndarray) -> None:
    if codes.dtype.kind in "iu" and np.abs(codes).max(initial=0) > 2**53:
        raise InputError(f"formula: {name} has numbers too long to tell apart; make them text")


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
