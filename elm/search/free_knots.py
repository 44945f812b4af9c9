"""Knots placed by continuous optimisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from elm.errors import require_between, require_integer
from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.descent import descend
from elm.parallel import Advance, parallel_map
from elm.search._core.greedy import with_best_addition, with_best_deletion
from elm.search._core.search import (
    MOVES_KNOTS,
    Search,
    fit_with_parameters,
    require_adaptable,
    seeds,
)
from elm.search.stepwise import Stepwise
from elm.spaces._core.sites import Purpose

_SHIFT = 1e-5  # of a coordinate, for a difference quotient
_TOLERANCE, _MOST_STEPS = 0.02, 40  # of a descent


class _Polished(NamedTuple):
    state: State
    criterion: float


@dataclass(frozen=True)
class FreeKnots(Search):
    """Move all knots at once down the gradient of the deviance, with a penalty on crowding.

    Without the penalty, knots coalesce and the descent stalls in one of many local minima
    (Lindstrom, 1999). The search starts from the stepwise fit and from random ones, and adds or
    deletes a knot whenever that pays after the others have moved. It gives one small model.

    Parameters
    ----------
    restarts : int
        Further searches from random knots.
    repulsion : float
        The weight of −Σ log(gap / mean gap) beside −2 log-likelihood. Gaps are shares of the
        sites, or on a mesh the areas of triangles.
    penalty : float, optional
        AIC's cost of each degree of freedom; by default log n, which makes it BIC.

    Examples
    --------
    >>> search = FreeKnots(restarts=10, repulsion=1)
    """

    restarts: int = 3
    repulsion: float = 2.0
    penalty: float | None = None

    is_costly = True

    def __post_init__(self) -> None:
        require_integer("restarts", self.restarts, 0)
        require_between("repulsion", self.repulsion, -1e-300, math.inf)
        Stepwise(penalty=self.penalty)

    @property
    def purpose(self) -> Purpose:
        return MOVES_KNOTS

    @property
    def _greedy(self) -> Stepwise:
        return Stepwise(penalty=self.penalty)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        require_adaptable(likelihood, self)
        likelihood, start = self._greedy.choose(likelihood)
        tasks = [None, *seeds(rng, self.restarts)]
        paths = parallel_map(partial(self._path, likelihood, start), tasks, "placing knots")
        rows = [(k, model) for k, path in enumerate(paths) for model in path]
        best = min((model for _, model in rows), key=lambda model: model.criterion)
        trace = {
            "start": [k for k, _ in rows],
            "edf": [likelihood.edf(model.state) for _, model in rows],
            "loglik": [likelihood.loglik(model.state.deviance) for _, model in rows],
            "criterion": [model.criterion for _, model in rows],
            "chosen": [model is best for _, model in rows],
            "knots": [model.state.basis.knots for _, model in rows],
        }
        likelihood, state = fit_with_parameters(likelihood, best.state.basis, best.state)
        # The places were fitted too, which took from the residuals and adds to the variance.
        component, size = likelihood.component(state), len(state.beta)
        spent = size + len(require_adaptable(likelihood, self).places(state.basis).coordinates)
        component.dispersion *= likelihood.scale(1.0, spent) / likelihood.scale(1.0, size)
        component.inflation = spent / size
        return Estimate.of(
            [component],
            trace=trace,
            notes={"search": f"free knots, the best of {len(paths)} descents"},
            warnings=tuple(likelihood.warnings(state)),
        )

    def _path(
        self, likelihood: Likelihood, start: State, seed: int | None, advance: Advance
    ) -> list[_Polished]:
        """Ever better models, each with one knot more or fewer than the last."""
        design = require_adaptable(likelihood, self)
        if seed is not None:
            _, chosen = self._greedy.choose(likelihood, np.random.default_rng(seed))
            start = likelihood.fit(chosen.basis, chosen)
        path = [self._polished(likelihood, start)]
        for change in (with_best_deletion, with_best_addition, with_best_deletion):
            while (state := change(design, likelihood, path[-1].state)) is not None:
                model = self._polished(likelihood, state)
                is_too_large = len(state.beta) > max(design.largest_size, len(start.beta))
                if is_too_large or not model.criterion < path[-1].criterion:
                    break
                path.append(model)
        advance(1.0)
        return [model._replace(state=model.state.without_cache()) for model in path]

    def _polished(self, likelihood: Likelihood, start: State) -> _Polished:
        """The model with its knots at a local minimum of the criterion."""
        coordinates, apply = require_adaptable(likelihood, self).places(start.basis)
        best = _Polished(start, math.inf)
        # Hurvich and Tsai's correction keeps the places from interpolating a small sample.
        spent = len(start.beta) + len(coordinates)
        correction = 2 * spent * (spent + 1) / max(likelihood.n - spent - 1, 1.0)

        def misfit(point: Array, beta: Array) -> float:
            basis, crowding = apply(point)
            if basis is None:
                return math.inf
            return (
                -2 * likelihood.loglik(likelihood.deviance(basis, beta)) + self.repulsion * crowding
            )

        def gradient(point: Array, beta: Array) -> Array:
            """β is at its maximum, so it may be held there while the knots shift."""
            shifted = [misfit(point + shift, beta) for shift in _SHIFT * np.eye(len(point))]
            slopes = (np.array(shifted) - misfit(point, beta)) / _SHIFT
            return np.where(np.isfinite(slopes), slopes, 0.0)

        def criterion(point: Array) -> tuple[float, Callable[[], Array]]:
            nonlocal best
            basis, crowding = apply(point)
            state = start if basis is None else likelihood.fit(basis, best.state, tolerance=1e-6)
            is_sound = state.converged >= start.converged and state.aliased <= start.aliased
            value = math.inf
            if basis is not None and is_sound:
                adjusted = likelihood.constraint_adjusted(state)
                value = self._greedy.score(likelihood, adjusted) + correction
                value += self.repulsion * crowding
            if value < best.criterion:
                best = _Polished(state, value)
            return value, partial(gradient, point, state.beta)

        descend(criterion, coordinates, _TOLERANCE, _MOST_STEPS)
        return best
