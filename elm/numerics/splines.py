"""B-splines as tables of polynomial pieces.

For K distinct knots the table has K + 1 rows: the linear tail on the left, the intervals, and
the linear tail on the right. `table[r, j, k]` is the coefficient of zᵏ in the j-th function that
is nonzero on row r, with z measured from the row's left knot (its right one for the first row).
"""

import math
from functools import lru_cache

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.numerics.moments import position

FREE, NATURAL, PERIODIC = range(3)  # how a spline ends


@subkernel
def padded_knots(knots: Array, degree: int, ends: int) -> Array:
    """The knots with `degree` more on each side: evenly spaced, repeated or wrapped around."""
    last = knots.size - 1
    padded = np.empty(knots.size + 2 * degree)
    for i in range(-degree, knots.size + degree):
        nearest = min(max(i, 0), last)
        value = knots[nearest]
        if i != nearest and ends == PERIODIC:
            value = knots[i % last] + i // last * (knots[last] - knots[0])
        elif i != nearest and ends == FREE:
            value += (i - nearest) * (knots[max(nearest, 1)] - knots[max(nearest, 1) - 1])
        padded[i + degree] = value
    return padded


@kernel
def pieces(knots: Array, degree: int, ends: int) -> Array:
    """The table, by the Cox–de Boor recurrence on polynomial coefficients."""
    t = padded_knots(knots, degree, ends)
    last = knots.size - 1
    table = np.zeros((knots.size + 1, degree + 1, degree + 1))
    for row in range(1, last + 1):
        table[row, 0, 0] = 1.0
        for order in range(1, degree + 1):
            for j in range(order - 1, -1, -1):
                start = t[row + degree - order + j]
                slope = 1.0 / (t[row + degree + j] - start)
                distance = knots[row - 1] - start
                for k in range(order, -1, -1):
                    rising = table[row, j, k] * distance + (table[row, j, k - 1] if k else 0.0)
                    table[row, j + 1, k] += rising * slope
                    table[row, j, k] -= rising * slope
    for right in range(2 if ends == NATURAL else 0):
        # g″ = 0 at an end fixes the outer coefficient, given the next two.
        row, outer, inward, end = (last, 3, -1, last + 3) if right else (1, 0, 1, 3)
        ratio = (t[end + inward] - t[end]) / (t[end + 2 * inward] - t[end])
        for k in range(4):
            table[row, outer + inward, k] += (1 + ratio) * table[row, outer, k]
            table[row, outer + 2 * inward, k] -= ratio * table[row, outer, k]
            table[row, outer, k] = 0.0
    length = knots[last] - knots[last - 1]
    for j in range(degree + 1):  # the tails take the value and the slope at each end
        value, slope = 0.0, 0.0
        for k in range(degree, -1, -1):
            value, slope = value * length + table[last, j, k], slope * length + value
        table[0, j, 0], table[last + 1, j, 0] = table[1, j, 0], value
        if degree:
            table[0, j, 1], table[last + 1, j, 1] = table[1, j, 1], slope
    return table


def differentiated(table: Array, times: int) -> Array:
    """The table of a derivative."""
    order = table.shape[2]
    result = np.zeros(table.shape)
    factors = [math.perm(k, times) for k in range(times, order)]
    result[..., : len(factors)] = table[..., times:] * factors
    return result


