"""Simulated annealing over knots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from elm.errors import require_between, require_choice, require_integer
from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Estimate
from elm.parallel import Advance, parallel_map
from elm.search._core.posterior import Maximised
from elm.search._core.search import MOVES_KNOTS, Search, fit_with_parameters, require_adaptable
from elm.search._core.walk import SizePrior, Walk
from elm.search.stepwise import Stepwise
from elm.spaces._core.sites import Purpose

_TRACED = 1000  # iterations
_HOT, _COLD = 1.5, 0.2


@dataclass(frozen=True)
class Annealing(Search):
    """Improve on the stepwise fit by random moves of knots, and return the best model met.

    It finds a lower AIC than `Stepwise`, and still gives one model. With `cooling=False` it is
    Hansen and Kooperberg's SALSA.

    Parameters
    ----------
    iterations : int
    penalty : float, optional
        AIC's cost of each degree of freedom; by default log n, which makes it BIC.
    cooling : bool
        Whether the temperature falls from 1.5 to 0.2, or stays at 1.
    placement : {"data", "continuous"}
        Where a spline's knots may lie.

    Examples
    --------
    >>> search = Annealing(iterations=20_000)
    """

    iterations: int = 6000
    penalty: float | None = None
    cooling: bool = True
    placement: str = "data"

    def __post_init__(self) -> None:
        require_integer("iterations", self.iterations, 1)
        require_choice("placement", self.placement, ("continuous", "data"))
        if self.penalty is not None:
            require_between("penalty", self.penalty, 0, math.inf)

    @property
    def purpose(self) -> Purpose:
        return MOVES_KNOTS

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        require_adaptable(likelihood, self)
        return parallel_map(partial(self._anneal, likelihood), [rng], "annealing")[0]

    def _anneal(
        self, likelihood: Likelihood, rng: np.random.Generator, advance: Advance
    ) -> Estimate:
        greedy = Stepwise(penalty=self.penalty)
        likelihood, start = greedy.choose(likelihood)

        def log_density(state: State) -> float:
            return -greedy.score(likelihood, state) / 2

        design, at_data = require_adaptable(likelihood, self), self.placement == "data"
        walk = Walk(design, Maximised(likelihood, log_density), SizePrior(), at_data, start, rng)
        best, every, rows = walk.point, math.ceil(self.iterations / _TRACED), []
        for iteration in range(self.iterations):
            elapsed = iteration / self.iterations
            temperature = _HOT * (_COLD / _HOT) ** elapsed if self.cooling else 1.0
            if walk.step(temperature) and walk.point.log_density > best.log_density + 1e-9:
                best = walk.point
            if iteration % every == 0:
                edf = likelihood.edf(walk.point.state)
                criteria = -2 * walk.point.log_density, -2 * best.log_density
                rows.append((iteration, temperature, edf, *criteria))
                advance(every / self.iterations)
        gain = greedy.score(likelihood, start) + 2 * best.log_density
        likelihood, state = fit_with_parameters(likelihood, best.state.basis, best.state)
        names = ("iteration", "temperature", "edf", "criterion", "best")
        criterion = "BIC" if self.penalty is None else "AIC"
        verdict = f"{criterion} is {gain:.2f} below the stepwise fit's"
        return Estimate.of(
            [likelihood.component(state)],
            trace={name: [row[k] for row in rows] for k, name in enumerate(names)},
            notes={"search": f"annealing, {self.iterations:,} steps; {verdict}"},
            warnings=tuple(likelihood.warnings(state)),
            diagnostics={
                "acceptance": {k: walk.accepted[k] / n for k, n in walk.proposed.items()},
                "failed": walk.failed,
            },
        )
