"""What must hold of a stored object's fields before it is built.

Compiled kernels check no bounds, so every shape and index that reaches one is checked here.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from elm.numerics import Array
from elm.numerics.banded import Cholesky
from elm.numerics.splines import FREE, NATURAL, PERIODIC
from elm.spaces._core.basis import MAX_COEFFICIENTS, Basis
from elm.spaces.spline.shapes import SHAPES
from elm.spaces.spline.space import MAX_DEGREE
from elm.storage.tags import CLASSES, TAGS

Rule = Callable[[SimpleNamespace], object]  # whether an object's fields agree


def register_own(tag: str, kind: type, rule: Rule) -> None:
    """Store one of the library's classes under a tag."""
    CLASSES[tag], TAGS[kind], _RULES[tag] = kind, tag, rule


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def check_fields(kind: type, fields: dict[str, Any]) -> None:
    """Raise `ValueError` unless these fields make a sound object of the library's class."""
    tag, hints = TAGS[kind], _hints(kind)
    for name, value in fields.items():
        require(name in hints, f"its {tag} has the unknown field {name[:40]!r}")
        require(_conforms(value, hints[name]), f"the {name} of its {tag} is of the wrong type")
    if tag in _RULES:
        defaults = {field.name: field.default for field in dataclasses.fields(kind)}
        agree = _RULES[tag](SimpleNamespace(**defaults | fields))
        require(agree, f"the parts of its {tag} do not agree")


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _conforms(value: object, hint: object) -> bool:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_conforms(value, choice) for choice in arguments)
    if origin is tuple and isinstance(value, tuple):
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        return len(hints) == len(value) and all(map(_conforms, value, hints))
    if origin is Any or not isinstance(origin, type):
        return True
    return isinstance(value, int | float if origin is float else origin)


def is_floats(array: Array | None, *shape: int | None) -> bool:
    """Whether this is None, or floats of this shape, in which None stands for any length."""
    return array is None or (
        array.dtype == np.float64
        and array.ndim == len(shape)
        and all(wanted in (None, own) for wanted, own in zip(shape, array.shape, strict=True))
    )


def _finite(array: Array | None, *shape: int | None) -> bool:
    return is_floats(array, *shape) and (array is None or bool(np.isfinite(array).all()))


def is_ascending(array: Array, least: int) -> bool:
    return _finite(array, None) and len(array) >= least and bool((np.diff(array) >= 0).all())


def _warp(own: SimpleNamespace) -> bool:
    pieces = (own.anchors, own.scales, own.levels)
    return _finite(own.breaks, None) and all(_finite(a, len(own.breaks) - 1) for a in pieces)


def _spline(own: SimpleNamespace) -> bool:
    return (
        len(own.frame.axes) == 1
        and is_ascending(own.breaks, 2)
        and len(own.breaks) <= MAX_COEFFICIENTS
        and 0 <= own.degree <= MAX_DEGREE
        and own.ends in (FREE, NATURAL, PERIODIC)
        and own.shape in (None, *SHAPES)
        and (own.ends != NATURAL or own.degree == 3)
    )


def _tents(own: SimpleNamespace) -> bool:
    triangles = own.triangles
    return bool(
        len(own.frame.axes) == 2
        and _finite(own.vertices, None, 2)
        and triangles.dtype.kind == "i"
        and triangles.shape[1:] == (3,)
        and 0 <= triangles.min() <= triangles.max() < len(own.vertices)
        and np.diff(np.sort(triangles)).all()
        and (own.bandwidth == 0 or np.ptp(triangles, axis=1).max() < own.bandwidth)
    )


def _tensor(own: SimpleNamespace) -> bool:
    axes = len(own.frame.axes)
    return axes == len(own.margins) == len(own.names) and is_floats(own.box, axes, 2)


def _thin_plate(own: SimpleNamespace) -> bool:
    axes, count = len(own.frame.axes), len(own.centres)
    return (
        _finite(own.centres, count, axes)
        and _finite(own.inverse_root, count, count)
        and is_floats(own.box, 2, axes)
    )


def _additive(own: SimpleNamespace) -> bool:
    blocks = [term for term in own.parts if term.is_block]
    levels = {term.size / term.basis.depth if term.basis.is_diagonal else 0 for term in blocks}
    has_axes = sum(term.dimension for term in own.parts) == len(own.frame.axes)
    return has_axes and len(levels) <= 1 and 0 not in levels


