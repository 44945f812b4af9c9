"""A sweep of a mesh samples the posterior that it states; with a wrong ratio it does not."""

import numpy as np
import pytest
import shapely
from scipy.special import softmax

from elm.families import Gaussian, LogDensity, Poisson
from elm.search import RJMCMC
from elm.search._core import posterior, sweeps
from elm.spaces import Triogram
from elm.spaces.triogram import design as triogram
from elm.spaces.triogram.basis import TentBasis
from elm.spaces.triogram.design import BOUNDARY_SHARE, VERTEX_BONUS
from elm.spaces.triogram.integration import cubature
from elm.spaces.triogram.moves import are_well_shaped

TRIANGLE, SQUARE = shapely.Polygon([(0, 0), (1, 0), (0, 1)]), shapely.box(0, 0, 1, 1)
LIMIT, LAM = 4.5, 0.3


@pytest.fixture(autouse=True)
def _fixed_lam(monkeypatch):
    start = posterior.Smoothing.start

    def start_at_lam(self, state, rng):
        self._centre = np.log(LAM)
        return start(self, state, rng)

    monkeypatch.setattr(posterior.Smoothing, "start", start_at_lam)
    monkeypatch.setattr(posterior, "_LAM_SPREAD", 1e-9)


def swept(likelihood, runs, **settings):
    """The meshes of a chain, after each run."""
    search = RJMCMC(10**6, burn_in=400, **settings)
    start = likelihood.fit(likelihood.design.start())
    walk, meshes = search.walk(likelihood, start, np.random.default_rng(1)), []
    assert isinstance(walk, sweeps.Sweeps)
    for _ in range(400 + runs * walk.stride):
        walk.step()
        meshes.append(walk.point.state.basis)
    return meshes[400 :: walk.stride]


def gaussian_evidence(basis, x, y):
    """With σ² integrated out under a flat prior on its log."""
    rows, jumps = basis.at(x).dense(), basis.roughness().rows.dense()
    precision = rows.T @ rows + LAM * jumps.T @ jumps
    squares = y @ y - y @ rows @ np.linalg.solve(precision, rows.T @ y)
    log_volume = (basis.size - 3) * np.log(LAM) - np.linalg.slogdet(precision)[1]
    return (log_volume - (len(y) - 3) * np.log(squares)) / 2


def meshes_of_one_vertex(design):
    """The bare triangle, and a grid of those with a further vertex, each with its prior mass."""
    bare = design.start()
    corners, (a, b, c) = bare.vertices, bare.triangles[0]
    places, areas = cubature(corners[bare.triangles], 16)
    inner = [(a, b, 3), (b, c, 3), (c, a, 3)]
    masses = (1 - BOUNDARY_SHARE) * areas / areas.sum()
    candidates = [(place, inner, mass) for place, mass in zip(places, masses, strict=True)]
    perimeter = shapely.Polygon(corners).length
    for start, end, apex in [(a, b, c), (b, c, a), (c, a, b)]:
        side = corners[end] - corners[start]
        mass = BOUNDARY_SHARE * np.hypot(*side) / perimeter / 30
        halves = [(start, 3, apex), (3, end, apex)]
        candidates += [(corners[start] + (k + 0.5) / 30 * side, halves, mass) for k in range(30)]
    yield bare, 1.0
    for place, triangles, mass in candidates:
        mesh = np.vstack([corners, place]), np.array(triangles)
        if are_well_shaped(*mesh, design.limits):
            yield TentBasis(bare.frame, *mesh, bare.domain), mass * np.exp(VERTEX_BONUS)


