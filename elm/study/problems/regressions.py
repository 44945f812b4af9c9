"""The test curves and surfaces of the papers, and those of Donoho and Johnstone (1994)."""

from dataclasses import replace
from functools import partial

import numpy as np

from elm.study.problems.base import RegressionProblem

_PLACES = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])
_STEPS = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])
_HEIGHTS = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])
_WIDTHS = np.array([0.005, 0.005, 0.006, 0.01, 0.01, 0.03, 0.01, 0.01, 0.005, 0.008, 0.005])


def _doppler(x: np.ndarray, shift: float) -> np.ndarray:
    return np.asarray(np.sqrt(x * (1 - x)) * np.sin(2 * np.pi * (1 + shift) / (x + shift)))


def _doppler_of_level(x: np.ndarray, j: int) -> np.ndarray:
    return _doppler(x, 2 ** ((9 - 4 * j) / 5))


def _bumps(x: np.ndarray) -> np.ndarray:
    return np.asarray(
        np.exp(-400 * (x - 0.6) ** 2)
        + 5 / 3 * np.exp(-500 * (x - 0.75) ** 2)
        + 2 * np.exp(-500 * (x - 0.9) ** 2)
    )


def _ripple(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    return np.asarray(x1 * np.sin(4 * np.pi * x2))


def _gbcw(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
    def bowl(centre1: float, centre2: float) -> np.ndarray:
        return np.asarray(np.exp(8 * ((x1 - centre1) ** 2 + (x2 - centre2) ** 2)))

    return np.asarray(40 * bowl(0.5, 0.5) / (bowl(0.2, 0.7) + bowl(0.7, 0.2)))


CURVES = (
    *[
        RegressionProblem(f"doppler{j}", partial(_doppler_of_level, j=j), 0.2, sizes=(400,))
        for j in (3, 4, 5, 6)
    ],
    RegressionProblem("bumps", _bumps, 0.5, sizes=(1000,)),
    RegressionProblem(
        "bumps-hetero", _bumps, lambda x: 0.5 - 0.8 * x + 1.6 * (x - 0.5).clip(0), sizes=(1000,)
    ),
    RegressionProblem(
        "spike", lambda x: np.sin(8 * x - 4) + 2 * np.exp(-256 * (x - 0.5) ** 2), 0.3, sizes=(256,)
    ),
    RegressionProblem("sine", lambda x: np.sin(2 * np.pi * x), 0.3, sizes=(400,)),
    RegressionProblem(
        "uneven-chirp",
        lambda x: 10 * np.sin(60 * x / (1 + 3 * x)),
        3.0,
        sizes=(100,),
        design=lambda n, rng: np.linspace(0, 1, n) ** 4,
        over="domain",
    ),
    RegressionProblem(
        "poisson-doppler4",
        lambda x: np.exp(_doppler_of_level(x, 4)),
        family="poisson",
        sizes=(800,),
    ),
    RegressionProblem(
        "binary-bumps", lambda x: 1 / (1 + np.exp(-_bumps(x))), family="binomial", sizes=(5000,)
    ),
)

ADDITIVE = RegressionProblem(
    "additive",
    lambda x1, x2, x3: np.sin(4 * np.pi * x1) + x2**3 + _bumps(x3),
    0.5,
    sizes=(300,),
    dimension=3,
)

_Surface = partial(RegressionProblem, dimension=2)
_TRIOGRAM_SURFACES = (
    _Surface("gbcw", _gbcw, 1.0, sizes=(500,)),
    _Surface("exp", lambda x1, x2: np.exp(x1 * np.sin(np.pi * x2)), 0.5, domain=(-1, 1)),
    # Two planes hinged along a line that follows neither an axis nor a diagonal.
    _Surface("crease", lambda x1, x2: 8 * (x2 - 0.2 - 0.5 * x1).clip(0) - 2 * x2, 0.25),
)

SURFACES = (
    _Surface("ripple", _ripple, 0.5, sizes=(300,)),
    _Surface("ripple-hetero", _ripple, lambda x1, x2: (1 + 3 * x1**2) / 16, sizes=(300,)),
    _Surface(
        "main-effects",
        lambda x1, x2: 0.2 * np.exp(-8 * x1**2) + 0.6 * np.exp(-8 * x2**2),
        0.2,
        sizes=(300,),
        design=lambda n, rng: rng.normal(0.5, np.sqrt(0.1), (n, 2)),
    ),
    *_TRIOGRAM_SURFACES,
    *[
        replace(surface, name=f"{surface.name}-domain", sizes=(100, 500, 1000), over="domain")
        for surface in _TRIOGRAM_SURFACES
    ],
)

# Unscaled. Two carry a prefix because the papers have a "bumps" and a "doppler" of their own.
DONOHO_JOHNSTONE = (
    RegressionProblem(
        "heavisine",
        lambda x: 4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x),
        0.5,
        sizes=(1024,),
    ),
    RegressionProblem("blocks", lambda x: (x[:, None] > _PLACES) @ _STEPS, 0.5, sizes=(1024,)),
    RegressionProblem(
        "dj-bumps",
        lambda x: (1 + abs(x[:, None] - _PLACES) / _WIDTHS) ** -4 @ _HEIGHTS,
        0.2,
        sizes=(2048,),
    ),
    RegressionProblem("dj-doppler", partial(_doppler, shift=0.05), 0.1, sizes=(1024,)),
)
