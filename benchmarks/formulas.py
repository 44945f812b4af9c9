"""Formulas, tests, shapes and correlated noise, beside mgcv.

The five models are those of mgcv's help pages, on data drawn as its `gamSim` draws them; mgcv has
its default bases and REML, and ours is `search="penalty"`. On two of them those bases are too
small, so mgcv is also given larger ones. The tests are of a smooth term beside
two real ones, with n = 200.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import elm
from benchmarks import clock
from benchmarks.peers.base import RPeer
from benchmarks.targets import SHARE, TIMES, Figure, Options, Target
from elm.study.problems.base import Sample
from elm.study.reporting import paired

_MONOTONE = {
    "sigmoid": lambda x: expit(20 * (x - 0.5)),
    "power": lambda x: x**4,
    "root": np.sqrt,
    "two steps": lambda x: (expit(40 * (x - 0.3)) + expit(40 * (x - 0.7))) / 2,
}


def targets(options: Options) -> Iterator[Target]:
    for name, model in _models().items():
        what = f"{name}: distance from mgcv's fit, in its standard errors"
        yield Target(what, partial(_distance, *model), at_most=0.25)
    for family in ("gaussian", "binomial"):
        measure = partial(_level, family, 50 * options.replications)
        yield Target(f"{family}: an idle term is rejected at 5%", measure, 0.03, 0.07, SHARE)
        measure = partial(_power, family, 10 * options.replications)
        yield Target(f"{family}: power less mgcv's", measure, style="{:+.1%}")
    what = "monotone truths, n = 200: error over the unconstrained default's"
    yield Target(what, partial(_monotone, options), at_most=0.9)
    yield Target(
        "AR(1) noise of 0.7, n = 500: error over gamm's", partial(_serial, options), at_most=1.05
    )
    for search in ("penalty", "auto"):
        what = f"{search}, a smooth and 500 random intercepts, n = 10,000: speed over bam"
        yield Target(what, partial(_speed, search), at_least=10, style=TIMES)


def _frame(sample: Sample) -> pd.DataFrame:
    table = pd.DataFrame(sample.x).rename(columns=lambda k: f"x{k + 1}")
    return table.assign(y=sample.y)


def _gam(formula: str, family: str, value: str) -> RPeer:
    call = f'gam({formula}, data = data, family = {family}, method = "REML")'
    return RPeer("mgcv", "mgcv", call, value)


def _models() -> dict[str, tuple[Sample, str, str, str]]:
    """For each, the data, our formula, mgcv's, and the family."""
    rng = np.random.default_rng(0)
    x, levels = rng.random((400, 4)), rng.integers(3, size=400)
    a, b, c, _ = x.T
    f = (
        2 * np.sin(np.pi * a),
        np.exp(2 * b),
        0.2 * c**11 * (10 * (1 - c)) ** 6 + 1e4 * c**3 * (1 - c) ** 10,
    )
    bumps = 1.2 * np.exp(-((a - 0.2) ** 2) / 0.09 - (b - 0.3) ** 2 / 0.16)
    bumps += 0.8 * np.exp(-((a - 0.7) ** 2) / 0.09 - (b - 0.8) ** 2 / 0.16)
    four, coded = "y ~ s(x1) + s(x2) + s(x3) + s(x4)", np.column_stack([c, levels])
    by_level = np.choose(levels, [2 * np.sin(np.pi * c), np.exp(2 * c) - 3.76, f[2]])
    te, by = "y ~ te(x1, x2)", "y ~ factor(x2) + s(x1, by=factor(x2))"
    return {
        "four terms": (normal := Sample(x, rng.normal(sum(f), 2)), four, four, "gaussian"),
        "the same, with k = 20 in mgcv": (normal, four, four.replace(")", ", k = 20)"), "gaussian"),
        "counts": (Sample(x, rng.poisson(np.exp(sum(f) / 5))), four, four, "poisson"),
        "a surface": (surface := Sample(x, rng.normal(bumps, 0.2)), te, te, "gaussian"),
        "the same, with k = 10 in mgcv": (surface, te, "y ~ te(x1, x2, k = 10)", "gaussian"),
        "by a number": (Sample(x, rng.normal(f[2] * b, 2)), *["y ~ s(x3, by=x2)"] * 2, "gaussian"),
        "by a factor": (Sample(coded, rng.normal(by_level, 2)), by, by, "gaussian"),
    }


