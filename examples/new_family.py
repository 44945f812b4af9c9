"""A family of your own: logistic noise, whose tails are heavier than the normal's.

    python examples/new_family.py

Three short methods give it every space, search, band and plot. Writes new_family.png.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

import elm


@dataclass(frozen=True)
class LogisticNoise(elm.families.RowFamily):
    scale: float = 1.0

    def loglik(self, y, eta):
        return stats.logistic.logpdf(y, eta, self.scale)

    def derivatives(self, y, eta):
        """The score, and its variance."""
        score = np.tanh((y - eta) / (2 * self.scale)) / self.scale
        return score, np.full(len(y), 1 / (3 * self.scale**2))

    def refresh(self, y, eta, weights, edf):
        """The scale that is likeliest, allowing for the degrees of freedom that the curve took."""

        def cost(log_scale):
            return -weights @ stats.logistic.logpdf(y, eta, np.exp(log_scale)) - edf * log_scale

        best = optimize.minimize_scalar(cost, bounds=np.log(y.std()) + np.array([-10, 5]))
        return replace(self, scale=float(np.exp(best.x)))


crash = elm.datasets.load("motorcycle")
elm.testing.check_family(LogisticNoise(), crash["times"], crash["accel"])

for search in ("stepwise", "adaptive"):
    fit = elm.fit(LogisticNoise(), crash["times"], crash["accel"], search=search)
    print(f"{search}: edf {fit.edf:.1f}, scale {fit.family.scale:.1f}")
fit.plot().savefig("new_family.png", dpi=120)
