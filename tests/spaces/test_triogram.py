"""The tent basis, its roughness, its domains and its integrals."""

import numpy as np
import pytest
import shapely
from scipy.integrate import dblquad
from scipy.interpolate import LinearNDInterpolator

from elm.errors import InputError
from elm.inputs.columns import Column
from elm.numerics.rows import span
from elm.spaces._core.domain import polygon_of, rings_of
from elm.spaces._core.sites import Sites, Support
from elm.spaces.triogram import Triogram
from elm.spaces.triogram.cover import covers

PLANE = (-np.inf, np.inf), (-np.inf, np.inf)
SQUARE = shapely.box(0, 0, 1, 1)
SLIT = SQUARE - shapely.box(0.499, 0.3, 0.501, 1)
RING = shapely.Point(0.5, 0.5).buffer(0.5, 64) - shapely.Point(0.45, 0.5).buffer(0.2, 64)
STAIRS = shapely.union_all(
    [shapely.box(k / 80, k / 100, k / 80 + 0.25, k / 100 + 0.4) for k in range(60)]
)


def scatter(domain=SQUARE, count=600):
    x = np.random.default_rng(0).random((count, 2))
    return x[shapely.contains_xy(domain, *x.T)]


def bound(x, support=None, **settings):
    x = x[np.argsort(x[:, 0], kind="stable")]
    columns = Column("x"), Column("y")
    support = support and Support(support)
    return Triogram(**settings).bind(Sites(x, np.ones(len(x)), columns, (0, 1), support, True))


def test_tents_interpolate_as_scipy_does():
    x, new = scatter(count=80), 0.25 + scatter() / 2
    basis = bound(x, vertices="sites").basis()
    beta = np.random.default_rng(1).normal(size=80)
    expected = LinearNDInterpolator(basis.vertices, beta)(basis.frame(new))
    np.testing.assert_allclose(basis.at(new) @ beta, expected, atol=1e-10)
    for column, step in enumerate(1e-8 * np.eye(2)):
        slope = (basis.at(new + step) @ beta - expected) / 1e-8
        np.testing.assert_allclose(basis.at(new, 1, column) @ beta, slope, atol=1e-4)


@pytest.mark.parametrize("domain", [None, SLIT, RING])
@pytest.mark.parametrize("vertices", [None, 60, "sites"])
def test_planes_are_reproduced_everywhere_and_only_they_are_smooth(domain, vertices):
    basis = bound(scatter(domain or SQUARE, 300), domain=domain, vertices=vertices).basis()
    beta, new = 1 + basis.mesh.vertices @ [2, -3], 3 * scatter() - 1
    np.testing.assert_allclose(basis.at(new) @ beta, 1 + new @ [2, -3], atol=1e-7)
    roughness = basis.roughness()
    np.testing.assert_allclose(roughness.rows @ beta, 0, atol=1e-7)
    assert np.linalg.matrix_rank(roughness.rows.dense()) == roughness.rank == basis.size - 3
    assert max(span(roughness.rows.columns), span(basis.at(new).columns)) <= basis.width


def test_roughness_is_the_jump_of_the_gradient_times_the_length():
    grid = np.mgrid[0:5, 0:4].reshape(2, -1).T / [4, 3]
    basis = bound(grid, vertices=grid).basis()
    roughness = basis.roughness()
    jumps = roughness.rows @ (3 * np.abs(basis.mesh.vertices[:, 0] - 0.25))
    on_crease = np.isclose(roughness.groups[0].places[:, 0], 0.25)
    assert on_crease.sum() == 3
    np.testing.assert_allclose(jumps, on_crease * 6 / 3, atol=1e-10)


def test_the_normaliser_is_the_pseudo_determinant_on_the_scale_of_planes():
    basis = bound(scatter(), vertices=25).basis()
    matrix = basis.roughness().rows.dense()
    planes = np.column_stack([np.ones(25), basis.vertices])
    expected = np.log(np.linalg.eigvalsh(matrix.T @ matrix)[3:]).sum()
    expected -= np.linalg.slogdet(planes.T @ planes)[1]
    assert basis.roughness().log_normaliser(np.ones(len(matrix))) == pytest.approx(expected)


def test_the_fine_mesh_is_banded_and_grows_with_richness():
    design = bound(scatter(count=1000))
    assert [design.basis(richness).size for richness in (1, 4)] == [200, 400]
    assert design.basis().width < 40
    assert bound(scatter(count=40)).basis().size < 40


@pytest.mark.parametrize("domain", [SLIT, RING, STAIRS])
def test_a_mesh_covers_the_domain_with_few_vertices_and_keeps_its_gaps(domain):
    design = bound(scatter(domain), domain=domain)
    assert design.start().size <= 20
    assert not design.warnings
    for basis in design.start(), design.basis():
        meshed = shapely.union_all(basis.mesh.to_shapely())
        assert meshed.buffer(1e-8).covers(domain)
        assert len(meshed.interiors) == len(domain.interiors)
        assert basis.outline().equals(domain)
        edge, new = shapely.get_coordinates(domain.segmentize(0.05)), 1.2 * scatter() - 0.1
        assert basis.covers(basis.frame(edge)).all()
        assert (basis.covers(basis.frame(new)) == shapely.contains_xy(domain, *new.T)).all()


