"""One greedy step: the best addition by Rao's statistic, or the best deletion by Wald's."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from elm.likelihoods.base import ROUGH, Likelihood, State
from elm.numerics import Array
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import group_means
from elm.spaces._core.design import AdaptableDesign

_TRIES = 4  # candidates to fit before a step is given up
_STRONG, _WORTHWHILE = 32.0, 4.0  # Rao statistics: to look closer, and to look closer still


def with_best_addition(
    design: AdaptableDesign, likelihood: Likelihood, state: State
) -> State | None:
    additions = design.additions(state.basis)
    if not additions.count:
        return None
    gains = likelihood.rao(state, additions)
    scale = likelihood.scale(state.deviance, len(state.beta))
    # The larger the gain, the more the exact place of the knot matters.
    while gains.max() > _STRONG * scale:
        closer = additions.refined_near(int(np.argmax(gains)))
        if closer is None or not closer.count:
            break
        finer = likelihood.rao(state, closer)
        improvement = finer.max() - gains.max()
        if improvement >= 0:
            additions, gains = closer, finer
        if not improvement > _WORTHWHILE * scale:
            break
    return _first_sound(likelihood, state, additions.apply, -gains)


def with_best_deletion(
    design: AdaptableDesign, likelihood: Likelihood, state: State
) -> State | None:
    constraints, apply, sizes = design.deletions(state.basis)
    if not len(constraints.values):
        return None
    costs = group_means(likelihood.wald(state, constraints), sizes)
    return _first_sound(likelihood, state, apply, costs)


def _first_sound(
    likelihood: Likelihood, state: State, apply: Callable[[int], Basis], costs: Array
) -> State | None:
    """The fit of the cheapest change whose maximum exists and is determined."""
    for index in np.argsort(costs, kind="stable")[:_TRIES].tolist():
        changed = likelihood.fit(apply(index), state, tolerance=ROUGH)
        changed = likelihood.constraint_adjusted(changed)
        is_no_worse = changed.converged >= state.converged and changed.aliased <= state.aliased
        if is_no_worse and math.isfinite(changed.objective):
            return changed
    return None
