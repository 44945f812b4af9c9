"""Rows that repeat far more often than rounding and chance explain, as after a join."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.data import Sample
from elm.numerics import Array
from elm.numerics.points import distinct_rows

_FEWEST_ROWS = 20  # distinct ones; among fewer, any pattern may be a design
_WIDESPREAD = 0.25  # of distinct rows that repeat, beyond chance; in a bootstrap sample 42% do
_MARGIN = 3  # times the share that chance would make repeat


def discounted(sample: Sample) -> Sample:
    """The sample with the copies of a row counted as one heavier observation, or else itself."""
    counts = sample.counts
    if len(counts) < _FEWEST_ROWS or (repeated := np.mean(counts > 1)) < _WIDESPREAD:
        return sample
    if repeated - _MARGIN * _probability_of_a_tie(sample) >= _WIDESPREAD:
        # A row that repeats far more than the others, such as a common zero, is more than copies.
        copies = np.minimum(counts, np.quantile(counts, 0.9))
    elif (counts % 1).any() or (copies := np.gcd.reduce(counts.astype(np.int64))) == 1:
        return sample
    action = f"{counts.sum():,.0f} rows count as {np.sum(counts / copies):,.0f} observations"
    fewer = replace(sample, counts=counts / copies).adjusted("copies", action)
    return fewer.tempered(sample.overdispersion * fewer.design_effect / sample.design_effect)


def _probability_of_a_tie(sample: Sample) -> float:
    """An upper estimate: the share of rows that nearly tie, as more do than tie by chance."""
    x = sample.x
    if sample.y is None:
        return _on_a_grid(x[:, -1], _places(x[:, :-1]))
    places, y = _places(x), sample.y.reshape(len(x), -1)
    # Where y takes few values, a row's y is also found at the next x.
    keys = distinct_rows(y)[1] * (places[-1] + 2) + places
    found_next = float(np.isin(keys + 1, keys).mean())
    # But then the rows at one x should differ about as often as neighbours do.
    should_differ = (1 - found_next) * np.count_nonzero(np.bincount(places, sample.counts) > 1)
    if should_differ > _FEWEST_ROWS / 2 and len(x) - places[-1] - 1 < should_differ / 10:
        return 0.0
    return max(_on_a_grid(y[:, 0], places), _one_step_apart(y[:, 0], places), found_next)


def _places(x: Array) -> Array:
    """A number for each run of equal rows."""
    return np.asarray(np.r_[0, np.cumsum((x[1:] != x[:-1]).any(axis=1))])


def _on_a_grid(values: Array, places: Array) -> float:
    """The share of the values that climb by about equal steps within one place."""
    steps = np.where(np.diff(places) > 0, np.nan, np.diff(values))
    # Converted and rounded again, a grid has steps such as 2, 3, 2. A quarter of any are so alike.
    alike = np.abs(np.diff(steps)) < (steps[1:] + steps[:-1]) / 4
    return max(float(alike.mean() - np.isfinite(np.diff(steps)).mean() / 4), 0.0)


def _one_step_apart(values: Array, places: Array) -> float:
    """The share of the values that have a neighbour in their place as close as any two are."""
    step = np.diff(np.unique(values)).min(initial=np.inf)
    return float(np.mean((np.diff(places) == 0) & (np.abs(np.diff(values)) < 1.5 * step)))
