"""The probabilities of classes, from an estimate whose bases have a predictor for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import cast

import numpy as np

from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.numerics import Array
from elm.numerics.links import LINKS, Link
from elm.numerics.rows import Rows
from elm.spaces._core.vector import VectorBasis, contrasts


def log_softmax(logits: Array) -> Array:
    """The logs of the probabilities, from logits on the last axis."""
    # NumPy reduces a short last axis slowly.
    shifted = logits - reduce(np.maximum, np.moveaxis(logits, -1, 0))[..., None]
    return np.asarray(shifted - np.log(np.exp(shifted) @ np.ones((logits.shape[-1], 1))))


def combination(estimate: Estimate, weights: Array, is_uncertain: bool = True) -> Estimate:
    """A weighted sum of the predictors, as an estimate in the bases that they share."""
    along = weights @ contrasts(len(weights))

    def combined(whole: Component) -> Component:
        part, shares = cast(VectorBasis, whole.basis).part, whole.edfs
        return Component(
            part,
            whole.beta.reshape(part.size, -1) @ along,
            whole.edf - len(along) + 1,  # of all predictors, with one intercept
            spread=whole.root_of(np.kron(np.eye(part.size), along)) if is_uncertain else None,
            edf_shares=shares.reshape(part.size, -1).sum(axis=1),
            span=None if whole.span is None else whole.span[:, :-1],
        )

    return replace(
        estimate,
        components=tuple(map(combined, estimate.components)),
        penalties=(),
        replicates=estimate.replicates and combination(estimate.replicates, weights, is_uncertain),
        reference=estimate.reference and combination(estimate.reference, weights, is_uncertain),
    )


def logits(estimate: Estimate, x: Array) -> Array:
    """Of shape (models, points, classes)."""
    count = cast(VectorBasis, estimate.components[0].basis).copies + 1
    each = (combination(estimate, contrast, is_uncertain=False) for contrast in np.eye(count))
    return np.stack([Curve(contrast, x).predictors() for contrast in each], axis=-1)


@dataclass(frozen=True, eq=False)
class ClassProbability(Curve):
    """That of the class in the last column of x. Its η is the log-odds against the rest."""

    link: Link = LINKS["logit"]

    def _predictors(self) -> Iterator[tuple[Component, Array, Rows]]:
        every, x = logits(self.estimate, self.x[:, :-1]), np.nan_to_num(self.x, posinf=0, neginf=0)
        is_own = x[:, -1:] == np.arange(every.shape[-1])
        for component, eta in zip(self.estimate.components, every, strict=True):
            basis, others = cast(VectorBasis, component.basis), np.where(is_own, -np.inf, eta)
            with np.errstate(invalid="ignore"):
                rest = np.logaddexp.reduce(others, axis=1)
            gradient = np.nan_to_num(is_own - np.exp(others - rest[:, None]))
            rows = basis.combined(basis.part.at(x), gradient @ contrasts(basis.copies + 1))
            yield component, eta[is_own] - rest, rows
