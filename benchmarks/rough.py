"""Problems with jumps, cusps, narrow peaks, heavy tails and uneven designs.

They are kept out of `elm.study.PROBLEMS` so that the default is confirmed on problems other than
those on which its settings were chosen.
"""

from typing import Any

import numpy as np
from scipy import stats

from elm.study import DensityProblem, RegressionProblem
from elm.study.problems.base import Sample, Seed


class Mixture:
    """A mixture of frozen `scipy.stats` distributions, given as (weight, distribution) pairs."""

    def __init__(self, *parts: tuple[float, Any]) -> None:
        self.parts = parts

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return sum(weight * part.pdf(x) for weight, part in self.parts)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        counts = random_state.multinomial(size, [weight for weight, _ in self.parts])
        draws = [
            part.rvs(size=count, random_state=random_state)
            for count, (_, part) in zip(counts, self.parts, strict=True)
        ]
        return random_state.permutation(np.concatenate(draws))


class HeavyNoise(RegressionProblem):
    """A curve whose noise is Student's t on 4 degrees of freedom, with the stated deviation."""

    def draw(self, n: int, rng: Seed = None) -> Sample:
        x = np.linspace(*self.domain, n)
        noise = np.random.default_rng(rng).standard_t(4, n) / np.sqrt(2)
        return Sample(x, self.truth(x) + self.noise * noise)


def _two_clusters(n: int, rng: np.random.Generator) -> np.ndarray:
    return np.sort(
        np.where(rng.random(n) < 0.7, 0.45 * rng.beta(2, 4, n), 1 - 0.35 * rng.random(n))
    )


DENSITIES = (
    DensityProblem(
        "plateau",
        Mixture((0.6, stats.norm(0, 1.2)), (0.4, stats.uniform(0.3, 1.1))),
        (-6, 6),
        sizes=(1500,),
    ),
    DensityProblem("cliff", stats.expon(2, 1.5), (0, 16), sizes=(600,)),
    DensityProblem(
        "two-cusps",
        Mixture((0.65, stats.laplace(-1, 0.6)), (0.35, stats.laplace(1.4, 0.25))),
        (-7, 6),
        sizes=(1000,),
    ),
    DensityProblem(
        "needle",
        Mixture((0.92, stats.gamma(4)), (0.08, stats.norm(5.5, 0.03))),
        (0, 18),
        sizes=(2000,),
    ),
    DensityProblem("student", stats.t(1.5), (-30, 30), sizes=(800,)),
    DensityProblem("long-tail", stats.lognorm(1.3), (-2, 38), sizes=(1200,), points=10_000),
)

REGRESSIONS = (
    RegressionProblem(
        "staircase",
        lambda x: np.cos(3 * x) + 1.5 * (x > 0.27) - 2 * (x > 0.58) + (x > 0.83),
        0.3,
        sizes=(600,),
    ),
    RegressionProblem("cusp", lambda x: 3 * abs(x - 0.37) ** 0.4, 0.15, sizes=(500,)),
    RegressionProblem(
        "spectral-lines",
        lambda x: x + 3 / (1 + ((x - 0.31) / 0.006) ** 2) + 2 / (1 + ((x - 0.72) / 0.012) ** 2),
        0.25,
        sizes=(1200,),
    ),
    RegressionProblem(
        "dose",
        lambda x: 2 * np.sin(1.5 * np.log(x)),
        0.4,
        sizes=(500,),
        domain=(0.01, 30),
        design=lambda n, rng: np.sort(rng.lognormal(0, 1.3, n)),
    ),
    RegressionProblem(
        "clusters",
        lambda x: 12 * abs(x - 0.14) * np.exp(-3 * x) + 1.2 * (x > 0.8),
        0.2,
        sizes=(450,),
        design=_two_clusters,
    ),
    HeavyNoise("sawtooth", lambda x: 2 * (2.6 * x % 1), 0.3, sizes=(700,)),
    RegressionProblem(
        "outbreak",
        lambda x: 3 + 25 * (x > 0.42) * np.exp(-9 * abs(x - 0.42)),
        family="poisson",
        sizes=(500,),
    ),
)
