"""A user's family, space or search cannot hand a kernel an array that it would misread."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import elm
from elm import families, spaces
from elm.search import Estimate, Penalty, Search
from elm.spaces import Additions, Deletions, PenaltyBlock, Quadrature, Roughness, Rows

RNG = np.random.default_rng(0)
X = RNG.random(100)
Y = RNG.poisson(np.exp(1 + X))
FRAME = spaces.Frame((spaces.Axis(0),))


def spoilt(base, method, spoil):
    def override(self, *arguments, **keywords):
        return spoil(getattr(base, method)(self, *arguments, **keywords))

    return type("Faulty", (base,), {method: override})


@dataclass(frozen=True)
class Tents(spaces.Basis):
    size: int = 5
    frame, width = FRAME, 2

    def rows(self, points, derivative=0, along=0):
        places = points * (self.size - 1)
        left = places.astype(np.int32).clip(0, self.size - 2)
        values = np.hstack([left + 1 - places, places - left])
        return Rows(np.hstack([left, left + 1]), values, self.size)

    def roughness(self, kind=None):
        rows = Rows.from_dense(np.diff(np.eye(self.size), 2, axis=0))
        group = PenaltyBlock(
            slice(0, self.size - 2), np.linspace(0, 1, self.size)[1:-1, None], FRAME
        )
        return Roughness(rows, (group,), np.array([0, self.size - 1]))


class TentsDesign(spaces.AdaptableDesign):
    """Its one move adds a knot in the middle."""

    usual_size = largest_size = 3
    kind = Tents

    def basis(self, richness=1.0):
        return self.kind()

    def start(self, rng=None):
        return self.kind(2)

    def additions(self, basis):
        def rows(points):
            return Rows.from_dense(np.abs(points - 0.5))

        return Additions(int(basis.size == 2), rows, lambda _: self.kind(3))

    def deletions(self, basis):
        return Deletions(basis.roughness().rows, lambda _: self.kind(2))

    def propose(self, basis, rng, at_data=False):
        return spaces.Move("jump", self.kind(5 - basis.size))

    def quadrature(self, basis, cuts=None):
        return Quadrature((np.arange(40)[:, None] + 0.5) / 40, np.full(40, 1 / 40))


@dataclass(frozen=True)
class Grid(spaces.Space):
    basis: type = Tents
    design: type = TentsDesign

    def bind(self, sites):
        design = self.design(FRAME, sites)
        design.kind = self.basis
        return design


def group_with(roughness, **changes):
    return replace(roughness, groups=(roughness.groups[0]._replace(**changes),))


@pytest.mark.parametrize(
    ("method", "spoil", "cause"),
    [
        ("rows", lambda r: r.dense(), "must be a Rows"),
        ("rows", lambda r: r._replace(columns=r.columns + 1), "columns from 1 to 5"),
        ("rows", lambda r: r._replace(columns=r.columns - 1), "columns from -1 to 3"),
        ("rows", lambda r: r._replace(columns=r.columns * 1.0), "give integers"),
        ("rows", lambda r: r._replace(values=r.values[:, :1]), "matrices of one shape"),
        ("rows", lambda r: r._replace(values=r.values * 1j), "real numbers"),
        ("rows", lambda r: r._replace(size=6), "needs the size 5"),
        ("rows", lambda r: r.take(slice(1, None)), "99 rows for 100 points"),
        ("rows", lambda r: Rows.from_dense(r.dense()), "make width at least 5"),
        ("roughness", lambda r: r.rows, "must return a Roughness"),
        ("roughness", lambda r: replace(r, rows=Rows.from_dense(np.eye(3, 6))), "the size 5"),
        ("roughness", lambda r: replace(r, pivots=np.array([0, 5])), "indices from 0 to 4"),
        ("roughness", lambda r: group_with(r, rows=slice(0, 2)), "row 2 is not in exactly one"),
        ("roughness", lambda r: group_with(r, places=np.ones((2, 1))), r"needs \(3, 1\)"),
        ("inequalities", lambda _: Rows.from_dense(np.eye(6)), "needs the size 5"),
    ],
)
def test_a_basis(method, spoil, cause):
    with pytest.raises(elm.InputError, match=rf"Faulty\.{method}.*{cause}"):
        elm.regression(X, Y, space=Grid(spoilt(Tents, method, spoil)), search="adaptive")


@pytest.mark.parametrize(
    "convert",
    [
        lambda r: r._replace(columns=r.columns.astype(np.int64)),
        lambda r: r._replace(values=np.asfortranarray(r.values)),
        lambda r: Rows(r.columns[:, ::-1], r.values[:, ::-1], r.size),
    ],
)
def test_rows_in_another_type_or_order_give_the_least_squares_fit(convert):
    fit = elm.regression(X, Y, space=Grid(spoilt(Tents, "rows", convert)), search="fixed")
    matrix = np.column_stack([np.interp(X, np.linspace(0, 1, 5), tent) for tent in np.eye(5)])
    assert_allclose(fit.coef, np.linalg.lstsq(matrix, Y)[0])


def test_a_mixins_method_is_checked_when_called_with_keywords():
    mixin = type("Mixin", (), {"rows": lambda self, points: Rows.from_dense(points)})
    with pytest.raises(elm.InputError, match=r"Mixed\.rows has 1 columns"):
        type("Mixed", (mixin, Tents), {})().rows(points=X[:, None])


def test_a_constant_of_the_wrong_length():
    with pytest.raises(elm.InputError, match=r"Faulty\.constant has shape \(4,\)"):
        elm.regression(X, Y, space=Grid(type("Faulty", (Tents,), {"constant": np.ones(4)})))


def candidates(rows):
    return lambda additions: Additions(additions.count, rows, additions.apply)


@pytest.mark.parametrize(
    ("method", "spoil", "message"),
    [
        ("start", lambda _: None, "Faulty.start returns NoneType"),
        ("rows", lambda r: r.take(slice(50)), "Faulty.rows has 50 rows"),
        ("values", lambda v: v[1:], r"Faulty.values has shape \(99,\)"),
        ("normal_equations", lambda s: (s[0][1:], s[1]), "normal_equations: the band has"),
        ("normal_equations", lambda s: (s[0], s[1][1:]), "normal_equations: the projection"),
        ("additions", candidates(lambda p: Rows.from_dense(p[:5])), "Additions.rows has 5 rows"),
        ("additions", candidates(lambda p: Rows.from_dense(p * [1, 1])), "rows has 2 columns"),
        ("deletions", lambda d: d._replace(constraints=Rows.from_dense(np.eye(4))), "4 columns"),
        ("deletions", lambda d: d._replace(sizes=np.array([2])), "sizes add up to 2"),
    ],
)
def test_a_design(method, spoil, message):
    space = Grid(design=spoilt(TentsDesign, method, spoil))
    with pytest.raises(elm.InputError, match=message):
        elm.regression(X, Y, family="poisson", space=space, search="stepwise")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"weights": np.ones(39)}, r"weights has shape \(39,\)"),
        ({"points": np.ones(40)}, r"points has shape \(40,\)"),
        ({"reaches": np.ones(21)}, "40 points and 21 tails"),
    ],
)
def test_a_quadrature(changes, cause):
    space = Grid(design=spoilt(TentsDesign, "quadrature", lambda rule: rule._replace(**changes)))
    with pytest.raises(elm.InputError, match=rf"Faulty\.quadrature.*{cause}"):
        elm.density(X, bounds=(0, 1), space=space, search="fixed")


@pytest.mark.parametrize(
    ("base", "method", "spoil", "cause"),
    [
        (families.Poisson, "start", lambda eta: eta[1:], r"shape \(99,\)"),
        (families.Poisson, "loglik", np.sum, r"shape \(\)"),
        (families.Poisson, "derivatives", lambda d: d[0], "two arrays"),
        (families.Poisson, "derivatives", lambda d: (d[0][:, None], d[1]), "the score has"),
        (families.Poisson, "derivatives", lambda d: (d[0], d[1] * 1j), "real numbers"),
        (families.Poisson, "informative_counts", lambda counts: counts[1:], "length 99"),
        (families.Heteroscedastic, "start", lambda eta: eta[:, 0], r"needs \(100, 2\)"),
        (families.Heteroscedastic, "derivatives", lambda d: (d[0], d[1].T), "the information"),
    ],
)
def test_a_family(base, method, spoil, cause):
    if base is families.Heteroscedastic:  # without its shortcuts
        members = {name: vars(base)[name] for name in ("start", "loglik", "derivatives")}
        predictors = {"mean": "identity", "log variance": "identity"}
        base = type("Normal", (families.VectorFamily,), members | {"predictors": predictors})
    with pytest.raises(elm.InputError, match=rf"Faulty\.{method}.*{cause}"):
        elm.fit(spoilt(base, method, spoil)(), X, Y, search="penalty")


def test_one_number_may_stand_for_the_information_of_every_row():
    class Normal(families.RowFamily):
        def loglik(self, y, eta):
            return -((y - eta) ** 2) / 2

        def derivatives(self, y, eta):
            return y - eta, 1.0

    fit = elm.fit(Normal(), X, Y, space=spaces.Linear(), search="fixed")
    assert_allclose(fit.predict(X), np.polyval(np.polyfit(X, Y, 1), X))


@dataclass(frozen=True)
class Misuse(Search):
    action: object

    def run(self, likelihood, rng):
        return self.action(likelihood, likelihood.fit(likelihood.design.basis(0.2)))


def estimate_with(likelihood, state, **changes):
    return Estimate.of([replace(likelihood.component(state), **changes)])


WIDE = Rows.from_dense(np.eye(90))
BEYOND = Rows(np.array([[-1]], np.int32), np.ones((1, 1)), 90)
MISUSES = {
    "Penalty: lam has shape": lambda _, s: Penalty(s.basis.roughness().rows, np.ones(1)),
    r"Penalty: lam.*np.full\(90, lam\)": lambda *_: Penalty(WIDE, 0.1),
    r"Penalty: lam has shape \(3,\)": lambda *_: Penalty(WIDE, np.ones(90))._replace(lam=X[:3]),
    "Penalty: rows has columns from -1": lambda *_: Penalty(BEYOND, np.ones(1)),
    "the penalty has 90 columns": lambda lik, s: lik.fit(s.basis, s, Penalty(WIDE, np.ones(90))),
    "beta has length 1,": lambda lik, s: lik.deviance(s.basis, s.beta[:1]),
    "beta has length 2,": lambda _, s: s.basis.roughness().rows @ s.beta[:2],
    "values has length 2,": lambda *_: WIDE.project(X[:2]),
    "weights has length 2,": lambda *_: WIDE.gram(X[:2], 90),
    "factor has length 2,": lambda _, s: s.factor.solve(X[:2]),
    "wald: constraints has 90 columns": lambda lik, s: lik.wald(s, WIDE),
    "wald: constraints has columns from -1": lambda lik, s: lik.wald(
        s, BEYOND._replace(size=s.basis.size)
    ),
    "reweighted: counts has shape": lambda lik, _: lik.reweighted(np.ones(3)),
    "sums: values has length 3": lambda lik, _: lik.design.sums(np.ones(3)),
    "Rows.of has columns from 7 to 7": lambda *_: Rows.of(np.array([[7]]), np.ones((1, 1)), 7),
    "Misuse.run returns a State": lambda _, s: s,
    "Misuse.run: a component's beta": lambda lik, s: estimate_with(lik, s, beta=s.beta[1:]),
    "Misuse.run: a component's spread": lambda lik, s: estimate_with(lik, s, spread=np.eye(2)),
    "Misuse.run: weights": lambda lik, s: replace(estimate_with(lik, s), weights=np.ones(2)),
}


@pytest.mark.parametrize("message", MISUSES)
@pytest.mark.parametrize(
    ("family", "y"), [("gaussian", Y), ("poisson", Y), (families.LogDensity(), None)], ids=range(3)
)
def test_a_search(family, y, message):
    with pytest.raises(elm.InputError, match=message):
        elm.fit(family, X, y, search=Misuse(MISUSES[message]))


def test_a_penalty_of_integers_gives_the_ridge_estimate():
    def ridge(likelihood, state):
        penalty = Penalty(state.basis.roughness().rows, [2, 2, 2])
        return Estimate.of([likelihood.component(likelihood.fit(state.basis, None, penalty))])

    fit = elm.regression(X, Y, space=Grid(), search=Misuse(ridge))
    matrix, differences = fit.design_matrix(X), np.diff(np.eye(5), 2, axis=0)
    normal = matrix.T @ matrix + 2 * differences.T @ differences
    assert_allclose(fit.coef, np.linalg.solve(normal, matrix.T @ Y))
