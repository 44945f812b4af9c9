"""A hazard's likelihood when its baseline may have any shape within each bin of time.

With that shape maximised out, the likelihood has two factors. Who had each event, of those at
risk at that very time, is Cox's partial likelihood, with Efron's rule for ties. How many events
each bin had is Poisson. If the baseline has a free level in each bin, the second factor says
nothing about the covariates, and their coefficients and standard errors are Cox's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self, cast

import numpy as np

from elm.families._core.risk_sets import RiskSets
from elm.inputs import Sample
from elm.likelihoods.base import State, in_space
from elm.likelihoods.rows import AnyRowFamily, RowLikelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.jit import kernel
from elm.numerics.links import LOG
from elm.numerics.rows import blocks, to_band
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Design

# Efron's rule has a term for each tied event. Beyond this many the midpoint rule takes their sum,
# with a relative error of about 1 / (24 × 200²) if half of a risk set fails at once.
_MOST_TIED = 200
_LEAST_SHARE = 1e-150  # of a risk set in its bin; the inverse square of less would overflow


class _Risks(NamedTuple):
    """What the likelihood and its derivatives share."""

    rates: Array  # mass × exp η, for each row
    shares: Array  # the same, over its sum in the row's bin
    totals: Array  # the expected number of events in each bin
    denominators: Array  # of each of Efron's terms, as a sum of `shares`


class PartialLikelihood(RowLikelihood):
    """Each row lies between two `edges`. y holds its event, exposure, entry and stop."""

    def __init__(
        self, family: AnyRowFamily, design: Design, sample: Sample, edges: Sequence[float]
    ) -> None:
        super().__init__(family, design, sample)
        event, exposure, entry, stop = sample.y.T
        bins = np.searchsorted(edges, stop)
        self._events, self._exposure, self._bins = sample.mass * event, exposure.copy(), bins
        self._bin_events = np.bincount(bins, self._events)
        self._sets = sets = RiskSets(entry, stop, self._events, edges)

        # Of d tied events, the kth sees a risk set that lacks k / d of them all.
        tied = np.maximum(sets.failing(sample.counts).round(), 1)
        terms = np.minimum(tied, _MOST_TIED).astype(int)
        self._term_times = times = np.repeat(np.arange(len(terms)), terms)
        ranks = np.arange(len(times)) - (terms.cumsum() - terms)[times]
        self._gone = (ranks + 0.5) / terms[times] - 0.5 / tied[times]
        self._term_events = (sets.failing(sample.mass) / terms)[times]
        time_bins = np.empty(len(terms), int)
        time_bins[sets.failed_at] = bins[sets.failed]
        self._term_bins = time_bins[times]

    def _risks(self, eta: Array) -> _Risks:
        rates, sets = self.sample.mass * LOG.mean(eta), self._sets
        shares = rates / np.maximum(np.bincount(self._bins, rates), 1e-300)[self._bins]
        failing = sets.failing(shares)
        at_risk = np.maximum(sets.at_risk(shares), failing)  # which rounding may have lost
        denominators = at_risk[self._term_times] - self._gone * failing[self._term_times]
        return _Risks(rates, shares, np.bincount(self._bins, rates * self._exposure), denominators)

    def _evaluate(self, basis: Basis, beta: Array) -> tuple[float, Array]:
        eta = self.design.values(basis, beta)
        risks, failed, seen = self._risks(eta), self._sets.failed, self._bin_events > 0
        if not risks.denominators.min() > _LEAST_SHARE:
            return np.inf, eta
        cox = self._events[failed] @ np.log(risks.shares[failed] / self._events[failed])
        cox -= self._term_events @ np.log(risks.denominators)
        poisson = self._bin_events[seen] @ np.log(risks.totals[seen]) - risks.totals.sum()
        return -2 * float(cox + poisson), eta

    def _expected(self, risks: _Risks) -> Array:
        """Each row's expected events, given how many there were at each time."""
        sets, jumps = self._sets, self._term_events / risks.denominators
        hazards = sets.while_at_risk(np.bincount(self._term_times, jumps))
        hazards[sets.failed] -= np.bincount(self._term_times, jumps * self._gone)[sets.failed_at]
        return np.asarray(risks.shares * np.maximum(hazards, 0.0))

    def _score_and_weights(self, risks: _Risks) -> tuple[Array, Array]:
        expected, poisson = self._expected(risks), risks.rates * self._exposure
        ratios = (self._bin_events / np.maximum(risks.totals, 1e-300))[self._bins]
        weights = np.divide(expected, ratios, poisson.copy(), where=ratios > 0)
        return self._events - expected + (ratios - 1) * poisson, weights

    def _weighted(self, eta: Array) -> tuple[Array, Array]:
        """The information is that of a known shape, so it is enough to rank or propose moves."""
        return self._score_and_weights(self._risks(eta))

    def _candidate_sums(self, state: State, additions: Additions) -> tuple[Array, ...]:
        """All of them with the information of `_weighted`."""
        if additions.summed is not None:
            state = replace(state, information=super()._derivatives(state.basis, state.cache)[0])
        return super()._candidate_sums(state, additions)

    def _derivatives(self, basis: Basis, cache: Array) -> tuple[Array, Array]:
        risks = self._risks(cache)
        information, score = self.design.normal_equations(basis, *self._score_and_weights(risks))
        size = basis.width - getattr(basis.matrix_form, "depth", 0)  # of the dense corner
        information[:size, :size] -= to_band(self._lost_information(basis, risks, size), size)
        return information, score

    def _lost_information(self, basis: Basis, risks: _Risks, size: int) -> Array:
        """The information lost to the shape: the scatter of the risk sets' means, less the bins'.

        It is for the first `size` functions. Any others are those of single groups, each of which
        is a small part of a risk set.
        """
        at_risk, failing, by_bin = self._function_sums(basis, risks, size)
        seen = self._bin_events > 0
        lost = -by_bin[seen].T / risks.totals[seen] @ by_bin[seen]
        totals = risks.totals[self._term_bins]
        weights = self._term_events * totals / self._bin_events[self._term_bins]
        scales = np.sqrt(weights) / risks.denominators
        for part in blocks(len(weights), size):
            times, gone = self._term_times[part], self._gone[part]
            means, tied = at_risk.take(times, axis=0), np.flatnonzero(gone)
            means[tied] -= gone[tied, None] * failing[times[tied]]
            means *= scales[part, None]
            lost += means.T @ means
        return np.asarray(lost)

    def _function_sums(self, basis: Basis, risks: _Risks, size: int) -> tuple[Array, Array, Array]:
        """Σ share × function over each risk set and its events; Σ expected × function by bin."""
        steps, failing = np.zeros((2, len(self._sets.times) + 1, size))
        by_bin, expected = np.zeros((len(risks.totals), size)), risks.rates * self._exposure
        for part, rows in self.design.over_rows(basis, lambda part, rows: (part, rows)):
            _add_rows(
                rows.columns,
                rows.values,
                risks.shares[part],
                expected[part],
                self._events[part],
                self._sets.first[part],
                self._sets.last[part],
                self._bins[part],
                steps,
                failing,
                by_bin,
            )
        return self._sets.accumulated(steps), failing[1:], by_bin

    def settled_at(self, estimate: Estimate) -> Self:
        """Poisson rows, whose exposures hold the shape that goes with this estimate."""
        risks, y = self._risks(Curve(estimate, self.sample.x).mean()), self.sample.y.copy()
        weights = self._score_and_weights(risks)[1]
        np.divide(weights, risks.rates, y[:, 1], where=risks.rates > 0)
        poisson = RowLikelihood(self.family, self.design, replace(self.sample, y=y))
        return cast(Self, in_space(poisson, self.space))


@kernel
def _add_rows(
    columns: Array,
    values: Array,
    shares: Array,
    expected: Array,
    events: Array,
    first: Array,
    last: Array,
    bins: Array,
    steps: Array,
    failing: Array,
    by_bin: Array,
) -> None:
    """Add to the sums of `_function_sums`. Those over risk sets are `steps`, from the last back."""
    for i in range(columns.shape[0]):
        share, rate, is_event = shares[i], expected[i], events[i] > 0
        start, stop, period = np.uint64(first[i]), np.uint64(last[i]), np.uint64(bins[i])
        for a in range(columns.shape[1]):
            column, value = np.uint32(columns[i, a]), values[i, a]
            if value != 0.0 and column < steps.shape[1]:
                steps[stop, column] += share * value
                steps[start, column] -= share * value
                by_bin[period, column] += rate * value
                if is_event:
                    failing[stop, column] += share * value
