"""The roughness operator, which joins knot selection and penalties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elm.numerics import Array
from elm.numerics.banded import Cholesky
from elm.numerics.newton import pivoted_cholesky
from elm.numerics.rows import Rows
from elm.spaces._core.frame import Frame


class PenaltyBlock(NamedTuple):
    """The rows of D that belong to one term or one direction, and share one λ or one log λ."""

    rows: slice
    places: Array  # (rows, axes), in the coordinates of `frame`
    frame: Frame
    name: str = ""
    unit: float = 1.0  # a row of D in the user's units, over the row as it is stored
    power: float = 0.0  # stretching x by a factor divides the row by this power of it
    is_ordered: bool = True  # whether its places lie along axes, so that λ may vary with them


class Prior(NamedTuple):
    """The Gaussian with precision S = Dᵀ Λ D, flat where S is singular."""

    log_pdet: float  # up to a constant that does not depend on λ
    leverages: Array | float  # the gradient of log_pdet in log λ
    factor: Cholesky | None  # of a matrix whose inverse is a generalised inverse of S, if needed


@dataclass(slots=True, eq=False)
class Roughness:
    """An operator D whose rows each measure the roughness of g at one place.

    `pivots` are coefficients, one for each dimension of the null space of D, that together
    determine a function in it. `log_volume` is the log of |det| of those coefficients for a fixed
    basis of the null space (such as 1 and x). Samplers that compare bases need it; it may be
    left at 0 by a space without moves.
    """

    rows: Rows
    groups: tuple[PenaltyBlock, ...]
    pivots: Array
    log_volume: float = 0.0

    @property
    def count(self) -> int:
        return len(self.rows.values)

    @property
    def nullity(self) -> int:
        return len(self.pivots)

    @property
    def rank(self) -> int:
        return self.rows.size - len(self.pivots)

    def prior(self, lam: Array) -> Prior:
        """Σ log λ is the log pseudo-determinant only if the rows are independent."""
        if self.count == self.rank:
            return Prior(float(np.log(lam).sum()), 1.0, None)
        lower, log_pdet = self._pivoted(lam)
        factor = Cholesky(lower)
        return Prior(log_pdet, lam * factor.row_variances(self.rows), factor)

    def log_normaliser(self, lam: Array) -> float:
        """The log pseudo-determinant, on a scale that is the same for every basis."""
        return self._pivoted(lam)[1] - 2 * self.log_volume

    def _pivoted(self, lam: Array) -> tuple[Array, float]:
        return pivoted_cholesky(*self.rows, lam, np.asarray(self.pivots, np.int64))
