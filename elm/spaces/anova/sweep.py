"""Runs of moves with the coefficients integrated out, each of which changes one column.

The run keeps V, the inverse of the information plus the ridge, and the posterior mean β. A death
is then weighed at no cost, and a birth by one pass over the rows on which the new product is not
zero. The products are held in single precision, row by row, so that this pass stays in the cache.
"""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.jit import kernel, subkernel
from elm.spaces._core.changes import Sweep
from elm.spaces.anova.basis import ProductBasis
from elm.spaces.anova.hinges import Table, multiply
from elm.spaces.anova.moves import BIRTH, DEATH, KINDS, Prior, random_change


def sweep(
    basis: ProductBasis,
    data: tuple[Array, Array, Array],
    rules: tuple[Prior, Array, int],
    lam: float,
    scale: float,
    moves: int,
    rng: np.random.Generator,
) -> Sweep:
    """Make so many moves, given σ².

    `data` holds the points, of shape (axes, count), and their values and weights. `rules` are the
    prior of the products, the log prior of their number, and the fewest rows under a new one.
    """
    (columns, values, weights), size, room = data, basis.size, len(rules[1])
    roots = np.sqrt(weights)
    target = np.divide(values, roots, out=np.zeros(len(roots)), where=roots > 0)
    matrix = np.zeros((len(roots), room), np.float32)
    matrix[:, :size] = (basis.hinges.values(basis.products, columns) * roots).T
    rounded = matrix[:, :size].astype(float)
    products, inverse = np.full((room, basis.products.shape[1]), -1), np.zeros((room, room))
    products[:size] = basis.products
    inverse[:size, :size] = np.linalg.inv(rounded.T @ rounded + lam * np.diag(np.arange(size) > 0))
    beta = inverse[:, :size] @ (target @ rounded)
    state, table = (products, size, matrix, inverse, beta), basis.hinges.table
    size, tally = _run(*state, table, (columns, roots, target), rules, lam, scale, moves, rng)
    if tally[1].any():
        basis = basis.with_products(products[:size].copy())
    return Sweep(basis, *(dict(zip(KINDS, row, strict=True)) for row in tally.tolist()))


@subkernel
def _crossed(
    matrix: Array, values: Array, target: Array, under: Array, cross: Array
) -> tuple[int, float, float]:
    """Round a new column, and fill in its products with the others.

    Returns the rows under it, its sum of squares, and its product with the target.
    """
    count, squares, total = 0, 0.0, 0.0
    for i in range(len(values)):
        value = values[i] = np.float64(np.float32(values[i]))
        squares, total = squares + value * value, total + value * target[i]
    for i in range(len(values)):
        under[count] = i
        count += values[i] > 0
    cross[:] = 0.0
    for j in range(0, count - 3, 4):  # four rows at a time, to store a quarter as often
        a, b, c, d = under[j], under[j + 1], under[j + 2], under[j + 3]
        first, second, third, fourth = values[a], values[b], values[c], values[d]
        for k in range(len(cross)):
            cross[k] += (
                first * matrix[a, k]
                + second * matrix[b, k]
                + third * matrix[c, k]
                + fourth * matrix[d, k]
            )
    for i in under[count - count % 4 : count]:
        for k in range(len(cross)):
            cross[k] += values[i] * matrix[i, k]
    return count, squares, total


@subkernel
def _update(inverse: Array, beta: Array, direction: Array, weight: float, step: float) -> None:
    """V += weight · direction directionᵀ, and β += step · direction."""
    for i in range(len(direction)):
        beta[i], scaled = beta[i] + step * direction[i], weight * direction[i]
        for j in range(len(direction)):
            inverse[i, j] += scaled * direction[j]


@kernel
def _run(
    products: Array,
    size: int,
    matrix: Array,
    inverse: Array,
    beta: Array,
    table: Table,
    data: tuple[Array, Array, Array],
    rules: tuple[Prior, Array, int],
    lam: float,
    scale: float,
    moves: int,
    rng: np.random.Generator,
) -> tuple[int, Array]:
    """Returns the new size, and how many moves of each kind were proposed and accepted."""
    (columns, roots, target), (prior, log_size_priors, fewest) = data, rules
    new, tally = np.empty(products.shape[1], np.int64), np.zeros((2, 4), np.int64)
    values, under = np.empty(len(roots)), np.empty(len(roots) + 1, np.uint32)
    cross, along, leaving = np.empty(len(beta)), np.empty(len(beta)), np.empty(len(beta))
    for _ in range(moves):
        kind, gone, log_ratio = random_change(prior, products[:size], new, rng)
        tally[0, kind] += 1
        growth = int(kind == BIRTH) - int(kind == DEATH)
        if log_ratio == -np.inf or size + growth > len(log_size_priors):
            continue
        log_ratio += log_size_priors[size - 1 + growth] - log_size_priors[size - 1]
        variance, left, score = inverse[gone, gone], 1.0, 0.0
        if gone:
            log_ratio -= (np.log(lam * variance) + beta[gone] ** 2 / (variance * scale)) / 2
        if kind != DEATH:
            for i in range(len(roots)):
                values[i] = roots[i]
            multiply(table, new, columns, -1, values)
            count, squares, score = _crossed(matrix, values, target, under, cross[:size])
            left = squares + lam
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += inverse[i, j] * cross[j]
                along[i], left, score = total, left - total * cross[i], score - beta[i] * cross[i]
            if gone:  # as if that one had already left
                left += along[gone] ** 2 / variance
                score += along[gone] * beta[gone] / variance
            if count < fewest or not left > 1e-9 * squares:
                continue
            log_ratio += (np.log(lam / left) + score**2 / (left * scale)) / 2
        if not np.log(rng.random()) < log_ratio:
            continue

        tally[1, kind] += 1
        if gone:
            share = along[gone] / variance
            for i in range(size):
                leaving[i] = inverse[gone, i]
                along[i] -= share * leaving[i]
            _update(inverse, beta, leaving[:size], -1 / variance, -beta[gone] / variance)
        slot, last = gone or size, size - 1
        if kind == DEATH:  # the last one takes its place
            for i in range(len(roots)):
                matrix[i, slot] = matrix[i, last]
            for i in range(len(new)):
                products[slot, i] = products[last, i]
            for i in range(size):
                inverse[slot, i] = inverse[last, i]
            for i in range(size):
                inverse[i, slot] = inverse[i, last]
            beta[slot], size = beta[last], last
            continue
        size += growth
        for i in range(len(roots)):
            matrix[i, slot] = values[i]
        for i in range(len(new)):
            products[slot, i] = new[i]
        for i in range(size):
            inverse[slot, i] = inverse[i, slot] = 0.0
        beta[slot], along[slot] = 0.0, -1.0
        _update(inverse, beta, along[:size], 1 / left, -score / left)
    return size, tally
