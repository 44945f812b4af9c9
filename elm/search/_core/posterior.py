"""Posteriors over bases, for each way of treating the coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from elm.likelihoods.base import Likelihood, State
from elm.likelihoods.inequalities import projected
from elm.likelihoods.optional import HasGPrior
from elm.model.estimate import Component
from elm.numerics import Array, newton
from elm.numerics.banded import log_determinant
from elm.numerics.forms import Penalty
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.roughness import Roughness

_TOLERANCE = 0.1  # on the deviance of a proposal
_LAM_SPREAD = 3.0  # the prior standard deviation of log λ


@dataclass(slots=True)
class ChainState:
    """Where a chain is. `log_density` is that of the data given the basis, up to a constant."""

    state: State
    log_density: float
    log_lam: float = 0.0
    draw: tuple[Array, float] | None = None  # β and the dispersion, if they are sampled


def laplace_evidence(likelihood: Likelihood, state: State, log_pdet: float, nullity: int) -> float:
    """The log marginal likelihood under a penalty's Gaussian prior; exact for least squares."""
    log_ratio = log_pdet - log_determinant(state.lower)
    return likelihood.loglik(state.objective, nullity) + log_ratio / 2


def unit_information_evidence(likelihood: Likelihood) -> Callable[[State], float]:
    """The log marginal likelihood under a prior worth one observation: exact, or else BIC's."""
    if isinstance(likelihood, HasGPrior):
        return likelihood.g_prior_evidence
    log_n = math.log(likelihood.n)
    return lambda state: likelihood.loglik(state.objective) - log_n * len(state.beta) / 2


