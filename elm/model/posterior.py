"""The joint posterior of a fit's predictors and constants, and of the effects of new groups.

Each predictor is estimated as if the others were known. The information between them then widens
each one's variance, and couples their draws.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from elm.model.curve import Curve
from elm.model.estimate import MOST_DENSE, Component, Estimate
from elm.numerics import Array

_LEAST_SHARE = 1e-6  # of a coefficient's information that the other predictors may leave to it
_REACH = 3.0  # standard errors, at which the normal approximation is put to the test
_TESTED = 12  # of its directions, the widest first
_MOST_SHRINKS, _SHRINK = 100, 0.75


class Information(NamedTuple):
    """At the rows x, with their weights."""

    x: Array
    joint: Array  # (n, K, K)
    alone: Array  # (n, K), with which each predictor was fitted


def coupled(estimates: Sequence[Estimate], information: Information) -> list[Estimate]:
    """The estimates with their marginal variances, and each with its part of the joint covariance.

    Of an average, the heaviest model stands for the whole in the variances of the others.
    """
    models = {k: model for k, each in enumerate(estimates) if (model := _heaviest(each))}
    if not models:
        return list(estimates)
    blocks = {
        (j, k): _block(j, models[j], k, models[k], information) for j in models for k in models
    }

    def precision(order: list[int]) -> Array:
        return np.block([[blocks[j, k] for k in order] for j in order])

    def widened(k: int, model: Component) -> Component:
        if not _is_dense(model) or model.factor is None:
            return model
        left = _block(k, model, k, model, information)
        if others := [j for j in models if j != k]:
            cross = np.hstack([_block(k, model, j, models[j], information) for j in others])
            explained = cross @ _inverse_root(precision(others))
            left -= explained @ explained.T
        shares, directions = np.linalg.eigh(left)
        added = 1 / np.clip(shares, _LEAST_SHARE, 1.0) - 1
        kept = added > 1e-9
        root = model.factor.colour(np.ascontiguousarray(directions[:, kept] * np.sqrt(added[kept])))
        root *= np.sqrt(model.dispersion)
        return replace(
            model, spread=root if model.spread is None else np.hstack([model.spread, root])
        )

    results = [each.mapped(lambda model: widened(k, model)) for k, each in enumerate(estimates)]  # noqa: B023
    ends = np.cumsum([model.basis.size for model in models.values()])
    roots = np.split(_inverse_root(precision(list(models)), _LEAST_SHARE), ends[:-1])
    for (k, model), root in zip(models.items(), roots, strict=True):
        assert model.factor is not None
        root = model.factor.colour(np.ascontiguousarray(root)) * np.sqrt(model.dispersion)
        results[k] = replace(
            results[k],
            coupling=Component(model.basis, model.beta, 0.0, spread=np.ascontiguousarray(root)),
        )
    return results


def _is_dense(model: Component) -> bool:
    return model.factor is not None and model.basis.size <= MOST_DENSE


def _heaviest(estimate: Estimate) -> Component | None:
    models = (estimate.components[k] for k in np.argsort(-estimate.weights))
    otherwise = None if estimate.reference is None else _heaviest(estimate.reference)
    return next(filter(_is_dense, models), otherwise)


def _block(j: int, first: Component, k: int, second: Component, information: Information) -> Array:
    """Of the joint precision, in coordinates in which each model alone has the identity."""
    assert first.factor is not None and second.factor is not None
    weights = information.joint[:, j, k] - (information.alone[:, k] if j == k else 0.0)
    left, right = first.basis.at(information.x), second.basis.at(information.x).scaled(weights)
    product = (left.sparse().T @ right.sparse()).toarray()
    block = second.factor.whiten(np.ascontiguousarray(first.factor.whiten(product).T)).T
    return np.asarray(block + np.eye(len(block)) if j == k else block)


def _inverse_root(precision: Array, otherwise: float = np.inf) -> Array:
    """A direction that the data leave open gets this precision; by default it is left out."""
    sizes, directions = np.linalg.eigh(precision)
    return np.asarray(directions / np.sqrt(np.where(sizes > _LEAST_SHARE, sizes, otherwise)))


def within_likelihood(
    estimates: Sequence[Estimate], x: Array, fall: Callable[[Array], float]
) -> tuple[list[Estimate], Array]:
    """The estimates with no direction of their joint posterior wider than the likelihood allows.

    Near the end of a parameter's range, as where a probability is nearly 0, the likelihood is flat
    on one side and steep on the other, and a normal approximation reaches far up the steep side.
    `fall` gives how far the log-likelihood lies below its tangent after a change of eta.
    The second result says by what factor each predictor's standard error was too wide.
    """
    couplings = {k: each.coupling for k, each in enumerate(estimates) if each.coupling}
    if not couplings:
        return list(estimates), np.ones(len(estimates))
    rows = {k: model.basis.at(x) for k, model in couplings.items()}
    roots = {k: cast(Array, model.spread) for k, model in couplings.items()}
    some = slice(None, None, 1 + len(x) // 2000)
    moves = {k: rows[k].take(some) @ roots[k] for k in roots}
    rotation = np.linalg.svd(np.vstack(list(moves.values())), full_matrices=False)[2][:_TESTED]
    factors = np.ones(len(rotation))
    for j, direction in enumerate(rotation):
        change = np.zeros((len(x), len(estimates)))
        for k in roots:
            change[:, k] = _REACH * (rows[k] @ (roots[k] @ direction))
        for shrinks in range(_MOST_SHRINKS):
            allowed = _REACH**2 / 2 * (1 if shrinks else 3)  # some skewness is usual
            if all(fall(sign * factors[j] * change) <= allowed for sign in (1, -1)):
                break
            factors[j] *= _SHRINK
    results, excess = list(estimates), np.ones(len(estimates))
    for k in roots if factors.min() < 1 else ():
        root = roots[k] - (roots[k] @ rotation.T * (1 - factors)) @ rotation
        excess[k] = np.linalg.norm(moves[k]) / (np.linalg.norm(rows[k].take(some) @ root) + 1e-300)
        coupling = replace(couplings[k], spread=root)
        results[k] = replace(results[k], coupling=coupling, is_skewed=bool(excess[k] > 1.05))
    return results, excess


def joint_draws(curve: Curve, index: int, count: int, seed: int) -> Array:
    """Draws of predictor number `index`, which belong with any other's of the same seed."""
    rng = np.random.default_rng([seed, index] if index else seed)
    coupling = curve.estimate.coupling
    if coupling is None or coupling.spread is None or curve.estimate.replicates is not None:
        return curve.draws(count, rng)
    white = np.random.default_rng([seed, 0, 1]).standard_normal((coupling.spread.shape[1], count))
    return curve.draws(count, rng, like=(coupling, coupling.spread @ white))


