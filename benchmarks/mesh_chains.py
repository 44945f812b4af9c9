"""Triogram chains on real surfaces.

The data are chlorophyll in the Aral Sea and log zinc by the Meuse, each within its outline, and
Poisson counts of mackerel eggs. Each figure is the worst of the three, unless it says otherwise.
Cross-validation has five folds, and scores the squared error, or for counts the deviance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy.special import kl_div

import elm
from benchmarks import clock
from benchmarks.peers.base import RPeer
from benchmarks.targets import TIMES, Figure, Options, Target
from elm.study.problems.base import Sample

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Survey:
    """Counts have an offset."""

    x: np.ndarray
    y: np.ndarray
    outline: np.ndarray | None = None
    offset: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Survey":
        offset = None if self.offset is None else self.offset[rows]
        return replace(self, x=self.x[rows], y=self.y[rows], offset=offset)

    @property
    def family(self) -> str:
        return "gaussian" if self.offset is None else "poisson"

    def fit(self, search: str, seed: int = 0) -> elm.fits.RegressionFit:
        """On a triogram, except that the default chooses its own spaces."""
        space = None if search == "auto" else elm.spaces.Triogram(self.outline)
        parts = {"family": self.family, "space": space, "search": search}
        return elm.regression(self.x, self.y, offset=self.offset, rng=seed, **parts)

    def loss(self, fit: elm.fits.RegressionFit) -> float:
        if self.offset is None:
            return np.sum((self.y - fit.predict(self.x)) ** 2)
        return np.sum(kl_div(self.y, fit.predict(self.x, offset=self.offset)))


@cache
def _surveys(options: Options) -> dict[str, Survey]:
    aral, meuse, eggs = (options.read(f"{name}.csv") for name in ("aral", "meuse", "mackerel"))
    lake, plain = (options.read(name).values for name in ("aral_boundary.csv", "meuse_area.csv"))
    aral, offset = aral.dropna(), np.log(eggs["net.area"].values)
    return {
        "aral": Survey(aral[["lon", "lat"]].values, aral["chl"].values, lake),
        "meuse": Survey(meuse[["x", "y"]].values, np.log(meuse["zinc"].values), plain),
        "mackerel": Survey(eggs[["lon", "lat"]].values, eggs["egg.count"].values, offset=offset),
    }


_fit = cache(Survey.fit)


def targets(options: Options) -> Iterator[Target]:
    def over(measure: Callable[[Survey], float], summary: Callable = max) -> Figure:
        values = {name: measure(survey) for name, survey in _surveys(options).items()}
        note = ", ".join(f"{name}: {value:.4g}" for name, value in values.items())
        return Figure(summary(list(values.values())), note)

    def diagnostic(name: str, summary: Callable) -> Figure:
        return over(lambda survey: _fit(survey, "rjmcmc", 0).diagnostics[name], summary)

    yield Target("R-hat, median over sites", partial(diagnostic, "median_r_hat", max), at_most=1.05)
    yield Target("R-hat as reported", partial(diagnostic, "r_hat", max), at_most=1.1)
    what = "effective sample of the 200 kept, median over sites"
    yield Target(what, partial(diagnostic, "median_ess", min), at_least=100)
    yield Target("time over mgcv adaptive", partial(over, _time), at_most=5, style=TIMES)
    what = "cross-validated loss over the adaptive penalty's, geometric mean"
    yield Target(what, partial(over, _loss_ratio, lambda v: np.exp(np.log(v).mean())), at_most=1.05)
    for search in ("rjmcmc", "auto"):
        what = f"{search}, two seeds: root mean square difference over the mean standard error"
        yield Target(what, partial(over, partial(_disagreement, search)), at_most=0.5)


def _time(survey: Survey) -> float:
    terms = 's(x1, x2, bs = "ad", k = 12, m = 3) + offset(x3)'
    call = f'gam(y ~ {terms}, data = data, family = {survey.family}, method = "REML")'
    offset = np.zeros(len(survey.y)) if survey.offset is None else survey.offset
    sample = Sample(np.column_stack([survey.x, offset]), survey.y)
    theirs = RPeer("mgcv adaptive", "mgcv", call).seconds(sample)
    return clock.seconds(partial(survey.fit, "rjmcmc")) / theirs


def _loss_ratio(survey: Survey) -> float:
    folds = np.random.default_rng(0).permutation(len(survey.y)) % _FOLDS
    splits = [(survey.take(folds != k), survey.take(folds == k)) for k in range(_FOLDS)]
    chain, penalty = (
        sum(unseen.loss(seen.fit(search)) for seen, unseen in splits)
        for search in ("rjmcmc", "adaptive")
    )
    return chain / penalty


def _disagreement(search: str, survey: Survey) -> float:
    first, second = (_fit(survey, search, seed) for seed in (0, 1))
    difference = first.predict(survey.x) - second.predict(survey.x)
    return np.sqrt(np.mean(difference**2)) / first.se(survey.x).mean()
