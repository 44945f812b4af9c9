"""The fully Bayesian penalised spline."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from elm.families._core.family import Family
from elm.inputs import Sample
from elm.likelihoods.base import ROUGH, Likelihood, State
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.forms import Penalty
from elm.parallel import Advance, parallel_map
from elm.search._core.chains import Chain, Schedule, pool, require_lengths
from elm.search._core.log_penalty import HIGHEST, LOWEST
from elm.search._core.penalised import require_roughness
from elm.search._core.posterior import (
    accepts,
    drawn_component,
    gaussian_draw,
    laplace_evidence,
    log_correction,
    slice_draw,
)
from elm.search._core.reml import SCALE, SHAPE
from elm.search._core.search import Search, backfit, seeds
from elm.search.adaptive_penalty import Adapted, AdaptivePenalty
from elm.search.fixed import Fixed
from elm.search.global_penalty import GlobalPenalty
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Purpose

Functions = Sequence[tuple[Array, Array] | None]
Conditional = Callable[[int, Functions], tuple[Family, Sample]]
# Each block's level of log λ is a priori normal, and spans the range that the arithmetic can bear.
LEVEL_MEAN, LEVEL_SPREAD = (LOWEST + HIGHEST) / 2 + 4, 7.0
_DOF = 6  # of the Student distribution that proposals leave invariant


@dataclass(frozen=True)
class BayesianPenalty(Search):
    """Sample the spline and its penalty, and with them any variance function.

    With `family="heteroscedastic"` this is the model of Crainiceanu, Ruppert and Carroll (2004);
    with "gaussian", its restriction to constant noise. Priors are relative to the data's own
    information, so the units of x and y do not matter.

    Parameters
    ----------
    iterations : int
        The sweeps of each chain, burn-in included.
    burn_in : int, optional
        By default, a fifth of them.
    chains : int
    adaptive : bool
        Whether log λ is a spline, or a constant.
    roughness : {"differences", "jumps", "derivative"}, optional
        As for `GlobalPenalty`.
    keep : int
        About how many draws each chain keeps, evenly thinned.

    Examples
    --------
    >>> search = BayesianPenalty(iterations=4000, adaptive=False)
    """

    iterations: int = 1250
    burn_in: int | None = None
    chains: int = 2
    adaptive: bool = True
    roughness: str | None = None
    keep: int = 500

    supports_approximate_loo = True

    def __post_init__(self) -> None:
        require_lengths(self.iterations, self.burn_in, self.chains, self.keep)
        require_roughness(self.roughness)

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=3)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        return self._sample([likelihood], None, rng)[0]

    def solve(
        self, family: Family, space: Space, sample: Sample, rng: np.random.Generator
    ) -> list[Estimate]:
        """Several functions are sampled together, by Gibbs's method, from a first fit of each."""
        if len(spaces := family.spaces(space)) == 1:
            return super().solve(family, space, sample, rng)
        first, *others = [
            likelihood for likelihood, _ in backfit(GlobalPenalty(), family, space, sample, rng)
        ]
        likelihoods = [first.family.likelihood(spaces[0], first.sample, self.purpose), *others]
        return self._sample(likelihoods, partial(_conditional, family, sample), rng)

    def _sample(
        self,
        likelihoods: list[Likelihood],
        conditional: Conditional | None,
        rng: np.random.Generator,
    ) -> list[Estimate]:
        starts: list[Adapted] = []
        for likelihood in likelihoods:
            is_first = not starts  # further functions are coarser, and have one λ
            sub_knots = None if self.adaptive and is_first else 1
            pilot = AdaptivePenalty(sub_knots, roughness=self.roughness)
            richness = min(max(likelihood.n / 125, 1.0), pilot.richness) if is_first else 0.5
            basis = likelihood.design.basis(richness)
            if not basis.roughness(self.roughness).rank:
                return [Fixed().run(likelihood, rng) for likelihood in likelihoods]
            starts.append(pilot.adapt(likelihood, basis, may_fall_back=False))
        chain = partial(self._chain, starts, conditional)
        results = parallel_map(chain, seeds(rng, self.chains), "sampling")
        kind = "adaptive" if self.adaptive else "global"
        search = f"Bayesian {kind} penalty, {self.chains} × {self.iterations:,} sweeps"
        estimates = []
        for index, start in enumerate(starts):
            chains, gammas = zip(*(result[index] for result in results), strict=True)
            draws = np.array([start.log_penalty.log_lam(gamma) for run in gammas for gamma in run])
            mean = draws.mean(axis=0)
            profiles = start.log_penalty.profiles(mean, draws - mean, sampled=True)
            estimate = pool(chains, start.likelihood.sample.x, search, penalties=profiles)
            estimates.append(estimate.annotated(warnings=start.likelihood.warnings(start.state)))
        return estimates

    def _chain(
        self, starts: list[Adapted], conditional: Conditional | None, seed: int, advance: Advance
    ) -> list[tuple[Chain, list[Array]]]:
        rng = np.random.default_rng(seed)
        schedule = Schedule.of(self.iterations, self.burn_in, self.keep)
        blocks = [Block(start, rng) for start in starts]
        chains = [Chain([], [], {"penalty": self.iterations}, {"penalty": 0}) for _ in blocks]
        gammas: list[list[Array]] = [[] for _ in blocks]
        for iteration in range(self.iterations):
            tuning = iteration + 1 if iteration < schedule.burn_in else 0
            for index, (block, chain) in enumerate(zip(blocks, chains, strict=True)):
                if conditional is not None:
                    values = [
                        None if other is block else (other.values(), np.zeros(1))
                        for other in blocks
                    ]
                    block.rebind(*conditional(index, values))
                chain.accepted["penalty"] += block.update(tuning)
                likelihood, state = block.likelihood, block.state
                if schedule.keeps(iteration):
                    chain.components.append(drawn_component(likelihood, state, block.draw))
                    gammas[index].append(block.gamma)
                if iteration % schedule.trace_every == 0:
                    row = {"level": block.gamma[0], "loglik": likelihood.loglik(state.deviance)}
                    chain.trace.append({"iteration": iteration, **row})
                    advance(schedule.trace_every / self.iterations / len(blocks))
        return list(zip(chains, gammas, strict=True))