def _distance(sample: Sample, ours: str, theirs: str, family: str) -> Figure:
    peer = _gam(theirs, family, "unlist(predict(model, se.fit = TRUE))")
    mean, se = peer.values([sample], [sample.x])[0].reshape(2, -1)
    fit = elm.regression(ours, data=_frame(sample), family=family, search="penalty")
    return Figure(np.sqrt(np.mean(((fit.predict(_frame(sample), scale="link") - mean) / se) ** 2)))


_THREE = "y ~ s(x1) + s(x2) + s(x3)"


def _tested(family: str, effect: float, count: int) -> list[Sample]:
    rng, samples = np.random.default_rng(1), []
    for _ in range(count):
        x = rng.random((200, 3))
        eta = np.sin(6 * x[:, 0]) + x[:, 1] ** 2 + effect * np.sin(2 * np.pi * x[:, 2] ** 1.5)
        samples.append(
            Sample(x, rng.normal(eta) if family == "gaussian" else 1.0 * (rng.logistic(eta) > 0))
        )
    return samples


def _rejected(family: str, samples: list[Sample]) -> np.ndarray:
    fits = (
        elm.regression(_THREE, data=_frame(s), family=family, search="penalty") for s in samples
    )
    return np.array([fit.anova().p_value.iloc[2] < 0.05 for fit in fits], float)


def _level(family: str, count: int) -> Figure:
    return Figure.of(paired.mean(_rejected(family, _tested(family, 0, count))), f"{count:,} draws")


def _power(family: str, count: int) -> Figure:
    samples = _tested(family, 0.3 if family == "gaussian" else 0.7, count)
    peer = _gam(_THREE, family, "summary(model)$s.pv[3]")
    theirs = np.array([own[0] < 0.05 for own in peer.values(samples, [s.x[:1] for s in samples])])
    return Figure.of(
        paired.mean(_rejected(family, samples) - theirs), f"mgcv has {theirs.mean():.0%}"
    )


def _monotone(options: Options) -> Figure:
    ratios, rng, grid, falls = {}, np.random.default_rng(2), np.linspace(-0.4, 1.4, 2000), 0
    for name, truth in _MONOTONE.items():
        errors = []
        for _ in range(options.replications):
            y = rng.normal(truth(x := rng.random(200)), 0.3)
            fits = [
                elm.regression(x, y, space=s)
                for s in (elm.spaces.BSpline(shape="increasing"), None)
            ]
            errors.append([np.mean((fit.fitted - truth(x)) ** 2) for fit in fits])
            falls += np.diff(fits[0].predict(grid)).min() < -1e-10
        ratios[name] = paired.ratio(*np.transpose(errors))
    each = ", ".join(f"{name}: {ratio.value:.2f}" for name, ratio in ratios.items())
    return Figure.of(paired.geometric_mean(ratios.values()), each, f"{falls} fits ever fall")


def _serial(options: Options) -> Figure:
    x, rng, family = (
        np.linspace(0, 1, 500),
        np.random.default_rng(3),
        elm.families.Gaussian(correlation="ar1"),
    )
    truth = np.sin(2 * np.pi * x) + np.exp(-30 * (x - 0.6) ** 2)
    noises = lfilter([0.3], [1, -0.7], rng.normal(size=(options.replications, 550)))[:, 50:]
    samples = [Sample(x, truth + noise) for noise in noises]
    call = 'gamm(y ~ s(x, k = 20), data = data, correlation = corAR1(), method = "REML")'
    theirs = RPeer("gamm", "mgcv", call, "fitted(model$gam)").values(samples, [x] * len(samples))
    fits = [elm.regression(*sample, family=family) for sample in samples]
    errors = np.mean((np.array([[fit.fitted for fit in fits], theirs]) - truth) ** 2, axis=2)
    lower, upper = np.transpose([fit.band(x) for fit in fits], (1, 0, 2))
    return Figure.of(
        paired.ratio(*errors), f"95% bands cover {np.mean((lower < truth) & (truth < upper)):.1%}"
    )


def _speed(search: str) -> Figure:
    rng = np.random.default_rng(4)
    x, groups = rng.random(10_000), rng.integers(500, size=10_000)
    sample = Sample(
        np.column_stack([x, groups]), rng.normal(np.sin(6 * x) + rng.normal(size=500)[groups])
    )
    call = 'bam(y ~ s(x1) + s(x2, bs = "re"), data = transform(data, x2 = factor(x2)))'
    theirs = RPeer("bam", "mgcv", call).seconds(sample)
    ours = clock.seconds(
        partial(elm.regression, "y ~ s(x1) + re(x2)", data=_frame(sample), search=search)
    )
    return Figure(theirs / ours, f"{clock.duration(ours)} against {clock.duration(theirs)}")
