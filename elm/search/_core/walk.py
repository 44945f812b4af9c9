"""The reversible-jump step, which serves sampling and annealing on every space."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from elm.likelihoods.base import State
from elm.search._core.posterior import ChainState, Maximised, accepts
from elm.spaces._core.design import AdaptableDesign

_RENEW_EVERY = 16  # steps between updates of λ and the coefficients


class Walk:
    """A Metropolis–Hastings–Green chain over the bases of a design.

    `log_size_prior` is that of the number of knots in one term.
    """

    def __init__(
        self,
        design: AdaptableDesign,
        posterior: Maximised,
        log_size_prior: Callable[[int], float],
        at_data: bool,
        start: State,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.posterior, self.at_data, self.rng = design, posterior, at_data, rng
        self._log_size_prior = log_size_prior
        self.point: ChainState = posterior.start(start, rng)
        self.log_prior = design.log_prior(start.basis, log_size_prior)
        self.proposed: Counter[str] = Counter()
        self.accepted: Counter[str] = Counter()
        self.failed = self.steps = 0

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
        log_prior = self.design.log_prior(basis, self._log_size_prior)
        gain = point.log_density + log_prior - current.log_density - self.log_prior
        if not accepts(gain / temperature + log_ratio, self.rng):
            return False
        self.point, self.log_prior = point, log_prior
        self.accepted[kind] += 1
        return True
