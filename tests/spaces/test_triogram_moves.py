"""Moves keep a mesh whole, greedy steps are nested, and the sampler returns its prior."""

import math

import numpy as np
import pytest
import shapely

from elm.inputs.columns import Column
from elm.spaces._core.sites import Sites
from elm.spaces.triogram import Triogram
from elm.spaces.triogram.design import BOUNDARY_SHARE

TRIANGLE = shapely.Polygon([(0, 0), (1, 0), (0, 1)])
SQUARE = shapely.box(0, 0, 1, 1)
FRAMED = SQUARE - shapely.box(0.3, 0.35, 0.7, 0.6) - shapely.box(0.8, 0.8, 1, 1)


def bound(domain, grid=False, **settings):
    x = np.random.default_rng(0).random((900, 2))
    if grid:
        x = np.repeat(np.mgrid[0:25, 0:25].reshape(2, -1).T / 24, 2, axis=0)
    x = x[shapely.intersects_xy(domain, *x.T)]
    x = x[np.argsort(x[:, 0], kind="stable")]
    sites = Sites(x, np.ones(len(x)), (Column("x"), Column("y")), (0, 1), free_knots=True)
    return Triogram(domain, **settings).bind(sites)


def wander(design, steps, seed=1):
    rng, basis = np.random.default_rng(seed), design.start()
    for _ in range(steps):
        move = design.propose(basis, rng)
        if move.basis is not None and (move.kind != "death" or rng.random() < 0.05):
            basis = move.basis
            yield move.kind, basis


def shapes(basis):
    return {frozenset(map(tuple, corners)) for corners in basis.vertices[basis.triangles]}


def assert_tiles(basis, domain):
    triangles = shapely.get_parts(basis.mesh.to_shapely())
    assert shapely.is_ccw(shapely.get_exterior_ring(triangles)).all()
    assert shapely.area(triangles).sum() == pytest.approx(domain.area)
    assert shapely.union_all(triangles).symmetric_difference(domain).area < 1e-8
    # A vertex in the middle of a neighbour's side would leave unmatched edges inside.
    edges = basis.mesh.to_networkx().edges.values()
    assert sum(e["length"] for e in edges if e["boundary"]) == pytest.approx(domain.length)
    assert len(np.unique(basis.triangles)) == basis.size


@pytest.mark.parametrize("domain", [TRIANGLE, SQUARE, FRAMED])
@pytest.mark.parametrize("grid", [False, True])
def test_moves_keep_the_mesh_conforming_and_the_sums_exact(domain, grid):
    design = bound(domain, grid)
    values, weights = np.random.default_rng(2).random((2, len(design.points)))
    sums, kinds = design.sums(values, weights), set()
    for step, (kind, basis) in enumerate(wander(design, 1500)):
        kinds.add(kind)
        band, projection = sums.normal_equations(basis)
        if step % 40 == 0:
            assert_tiles(basis, domain)
            rows = basis.rows(design.points)
            np.testing.assert_allclose(band, rows.gram(weights, basis.width), atol=1e-8)
            np.testing.assert_allclose(projection, rows.dense().T @ values, atol=1e-8)
            np.testing.assert_allclose(design.rows(basis).dense(), rows.dense(), atol=1e-8)
    assert kinds == {"birth", "death", "swap", "move"}


def test_moves_respect_the_limits_in_a_resample():
    counts = np.random.default_rng(3).poisson(1.0, 900).astype(float)
    design = bound(SQUARE, min_points=9, max_aspect=6.0).recounted(counts)
    bases = [basis for _, basis in wander(design, 2000)][::25]
    additions = design.additions(bases[-1])
    sites = shapely.points(design.points[counts > 0])
    fewest, thinnest = math.inf, 0.0
    for basis in bases + [additions.apply(k) for k in range(additions.count)]:
        corners = basis.vertices[basis.triangles]
        triangles = shapely.polygons(corners)
        fewest = min(fewest, shapely.covers(triangles[:, None], sites).sum(axis=1).min())
        longest = np.square(corners - np.roll(corners, 1, axis=1)).sum(axis=2).max(axis=1)
        thinnest = max(thinnest, (longest / 2 / shapely.area(triangles)).max())
    assert fewest == 9
    assert 5 < thinnest < 6 * 1.1  # the limit applies after the slight correlation is taken out


def test_each_addition_adds_its_tent_and_a_deletion_reverses_it():
    design = bound(FRAMED)
    basis = list(wander(design, 60))[-1][1]
    additions, degrees = design.additions(basis), set()
    new, old = additions.rows(design.points).dense(), design.rows(basis).dense()
    for candidate in range(0, additions.count, 3):
        larger = additions.apply(candidate)
        matrix = larger.rows(design.points).dense()
        np.testing.assert_allclose(matrix[:, -1], new[:, candidate], atol=1e-9)
        deletions = design.deletions(larger)
        (row,) = [
            k
            for k in range(len(deletions.constraints.values))
            if shapes(deletions.apply(k)) == shapes(basis)
        ]
        embedding = basis.rows(larger.vertices).dense()
        np.testing.assert_allclose(matrix @ embedding, old, atol=1e-9)
        constraint = deletions.constraints.dense()[row]
        assert constraint[-1] == 1
        np.testing.assert_allclose(constraint @ embedding, 0, atol=1e-9)
        degrees.add(int((larger.triangles == basis.size).sum()))
    assert degrees == {2, 3, 4}  # on the boundary, in a triangle, on an interior edge


def visits(domain, inside, most, steps, use_ratio=True):
    """The shares of 0, ..., `most` free vertices, all `inside` or none, and their errors."""
    design = bound(domain, min_points=0, max_aspect=1e12)
    rng, basis, counts = np.random.default_rng(4), design.start(), np.empty(steps, int)
    corners, share = basis.size, 1 - BOUNDARY_SHARE if inside else BOUNDARY_SHARE
    for step in range(steps):
        move = design.propose(basis, rng)
        if move.basis is not None:
            free = move.basis.size - corners
            fits = len(move.basis.triangles) == corners - 2 + free * (2 if inside else 1)
            log_prior = (basis.size - move.basis.size) * math.log(share)
            if (
                fits
                and free <= most
                and rng.random() < math.exp(use_ratio * move.log_ratio + log_prior)
            ):
                basis = move.basis
        counts[step] = design.knot_counts(basis)[0]
    batches = (counts.reshape(30, -1, 1) == np.arange(most + 1)).mean(axis=1)
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / math.sqrt(30)


# Two vertices on a triangle's boundary allow one triangulation if they share a side, and else
# two. For sides in the ratio 1 : 1 : √2 they share one with this chance.
SAME_SIDE = 4 / (2 + math.sqrt(2)) ** 2


@pytest.mark.parametrize(
    ("domain", "inside", "triangulations"),
    [
        (TRIANGLE, True, [1, 1, 2]),
        (SQUARE, True, [2, 3]),
        (SQUARE, False, [2, 3]),
        (TRIANGLE, False, [1, 1, SAME_SIDE + 2 * (1 - SAME_SIDE)]),
    ],
)
def test_the_sampler_returns_the_prior_that_counts_triangulations(domain, inside, triangulations):
    expected = np.array(triangulations) / sum(triangulations)
    shares, errors = visits(domain, inside, len(expected) - 1, 45_000)
    assert errors.max() < 0.025
    assert (np.abs(shares - expected) < 4 * errors).all()


def test_without_the_ratio_the_prior_does_not_come_back():
    shares, errors = visits(TRIANGLE, True, 2, 45_000, use_ratio=False)
    assert (np.abs(shares - [0.25, 0.25, 0.5]) > 6 * errors).any()