def _conditional(
    family: Family, sample: Sample, index: int, values: Functions
) -> tuple[Family, Sample]:
    return family.conditional(index, sample, values)


class Block:
    """One function and its penalty, updated together.

    Updating λ given β would crawl, since many differences are known only through their prior. So
    γ is proposed first, then β from Laplace's approximation given it, and both are accepted or
    neither. The variance of γ's variations is integrated out.
    """

    def __init__(self, start: Adapted, rng: np.random.Generator) -> None:
        shared = start.likelihood  # whose work space chains in threads must not share
        self.likelihood: Likelihood = shared.bound_to(shared.family, shared.sample)
        self.log_penalty, self.state = start.log_penalty, start.state
        self.rng, self.centre = rng, start.optimum.trial.gamma
        eigenvalues, vectors = np.linalg.eigh(start.optimum.precision)
        self.root = vectors / np.sqrt(np.maximum(eigenvalues, 0.01))
        self.position, self.stride = np.zeros(self.log_penalty.size), 0.7
        self.draw = start.state.beta, self.likelihood.scale(start.state.deviance, 0)
        self._weigh()

    @property
    def gamma(self) -> Array:
        return np.asarray(self.centre + self.root @ self.position)

    def values(self) -> Array:
        basis = self.state.basis
        return self.likelihood.design.values(basis, self.likelihood.final_beta(basis, self.draw[0]))

    def rebind(self, family: Family, sample: Sample) -> None:
        self.likelihood = self.likelihood.bound_to(family, sample)
        self._weigh()

    def _weigh(self) -> None:
        self.state, self.penalty, self.log_density = self._fit(self.position)
        self.correction = log_correction(self.likelihood, self.state, self.penalty, self.draw)

    def _fit(self, position: Array) -> tuple[State, Penalty, float]:
        """The fit at one γ, and γ's log posterior over the proposal's invariant density."""
        log_penalty, gamma = self.log_penalty, self.centre + self.root @ position
        penalty = log_penalty.penalty(gamma)
        state = self.likelihood.fit(self.state.basis, self.state, penalty, ROUGH)
        if not state.converged:
            return state, penalty, -math.inf
        log_pdet = log_penalty.roughness.prior(penalty.lam).log_pdet
        total = laplace_evidence(self.likelihood, state, log_pdet, log_penalty.roughness.nullity)
        total -= sum(
            (level - LEVEL_MEAN) ** 2 for level in gamma[: log_penalty.constants].tolist()
        ) / (2 * LEVEL_SPREAD**2)
        for part in log_penalty.variations:
            shape = SHAPE + (part.stop - part.start) / 2
            total -= shape * math.log(SCALE + gamma[part] @ gamma[part] / 2)
        total += (_DOF + log_penalty.size) / 2 * math.log(_DOF + position @ position)
        return state, penalty, total

    def update(self, tuning: int) -> bool:
        """Propose γ and β, then β alone. While `tuning` counts up, adapt the stride."""
        rng, size, nullity = self.rng, self.log_penalty.size, self.log_penalty.roughness.nullity
        # An autoregressive step that leaves a Student distribution at Laplace's mode invariant.
        spread = math.sqrt((_DOF + self.position @ self.position) / rng.chisquare(_DOF + size))
        step = self.stride * spread * rng.standard_normal(size)
        position = math.sqrt(1 - self.stride**2) * self.position + step
        state, penalty, log_density = self._fit(position)
        moved = False
        if log_density > -math.inf:
            draw, correction = gaussian_draw(self.likelihood, state, penalty, nullity, rng)
            if moved := accepts(log_density + correction - self.log_density - self.correction, rng):
                self.position, self.log_density = position, log_density
                self.state, self.penalty = state, penalty
                self.draw, self.correction = draw, correction
        likelihood, current = self.likelihood, (self.draw, self.correction)
        if self.state.converged and not likelihood.is_quadratic:
            current = slice_draw(likelihood, self.state, self.penalty, current, rng)
        elif self.state.converged and not moved:
            current = gaussian_draw(likelihood, self.state, self.penalty, nullity, rng)
        self.draw, self.correction = current
        if tuning:
            stride = self.stride * math.exp((moved - 0.3) / math.sqrt(tuning + 3))
            self.stride = min(max(stride, 0.1), 1.0)
        return moved