@kernel
def evaluate(knots: Array, table: Array, ends: int, points: Array) -> tuple[Array, Array]:
    """Columns and values of the basis at `points`, of shape (m, 1). Periodic columns run on."""
    order, natural = table.shape[1], ends == NATURAL
    highest = knots.size + order - 3 - 2 * natural
    columns, values = np.empty((len(points), order), np.int32), np.empty((len(points), order))
    row = 0  # sorted points mostly stay on the row of the one before
    pace = (knots.size - 1) / (knots[-1] - knots[0])
    for i in range(len(points)):
        x = points[i, 0]
        if (
            not (0 < row < knots.size and knots[row - 1] <= x < knots[row])
            and knots[0] <= x < knots[-1]
        ):
            row = 1 + int((x - knots[0]) * pace)  # right, if the knots are even
        if not (0 < row < knots.size and knots[row - 1] <= x < knots[row]):
            row = position(knots, x)
            if row < knots.size - 1 and knots[row] == x:  # a knot but the last starts an interval
                row += 1
        z = x - knots[max(row - 1, 0)]
        first = min(max(row - 1, 0), knots.size - 2) - natural
        if order == 4:  # the usual case, in a loop that unrolls
            r = np.uint64(row)  # an unsigned index needs no check for wrapping around
            for j in range(4):
                cubic = table[r, j, 3] * z
                values[i, j] = table[r, j, 0] + z * (table[r, j, 1] + z * (table[r, j, 2] + cubic))
                columns[i, j] = min(max(first + j, 0), highest)
            continue
        for j in range(order):
            value = 0.0
            for k in range(order - 1, -1, -1):
                value = value * z + table[np.uint64(row), j, np.uint64(k)]
            values[i, j] = value
            columns[i, j] = min(max(first + j, 0), highest)
    return columns, values


@kernel
def normal_equations(table: Array, ends: int, moments: Array) -> tuple[Array, Array]:
    """Bᵀ W B (if there is a second channel of moments) and Bᵀ v, from the interval moments."""
    rows, order, natural = table.shape[0], table.shape[1], ends == NATURAL
    size = rows + order - 3 - 2 * natural
    band, projection = np.zeros((size, order)), np.zeros(size)
    for row in range(rows):
        first = min(max(row - 1, 0), rows - 3) - natural
        for j in range(max(-first, 0), min(order, size - first)):
            for k in range(order):
                projection[first + j] += table[row, j, k] * moments[row, 0, k]
                if moments.shape[1] == 2:
                    against_power = 0.0
                    for m in range(order):
                        against_power += table[row, j, m] * moments[row, 1, np.uint64(k + m)]
                    for back in range(j + 1):
                        band[first + j, back] += against_power * table[row, np.uint64(j - back), k]
    return band, projection