def _ranking(own: SimpleNamespace) -> bool:
    return _rises(own.breaks) and _rises(own.heights) and len(own.breaks) == len(own.heights)


def _rises(array: Array) -> bool:
    return is_ascending(array, 2) and bool(np.diff(array).all())


def _hinges(own: SimpleNamespace) -> bool:
    kinds = own.has_levels
    return kinds.dtype == bool and kinds.shape == (len(own.knots),) and all(map(_rises, own.knots))


def _products(own: SimpleNamespace) -> bool:
    products = own.products
    return bool(
        len(own.frame.axes) == len(own.hinges.knots) == len(own.names)
        and (products.dtype, products.ndim) == (np.int64, 2)
        and products.size
        and -1 <= products.min() <= products.max() < len(own.hinges.axes)
    )


def _factor(own: SimpleNamespace) -> bool:
    return len(own.frame.axes) == 1 and is_ascending(own.codes, 1)


def _is_like(factor: Cholesky, basis: Basis) -> bool:
    return getattr(factor, "depth", None) == getattr(basis.matrix_form, "depth", None)


def _by_level(own: SimpleNamespace) -> bool:
    has_axes = len(own.frame.axes) == len(own.part.frame.axes) + 1
    return has_axes and is_ascending(own.codes, 1) and len(own.names) == len(own.codes)


def _interaction(own: SimpleNamespace) -> bool:
    has_codes = all(codes is None or is_ascending(codes, 1) for codes in own.codes)
    return has_codes and len(own.codes) == len(own.frame.axes)


def _component(own: SimpleNamespace) -> bool:
    size = own.basis.size
    return (
        _finite(own.beta, size)
        and is_floats(own.spread, size, None)
        and is_floats(own.edf_shares, size)
        and _finite(own.excess, size, None)
        and is_floats(own.span, 2, None)
        and (own.factor is None or len(own.factor.lower) == size)
        and (own.factor is None or _is_like(own.factor, own.basis))
        and (own.excess is None or own.excess.shape[1] == own.basis.width)
    )


def _estimate(own: SimpleNamespace) -> bool:
    return (
        _finite(own.weights, len(own.components))
        and abs(own.weights.sum() - 1) < 1e-6
        and 0 < own.overdispersion < np.inf
    )


def _profile(own: SimpleNamespace) -> bool:
    count = len(own.log_lam)
    return (
        is_floats(own.log_lam, count)
        and is_floats(own.places, count, len(own.columns))
        and is_floats(own.deviations, None, count)
    )


def _data(own: SimpleNamespace) -> bool:
    rows = len(own.x)
    return (
        rows > 0
        and _finite(own.x, rows, len(own.columns))
        and 2 * sum(column.is_marked for column in own.columns) <= len(own.columns)
        and (own.y is None or len(own.y) == rows)
        and all(_finite(array, rows) for array in (own.offset, own.counts, own.weights, own.times))
    )


_RULES: dict[str, Rule] = {
    "axis": lambda own: np.isfinite(own.origin) and 0 < own.scale < np.inf,
    "frame": lambda own: len(own.axes) > 0,
    "warp": _warp,
    "domain": lambda own: own.rings and all(_finite(ring, None, 2) for ring in own.rings),
    "spline-basis": _spline,
    "tent-basis": _tents,
    "tensor-basis": _tensor,
    "thin-plate-basis": _thin_plate,
    "additive-basis": _additive,
    "factor-basis": _factor,
    "random-basis": _factor,
    "level-curves-basis": _by_level,
    "subject-curves-basis": _by_level,
    "interaction-basis": _interaction,
    "vector-basis": lambda own: (
        own.copies > 0 and len(own.frame.axes) == len(own.part.frame.axes) + 1
    ),
    "multinomial": lambda own: sorted(own.ranks) == list(range(len(own.classes))),
    "covariate-hazard": lambda own: len(own.edges) > 2 and _rises(np.array(own.edges, float)),
    "ranking": _ranking,
    "hinges": _hinges,
    "product-basis": _products,
    "cholesky-factor": lambda own: is_floats(own.lower, None, None) and own.lower.size > 0,
    "arrow-factor": lambda own: (
        is_floats(own.lower, None, None)
        and 0 < own.depth < own.lower.shape[1] <= len(own.lower)
        and (len(own.lower) - own.lower.shape[1]) % own.depth == 0
    ),
    "component": _component,
    "estimate": _estimate,
    "penalty-profile": _profile,
    "data": _data,
}
