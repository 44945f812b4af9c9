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

from elm.families import RowFamily
from elm.numerics.links import LINKS
from elm.numerics.splines import FREE, NATURAL, PERIODIC
from elm.spaces.base import MAX_COEFFICIENTS
from elm.spaces.spline.settings import MAX_DEGREE
from elm.storage.tags import TAGS


def require(holds: Any, otherwise: str) -> None:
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


def _conforms(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_conforms(value, choice) for choice in arguments)
    if origin is tuple and isinstance(value, tuple):
        hints = arguments[:1] * len(value) if arguments[-1] is ... else arguments
        return len(hints) == len(value) and all(map(_conforms, value, hints))
    if origin is Any or not isinstance(origin, type):
        return True
    return isinstance(value, int | float if origin is float else origin)


def _floats(array: Any, *shape: int | None) -> bool:
    """Whether this is None, or floats of this shape, in which None stands for any length."""
    return array is None or (
        array.dtype == np.float64
        and array.ndim == len(shape)
        and all(wanted in (None, own) for wanted, own in zip(shape, array.shape, strict=True))
    )


def _finite(array: Any, *shape: int | None) -> bool:
    return _floats(array, *shape) and (array is None or bool(np.isfinite(array).all()))


def _ascending(array: Any, least: int) -> bool:
    return _finite(array, None) and len(array) >= least and bool((np.diff(array) >= 0).all())


def _warp(own: Any) -> bool:
    pieces = (own.anchors, own.scales, own.levels)
    return _finite(own.breaks, None) and all(_finite(a, len(own.breaks) - 1) for a in pieces)


def _spline(own: Any) -> bool:
    return (
        len(own.frame.axes) == 1
        and _ascending(own.breaks, 2)
        and len(own.breaks) <= MAX_COEFFICIENTS
        and 0 <= own.degree <= MAX_DEGREE
        and own.ends in (FREE, NATURAL, PERIODIC)
        and (own.ends != NATURAL or own.degree == 3)
    )


def _tents(own: Any) -> bool:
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


def _tensor(own: Any) -> bool:
    axes = len(own.frame.axes)
    return axes == len(own.margins) == len(own.names) and _floats(own.box, axes, 2)


def _thin_plate(own: Any) -> bool:
    axes, count = len(own.frame.axes), len(own.centres)
    return (
        _finite(own.centres, count, axes)
        and _finite(own.inverse_root, count, count)
        and _floats(own.box, 2, axes)
    )


def _additive(own: Any) -> bool:
    axes = sum(len(part.frame.axes) for part in own.parts)
    return len(own.parts) == len(own.names) and axes == len(own.frame.axes)


def _component(own: Any) -> bool:
    size = own.basis.size
    return (
        _finite(own.beta, size)
        and _floats(own.spread, size, None)
        and _floats(own.edf_shares, size)
        and _finite(own.excess, size, None)
        and _floats(own.span, 2, None)
        and (own.factor is None or len(own.factor.lower) == size)
    )


def _estimate(own: Any) -> bool:
    return (
        _finite(own.weights, len(own.components))
        and abs(own.weights.sum() - 1) < 1e-6
        and 0 < own.overdispersion < np.inf
    )


def _profile(own: Any) -> bool:
    count = len(own.log_lam)
    return (
        _floats(own.log_lam, count)
        and _floats(own.places, count, len(own.columns))
        and _floats(own.deviations, None, count)
    )


def _data(own: Any) -> bool:
    rows = len(own.x)
    return (
        rows > 0
        and _finite(own.x, rows, len(own.columns))
        and (own.y is None or len(own.y) == rows)
        and all(_finite(array, rows) for array in (own.offset, own.counts, own.weights))
    )


def _reads_columns(estimate: Any, count: int) -> bool:
    used = [axis.column for part in estimate.components for axis in part.basis.frame.axes]
    used += [column for profile in estimate.penalties for column in profile.columns]
    spans_fit = all(_floats(part.span, 2, count) for part in estimate.components)
    return spans_fit and all(0 <= column < count for column in used)


def _fit(own: Any, columns: int, *responses: Any) -> bool:
    """Whether the fit has this many columns, and a y whose rows have one of these shapes."""
    y = own._data.y
    return (
        len(own._data.columns) == columns
        and _reads_columns(own._estimate, columns)
        and (None if y is None else y.shape[1:]) in responses
    )


def _density(own: Any) -> bool:
    values, masses = np.reshape(own._atoms, (-1, 2)).astype(float).T
    return bool(
        _fit(own, 1, None, (2,))
        and own._bounds[0] < own._bounds[1]
        and _ascending(values, 0)
        and (masses > 0).all()
        and masses.sum() < 1
    )


def _regression(own: Any) -> bool:
    columns = len(own._data.columns)
    return (
        isinstance(own.family, RowFamily)
        and own.family.link in LINKS
        and _fit(own, columns, own._data.y.shape[1:])
        and (own._log_variance is None or _reads_columns(own._log_variance, columns))
    )


_RULES: dict[str, Callable[[Any], Any]] = {
    "axis": lambda own: np.isfinite(own.origin) and 0 < own.scale < np.inf,
    "frame": lambda own: len(own.axes) > 0,
    "warp": _warp,
    "domain": lambda own: own.rings and all(_finite(ring, None, 2) for ring in own.rings),
    "spline-basis": _spline,
    "tent-basis": _tents,
    "tensor-basis": _tensor,
    "thin-plate-basis": _thin_plate,
    "additive-basis": _additive,
    "factor-basis": lambda own: len(own.frame.axes) == 1 and _ascending(own.codes, 1),
    "cholesky-factor": lambda own: _floats(own.lower, None, None) and own.lower.size > 0,
    "component": _component,
    "estimate": _estimate,
    "penalty-profile": _profile,
    "data": _data,
    "regression-fit": _regression,
    "density-fit": _density,
    "bivariate-density-fit": lambda own: _fit(own, 2, None),
    "hazard-fit": lambda own: _fit(own, 1, (2,)) and 0 <= own._at_zero < 1,
    "spectrum-fit": lambda own: _fit(own, 1, ()) and own.fs > 0,
}
