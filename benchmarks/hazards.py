"""The default hazard against heft.

Each lifetime is censored by an independent one that takes about a third. The loss is the mean
squared error of the root of the hazard, at quantiles of the observed times from 2% to 98%.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from joblib import Parallel, delayed
from scipy.integrate import cumulative_trapezoid

import elm
from benchmarks.peers.polspline import HEFT
from benchmarks.targets import SHARE, Figure, Options, Target
from elm.study.problems.base import Sample
from elm.study.reporting import paired

HAZARDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "constant": np.ones_like,
    "rising": lambda t: 2 * t,
    "falling": lambda t: 0.7 * t**-0.3,
    "hump": lambda t: 3 * t**2 / (1 + t**3),
    "bathtub": lambda t: 2 * np.exp(-8 * t) + 0.2 + t**4 / 4,
    "step": lambda t: np.where(t < 0.6, 0.4, 1.6),
    "peak": lambda t: 0.6 + 3 * np.exp(-((t - 0.7) ** 2) / 0.005),
}
_SIZES = (150, 1500)
_TIMES = np.geomspace(1e-9, 100, 50_000)


def targets(options: Options) -> Iterator[Target]:
    yield Target("hazards: loss over heft's", partial(_over_heft, options), at_most=1)
    yield Target("hazards: coverage of 95% bands", partial(_coverage, options), 0.92, 0.98, SHARE)


def _draw(name: str, n: int, seed: int) -> tuple[Sample, np.ndarray]:
    """A sample, and the times at which it is scored."""
    cumulative = cumulative_trapezoid(HAZARDS[name](_TIMES), _TIMES, initial=0)
    rng = np.random.default_rng([seed, n])
    life, end = np.interp(rng.exponential([[1], [2]], (2, n)), cumulative, _TIMES)
    time = np.minimum(life, end)
    return Sample(time, life <= end), np.quantile(time, np.linspace(0.02, 0.98, 100))


def _loss(name: str, at: np.ndarray, hazard: np.ndarray) -> float:
    return float(np.mean((np.sqrt(hazard) - np.sqrt(HAZARDS[name](at))) ** 2))


def _scores(name: str, n: int, seed: int) -> tuple[float, float]:
    sample, at = _draw(name, n, seed)
    fit, truth = elm.hazard(*sample, rng=seed), HAZARDS[name](at)
    lower, upper = fit.band(at)
    return _loss(name, at, fit.hazard(at)), float(np.mean((lower <= truth) & (truth <= upper)))


@cache
def _ours(options: Options, name: str, n: int) -> np.ndarray:
    seeds = range(options.replications)
    return np.transpose(Parallel(options.jobs)(delayed(_scores)(name, n, seed) for seed in seeds))


def _over_heft(options: Options) -> Figure:
    ratios = {}
    for name in HAZARDS:
        for n in _SIZES:
            draws = [_draw(name, n, seed) for seed in range(options.replications)]
            samples, times = zip(*draws, strict=True)
            theirs = list(map(partial(_loss, name), times, HEFT.values(samples, times)))
            ratios[f"{name} {n}"] = paired.ratio(_ours(options, name, n)[0], theirs)
    mean = paired.geometric_mean(ratios.values())
    each = ", ".join(f"{label}: {ratio.value:.2f}" for label, ratio in ratios.items())
    return Figure(mean.value, f"± {mean.se:.2g}; {each}")


def _coverage(options: Options) -> Figure:
    means = {name: np.mean([_ours(options, name, n)[1] for n in _SIZES]) for name in HAZARDS}
    each = ", ".join(f"{name}: {value:.0%}" for name, value in means.items())
    return Figure(np.mean(list(means.values())), each)
