"""The reversible-jump step, which serves sampling and annealing on every space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from elm.likelihoods.base import State
from elm.search._core.posterior import ChainState, Maximised, accepts
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import AdaptableDesign

_RENEW_EVERY = 16  # steps between updates of λ and the coefficients
_STEEP = 1e7  # the fall in the log prior for each knot beyond the limits


class SizePrior(NamedTuple):
    """On the number of knots in one term.

    Its limits are steep slopes and not walls, so a chain that starts outside finds its way in.
    """

    log_probability: Callable[[int], float] = lambda knots: 0.0
    fewest: int = 0
    most: float = math.inf

    def log_limit(self, knots: int) -> float:
        return -_STEEP * max(self.fewest - knots, knots - self.most, 0)


class Walk:
    """A Metropolis–Hastings–Green chain over the bases of a design."""

    def __init__(
        self,
        design: AdaptableDesign,
        posterior: Maximised,
        size_prior: SizePrior,
        at_data: bool,
        start: State,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.posterior, self.at_data, self.rng = design, posterior, at_data, rng
        self.size_prior = size_prior
        self.point: ChainState = posterior.start(start, rng)
        self.log_prior = self._log_prior(start.basis)
        self.proposed: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()
        self.failed = self.steps = 0

    def _log_prior(self, basis: Basis) -> float:
        prior = self.size_prior
        log_prior = self.design.log_prior(basis, prior.log_probability)
        if prior.fewest or prior.most < math.inf:
            log_prior += sum(map(prior.log_limit, self.design.knot_counts(basis)))
        return log_prior

    def step(self, temperature: float = 1.0) -> bool:
        """Propose one move, and say whether it was accepted."""
        self.steps += 1
        if self.steps % _RENEW_EVERY == 0:
            self.point = self.posterior.renewed(self.point, self.rng)
        current = self.point
        kind, basis, log_ratio = self.design.propose(current.state.basis, self.rng, self.at_data)
        self.proposed[kind] += 1
        if basis is None:
            return False
        point = self.posterior.at(basis, current, self.rng)
        if not point.log_density > -math.inf or point.state.aliased > current.state.aliased:
            self.failed += 1
            return False
        log_prior = self._log_prior(basis)
        gain = point.log_density + log_prior - current.log_density - self.log_prior
        if not accepts(gain / temperature + log_ratio, self.rng):
            return False
        self.point, self.log_prior = point, log_prior
        self.accepted[kind] += 1
        return True
