"""Checks on what the methods of a user's class return. The library's own classes pay nothing."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from elm.errors import ContractError
from elm.numerics import Array
from elm.numerics.forms import BAND
from elm.numerics.rows import Rows, checked_rows, span
from elm.numerics.shapes import checked_floats
from elm.spaces._core.roughness import Roughness

if TYPE_CHECKING:
    from elm.spaces._core.basis import Basis
    from elm.spaces._core.changes import Deletions
    from elm.spaces._core.design import Design, Quadrature, Sums

# From a method's name, its result and its first arguments, the result as kernels need it.
Check: TypeAlias = Callable[..., object]


def is_users(function: object) -> bool:
    """Whether a function or a class was written outside the library."""
    while isinstance(function, partial):
        function = function.func
    return not (getattr(function, "__module__", None) or "").startswith("elm.")


def guard(kind: type, checks: Mapping[str, Check]) -> None:
    """Put a check behind each of these methods that the user wrote, in the class or a mixin."""
    for name, check in checks.items():
        if not any(name in vars(base) and not is_users(base) for base in kind.__mro__):
            continue  # a helper of the user's may share the name of another contract's method
        method = inspect.getattr_static(kind, name)
        if inspect.isfunction(method) and is_users(method) and not hasattr(method, "is_guarded"):
            setattr(kind, name, _guarded(name, method, check))


def _guarded(name: str, method: Callable[..., object], check: Check) -> Callable[..., object]:
    signature, needed = inspect.signature(method), len(inspect.signature(check).parameters) - 3

    @wraps(method)
    def guarded(self: object, *arguments: object, **keywords: object) -> object:
        result = method(self, *arguments, **keywords)
        if len(arguments) < needed:
            arguments = (*signature.bind(self, *arguments, **keywords).args[1:], *keywords.values())
        return check(f"{type(self).__name__}.{name}", result, self, *arguments[:needed])

    vars(guarded)["is_guarded"] = True
    return guarded


def require_type(name: str, result: object, kind: type) -> None:
    if not isinstance(result, kind):
        raise ContractError(
            f"{name} returns {type(result).__name__}; it must return a {kind.__name__}"
        )


def _rows(name: str, rows: Rows, basis: Basis, points: Array) -> Rows:
    rows = checked_rows(name, rows, basis.size, len(points))
    if basis.matrix_form is BAND and len(points) and (reach := span(rows.columns)) > basis.width:
        raise ContractError(
            f"{name} has a row that spans {reach} columns, but the basis's width is {basis.width}; "
            f"make width at least {reach}, or leave it out"
        )
    return rows


def _roughness(name: str, roughness: Roughness, basis: Basis) -> Roughness:
    require_type(name, roughness, Roughness)
    rows, pivots = checked_rows(name, roughness.rows, basis.size), np.asarray(roughness.pivots)
    is_index = pivots.dtype.kind in "iuf" and np.isin(pivots, range(-basis.size, basis.size)).all()
    if pivots.ndim != 1 or not is_index:
        raise ContractError(
            f"{name} has the pivots {pivots}; give a vector of indices from 0 to {basis.size - 1}"
        )
    memberships, blocks = np.zeros(len(rows.values), int), []
    for block in roughness.groups:
        memberships[block.rows] += 1
    if (memberships != 1).any():
        raise ContractError(
            f"{name} has {len(memberships)} rows, and row {np.argmax(memberships != 1)} is not in "
            "exactly one group; give groups whose slices cover each row once"
        )
    for block in roughness.groups:
        shape = len(memberships[block.rows]), len(block.frame.axes)
        places = checked_floats(f"{name}: places", block.places, shape, "row of the group and axis")
        blocks.append(block._replace(places=places))
    roughness.rows, roughness.groups = rows, tuple(blocks)
    roughness.pivots = pivots.astype(np.int64)
    return roughness


def _inequalities(name: str, rows: Rows | None, basis: Basis) -> Rows | None:
    return None if rows is None else checked_rows(name, rows, basis.size)


BASIS_CHECKS: dict[str, Check] = {
    "rows": _rows,
    "at": _rows,
    "roughness": _roughness,
    "inequalities": _inequalities,
}


def _basis(name: str, basis: Basis, design: Design) -> Basis:
    from elm.spaces._core.basis import Basis

    require_type(name, basis, Basis)
    checked_floats(f"{type(basis).__name__}.constant", basis.constant, (basis.size,), "function")
    return basis


def _rows_at_data(name: str, rows: Rows, design: Design, basis: Basis) -> Rows:
    return _rows(name, rows, basis, design.counts)


def _values(name: str, values: Array, design: Design) -> Array:
    return checked_floats(name, values, (len(design.counts),), "row of the data")


def _normal_equations(
    name: str, sums: tuple[Array, Array], owner: Design | Sums, basis: Basis
) -> tuple[Array, Array]:
    shape = basis.size, basis.width
    return (
        checked_floats(f"{name}: the band", sums[0], shape, "function and diagonal"),
        checked_floats(f"{name}: the projection", sums[1], shape[:1], "function"),
    )


def _quadrature(name: str, rule: Quadrature, design: Design) -> Quadrature:
    shape = None, len(design.frame.axes)
    points = checked_floats(f"{name}: points", rule.points, shape, "node and axis")
    weights = checked_floats(f"{name}: weights", rule.weights, (len(points),), "node")
    reaches = checked_floats(f"{name}: reaches", rule.reaches, (None,), "tail")
    if len(points) < max(2 * len(reaches), 1):
        raise ContractError(
            f"{name} has {len(points)} points and {len(reaches)} tails; give at least one point, "
            "and two for each tail"
        )
    return rule._replace(points=points, weights=weights, reaches=reaches)


def _deletions(name: str, deletions: Deletions, design: Design, basis: Basis) -> Deletions:
    constraints = checked_rows(name, deletions.constraints, basis.size)
    if deletions.sizes is not None:
        require_sizes(name, deletions.sizes, None, len(constraints.values))
    return deletions._replace(constraints=constraints)


def require_sizes(name: str, sizes: Array, count: int | None, total: int | None) -> None:
    """Refuse `sizes` unless they split `total` functions or constraints into `count` choices."""
    is_whole = isinstance(sizes, np.ndarray) and sizes.ndim == 1 and sizes.dtype.kind in "iu"
    if not is_whole or (sizes < 1).any() or count not in (None, len(sizes)):
        raise ContractError(
            f"{name} has the sizes {sizes}; give a positive integer for each choice"
        )
    if total not in (None, sizes.sum()):
        raise ContractError(
            f"{name} has {total} constraints, but its sizes add up to {sizes.sum()}; mend either"
        )


DESIGN_CHECKS: dict[str, Check] = {
    "basis": _basis,
    "start": _basis,
    "rows": _rows_at_data,
    "values": _values,
    "normal_equations": _normal_equations,
    "quadrature": _quadrature,
    "deletions": _deletions,
}


def _condensed(name: str, parts: tuple[Array, Array, Array], sums: Sums) -> tuple[Array, ...]:
    shape = None, len(sums.design.frame.axes)
    points = checked_floats(f"{name}: points", parts[0], shape, "point and axis")
    return points, *(checked_floats(name, part, (len(points),), "point") for part in parts[1:])


SUMS_CHECKS: dict[str, Check] = {"normal_equations": _normal_equations, "condensed": _condensed}
