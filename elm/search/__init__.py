"""Searches: how much flexibility g gets, and where."""

from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Component, Estimate
from elm.numerics.forms import Penalty
from elm.search._core.search import NAMED, Search
from elm.search.adaptive_penalty import AdaptivePenalty
from elm.search.annealing import Annealing
from elm.search.bagging import Bagging
from elm.search.bayesian_penalty import BayesianPenalty
from elm.search.bootstrap import Bootstrap
from elm.search.fixed import Fixed
from elm.search.free_knots import FreeKnots
from elm.search.global_penalty import GlobalPenalty
from elm.search.hybrid import Hybrid
from elm.search.l1_penalty import L1Penalty
from elm.search.local_penalty import LocalPenalty
from elm.search.rjmcmc import PRESETS, RJMCMC
from elm.search.stack import Member, Stack
from elm.search.stepwise import Stepwise
from elm.spaces._core.sites import Purpose

NAMED.update(
    {
        "auto": Stack(),
        "fixed": Fixed(),
        "stepwise": Stepwise(),
        "annealing": Annealing(),
        "free-knots": FreeKnots(),
        "hybrid": Hybrid(),
        "bootstrap": Bootstrap(),
        "rjmcmc": RJMCMC(),
        "bagging": Bagging(),
        "penalty": GlobalPenalty(),
        "local-gcv": LocalPenalty(),
        "adaptive": AdaptivePenalty(),
        "bayes": BayesianPenalty(),
        "l1": L1Penalty(),
        "salsa": Annealing(cooling=False),
    }
    | {name: RJMCMC.preset(name) for name in PRESETS}
)

__all__ = [
    "RJMCMC",
    "AdaptivePenalty",
    "Annealing",
    "Bagging",
    "BayesianPenalty",
    "Bootstrap",
    "Component",
    "Estimate",
    "Fixed",
    "FreeKnots",
    "GlobalPenalty",
    "Hybrid",
    "L1Penalty",
    "Likelihood",
    "LocalPenalty",
    "Member",
    "Penalty",
    "Purpose",
    "Search",
    "Stack",
    "State",
    "Stepwise",
]
