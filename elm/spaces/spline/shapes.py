"""The linear inequalities that give a spline a shape."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from elm.numerics.rows import Rows

if TYPE_CHECKING:
    from elm.spaces.spline.basis import SplineBasis

# Which derivative must keep its sign, and that sign.
SHAPES = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
_PIECES = 12  # at least: the Bernstein condition is less conservative on shorter intervals


def inequalities(basis: SplineBasis, shape: str) -> Rows | None:
    """A polynomial keeps its sign on an interval if its Bernstein coefficients there do.

    Beyond its ends the spline is straight, so the shape holds there too.
    """
    (order, sign), breaks = SHAPES[shape], basis.breaks
    degree = basis.degree - order  # of the derivative
    if degree < 0:  # the derivative is only jumps
        middles = ((breaks[1:] + breaks[:-1]) / 2)[:, None]
        matrix = np.diff(basis.rows(middles, order - 1).dense(), axis=0)
    else:
        parts = math.ceil(_PIECES / (len(breaks) - 1)) if degree > 1 else 1
        steps = np.arange(parts * (len(breaks) - 1) + 1) / parts
        ends = np.interp(steps, range(len(breaks)), breaks)
        powers = np.arange(degree + 1)
        shares = (powers[:, None] + 0.5) / (degree + 1)
        bernstein = shares**powers * (1 - shares) ** (degree - powers)
        bernstein *= [math.comb(degree, k) for k in powers]
        points = (ends[:-1] + shares * np.diff(ends)).T.reshape(-1, 1)
        values = basis.rows(points, order).dense().reshape(len(ends) - 1, degree + 1, -1)
        coefficients = np.linalg.solve(bernstein, values)
        if degree:  # each interval's last is the next one's first
            matrix = np.vstack([*coefficients[:, :-1], coefficients[-1, -1]])
        else:
            matrix = coefficients[:, 0]
    return Rows.from_dense(sign * matrix) if len(matrix) else None
