"""The likelihood Σ g(xᵢ) − ∫ exp g dμ, which log-densities and log-hazards share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from elm.likelihoods.base import EXACT, Likelihood, Quadratic, State, require_beta, require_penalty
from elm.numerics import Array, exponential
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.numerics.shapes import refuse_length
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Quadrature, Sums


class Integrand:
    """A basis at the nodes of a rule, ready for the integral of exp(B β) and its derivatives."""

    __slots__ = ("arrays", "basis", "rows", "rule")

    def __init__(self, basis: Basis, rule: Quadrature, total: float = 1.0) -> None:
        self.basis, self.rule = basis, rule
        self.rows = basis.rows(rule.points)
        tails = self.rows.values[len(rule.points) - 2 * len(rule.reaches) :].copy()
        self.arrays = self.rows.columns, self.rows.values, total * rule.weights, tails, rule.reaches

    def place_nodes(self, beta: Array) -> Array:
        """Move the tails' nodes in `rows` to suit β, and give each node's share of the integral."""
        if len(beta) != self.rows.size:
            refuse_length("beta", len(beta), self.rows.size, "function of the basis")
        return exponential.node_masses(*self.arrays, beta)

    def add_barrier(self, beta: Array, information: Array, score: Array) -> float:
        """See `exponential.barrier`."""
        return exponential.barrier(self.rows.columns, *self.arrays[3:], beta, information, score)

    def points(self, beta: Array) -> Array:
        """Where the nodes are, those of the tails included."""
        columns, _, _, tails, reaches = self.arrays
        points = self.rule.points.copy()
        for t, reach in enumerate(reaches.tolist()):
            slope = exponential.tail_line(columns, tails, reaches, beta, t)[1]
            _, mean, spread = exponential.exponential_tail(slope, abs(reach))
            node = len(points) - 2 * (len(reaches) - t)
            sign = 1 if reach > 0 else -1
            points[node + 1, 0] = points[node, 0] + sign * (mean + spread)
            points[node, 0] += sign * (mean - spread)
        return points

    def starts(self, start: State | None, guesses: Iterator[Array]) -> Iterator[Array]:
        """Coefficients that resemble the function of `start`, then each guess at the nodes."""
        arrays, sizes = self.arrays[:3], (self.basis.size, self.basis.width)
        if start is not None and start.objective < np.inf:
            if start.basis is self.basis:
                require_beta(self.basis, start.beta)
                yield start.beta
            else:
                previous = start.basis.rows(self.rule.points) @ start.beta
                yield exponential.resembling(*arrays, previous, *sizes)
        for guess in guesses:
            yield exponential.resembling(*arrays, guess, *sizes)


class ExponentialLikelihood(Likelihood):
    """The data enter through one sum, so after the sort a refit does not depend on n."""

    # With less, g could vary so much between neighbouring nodes that the rule would miss its mass.
    least_penalty = 0.5
    _last: tuple[Array, Integrand] | None = None

    @abstractmethod
    def _events(self) -> Array:
        """The weight of g at each row."""

    @abstractmethod
    def _integrand(self, basis: Basis, cuts: Array | None = None) -> Integrand: ...

    @abstractmethod
    def _guesses(self, integrand: Integrand) -> Iterator[Array]:
        """Rough values of g at the nodes, best first, one of which is integrable."""

    @cached_property
    def _sums(self) -> Sums:
        return self.design.sums(self._events())

    def _terms(self, basis: Basis) -> tuple[Array, Integrand]:
        """Σ events · B(xᵢ), and the integrand. Those of the last basis are remembered."""
        last = self._last
        if last is None or last[1].basis is not basis:
            last = self._last = self._sums.normal_equations(basis)[1], self._integrand(basis)
        return last

    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        linear, integrand = self._terms(basis)
        require_penalty(penalty, len(linear))
        (columns, values, _), lam = penalty
        best = None
        for beta in integrand.starts(start, self._guesses(integrand)):
            result = exponential.maximise(
                linear, *integrand.arrays, columns, values, lam, beta, basis.width, tolerance
            )
            state = State(basis, *result, len(lam) > 0)
            if state.converged:
                return state
            if best is None or state.objective < best.objective:
                best = state
        assert best is not None
        return best

    def deviance(self, basis: Basis, beta: Array) -> float:
        require_beta(basis, beta)
        linear, integrand = self._terms(basis)
        wall = integrand.add_barrier(beta, np.zeros((0, 1)), beta[:0])
        return exponential.deviance(linear, integrand.place_nodes(beta), beta) + wall

    def quadratic(self, basis: Basis, beta: Array) -> Quadratic:
        linear, integrand = self._terms(basis)
        masses = integrand.place_nodes(beta)
        information = integrand.rows.gram(masses, basis.width)
        score = linear - integrand.rows.project(masses)
        wall = integrand.add_barrier(beta, information, score)
        deviance = exponential.deviance(linear, masses, beta) + wall
        return Quadratic.around(basis, beta, deviance, information, score)

    def _expected(self, integrand: Integrand, masses: Array) -> Array | float:
        """The events at each node that the rows do not place exactly."""
        return 0.0

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        rows, events, zeros = self._sums.condensed(additions)
        integrand = self._integrand(state.basis, additions.cuts)
        masses = integrand.place_nodes(state.beta)
        return (
            np.concatenate((rows, integrand.points(state.beta))),
            np.concatenate((events, self._expected(integrand, masses) - masses)),
            np.concatenate((zeros, masses)),
        )
