"""Averaging any search over bootstrap samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from elm.errors import InputError, require_integer
from elm.likelihoods.base import Likelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.parallel import Advance, parallel_map
from elm.search._core.search import Defaults, Search, as_search, seeds
from elm.search.stepwise import Stepwise
from elm.spaces._core.sites import Purpose

_MOST_COMPONENTS = 400
_RUNAWAY = 1000.0  # times the usual variance


@dataclass(frozen=True)
class Bagging(Search):
    """Run a search on bootstrap samples, and average the fits.

    It steadies a search that picks one model. Bands come from the spread of the fits.

    Parameters
    ----------
    search : Search or str
    bags : int

    Examples
    --------
    >>> search = Bagging("stepwise", bags=100)
    """

    search: Search | str = field(default_factory=Stepwise)
    bags: int = 50

    is_costly = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "search", as_search(self.search))
        require_integer("bags", self.bags, 2, 100_000)

    @property
    def purpose(self) -> Purpose:
        return as_search(self.search).purpose

    def with_default_members(self, default_members: Callable[[], Defaults]) -> Self:
        return replace(self, search=as_search(self.search).with_default_members(default_members))

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        results = parallel_map(partial(self._bag, likelihood), seeds(rng, self.bags), "bagging")
        fitted = [result for result in results if not isinstance(result, InputError)]
        failures = [result for result in results if isinstance(result, InputError)]
        if len(fitted) < 2:
            raise failures[0]
        # Where a resample's maximum does not exist, its fit runs off and would swamp the mean.
        limit = _RUNAWAY * np.median([variance for _, variance in fitted])
        bags = [bag for bag, variance in fitted if not variance > limit]
        return Estimate.mixture(
            bags,
            np.ones(len(bags)),
            trace={"bag": list(range(len(bags))), "edf": [bag.edf for bag in bags]},
            notes={"search": f"{type(self.search).__name__} on {len(bags)} bootstrap samples"},
            warnings=(f"{len(failures)} bootstrap samples were left out: {failures[0]}",)
            if len(failures) > self.bags / 10
            else (),
            diagnostics={"failed": self.bags - len(bags)},
        )

    def _bag(
        self, likelihood: Likelihood, seed: int, advance: Advance
    ) -> tuple[Estimate, float] | InputError:
        """One bag, and the average variance of its fit."""
        rng, counts = np.random.default_rng(seed), likelihood.sample.counts
        drawn = rng.multinomial(max(round(counts.sum()), 2), counts / counts.sum()).astype(float)
        if (groups := likelihood.sample.groups) is not None:  # they are drawn whole
            count = groups.max() + 1
            drawn = counts * rng.multinomial(count, np.full(count, 1 / count))[groups]
        for column, codes in zip(likelihood.sample.columns, likelihood.sample.x.T, strict=True):
            # A level that was not drawn would take another's value.
            if column.levels and not column.is_group:
                drawn += counts * (np.bincount(codes.astype(int), drawn)[codes.astype(int)] == 0)
        advance(1.0)
        try:
            estimate = as_search(self.search).run(likelihood.reweighted(drawn), rng)
        except InputError as refusal:
            return refusal
        x = likelihood.sample.x
        variance = float(Curve(estimate, x[:: 1 + len(x) // 100]).moments[1].mean())
        # The spread between bags is the whole of the uncertainty, so each keeps only its mean.
        means = [replace(component, factor=None, spread=None) for component in estimate.components]
        if len(means) <= (most := max(_MOST_COMPONENTS // self.bags, 1)):
            return Estimate(tuple(means), estimate.weights), variance
        chosen = rng.choice(len(means), most, p=estimate.weights)
        return Estimate.of([means[k] for k in chosen]), variance
