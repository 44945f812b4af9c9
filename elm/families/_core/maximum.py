"""Newton's method over several of a family's parameters at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from elm.inputs import Sample
from elm.model.estimate import MOST_DENSE, Estimate
from elm.numerics import Array
from elm.numerics.differences import positive
from elm.numerics.forms import NO_PENALTY
from elm.spaces._core import hooks

_MOST_STEPS, _MOST_HALVINGS = 100, 40
_TOLERANCE = 1e-7  # on the gain in log-likelihood, so on a step of 0.0005 standard errors


class Rowwise(Protocol):
    def loglik(self, y: Array, eta: Array) -> Array: ...
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]: ...


def _maximum(
    loglik: Callable[[Array], float],
    derivatives: Callable[[Array], tuple[Array, Array]],
    point: Array,
) -> Array:
    """Where the likelihood is not concave, its curvatures are taken at their absolute values."""
    value = loglik(point)
    for _ in range(_MOST_STEPS if np.isfinite(value) else 0):
        score, information = derivatives(point)
        units = 1 / np.sqrt(np.abs(information.diagonal()) + 1e-300)
        sizes, directions = np.linalg.eigh(np.nan_to_num(units * information * units[:, None]))
        step = units * (
            directions @ (directions.T @ (units * score) / np.maximum(abs(sizes), 1e-9))
        )
        if not score @ step > _TOLERANCE:
            break
        trials = (point + step / 2**halvings for halvings in range(_MOST_HALVINGS))
        better = next(
            ((trial, new) for trial in trials if np.inf > (new := loglik(trial)) > value), None
        )
        if better is None:
            break
        gain, (point, value) = better[1] - value, better
        if gain < _TOLERANCE:
            break
    return point


def best_constants(
    family: Rowwise, y: Array, points: Array, mass: Array, which: Sequence[int]
) -> Array:
    """Sets of eta, of shape (sets, n, K), shifted in some columns to fit best on average."""
    columns, weights = list(which), np.tile(mass / len(points), len(points))
    y, eta = np.concatenate([y] * len(points)), points.reshape(-1, points.shape[-1])
    placed = np.eye(eta.shape[1])[columns]

    def derivatives(shift: Array) -> tuple[Array, Array]:
        score, information = family.derivatives(y, eta + shift @ placed)
        return placed @ (weights @ score), placed @ np.tensordot(weights, information, 1) @ placed.T

    def loglik(shift: Array) -> float:
        return float(weights @ family.loglik(y, eta + shift @ placed))

    return np.asarray(points + _maximum(loglik, derivatives, np.zeros(len(columns))) @ placed)


def joint_maximum(family: Rowwise, estimates: list[Estimate], sample: Sample) -> list[Estimate]:
    """If each is one model with no penalty, all of them at the maximum of the likelihood."""
    models = [model for estimate in estimates for model in estimate.components]
    sizes = [model.basis.size for model in models]
    is_parametric = all(model.factor is not None and model.edf_shares is None for model in models)
    has_shape = any(model.basis.inequalities() is not None for model in models)
    if len(models) > len(estimates) or not is_parametric or has_shape or sum(sizes) > MOST_DENSE:
        return estimates
    rows, ends = [model.basis.at(sample.x) for model in models], np.cumsum(sizes)[:-1]
    matrices = [each.sparse() for each in rows]

    def eta_at(beta: Array) -> Array:
        eta = np.column_stack(
            [b @ part for b, part in zip(matrices, np.split(beta, ends), strict=True)]
        )
        eta[:, 0] += sample.offset
        return eta

    def derivatives(beta: Array) -> tuple[Array, Array]:
        score, information = family.derivatives(sample.y, eta_at(beta))
        blocks = [
            [
                (b.T @ r.scaled(sample.mass * information[:, j, k]).sparse()).toarray()
                for k, r in enumerate(rows)
            ]
            for j, b in enumerate(matrices)
        ]
        return np.concatenate(
            [b.T @ (sample.mass * s) for b, s in zip(matrices, score.T, strict=True)]
        ), np.block(blocks)

    start = np.concatenate([model.beta for model in models])
    best = _maximum(
        lambda beta: float(sample.mass @ family.loglik(sample.y, eta_at(beta))), derivatives, start
    )
    score, information = family.derivatives(sample.y, eta_at(best))
    results = []
    for k, (model, beta) in enumerate(zip(models, np.split(best, ends), strict=True)):
        form, weights = (
            model.basis.matrix_form,
            sample.mass * positive(score[:, k], information[:, k, k]),
        )
        lower = form.factorise(hooks.gram_at(model.basis, sample.x, weights), NO_PENALTY)[0]
        moved = replace(model, beta=beta.copy(), factor=form.factor(lower))
        results.append(replace(estimates[k], components=(moved,)))
    return results
