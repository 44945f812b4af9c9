"""The likelihood of normal noise that is autoregressive in time: least squares, whitened."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from elm.errors import InputError
from elm.inputs import Sample
from elm.likelihoods.base import Likelihood, State
from elm.likelihoods.least_squares import LeastSquares
from elm.likelihoods.rows import AnyRowFamily
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Design, Sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DEPENDENT = (
    "search: this search leaves out or resamples rows, which needs them to be independent; with "
    "correlated noise use 'penalty', 'adaptive', 'stepwise', 'rjmcmc' or 'bayes'"
)


def gaps(times: Array, groups: Array | None) -> tuple[Array, Array]:
    """Each row's predecessor in its group, and the time since, in median gaps; ∞ for the first."""
    groups = np.zeros(len(times)) if groups is None else groups
    order = np.lexsort((times, groups))
    previous, since = np.arange(len(times)), np.empty(len(times))
    steps = np.where(np.diff(groups[order]) == 0, np.diff(times[order]), np.inf)
    usual = np.median(steps[steps < np.inf]) if (steps < np.inf).any() else 1.0
    previous[order[1:]], since[order] = order[:-1], np.r_[np.inf, steps / (usual or 1.0)]
    return previous, since


def whitening(previous: Array, since: Array, rho: float, mass: Array) -> tuple[csr_array, float]:
    """The matrix that makes the noise independent, and the log of its determinant for unit masses.

    The correlation after a gap is ρ to its power, so that over uneven gaps it is still Markov's.
    """
    from scipy.sparse import csr_array

    carried = abs(rho) ** since * (np.cos(np.pi * np.minimum(since, 1e9)) if rho < 0 else 1.0)
    fresh, rows, roots = np.sqrt(1 - carried**2), np.arange(len(since)), np.sqrt(mass)
    values = np.r_[roots, -carried * roots[previous]] / np.r_[fresh, fresh]
    matrix = csr_array((values, (np.r_[rows, rows], np.r_[rows, previous])))
    matrix.eliminate_zeros()
    return matrix, -float(np.log(fresh).sum())


class _WhitenedSums(Sums):
    def __init__(self, design: Design, whitening: csr_array, y: Array) -> None:
        super().__init__(design, whitening @ y, None)
        self.whitening = whitening

    def matrix(self, basis: Basis) -> csr_array:
        return self.whitening @ self.design.remembered(basis).sparse()

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        matrix = self.matrix(basis)
        return basis.matrix_form.of_sparse(matrix.T @ matrix, basis.width), matrix.T @ self.values


class CorrelatedLeastSquares(LeastSquares):
    def __init__(self, family: AnyRowFamily, design: Design, sample: Sample, rho: float) -> None:
        super().__init__(family, design, sample)
        assert sample.times is not None
        matrix, self._log_det = whitening(*gaps(sample.times, sample.groups), rho, sample.mass)
        self._whitened = _WhitenedSums(design, matrix, sample.y - sample.offset - self._centre)
        self._squares = float(self._whitened.values @ self._whitened.values)

    @cached_property
    def _sums(self) -> Sums:
        return self._whitened

    def loglik(self, deviance: float, spent: float = 0.0) -> float:
        return super().loglik(deviance, spent) + self._log_det

    def _candidate_sums(self, state: State, additions: Additions) -> tuple[Array, ...]:
        sums = self._whitened
        old = sums.matrix(state.basis)
        new = sums.whitening @ additions.rows(self.design.points).sparse()
        scores = new.T @ (sums.values - old @ state.beta)
        return state.information, (old.T @ new).toarray(), scores, (new * new).sum(axis=0)

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        """An approximation with independent rows. Copying the points marks it as inexact."""
        weights = self.sample.mass * float(np.mean((self._whitened.whitening.sum(axis=1)) ** 2))
        fitted = self.design.values(state.basis, state.beta)
        residuals = self._whitened.values - self._whitened.whitening @ fitted
        return self.design.points.copy(), self._whitened.whitening.T @ residuals, weights

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        if leave_out:
            raise InputError(_DEPENDENT)
        return super().predicted(estimate)

    def reweighted(self, counts: Array) -> Likelihood:
        raise InputError(_DEPENDENT)
