"""The score and the observed information of each row, by finite differences of its likelihood."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np

from elm.numerics import Array

Loglik = Callable[[Array], Array]  # of each row, given eta

_FIRST_STEP = 2e-4  # near the fourth root of the rounding error, as suits a second difference
_BEND = 1e-7  # the second difference aimed at, for a step of about 3e-4 standard deviations
_SLACK = 1e3  # the factor by which it may miss that
_TRIES = 8
_FLOOR = 0.01  # of the squared score, where the likelihood is not concave


def along(loglik: Loglik, eta: Array, centre: Array) -> tuple[Array, Array, Array | float]:
    """The score, the information and the step, for a vector eta whose `loglik` is `centre`.

    The step follows the curvature, so eta may have any units.
    """
    some = slice(None, None, 1 + len(eta) // 64)
    wanted = _BEND * max(_typical(centre[some]) / 1e3, 1.0)  # well above its rounding error
    step: Array | float = _FIRST_STEP
    factor = 1.0
    for _ in range(_TRIES):
        step = step * factor
        above, below = loglik(eta + step), loglik(eta - step)
        bend = _beyond_rounding(2 * centre - above - below, centre)
        # Where the likelihood is straight, the first difference has to set the step.
        rise = _typical((above - below)[some]) / _SLACK
        ratio = max(_typical(bend[some]), rise**2) / wanted
        if 1 / _SLACK < ratio < _SLACK:
            break
        factor = float(np.clip(ratio, 1e-8, 1e8)) ** -0.5
    score, information = (above - below) / (2 * step), bend / step**2
    if not (is_inside := np.isfinite(bend)).all():  # a step crossed the edge of the support
        step = np.where(is_inside, step, step / 1e3)
        above, below = loglik(eta + step), loglik(eta - step)
        score, information = (above - below) / (2 * step), (2 * centre - above - below) / step**2
        score, information = (
            np.where(np.isfinite(information), v, 0.0) for v in (score, information)
        )
    return score, information, step


def _beyond_rounding(differences: Array, values: Array) -> Array:
    return np.where(np.abs(differences) < 4e-15 * np.abs(values), 0.0, differences)


def _typical(values: Array) -> float:
    """The upper quartile of their sizes, where one that is not finite is the greatest."""
    return float(np.sort(np.fmin(np.abs(values), 1e100))[3 * len(values) // 4])


def score_and_information(loglik: Loglik, eta: Array) -> tuple[Array, Array]:
    """For eta of shape (n, K): of shapes (n, K) and (n, K, K)."""
    centre, unit = loglik(eta), np.eye(eta.shape[1])
    score, steps = np.empty(eta.shape), np.empty(eta.shape)
    information = np.empty((*eta.shape, len(unit)))
    for k in range(len(unit)):
        score[:, k], information[:, k, k], steps[:, k] = along(
            lambda column: loglik(with_column(eta, k, column)),  # noqa: B023
            eta[:, k],
            centre,
        )
    for j, k in combinations(range(len(unit)), 2):
        step = steps * (unit[j] + unit[k])
        bend = 2 * centre - loglik(eta + step) - loglik(eta - step)
        bend -= information[:, j, j] * steps[:, j] ** 2 + information[:, k, k] * steps[:, k] ** 2
        mixed = np.where(np.isfinite(bend), _beyond_rounding(bend, centre), 0.0) / (
            2 * steps[:, j] * steps[:, k]
        )
        information[:, j, k] = information[:, k, j] = mixed
    return score, information


def with_column(matrix: Array, k: int, column: Array) -> Array:
    changed = matrix.copy(order="F")
    changed[:, k] = column
    return changed


def positive(score: Array, information: Array) -> Array:
    """The information where it is positive, so that a Newton step always goes uphill."""
    return np.where(information > 0, information, _FLOOR * score**2)
