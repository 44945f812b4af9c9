"""Newton's step under a quadratic penalty Σ λ (D β)², and the score test of new functions.

The penalty comes as the rows of D and their λ. Forming D β first keeps the digits that
βᵀ (Dᵀ Λ D) β would lose when λ is large.
"""

import numpy as np

from elm.numerics import Array
from elm.numerics.banded import cholesky, log_determinant, solve, symmetric_product
from elm.numerics.jit import kernel, subkernel
from elm.numerics.rows import gram, row_product, span

MAX_STEPS = 60
MAX_HALVINGS = 40
# A step that promises less than this gain in deviance is within the rounding of the deviance's
# largest terms, and well within the quadratic region: it is taken without a check.
SURE_GAIN = 1e-4


@subkernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def roughness(columns: Array, values: Array, lam: Array, beta: Array) -> float:
    """Σ λ (D β)²."""
    total = 0.0
    for j in range(lam.size):
        jump = row_product(columns, values, j, beta)
        total += lam[j] * jump * jump
    return total


@kernel
def factorise(information: Array, columns: Array, values: Array, lam: Array) -> tuple[Array, int]:
    return cholesky(information, gram(columns, values, lam, len(information), span(columns)))


@kernel
def pivoted_cholesky(
    columns: Array, values: Array, size: int, lam: Array, pivots: Array
) -> tuple[Array, float]:
    """The factor of Dᵀ Λ D with a ridge on one coefficient for each null dimension.

    The ridges multiply the pseudo-determinant by themselves and by a constant, so this also gives
    its log, up to that constant.
    """
    band = gram(columns, values, lam, size, span(columns))
    ridge = np.zeros((size, 1))
    log_ridge = 0.0
    for pivot in pivots:
        ridge[pivot, 0] = band[pivot, 0] if band[pivot, 0] > 0 else 1.0
        log_ridge += np.log(ridge[pivot, 0])
    lower = cholesky(ridge, band)[0]
    return lower, log_determinant(lower) - log_ridge


@kernel
def step(
    lower: Array, score: Array, columns: Array, values: Array, lam: Array, beta: Array
) -> tuple[Array, float]:
    """The Newton step from β, and the fall in penalised deviance that it promises."""
    gradient = score.copy()
    for j in range(lam.size):
        pull = lam[j] * row_product(columns, values, j, beta)
        for a in range(columns.shape[1]):
            gradient[np.uint32(columns[j, a])] -= values[j, a] * pull
    change = solve(lower, gradient)
    return change, dot(change, gradient)


def least_squares(
    lower: Array, information: Array, projection: Array, columns: Array, values: Array, lam: Array
) -> tuple[Array, float]:
    """The β that minimises βᵀ G β − 2 bᵀ β + Σ λ (D β)², and the last of those terms."""
    beta = solve(lower, projection)
    if not len(lam):
        return beta, 0.0
    if _is_stiff(lower, information):
        for _ in range(2):  # refinement wins back the digits that such a penalty costs
            score = projection - symmetric_product(information, beta)
            beta += step(lower, score, columns, values, lam, beta)[0]
    return beta, roughness(columns, values, lam, beta)


@kernel
def _is_stiff(lower: Array, information: Array) -> bool:
    """Whether the penalty's diagonal is over about a thousand times the information's."""
    excess = 0.0
    for i in range(len(lower)):
        excess += lower[i, 0] * lower[i, 0] - 1e3 * information[i, 0]
    return excess > 0


@kernel
def add_candidates(
    columns: Array,
    values: Array,
    new_columns: Array,
    new_values: Array,
    score: Array,
    weights: Array,
    cross: Array,
    totals: Array,
) -> None:
    """Add Bᵀ W Φ to `cross`, and Φᵀ score and the diagonal of Φᵀ W Φ to the rows of `totals`."""
    for i in range(columns.shape[0]):
        for b in range(new_columns.shape[1]):
            value = new_values[i, b]
            if value != 0.0:
                candidate, weighted = np.uint32(new_columns[i, b]), weights[i] * value
                totals[0, candidate] += score[i] * value
                totals[1, candidate] += weighted * value
                for a in range(columns.shape[1] if weighted else 0):
                    cross[np.uint32(columns[i, a]), candidate] += weighted * values[i, a]
