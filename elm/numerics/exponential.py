"""Maximise aᵀβ − ∫ exp(B β) dμ, the log-likelihood of log-densities and log-hazards.

The integral is a weighted sum over nodes, plus tails on which B β is linear.
"""

import math

import numpy as np

from elm.numerics import Array
from elm.numerics.banded import cholesky, solve
from elm.numerics.jit import kernel, subkernel
from elm.numerics.newton import MAX_HALVINGS, MAX_STEPS, SURE_GAIN, dot, roughness, step
from elm.numerics.quadrature import TAIL_STEP
from elm.numerics.rows import gram, project, row_product, span

_BARRIER = 1e-4  # the ε of `barrier`
_LARGEST_LOG = 300.0  # so that sums of exponentials stay finite
_EVEN_SHARE = 1e-5  # of the mass, which `resembling` spreads evenly so that every node counts


@subkernel
def exponential_tail(slope: float, reach: float) -> tuple[float, float, float]:
    """The integral of exp(slope · t) between 0 and `reach`, and the mean and spread of t under it.

    Two nodes at mean ± spread therefore integrate 1, t and t² exactly.
    """
    if math.isinf(reach):
        if not slope * reach < 0:
            return math.inf, 0.0, 0.0
        return abs(1 / slope), -1 / slope, abs(1 / slope)
    z = slope * reach
    if abs(z) < 1e-2:  # the closed forms cancel
        mass = 1 + z / 2 * (1 + z / 3 * (1 + z / 4 * (1 + z / 5 * (1 + z / 6))))
        mean, variance = 0.5 + z / 12 - z * z * z / 720, 1 / 12 - z * z / 240
    else:
        mass, mean = math.expm1(z) / z, -1 / math.expm1(-z) - 1 / z
        variance = 1 / (z * z) - 0.25 / math.sinh(z / 2) ** 2
    return abs(reach) * mass, reach * mean, abs(reach) * math.sqrt(variance)


@subkernel
def tail_line(
    columns: Array, tails: Array, reaches: Array, beta: Array, t: int
) -> tuple[float, float]:
    """g where tail t starts, and its slope outwards, from the rows of B at two points on it."""
    node = len(columns) - 2 * (reaches.size - t)
    level, further = 0.0, 0.0
    for a in range(columns.shape[1]):
        coefficient = beta[columns[node, a]]
        level += tails[2 * t, a] * coefficient
        further += tails[2 * t + 1, a] * coefficient
    return level, (further - level) / TAIL_STEP


@kernel
def node_masses(
    columns: Array, values: Array, weights: Array, tails: Array, reaches: Array, beta: Array
) -> Array:
    """Each node's share of the integral.

    The last two nodes for each tail move with β, and their `values` are filled in here.
    """
    masses = np.empty(len(columns))
    first = masses.size - 2 * reaches.size
    for i in range(first):
        masses[i] = weights[i] * math.exp(row_product(columns, values, i, beta))
    for t in range(reaches.size):
        i = first + 2 * t
        level, slope = tail_line(columns, tails, reaches, beta, t)
        mass, mean, spread = exponential_tail(slope, abs(reaches[t]))
        masses[i] = masses[i + 1] = weights[i] * mass * math.exp(level) if mass < math.inf else mass
        for a in range(columns.shape[1]):
            rate = (tails[2 * t + 1, a] - tails[2 * t, a]) / TAIL_STEP
            values[i, a] = tails[2 * t, a] + (mean - spread) * rate
            values[i + 1, a] = tails[2 * t, a] + (mean + spread) * rate
    return masses


@kernel
def deviance(linear: Array, masses: Array, beta: Array) -> float:
    total = -dot(linear, beta)
    for mass in masses:
        total += mass
    return 2.0 * total if total < math.inf else math.inf


