"""Rows that repeat far more often than rounding and chance explain, as after a join."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.data import Sample

_FEWEST_ROWS = 20  # distinct ones; among fewer, any pattern may be a design
_WIDESPREAD = 0.25  # of distinct rows that repeat by no chance; in a bootstrap sample 42% do


def discounted(sample: Sample) -> Sample:
    """The sample with the copies of a row counted as one heavier observation, or else itself."""
    counts = sample.counts
    if len(counts) < _FEWEST_ROWS or (repeated := np.mean(counts > 1)) < _WIDESPREAD:
        return sample
    if repeated - 3 * _chance_of_a_tie(sample) >= _WIDESPREAD:
        # A row that repeats far more than the others, such as a common zero, is more than copies.
        copies = np.minimum(counts, np.quantile(counts, 0.9))
    elif (copies := np.gcd.reduce(counts.astype(np.int64))) == 1:
        return sample
    fewer = replace(sample, counts=counts / copies)
    return fewer.tempered(sample.overdispersion * fewer.design_effect / sample.design_effect)


def _chance_of_a_tie(sample: Sample) -> float:
    """The share of rows that nearly tie. Whatever makes rows tie by chance does that more often."""
    table = sample.x if sample.y is None else np.column_stack([sample.x, sample.y])
    # Where the last column is rounded, it climbs by equal steps while the others stay the same.
    steps = np.diff(table, axis=0)
    last = np.flatnonzero(steps.any(axis=0))[-1:] if sample.y is None else [sample.x.shape[1]]
    climbs = np.where(steps[:, : last[0]].any(axis=1), np.nan, steps[:, last[0]])
    on_a_grid = np.mean(np.abs(np.diff(climbs)) < 0.1 * climbs[1:]) - 0.05  # 5% do by accident
    if sample.y is None:
        return max(float(on_a_grid), 0.0)
    # Where y takes few values, a row's y is also found at the next x.
    places = np.cumsum(np.r_[0, steps[:, : last[0]].any(axis=1)])
    values = np.unique(sample.y, axis=0, return_inverse=True)[1].ravel()
    keys = values * (places[-1] + 2) + places
    return max(float(on_a_grid), float(np.isin(keys + 1, keys).mean()))
