"""Coefficients, tests and variance components of a sum of terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from elm.inputs import Data
from elm.model.effects import Effects
from elm.model.estimate import Component, Estimate
from elm.numerics import Array
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis
from elm.spaces.random import RandomBasis

_MOST_EXACT = 600  # random effects, whose test takes the eigenvalues of a dense matrix


class Test(NamedTuple):
    edf: float
    statistic: float  # F, or χ² if the dispersion is known
    p_value: float


def coefficients(estimate: Estimate, data: Data) -> tuple[list[str], Array, Array]:
    """The names, values and standard errors of the parametric coefficients."""
    values, within = [], 0.0
    for weight, component in zip(estimate.weights, estimate.components, strict=True):
        names, blocks = _contrasts(component.basis, data)
        contrasts = np.vstack(list(blocks.values()))
        values.append(contrasts @ component.beta)
        within += weight * component.covariance_of(contrasts).diagonal()
    mean = estimate.weights @ values
    variance = within + estimate.weights @ (values - mean) ** 2
    if estimate.replicates is not None:
        _, centre, spread = coefficients(estimate.replicates, data)
        variance = np.maximum(variance, spread**2 + (centre - mean) ** 2)
    return names, mean, np.sqrt(variance)


def _contrasts(basis: Basis, data: Data) -> tuple[list[str], dict[str | None, Array]]:
    """By term, the parametric coefficients as functions of β, when every smooth term is centred."""
    names, intercept = ["Intercept"], np.eye(1, basis.size)
    blocks: dict[str | None, Array] = {}
    smooth: list[str] = []
    factors: dict[tuple[int, ...], str] = {}
    for name, (part, index) in basis.terms().items():
        term, labels = hooks.term(basis, name), hooks.labels(part, data.columns)
        if labels is None or term.multiplier is not None:
            smooth += [name] * term.is_centred
            continue
        reported, constant = part.reported(_picked(index, basis.size)), part.reported(part.constant)
        intercept += reported[0] / constant[0]
        blocks[name] = (reported - np.outer(constant / constant[0], reported[0]))[1:]
        names += labels
        if part.is_diagonal:
            factors.setdefault(term.columns, name)
    # What centring takes from a smooth goes to the intercept, or by level to the factor's term.
    x, mass = data.x[data.mass > 0], data.mass[data.mass > 0]
    for name in smooth:
        part, index = basis.terms()[name]
        by = part.frame.columns[-1]
        owner = factors.get((by,))
        levels = x[np.unique(x[:, by], return_index=True)[1] if owner else [0]]
        means = hooks.means(part, x, mass)(levels) @ _picked(index, basis.size)
        intercept += means[0]
        if owner:
            blocks[owner] = blocks[owner] + means[1:] - means[0]
    return names, {None: intercept, **blocks}


def _picked(index: Array, size: int) -> Array:
    """The matrix that takes β to a term's own coefficients."""
    return np.asarray(1.0 * (index[:, None] == np.arange(size)))


def tests(estimate: Estimate, data: Data, dof: float) -> dict[str, Test]:
    """For each term of one model, the test of the hypothesis that it is zero."""
    from scipy import stats

    (component,), effects, by_term = estimate.components, Effects(estimate, data), {}
    parametric = _contrasts(component.basis, data)[1]
    for name, (part, index) in component.basis.terms().items():
        shares = component.edfs
        positions = index[index >= 0]
        if not len(positions):
            continue
        edf = float(shares[positions].sum())
        if name in parametric:
            values, count = parametric[name] @ component.beta, len(parametric[name])
            squares = float(
                values @ np.linalg.solve(component.covariance_of(parametric[name]), values)
            )
            mean, variance = float(count), 2.0 * count
        elif part.penalises_constant:
            squares, mean, variance = _variance_statistic(component, name, positions)
        else:
            squares, mean, variance = _wald_statistic(component, effects, name, positions, edf)
        # The statistic is a weighted sum of χ²s: Satterthwaite's approximation matches two moments.
        rank, ratio = 2 * mean**2 / variance, squares / mean
        if dof == np.inf:
            by_term[name] = Test(edf, ratio * rank, float(stats.chi2.sf(ratio * rank, rank)))
        else:
            by_term[name] = Test(edf, ratio, float(stats.f.sf(ratio, rank, max(dof, 1.0))))
    return by_term


def _wald_statistic(
    component: Component, effects: Effects, name: str, positions: Array, edf: float
) -> tuple[float, float, float]:
    """Wood's (2013) Wald statistic on the leading posterior directions, and its null moments.

    Their number is the trace of 2F − F², for the matrix F that shrinks the term.
    """
    x, mass = effects.some_rows
    matrix = effects.of_term(name).components[0].basis.at(x).dense()[:, positions]
    contrasts = np.linalg.qr(matrix * np.sqrt(mass)[:, None], "r") @ _picked(
        positions, len(component.beta)
    )
    variances, directions = np.linalg.eigh(component.covariance_of(contrasts, known_lam=True))
    is_real = variances > 1e-12 * variances.max()
    variances, directions = variances[is_real][::-1], directions[:, is_real][:, ::-1]
    shrinkage = np.minimum(variances * edf / variances.sum(), 1.0)
    rank = max(np.sum(2 * shrinkage - shrinkage**2), edf, 1.0)
    weights = np.clip(rank - np.arange(len(variances)), 0, 1)
    squares = weights @ ((contrasts @ component.beta @ directions) ** 2 / variances)
    return float(squares), float(weights.sum()), 2 * float(weights @ weights)


def _variance_statistic(
    component: Component, name: str, positions: Array
) -> tuple[float, float, float]:
    """The squares of random effects over their prior variances; and its moments if they are zero.

    An effect that is shrunk by the factor f then adds f (1 − f) χ².
    """
    assert component.edf_shares is not None
    depth = hooks.term(component.basis, name).depth
    # Each coefficient's prior variance is that of the last level's, which no row informs.
    unseen = _picked(positions.reshape(depth, -1)[:, -1], len(component.beta))
    prior = component.covariance_of(unseen, known_lam=True)
    effects = component.beta[positions].reshape(depth, -1)
    shrinkage = component.edf_shares[positions]  # with many groups, in place of the eigenvalues
    if len(positions) <= _MOST_EXACT:
        root = np.kron(np.linalg.inv(np.linalg.cholesky(prior)), np.eye(effects.shape[1]))
        contrasts = root @ _picked(positions, len(component.beta))
        shrinkage = 1 - np.linalg.eigvalsh(component.covariance_of(contrasts, known_lam=True))
    weights = np.maximum(shrinkage * (1 - shrinkage), 1e-12)
    squares = np.sum(effects * np.linalg.solve(prior, effects))
    return float(squares), float(weights.sum()), 2 * float(weights @ weights)


def variance_components(estimate: Estimate) -> dict[str, float]:
    """The standard deviation of each random effect, from the posterior of a new group."""
    variances: dict[str, float] = {}
    for weight, component in zip(estimate.weights, estimate.components, strict=True):
        for name, (part, index) in component.basis.terms().items():
            if isinstance(part, RandomBasis):
                unseen = _picked(index[-1:], len(component.beta))
                variance = component.covariance_of(unseen, known_lam=True).item()
                variance += component.beta[index[-1]] ** 2
                variances[name] = variances.get(name, 0.0) + float(weight * variance)
    return {name: variance**0.5 for name, variance in variances.items()}
