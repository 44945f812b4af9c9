"""Sums over those who are at risk at each time of an event."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from elm.numerics import Array


class RiskSets:
    """A row is at risk after its `entry`, up to and including its `stop`."""

    def __init__(
        self, entry: Array, stop: Array, events: Array, edges: Sequence[float] = ()
    ) -> None:
        """`events` is the mass of each row that ends in one, and 0 for any other.

        If no row crosses these `edges`, sums start afresh at each, so that a huge value between two
        of them costs no digits elsewhere.
        """
        self.failed = np.flatnonzero(events)
        self.times, self.failed_at = np.unique(stop[self.failed], return_inverse=True)
        starts = np.union1d([0, len(self.times)], np.searchsorted(self.times, edges, "right"))
        self._runs = [slice(start + 1, end + 1) for start, end in pairwise(starts)]
        # The times are numbered from 1, and a row is at risk after the `first` up to the `last`.
        # The number 0 stands for the start of any run.
        first, last = (np.searchsorted(self.times, ends, "right") for ends in (entry, stop))
        self.first = np.where((first == last) | np.isin(first, starts), 0, first)
        self.last = np.where(first == last, 0, last)

    def at_risk(self, values: Array) -> Array:
        """For each time, the sum over its risk set."""
        size = len(self.times) + 1
        steps = np.bincount(self.last, values, size) - np.bincount(self.first, values, size)
        return self.accumulated(steps)

    def accumulated(self, steps: Array) -> Array:
        """Those sums, in place, from values added at each row's `last` and taken at its `first`."""
        for run in self._runs:
            np.cumsum(steps[run][::-1], axis=0, out=steps[run][::-1])
        return steps[1:]

    def failing(self, values: Array) -> Array:
        """For each time, the sum over its events."""
        return np.bincount(self.failed_at, values[self.failed])

    def while_at_risk(self, increments: Array) -> Array:
        """For each row, the sum over the times at which it is at risk."""
        totals = np.r_[0.0, increments]
        for run in self._runs:
            totals[run] = totals[run].cumsum()
        return np.asarray(totals[self.last] - totals[self.first])

    def trend(self, values: Array, mass: Array) -> float:
        """The share of a covariate's variance among those at risk that the time explains.

        Only what entries and censoring bring about counts. Any covariate with an effect also
        drifts because the frail fail first, but that drift is not confounded with the time.
        """
        values = values - np.average(values, weights=mass)
        events, event_sums = self.failing(mass), self.failing(mass * values)
        sizes, sums = np.maximum(self.at_risk(mass), events), self.at_risk(mass * values)
        means, survivors = sums / sizes, sizes - events
        within = np.average(self.at_risk(mass * values**2) / sizes - means**2, weights=events)
        after = np.divide(
            sums - event_sums, survivors, means.copy(), where=survivors > 1e-9 * sizes
        )
        drift = np.r_[0.0, (means[1:] - after[:-1]).cumsum()]
        between = min(float(np.cov(path, aweights=events, ddof=0)) for path in (means, drift))
        return between / (between + max(float(within), 0.0)) if between else 0.0
