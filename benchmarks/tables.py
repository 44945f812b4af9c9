"""Tables with interactions.

Gaps are as for the other real data. Boosting is scikit-learn's histogram one, with a rate of 0.05,
eight leaves and early stopping; EBM is InterpretML's, with one outer bag and ten pairs. The fresh
tables are drawn at random, and had no part in the design. Friedman's function has five active
columns and noise of 1, and earth has `degree = 2` and otherwise its defaults.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import elm
from benchmarks import clock
from benchmarks.peers.base import RPeer
from benchmarks.real.tables import LISTED, LISTED_BINARY, RealTable, drawn
from benchmarks.targets import SHARE, TIMES, Figure, Missing, Options, Target
from elm.study.problems.base import Sample
from elm.study.reporting import paired

_EARTH = RPeer("earth", "earth", "earth(y ~ ., data, degree = 2)", "predict(model, new)")
_NEW = np.random.default_rng(0).random((2000, 200))
_FRESH, _GAP = 20, "{:+.3f}"


def targets(options: Options) -> Iterator[Target]:
    for which in ("listed", "listed binary", "fresh"):
        for peer in ("boosting", "the better of boosting and EBM")[: 1 if which == "fresh" else 2]:
            measure = partial(_gap, which, peer, options.jobs)
            yield Target(f"{which}: clipped mean gap to {peer}", measure, style=_GAP)
    what = "Friedman, 10 columns, n = 500"
    yield Target(f"{what}: error over earth's", partial(_over_earth, options), at_most=0.5)
    measure = partial(_right_graphs, options)
    yield Target(f"{what}: graphs with just the true edge", measure, at_least=0.9, style=SHARE)
    what = "an additive truth: error over the default's in an additive space"
    yield Target(what, partial(_over_additive, options), at_most=1.15)
    what = "Friedman, 200 columns, n = 1,000"
    yield Target(f"{what}: error over that of 5", partial(_wide_error, options), at_most=2)
    yield Target(f"{what}: time over that of 20", _wide_time, at_most=12, style=TIMES)
    for n in (10_000, 100_000):
        what = f"stepwise: speed over earth, Friedman, n = {n:,}"
        yield Target(what, partial(_speed, options.rows(n)), at_least=2, style=TIMES)
    what = "the smallest listed table: time over EBM's with its default settings"
    yield Target(what, _time_over_ebm, at_most=1, style=TIMES)


def _ours(x: pd.DataFrame, y: np.ndarray, is_binary: bool) -> Callable:
    return elm.regression(x, y, family="binomial" if is_binary else "gaussian").predict


def _predictor(model, is_binary: bool) -> Callable:
    return (lambda new: model.predict_proba(new)[:, 1]) if is_binary else model.predict


def _boosting(x: pd.DataFrame, y: np.ndarray, is_binary: bool) -> Callable:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if is_binary else HistGradientBoostingRegressor
    model = kind(learning_rate=0.05, max_iter=1000, max_leaf_nodes=8, min_samples_leaf=10)
    model.set_params(early_stopping=True, n_iter_no_change=30, random_state=0)
    predict = _predictor(model.fit(pd.get_dummies(x), y), is_binary)
    return lambda new: predict(pd.get_dummies(new))


def _ebm(x: pd.DataFrame, y: np.ndarray, is_binary: bool, **settings: int) -> Callable:
    try:
        from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
    except ImportError:
        raise Missing("interpret-core is not installed") from None
    kind = ExplainableBoostingClassifier if is_binary else ExplainableBoostingRegressor
    return _predictor(kind(n_jobs=1, **settings).fit(x, y), is_binary)


@cache
def _losses(which: str, jobs: int) -> pd.DataFrame:
    tables = {"listed": LISTED, "listed binary": LISTED_BINARY}.get(which)
    tables = tables or list(islice(drawn(seed=0), _FRESH))
    learners = {
        "ours": _ours,
        "boosting": _boosting,
        "ebm": partial(_ebm, outer_bags=1, interactions=10),
    }
    if which == "fresh":  # EBM is too slow on some of them
        del learners["ebm"]
    losses = {
        name: Parallel(jobs)(delayed(RealTable.loss)(table, learner) for table in tables)
        for name, learner in learners.items()
    }
    return pd.DataFrame(losses, index=[table.name for table in tables])


def _gap(which: str, peer: str, jobs: int) -> Figure:
    losses = _losses(which, jobs)
    gaps = losses.ours - losses[[peer] if peer in losses else ["boosting", "ebm"]].min(axis=1)
    note = f"wins {np.sum(gaps < 0)} of {len(gaps)}; worst {gaps.max():+.3f}, {gaps.idxmax()}"
    return Figure(gaps.clip(-0.2, 0.2).mean(), f"± {gaps.clip(-0.2, 0.2).sem():.3f}; {note}")


def _friedman(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x.T[:5]
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def _additive(x: np.ndarray) -> np.ndarray:
    a, b, c, d = x.T[:4]
    return 2 * np.sin(2 * np.pi * a) + 8 * (b - 0.5) ** 2 + 2 * c + 2 * np.exp(-60 * (d - 0.4) ** 2)


def _sample(truth: Callable, n: int, columns: int, seed: int = 0) -> Sample:
    rng = np.random.default_rng([1, seed])
    x = rng.random((n, columns))
    return Sample(x, rng.normal(truth(x)))


def _error(truth: Callable, fit: elm.fits.RegressionFit) -> float:
    return np.mean((fit.predict(_NEW[:, : len(fit.columns)]) - truth(_NEW)) ** 2)


def _earths_errors(samples: list[Sample]) -> np.ndarray:
    values = _EARTH.values(samples, [_NEW[:, :10]] * len(samples))
    return np.mean((np.array(values) - _friedman(_NEW)) ** 2, axis=1)


@cache
def _friedman_fits(options: Options) -> tuple[list[Sample], list[float], list[bool]]:
    samples = [_sample(_friedman, 500, 10, seed) for seed in range(options.replications)]
    fits = (elm.regression(*sample) for sample in samples)
    found = [(_error(_friedman, f), list(f.interactions.edges) == [("x1", "x2")]) for f in fits]
    return samples, *map(list, zip(*found, strict=True))


def _over_earth(options: Options) -> Figure:
    samples, errors, _ = _friedman_fits(options)
    return Figure.of(paired.ratio(errors, _earths_errors(samples)))


def _right_graphs(options: Options) -> Figure:
    return Figure(np.mean(_friedman_fits(options)[2]))


def _over_additive(options: Options) -> Figure:
    samples = [_sample(_additive, 500, 5, seed) for seed in range(options.replications)]
    errors = (
        [_error(_additive, elm.regression(*sample, space=space)) for sample in samples]
        for space in (None, "additive")
    )
    return Figure.of(paired.ratio(*errors))


def _wide_error(options: Options) -> Figure:
    samples = [_sample(_friedman, 1000, 200, seed) for seed in range(options.fewer(2).replications)]
    errors = (
        [_error(_friedman, elm.regression(x[:, :columns], y)) for x, y in samples]
        for columns in (200, 5)
    )
    return Figure.of(paired.ratio(*errors))


def _wide_time() -> Figure:
    x, y = _sample(_friedman, 1000, 200)
    wide, narrow = (clock.seconds(partial(elm.regression, x[:, :k], y)) for k in (200, 20))
    return Figure(wide / narrow, f"{clock.duration(wide)} against {clock.duration(narrow)}")


def _speed(n: int) -> Figure:
    sample = _sample(_friedman, n, 10)
    fit = partial(elm.regression, *sample, space="anova", search="stepwise")
    ours, theirs = clock.seconds(fit), _EARTH.seconds(sample)
    errors = f"errors {_error(_friedman, fit()):.2g} and {_earths_errors([sample])[0]:.2g}"
    return Figure(
        theirs / ours, f"{clock.duration(ours)} against {clock.duration(theirs)}; {errors}"
    )


def _time_over_ebm() -> Figure:
    rows = min((own.rows for own in LISTED), key=lambda own: len(own[1]))
    ours, theirs = (clock.once(partial(fit, *rows, False)) for fit in (_ours, _ebm))
    return Figure(ours / theirs, f"{clock.duration(ours)} against {clock.duration(theirs)}")
