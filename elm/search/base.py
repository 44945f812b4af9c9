"""The contract of a search: how much flexibility g gets, and where."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from elm.errors import InputError
from elm.families.base import Family, Purpose
from elm.families.likelihood import NO_PENALTY, Likelihood, Penalty, State
from elm.fits.curve import Curve
from elm.fits.estimate import Estimate
from elm.inputs import Sample
from elm.numerics import Array
from elm.spaces.base import AdaptableDesign, Basis, Space

MOVES_KNOTS = Purpose(free_knots=True)
_SWEEPS = 2  # over a family's further functions


class Search(ABC):
    """Searches are small immutable settings. They see the data only through a `Likelihood`."""

    is_smooth_in_data = False  # whether leaving a row out has a closed form, so needs no folds
    chooses_flexibility = True
    is_costly = False  # whether a pilot fit is cheaper than running it twice
    evens_noise = False  # whether rows are first given less weight where the noise is larger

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
        return [estimate for _, estimate in cycle(self, family, space, sample, rng)]

    def completed(self, default_members: Callable[[], Any]) -> Search:
        """The search with the default members in any `Stack` that has none."""
        return self


def cycle(
    search: Search, family: Family, space: Space, sample: Sample, rng: np.random.Generator
) -> list[tuple[Likelihood, Estimate]]:
    """Run a search on each function given the others, ending with the first."""
    spaces = family.spaces(space)
    functions: list[tuple[Array, Array] | None] = [None] * len(spaces)
    results: dict[int, tuple[Likelihood, Estimate]] = {}
    for index in [0, *[*range(1, len(spaces)), 0] * _SWEEPS * (len(spaces) > 1)]:
        own_family, own_sample = family.conditional(index, sample, functions)
        likelihood = own_family.likelihood(spaces[index], own_sample, search.purpose)
        estimate = search.run(likelihood, rng).annotated(warnings=likelihood.design.warnings)
        results[index] = likelihood, estimate
        if len(spaces) > 1:
            mean, variance = Curve(estimate, sample.x).along(lambda curve: curve.moments)
            functions[index] = mean, variance
    return [results[index] for index in range(len(spaces))]


def adaptable(likelihood: Likelihood, search: Search) -> AdaptableDesign:
    """The design, if its knots can move."""
    if not isinstance(likelihood.design, AdaptableDesign):
        raise InputError(
            f"search: {type(search).__name__} moves knots, and this space has none to move; use it "
            "with a spline, Triogram or Additive, or use this space with 'fixed', 'penalty', "
            "'local-gcv', 'adaptive', 'bayes' or 'l1'"
        )
    return likelihood.design


def settle(
    likelihood: Likelihood, basis: Basis, start: State | None = None, penalty: Penalty = NO_PENALTY
) -> tuple[Likelihood, State]:
    """Fit β and the family's own parameters in turn, until neither changes."""
    state = feasible(likelihood.fit(basis, start, penalty))
    for _ in range(20):
        fresh = likelihood.refresh(state)
        if fresh is likelihood:
            break
        likelihood, state = fresh, feasible(fresh.fit(basis, state, penalty))
    return likelihood, state


def feasible(state: State) -> State:
    if not math.isfinite(state.objective):
        raise InputError(
            f"space: no function in this {state.basis.describe()} has a finite likelihood; for a "
            "density give bounds or more knots, and for a regression try another link"
        )
    return state


def seeds(rng: np.random.Generator, count: int) -> list[int]:
    """One for each piece of work, so that results do not depend on who does which."""
    return rng.integers(2**63, size=count).tolist()
