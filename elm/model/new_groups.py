"""An independent random effect for each group that a fit did not see.

A basis has one set of functions for all new groups, which serves for the variance at any one point.
"""

from __future__ import annotations

import numpy as np

from elm.model.estimate import Component
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core import hooks


def deviations(
    model: Component, x: Array, rows: Rows, noise: Array, rng: np.random.Generator
) -> Array:
    """(rows @ noise).T for draws of β less its mean, but with an effect for each new group."""
    change = np.array((rows @ noise).T)
    for name, (part, index) in model.basis.terms().items():
        if not (part.is_diagonal and part.penalises_constant) or (index < 0).any():
            continue
        by_group = index.reshape(hooks.term(model.basis, name).depth, -1)
        new = by_group[:, -1]
        values = np.column_stack([(rows.values * (rows.columns == k)).sum(axis=1) for k in new])
        points = np.flatnonzero(values.any(axis=1))
        groups = np.unique(x[points, part.frame.columns[-1]], return_inverse=True)[1]
        if not groups.any() or not noise.size:
            continue
        if model.factor is None and model.spread is None:  # one draw of a chain
            root = model.beta[by_group] / np.sqrt(by_group.shape[1])
        else:
            root = model.root_of(1.0 * (new[:, None] == np.arange(len(model.beta))))
        sizes, directions = np.linalg.eigh(root @ root.T)
        white = rng.standard_normal((noise.shape[1], groups.max() + 1, len(new)))
        effects = white @ (directions * np.sqrt(np.maximum(sizes, 0.0))).T
        effects -= (model.beta[new] + noise[new].T)[:, None]
        change[:, points] += np.einsum("dpk,pk->dp", effects[:, groups], values[points])
    return change
