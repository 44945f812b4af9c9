"""A chain that leaves its moves to a design which makes them in compiled runs.

A run samples the posterior of a quadratic deviance. If the likelihood has another, its expansion
stands in for it, and the whole run is then accepted or refused by the ratio of the two posteriors
(Liu's surrogate transitions), so the chain's target is the likelihood's own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from elm.likelihoods.base import Likelihood, Quadratic, State
from elm.numerics import Array
from elm.numerics.forms import Penalty
from elm.search._core.posterior import ChainState, Smoothing, accepts, draw_near, laplace_evidence
from elm.search._core.walk import SizePrior, Walk
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import NO_ADDITIONS
from elm.spaces._core.design import Design, SweepingDesign
from elm.spaces._core.roughness import Roughness

_STRIDE, _SHORT_STRIDE = 32, 8  # steps in a run; long runs on an approximation are refused
_ACCEPTED = 0.4  # the share of accepted runs that their length is tuned to, on an approximation


class SweptSmoothing(Smoothing):
    """The smoothing prior of a `SweepingDesign`, whose determinant is in the prior of the basis."""

    def _log_normaliser(self, roughness: Roughness, lam: Array) -> float:
        return roughness.rank * math.log(lam[0]) if roughness.rank else 0.0

    def _lam_step(self, current: ChainState) -> float:
        """The more coefficients there are, the better they tell λ."""
        return min(4 / math.sqrt(current.state.basis.size), 1.0)


class Expansion(NamedTuple):
    """A deviance of constant + Σ weights g² − 2 values g, summed over points."""

    points: Array
    values: Array
    weights: Array
    constant: float

    @classmethod
    def around(cls, likelihood: Likelihood, state: State) -> Expansion:
        points, score, weights = likelihood.working(state, NO_ADDITIONS)
        g = state.basis.rows(points) @ state.beta
        values = weights * g + score
        return cls(points, values, weights, state.deviance + float(g @ (values + score)))

    def minimise(self, design: Design, basis: Basis, log_lam: float) -> State:
        if self.points is design.points:
            information, projection = design.normal_equations(basis, self.values, self.weights)
        else:
            rows = basis.rows(self.points)
            information = basis.matrix_form.gram(rows, self.weights, basis.width)
            projection = rows.project(self.values)
        quadratic = Quadratic(basis, information, projection, self.constant)
        roughness = basis.roughness("differences")
        return quadratic.minimise(
            Penalty.unchecked(roughness.rows, np.full(roughness.count, math.exp(log_lam)))
        )


class Sweeps(Walk):
    """For its first `tuning` steps, it renews the expansion and fits the length of its runs."""

    design: SweepingDesign

    def __init__(
        self,
        design: SweepingDesign,
        posterior: SweptSmoothing,
        size_prior: SizePrior,
        start: State,
        rng: np.random.Generator,
        tuning: int,
    ) -> None:
        super().__init__(design, posterior, size_prior, False, start, rng)
        self.likelihood, self.tuning = posterior.likelihood, tuning
        self.nullity = start.basis.roughness("differences").nullity
        most = max(design.most_swept_knots, *design.knot_counts(start.basis))
        self.log_size_priors = np.array(
            [size_prior.log_probability(k) + size_prior.log_limit(k) for k in range(most + 1)]
        )
        self.expansion = Expansion.around(self.likelihood, self.point.state)
        self.is_exact = self.likelihood.is_quadratic and self.expansion.points is design.points
        self.stride = _STRIDE if self.is_exact else _SHORT_STRIDE
        self.moves = self._most_moves()
        self._known: tuple[State, float] | None = None  # `_approximation` at the point

    def _most_moves(self) -> float:
        births = (self.accepted["birth"] + 1) / (self.proposed["birth"] + 10)
        basis, points = self.point.state.basis, len(self.expansion.points)
        return self.stride * self.design.moves_in_step(basis, points, births)

    def step(self, temperature: float = 1.0) -> bool:
        self.steps += 1
        if self.steps % self.stride:
            return False
        is_tuning = self.steps <= self.tuning
        if self.steps % _STRIDE == 0:
            self.point, self._known = self.posterior.renewed(self.point, self.rng), None
            if is_tuning and not self.is_exact:
                self.expansion = Expansion.around(self.likelihood, self.point.state)
        is_accepted = self._run()
        if is_tuning:
            moves = self.moves * math.exp((is_accepted - _ACCEPTED) / 3)
            self.moves = min(max(moves, self.stride), self._most_moves())
        return is_accepted

    def _run(self) -> bool:
        current, likelihood, rng = self.point, self.likelihood, self.rng
        near, misfit = self._known = self._known or self._approximation(current)
        basis, proposed, accepted = self.design.sweep(
            near.basis,
            draw_near(likelihood, near, self.nullity, rng),
            self.expansion[:3],
            math.exp(current.log_lam),
            self.log_size_priors,
            round(self.moves),
            rng,
        )
        self.proposed.update(proposed)
        if basis is near.basis:
            return True
        point = self.posterior.at(basis, current, rng)
        if not point.log_density > -math.inf:
            self.failed += 1
            return False
        surrogate = self._approximation(point)
        if not accepts(surrogate[1] - misfit, rng):
            return False
        self.point, self._known = point, surrogate
        self.accepted.update(accepted)
        return True

    def _approximation(self, point: ChainState) -> tuple[State, float]:
        """The fit of the expansion, and the log of the true posterior over the expansion's."""
        if self.is_exact:
            return point.state, 0.0
        near = self.expansion.minimise(self.design, point.state.basis, point.log_lam)
        log_pdet = (near.basis.size - self.nullity) * point.log_lam
        evidence = laplace_evidence(self.likelihood, near, log_pdet, self.nullity)
        return near, point.log_density - evidence
