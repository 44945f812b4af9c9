"""Spreading a coarse value over its interval: a rounded, heaped, tied or binned one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.data import Sample
from elm.numerics import Array
from elm.numerics.points import evenly

_MOST_ADDED = 20_000  # rows, or at worst twice that: hundreds for each step of a coarse grid
_STRIDES = 1.324717957244746 ** np.array([-1, -2])  # whose multiples fill a square most evenly


def spread(sample: Sample, lower: Array, upper: Array) -> tuple[Sample, Array, Array]:
    """The sample split into parts, the row that each came from, and a value between its limits.

    The limits are a number or a pair for each row. Where they differ, the row is split into a part
    for each observation, and the values fill the interval evenly. For a distribution that is not
    uniform, give limits of probability and take the quantiles of the values.
    """
    is_coarse = (lower < upper).reshape(len(lower), -1).any(axis=1)
    added = np.maximum(np.floor(sample.counts) - 1, 0) * is_coarse
    # Within the budget, small counts are split in full, and large ones in proportion.
    ascending = np.sort(added)
    caps = (_MOST_ADDED - ascending.cumsum() + ascending) // np.arange(len(added), 0, -1)
    most = np.maximum(caps.max(), added * _MOST_ADDED // max(added.sum(), 1))
    parts = 1 + np.minimum(added, most).astype(int)
    rows = np.repeat(np.arange(len(parts)), parts)
    counts, mass = (sample.counts / parts)[rows], (sample.mass / parts)[rows]
    count = len(rows)
    shares = evenly(count) if lower.ndim == 1 else (0.5 + np.outer(np.arange(count), _STRIDES)) % 1
    values = lower[rows] + shares * (upper - lower)[rows]
    return replace(sample.rows(rows), counts=counts, mass=mass, n=sample.n), rows, values


def moved(sample: Sample, first: Array) -> Sample:
    """The sample with these values in its first column, and sorted again."""
    x = np.column_stack([first, sample.x[:, 1:]])
    return replace(sample, x=x).rows(np.argsort(first, kind="stable"))
