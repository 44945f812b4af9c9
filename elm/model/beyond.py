"""How a fit is extrapolated beyond the data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.columns import Column
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.spaces._core.basis import Basis

_FAR = 0.5  # the distance beyond the data, in ranges of the column, that gives a warning


def span_of(x: Array, basis: Basis) -> Array:
    """The least and greatest x in the columns that the basis extrapolates; else ±∞."""
    span = np.array([[-np.inf], [np.inf]]).repeat(x.shape[1], axis=1)
    for column in basis.extrapolated_columns:
        span[:, column] = x[:, column].min(), x[:, column].max()
    return span


def with_span(estimate: Estimate, x: Array) -> Estimate:
    """The estimate with the range of these rows, beyond which its slopes are damped."""
    spans: dict[tuple[int, ...], Array | None] = {(): None}
    components = []
    for component in estimate.components:
        if (columns := component.basis.extrapolated_columns) not in spans:
            spans[columns] = span_of(x, component.basis)
        components.append(replace(component, span=spans[columns]))
    return replace(estimate, components=tuple(components))


def extrapolated(
    basis: Basis,
    beta: Array,
    span: Array,
    x: Array,
    derivative: int = 0,
    column: int = 0,
    floor: float = -np.inf,
) -> Array:
    """g or a derivative, extrapolated beyond the span no more steeply than the data support.

    The slope at the very end rests on a row or two. So a step beyond the end rises by the least
    of what that slope gives and what g rose over the same length before the end, and by nothing
    if those disagree in sign. A straight line stays straight. No rise is counted from below the
    `floor`, where the data cannot tell one value of g from another.
    """
    edge = np.clip(x, *span)
    is_inside = x[:, column] == edge[:, column]

    def at(j: int, values: Array, pace: Array | float) -> tuple[Array, Array]:
        """g with column j moved off the edge, and its derivative if that moves at this pace."""
        points = edge.copy()
        points[:, j] = values
        level = basis.at(points) @ beta
        if not derivative:
            return level, level
        pace = pace if j == column else is_inside
        return level, (basis.at(points, derivative, column) @ beta) * np.power(pace, derivative)

    level, wanted = at(column, edge[:, column], is_inside)
    total = wanted.copy()
    for j in np.flatnonzero((x != edge).any(axis=0)).tolist():
        step, length = x[:, j] - edge[:, j], span[1, j] - span[0, j]
        is_near = np.abs(step) < length  # or else the chord is that of the whole range
        ahead, ahead_wanted = at(j, x[:, j], 1.0)
        behind, behind_wanted = at(j, edge[:, j] - np.clip(step, -length, length), -1.0 * is_near)
        if (is_unresolved := behind < np.minimum(floor, level)).any():
            behind = np.where(is_unresolved, np.minimum(floor, level), behind)
            behind_wanted = np.where(is_unresolved, 0.0, behind_wanted) if derivative else behind
        stretch = np.maximum(np.abs(step) / length, 1.0)
        tangent, chord = ahead - level, (level - behind) * stretch
        along_chord = (wanted - behind_wanted) * stretch
        if derivative == 1 and j == column:
            along_chord += ~is_near * chord / np.where(is_near, 1.0, step)
        rise = np.where(np.abs(tangent) <= np.abs(chord), ahead_wanted - wanted, along_chord)
        total += np.where(np.sign(tangent) * np.sign(chord) > 0, rise, 0.0)
    return total


def far_warning(columns: tuple[Column, ...], span: Array, x: Array) -> str | None:
    """What to say if some of the points lie far beyond the span."""
    clauses = []
    for column, low, high, values in zip(columns, *span, x.T, strict=True):
        values = values[np.isfinite(values)]
        distance = np.maximum(low - values, values - high)
        if (far := distance > _FAR * (high - low)).any():
            farthest = values[np.argmax(distance)]
            clauses.append(
                f"{column.name!r} is far outside the data's range, {column.shown(low)} to "
                f"{column.shown(high)}, in {np.count_nonzero(far):,} of {len(x):,} points "
                f"(farthest: {column.shown(farthest)})"
            )
    advice = "the fit there is a guess, so check the units"
    return "; ".join([*clauses, advice]) if clauses else None
