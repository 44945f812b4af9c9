"""The contract of a search: how much flexibility g gets, and where."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from elm.errors import InputError, require_choice
from elm.families._core.family import Family
from elm.inputs import Sample
from elm.likelihoods.base import Likelihood, State
from elm.model.curve import Curve
from elm.model.estimate import Estimate, checked_estimate
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import AdaptableDesign, Space
from elm.spaces._core.guards import Check, guard
from elm.spaces._core.sites import Purpose

MOVES_KNOTS = Purpose(free_knots=True)
_SETTLED = 0.01  # the mean square of the change in the functions, over their variance
_LONGEST_LEAP = 10.0  # in standard errors
_MEMORY = 5  # sweeps from which the next is extrapolated


class Defaults(NamedTuple):
    """What the default stack is made of."""

    members: Sequence[Search | tuple]
    pilot: tuple[Search, Space] | None = None  # as in `Search`


_CHECKS: dict[str, Check] = {
    "run": lambda name, estimate, _: checked_estimate(name, estimate),
    "solve": lambda name, estimates, _: [checked_estimate(name, each) for each in estimates],
}


class Search(ABC):
    """Searches are small immutable settings. They see the data only through a `Likelihood`."""

    supports_approximate_loo = False  # whether leaving a row out has a closed form
    chooses_flexibility = True
    needs_rows = True  # or else a few passes that sum over them will do
    is_costly = False  # whether a pilot fit is cheaper than running it twice
    reweights_uneven_noise = False  # whether to weight rows by the inverse standard deviation

    # A search and a space that show the noise better than a penalty on the search's own space.
    pilot: tuple[Search, Space] | None = None

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        guard(cls, _CHECKS)

    @property
    def purpose(self) -> Purpose:
        """What a default space should be made for."""
        return Purpose()

    @abstractmethod
    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        """Estimate one function."""

    def solve(
        self, family: Family, space: Space, sample: Sample, rng: np.random.Generator
    ) -> list[Estimate]:
        """Estimate each of the family's functions."""
        return [estimate for _, estimate in backfit(self, family, space, sample, rng)]

    def with_default_members(self, default_members: Callable[[], Defaults]) -> Search:
        """The search with the default members in any `Stack` that has none."""
        return self


def backfit(
    search: Search, family: Family, space: Space, sample: Sample, rng: np.random.Generator
) -> list[tuple[Likelihood, Estimate]]:
    """Run a search on each function given the others, ending with the first, until they settle."""
    spaces = family.spaces(space)
    functions: list[tuple[Array, Array] | None] = [None] * len(spaces)
    results: dict[int, tuple[Likelihood, Estimate]] = {}

    def update(search: Search, index: int) -> None:
        one_family, one_sample = family.conditional(index, sample, functions)
        likelihood = one_family.likelihood(spaces[index], one_sample, search.purpose)
        if index and likelihood.design.basis(0.05).size == 1:  # a constant leaves nothing to search
            search = NAMED["penalty"]
        estimate = search.run(likelihood, rng).annotated(warnings=likelihood.design.warnings)
        results[index] = likelihood, estimate
        if sweep:
            mean, variance = Curve(estimate, sample.x).at_rows(lambda curve: curve.moments)
            functions[index] = mean, variance

    sweep = [*range(1, len(spaces)), 0] if len(spaces) > 1 or family.most_sweeps > 2 else []
    if not sweep or family.most_sweeps <= 2:
        update(search, 0)
    else:  # a search that is steady and quick brings the functions near first
        steady = (
            search
            if search.supports_approximate_loo and not search.chooses_flexibility
            else NAMED["penalty"]
        )
        update(steady, 0)
        has_settled = _settle(partial(update, steady), functions, family.most_sweeps)
    for index in 2 * sweep:
        update(search, index)
    if sweep and family.most_sweeps > 2 and not has_settled:
        warning = (
            "the predictors did not settle, since they are nearly confounded; parametrise the "
            "family so that they are nearer to orthogonal"
        )
        results[0] = results[0][0], results[0][1].annotated(warnings=[warning])
    return [results[index] for index in range(len(spaces))]


def _settle(
    update: Callable[[int], None], functions: list[tuple[Array, Array] | None], most: int
) -> bool:
    """Bring the functions to the fixed point of a sweep, and say whether they got there.

    Sweeps alone crawl where the predictors are correlated, so Anderson's method extrapolates them.
    """

    def sweep() -> Array:
        for index in [*range(1, len(functions)), 0]:
            update(index)
        return np.array(functions).transpose(1, 0, 2)

    point = sweep()[0]
    changes: list[Array] = []
    images: list[Array] = []
    for _ in range(most):
        image, variances = sweep()
        errors = np.sqrt(variances.mean(axis=1, keepdims=True))
        changes, images = [*changes[-_MEMORY:], image - point], [*images[-_MEMORY:], image]
        scaled = (np.array(changes) / errors).reshape(len(changes), -1)
        mix = np.linalg.lstsq(np.diff(scaled, axis=0).T, scaled[-1], rcond=1e-4)[0]
        leap = -np.tensordot(mix, np.diff(images, axis=0), 1)
        if np.sum(leap * changes[-1] / errors**2) < 0:  # far off, a sweep is not yet linear
            leap = 4 * changes[-1] * (np.sum(scaled[-1] * scaled[-2]) > 0)
        point = image + leap / max(np.sqrt(np.mean((leap / errors) ** 2)) / _LONGEST_LEAP, 1.0)
        functions[:] = zip(point, variances, strict=True)
        if (
            len(changes) > 2
            and max(np.mean((leap / errors) ** 2), np.mean(scaled[-1] ** 2)) < _SETTLED
        ):
            return True
    return False


def require_adaptable(likelihood: Likelihood, search: Search) -> AdaptableDesign:
    """The design, if its knots can move."""
    if not isinstance(likelihood.design, AdaptableDesign):
        raise InputError(
            f"search: {type(search).__name__} moves knots, and this space has none to move; use it "
            "with a spline, Triogram, ThinPlate, Tensor, Additive or ANOVA, or use this space with "
            "'fixed', 'penalty', 'local-gcv', 'adaptive', 'bayes' or 'l1'"
        )
    return likelihood.design


def fit_with_parameters(
    likelihood: Likelihood, basis: Basis, start: State | None = None, penalty: Penalty = NO_PENALTY
) -> tuple[Likelihood, State]:
    """Fit β and the family's own parameters in turn, until neither changes."""
    state = require_feasible(likelihood.fit(basis, start, penalty))
    for _ in range(20):
        fresh = likelihood.refresh(state)
        if fresh is likelihood:
            break
        likelihood, state = fresh, require_feasible(fresh.fit(basis, state, penalty))
    return likelihood, state


def require_feasible(state: State) -> State:
    if not math.isfinite(state.objective):
        raise InputError(
            f"space: no function in this {state.basis.describe()} has a finite likelihood; for a "
            "density give bounds or more knots, and for a regression try another link"
        )
    return state


def seeds(rng: np.random.Generator, count: int) -> list[int]:
    """One for each piece of work, so that results do not depend on who does which."""
    return list(rng.integers(2**63, size=count).tolist())


NAMED: dict[str, Search] = {}  # the package fills it, once every search is defined


def as_search(search: Search | str) -> Search:
    if isinstance(search, str):
        require_choice("search", search, NAMED)
        return NAMED[search]
    if not isinstance(search, Search):
        raise InputError(
            f"search must be a name such as 'stepwise' or an object such as Stepwise(), "
            f"not {search!r}"
        )
    return search
