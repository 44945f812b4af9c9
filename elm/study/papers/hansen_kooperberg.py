"""Hansen and Kooperberg's versions of logspline and triogram, and the rejoinder's additions."""

import numpy as np

from elm import api, search
from elm.fits.base import Fit
from elm.numerics import Array
from elm.spaces import BSpline
from elm.study.presets import LOGSPLINE_PRESETS, TRIOGRAM_PRESETS, versions
from elm.study.problems.base import DensityProblem
from elm.study.problems.densities import SharpPeak
from elm.study.running.methods import Entrant, Method

_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")


class _Deviance(DensityProblem):
    """A density whose fits are scored by −2 log-likelihood at their own sample."""

    def scored_at(self, x: Array) -> Array:
        return np.sort(x)

    def loss(self, fit: object, x: Array) -> float:
        return float(-2 * np.log(self.values(fit, self.scored_at(x))).sum())


# Table R2 is on 7,125 incomes that are not bundled. They too are skewed, with a narrow peak.
LIKE_INCOMES = _Deviance("like-incomes", SharpPeak(), (0, 12), sizes=(7125,))


def methods(quick: bool) -> dict[str, Entrant]:
    """Every method of the tables, under its name in `published.csv`."""
    logsplines = versions(LOGSPLINE_PRESETS, iterations=600)
    triograms = versions(TRIOGRAM_PRESETS, iterations=600 if quick else 6000)
    return {
        **{name: Method(version) for name, version in _numbered(logsplines).items()},
        **{
            f"triogram {name}": Method(version, space="triogram")
            for name, version in _numbered(triograms).items()
        },
        "bagging": Method(search.Bagging(bags=25)),
        "penalty by GACV": Method(
            search.GlobalPenalty(criterion="cv", roughness="derivative"),
            space=BSpline(penalty_order=2),
        ),
        "stepwise": Method("stepwise"),
        "salsa, 5,500 steps": Method(search.Annealing(5500, cooling=False)),
        "salsa, 500 steps": Method(search.Annealing(500, cooling=False)),
        "salsa, 5 x 100 steps": _best_of_five_chains,
        # At most 15 knots, and a natural spline has a coefficient for each.
        "stepwise, 50 restarts": Method(search.Stepwise(max_size=15, restarts=50)),
    }


def _numbered(searches: dict[str, search.Search | str]) -> dict[str, search.Search | str]:
    return {f"{name} ({i})": searches[name] for name, i in zip(searches, _NUMERALS, strict=False)}


def _best_of_five_chains(x: Array, rng: np.random.Generator) -> Fit:
    salsa = search.Annealing(100, cooling=False)
    fits = [api.density(x, search=salsa, rng=stream, progress=False) for stream in rng.spawn(5)]
    return min(fits, key=lambda fit: fit.bic)
