"""The likelihood of so many rows that a pass over them costs more than all of the algebra.

A pass gives the deviance's expansion around one β. That serves every λ whose fit stays near, and a
sample of the rows tells whether it did. So choosing λ takes a handful of passes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self, cast

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import EXACT, ROUGH, AnyFamily, Quadratic, State, in_space
from elm.likelihoods.rows import AnyRowFamily, RowLikelihood, refreshed
from elm.numerics import Array
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.numerics.rows import Rows, blocks
from elm.parallel import added, thread_map
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Design

MANY_ROWS = 100_000  # from which rows in memory are treated so too
_EXAMINED = 10_000  # rows
_MOST_PASSES = 40  # for one fit
_LONGEST_STEP = 3.0  # in eta, under a link that is not the identity
# In deviance: the error of an expansion that compares models, and the gain of a last step.
_NEAR, _SETTLED = 0.3, 0.1


class _Expansion(NamedTuple):
    beta: Array
    deviance: float
    quadratic: Quadratic
    rows: Rows  # the basis at the rows that are examined


class StreamedLikelihood(RowLikelihood):
    def __init__(
        self, family: AnyRowFamily, design: Design, sample: Sample, is_quadratic: bool
    ) -> None:
        super().__init__(family, design, sample)
        self.is_quadratic, self.n = is_quadratic, sample.n * sample.scale
        self._weights, self._total = self._weights * sample.scale, self._total * sample.scale
        some = sample.thinned(_EXAMINED)
        # As in least squares, β leaves out the level of y, which would cost the sums their digits.
        self._centre = float(np.mean(some.y - some.offset)) if is_quadratic else 0.0
        mass = some.mass * (self._total / some.mass.sum())
        self._some = replace(some, mass=mass, offset=some.offset + self._centre)
        self._last: _Expansion | None = None

    def _expand(self, basis: Basis, beta: Array) -> _Expansion:
        sample, sums = self.sample, partial(_sums, self.family, basis, self.final_beta(basis, beta))
        if sample.whole is not None:
            deviance, information, score = sample.whole.total(sums)
        else:
            parts = blocks(len(sample.x), 4 * basis.entries)
            deviance, information, score = added(thread_map(lambda k: sums(sample.rows(k)), parts))
        quadratic = Quadratic.around(basis, beta, float(deviance), information, score)
        quadratic = quadratic._replace(floor=1e-12 * abs(quadratic.constant))
        return _Expansion(beta, float(deviance), quadratic, basis.at(self._some.x))

    def _first(self, basis: Basis, penalty: Penalty) -> _Expansion:
        """The last expansion, or one near it in this basis, or a few steps on a sample."""
        if self._last is not None and self._last.quadratic.basis is basis:
            return self._last
        some, rows = self._some, basis.at(self._some.x)
        eta, mass = self.family.start(some.y), some.mass * (self.family.dispersion or 1.0)
        if self._last is not None:
            eta = self._last.rows @ self._last.beta + some.offset
        for _ in range(1 if self.is_quadratic or self._last else 4):
            score, weights = self.family.derivatives(some.y, eta)
            values = mass * (score * (self._last is None) + weights * (eta - some.offset))
            information = basis.matrix_form.gram(rows, mass * weights, basis.width)
            beta = Quadratic(basis, information, rows.project(values), 0.0).minimise(penalty).beta
            eta = rows @ beta + some.offset
        if not math.isfinite((first := self._expand(basis, beta)).deviance):
            level = np.average(self.family.start(some.y) - some.offset, weights=some.mass)
            first = self._expand(basis, level * basis.constant)
        self._last = first
        return first

    def _error(self, around: _Expansion, beta: Array) -> float:
        """About how far the expansion misses the deviance at β, if no errors cancel."""
        if self.is_quadratic:
            return 0.0
        y, eta = self._some.y, around.rows @ around.beta + self._some.offset
        step, (score, weights) = around.rows @ (beta - around.beta), self.family.derivatives(y, eta)
        loglik = self.family.unnormalised_loglik
        gain = loglik(y, eta + step) - loglik(y, eta)
        misses = np.abs(gain - step * (score - weights * step / 2))
        return 2 * (self.family.dispersion or 1.0) * float(self._some.mass @ misses)

    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        with np.errstate(all="ignore"):
            around = self._first(basis, penalty)
            for _ in range(_MOST_PASSES):
                state = around.quadratic.minimise(penalty)
                if self._is_trusted(around, state, tolerance):
                    return state
                if (nearer := self._towards(around, state.beta, penalty)) is None:
                    break
                around = self._last = nearer
        state.converged = False
        return state

    def _is_trusted(self, around: _Expansion, state: State, tolerance: float) -> bool:
        if self.is_quadratic:
            return True
        scale = self.scale(around.deviance, 0)
        if tolerance < ROUGH:
            return state.factor.squared_norm(state.beta - around.beta) < _SETTLED * scale
        # A model that is far worse than the last need only be known to be so.
        loss = max(state.deviance - around.deviance - _NEAR * len(state.beta) * scale, 0.0)
        return self._error(around, state.beta) < _NEAR * (scale + loss)

    def _towards(self, around: _Expansion, beta: Array, penalty: Penalty) -> _Expansion | None:
        """Newton's step, halved until it gains."""

        def objective(expansion: _Expansion) -> float:
            return expansion.deviance + float(penalty.lam @ (penalty.rows @ expansion.beta) ** 2)

        step, slack = beta - around.beta, _SETTLED * self.scale(around.deviance, 0)
        if self.link.limit < np.inf:
            step = step / max(np.abs(around.rows @ step).max() / _LONGEST_STEP, 1.0)
        trials = (self._expand(around.quadratic.basis, around.beta + step / 2**k) for k in range(8))
        return next((each for each in trials if objective(each) < objective(around) + slack), None)

    def deviance(self, basis: Basis, beta: Array) -> float:
        if self.sample.whole is None:
            return super().deviance(basis, beta)
        with np.errstate(all="ignore"):
            return self._expand(basis, beta).deviance

    def quadratic(self, basis: Basis, beta: Array) -> Quadratic:
        last = self._last
        with np.errstate(all="ignore"):
            is_known = last is not None and last.quadratic.basis is basis
            if not (last and is_known and self._error(last, beta) < self.scale(last.deviance, 0)):
                last = self._last = self._expand(basis, beta)
        return last.quadratic

    def final_beta(self, basis: Basis, beta: Array) -> Array:
        return beta + self._centre * basis.constant

    def refresh(self, state: State) -> Self:
        """The family's parameters come from the sample, and stay if that can hardly tell."""
        if not self.family.has_parameters:
            return self
        y, eta = self.sample.y, self.design.values(state.basis, state.beta) + self.sample.offset
        family = refreshed(self.family, self.sample, eta, self.edf(state) / self.sample.scale)
        gain = self.sample.mass @ (family.loglik(y, eta) - self.family.loglik(y, eta))
        return self.bound_to(family, self.sample) if abs(gain) > 1 else self

    def bound_to(self, family: AnyFamily, sample: Sample, design: Design | None = None) -> Self:
        family, design = cast(AnyRowFamily, family), design or self.design
        return in_space(type(self)(family, design, sample, self.is_quadratic), self.space)


def _sums(family: AnyRowFamily, basis: Basis, beta: Array, block: Sample) -> tuple[Array, ...]:
    """The deviance, the information and the score."""
    rows, mass = basis.at(block.x), block.mass * (family.dispersion or 1.0)
    with np.errstate(all="ignore"):
        eta = rows @ beta + block.offset
        shortfalls = family.saturated(block.y) - family.unnormalised_loglik(block.y, eta)
        score, weights = family.derivatives(block.y, eta)
        information = basis.matrix_form.gram(rows, mass * weights, basis.width)
        return 2 * mass @ shortfalls, information, rows.project(mass * score)
