"""Descent on a function of a few variables that is infinite in places."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from elm.numerics import Array

_LONGEST_STEP = 1.0


def descend(
    function: Callable[[Array], tuple[float, Callable[[], Array]]],
    start: Array,
    tolerance: float,
    most_steps: int,
) -> Array:
    """A local minimum by BFGS, whose steps are shortened until they gain.

    `function` gives its value, and a way to its gradient there. SciPy's line searches would give
    up at an infinite value.
    """
    point, (value, gradient_there) = start, function(start)
    if not (len(start) and value < np.inf):
        return start
    gradient, inverse = gradient_there(), np.eye(len(start)) / 4
    for count in range(most_steps):
        direction = -inverse @ gradient
        direction /= max(np.abs(direction).max() / _LONGEST_STEP, 1.0)
        for shortening in range(6):
            step = direction * 0.3**shortening
            lower, gradient_there = function(point + step)
            if lower < value:
                break
        else:
            break
        point, gain, value = point + step, value - lower, lower
        if gain < tolerance and count > 1:
            break
        change = (fresh := gradient_there()) - gradient
        gradient, curvature = fresh, step @ change
        if curvature > 0:
            turn = np.eye(len(start)) - np.outer(step, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / curvature
    return point
