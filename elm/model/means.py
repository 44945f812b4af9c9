"""A function of several predictors at points, such as the mean of a zero-inflated count."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from elm.errors import require_choice
from elm.model.curve import DRAWS, MOST_COMPARED, Curve, multiplier, simultaneous_multiplier
from elm.model.posterior import joint_draws, moments_at
from elm.numerics import Array
from elm.numerics.links import Link

_STEP = 1e-3  # standard errors, in a finite difference


@dataclass(frozen=True, eq=False)
class MeanCurve:
    """It answers as a `Curve` does, by the delta method. Its bands are symmetric under `link`."""

    function: Callable[[Array], Array]  # of the linear predictors, on a last axis
    predictors: tuple[Curve, ...]
    link: Link

    @property
    def x(self) -> Array:
        return self.predictors[0].x

    def mean(self) -> Array:
        return self.function(np.column_stack([curve.eta() for curve in self.predictors]))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        means, roots = moments_at(self.predictors)
        above, below = (self.function(means[:, None] + s * _STEP * roots.mT) for s in (1, -1))
        return self.mean(), np.sum((above - below) ** 2, axis=1) / (2 * _STEP) ** 2

    def band(self, level: float, kind: str, *_: object) -> tuple[Array, Array]:
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        reach, (mean, variance) = multiplier(level), self.moments
        with np.errstate(all="ignore"):
            centre = self.link.bounded(self.link.eta(mean))
            if kind == "simultaneous":
                some = slice(None, None, 1 + len(mean) // MOST_COMPARED)
                draws = self._draws([curve.part(some) for curve in self.predictors], DRAWS, 0)
                reach = simultaneous_multiplier(self.link.bounded(self.link.eta(draws)), level)
            half = reach * np.sqrt(variance) / np.abs(self.link.slope(centre))
            return self.link.mean(centre - half), self.link.mean(centre + half)

    def joint_draws(self, count: int, seed: int) -> Array:
        return self._draws(list(self.predictors), count, seed)

    def _draws(self, curves: list[Curve], count: int, seed: int) -> Array:
        each = [joint_draws(curve.on_link, k, count, seed) for k, curve in enumerate(curves)]
        return self.function(np.stack(each, axis=-1))
