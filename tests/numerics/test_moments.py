import numpy as np
import pytest

from elm.numerics.moments import build_tree, interval_moments


def unknown(channels, order):
    return np.zeros(0), np.zeros((0, channels, order))


def direct(x, channels, breaks, order):
    pieces = np.searchsorted(breaks, x, side="right")
    powers = np.vander(x - breaks[np.maximum(pieces - 1, 0)], order, increasing=True)
    return np.array(
        [channels[:, pieces == k] @ powers[pieces == k] for k in range(len(breaks) + 1)]
    )


@pytest.mark.parametrize("n", [1, 33, 1000, 2047, 2048, 2049, 2079, 4096, 5555])
@pytest.mark.parametrize("count", [1, 2])
def test_moments_are_direct_sums(n, count):
    rng = np.random.default_rng(n)
    x, channels = np.sort(rng.random(n).round(2)), rng.random((count, n))  # with ties
    data = x, channels[0], channels[1] if count == 2 else np.zeros(0)
    tree = build_tree(*data, 7)
    for breaks in ([0.0, 1.0], [0.1, 0.25, 0.2501, 0.2502, 0.9], [-1.0, 0.5, 2.0], x[:1]):
        found = interval_moments(tree, *data, np.array(breaks), *unknown(count, 7))
        np.testing.assert_allclose(found, direct(x, channels, np.array(breaks), 7), 1e-10, 1e-25)


def test_a_narrow_interval_far_from_the_origin_keeps_its_digits():
    rng = np.random.default_rng(0)
    x = np.sort(np.r_[rng.random(50_000), 0.9 + 1e-9 * rng.random(3000)])
    channels, breaks = rng.random((2, len(x))), 0.9 + 1e-9 * np.array([0.1, 0.5, 0.8])
    found = interval_moments(build_tree(x, *channels, 7), x, *channels, breaks, *unknown(2, 7))
    np.testing.assert_allclose(found[1:], direct(x, channels, breaks, 7)[1:], rtol=1e-12)


@pytest.mark.parametrize("n", [500, 2500], ids=["without a tree", "with one"])
def test_reusing_the_last_intervals_changes_nothing(n):
    rng = np.random.default_rng(0)
    x, channels = np.sort(rng.random(n)), rng.random((2, n))
    tree, known = build_tree(x, *channels, 4), unknown(2, 4)
    for _ in range(200):
        breaks = np.unique(rng.integers(0, 7, 4)) / 6
        found = interval_moments(tree, x, *channels, breaks, *known)
        np.testing.assert_allclose(found, direct(x, channels, breaks, 4), atol=1e-10)
        known = breaks, found
