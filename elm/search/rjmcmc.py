"""Averaging over knots by reversible-jump Markov chain Monte Carlo."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from elm.errors import InputError, require_between, require_choice, require_integer
from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Estimate
from elm.parallel import Advance, parallel_map
from elm.search._core.chains import Chain, Schedule, pool, require_lengths
from elm.search._core.posterior import Maximised, Smoothing, unit_information_evidence
from elm.search._core.search import MOVES_KNOTS, Search, require_adaptable, seeds
from elm.search._core.sweeps import Sweeps, SweptSmoothing
from elm.search._core.walk import SizePrior, Walk
from elm.search.stepwise import Stepwise
from elm.spaces._core.basis import knot_count
from elm.spaces._core.design import SweepingDesign
from elm.spaces._core.sites import Purpose

_LAM_POWERS = {"1/n": -1.0, "1/sqrt(n)": -0.5}
_PAPER: dict[str, Any] = {"placement": "data", "coefficients": "drawn", "size_prior": "uniform"}
PRESETS: dict[str, dict[str, Any]] = {
    "geometric-ml": _PAPER | {"size_prior": "geometric", "coefficients": "ml"},
    "poisson-ml": _PAPER | {"size_prior": "poisson", "coefficients": "ml"},
    "uniform-light": _PAPER | {"lam": "1/n"},
    "uniform-medium": _PAPER | {"lam": "1/sqrt(n)"},
    "uniform-heavy": _PAPER | {"lam": 1.0},
    "geometric-light": _PAPER | {"size_prior": "geometric", "lam": "1/n"},
    "bars": {"size_prior": "poisson", "coefficients": "unit-information"},
}


@dataclass(frozen=True)
class RJMCMC(Search):
    """Average over the number and places of knots, by births, deaths and moves of single knots.

    It is the most accurate search for jumps, kinks and narrow peaks, and its bands allow for not
    knowing the knots (Hansen and Kooperberg, 2002). Chains start from stepwise fits.

    Parameters
    ----------
    iterations : int
        The steps of each chain, burn-in included.
    burn_in : int, optional
        By default, a fifth of them.
    chains : int
    size_prior : {"uniform", "geometric", "poisson"}
        On the number of knots. The geometric prior costs each knot what BIC does.
    coefficients : {"integrated", "drawn", "unit-information", "ml"}
        The first two put a smoothing prior on the coefficients, and integrate them out (exactly
        for Gaussian data, else by Laplace's method) or draw them. The third integrates them out
        under a prior worth one observation (exactly, else by BIC). The last maximises over them.
    lam : float, "1/n" or "1/sqrt(n)", optional
        The smoothing prior's weight on ∫ g″², with x standardised. By default the prior is on
        differences of coefficients, and its weight is sampled too.
    placement : {"continuous", "data"}
        Whether a spline's knots lie anywhere, with proposals near other knots, or at data points.
    keep : int
        About how many models each chain keeps, evenly thinned.
    min_knots, max_knots : int, optional
        The fewest and the most free knots or vertices in a term, so without the end knots of a
        B-spline or the corners of a mesh. By default, any number that the space can bear.
    mean_knots : float, optional
        The mean of the Poisson prior; by default 5. A triogram's own prior multiplies that one,
        and leans to more vertices.

    Examples
    --------
    >>> search = RJMCMC(iterations=20_000, chains=4)
    >>> RJMCMC.preset("bars", iterations=5000).coefficients
    'unit-information'
    """

    iterations: int = 10_000
    burn_in: int | None = None
    chains: int = 2
    size_prior: str = "uniform"
    coefficients: str = "integrated"
    lam: float | str | None = None
    placement: str = "continuous"
    keep: int = 100
    min_knots: int = 0
    max_knots: int | None = None
    mean_knots: float | None = None

    supports_approximate_loo = True  # a posterior mean's influence is the posterior variance
    is_costly = True

    def __post_init__(self) -> None:
        require_lengths(self.iterations, self.burn_in, self.chains, self.keep)
        require_choice("size_prior", self.size_prior, ("uniform", "geometric", "poisson"))
        require_choice(
            "coefficients", self.coefficients, ("integrated", "drawn", "unit-information", "ml")
        )
        require_choice("placement", self.placement, ("continuous", "data"))
        require_integer("min_knots", self.min_knots, 0)
        if self.max_knots is not None:
            require_integer("max_knots", self.max_knots, self.min_knots)
        if self.mean_knots is not None:
            require_between("mean_knots", self.mean_knots, 0, math.inf)
            if self.size_prior != "poisson":
                raise InputError("mean_knots is the Poisson prior's; pass size_prior='poisson' too")
        if isinstance(self.lam, str):
            require_choice("lam", self.lam, _LAM_POWERS)
        elif self.lam is not None:
            require_between("lam", self.lam, 0, math.inf)
        if self.lam is not None and self.coefficients in ("ml", "unit-information"):
            raise InputError(
                f"lam weighs the smoothing prior, which coefficients={self.coefficients!r} does "
                "not use; leave lam out, or pass coefficients='integrated' or 'drawn'"
            )

    @classmethod
    def preset(cls, name: str, **settings: Any) -> RJMCMC:
        """A published sampler, with any other settings.

        Hansen and Kooperberg's versions (iii) to (viii) are "geometric-ml", "poisson-ml",
        "uniform-light", "uniform-medium", "uniform-heavy" and "geometric-light": the prior on
        size, then maximum likelihood or λ = 1/n, 1/√n or 1. Their triogram versions (iii) to (v)
        are "poisson-ml", "geometric-ml" and "uniform-light". "bars" is Kass and Wallstrom's.
        """
        require_choice("name", name, PRESETS)
        return cls(**(PRESETS[name] | settings))

    @property
    def purpose(self) -> Purpose:
        return MOVES_KNOTS

    def log_size_prior(self, n: float, knots: int) -> float:
        """The log prior, up to a constant, of this many free knots in a term."""
        if self.size_prior == "poisson":
            return knots * math.log(self.mean_knots or 5) - math.lgamma(knots + 1)
        return -knots * math.log(n) / 2 if self.size_prior == "geometric" else 0.0

    def walk(
        self,
        likelihood: Likelihood,
        start: State,
        rng: np.random.Generator,
        pilot: State | None = None,
    ) -> Walk:
        """A chain at `start`. Chains with the same `pilot` fit have the same priors."""
        design, pilot = require_adaptable(likelihood, self), pilot or start
        most, draws = self._most_knots, self.coefficients == "drawn"
        size_prior = SizePrior(partial(self.log_size_prior, likelihood.n), self.min_knots, most)
        posterior: Maximised
        if self.coefficients == "ml":
            posterior = Maximised(likelihood, lambda state: likelihood.loglik(state.objective))
        elif self.coefficients == "unit-information":
            posterior = Maximised(likelihood, unit_information_evidence(likelihood))
        elif self.lam is None and isinstance(design, SweepingDesign):
            swept = SweptSmoothing(likelihood, None, draws, pilot)
            return Sweeps(design, swept, size_prior, start, rng, self._schedule.burn_in)
        else:
            lam = likelihood.n ** _LAM_POWERS[self.lam] if isinstance(self.lam, str) else self.lam
            posterior = Smoothing(likelihood, lam, draws, pilot)
        return Walk(design, posterior, size_prior, self.placement == "data", start, rng)

    @property
    def _most_knots(self) -> float:
        return math.inf if self.max_knots is None else self.max_knots

    @property
    def _schedule(self) -> Schedule:
        return Schedule.of(self.iterations, self.burn_in, self.keep)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        return self.run_from(*Stepwise().choose(likelihood), rng)

    def run_from(self, likelihood: Likelihood, start: State, rng: np.random.Generator) -> Estimate:
        """`run`, from a stepwise fit that is already at hand."""
        tasks = list(enumerate(seeds(rng, self.chains)))
        chains = parallel_map(partial(self._chain, likelihood, start), tasks, "sampling knots")
        return self._pooled(chains, likelihood).annotated(warnings=likelihood.warnings(start))

    def _pooled(self, chains: list[Chain], likelihood: Likelihood) -> Estimate:
        search = f"reversible jump, {self.chains} × {self.iterations:,} steps"
        return pool(chains, likelihood.sample.x, search)

    def _require_within_limits(self, walk: Walk) -> None:
        counts = walk.design.knot_counts(walk.point.state.basis)
        if (fewest := min(counts, default=math.inf)) < self.min_knots:
            raise InputError(
                f"min_knots: the chain had reached only {fewest} knots by the end of its burn-in; "
                "lower min_knots, or if the data can bear so many, lengthen the burn-in"
            )
        if (most := max(counts, default=0)) > self._most_knots:
            raise InputError(
                f"max_knots: the chain still had {most} knots at the end of its burn-in; raise "
                "max_knots, or if the space can do with so few, lengthen the burn-in"
            )

    def _chain(
        self, likelihood: Likelihood, pilot: State, task: tuple[int, int], advance: Advance
    ) -> Chain:
        rng, start = np.random.default_rng(task[1]), pilot
        if task[0]:  # chains that start apart show whether they mix
            chosen = Stepwise().choose(likelihood, rng)[1]
            start = likelihood.fit(chosen.basis, chosen)
        walk = self.walk(likelihood, start, rng, pilot)
        schedule = self._schedule
        components, trace = [], []
        for iteration in range(self.iterations):
            walk.step()
            if schedule.keeps(iteration):
                self._require_within_limits(walk)
                components.append(walk.posterior.component(walk.point))
            if iteration % schedule.trace_every == 0:
                state = walk.point.state
                knots, loglik = knot_count(state.basis.knots), likelihood.loglik(state.deviance)
                trace.append({"iteration": iteration, "knots": knots, "loglik": loglik})
                advance(schedule.trace_every / self.iterations)
        return Chain(components, trace, walk.proposed, walk.accepted, walk.failed)
