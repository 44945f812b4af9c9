"""The test densities of Hansen and Kooperberg (2002) and of Marron and Wand (1992)."""

import numpy as np

from elm.study.problems.base import DensityProblem

Part = tuple[float, float, float]  # weight, mean, standard deviation


class NormalMixture:
    """A mixture of normal distributions."""

    def __init__(self, *parts: Part) -> None:
        self.weights, self.means, self.sds = np.array(parts, dtype=float).T

    def pdf(self, x: np.ndarray) -> np.ndarray:
        z = (np.asarray(x)[..., None] - self.means) / self.sds
        return np.asarray(np.exp(-0.5 * z**2) @ (self.weights / self.sds) / np.sqrt(2 * np.pi))

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        part = random_state.choice(len(self.weights), size, p=self.weights)
        return np.asarray(random_state.normal(self.means[part], self.sds[part]))


class SharpPeak:
    """Four fifths exp(Z/2), one fifth a narrow normal at 2."""

    share = 0.2
    peak = NormalMixture((1, 2, 0.07))
    log_body = NormalMixture((1, 0, 0.5))

    def pdf(self, x: np.ndarray) -> np.ndarray:
        positive = np.maximum(x, np.finfo(float).tiny)
        body = self.log_body.pdf(np.log(positive)) / positive
        return np.asarray((1 - self.share) * body + self.share * self.peak.pdf(x))

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        in_peak = random_state.random(size) < self.share
        body = np.exp(self.log_body.rvs(size, random_state))
        return np.where(in_peak, self.peak.rvs(size, random_state), body)


def _marron_wand(name: str, n: int, *parts: Part) -> DensityProblem:
    return DensityProblem(name, NormalMixture(*parts), (-4, 4), sizes=(n,))


_SIZES = (50, 200, 1000, 10_000)

HANSEN_KOOPERBERG = (
    DensityProblem("normal", NormalMixture((1, 0, 1)), (-5, 5), sizes=_SIZES),
    DensityProblem(
        "bimodal", NormalMixture((0.5, 1.25, 1), (0.5, -1.25, 1.1)), (-7, 7), sizes=_SIZES
    ),
    DensityProblem("peak", SharpPeak(), (0, 12), sizes=_SIZES),
)

# Numbers 2 to 15 in their order; number 1 is "normal" above.
MARRON_WAND = (
    _marron_wand(
        "skewed-unimodal", 500, (1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)
    ),
    _marron_wand("skewed", 500, *[(1 / 8, 3 * ((2 / 3) ** i - 1), (2 / 3) ** i) for i in range(8)]),
    _marron_wand("kurtotic", 500, (2 / 3, 0, 1), (1 / 3, 0, 1 / 10)),
    _marron_wand("outlier", 500, (1 / 10, 0, 1), (9 / 10, 0, 1 / 10)),
    _marron_wand("close-bimodal", 500, (1 / 2, -1, 2 / 3), (1 / 2, 1, 2 / 3)),
    _marron_wand("separated-bimodal", 500, (1 / 2, -3 / 2, 1 / 2), (1 / 2, 3 / 2, 1 / 2)),
    _marron_wand("skewed-bimodal", 500, (3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)),
    _marron_wand(
        "trimodal", 1000, (9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)
    ),
    _marron_wand("claw", 1000, (1 / 2, 0, 1), *[(1 / 10, i / 2 - 1, 1 / 10) for i in range(5)]),
    _marron_wand(
        "double-claw",
        2000,
        *[(49 / 100, centre, 2 / 3) for centre in (-1, 1)],
        *[(1 / 350, (i - 3) / 2, 1 / 100) for i in range(7)],
    ),
    _marron_wand(
        "asymmetric-claw",
        1000,
        (1 / 2, 0, 1),
        *[(2 ** (1 - i) / 31, i + 1 / 2, 2**-i / 10) for i in range(-2, 3)],
    ),
    _marron_wand(
        "asymmetric-double-claw",
        2000,
        *[(46 / 100, centre, 2 / 3) for centre in (-1, 1)],
        *[(1 / 300, -i / 2, 1 / 100) for i in (1, 2, 3)],
        *[(7 / 300, i / 2, 7 / 100) for i in (1, 2, 3)],
    ),
    _marron_wand(
        "comb",
        2000,
        *[(2 ** (5 - i) / 63, (65 - 96 / 2**i) / 21, 32 / 63 / 2**i) for i in range(6)],
    ),
    _marron_wand(
        "discrete-comb",
        2000,
        *[(2 / 7, (12 * i - 15) / 7, 2 / 7) for i in range(3)],
        *[(1 / 21, 2 * i / 7, 1 / 21) for i in (8, 9, 10)],
    ),
)