def draw_near(
    likelihood: Likelihood, state: State, nullity: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """β and the dispersion from Laplace's approximation."""
    dof = max(likelihood.n - nullity, 0.5)
    scale = likelihood.dispersion or state.objective / rng.chisquare(dof)
    noise = rng.standard_normal((len(state.beta), 1))
    return state.beta + math.sqrt(scale) * state.factor.colour(noise)[:, 0], scale


def gaussian_draw(
    likelihood: Likelihood, state: State, penalty: Penalty, nullity: int, rng: np.random.Generator
) -> tuple[tuple[Array, float], float]:
    """A `draw_near` the state, and `log_correction` for it."""
    draw = draw_near(likelihood, state, nullity, rng)
    return draw, log_correction(likelihood, state, penalty, draw)


def log_correction(
    likelihood: Likelihood, state: State, penalty: Penalty, draw: tuple[Array, float]
) -> float:
    """The log of the posterior over Laplace's approximation to it, which makes a sampler exact."""
    if likelihood.is_quadratic:
        return 0.0
    beta, scale = draw
    rough = newton.roughness(*penalty.arrays, beta)
    rise = likelihood.deviance(state.basis, beta) + rough - state.objective
    return (state.factor.squared_norm(beta - state.beta) - rise) / (2 * scale)


def slice_draw(
    likelihood: Likelihood,
    state: State,
    penalty: Penalty,
    current: tuple[tuple[Array, float], float],
    rng: np.random.Generator,
) -> tuple[tuple[Array, float], float]:
    """The draw and its `log_correction` after a step of elliptical slice sampling.

    A fresh `gaussian_draw` would be refused for ever from a tail that is heavier than Laplace's.
    This always moves (Murray, Adams and MacKay, 2010).
    """
    (beta, scale), level = current[0], current[1] - rng.standard_exponential()
    other = math.sqrt(scale) * state.factor.colour(rng.standard_normal((len(beta), 1)))[:, 0]
    angle = rng.uniform(0, 2 * math.pi)
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-6:
        draw = state.beta + (beta - state.beta) * math.cos(angle) + other * math.sin(angle), scale
        if (correction := log_correction(likelihood, state, penalty, draw)) > level:
            return draw, correction
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = rng.uniform(low, high)
    return current


def drawn_component(likelihood: Likelihood, state: State, draw: tuple[Array, float]) -> Component:
    beta = likelihood.final_beta(state.basis, projected(state, draw[0]))
    return replace(likelihood.component(state), beta=beta, dispersion=draw[1], factor=None)


class Maximised:
    """Coefficients at their maximum, and a log density that is a function of that fit."""

    def __init__(self, likelihood: Likelihood, log_density: Callable[[State], float]) -> None:
        self.likelihood, self.log_density = likelihood, log_density

    def start(self, state: State, rng: np.random.Generator) -> ChainState:
        return ChainState(state, self.log_density(self.likelihood.constraint_adjusted(state)))

    def at(self, basis: Basis, current: ChainState, rng: np.random.Generator) -> ChainState:
        state = self.likelihood.fit(basis, current.state, tolerance=_TOLERANCE)
        state = self.likelihood.constraint_adjusted(state)
        return ChainState(state, self.log_density(state) if state.converged else -math.inf)

    def renewed(self, current: ChainState, rng: np.random.Generator) -> ChainState:
        """Update whatever the chain has besides the basis."""
        return current

    def component(self, point: ChainState) -> Component:
        return self.likelihood.component(point.state)


class Smoothing(Maximised):
    """A Gaussian prior on the roughness, with the coefficients integrated out or drawn.

    A given λ is that of ∫ g″² over standardised x. Without one, the prior is on differences of
    coefficients, which cost the same however close the knots are, and log λ is sampled too.
    """

    def __init__(
        self, likelihood: Likelihood, lam: float | None, draws: bool, pilot: State
    ) -> None:
        self.likelihood, self.lam, self.draws = likelihood, lam, draws
        self.kind = "differences" if lam is None else "derivative"
        roughness, sample = pilot.basis.roughness(self.kind), likelihood.sample
        # A flat prior on what a term brings without roughness would make its odds meaningless, so
        # where terms are born and die, each such function gets the information of one observation.
        self._has_ridge = likelihood.design.selects_terms
        self._ridge = likelihood.typical_information() / likelihood.n / 12 + 1e-300
        self._units = [
            float(np.cov(block.frame(sample.x)[:, 0], aweights=sample.mass, ddof=0)) ** block.power
            for block in (roughness.groups if lam is not None else ())
        ]
        if lam is None:  # the prior of log λ is centred on what the pilot fit suggests
            jumps = roughness.rows @ pilot.beta
            typical = float(np.median(jumps**2)) if roughness.rank else 0.0
            noise = 1 / max(pilot.information[:, 0].mean(), 1e-300)
            lam = 1 / (typical / likelihood.scale(pilot.deviance, len(pilot.beta)) + 10 * noise)
        self._centre = math.log(lam)

    def start(self, state: State, rng: np.random.Generator) -> ChainState:
        points = (self._point(state.basis, state, self._centre, rng) for _ in range(50))
        feasible = (point for point in points if point.log_density > -math.inf)
        return next(feasible, ChainState(state, -math.inf, self._centre))

    def _log_normaliser(self, roughness: Roughness, lam: Array) -> float:
        return roughness.log_normaliser(lam)

    def _lam_step(self, current: ChainState) -> float:
        return 1.0

    def _point(
        self, basis: Basis, start: State, log_lam: float, rng: np.random.Generator
    ) -> ChainState:
        likelihood, roughness = self.likelihood, basis.roughness(self.kind)
        lam = np.empty(roughness.count)
        lam.fill(math.exp(log_lam))
        if self.lam is not None:
            for block, unit in zip(roughness.groups, self._units, strict=True):
                lam[block.rows] *= unit
        penalty, nullity = Penalty.unchecked(roughness.rows, lam), roughness.nullity
        log_pdet = self._log_normaliser(roughness, lam)
        if self._has_ridge and len(pivots := roughness.pivots[1:, None]):
            ridge = Rows.of(pivots, np.ones(pivots.shape), basis.size)
            rows = Rows.stacked([roughness.rows, ridge])
            penalty = Penalty.unchecked(rows, np.r_[lam, np.full(len(pivots), self._ridge)])
            nullity = 1
            log_pdet += 2 * roughness.log_volume + len(pivots) * math.log(self._ridge)
        state = likelihood.fit(basis, start, penalty, _TOLERANCE)
        if not state.converged:
            return ChainState(state, -math.inf)
        adjusted = likelihood.constraint_adjusted(state)
        log_density = laplace_evidence(likelihood, adjusted, log_pdet, nullity)
        if not self.draws:
            return ChainState(state, log_density, log_lam)
        draw, correction = gaussian_draw(likelihood, state, penalty, nullity, rng)
        return ChainState(state, log_density + correction, log_lam, draw)

    def at(self, basis: Basis, current: ChainState, rng: np.random.Generator) -> ChainState:
        return self._point(basis, current.state, current.log_lam, rng)

    def renewed(self, current: ChainState, rng: np.random.Generator) -> ChainState:
        if self.lam is not None and not self.draws:
            return current
        log_lam = current.log_lam + (self.lam is None) * self._lam_step(current) * rng.normal()
        proposed = self._point(current.state.basis, current.state, log_lam, rng)
        log_prior = ((current.log_lam - self._centre) ** 2 - (log_lam - self._centre) ** 2) / (
            2 * _LAM_SPREAD**2
        )
        log_ratio = proposed.log_density - current.log_density + log_prior
        return proposed if accepts(log_ratio, rng) else current

    def component(self, point: ChainState) -> Component:
        if point.draw is None:
            return super().component(point)
        return drawn_component(self.likelihood, point.state, point.draw)


def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    """Metropolis's rule. NaN is refused."""
    return rng.standard_exponential() > -log_ratio
