"""Classes, hazards with covariates and conditional densities.

Gaps are in nats a row under four-fold cross-validation, so below zero is a win. Survival is scored
on five intervals of time with equal numbers of events. R's peers have their defaults, and dummies
for labels. A conditional density is scored on cells, as a density is, on the listed curves.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats

import elm
from benchmarks import clock
from benchmarks.peers.base import RPeer
from benchmarks.real.outcomes import CLASSES, SURVIVAL, Outcomes
from benchmarks.real.problems import RealProblem, listed
from benchmarks.targets import SHARE, TIMES, Figure, Options, Target
from elm.study.problems.base import Sample

# Where the outcome is a time, the last column of x is the event; of new points, the time.
_X, _NEW = "as.matrix(data[seq_len(ncol(data) - {})])", "as.matrix(new[-ncol(new)])"
_EVENT = "data[[ncol(data) - 1]]"
_PEERS = {
    "polyclass": RPeer(
        "polyclass",
        "polspline",
        f"polyclass(data$y, {_X.format(1)})",
        "t(ppolyclass(cov = as.matrix(new), fit = model))",
    ),
    "hare": RPeer(
        "hare",
        "polspline",
        f"hare(data$y, {_EVENT}, {_X.format(2)})",
        f"1 - phare(new[[ncol(new)]], {_NEW}, model)",
    ),
    "Cox": RPeer(
        "coxph",
        "survival",
        f"coxph(Surv(data$y, {_EVENT}) ~ {_X.format(2)}, model = TRUE)",
        "with(basehaz(model, centered = FALSE), exp(-c(0, hazard)["
        f"1 + findInterval(new[[ncol(new)]], time)] * exp({_NEW} %*% coef(model))))",
    ),
}
_GAP = "{:+.3f}"


def targets(options: Options) -> Iterator[Target]:
    for peer in _PEERS:
        kind = "classes" if peer == "polyclass" else "survival"
        yield Target(
            f"{kind}: clipped mean gap to {peer}", partial(_gap, peer, options.jobs), style=_GAP
        )
    what = "conditional densities: clipped mean gap to a heteroscedastic Gaussian fit"
    yield Target(what, partial(_conditional_gap, options.jobs), style=_GAP)
    for peer in ("hare", "polyclass"):
        what = f"stepwise: speed over {peer}, five covariates, n = 10,000"
        yield Target(what, partial(_speed, peer, options.rows(10_000)), at_least=5, style=TIMES)
    for kind in ("survival", "class chances"):
        measure = partial(_coverage, kind, options)
        yield Target(f"the default's 95% bands for {kind}, n = 400", measure, 0.92, 0.98, SHARE)


def _summary(gaps: pd.Series) -> Figure:
    clipped = gaps.clip(-0.2, 0.2)
    wins = f"mean {gaps.mean():+.3f}; wins {np.sum(gaps < 0)} of {gaps.count()}"
    worst = f"worst {gaps.max():+.3f}, {gaps.idxmax()}"
    return Figure(clipped.mean(), f"± {clipped.sem():.3f}; {wins}; {worst}")


def _ours(problem: Outcomes) -> float:
    (x, y), parts = problem.rows, []
    for out in problem.held_out:
        if problem.event:
            fit = elm.hazard(*y[~out].T, covariates=x[~out])
            parts.append(fit.sf(problem.times[:, None], covariates=x[out]).T)
        else:
            parts.append(elm.regression(x[~out], y[~out], family="multinomial").predict(x[out]))
    return problem.loss(parts)


def _theirs(peer: str, problem: Outcomes) -> float:
    x, y = pd.get_dummies(problem.rows[0], drop_first=True).to_numpy(float), problem.rows[1]
    samples = [Sample(x[~out], y[~out]) for out in problem.held_out]
    points = [x[out] for out in problem.held_out]
    if problem.event:
        samples = [Sample(np.c_[own.x, own.y[:, 1]], own.y[:, 0]) for own in samples]
        times = problem.times
        points = [np.c_[at.repeat(len(times), 0), np.tile(times, len(at))] for at in points]
    pairs = zip(_PEERS[peer].values(samples, points), problem.held_out, strict=True)
    return problem.loss([values.reshape(out.sum(), -1) for values, out in pairs])


@cache
def _our_losses(problems: tuple[Outcomes, ...], jobs: int) -> pd.Series:
    return pd.Series(
        Parallel(jobs)(map(delayed(_ours), problems)), [own.source for own in problems]
    )


def _gap(peer: str, jobs: int) -> Figure:
    problems = CLASSES if peer == "polyclass" else SURVIVAL
    theirs = Parallel(jobs)(delayed(_theirs)(peer, own) for own in problems)
    return _summary(_our_losses(problems, jobs) - theirs)


def _over_gaussian(curve: RealProblem) -> float:
    (x, y), ours, theirs = curve.rows, [], []
    for out in curve.held_out:
        ends = curve.cells[out].T
        ours += [
            np.diff(elm.density(y[~out], covariates=x[~out]).cdf(ends, covariates=x[out]), axis=0)[
                0
            ]
        ]
        plain = elm.regression(x[~out], y[~out], family="heteroscedastic")
        theirs += [
            np.diff(stats.norm.cdf(ends, plain.predict(x[out]), plain.sd(x[out])), axis=0)[0]
        ]
    return curve.cell_loss(ours) - curve.cell_loss(theirs)


def _conditional_gap(jobs: int) -> Figure:
    curves = listed("curve")
    gaps = Parallel(jobs)(map(delayed(_over_gaussian), curves))
    return _summary(pd.Series(gaps, [curve.name for curve in curves]))


def _times(x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    time, end = _weibull(x).rvs(random_state=rng), rng.exponential(1.25, len(x))
    return np.minimum(time, end), time < end


def _weibull(x: np.ndarray):
    """Its shape varies, so the hazards are not proportional."""
    eta = np.sin(4 * x[:, 0]) + x[:, 1] + 2 * np.abs(x[:, 2] - 0.5)
    return stats.weibull_min(1 + x[:, 3], scale=np.exp(-eta))


def _probabilities(x: np.ndarray) -> np.ndarray:
    a, b, c, d = x.T[:4]
    logits = [0 * a, 2 * np.sin(4 * a) + b - 1, 4 * np.abs(c - 0.5) + 2 * b * d - 1.5]
    return special.softmax(logits, axis=0).T


def _classes(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (_probabilities(x).cumsum(axis=1) < rng.random((len(x), 1))).sum(axis=1)


def _speed(peer: str, n: int) -> Figure:
    """polyclass often stops early, on a failed step, so its figure is the median of five draws."""
    pairs = [_seconds(peer, n, seed) for seed in range(1 if peer == "hare" else 5)]
    note = ", ".join(" against ".join(map(clock.duration, pair)) for pair in pairs)
    return Figure(np.median([theirs / ours for ours, theirs in pairs]), note)


def _seconds(peer: str, n: int, seed: int) -> tuple[float, float]:
    rng = np.random.default_rng(seed)
    x = rng.random((n, 5))
    if peer == "hare":
        time, event = _times(x, rng)
        fit, sample = partial(elm.hazard, time, event, covariates=x), Sample(np.c_[x, event], time)
    else:
        sample = Sample(x, _classes(x, rng))
        fit = partial(elm.regression, *sample, family="multinomial", space="anova")
    return clock.seconds(partial(fit, search="stepwise")), _PEERS[peer].seconds(sample)


def _covered(kind: str, seed: int) -> float:
    rng = np.random.default_rng([2, seed])
    x, new = rng.random((400, 5)), rng.random((100, 5))
    if kind == "survival":
        truth = np.array([[0.8], [0.5], [0.25]])
        fit = elm.hazard(*_times(x, rng), covariates=x)
        lower, upper = fit.band(_weibull(new).isf(truth), of="sf", covariates=new)
    else:
        truth = _probabilities(new)
        lower, upper = elm.regression(x, _classes(x, rng), family="multinomial").band(new)
    return np.mean((lower < truth) & (truth < upper))


def _coverage(kind: str, options: Options) -> Figure:
    shares = Parallel(options.jobs)(delayed(_covered)(kind, k) for k in range(options.replications))
    return Figure(np.mean(shares), f"± {stats.sem(shares):.1%}")
