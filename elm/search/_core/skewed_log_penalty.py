"""log λ as a skewed function of a spline, so that it can have a cliff or a narrow well."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.search._core.log_penalty import LogPenalty

# A skew's normal prior. It leans towards cliffs, because the data can bound λ only from below
# where a curve is flat, so that the mode understates it there.
SKEW_MEAN, SKEW_SPREAD = 0.35, 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class SkewedLogPenalty(LogPenalty):
    """log λ = level + (exp(a s) − 1) / a, where s is a block's spline and a is its skew.

    This is Manly's exponential transformation, and a = 0 leaves the spline as it is. With a > 0,
    λ has a floor and rises steeply from it, as a curve with a flat stretch needs. With a < 0 it
    has a ceiling and falls steeply, as at a cusp. The skews, standardised, come last in γ.
    """

    owners: Array  # for each row, the element of γ that skews it; any will do where s is 0

    @classmethod
    def of(cls, plain: LogPenalty) -> SkewedLogPenalty:
        """Give each of the variations a skew."""
        shaped = np.column_stack([plain.matrix[:, part].any(axis=1) for part in plain.variations])
        return cls(
            plain.roughness,
            plain.lowest,
            plain.highest,
            plain.base,
            np.hstack([plain.matrix, np.zeros(shaped.shape)]),
            plain.constants,
            plain.variations,
            owners=plain.size + shaped.argmax(axis=1),
        )

    def unclipped(self, gamma: Array) -> Array:
        return self.linearised(gamma)[0]

    def linearised(self, gamma: Array) -> tuple[Array, Array]:
        return _skewed(self.base, self.matrix, self.constants, self.owners, gamma)


@kernel
def _skewed(
    base: Array, matrix: Array, constants: int, owners: Array, gamma: Array
) -> tuple[Array, Array]:
    log_lam, jacobian = base.copy(), matrix.copy()
    for row in range(len(base)):
        spline, skew = 0.0, SKEW_MEAN + SKEW_SPREAD * gamma[owners[row]]
        for k in range(constants):
            log_lam[row] += matrix[row, k] * gamma[k]
        for k in range(constants, len(gamma)):
            spline += matrix[row, k] * gamma[k]
        if abs(skew) < 1e-8:
            skew = 1e-8
        rise = math.expm1(min(skew * spline, 10.0))  # beyond that, log λ is clipped anyway
        log_lam[row] += rise / skew
        for k in range(constants, len(gamma)):
            jacobian[row, k] *= rise + 1
        jacobian[row, owners[row]] = SKEW_SPREAD * (spline * (rise + 1) - rise / skew) / skew
    return log_lam, jacobian
