"""The contract of a search, as checks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sized
from typing import NamedTuple

import numpy as np

from elm.api import fit
from elm.errors import ContractError, InputError
from elm.families import Family, Gaussian, LogDensity, Poisson
from elm.inputs import Sample
from elm.likelihoods.base import Likelihood
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.search import Search
from elm.search._core.search import Defaults
from elm.spaces import Space
from elm.testing.common import check_fit, checking, close, require

_ROWS = 250


class _Problem(NamedTuple):
    name: str
    family: Family
    x: Array
    y: Array | None
    method: str  # of the fit, which estimates `truth` at x
    truth: Array


def check_search(search: Search) -> None:
    """Check a search against its contract, on a curve, counts, a density and a surface.

    It must return a well-formed `Estimate`, come nearer to the truth than a constant does, and
    give the same fit from the same seed. Its fits must have bands, and be saved and loaded. It may
    refuse some of the problems with an `InputError`, but not all.

    Parameters
    ----------
    search : Search
        Each problem is fitted twice, so keep chains short.

    Raises
    ------
    AssertionError
        With what is wrong.

    Examples
    --------
    >>> from elm.search import Stepwise
    >>> check_search(Stepwise(criterion="gcv"))
    """
    with checking("search", search, Search):
        problems, refusals = list(_problems(np.random.default_rng(0))), []
        for problem in problems:
            try:
                _check_problem(_Watched(search), problem)
            except ContractError as fault:
                raise AssertionError(f"on {problem.name}, {fault}") from fault
            except InputError as refusal:
                refusals.append(refusal)
            except AssertionError as fault:
                fault.args = (f"on {problem.name}, {fault}",)
                raise
        require(len(refusals) < len(problems), f"it refuses every problem: {refusals[:1]}")


def _problems(rng: np.random.Generator) -> Iterator[_Problem]:
    x, noise = rng.random((_ROWS, 2)), rng.normal(0, 0.2, _ROWS)
    curve, surface = np.sin(6 * x[:, 0]), np.sin(3 * x[:, 0]) + x[:, 1] ** 2
    yield _Problem("a Gaussian curve", Gaussian(), x[:, 0], curve + noise, "predict", curve)
    mean = np.exp(1 + curve)
    yield _Problem("Poisson counts", Poisson(), x[:, 0], rng.poisson(mean), "predict", mean)
    normal = rng.standard_normal(_ROWS)
    pdf = np.exp(-(normal**2) / 2) / np.sqrt(2 * np.pi)
    yield _Problem("a density", LogDensity(), normal, None, "pdf", pdf)
    yield _Problem("a surface", Gaussian(), x, surface + noise, "predict", surface)


def _check_problem(search: Search, problem: _Problem) -> None:
    _, family, x, y, method, truth = problem
    fits = [fit(family, x, y, search=search, rng=1) for _ in range(2)]
    first, second = (getattr(result, method)(x) for result in fits)
    error = np.mean((first - truth) ** 2) / truth.var()
    require(error < 0.5, f"its squared error is {error:.2g} times that of the best constant")
    require(
        close(first, second, 1e-12),
        "the same seed gives different fits; draw only from the rng that run is given, and keep "
        "nothing between runs",
    )
    check_fit(fits[0], x)


class _Watched(Search):
    """A search whose estimates are checked before anything relies on them."""

    def __init__(self, search: Search) -> None:
        self.search, self.chooses_flexibility = search, search.chooses_flexibility

    def with_default_members(self, default_members: Callable[[], Defaults]) -> Search:
        return _Watched(self.search.with_default_members(default_members))

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        return _checked(self.search.run(likelihood, rng))

    def solve(
        self, family: Family, space: Space, sample: Sample, rng: np.random.Generator
    ) -> list[Estimate]:
        if type(self.search).solve is not Search.solve:
            return list(map(_checked, self.search.solve(family, space, sample, rng)))
        return [self.run(family.likelihood(space, sample, self.search.purpose), rng)]


def _checked(estimate: Estimate) -> Estimate:
    weights = np.asarray(estimate.weights)
    require(
        (weights >= 0).all() and close(weights.sum(), 1.0),
        f"the {len(estimate.components)} components need a weight each, not negative and adding up "
        f"to 1; there are {weights.size}, adding up to {weights.sum():.6g}",
    )
    for component in estimate.components:
        require(
            np.isfinite(component.beta).all(),
            f"a component needs a finite coefficient for each of {component.basis.size} functions",
        )
    lengths = {
        name: len(column) if isinstance(column, Sized) else None
        for name, column in estimate.trace.items()
    }
    require(
        len(set(lengths.values())) <= 1 and None not in lengths.values(),
        f"the columns of the trace must be sequences of one length, not of lengths {lengths}",
    )
    return estimate
