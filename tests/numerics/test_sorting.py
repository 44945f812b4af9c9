import numpy as np
import pytest

from elm.numerics.points import distinct_rows
from elm.numerics.sorting import sorted_with_order

N = 60_000
SAMPLES = {
    "normal": lambda rng: rng.normal(size=N),
    "cauchy": lambda rng: rng.standard_cauchy(N),
    "far from zero": lambda rng: 1.7e9 + rng.normal(size=N),
    "ties and signed zeros": lambda rng: np.round(rng.normal(size=N)),
    "two far clusters": lambda rng: rng.normal(size=N) + 1e9 * (rng.random(N) < 0.4),
    "strided": lambda rng: rng.random((N, 2))[:, 0],
    "few": lambda rng: rng.random(10),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_agrees_with_numpy_and_leaves_its_input_alone(name):
    x = SAMPLES[name](np.random.default_rng(0))
    before = x.copy()
    values, order = sorted_with_order(x)
    np.testing.assert_array_equal(values, np.sort(before))
    np.testing.assert_array_equal(x[order], values)
    np.testing.assert_array_equal(np.sort(order), np.arange(len(x)))
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("columns", [1, 3])
def test_distinct_rows_are_numpys(columns):
    x = np.random.default_rng(0).integers(-2, 3, (200, columns)) / 2
    expected = np.unique(x, axis=0, return_inverse=True)
    for found, wanted in zip(distinct_rows(x), expected, strict=True):
        np.testing.assert_array_equal(found, wanted.reshape(found.shape))