def test_no_tent_reaches_across_a_narrow_peninsula():
    design = bound(scatter(SLIT), domain=SLIT)
    heights = np.linspace(0.6, 1, 9)
    for basis in design.start(), design.basis():
        west, east = (basis.at(np.column_stack([np.full(9, x), heights])) for x in (0.498, 0.502))
        shared = np.intersect1d(west.columns, east.columns)
        assert (basis.mesh.vertices[shared, 1] < 0.31).all()  # only at the peninsula's tip


def test_an_outline_that_the_sites_cannot_hold_up_is_reported():
    design = bound(scatter() * [0.2, 0.2], domain=SLIT)
    assert "too few sites" in design.warnings[0]
    assert np.linalg.matrix_rank(design.rows(design.start()).dense()) == design.start().size


def test_units_and_the_way_a_ring_is_written_change_nothing():
    x, ring = scatter(STAIRS), shapely.get_coordinates(STAIRS)
    scale, shift = np.array([1e3, 1e-4]), np.array([1e6, 0.0])
    plain = bound(x, domain=ring)
    other = bound(x * scale + shift, domain=np.roll(ring[:0:-1], 7, axis=0) * scale + shift)
    for first, second in (plain.start(), other.start()), (plain.basis(), other.basis()):
        np.testing.assert_allclose(
            first.design_matrix(x), second.design_matrix(x * scale + shift), atol=1e-6
        )


def test_the_default_domain_hugs_correlated_sites():
    x = scatter() @ [[1, 1], [0, 0.1]]
    basis = bound(x).start()
    assert basis.covers(basis.frame(x + 10)) is True
    assert basis.outline().area < 0.13
    assert shapely.contains_xy(basis.outline().buffer(1e-9), *x.T).all()


@pytest.mark.parametrize("fine", [False, True])
def test_quadrature_integrates_over_the_true_domain(fine):
    disc = shapely.Point(0.5, 0.5).buffer(0.5, 256)
    design = bound(scatter(disc), PLANE, domain=disc)
    basis = design.basis() if fine else design.start(np.random.default_rng(0))
    rule, scale = design.quadrature(basis), np.prod([axis.scale for axis in basis.frame.axes])
    integral = scale * rule.weights @ np.exp(basis.rows(rule.points) @ (basis.knots @ [6, -3]))
    expected = dblquad(lambda r, a: r * np.exp(1.5 + r * 45**0.5 * np.cos(a)), 0, 2 * np.pi, 0, 0.5)
    assert integral == pytest.approx(expected[0], rel=1e-4)
    tiles = shapely.polygons(basis.region())
    assert shapely.area(tiles).sum() == pytest.approx(disc.area)
    assert scale * rule.weights.sum() == pytest.approx(disc.area)
    beta = np.random.default_rng(1).normal(size=basis.size)
    heights = (basis.at(basis.region().reshape(-1, 2)) @ beta).reshape(-1, 3)
    centres = basis.at(basis.region().mean(axis=1)) @ beta
    np.testing.assert_allclose(centres, heights.mean(axis=1), atol=1e-7)


def test_a_density_has_a_margin_that_bounds_cut():
    basis = bound(scatter(), ((0, np.inf), (-np.inf, np.inf))).start()
    assert basis.outline().bounds == pytest.approx((0, -0.1, 1.1, 1.1), abs=0.01)
    assert basis.covers(basis.frame(np.array([[0.0, 1.05], [-0.01, 0.5]]))).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"domain": [(0, 0), (1, 1), (1, 0), (0, 1)]}, r"self-intersection at \(0.5, 0.5\)"),
        ({"domain": shapely.box(0, 0, 1, 0.5)}, r"\d+ of 600 rows lie outside the domain, such"),
        ({"domain": SQUARE | shapely.box(2, 2, 3, 3)}, "one polygon"),
        ({"domain": "lake"}, "domain must be"),
        ({"domain": [(0, 0), (1, np.nan), (1, 1)]}, "row 1 is not finite"),
        ({"domain": SQUARE, "vertices": [(0.5, 0.5), (0.2, 0.4), (2, 2)]}, "1 lie outside"),
        ({"vertices": 2}, "vertices must be"),
        ({"vertices": "all"}, "vertices must be"),
        ({"min_points": -1}, "min_points"),
        ({"max_aspect": 1}, "max_aspect"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        bound(scatter(), **settings)


def test_sites_on_a_line_are_refused():
    with pytest.raises(InputError, match=r"one line.*curve"):
        bound(np.linspace([0, 5], [1, 2], 30))


def test_the_fine_mesh_is_finer_where_sites_crowd():
    x = np.concatenate([scatter(count=300), 0.4 + 0.05 * scatter(count=700)])
    basis = bound(x).basis()
    near = (np.abs(basis.mesh.vertices - 0.425) < 0.05).all(axis=1)
    assert near.sum() > 30  # an even mesh would have 2
    assert basis.size <= 350


def test_holes_shrink_and_close_without_turning_inside_out():
    for radii in np.random.default_rng(2).uniform(0.02, 0.45, (25, 7)):
        hole = 0.5 + 0.5j + radii * np.exp(2j * np.pi * np.arange(7) / 7)
        domain = SQUARE - shapely.Polygon(np.column_stack([hole.real, hole.imag]))
        ladder = [polygon_of(rings) for rings, _ in covers(rings_of(domain), 0.0)]
        assert all(cover.is_valid and cover.buffer(1e-8).covers(domain) for cover in ladder)
        assert [len(ladder[k].interiors) for k in (0, -1)] == [1, 0]
