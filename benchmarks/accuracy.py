"""Accuracy of each search.

A ratio is of mean losses on the same draws; over several problems it is their geometric mean.
The stochastic searches on the 12 density problems, and the triograms of Table 7, take half the
draws. [The methods compared](comparison.md) has each paper's own versions beside its figures.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.peer_losses import JUMPS, PAPER_DENSITIES, PENALTY_CURVES, problems
from benchmarks.peers import mgcv
from benchmarks.peers.logspline import LOGSPLINE
from benchmarks.simulate import fits, mean_of, over_peers, overall
from benchmarks.targets import COUNT, Figure, Options, Target
from elm import spaces
from elm.study import PROBLEMS, Method, Study
from elm.study.papers import published
from elm.study.reporting import paired


def targets(options: Options) -> Iterator[Target]:
    def against(what: str, chosen: list, method: object, *peers: object, limit: float) -> Target:
        def calls(problem: object) -> list:
            return [peer(problem) if callable(peer) else peer for peer in peers]

        return Target(what, partial(over_peers, options, chosen, method, calls), at_most=limit)

    for search, limit in {"stepwise": 1.05, "rjmcmc": 0.8, "bagging": 0.95, "annealing": 1}.items():
        what = f"{search} over logspline, 12 density problems"
        own = options if search == "stepwise" else options.fewer(2)
        measure = partial(over_peers, own, PAPER_DENSITIES, search, lambda _: [LOGSPLINE])
        yield Target(what, measure, at_most=limit)

    measure = partial(mean_of, options, PROBLEMS["doppler6"], "local-gcv", "error")
    yield Target("local-gcv, MSE on doppler6", measure, at_most=0.0034)
    what = "adaptive over mgcv adaptive, 8 regressions"
    yield against(what, PENALTY_CURVES, "adaptive", mgcv.adaptive, limit=0.97)
    for name in ("bumps", "binary-bumps"):
        what = f"adaptive over mgcv adaptive, {name}"
        yield against(what, problems(name), "adaptive", mgcv.adaptive, limit=1.05)
    what = "adaptive, failed fits on those 8"
    yield Target(what, partial(_failures, options), at_most=0, style=COUNT)
    what = "rjmcmc over mgcv adaptive, heavisine and blocks"
    yield against(what, JUMPS, "rjmcmc", mgcv.adaptive, limit=0.3)

    for search, limit in {"free-knots": 0.9, "hybrid": 0.95}.items():
        what = f"{search} over stepwise, the papers' 7 curves"
        yield Target(what, partial(_over_stepwise, options, search), at_most=limit)

    for search, limit in {"stepwise": 1.15, "rjmcmc": 0.6}.items():
        what = f"triogram {search} over the published greedy triogram, gbcw and exp"
        yield Target(what, partial(_over_table_7, options.fewer(2), search), at_most=limit)
    yield against(
        "triogram rjmcmc over mgcv's best, crease",
        problems("crease"),
        Method("rjmcmc", space="triogram"),
        *(mgcv.smooth, mgcv.adaptive, mgcv.tensor),
        limit=0.6,
    )

    hetero, ripple = problems("bumps-hetero"), problems("ripple")
    bayes, adaptive = (Method(name, family="heteroscedastic") for name in ("bayes", "adaptive"))
    measure = partial(mean_of, options, *hetero, bayes, "error")
    yield Target("bayes with varying noise, MSE on bumps-hetero", measure, at_most=0.0027)
    what = "adaptive with varying noise over mgcv gaulss, bumps-hetero"
    yield against(what, hetero, adaptive, mgcv.GAULSS, limit=1.05)
    what = "adaptive thin plate over mgcv adaptive, ripple"
    yield against(what, ripple, Method("adaptive", space="thin-plate"), mgcv.adaptive, limit=1.05)
    what = "thin-plate rjmcmc over mgcv adaptive, ripple"
    yield against(what, ripple, Method("rjmcmc", space="thin-plate"), mgcv.adaptive, limit=1.1)
    what = "penalised tensor over mgcv te, ripple"
    yield against(what, ripple, Method("penalty", space="tensor"), mgcv.tensor, limit=1.05)


def _failures(options: Options) -> Figure:
    count = 50 * options.replications
    study = Study(PENALTY_CURVES, "adaptive", replications=count, seed=1, bands=False)
    return Figure(study.run(n_jobs=options.jobs).frame.failure.count(), f"{count:,} draws of each")


def _over_stepwise(options: Options, search: str) -> Figure:
    curves = [problem for problem in PENALTY_CURVES if problem.dimension == 1]
    errors = {p.name: [fits(options, p, own).error for own in (search, "stepwise")] for p in curves}
    return overall({name: paired.ratio(*pair) for name, pair in errors.items()})


def _over_table_7(options: Options, search: str) -> Figure:
    table = {}
    for entry in published.figures("hansen-kooperberg"):
        if entry.method != "triogram stepwise (i)" or entry.n is None:
            continue
        name, n, greedy = entry.problem, entry.n, entry.value
        lower, upper = PROBLEMS[name].domain
        square = np.array([[lower, lower], [upper, lower], [upper, upper], [lower, upper]])
        method = Method(search, space=spaces.Triogram(domain=square))
        errors = fits(options, PROBLEMS[name].at(n), method).error
        table[f"{name.removesuffix('-domain')} {n}"] = paired.mean(errors / greedy)
    return overall(table)
