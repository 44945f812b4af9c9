"""Whole functions drawn from the posterior, each of which can be evaluated and integrated."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from elm.errors import require_integer
from elm.model.estimate import Estimate

_TRIES = 20  # after which the noise is halved, so that the rejection ends
_STANDARD_ERRORS = 4.0


def drawn(
    estimate: Estimate,
    size: int,
    rng: np.random.Generator,
    log_mass: Callable[[Estimate], float] | None = None,
) -> Iterator[Estimate]:
    """Estimates of one component each. For a density, `log_mass` gives the log of their integral.

    The normal approximation can put a tail that rises, or a peak where there are no data, which
    the likelihood rules out. So a density is drawn again if its log mass, which should have a mean
    of about edf / 2n and a variance of 1 / n, is far too large.
    """
    require_integer("size", size, 1)
    estimate = estimate.replicates or estimate
    limits: dict[int, float] = {}
    for k in rng.choice(len(estimate.weights), size, p=estimate.weights):
        model = estimate.components[k]
        for attempt in range(10 * _TRIES):
            noise = model.noise(1, rng)[:, 0] / 2 ** (attempt // _TRIES)
            draw = Estimate.of([replace(model, beta=model.beta + noise)])
            if log_mass is None or not noise.any():
                break
            if k not in limits:
                variance = model.normaliser_variance * model.inflation
                excess = _STANDARD_ERRORS * np.sqrt(variance) + model.edf * variance
                limits[k] = log_mass(Estimate.of([model])) + excess
            if log_mass(draw) < limits[k]:
                break
        yield draw
