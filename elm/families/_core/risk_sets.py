"""Sums over those who are at risk at each time of an event."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array


class RiskSets:
    """A row is at risk after its `entry`, up to and including its `stop`."""

    def __init__(self, entry: Array, stop: Array, events: Array) -> None:
        """`events` is the mass of each row that ends in one, and 0 for any other."""
        self.failed = np.flatnonzero(events)
        self.times, self.failed_at = np.unique(stop[self.failed], return_inverse=True)
        # Row i is in the risk sets from first[i] to end[i] − 1.
        self.first = np.searchsorted(self.times, entry, "right")
        self.end = np.searchsorted(self.times, stop, "right")

    def at_risk(self, values: Array) -> Array:
        """For each time, the sum over its risk set. From the last back, which keeps digits."""
        size = len(self.times) + 1
        steps = np.bincount(self.end, values, size) - np.bincount(self.first, values, size)
        return np.asarray(steps[:0:-1].cumsum()[::-1])

    def failing(self, values: Array) -> Array:
        """For each time, the sum over its events."""
        return np.bincount(self.failed_at, values[self.failed])

    def while_at_risk(self, increments: Array) -> Array:
        """For each row, the sum over the times at which it is at risk."""
        totals = np.r_[0.0, increments.cumsum()]
        return np.asarray(totals[self.end] - totals[self.first])

    def trend(self, values: Array, mass: Array) -> float:
        """The share of a covariate's variance among those at risk that the time explains.

        Only what entries and censoring bring about counts. Any covariate with an effect also
        drifts because the frail fail first, but that drift does not stand in for the time.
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
