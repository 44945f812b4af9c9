"""The likelihood of a `RowFamily`: one pass over the rows for each Newton step."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Protocol, Self, TypeVar

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import AnyFamily, Quadratic, State
from elm.likelihoods.iterative import NewtonLikelihood
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.numerics import Array
from elm.numerics.forms import Penalty
from elm.numerics.links import Link, as_link
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Design, Sums

_SEPARATED = 9.0  # a variance of eta, chosen by hand: ±2 sd span odds of 1:400 to 400:1
_MOST_LEVERAGE = 1.5  # chosen by hand


class AnyRowFamily(AnyFamily, Protocol):
    """What the likelihood needs of a `RowFamily`, which explains each."""

    has_normal_errors: bool

    @property
    def link(self) -> Link | str: ...
    @property
    def has_parameters(self) -> bool: ...
    def loglik(self, y: Array, eta: Array) -> Array: ...
    def unnormalised_loglik(self, y: Array, eta: Array) -> Array: ...
    def saturated(self, y: Array) -> Array: ...
    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]: ...
    def start(self, y: Array) -> Array: ...
    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self: ...


FamilyT = TypeVar("FamilyT", bound=AnyRowFamily)


def refreshed(family: FamilyT, sample: Sample, eta: Array, edf: float, rounds: int = 20) -> FamilyT:
    """The family with its own parameters settled at this eta; itself if they are already."""
    if not family.has_parameters:
        return family
    with np.errstate(all="ignore"):
        for _ in range(rounds):
            fresh = family.refresh(sample.y, eta, sample.mass, edf)
            if fresh is family:
                break
            gain = sample.mass @ (fresh.loglik(sample.y, eta) - family.loglik(sample.y, eta))
            if abs(gain) < 1e-6:
                break
            family = fresh
    return family


def left_out_variance(within: Array, between: Array, information: Array, leave_out: float) -> Array:
    """By how much eta moves, for each unit of its score, when a row of this information leaves.

    The variance within models gives the usual v / (1 − leverage). That between models counts to
    first order, and its leverage is capped, since at a jump it can be far above 1.
    """
    exact = within / np.maximum(1 - within * information, 1e-9)
    rest = leave_out * (within + between) - within
    return np.asarray(exact + rest / np.maximum(rest * information / _MOST_LEVERAGE, 1.0))


def shrinkage_factor(variance: Array) -> Array:
    """For a left-out eta. Under separation the score is zero, and only the variance shows it."""
    return np.asarray(1 / np.sqrt(1 + np.maximum(variance - _SEPARATED, 0) / _SEPARATED))


class RowLikelihood(NewtonLikelihood):
    """The `cache` of its states is eta at the rows."""

    family: AnyRowFamily

    def __init__(self, family: AnyRowFamily, design: Design, sample: Sample) -> None:
        super().__init__(family, design, sample)
        self.link = as_link(family.link)
        self._weights = sample.mass * (family.dispersion or 1.0)

    @cached_property
    def _saturated(self) -> Array:
        return self.family.saturated(self.sample.y)

    @cached_property
    def _rounding(self) -> float:  # type: ignore[override]
        return 1e-14 * float(self._weights @ np.abs(self._saturated))

    @cached_property
    def constant(self) -> float:  # type: ignore[override]
        if self.dispersion is None:
            return 0.0
        y, eta = self.sample.y, self.family.start(self.sample.y)
        # The weights of normal errors are precisions, of any size, and not copies.
        copies = self.sample.counts if self.family.has_normal_errors else self.sample.mass
        saturated = (
            self.family.loglik(y, eta) - self.family.unnormalised_loglik(y, eta) + self._saturated
        )
        return float(copies @ saturated)

    def typical_information(self) -> float:
        if self.is_quadratic:
            return self._total
        with np.errstate(all="ignore"):
            return float(self._weighted(self.family.start(self.sample.y))[1].sum())

    def _evaluate(self, basis: Basis, beta: Array) -> tuple[float, Array]:
        eta = self.design.values(basis, beta) + self.sample.offset
        return 2 * float(self._weights @ self._shortfalls(eta)), eta

    def _shortfalls(self, eta: Array) -> Array:
        """How far each row's log-likelihood lies below its greatest."""
        return self._saturated - self.family.unnormalised_loglik(self.sample.y, eta)

    def _weighted(self, eta: Array) -> tuple[Array, Array]:
        score, information = self.family.derivatives(self.sample.y, eta)
        return self._weights * score, self._weights * information

    def _derivatives(self, basis: Basis, cache: Array) -> tuple[Array, Array]:
        return self.design.normal_equations(basis, *self._weighted(cache))

    def _starts(self, basis: Basis, start: State | None, penalty: Penalty) -> Iterator[Array]:
        if start is not None and start.basis is basis:
            yield start.beta
        elif start is not None and start.cache is not None:
            yield self._step_from(start.cache, basis, penalty)
        guess = self.family.start(self.sample.y)
        yield self._step_from(guess, basis, penalty, with_score=False)
        yield np.average(guess - self.sample.offset, weights=self.sample.mass) * basis.constant

    def _step_from(
        self, eta: Array, basis: Basis, penalty: Penalty, with_score: bool = True
    ) -> Array:
        """Newton's step from an eta that need not lie in the basis, or just its projection."""
        score, weights = self._weighted(eta)
        values = weights * (eta - self.sample.offset)
        if with_score:
            values = values + score
        information, projection = self.design.normal_equations(basis, values, weights)
        return Quadratic(basis, information, projection, 0.0).minimise(penalty).beta

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        with np.errstate(all="ignore"):
            return self.design.sums(*self._weighted(state.cache)).condensed(additions)

    def _candidate_sums(self, state: State, additions: Additions) -> tuple[Array, ...]:
        if additions.summed is None:
            return super()._candidate_sums(state, additions)
        return state.information, *self._summed(state, additions.summed)

    def _summed(
        self, state: State, summed: Callable[[Sums], tuple[Array, ...]]
    ) -> tuple[Array, ...]:
        with np.errstate(all="ignore"):
            return summed(self.design.sums(*self._weighted(state.cache)))

    def refresh(self, state: State) -> Self:
        if not self.family.has_parameters or state.cache is None:
            return self
        family = refreshed(self.family, self.sample, state.cache, self.edf(state), rounds=1)
        return self if family is self.family else self.bound_to(family, self.sample)

    def settled_at(self, estimate: Estimate) -> Self:
        if not self.family.has_parameters:
            return self
        eta = Curve(estimate, self.sample.x, self.link, self.sample.offset).eta_at_rows()
        return self.bound_to(refreshed(self.family, self.sample, eta, estimate.edf), self.sample)

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        curve = Curve(estimate, self.sample.x, self.link, self.sample.offset)
        if not leave_out:
            return curve.at_rows(lambda part: [part.mean()])[0]
        eta, within, between = curve.at_rows(Curve.link_spreads)
        score, information = self.family.derivatives(self.sample.y, eta)
        is_free = self.dispersion is None
        pull = self.sample.unit_mass / estimate.dispersion if is_free else self.sample.influence
        eta = eta - pull * score * left_out_variance(within, between, pull * information, leave_out)
        if self.link.limit < np.inf:
            level = np.average(self.family.start(self.sample.y), weights=self.sample.mass)
            eta = level + (eta - level) * shrinkage_factor(within + between)
        return self.link.mean(self.link.bounded(eta))

    def losses(self, predicted: Array) -> Array:
        eta = self.link.bounded(self.link.eta(predicted))
        return 2 * (self.family.dispersion or 1.0) * self._shortfalls(eta)

    def component(self, state: State) -> Component:
        component = super().component(state)
        if self.dispersion is None and not self.family.has_normal_errors:  # Pearson's estimate
            eta = self.design.values(state.basis, state.beta) + self.sample.offset
            score, information = self._weighted(eta)
            pearson = np.sum(score**2 / np.maximum(information, 1e-300))
            component.dispersion = self.scale(float(pearson), component.edf)
        return component
