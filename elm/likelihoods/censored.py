"""The log-density's likelihood when some observations are known only to lie in an interval."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from elm.likelihoods.base import State
from elm.likelihoods.density import DensityLikelihood
from elm.likelihoods.exponential import Integrand
from elm.likelihoods.iterative import NewtonLikelihood
from elm.model.cumulative import Cumulative
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array, exponential
from elm.numerics.forms import Penalty
from elm.numerics.links import LOG
from elm.numerics.points import distinct_rows
from elm.numerics.rows import to_band
from elm.spaces._core.basis import Basis

_MOST_CUTS = 300  # more distinct limits than this are rounded to quantiles of themselves
_CELLS = 200  # of equal probability, over which a draw of the density is summed
_DRAWS = 200


class Intervals(NamedTuple):
    cuts: Array  # all finite limits
    limits: Array  # (2, intervals), distinct
    mass: Array
    is_exact: Array  # for each row of the sample


class CensoredLikelihood(NewtonLikelihood, DensityLikelihood):
    """Each interval adds the log of its probability. y holds the limits, equal for an exact row."""

    @cached_property
    def _intervals(self) -> Intervals:
        limits = self.design.frame.axes[0](self.sample.y)
        finite = np.isfinite(limits) & (limits[:, :1] < limits[:, 1:])
        cuts = np.unique(limits[finite])
        if len(cuts) > _MOST_CUTS:
            cuts = cuts[np.linspace(0, len(cuts) - 1, _MOST_CUTS).astype(int)]
            limits[finite] = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, limits[finite])]
        is_exact = limits[:, 0] == limits[:, 1]
        kept = ~is_exact & (self.sample.mass > 0)
        distinct, index = distinct_rows(limits[kept])
        mass = np.bincount(index, self.sample.mass[kept])
        return Intervals(cuts, distinct.T, mass, is_exact)

    @cached_property
    def constant(self) -> float:  # type: ignore[override]
        # The integrand has the total as a factor, and so has each interval's share of it.
        return super().constant - float(self._intervals.mass.sum() * np.log(self._total))

    def _events(self) -> Array:
        return self.sample.mass * self._intervals.is_exact

    def _integrand(self, basis: Basis, cuts: Array | None = None) -> Integrand:
        limits = self._intervals.cuts
        return super()._integrand(basis, limits if cuts is None else np.concatenate((limits, cuts)))

    def _shares(self, integrand: Integrand, masses: Array) -> tuple[Array, Array, Array]:
        """The nodes' order, their range in each interval, and its share of the integral."""
        places, reaches = integrand.rule.points[:, 0].copy(), integrand.rule.reaches
        # A tail starts at the last cut, and its nodes must sort beyond that.
        places[len(places) - 2 * len(reaches) :] += 1e-9 * np.sign(reaches).repeat(2)
        order = np.argsort(places, kind="stable")
        ranges = np.searchsorted(places[order], self._intervals.limits)
        if not ranges.size:
            return order, ranges, np.zeros(0)
        padded = np.append(masses[order], 0.0)
        return order, ranges, np.add.reduceat(padded, ranges.T.ravel())[::2]

    def _expected(self, integrand: Integrand, masses: Array) -> Array:
        """Each interval's observations, spread over its nodes as the density is."""
        order, (first, stop), shares = self._shares(integrand, masses)
        rates = self._intervals.mass / shares
        opened = np.bincount(first, rates, len(masses) + 1)
        closed = np.bincount(stop, rates, len(masses) + 1)
        expected = np.empty(len(masses))
        expected[order] = np.maximum(np.cumsum(opened - closed)[:-1], 0) * masses[order]
        return expected

    def _evaluate(self, basis: Basis, beta: Array) -> tuple[float, Array]:
        linear, integrand = self._terms(basis)
        masses = integrand.place_nodes(beta)
        intervals = self._intervals.mass @ np.log(self._shares(integrand, masses)[2])
        return exponential.deviance(linear, masses, beta) - 2 * float(intervals), masses

    def _derivatives(self, basis: Basis, cache: Array) -> tuple[Array, Array]:
        """The observed information, with its negative weights at single nodes set to zero."""
        linear, integrand = self._terms(basis)
        masses = cache
        order, (first, stop), shares = self._shares(integrand, masses)
        # Sum the basis over the cells between limits, then over each interval's cells.
        starts = np.union1d(first, stop)
        cells = np.empty(len(masses), int)
        cells[order] = np.searchsorted(starts, np.arange(len(masses)), side="right")
        columns, values, size = integrand.rows
        sums = np.bincount(
            (cells[:, None] * size + columns).ravel(),
            (values * masses[:, None]).ravel(),
            (len(starts) + 1) * size,
        )
        running = sums.reshape(-1, size).cumsum(axis=0)
        before, through = (running[np.searchsorted(starts, end)] for end in (first, stop))
        means = (through - before) / shares[:, None]
        excess = masses - self._expected(integrand, masses)
        information = integrand.rows.gram(np.maximum(excess, 1e-4 * masses), basis.size)
        information += to_band((means.T * self._intervals.mass) @ means, basis.size)
        return information, linear - integrand.rows.project(excess)

    def _starts(self, basis: Basis, start: State | None, penalty: Penalty) -> Iterator[Array]:
        integrand = self._terms(basis)[1]
        return integrand.starts(start, self._guesses(integrand))

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """The density of an exact row, and the probability of an interval."""
        sample = self.sample
        predicted = super().predicted(estimate, leave_out)
        wide = sample.y[:, 0] < sample.y[:, 1]
        support = self.design.support
        assert support is not None
        cumulative = Cumulative(estimate, (sample.x[0, 0], sample.x[-1, 0]), support.bounds[0])
        low, high = (np.exp(cumulative(limit)) for limit in sample.y[wide].T)
        predicted[wide] = np.maximum(high - low, 1e-16)
        if leave_out:
            variances = leave_out * _log_variances(estimate, cumulative, sample.y[wide])
            predicted[wide] *= np.exp(-variances * sample.influence[wide])
        return predicted


def _log_variances(estimate: Estimate, cumulative: Cumulative, intervals: Array) -> Array:
    """The variance of the log of each interval's probability, from draws of the density."""
    edges = np.unique(cumulative.inverse(np.log(np.linspace(1e-5, 1 - 1e-5, _CELLS))))
    curve = Curve(estimate, (edges[1:, None] + edges[:-1, None]) / 2, LOG)
    densities = curve.draws(_DRAWS, np.random.default_rng(0), linearised=True)
    running = np.cumsum(densities * np.diff(edges), axis=1)
    running = np.pad(running / running[:, -1:], ((0, 0), (1, 0)))
    limits, index = distinct_rows(np.searchsorted(edges, intervals))
    first = np.clip(limits[:, 0] - 1, 0, len(edges) - 2)
    stop = np.clip(limits[:, 1], first + 1, len(edges) - 1)
    shares = running[:, stop] - running[:, first]
    return np.asarray((shares.var(axis=0) / shares.mean(axis=0) ** 2)[index])