def _link_moments(curve: Curve) -> tuple[Array, Array]:
    is_one_model = len(curve.estimate.components) == 1  # whose eta may be beyond its link's limit
    return curve.on_link.moments if is_one_model else curve.link_moments()


def moments_at(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """On the link scales: the means, (points, K), and a root of the covariance, (points, K, K)."""
    means, variances = np.transpose([_link_moments(curve) for curve in curves], (1, 2, 0))
    correlations = np.tile(np.eye(len(curves)), (len(means), 1, 1))
    directions = {}
    for k, rows in _responses(curves):
        errors = np.linalg.norm(rows, axis=1)
        directions[k] = rows / np.maximum(errors, 1e-300)[:, None]
        if curves[k].estimate.is_skewed:
            variances[:, k] = np.minimum(variances[:, k], errors**2)
    for j in directions:
        for k in directions.keys() - {j}:
            correlations[:, j, k] = np.einsum("ij,ij->i", directions[j], directions[k])
    sizes, vectors = np.linalg.eigh(np.nan_to_num(correlations))
    roots = (vectors * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]) @ vectors.transpose(0, 2, 1)
    lower = np.asarray(
        np.linalg.qr(roots, "r")
    ).mT  # so that the first predictor takes only the first noise
    return means, np.sqrt(variances)[:, :, None] * lower


def _responses(curves: Sequence[Curve]) -> Iterator[tuple[int, Array]]:
    """How each coupled predictor depends on the shared white noise, of shape (points, noises)."""
    for k, curve in enumerate(curves):
        if (coupling := curve.estimate.coupling) is not None and coupling.spread is not None:
            yield k, curve.on_link.gradient(coupling) @ coupling.spread
