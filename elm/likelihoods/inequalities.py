"""The maximum of a penalised likelihood under linear inequalities on β.

Steps are Newton's, in the metric of the unconstrained maximum, and each is projected onto the cone.
For least squares the first is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from elm.numerics import Array

if TYPE_CHECKING:
    from elm.likelihoods.base import Likelihood, State

_MOST_STEPS, _TOLERANCE = 40, 1e-5


def constrained_maximum(likelihood: Likelihood, state: State) -> Array:
    basis, centre = state.basis, state.beta
    if (rows := basis.inequalities()) is None or (rows @ centre >= 0).all():
        return centre
    project = _projection(state, rows.dense())
    beta = project(centre)
    if likelihood.is_quadratic:
        return beta

    def score(at: Array) -> Array:
        _, information, projection, *_ = likelihood.quadratic(basis, at)
        return np.asarray(projection - basis.matrix_form.product(information, at))

    # The penalty is what the factor holds beyond the information, and at the centre it balances
    # the score.
    pull = score(centre)

    def objective(at: Array) -> float:
        step = at - centre
        informed = step @ basis.matrix_form.product(state.information, step)
        rough = state.factor.squared_norm(step) - informed
        return likelihood.deviance(basis, at) + float(2 * pull @ step + rough)

    value, scale = objective(beta), likelihood.scale(state.deviance, 0)
    for _ in range(_MOST_STEPS if np.isfinite(value) else 0):
        rest = score(beta) - pull + basis.matrix_form.product(state.information, beta - centre)
        aim = project(centre + state.factor.solve(rest))
        trials = (beta + 0.5**halvings * (aim - beta) for halvings in range(12))
        better = next(((level, at) for at in trials if (level := objective(at)) < value), None)
        if better is None:
            break
        gain, (value, beta) = value - better[0], better
        if gain < _TOLERANCE * scale:
            break
    return beta


def projected(state: State, beta: Array) -> Array:
    """The nearest β that meets the inequalities, as the posterior measures distance."""
    rows = state.basis.inequalities()
    if rows is None or (rows @ beta >= 0).all():
        return beta
    return _projection(state, rows.dense())(beta)


def _projection(state: State, matrix: Array) -> Callable[[Array], Array]:
    """By Lawson and Hanson's least-distance programming."""
    from scipy.optimize import nnls

    whitened = state.factor.whiten(matrix.T)
    lengths = np.maximum(np.linalg.norm(whitened, axis=0), 1e-300)
    norms = np.linalg.norm(matrix, axis=1, keepdims=True)
    inward = np.linalg.lstsq(matrix / norms, 1 / norms[:, 0])[0]  # it raises every row alike

    def project(beta: Array) -> Array:
        lacks = -(matrix @ beta) / lengths
        if (unit := lacks.max()) <= 0:
            return beta
        system = np.vstack([whitened / lengths, lacks / unit])
        target = np.eye(1, len(system), len(system) - 1)[0]
        left = system @ nnls(system, target, maxiter=30 * system.shape[1])[0] - target
        beta = beta - state.factor.colour(left[:-1, None] * unit / left[-1])[:, 0]
        return np.asarray(beta + inward * max(-(matrix @ beta).min(), 0))  # for what rounding left

    return project
