"""The weights of a stack."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from elm.likelihoods.base import Likelihood
from elm.numerics import Array

# All of these were chosen by hand.
_NEGLIGIBLE = 0.02  # a weight that is set to zero
# A member whose loss for each observation exceeds the best by `_OUTCLASSED` is dropped, if that
# adds under `_IDLE` to the average's loss: its weight then came from the prior alone.
_OUTCLASSED, _IDLE = 0.25, 2.0
_HOPELESS = 1e3  # the same excess, at which a member would cost Newton's method its digits


def stacking_weights(
    likelihood: Likelihood,
    held_out: Sequence[Array],
    priors: Sequence[float],
    penalties: Sequence[float] | float = 0.0,
) -> tuple[Array, Array]:
    """The weights whose average has the least left-out loss, and each member's own loss.

    The loss is −2 log-likelihood, less a constant. Newton's method runs on the simplex, with each
    row's derivatives by finite differences. Left-out scores are noisy, so the weights have a
    Dirichlet prior, Π weights^priors, under which members that cannot be told apart share them.
    `penalties` are deviances that the left-out rows cannot show. They are variances, so each
    counts by the square of its member's weight.
    """
    shape = held_out[0].shape
    members = np.array([prediction.ravel() for prediction in held_out])
    mass = np.repeat(likelihood.sample.mass, held_out[0].size // shape[0])

    def losses(prediction: Array) -> Array:
        with np.errstate(all="ignore"):
            return likelihood.losses(prediction.reshape(shape)).ravel()

    each = np.fmin([losses(member) for member in members], 1e100)
    alone = each @ mass
    # One outlier must not set the weights: the observation where members differ most is left out.
    outlier = np.argmax(np.ptp(each, axis=0))
    mass[outlier] -= likelihood.sample.unit_mass[outlier * shape[0] // len(mass)]

    penalties = np.fmin(np.broadcast_to(penalties, alone.shape), 1e100)
    scale = likelihood.scale((alone + penalties).min(), 0)
    risk = (alone + penalties) / scale
    kept = risk - risk.min() < _HOPELESS * likelihood.n
    ridge = penalties[kept] / scale
    members, powers = members if kept.all() else members[kept], 2 * np.array(priors)[kept]
    weights = np.full(len(members), 1 / len(members))
    even = members.mean(axis=0)
    members -= even
    spread = np.abs(members).max(axis=0)
    members /= np.maximum(spread, 1e-300)

    def objective(weights: Array) -> tuple[float, Array, Array]:
        prediction = even + spread * (weights @ members)
        values = losses(prediction)
        rest = ridge @ weights**2 - powers @ np.log(weights)
        return float(mass @ values / scale + rest), prediction, values

    current, prediction, values = objective(weights)
    for _ in range(30):
        step = 1e-3 * weights.min() ** 0.5
        above, below = losses(prediction + step * spread), losses(prediction - step * spread)
        slope, bend = mass * (above - below), mass * np.maximum(above + below - 2 * values, 0)
        if not np.isfinite(bend.sum()):  # rows at the very end of their range
            slope, bend = (np.where(np.isfinite(bend), terms, 0.0) for terms in (slope, bend))
        gradient = members @ slope / (2 * step * scale) + 2 * ridge * weights
        hessian = (members * bend) @ members.T / (step**2 * scale) + np.diag(2 * ridge)
        change = np.maximum(_quadratic_minimum(gradient, hessian, weights, powers), 1e-9) - weights
        for _ in range(20):
            trial = objective(weights + change)
            if trial[0] <= current:
                break
            change /= 2
        else:
            break
        gain, weights, (current, prediction, values) = current - trial[0], weights + change, trial
        if gain < max(0.05, 1e-4 * len(mass)) or likelihood.is_quadratic:
            break
    is_idle = weights < _NEGLIGIBLE
    for k in np.flatnonzero(risk[kept] - risk.min() > max(_OUTCLASSED * likelihood.n, 100)):
        without = even + spread * ((weights @ members - weights[k] * members[k]) / (1 - weights[k]))
        is_idle[k] |= mass @ (losses(without) - values) / scale < _IDLE
    weights[is_idle & (weights < weights.max())] = 0.0
    shares = np.zeros(len(kept))
    shares[kept] = weights / weights.sum()
    return shares, alone / scale


def _quadratic_minimum(gradient: Array, hessian: Array, centre: Array, powers: Array) -> Array:
    """Minimise a quadratic around `centre`, less Σ powers · log weights, on the simplex."""
    weights, ones = centre, np.ones(len(centre))
    for _ in range(60):
        slope = gradient + hessian @ (weights - centre) - powers / weights
        curvature = hessian + np.diag(powers / weights**2 + 1e-12 * np.trace(hessian))
        along, across = np.linalg.solve(curvature, np.column_stack([slope, ones])).T
        change = across * along.sum() / across.sum() - along
        weights = weights + change / max(1.0, np.max(-change / weights) / 0.9)
        if -slope @ change < 1e-6:
            break
    return weights
