"""A formula as a response, terms and an offset, and the columns that those read."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from elm.errors import InputError
from elm.formula.algebra import Term, expanded, is_factor, tokens_of
from elm.formula.calls import SMOOTHS, columns_of, parsed, unnested
from elm.inputs import numbers
from elm.inputs.columns import Table, named_columns
from elm.inputs.expressions import QUOTED, Expression, require_column
from elm.inputs.values import from_text, values_of
from elm.numerics import Array

_LONGEST = 20_000  # characters; 40 for each of the most terms that a model can have


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]
    offset: str | None
    further: tuple[Formula, ...] | None = None  # whose responses are the names of predictors

    @classmethod
    def parse(cls, text: str, names: Collection[str] = ()) -> Formula:
        """A dot stands for these names, but those of the response and of smooth or random terms."""
        response, tokens = _sides(text)
        smooths = [factor for factor in _factors(tokens) if _function(factor) in SMOOTHS]
        taken = _variables([response, *smooths]) if "." in tokens else []

        def meaning(token: str) -> list[Term]:
            if token != ".":
                return unnested(token)
            if not (rest := [name for name in names if name not in taken]):
                raise InputError("formula: '.' stands for the other columns, and data has none")
            return [(_spelled(name),) for name in rest]

        terms, offsets = [], []
        for term in expanded(tokens, meaning):
            if all(_function(factor) != "offset" for factor in term):
                terms.append(term)
            elif len(term) == 1 and len(columns := columns_of(parsed(term[0]))) == 1:
                offsets.append(f"({columns[0]})")
            else:
                raise InputError(
                    f"formula: {':'.join(term)} is not an offset, which is one column and a term "
                    "of its own"
                )
        return cls(response, tuple(terms), " + ".join(offsets) or None)

    def with_further(self, texts: Sequence[str], names: Collection[str]) -> Formula:
        names, further = [name for name in names if name not in _variables([self.response])], {}
        for text in texts:
            name = _sides(text)[0].strip("`")
            formula = Formula.parse(f"`{name}` ~ {text.partition('~')[2]}", names)
            if formula.offset is not None or name in further:
                raise InputError(
                    f"formula: give {name!r} once, and an offset only in the first formula"
                )
            further[name] = replace(formula, response=name)
        return replace(self, further=tuple(further.values()))

    @property
    def every_term(self) -> list[Term]:
        return [term for formula in (self, *(self.further or ())) for term in formula.terms]

    @classmethod
    def names_in(cls, text: str) -> tuple[dict[str, bool], bool]:
        """Each column that it names, with whether that must be words; and whether it has a dot."""
        response, tokens = _sides(text)
        texts = [response, *_factors(tokens)] if "." in tokens else cls.parse(text).texts
        words = {
            name
            for name, labels in _sought_labels(texts)
            if not from_text(np.array(labels, object))
        }
        return {name: name in words for name in _variables(texts)}, "." in tokens

    @property
    def texts(self) -> list[str]:
        """The response, each factor and the offset."""
        factors = dict.fromkeys(factor for term in self.every_term for factor in term)
        return [self.response, *factors, *filter(None, [self.offset])]

    @property
    def variables(self) -> list[str]:
        """The columns that it reads, those of the response first."""
        return _variables(self.texts)

    def check(self, table: Mapping[str, object]) -> None:
        """Refuse a table that lacks a column, or a label that the formula looks for."""
        for name in self.variables:
            require_column(name, table)
        for name, labels in _sought_labels(self.texts):
            column = values_of(name, table[name])
            levels = set(column.as_text()[~column.is_missing]) if column.kind == "label" else labels
            if set(labels).isdisjoint(levels):
                raise InputError(
                    f"formula: {name!r} is never {labels[0]!r}; it holds "
                    f"{', '.join(map(repr, sorted(levels)[:10]))}"
                )

    def computed_in(self, table: Mapping[str, object]) -> dict[str, object]:
        """The values of each piece of arithmetic in its terms."""
        columns = (
            part for term in self.terms for text in term for part in columns_of(parsed(text))
        )
        return {str(c): c.evaluate(table) for c in columns if c.variables and c.name is None}

    def response_in(self, table: Mapping[str, object]) -> object:
        import pandas as pd

        response = Expression.parse(self.response)
        if response.function == "cbind":
            parts = [numbers(str(part), part.evaluate(table)) for part in columns_of(response)]
            if len({part.shape for part in parts}) != 1 or parts[0].ndim != 1:
                raise InputError(f"formula: {response} takes columns of one length")
            return np.column_stack(parts)
        values = response.evaluate(table)
        if not isinstance(values, pd.Series):
            values = pd.Series(np.atleast_1d(np.asarray(values)))
        return values.rename(response.name or self.response)

    def offset_in(self, table: Mapping[str, object]) -> Array | None:
        if self.offset is None:
            return None
        return numbers("offset", Expression.parse(self.offset).evaluate(table))


def table_of(data: Table) -> dict[str, object]:
    if (table := named_columns(data)) is None:
        raise InputError("data must be a data frame or a dict of columns, for a formula")
    return table


def _sides(text: str) -> tuple[str, list[str]]:
    """The text of the left side, and the tokens of the right."""
    if len(text) > _LONGEST:
        raise InputError(
            f"formula: it has more than {_LONGEST:,} characters; use '.' for a long sum"
        )
    tildes = [match.start() for match in re.finditer(QUOTED + "|~", text) if match[0] == "~"]
    if len(tildes) == 1:
        response, tokens = text[: tildes[0]].strip(), tokens_of(text[tildes[0] + 1 :])
        if response and tokens:
            return response, tokens
    raise InputError(f"formula: {text[:200]!r} must have the form 'y ~ s(x) + z'")


def _factors(tokens: list[str]) -> list[str]:
    return [factor for token in tokens if is_factor(token) for (factor,) in unnested(token)]


def _function(factor: str) -> str | None:
    return factor.partition("(")[0].strip() if factor.endswith(")") else None


def _variables(texts: list[str]) -> list[str]:
    columns = (column for text in texts for column in columns_of(parsed(text)))
    return list(dict.fromkeys(name for column in columns for name in column.variables))


def _sought_labels(texts: list[str]) -> list[tuple[str, list[str]]]:
    columns = (column for text in texts for column in columns_of(parsed(text)))
    return [pair for column in columns for pair in column.sought_labels]


def _spelled(name: str) -> str:
    if "`" in name or not name:
        raise InputError(f"formula: it cannot name the column {name!r}; rename that")
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and Expression.parse(name).name == name
    return name if is_plain else f"`{name}`"
