"""The joint posterior of a fit's predictors and constants, and of the effects of new groups.

Each predictor is estimated as if the others were known. The information between them then widens
each one's variance, and couples their draws.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elm.model.curve import Curve
from elm.model.estimate import MOST_DENSE, Component, Estimate
from elm.numerics import Array

_LEAST_SHARE = 1e-6  # of a coefficient's information that the other predictors may leave to it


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
    roots = np.split(_inverse_root(precision(list(models))), ends[:-1])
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


def _inverse_root(precision: Array) -> Array:
    """Of the pseudo-inverse: what the data leave open says nothing about the rest."""
    sizes, directions = np.linalg.eigh(precision)
    return np.asarray(directions / np.sqrt(np.where(sizes > _LEAST_SHARE, sizes, np.inf)))


def joint_draws(curve: Curve, index: int, count: int, seed: int) -> Array:
    """Draws of predictor number `index`, which belong with any other's of the same seed."""
    rng = np.random.default_rng([seed, index] if index else seed)
    coupling = curve.estimate.coupling
    if coupling is None or coupling.spread is None or curve.estimate.replicates is not None:
        return curve.draws(count, rng)
    white = np.random.default_rng([seed, 0, 1]).standard_normal((coupling.spread.shape[1], count))
    return curve.draws(count, rng, like=(coupling, coupling.spread @ white))


def moments_at(curves: Sequence[Curve]) -> tuple[Array, Array]:
    """On the link scales: the means, (points, K), and a root of the covariance, (points, K, K)."""
    means, variances = np.transpose([curve.link_moments() for curve in curves], (1, 2, 0))
    correlations = np.tile(np.eye(len(curves)), (len(means), 1, 1))
    directions = dict(_directions(curves))
    for j in directions:
        for k in directions.keys() - {j}:
            correlations[:, j, k] = np.einsum("ij,ij->i", directions[j], directions[k])
    sizes, vectors = np.linalg.eigh(np.nan_to_num(correlations))
    roots = (vectors * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]) @ vectors.transpose(0, 2, 1)
    return means, np.sqrt(variances)[:, :, None] * roots


def _directions(curves: Sequence[Curve]) -> Iterator[tuple[int, Array]]:
    """How each coupled predictor depends on the shared white noise, as rows of length 1."""
    for k, curve in enumerate(curves):
        if (coupling := curve.estimate.coupling) is not None and coupling.spread is not None:
            rows = curve.on_link.gradient(coupling) @ coupling.spread
            yield k, rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
