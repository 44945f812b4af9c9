"""Coverage of 95% bands.

Pointwise coverage is averaged over the x of the sample, and then over the draws.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import norm

import elm
from benchmarks.default import SETS
from benchmarks.peer_losses import PENALTY_CURVES, problems
from benchmarks.simulate import fits, mean_of
from benchmarks.targets import SHARE, Figure, Options, Target
from elm.families import Quantile
from elm.study.problems.base import Problem
from elm.study.reporting import paired

# A family, and from x, a curve g and a generator, the response and the truth.
_AWKWARD = {
    "noise that grows twentyfold": (
        "gaussian",
        lambda x, g, rng: (g + rng.normal(0, 0.05 + x), g),
    ),
    "counts with ten times the Poisson variance": (
        "poisson",
        lambda x, g, rng: (rng.poisson(rng.gamma(2 * np.exp(g), 9)), 18 * np.exp(g)),
    ),
    "Student noise": ("student", lambda x, g, rng: (g + 0.3 * rng.standard_t(2, len(x)), g)),
    "the median of skewed noise": (
        Quantile(0.5),
        lambda x, g, rng: (g + rng.exponential(0.5, len(x)), g + 0.5 * np.log(2)),
    ),
    "the 0.9 quantile of uneven noise": (
        Quantile(0.9),
        lambda x, g, rng: (g + rng.normal(0, 0.2 + x / 2), g + norm.ppf(0.9) * (0.2 + x / 2)),
    ),
}


def targets(options: Options) -> Iterator[Target]:
    for search, chosen, limits in [
        ("adaptive", PENALTY_CURVES, (0.92, 0.98)),
        ("rjmcmc", problems("doppler6 bumps sine"), (0.9, np.inf)),
        ("bayes", problems("sine bumps"), (0.92, 0.98)),
    ]:
        for problem in chosen:
            measure = partial(mean_of, options, problem, search, "coverage")
            yield Target(f"{search}, {problem.name}", measure, *limits, SHARE)
    for search in ("bayes", "adaptive"):
        for problem in problems("sine bumps"):
            measure = partial(_simultaneous, options, problem, search)
            yield Target(f"{search}, {problem.name}, simultaneous", measure, 0.9, style=SHARE)
    for name, (chosen, _) in SETS.items():
        yield Target(f"the default, {name}", partial(_default, options, chosen), 0.92, 0.98, SHARE)
    for name in _AWKWARD:
        yield Target(f"the default, {name}", partial(_awkward, options, name), 0.92, 0.98, SHARE)


def _awkward(options: Options, name: str) -> Figure:
    seeds = range(2 * options.replications)
    shares = Parallel(options.jobs)(delayed(_share_covered)(name, seed) for seed in seeds)
    return Figure.of(paired.mean(shares))


def _share_covered(name: str, seed: int) -> float:
    rng = np.random.default_rng(seed)
    x = rng.random(500)
    family, respond = _AWKWARD[name]
    y, truth = respond(x, np.sin(6 * x) + np.exp(-100 * (x - 0.6) ** 2), rng)
    lower, upper = elm.regression(x, y, family=family, rng=seed).band(x)
    return float(np.mean((lower <= truth) & (truth <= upper)))


def _default(options: Options, chosen: Sequence[Problem]) -> Figure:
    means = {problem.name: fits(options, problem, "auto").coverage.mean() for problem in chosen}
    each = ", ".join(f"{name}: {value:.0%}" for name, value in means.items())
    return Figure(np.mean(list(means.values())), each)


def _simultaneous(options: Options, problem: Problem, search: str) -> Figure:
    """A draw says only yes or no, so this takes more of them."""
    count = 2 * options.replications
    hits = Parallel(options.jobs)(delayed(_covers)(problem, search, i) for i in range(count))
    return Figure.of(paired.mean(hits))


def _covers(problem: Problem, search: str, replication: int) -> bool:
    x, y = problem.replicate(problem.sizes[0], replication)
    lower, upper = elm.regression(x, y, search=search, rng=replication).band(x, kind="simultaneous")
    truth = problem.truth(x)
    return bool(np.all((lower <= truth) & (truth <= upper)))
