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
        and all(wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True))
    )


def _finite(array: Array | None, *shape: int | None) -> bool:
    return is_floats(array, *shape) and (array is None or bool(np.isfinite(array).all()))


def is_ascending(array: Array, least: int) -> bool:
    return _finite(array, None) and len(array) >= least and bool((np.diff(array) >= 0).all())


def _warp(warp: SimpleNamespace) -> bool:
    pieces = (warp.anchors, warp.scales, warp.levels)
    return _finite(warp.breaks, None) and all(_finite(a, len(warp.breaks) - 1) for a in pieces)


def _spline(basis: SimpleNamespace) -> bool:
    return (
        len(basis.frame.axes) == 1
        and is_ascending(basis.breaks, 2)
        and len(basis.breaks) <= MAX_COEFFICIENTS
        and 0 <= basis.degree <= MAX_DEGREE
        and basis.ends in (FREE, NATURAL, PERIODIC)
        and basis.shape in (None, *SHAPES)
        and (basis.ends != NATURAL or basis.degree == 3)
    )


def _tents(basis: SimpleNamespace) -> bool:
    triangles = basis.triangles
    return bool(
        len(basis.frame.axes) == 2
        and _finite(basis.vertices, None, 2)
        and triangles.dtype.kind == "i"
        and triangles.shape[1:] == (3,)
        and 0 <= triangles.min() <= triangles.max() < len(basis.vertices)
        and np.diff(np.sort(triangles)).all()
        and (basis.bandwidth == 0 or np.ptp(triangles, axis=1).max() < basis.bandwidth)
    )


def _tensor(basis: SimpleNamespace) -> bool:
    axes = len(basis.frame.axes)
    return axes == len(basis.margins) == len(basis.names) and is_floats(basis.box, axes, 2)


def _thin_plate(basis: SimpleNamespace) -> bool:
    axes, count = len(basis.frame.axes), len(basis.centres)
    return (
        _finite(basis.centres, count, axes)
        and _finite(basis.inverse_root, count, count)
        and is_floats(basis.box, 2, axes)
    )


def _additive(basis: SimpleNamespace) -> bool:
    blocks = [term for term in basis.parts if term.is_block]
    levels = {term.size / term.depth if term.basis.is_diagonal else 0 for term in blocks}
    has_axes = sum(term.dimension for term in basis.parts) == len(basis.frame.axes)
    return has_axes and len(levels) <= 1 and 0 not in levels


def _ranking(ranking: SimpleNamespace) -> bool:
    breaks, heights = ranking.breaks, ranking.heights
    return _rises(breaks) and _rises(heights) and len(breaks) == len(heights)


def _rises(array: Array) -> bool:
    return is_ascending(array, 2) and bool(np.diff(array).all())


def _hinges(hinges: SimpleNamespace) -> bool:
    kinds, knots = hinges.has_levels, hinges.knots
    return kinds.dtype == bool and kinds.shape == (len(knots),) and all(map(_rises, knots))


def _products(basis: SimpleNamespace) -> bool:
    products = basis.products
    return bool(
        len(basis.frame.axes) == len(basis.hinges.knots) == len(basis.names)
        and (products.dtype, products.ndim) == (np.int64, 2)
        and products.size
        and -1 <= products.min() <= products.max() < len(basis.hinges.axes)
    )


def _factor(basis: SimpleNamespace) -> bool:
    return len(basis.frame.axes) == 1 and is_ascending(basis.codes, 1)


def _is_like(factor: Cholesky, basis: Basis) -> bool:
    return getattr(factor, "depth", None) == getattr(basis.matrix_form, "depth", None)


def _by_level(basis: SimpleNamespace) -> bool:
    has_axes = len(basis.frame.axes) == len(basis.part.frame.axes) + 1
    return has_axes and is_ascending(basis.codes, 1) and len(basis.names) == len(basis.codes)


def _interaction(basis: SimpleNamespace) -> bool:
    has_codes = all(codes is None or is_ascending(codes, 1) for codes in basis.codes)
    return has_codes and len(basis.codes) == len(basis.frame.axes)


def _component(component: SimpleNamespace) -> bool:
    size = component.basis.size
    return (
        _finite(component.beta, size)
        and is_floats(component.spread, size, None)
        and is_floats(component.edf_shares, size)
        and _finite(component.excess, size, None)
        and is_floats(component.span, 2, None)
        and (component.factor is None or len(component.factor.lower) == size)
        and (component.factor is None or _is_like(component.factor, component.basis))
        and (component.excess is None or component.excess.shape[1] == component.basis.width)
    )


def _estimate(estimate: SimpleNamespace) -> bool:
    return (
        _finite(estimate.weights, len(estimate.components))
        and abs(estimate.weights.sum() - 1) < 1e-6
        and 0 < estimate.overdispersion < np.inf
    )


def _profile(profile: SimpleNamespace) -> bool:
    count = len(profile.log_lam)
    return (
        is_floats(profile.log_lam, count)
        and is_floats(profile.places, count, len(profile.columns))
        and is_floats(profile.deviations, None, count)
    )


def _data(data: SimpleNamespace) -> bool:
    rows, vectors = len(data.x), (data.offset, data.counts, data.weights, data.times)
    return (
        rows > 0
        and _finite(data.x, rows, len(data.columns))
        and 2 * sum(column.is_marked for column in data.columns) <= len(data.columns)
        and (data.y is None or len(data.y) == rows)
        and all(_finite(array, rows) for array in vectors)
    )


_RULES: dict[str, Rule] = {
    "axis": lambda axis: np.isfinite(axis.origin) and 0 < axis.scale < np.inf,
    "frame": lambda frame: len(frame.axes) > 0,
    "warp": _warp,
    "domain": lambda domain: domain.rings and all(_finite(ring, None, 2) for ring in domain.rings),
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
    "vector-basis": lambda basis: (
        basis.copies > 0 and len(basis.frame.axes) == len(basis.part.frame.axes) + 1
    ),
    "multinomial": lambda family: sorted(family.ranks) == list(range(len(family.classes))),
    "covariate-hazard": lambda family: (
        len(family.edges) > 2 and _rises(np.array(family.edges, float))
    ),
    "ranking": _ranking,
    "hinges": _hinges,
    "product-basis": _products,
    "cholesky-factor": lambda factor: is_floats(factor.lower, None, None) and factor.lower.size > 0,
    "arrow-factor": lambda factor: (
        is_floats(factor.lower, None, None)
        and 0 < factor.depth < factor.lower.shape[1] <= len(factor.lower)
        and (len(factor.lower) - factor.lower.shape[1]) % factor.depth == 0
    ),
    "component": _component,
    "estimate": _estimate,
    "penalty-profile": _profile,
    "data": _data,
}
