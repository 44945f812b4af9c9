"""Greedy addition and deletion of knots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from elm.errors import require_between, require_choice, require_integer
from elm.likelihoods.base import ROUGH, Likelihood, State
from elm.model.estimate import Estimate
from elm.parallel import Advance, parallel_map
from elm.search._core.greedy import with_best_addition, with_best_deletion
from elm.search._core.search import (
    MOVES_KNOTS,
    Search,
    fit_with_parameters,
    require_adaptable,
    require_feasible,
    seeds,
)
from elm.spaces._core.sites import Purpose

_PATIENCE = 4  # additions without a better model before addition stops


class Path(NamedTuple):
    likelihood: Likelihood
    steps: list[tuple[str, State]]


@dataclass(frozen=True)
class Stepwise(Search):
    """Add knots one at a time, then delete them one at a time, and keep the best model met.

    Each addition takes the candidate with the largest Rao statistic, and each deletion the knot
    with the smallest Wald statistic (Hansen and Kooperberg, 2002). It is the fastest search that
    moves knots, and gives one small model; averages of models are more accurate.

    Parameters
    ----------
    criterion : {"aic", "gcv"}
    penalty : float, optional
        The cost of each degree of freedom: by default log n for AIC (which makes it BIC), and 2.5
        for GCV.
    max_size : int, optional
        The most coefficients to grow to. By default about 3 n^0.2, and more while that pays.
    restarts : int
        Further searches from random knots.

    Examples
    --------
    >>> search = Stepwise(penalty=2, restarts=10)
    """

    criterion: str = "aic"
    penalty: float | None = None
    max_size: int | None = None
    restarts: int = 0

    def __post_init__(self) -> None:
        require_choice("criterion", self.criterion, ("aic", "gcv"))
        require_integer("restarts", self.restarts, 0)
        if self.penalty is not None:
            require_between("penalty", self.penalty, -1e-300, math.inf)
        if self.max_size is not None:
            require_integer("max_size", self.max_size, 2)

    @property
    def purpose(self) -> Purpose:
        return MOVES_KNOTS

    def score(self, likelihood: Likelihood, state: State) -> float:
        edf = likelihood.edf(state)
        if self.criterion == "gcv":
            cost = 2.5 if self.penalty is None else self.penalty
            return likelihood.gcv(state.deviance, 1 + cost * (edf - 1))
        cost = math.log(likelihood.n) if self.penalty is None else self.penalty
        return likelihood.aic(state.deviance, edf, cost)

    def best(self, likelihood: Likelihood, states: list[State]) -> State:
        """The lowest score among sound models that are small enough; of equals, the smallest."""

        def rank(state: State) -> tuple[bool, int, float, int]:
            size = len(state.beta)
            excess = max(size - (self.max_size or size), 0)
            return not state.converged, excess, self.score(likelihood, state), size

        return min(states, key=rank)

    def choose(
        self, likelihood: Likelihood, rng: np.random.Generator | None = None
    ) -> tuple[Likelihood, State]:
        """The best model of one search, as a start for another."""
        likelihood, steps = self.path(likelihood, rng)
        state = self.best(likelihood, [state for _, state in steps])
        return fit_with_parameters(likelihood, state.basis, state)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        require_adaptable(likelihood, self)
        paths = [self.path(likelihood)]
        if self.restarts:
            paths += parallel_map(
                partial(self._restart, likelihood), seeds(rng, self.restarts), "restarts"
            )
        likelihood = paths[0].likelihood
        rows = [(k, step, state) for k, path in enumerate(paths) for step, state in path.steps]
        # Paths are compared at the same values of the family's parameters.
        if any(path.likelihood.family != likelihood.family for path in paths):
            rows = [
                (k, step, _refit(likelihood, s).without_cache() if k else s) for k, step, s in rows
            ]
        states = [state for *_, state in rows]
        chosen = self.best(likelihood, states)
        trace = {
            "start": [k for k, *_ in rows],
            "step": [step for _, step, _ in rows],
            "edf": [likelihood.edf(state) for state in states],
            "loglik": [likelihood.loglik(state.deviance) for state in states],
            "criterion": [self.score(likelihood, state) for state in states],
            "chosen": [state is chosen for state in states],
            "knots": [state.basis.knots for state in states],
        }
        likelihood, chosen = fit_with_parameters(likelihood, chosen.basis, chosen)
        name = "BIC" if self.criterion == "aic" and self.penalty is None else self.criterion.upper()
        restarts = f" and {self.restarts} restarts" if self.restarts else ""
        return Estimate.of(
            [likelihood.component(chosen)],
            trace=trace,
            notes={"search": f"stepwise{restarts}, the best of {len(states)} models by {name}"},
            warnings=tuple(likelihood.warnings(chosen)),
        )

    def _restart(self, likelihood: Likelihood, seed: int, advance: Advance) -> Path:
        path = self.path(likelihood, np.random.default_rng(seed))
        advance(1.0)
        return path

    def path(self, likelihood: Likelihood, rng: np.random.Generator | None = None) -> Path:
        """Every model met, from the design's start or from a random one."""
        design = require_adaptable(likelihood, self)
        state = likelihood.fit(design.start(rng), tolerance=ROUGH)
        if not math.isfinite(state.objective):
            state = require_feasible(likelihood.fit(design.start(), tolerance=ROUGH))
        state = likelihood.constraint_adjusted(state)
        first, steps = likelihood, [("start", state.without_cache())]
        best, since_best = self.score(likelihood, state), 0
        while len(state.beta) < min(self.max_size or math.inf, design.largest_size):
            is_large = self.max_size is None and len(state.beta) >= design.usual_size
            if is_large and since_best >= _PATIENCE:
                break
            if (fresh := likelihood.refresh(state)) is not likelihood:
                likelihood, state = fresh, _refit(fresh, state)
                leader = steps[-1 - since_best][1]
                best = self.score(likelihood, _refit(likelihood, leader))
            if (larger := with_best_addition(design, likelihood, state)) is None:
                break
            state, score = larger, self.score(likelihood, larger)
            best, since_best = (score, 0) if score < best else (best, since_best + 1)
            steps.append(("add", state.without_cache()))
        if likelihood is not first:
            steps = [(step, _refit(likelihood, earlier).without_cache()) for step, earlier in steps]
            state = _refit(likelihood, steps[-1][1])
        while (smaller := with_best_deletion(design, likelihood, state)) is not None:
            state = smaller
            steps.append(("delete", state.without_cache()))
        return Path(likelihood, steps)


def _refit(likelihood: Likelihood, state: State) -> State:
    return likelihood.constraint_adjusted(likelihood.fit(state.basis, state, tolerance=ROUGH))
