"""Spreading keeps each row's mass, fills its interval evenly, and has a bounded cost."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from elm.inputs import Data
from elm.inputs.columns import Column
from elm.inputs.spreading import spread


def sample_of(counts):
    x, weights = np.arange(len(counts), dtype=float), np.linspace(0.5, 1.5, len(counts))
    return Data(
        (Column("x"),), x[:, None], counts=np.array(counts, float), weights=weights
    ).sample()


def test_coarse_rows_are_split_and_exact_ones_are_not():
    sample = sample_of([500, 300, 2.5, 0.5])
    parts, rows, values = spread(sample, np.array([0.0, 1, 2, 3]), np.array([4.0, 1, 3, 4]))
    assert np.bincount(rows).tolist() == [500, 1, 2, 1] and parts.n == sample.n
    assert_allclose(np.bincount(rows, parts.counts), sample.counts)
    assert_allclose(np.bincount(rows, parts.mass), sample.mass)
    assert values[rows == 1] == 1
    assert stats.kstest(values[rows == 0], stats.uniform(0, 4).cdf).statistic < 0.01  # random: 0.04


def test_pairs_fill_their_rectangle():
    _, _, values = spread(sample_of([1600]), np.array([[0.0, 10]]), np.array([[1.0, 12]]))
    assert_allclose(np.histogram2d(*values.T, 4, [[0, 1], [10, 12]])[0], 100, atol=6)


@pytest.mark.parametrize("others", [[10**7] * 3, [3] * 50_000])
def test_the_budget_starves_neither_a_rare_value_nor_a_common_one(others):
    sample = sample_of([10**7, 200, *others])
    parts = np.bincount(spread(sample, sample.x[:, 0], sample.x[:, 0] + 1)[1])
    assert parts.sum() - len(parts) <= 40_000 and parts[0] > 4000
    assert parts[1] == 200 or len(others) > 20_000
