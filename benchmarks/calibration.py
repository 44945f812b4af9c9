"""Simulation-based calibration of the Bayesian penalty.

A penalty and a curve are drawn from the sampler's own prior, and data from them. If the sampler
is right, the rank of each true value among its posterior draws is uniform (Talts et al., 2018).
The flat priors, on the polynomial and on the log of an unknown variance, are invariant ones, so
any fixed value stands for a draw from them.

Run it alone with `python -m benchmarks.calibration [REPLICATIONS]`.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from joblib import Parallel, delayed

import elm
from benchmarks.targets import Figure, Options, Target
from elm.families import Gaussian
from elm.inputs import Data, read_columns
from elm.numerics import Array
from elm.search import AdaptivePenalty, BayesianPenalty
from elm.search._core.log_penalty import LogPenalty
from elm.search._core.reml import SCALE, SHAPE
from elm.search.bayesian_penalty import LEVEL_MEAN, LEVEL_SPREAD
from elm.spaces import BSpline

LIMIT = 4.0  # standard errors, for the worst of 14 figures
X = np.linspace(0, 1, 60)
SPACE = BSpline(segments=12, penalty_order=2)
NOISE = 0.5
_DRAWS = 19  # few enough to be nearly independent
_ROWS, _PLACES = [0, 20, 45], [0, 6, -1]


@dataclass(frozen=True)
class Model:
    """A sampler, and the family whose posterior it is asked for."""

    search: BayesianPenalty
    family: Gaussian

    @cached_property
    def prior(self) -> tuple[Array, LogPenalty]:
        """The basis at X and the form of log λ. For Gaussian data neither depends on y."""
        points, columns = read_columns(X)
        data = Data.checked(columns, points, np.sin(9 * X), "raise", False)
        sample = self.family.prepare(data).sample
        likelihood = self.family.likelihood(SPACE, sample, self.search.purpose)
        basis, pilot = (
            likelihood.design.basis(),
            AdaptivePenalty(None if self.search.adaptive else 1),
        )
        return basis.at(points).dense(), pilot.adapt(
            likelihood, basis, may_fall_back=False
        ).log_penalty

    def simulate(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The curve at X and log λ, from the prior."""
        matrix, log_penalty = self.prior
        gamma = rng.normal(LEVEL_MEAN, LEVEL_SPREAD, log_penalty.size)
        for own in log_penalty.variations:
            gamma[own] = rng.normal(0, np.sqrt(SCALE / rng.gamma(SHAPE)), own.stop - own.start)
        log_lam = log_penalty.log_lam(gamma)
        differences = rng.normal(0, NOISE * np.exp(-log_lam / 2))
        return matrix @ np.r_[0, 0, differences].cumsum().cumsum(), log_lam

    def ranks(self, replication: int) -> Array:
        """Of the curve at three x, its residual sum of squares, and log λ at three places."""
        rng = np.random.default_rng(replication)
        curve, log_lam = self.simulate(rng)
        y = rng.normal(curve, NOISE)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", elm.FitWarning)
            fit = elm.regression(X, y, family=self.family, space=SPACE, search=self.search, rng=rng)
        curves = np.vstack([curve, fit.draws(X, _DRAWS, rng=rng)])
        log_lams = np.vstack([log_lam, fit.local_penalty_draws(_DRAWS, rng)])
        values = np.column_stack(
            [curves[:, _ROWS], ((y - curves) ** 2).sum(axis=1), log_lams[:, _PLACES].round(6)]
        )
        # log λ is clipped, so it may tie. Spreading ranks over their ties keeps them uniform.
        below, tied = (values < values[0]).sum(axis=0), (values == values[0]).sum(axis=0)
        return (below + tied * rng.random(len(tied))) / len(values)


def departures(model: Model, replications: int, jobs: int = 1) -> Array:
    """How far the mean and the spread of each rank are from a uniform's, in standard errors."""
    ranks = np.array(Parallel(jobs)(delayed(model.ranks)(k) for k in range(replications))) - 0.5
    means = np.array([ranks.mean(axis=0) * 12**0.5, ((ranks**2).mean(axis=0) - 1 / 12) * 180**0.5])
    return means * np.sqrt(replications)


def _measure(model: Model, options: Options) -> Figure:
    count = 10 * options.replications
    found = departures(model, count, options.jobs)
    bias, spread = np.abs(found).max(axis=1)
    return Figure(max(bias, spread), f"{count} draws; mean rank {bias:.1f}, spread {spread:.1f}")


def targets(options: Options) -> Iterator[Target]:
    for penalty in ("global", "adaptive"):
        for noise, sd in (("known", NOISE), ("unknown", None)):
            model = Model(BayesianPenalty(adaptive=penalty == "adaptive"), Gaussian(sd=sd))
            what = f"{penalty} penalty, {noise} noise: worst departure of ranks, in standard errors"
            yield Target(what, partial(_measure, model, options), at_most=LIMIT)


def main() -> int:
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    verdicts = []
    for target in targets(Options(replications, jobs=1)):
        line = target.judge()
        print(f"{line.verdict:<8}{line.figure:>6} {line.target}  {line.what}  [{line.note}]")
        verdicts.append(line.verdict)
    return int(set(verdicts) != {"met"})


if __name__ == "__main__":
    sys.exit(main())
