"""The studies of the papers, and every search on every kind of problem."""

from collections.abc import Sequence

from elm import search
from elm.errors import require_choice
from elm.study.problems import densities, regressions
from elm.study.problems.base import Problem
from elm.study.problems.catalogue import PROBLEMS
from elm.study.running.methods import Entrant, Method, Methods, by_name
from elm.study.study import Study

_QUICK_REPLICATIONS = 4
_QUICK_SIZES = 2

STUDIES: dict[str, str] = {
    "logspline": "Hansen and Kooperberg's Table 2: nine searches on three densities",
    "triogram": "Hansen and Kooperberg's Table 7: five searches on two surfaces",
    "p-splines": "Eilers and Marx's criteria for a global penalty, beside REML",
    "local-penalty": "Ruppert and Carroll: global against local penalties, by GCV",
    "adaptive-penalty": "Krivobokova, Crainiceanu and Kauermann: the adaptive penalty",
    "bayesian-penalty": "Crainiceanu, Ruppert and Carroll: constant against varying noise",
    "densities": "every kind of search on every density",
    "curves": "every kind of search on every curve, and the additive model",
    "surfaces": "triograms, thin plates and tensor products on every surface",
}
SHORT_SEARCHES = {
    "rjmcmc": search.RJMCMC(iterations=2000, chains=1),
    "annealing": search.Annealing(iterations=1000),
    "bagging": search.Bagging(bags=10),
    "bayes": search.BayesianPenalty(iterations=200, chains=1),
}
LOGSPLINE_PRESETS = (
    "geometric-ml poisson-ml uniform-light uniform-medium uniform-heavy geometric-light"
)
TRIOGRAM_PRESETS = "poisson-ml geometric-ml uniform-light"
_SEARCHES = ["auto", "stepwise", "annealing", "rjmcmc", "bagging", "penalty", "adaptive", "l1"]


def named(name: str, quick: bool = False, replications: int | None = None, seed: int = 0) -> Study:
    """One of the ready-made studies.

    Parameters
    ----------
    name : str
        A key of `STUDIES`.
    quick : bool
        Take four replications, the two smallest sizes of each problem, and short chains.
    replications : int, optional
        100 by default, unless `quick`.
    seed : int

    Examples
    --------
    >>> study = named("logspline", quick=True)
    >>> list(study.problems)
    ['normal', 'bimodal', 'peak']
    """
    require_choice("the study's name", name, STUDIES)
    planned, methods = _plan(name)
    problems = [PROBLEMS[problem] if isinstance(problem, str) else problem for problem in planned]
    if quick:
        problems = [problem.at(sorted(problem.sizes)[:_QUICK_SIZES]) for problem in problems]
        methods = shortened(methods)
    if replications is None:
        replications = _QUICK_REPLICATIONS if quick else 100
    return Study(problems, methods, replications=replications, seed=seed)


def shortened(methods: Methods) -> dict[str, Entrant]:
    """The methods with the default stochastic searches cut short, by `SHORT_SEARCHES`."""
    return {
        name: Method(SHORT_SEARCHES[method.search], **method.options)
        if isinstance(method, Method)
        and isinstance(method.search, str)
        and method.search in SHORT_SEARCHES
        else method
        for name, method in by_name(methods).items()
    }


def _plan(name: str) -> tuple[Sequence[Problem | str], Methods]:
    """The problems and the methods."""
    match name:
        case "logspline":
            searches = versions(LOGSPLINE_PRESETS, iterations=600)
            return densities.HANSEN_KOOPERBERG, searches | {"bagging": search.Bagging(bags=25)}
        case "triogram":
            searches = versions(TRIOGRAM_PRESETS, iterations=6000)
            return ["gbcw-domain", "exp-domain"], {
                name: Method(version, space="triogram") for name, version in searches.items()
            }
        case "p-splines":
            return ["sine", "spike", "doppler3", "bumps", "uneven-chirp"], {
                criterion: search.GlobalPenalty(criterion=criterion)
                for criterion in ("reml", "gcv", "cv", "aic")
            }
        case "local-penalty":
            return ["doppler3", "doppler6", "spike", "bumps", "additive"], {
                "penalty": search.GlobalPenalty(criterion="gcv"),
                "local-gcv": "local-gcv",
            }
        case "adaptive-penalty":
            problems = "doppler6 bumps sine ripple poisson-doppler4 binary-bumps"
            return problems.split(), ["penalty", "adaptive"]
        case "bayesian-penalty":
            return ["bumps", "bumps-hetero", "ripple", "main-effects", "ripple-hetero"], {
                "constant noise": "bayes",
                "varying noise": Method("bayes", family="heteroscedastic"),
            }
        case "densities":
            return [*densities.HANSEN_KOOPERBERG, *densities.MARRON_WAND], _SEARCHES
        case "curves":
            curves = [*regressions.CURVES, *regressions.DONOHO_JOHNSTONE, regressions.ADDITIVE]
            return curves, [*_SEARCHES, "local-gcv"]
        case _:
            return [surface for surface in regressions.SURFACES if surface.over == "data"], {
                "auto": "auto",
                "triogram stepwise": Method("stepwise", space="triogram"),
                "triogram rjmcmc": Method("rjmcmc", space="triogram"),
                "thin-plate penalty": Method("penalty", space="thin-plate"),
                "thin-plate adaptive": Method("adaptive", space="thin-plate"),
                "tensor penalty": Method("penalty", space="tensor"),
            }


def versions(presets: str, iterations: int) -> dict[str, search.Search | str]:
    """The greedy search, SALSA and some samplers: one chain each, of which a sixth is burn-in."""
    samplers = {
        name: search.RJMCMC.preset(name, iterations=iterations, burn_in=iterations // 6, chains=1)
        for name in presets.split()
    }
    salsa = search.Annealing(iterations, cooling=False)
    return {"stepwise": "stepwise", "salsa": salsa, **samplers}
