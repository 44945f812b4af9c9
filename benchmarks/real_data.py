"""Real data.

The incomes and the LIDAR data are not bundled: `--data` names a folder that holds them.
"""

import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import stats

import elm
from benchmarks import clock
from benchmarks.peers import mgcv
from benchmarks.peers.logspline import LOGSPLINE_BIC
from benchmarks.targets import SHARE, TIMES, Figure, Options, Target
from elm.study.problems.base import Sample


def targets(options: Options) -> Iterator[Target]:
    what = "incomes, stepwise: BIC"
    yield Target(
        what, lambda: Figure(_income(options, "stepwise").bic), at_most=10_332, style="{:,.1f}"
    )
    yield Target(
        "incomes, stepwise: place of the pension peak", partial(_peak, options), 0.27, 0.31
    )
    restarts = elm.search.Stepwise(restarts=50)
    for name, search in {"annealing": "annealing", "50 restarts": restarts}.items():
        what = f"incomes, {name}: BIC below both our stepwise's and logspline's, by"
        yield Target(what, partial(_bic_gain, options, search), at_least=0.01)

    what = "LIDAR: time to an effective sample size of 400 for the mean, over one gaulss fit"
    yield Target(what, partial(_lidar_time, options), at_most=3, style=TIMES)
    yield Target("LIDAR: place of the steepest descent", partial(_steepest, options), 550, 600)
    for place, about in {400: 0.02, 700: 0.16}.items():
        what = f"LIDAR: noise at {place}, within a quarter of {about}"
        yield Target(what, partial(_noise, options, place), 0.75 * about, 1.25 * about)

    for search in ("stepwise", "adaptive"):
        what = f"veterans, {search}: share of the survival curve inside the Kaplan–Meier band"
        yield Target(what, partial(_inside_kaplan_meier, search), 1, 1, SHARE)


@cache
def _income(options: Options, search: object) -> elm.fits.DensityFit:
    return elm.density(options.read("income_uk.csv")["income"], search=search, rng=0)


def _peak(options: Options) -> Figure:
    fit = _income(options, "stepwise")
    place = fit.modes()[np.argmax(fit.pdf(fit.modes()))]
    return Figure(place, f"height {fit.pdf(place):.2f}")


def _bic_gain(options: Options, search: object) -> Figure:
    income = Sample(options.read("income_uk.csv")["income"].to_numpy(), None)
    [[theirs]] = LOGSPLINE_BIC.values([income], [np.zeros(1)])
    bic, stepwise = _income(options, search).bic, _income(options, "stepwise").bic
    note = f"{bic:,.1f} against {stepwise:,.1f} and {theirs:,.1f}"
    return Figure(np.minimum(stepwise, theirs) - bic, note)


def _lidar(options: Options) -> Sample:
    data = options.read("lidar.csv")
    return Sample(data["range"].to_numpy(float), data["logratio"].to_numpy(float))


def _sample_lidar(options: Options) -> elm.fits.RegressionFit:
    return elm.regression(*_lidar(options), family="heteroscedastic", search="bayes", rng=0)


def _lidar_time(options: Options) -> Figure:
    """A default run, scaled up if it falls short of 400, and never down: its burn-in is fixed.

    The size is the least among the evenly spread rows that the sampler monitors.
    """
    theirs = mgcv.GAULSS.seconds(_lidar(options))
    size = _sample_lidar(options).diagnostics["ess"]
    ours = clock.seconds(partial(_sample_lidar, options))
    note = f"{size:.0f} in {clock.duration(ours)}, against {clock.duration(theirs)}"
    return Figure(ours * max(1, 400 / size) / theirs, note)


def _steepest(options: Options) -> Figure:
    grid = np.arange(390.0, 721.0)
    return Figure(grid[np.argmin(_sample_lidar(options).predict(grid, derivative=1))])


def _noise(options: Options, place: float) -> Figure:
    return Figure(_sample_lidar(options).sd(place))


def _inside_kaplan_meier(search: str) -> Figure:
    """At the deaths, while the estimate is strictly between 0 and 1; the band is pointwise, 95%."""
    data = elm.datasets.load("veteran")
    observed = stats.CensoredData.right_censored(data["time"], data["status"] == 0)
    estimate = stats.ecdf(observed).sf
    times = np.unique(data["time"][data["status"] == 1])
    times = times[estimate.evaluate(times) > 0]
    with warnings.catch_warnings(action="ignore"):  # the band is undefined where the curve is 0
        band = estimate.confidence_interval(method="log-log")
    fitted = elm.hazard(data["time"], data["status"], search=search).sf(times)
    inside = (band.low.evaluate(times) <= fitted) & (fitted <= band.high.evaluate(times))
    return Figure(inside.mean(), f"of {len(times)} times")
