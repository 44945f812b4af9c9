"""Hazards, spectra, quantiles and a user's own family."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import signal, special, stats

import elm
from benchmarks import clock
from benchmarks.peers.polspline import HEFT
from benchmarks.speed import beside, shuffled
from benchmarks.targets import SHARE, TIMES, Figure, Options, Target
from elm.study import PROBLEMS
from elm.study.problems.base import Sample
from elm.study.reporting import paired

_LIFETIME = stats.weibull_min(1.5)
_AUTOREGRESSION = 0.7


def targets(options: Options) -> Iterator[Target]:
    draws = range(options.fewer(4).replications)
    for search in ("stepwise", "rjmcmc", "adaptive"):
        for what, error in {
            "Weibull hazard": _hazard_error,
            "AR(1) spectrum": _spectrum_error,
        }.items():
            measure = partial(_over_draws, error, search, draws)
            yield Target(
                f"{what}, {search}: mean relative error", measure, at_most=0.1, style=SHARE
            )
    for search in ("stepwise", "adaptive"):
        measure = partial(_over_draws, _share_below, search, draws)
        yield Target(f"points under a 0.9 quantile, {search}", measure, 0.885, 0.915, SHARE)
    what = "stepwise hazard: speed over heft, n = 100,000"
    yield Target(what, partial(_hazard_speed, options.rows(10**5)), at_least=20, style=TIMES)
    for search in ("stepwise", "adaptive"):
        what = f"a user's Poisson, {search}: "
        yield Target(
            what + "largest relative difference from ours", partial(_gap, search), at_most=1e-4
        )
        yield Target(what + "time over ours", partial(_user_time, search), at_most=3, style=TIMES)


def _over_draws(figure: Callable[[str, int], float], search: str, seeds: range) -> Figure:
    return Figure.of(paired.mean([figure(search, seed) for seed in seeds]))


def _lifetimes(n: int, seed: int) -> Sample:
    """Censoring at half the hazard takes a third."""
    rng = np.random.default_rng(seed)
    life, censoring = _LIFETIME.rvs((2, n), random_state=rng) * [[1], [2 ** (1 / 1.5)]]
    return Sample(np.minimum(life, censoring), life <= censoring)


def _hazard_error(search: str, seed: int) -> float:
    """Between the 5% and 95% quantiles of the 5,000 observed times."""
    time, event = _lifetimes(5000, seed)
    grid = np.linspace(*np.quantile(time, [0.05, 0.95]), 200)
    fitted = elm.hazard(time, event, search=search, rng=seed).hazard(grid)
    return np.mean(abs(fitted * _LIFETIME.sf(grid) / _LIFETIME.pdf(grid) - 1))


def _spectrum_error(search: str, seed: int) -> float:
    """Over the middle 90% of the frequencies, from 8,192 values."""
    noise = np.random.default_rng(seed).standard_normal(8192 + 200)
    series = signal.lfilter([1], [1, -_AUTOREGRESSION], noise)[200:]
    grid = np.linspace(0.025, 0.475, 200)
    truth = 2 / abs(1 - _AUTOREGRESSION * np.exp(2j * np.pi * grid)) ** 2
    return np.mean(abs(elm.spectrum(series, search=search, rng=seed).psd(grid) / truth - 1))


def _share_below(search: str, seed: int) -> float:
    """Of fresh points, with Student's noise on 3 degrees of freedom that grows along x."""
    rng = np.random.default_rng(seed)
    x = rng.random((2, 5000))
    y = np.sin(6 * x) + (0.2 + x) * rng.standard_t(3, x.shape)
    fit = elm.regression(x[0], y[0], family=elm.families.Quantile(0.9), search=search)
    return np.mean(y[1] < fit.predict(x[1]))


def _hazard_speed(n: int) -> Figure:
    sample = _lifetimes(n, 0)
    return beside(partial(elm.hazard, *sample, search="stepwise"), HEFT.seconds(sample))


class UsersPoisson(elm.families.RowFamily):
    """The least that a user would write."""

    link = "log"

    def loglik(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - np.exp(eta) - special.gammaln(y + 1)

    def derivatives(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = np.exp(eta)
        return y - mean, mean


def _counts_fit(family: object, search: str) -> Callable[[], elm.fits.RegressionFit]:
    return partial(elm.fit, family, *shuffled(PROBLEMS["poisson-doppler4"], 10_000), search=search)


def _gap(search: str) -> Figure:
    theirs, ours = (
        _counts_fit(family, search)() for family in (UsersPoisson(), elm.families.Poisson())
    )
    return Figure(np.max(abs(theirs.fitted / ours.fitted - 1)))


def _user_time(search: str) -> Figure:
    ours = clock.seconds(_counts_fit(elm.families.Poisson(), search))
    return beside(_counts_fit(UsersPoisson(), search), ours, faster=False)