def one_vertex(basis):
    """Whether there is one on the boundary or inside, and where."""
    place = basis.vertices[3:].sum(axis=0)
    return [len(basis.triangles) == 2, len(basis.triangles) == 3, *place, place @ place]


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        *((kind, None) for kind in ("gaussian", "poisson", "density")),
        *((kind, "births") for kind in ("gaussian", "poisson", "density")),
        *((kind, "stand-in") for kind in ("poisson", "density")),
    ],
)
def test_posterior_of_one_vertex_is_the_integrated_one(
    bind, worst_z, log_evidence, monkeypatch, kind, fault
):
    rng = np.random.default_rng(0)
    x = rng.dirichlet([2, 2, 2] if kind == "density" else [1, 1, 1], 30)[:, :2]
    bump = np.exp(-12 * ((x - 0.3) ** 2).sum(axis=1))
    family, y = {
        "gaussian": (Gaussian(tempered=False), bump + rng.normal(0, 0.35, 30)),
        "poisson": (Poisson(tempered=False), rng.poisson(0.3 + 2 * bump)),
        "density": (LogDensity(tempered=False), None),
    }[kind]
    likelihood = bind(family, x, y, Triogram(TRIANGLE, max_aspect=1e6), RJMCMC().purpose)
    design = likelihood.design
    design.limits[0] = 1e-9  # a hard edge to the prior would spoil the quadrature

    def evidence(basis):
        if kind == "gaussian":
            return gaussian_evidence(basis, x, y)
        rows, jumps = basis.at(x).dense(), basis.roughness().rows.dense()
        if kind == "poisson":
            terms = y @ rows, rows, np.ones(len(y))
        else:
            nodes, areas = cubature(basis.vertices[basis.triangles], 6)
            terms = rows.sum(axis=0), basis.rows(nodes).dense(), len(x) * areas
        log_normaliser = (basis.size - 3) * np.log(LAM / 2 / np.pi) / 2
        return log_evidence(*terms, LAM * jumps.T @ jumps) + log_normaliser

    meshes, masses = zip(*meshes_of_one_vertex(design), strict=True)
    probabilities = softmax(np.log(masses) + [evidence(basis) for basis in meshes])
    if fault == "births":
        monkeypatch.setattr(triogram, "VERTEX_BONUS", VERTEX_BONUS + np.log(3))
    elif fault == "stand-in":
        monkeypatch.setattr(sweeps, "accepts", lambda *_: True)
    if kind != "gaussian":  # the target must not depend on the stand-in, so it is made a poor one
        around = sweeps.Expansion.around

        def weakened(likelihood, state):
            points, values, weights, constant = around(likelihood, state)
            return sweeps.Expansion(points, values / 4, weights / 4, constant)

        monkeypatch.setattr(sweeps.Expansion, "around", weakened)
    visited = swept(likelihood, 3000, max_knots=1, coefficients="drawn")
    z = worst_z(list(map(one_vertex, visited)), probabilities @ list(map(one_vertex, meshes)))
    assert (z < LIMIT) == (fault is None)


def shape(basis):
    """Its size, its vertices on the boundary, its greatest degree, and where the vertices lie."""
    free = basis.vertices[4:]
    on_boundary = 2 * basis.size - 2 - len(basis.triangles)
    degree = np.bincount(basis.triangles.ravel()).max()
    return [len(free), on_boundary, degree, *free.sum(axis=0), np.square(free - 0.5).sum()]


@pytest.mark.parametrize("min_points", [None, 3])
@pytest.mark.parametrize("is_right", [True, False], ids=["whole", "ratio trebled"])
def test_larger_meshes_agree_with_a_chain_that_refits_densely(bind, min_points, is_right):
    rng = np.random.default_rng(0)
    x = rng.random((80, 2))
    y = np.abs(x[:, 0] - x[:, 1] / 2 - 0.2) + rng.normal(0, 0.15, 80)
    space = Triogram(SQUARE, min_points=min_points)
    likelihood = bind(Gaussian(tempered=False), x, y, space, RJMCMC().purpose)
    design, bonus = likelihood.design, VERTEX_BONUS + (not is_right) * np.log(3)
    ours = [shape(basis) for basis in swept(likelihood, 1000, max_knots=6)]

    design.min_points, theirs = min_points or 0, []
    basis = design.start()
    log_density = gaussian_evidence(basis, x, y) + bonus * basis.size
    for _ in range(40_000):
        _, moved, log_ratio = design.propose(basis, rng)
        if moved is not None and moved.size <= 10:
            log_moved = gaussian_evidence(moved, x, y) + bonus * moved.size
            if np.log(rng.random()) < log_moved - log_density + log_ratio:
                basis, log_density = moved, log_moved
        theirs.append(shape(basis))
    ours, theirs = (np.reshape(draws, (20, -1, 6)).mean(axis=1) for draws in (ours, theirs))
    z = (ours - theirs).mean(axis=0) / (ours - theirs).std(axis=0, ddof=1) * np.sqrt(20)
    assert (np.abs(z).max() < LIMIT) == is_right
