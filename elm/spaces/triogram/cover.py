"""Polygons with few corners that contain a detailed one.

Each step only adds area: it cuts off a dent, or drops a side by extending its neighbours until
they meet. Its cost is how far the new sides stray from the stretch of outline that they replace.
Filling a narrow inlet costs its depth, however small its area, so inlets and peninsulas go last.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from elm.numerics import Array
from elm.spaces._core.domain import polygon_of

_STRAIGHT = 1e-9
_SPIKE = 0.5  # a corner that juts out joins nothing, so it costs less than a dent that is filled


@dataclass(eq=False)
class _Corner:
    place: complex
    ring: int
    index: int  # of the vertex of the outline for which it stands
    before: _Corner = field(init=False)
    after: _Corner = field(init=False)
    offer: int = -1  # the entry of the queue that is still good


def _cross(u: complex, v: complex) -> float:
    return u.real * v.imag - u.imag * v.real


def _distances(points: Array, start: complex, end: complex) -> Array:
    along = np.clip(((points - start) / (end - start)).real, 0, 1)
    return np.abs(points - start - along * (end - start))


def _step(corner: _Corner, outline: Array) -> tuple[float, complex | None]:
    """The cost of dropping a corner, and where the next one must then move to, if anywhere."""
    first, last = corner.before, corner.after
    arriving, leaving = corner.place - first.place, last.place - corner.place
    apex = None
    if _cross(arriving, leaving) > _STRAIGHT * abs(arriving + leaving):
        onward = last.after.place - last.place
        if min(_cross(leaving, onward), _cross(arriving, onward)) <= _STRAIGHT * abs(onward):
            return math.inf, None
        apex = corner.place + arriving * _cross(leaving, onward) / _cross(arriving, onward)
        last = last.after
    length = (last.index - first.index - 1) % len(outline) + 2
    stretch = outline.take(np.arange(first.index, first.index + length), mode="wrap")
    if apex is None:
        return float(_distances(stretch, first.place, last.place).max()), None
    gaps = np.minimum(_distances(stretch, first.place, apex), _distances(stretch, apex, last.place))
    return float(max(gaps.max(), _SPIKE * np.abs(stretch - apex).min())), apex


def covers(rings: Sequence[Array], tolerance: float) -> Iterator[tuple[list[Array], float]]:
    """Ever simpler covers, from the simplest within `tolerance`, each with how far it strays.

    The rings have the inside on their left. A hole closes when the cost reaches its size.
    """
    outlines = [ring[:, 0] + 1j * ring[:, 1] for ring in rings]
    places = [ring.copy() for ring in rings]
    alive = [np.ones(len(ring), bool) for ring in rings]
    queue: list[tuple[float, int, _Corner, complex | None]] = []
    tickets, strayed = count(), 0.0

    def current() -> list[Array]:
        return [ring[mask] for ring, mask in zip(places, alive, strict=True) if mask.any()]

    def offer(corner: _Corner) -> None:
        outline, corner.offer = outlines[corner.ring], next(tickets)
        if corner.after.after is not corner.before:
            cost, apex = _step(corner, outline)
        else:
            apex = None
            cost = 2 * np.abs(outline - outline.mean()).max() if corner.ring else math.inf
        if cost < math.inf:  # rounded, so that the units of the data cannot break a tie
            heapq.heappush(queue, (round(cost, 7), corner.offer, corner, apex))

    for r, outline in enumerate(outlines):
        corners = [_Corner(place, r, k) for k, place in enumerate(outline.tolist())]
        for k, corner in enumerate(corners):
            corner.before, corner.after = corners[k - 1], corners[(k + 1) % len(corners)]
        for corner in corners:
            offer(corner)

    fresh = True
    while queue:
        cost, ticket, corner, apex = heapq.heappop(queue)
        r, after = corner.ring, corner.after
        if ticket != corner.offer or not alive[r][corner.index]:
            continue
        if cost > tolerance and fresh:
            yield current(), strayed
            fresh = False
        undo = places[r][after.index].copy(), alive[r].copy()
        alive[r][slice(None) if after.after is corner.before else corner.index] = False
        if apex is not None:
            places[r][after.index] = apex.real, apex.imag
        if cost > 0 and not _is_apart(current()):
            places[r][after.index], alive[r] = undo
            continue
        fresh, strayed = True, max(strayed, cost)
        after.place = after.place if apex is None else apex
        corner.before.after, after.before = after, corner.before
        if alive[r].any():
            for near in (after.before.before, after.before, after, after.after):
                offer(near)
    if fresh:
        yield current(), strayed


def _is_apart(rings: list[Array]) -> bool:
    """Whether no side has reached or passed another, as it would across a narrow inlet."""
    polygon = polygon_of(rings)
    return polygon.is_valid and not any(hole.is_ccw for hole in polygon.interiors)
