"""The algebra of a formula's terms (Wilkinson and Rogers, 1973), with R's order of operations.

Names and calls are the factors of terms, and are not looked into here. Terms are counted as they
are made, so that no formula takes long to expand.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, chain

from elm.errors import InputError
from elm.inputs.expressions import QUOTED
from elm.spaces.additive.space import MAX_TERMS

Term = tuple[str, ...]  # its factors as they were spelled; none for the intercept

_TOKEN = re.compile(QUOTED + r"|[^\W\d][\w.]*(?P<call>\s*\()?|\d[\w.]*|%\w*%|\*\*|\S")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4}
_MOST_PAIRS = 20 * MAX_TERMS  # of terms, in one product; most of them may be repeats
_DEEPEST = 50  # brackets inside one another
_ARITHMETIC = "for arithmetic or a comparison, write it inside I()"
_NO_INTERCEPT = "formula: every model has an intercept; leave out '- 1' or '0 +'"


def tokens_of(text: str) -> list[str]:
    """Names, whole calls, numbers, labels and operators."""
    tokens, position = [], 0
    while match := _TOKEN.search(text, position):
        position = _closing(text, match.end()) if match["call"] else match.end()
        tokens.append(text[match.start() : position])
    return tokens


def _closing(text: str, start: int) -> int:
    """The end of the call whose arguments start here."""
    depth = 1
    for match in re.compile(QUOTED + "|[()]").finditer(text, start):
        depth += (match[0] == "(") - (match[0] == ")")
        if not depth:
            return match.end()
    raise InputError(f"formula: {text[:200]!r} does not parse: a bracket is not closed")


def is_factor(token: str) -> bool:
    return bool(re.match(r"[^\W\d]|`.", token))


def expanded(tokens: Sequence[str], meaning: Callable[[str], list[Term]]) -> list[Term]:
    """The terms but the intercept, given the `meaning` of each factor and of the dot."""
    if max(accumulate((token == "(") - (token == ")") for token in tokens)) > _DEEPEST:
        raise InputError(f"formula: it has more than {_DEEPEST} brackets inside one another")
    if set(tokens[1::2]) == {"+"}:
        _require_distinct([token for token in tokens if is_factor(token)])
    parser = _Parser(["1", *["+"] * (tokens[0] not in "+-"), *tokens], meaning)
    terms = parser.expression()
    if parser.pending:
        raise _unexpected(parser.pending[-1])
    return [term for term in terms if term]


def _require_distinct(summands: list[str]) -> None:
    spellings: dict[str, str] = {}
    for summand in summands:
        if (key := _identity(summand)) in spellings:
            raise InputError(f"formula: the term {spellings[key]} is given twice")
        spellings[key] = summand


def _identity(factor: str) -> str:
    """What two spellings of one factor share."""
    if factor[0] == "`":
        return factor[1:-1] if factor[1:-1].replace(".", "_").isidentifier() else factor
    return re.sub(rf"({QUOTED})|\s", r"\1", factor)


class _Parser:
    """Precedence climbing, which expands each operation as it meets it."""

    def __init__(self, tokens: list[str], meaning: Callable[[str], list[Term]]) -> None:
        self.pending, self.meaning = tokens[::-1], meaning
        self.spellings: dict[str, str] = {}  # the first of each factor

    def _peek(self) -> str:
        return self.pending[-1] if self.pending else ""

    def _take(self) -> str:
        return self.pending.pop() if self.pending else ""

    def expression(self, lowest: int = 1) -> list[Term]:
        terms = self._power()
        while (precedence := _PRECEDENCE.get(self._peek(), 0)) >= lowest:
            operator = self._take()
            terms = _operated(terms, operator, self.expression(precedence + 1))
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._operand()
        if self._peek() not in ("^", "**"):
            return terms
        operator, exponent = self._take(), self._take()
        if len(base) == 1 or not re.fullmatch(r"[1-9]\d{0,8}", exponent):
            raise InputError(
                f"formula: {_shown(base)}{operator}{exponent} is not the interactions of a sum, as "
                f"(a + b + c)^2 is; {_ARITHMETIC}"
            )
        for _ in range(int(exponent) - 1):
            if len(larger := _product(terms, base)) == len(terms):
                return larger
            terms = larger
        return terms

    def _operand(self) -> list[Term]:
        token = self._take()
        if token == "(":
            terms = self.expression()
            if (token := self._take()) != ")":
                raise _unexpected(token)
            return terms
        if token == "1":
            return [()]
        if token == "0" or (token == "-" and self._peek() == "1"):
            raise InputError(_NO_INTERCEPT)
        if token != "." and not is_factor(token):
            raise _unexpected(token)
        return _union(
            tuple(self.spellings.setdefault(_identity(factor), factor) for factor in term)
            for term in self.meaning(token)
        )


def _operated(left: list[Term], operator: str, right: list[Term]) -> list[Term]:
    if operator == "+":
        return _union(left + right)
    if operator == "-":
        return _difference(left, right)
    if [()] in (left, right) or (len(left) == 1 and left == right):
        raise InputError(
            f"formula: {_shown(left)} {operator} {_shown(right)} is no interaction; {_ARITHMETIC}"
        )
    match operator:
        case "*":
            return _union(left + right + _product(left, right))
        case "/":
            return _union(left + _product([_all_factors(left)], right))
        case "%in%":
            return _product(left, [_all_factors(right)])
    return _product(left, right)


def _difference(left: list[Term], right: list[Term]) -> list[Term]:
    if () in right:
        raise InputError(_NO_INTERCEPT)
    removed = set(map(frozenset, right))
    if len(kept := [term for term in left if frozenset(term) not in removed]) == len(left):
        raise InputError(f"formula: '- {_shown(right)}' removes no earlier term; {_ARITHMETIC}")
    return kept


def _all_factors(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _product(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > _MOST_PAIRS:
        raise _too_many()
    return _union(_all_factors([first, second]) for first in left for second in right)


def _union(terms: Iterable[Term]) -> list[Term]:
    distinct: dict[frozenset[str], Term] = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > 1 + MAX_TERMS:
            raise _too_many()
    return list(distinct.values())


def _too_many() -> InputError:
    return InputError(
        f"formula: it expands to more than {MAX_TERMS} terms, or multiplies more than "
        f"{_MOST_PAIRS:,} pairs of them; use a lower power or fewer columns"
    )


def _shown(terms: list[Term]) -> str:
    text = " + ".join(":".join(term) or "1" for term in terms)[:100]
    return text if len(terms) == 1 else f"({text})"


def _unexpected(token: str) -> InputError:
    if token == "|":
        return InputError(
            "formula: '|' is not supported; write a random intercept as re(id), a random slope as "
            "re(id, by=x), and nested groups as re(school/room). For the zeros of a count, give "
            "a list of formulas, such as ['y ~ x', 'zero ~ z']"
        )
    if not token:
        return InputError("formula: it does not parse: a term or a bracket is missing at its end")
    advice = f"; {_ARITHMETIC}" * (not is_factor(token) and token not in _PRECEDENCE)
    return InputError(f"formula: it does not parse at {token[:80]!r}{advice}")
