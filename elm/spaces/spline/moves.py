"""Random moves of one knot.

Places are measured in ranks: the distinct data values are at 0, 1, 2, …, and a knot between two
of them has a fractional rank. Given their number, knots are a priori uniform in rank, so they
follow the data and do not depend on the units.
"""

import math

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.numerics.moments import position

BIRTH, DEATH, SMALL, LARGE = range(4)
NAMES = ("birth", "death", "small", "large")
_NEAREST = 0.2  # the shortest step, in ranks
_NEAR_SHARE = 0.6  # of births that are placed near a knot
# A uniform draw is a birth, a death, a small move or a large one, cut at these values.
_BIRTH_BELOW, _DEATH_BELOW = 0.28, 0.56
_LARGE_ABOVE, _LARGE_ABOVE_AT_DATA = 0.88, 0.78


def pack_rules(
    fixed: int, degree: int, fewest: int, most: int, *, separation: int, under: int
) -> Array:
    """What makes a set of knots allowable, in the form that `propose` takes.

    `fixed` is 1 if the end knots are fixed. There are between `fewest` and `most` knots, at least
    `separation` ranks apart, with `under` sites under each B-spline.
    """
    return np.array([fixed, degree, separation, under, fewest, most])


@subkernel
def _ranks(knots: Array, sites: Array) -> Array:
    ranks = np.empty(knots.size)
    for k in range(knots.size):
        i = min(max(position(sites, knots[k]), 1), sites.size - 1)
        share = (knots[k] - sites[i - 1]) / (sites[i] - sites[i - 1])
        ranks[k] = i - 1 + min(max(share, 0.0), 1.0)
    return ranks


@subkernel
def _edited(values: Array, removed: int, added: float, place: int) -> Array:
    """A copy without the element `removed`, and then with `added` at `place`; −1 skips either."""
    result = np.empty(values.size - (removed >= 0) + (place >= 0))
    source = 0
    for k in range(result.size):
        if source == removed:
            source += 1
        if k == place:
            result[k] = added
        else:
            result[k] = values[source]
            source += 1
    return result


@subkernel
def _faults(ranks: Array, last: int, rules: Array) -> int:
    """How many knots are too close, plus how many B-splines have too few sites under them."""
    fixed, degree, separation, under = rules[0], rules[1], rules[2], rules[3]
    faults = 0
    for k in range(ranks.size - 1):
        if ranks[k + 1] - ranks[k] < (separation or 1e-6):
            faults += 1
    for k in range(-degree + 1 - fixed, ranks.size - 2 + fixed):
        low = math.floor(ranks[k]) if k >= fixed else -1
        high = math.ceil(ranks[k + degree + 1]) if k + degree + 1 < ranks.size - fixed else last + 1
        covered = high - low - 1 if degree > 0 else high - low  # a step includes its knot
        if covered < under:
            faults += 1
    return faults


@kernel
def count_faults(knots: Array, sites: Array, rules: Array) -> int:
    """How many times these knots break the rules of spacing."""
    return _faults(_ranks(knots, sites), sites.size - 1, rules)


@subkernel
def _step(last: int, draw: float) -> float:
    """A signed step whose length is log-uniform, so that every scale is tried."""
    return math.copysign(_NEAREST * (last / _NEAREST) ** abs(2 * draw - 1), draw - 0.5)


@subkernel
def _room(ranks: Array, gap: int, last: int, separation: int) -> tuple[int, int]:
    """The first site that may take a knot just below `ranks[gap]`, and how many may."""
    low = math.ceil(ranks[gap - 1]) + separation if gap > 0 else 0
    high = math.floor(ranks[gap]) - separation if gap < ranks.size else last
    return low, high - low + 1


@subkernel
def _log_birth(ranks: Array, rank: float, last: int, fixed: int, apart: int | None) -> float:
    """The log density of proposing a birth at `rank`, over the prior's for that knot."""
    if apart is not None:
        room = _room(ranks, position(ranks, rank), last, apart)[1]
        spare = 0.0
        for more in range(2):  # the log count of allowable sets with one more knot, less without
            knots = ranks.size - 2 * fixed + more
            free = last + 1 - 2 * fixed * apart - (knots - 1) * (apart - 1)
            ways = (
                math.lgamma(free + 1)
                - math.lgamma(knots + 1)
                - math.lgamma(max(free - knots, 0) + 1)
            )
            spare = ways - spare
        return spare - math.log(max(room, 1))
    near = 0.0
    for other in ranks:
        near += 1 / abs(rank - other) if abs(rank - other) >= _NEAREST else 0.0
    near *= last / (2 * ranks.size * math.log(last / _NEAREST))
    return math.log(1 - _NEAR_SHARE + _NEAR_SHARE * near)


@kernel
def propose(
    knots: Array, sites: Array, rules: Array, apart: int | None, draws: Array
) -> tuple[int, Array, float]:
    """One move, from four uniform draws: its kind, the new knots (or none) and its log ratio.

    `rules` comes from `pack_rules`. Knots lie on sites that are at least `apart` ranks from each
    other, or anywhere if that is None.
    """
    fixed, fewest, most = rules[0], rules[4], rules[5]
    if draws[0] < _BIRTH_BELOW:
        kind, size = BIRTH, knots.size + 1
    elif draws[0] < _DEATH_BELOW:
        kind, size = DEATH, knots.size - 1
    elif draws[0] > (_LARGE_ABOVE if apart is None else _LARGE_ABOVE_AT_DATA):
        kind, size = LARGE, knots.size
    else:
        kind, size = SMALL, knots.size
    last = sites.size - 1
    free = knots.size - 2 * fixed
    refused = kind, knots[:0], 0.0
    if (kind != BIRTH and free == 0) or size < fewest or size > max(most, knots.size):
        return refused
    ranks = _ranks(knots, sites)
    removed = -1 if kind == BIRTH else fixed + int(draws[1] * free)
    rest = _edited(ranks, removed, 0.0, -1)
    log_ratio = 0.0
    if kind in (DEATH, LARGE):
        log_ratio += _log_birth(rest, ranks[removed], last, fixed, apart)
    if kind == DEATH:
        return kind, _edited(knots, removed, 0.0, -1), log_ratio
    if apart is not None:
        gap = removed if kind == SMALL else fixed + int(draws[2] * (rest.size + 1 - 2 * fixed))
        low, room = _room(rest, gap, last, apart)
        rank = low + math.floor(draws[3] * room) if room > 0 else -1.0
    elif kind == SMALL:
        rank = ranks[removed] + _step(last, draws[3])
    elif draws[2] < _NEAR_SHARE:
        rank = rest[int(draws[2] / _NEAR_SHARE * rest.size)] + _step(last, draws[3])
    else:
        rank = draws[3] * last
    place = position(rest, rank)
    if not 0 <= rank <= last or not fixed <= place <= rest.size - fixed:
        return refused
    faults = _faults(_edited(ranks, removed, rank, place), last, rules)
    if faults and faults > _faults(ranks, last, rules):
        return refused
    if kind != SMALL:
        log_ratio -= _log_birth(rest, rank, last, fixed, apart)
    i = int(rank)
    knot = sites[i] + (rank - i) * (sites[min(i + 1, last)] - sites[i])
    return kind, _edited(knots, removed, knot, place), log_ratio