@kernel
def barrier(
    columns: Array, tails: Array, reaches: Array, beta: Array, information: Array, score: Array
) -> float:
    """ε / |slope| for each infinite tail, with its derivatives added to the last two arguments.

    The tail's own mass already keeps its slope from changing sign, but where the density is tiny
    that barrier is too sharp for Newton's method. This one acts sooner, and is otherwise slight.
    An empty `score` asks for the value alone.
    """
    total = 0.0
    for t in range(reaches.size):
        i = len(columns) - 2 * (reaches.size - t)
        slope = tail_line(columns, tails, reaches, beta, t)[1]
        value = _BARRIER / abs(slope) if math.isinf(reaches[t]) else 0.0
        total += 2 * value
        if score.size == 0 or value == 0:
            continue
        for a in range(columns.shape[1]):
            row = columns[i, a]
            relative = (tails[2 * t + 1, a] - tails[2 * t, a]) / (TAIL_STEP * slope)
            score[row] += value * relative
            for b in range(a + 1):
                other = (tails[2 * t + 1, b] - tails[2 * t, b]) / (TAIL_STEP * slope)
                information[row, row - columns[i, b]] += 2 * value * relative * other
    return total


@kernel
def maximise(
    linear: Array,
    columns: Array,
    values: Array,
    weights: Array,
    tails: Array,
    reaches: Array,
    penalty_columns: Array,
    penalty_values: Array,
    lam: Array,
    start: Array,
    width: int,
    tolerance: float,
) -> tuple[Array, float, float, Array, Array, int, bool]:
    """Newton's method with step halving.

    Returns β, the penalised deviance (infinite if `start` is not integrable), the penalty, the
    information, its penalised factor, the count of undetermined coefficients, and convergence.
    """
    beta, trial, change = start.copy(), start.copy(), np.zeros(start.size)
    information = lower = np.ones((start.size, 1))
    stiffness = gram(penalty_columns, penalty_values, lam, start.size, span(penalty_columns))
    objective = gain = math.inf
    aliased = halvings = steps = 0
    while steps < MAX_STEPS and halvings < MAX_HALVINGS:
        for j in range(beta.size):
            trial[j] = beta[j] + change[j] * 0.5**halvings
        masses = node_masses(columns, values, weights, tails, reaches, trial)
        reached = deviance(linear, masses, trial)
        reached += roughness(penalty_columns, penalty_values, lam, trial)
        reached += barrier(columns, tails, reaches, trial, information, change[:0])
        slack = SURE_GAIN if gain < SURE_GAIN else 0.0
        if not reached < objective + slack:
            if steps == 0:
                break
            halvings += 1
            continue
        beta, trial = trial, beta
        objective = reached
        halvings = 0
        steps += 1
        information = gram(columns, values, masses, beta.size, width)
        score = project(columns, values, masses, beta.size)
        for j in range(beta.size):
            score[j] = linear[j] - score[j]
        barrier(columns, tails, reaches, beta, information, score)
        lower, aliased = cholesky(information, stiffness)
        change, gain = step(lower, score, penalty_columns, penalty_values, lam, beta)
        if gain < tolerance:
            objective -= gain  # what is left is known to third order
            break
    penalty = roughness(penalty_columns, penalty_values, lam, beta)
    return beta, objective, penalty, information, lower, aliased, gain < max(tolerance, SURE_GAIN)


@kernel
def resembling(
    columns: Array, values: Array, weights: Array, target: Array, size: int, width: int
) -> Array:
    """The β whose B β is nearest to `target` at the nodes, where exp(target) has its mass."""
    masses, pulls = np.empty(target.size), np.empty(target.size)
    total = 0.0
    for i in range(target.size):
        masses[i] = weights[i] * math.exp(min(target[i], _LARGEST_LOG))
        total += masses[i]
    for i in range(target.size):
        masses[i] += _EVEN_SHARE * total / target.size if weights[i] > 0 else 0.0
        pulls[i] = masses[i] * target[i]
    information = gram(columns, values, masses, size, width)
    lower = cholesky(information, np.zeros((size, 1)))[0]
    return solve(lower, project(columns, values, pulls, size))