@kernel
def differences(knots: Array, degree: int, ends: int, order: int) -> tuple[Array, Array, Array]:
    """Differences of neighbouring coefficients: the plain ones if the knots are evenly spaced.

    Otherwise they are divided differences, times the local spacing to the same power, so that
    polynomials of degree below `order` still have none. Returns their columns (periodic ones run
    on), values and places.
    """
    t = padded_knots(knots, degree, ends)
    natural = ends == NATURAL
    count = knots.size - 1 + (0 if ends == PERIODIC else degree - order - 2 * natural)
    count = max(count, 0)
    columns = np.empty((count, order + 1), np.int32)
    values, places = np.zeros((count, order + 1)), np.zeros(count)
    for row in range(count):
        first = row + natural  # the row's functions span the knots from `first` to `last`
        last = first + degree + 1 + order
        top = min(order, degree)
        # Steps need no spacing, and periodic ones have no knot beyond the last to measure it by.
        length = t[last - top] - t[first + top] if degree else 0.0
        spacing = length / (degree + 1 + order - 2 * top)
        places[row] = (t[(first + last) // 2] + t[(first + last + 1) // 2]) / 2
        values[row, 0] = 1.0
        for level in range(order, 0, -1):  # the transpose of each differencing step, last first
            for j in range(order - level, -1, -1):
                share = values[row, j]
                if level <= degree:
                    start, stop = t[first + j + level], t[first + j + degree + 1]
                    share *= spacing * (degree + 1 - level) / (stop - start)
                values[row, j] = -share
                values[row, j + 1] += share
        for j in range(order + 1):
            columns[row, j] = row + j
    return columns, values, places


def jumps(table: Array, ends: int) -> tuple[Array, Array]:
    """At each knot, the change in the coefficient of the highest power. Periodic columns run on."""
    count, order = len(table) - 1, table.shape[1]
    values = np.zeros((count, order + 1))
    values[:, 1:] = table[1:, :, -1]
    values[:, :-1] -= table[:-1, :, -1]
    if ends == PERIODIC:  # what comes before the first knot is the last interval
        values[0, :-1] += table[0, :, -1] - table[-2, :, -1]
    return _jump_columns(count, order, ends).copy(), values


@lru_cache(maxsize=256)
def _jump_columns(count: int, order: int, ends: int) -> Array:
    natural = ends == NATURAL
    columns = np.add.outer(np.arange(count) - 1 - natural, np.arange(order + 1)).astype(np.int32)
    return columns if ends == PERIODIC else columns.clip(0, count + order - 3 - 2 * natural)


@subkernel
def _continued_power(z: float, extra: float, degree: int) -> float:
    """zᵈ + extra · zᵈ⁻¹: a power, continued along its tangent for a distance of extra / d."""
    if degree == 3:
        return z * z * (z + extra)
    if degree == 0:
        return 1.0
    power = z + extra
    for _ in range(degree - 1):
        power *= z
    return power


@kernel
def candidate_values(
    knots: Array, degree: int, ends: int, candidates: Array, points: Array
) -> tuple[Array, Array]:
    """For each sorted candidate knot, one local function that adding it brings, at `points`.

    The function is a divided difference of truncated powers over the candidate and its
    neighbours: a B-spline, or at a natural end the function that is linear beyond it.
    """
    t = padded_knots(knots, degree, ends)
    count, length = candidates.size, degree + 2
    window, weights = np.zeros((count, length)), np.zeros((count, length))
    lowest, pivot, highest = np.empty(count), np.empty(count), np.empty(count)
    for c in range(count):
        place, used = position(knots, candidates[c]), length
        first = place - (degree + 1) // 2  # the window's first index among the new knots
        pivot[c] = candidates[c]
        if ends == NATURAL and (place < 2 or place > knots.size - 2):
            first = 0 if place < 2 else knots.size - 2
            used = 3
            pivot[c] = -np.inf if place < 2 else np.inf
        if ends == FREE and place in (1, knots.size - 1):  # the power itself is local here
            first, used = place, 1
            pivot[c] = -np.inf if place == 1 else np.inf
        for k in range(used):
            i = first + k
            window[c, k] = candidates[c] if i == place else t[degree + i - (i > place)]
        for k in range(used):
            weights[c, k] = 1.0
            for m in range(used):
                weights[c, k] /= window[c, k] - window[c, m] if m != k else 1.0
        lowest[c] = min(window[c, 0], pivot[c])
        highest[c] = max(window[c, used - 1], pivot[c])
    for c in range(1, count):  # widen the supports so that both of their ends ascend
        highest[c] = max(highest[c], highest[c - 1])
        lowest[count - 1 - c] = min(lowest[count - 1 - c], lowest[count - c])
    entries = 1
    for c in range(count):
        entries = max(entries, c + 1 - position(highest, np.nextafter(lowest[c], np.inf)))
    columns, values = np.zeros((len(points), entries), np.int32), np.zeros((len(points), entries))
    top = knots[-1] if degree else np.nextafter(knots[-1], -np.inf)  # the last step is closed
    first = 0
    for i in range(len(points)):
        x = min(max(points[i, 0], knots[0]), top) if ends == FREE else points[i, 0]
        if first == count or highest[first] <= x or (first > 0 and highest[first - 1] > x):
            first = position(highest, np.nextafter(x, np.inf))
        extra = degree * (points[i, 0] - x)  # the linear continuation
        for c in range(np.uint64(first), np.uint64(min(first + entries, count))):
            if lowest[c] > x:
                break
            is_left = x < pivot[c]
            total = 0.0
            for k in range(length):  # the nearer side has fewer terms, and they cancel less
                z = x - window[c, k]
                power = _continued_power(z, extra, degree)
                total += weights[c, k] * power if (z >= 0) == is_left else 0.0
            slot = c - np.uint64(first)
            columns[i, slot] = c
            values[i, slot] = total if is_left else -total
    return columns, values
