"""The optional protocol of a basis: what most bases answer alike, with that answer.

A basis that differs writes a method with the same name and the same further arguments.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from elm.inputs.columns import Column
from elm.numerics import Array
from elm.numerics.rows import Rows, blocks
from elm.spaces._core.basis import Basis, Knots
from elm.spaces._core.margins import Columns, Margins
from elm.spaces._core.term import Term

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Hook = Callable[Concatenate[Basis, Arguments], Result]


def _optional(default: Hook[Arguments, Result]) -> Hook[Arguments, Result]:
    @wraps(default)
    def hook(basis: Basis, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        method = getattr(basis, default.__name__, None)
        return method(*arguments, **keywords) if method else default(basis, *arguments, **keywords)

    return hook


@_optional
def knots_with_jumps(basis: Basis, active: Array) -> Knots:
    """The knots that remain when only these rows of the "jumps" operator are not zero."""
    return basis.knots


@_optional
def coarsened(basis: Basis) -> Basis:
    """A basis with few knots whose roughness has the same null space, if there is one."""
    return basis


@_optional
def labels(basis: Basis, columns: Sequence[Column]) -> list[str] | None:
    """For a parametric term, the name of each reported coefficient after the first."""
    return None


@_optional
def means(basis: Basis, x: Array, mass: Array) -> Callable[[Array], Array]:
    """The functions' weighted means over x, as a function of the rows that are to be centred."""
    sums = sum(basis.at(x[block]).project(mass[block]) for block in blocks(len(x), basis.entries))
    return lambda at: np.broadcast_to(sums / mass.sum(), (len(at), basis.size))


@_optional
def term(basis: Basis, name: str) -> Term:
    """One of the basis's `terms`, with its multiplier if it has one."""
    return Term(name, basis.terms()[name][0])


@_optional
def effects(
    basis: Basis, x: Array, margins: Margins, wanted: Columns | None = None
) -> dict[Columns, Rows]:
    """The functional ANOVA of each function at x: every nonzero main effect and pair, or one."""
    return margins.effects(basis.at, basis.frame.columns, x, wanted)


@_optional
def summands(basis: Basis) -> list[Basis]:
    """The basis of each of its `terms`, or if it is no sum, itself alone."""
    return [part for part, _ in basis.terms().values()] or [basis]


@_optional
def gram_at(basis: Basis, x: Array, weights: Array) -> Array:
    """Bᵀ diag(weights) B for the functions at x."""
    parts, gram = blocks(len(x), basis.entries), basis.matrix_form.gram
    return np.asarray(np.sum([gram(basis.at(x[k]), weights[k], basis.width) for k in parts], 0))
