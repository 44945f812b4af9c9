"""Our own parts meet their contracts, and each check catches the fault that it is for."""

import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.special import gammaln

import elm
from elm import families, search, spaces
from elm.families.log_hazard import LogHazard
from elm.spaces._core.changes import Deletions
from elm.spaces.spline.ranked import FIRST_ORDER
from elm.testing import check_family, check_search, check_space

RNG = np.random.default_rng(0)
XY = RNG.random((300, 2))
X = XY[:, 0]
MEAN = np.exp(1 + np.sin(5 * X))
NORMAL, COUNTS = RNG.normal(MEAN, 0.5), RNG.poisson(MEAN)
POSITIVE, SUCCESSES = RNG.gamma(4, MEAN / 4), RNG.binomial(5, MEAN / 10)
LIMITS = np.where(np.c_[NORMAL < 2], [-np.inf, 2], np.c_[NORMAL, NORMAL])
LIMITS[NORMAL > 4], LIMITS[NORMAL > 7] = (4, 7), (7, np.inf)


def shortened(given):
    if isinstance(given, search.Bagging):
        return replace(given, bags=4)
    if isinstance(given, search.FreeKnots):
        return replace(given, restarts=1)
    if isinstance(given, search.Annealing):
        return replace(given, iterations=150)
    if isinstance(given, search.RJMCMC | search.BayesianPenalty):
        return replace(given, iterations=150, burn_in=None, chains=1, keep=20)
    return given


SEARCHES = {name: shortened(given) for name, given in search.NAMED.items()}
TOO_STIFF = {"uniform-medium", "uniform-heavy"}  # their fixed λ cannot follow a whole sine wave


@pytest.mark.parametrize(
    ("family", "x", "y"),
    [
        *((families.Gaussian(link), X, NORMAL) for link in families.Gaussian.links),
        *((families.Poisson(link), X, COUNTS + 1) for link in families.Poisson.links),
        *((families.Binomial(link), X, SUCCESSES > 1) for link in families.Binomial.links),
        *((families.Gamma(link), X, POSITIVE) for link in families.Gamma.links),
        (families.Gaussian(sd=0.5), X, NORMAL),
        (families.Poisson(overdispersed=True), X, 3 * COUNTS),
        (families.Binomial(), X, np.column_stack([SUCCESSES, 5 - SUCCESSES])),
        (families.NegativeBinomial(), X, RNG.poisson(POSITIVE)),
        (families.Quantile(0.8), X, NORMAL),
        (families.Student(), X, MEAN + 0.3 * np.random.default_rng(1).standard_t(3, 300)),
        (families.Censored(), X, LIMITS),
        (families.Tweedie(), X, np.random.default_rng(1).gamma(COUNTS)),
        (families.Tweedie(1.3), X, np.random.default_rng(1).gamma(COUNTS)),
        (families.Beta(), X, np.random.default_rng(1).beta(MEAN, 8 - MEAN)),
        (families.Heteroscedastic(), X, RNG.normal(MEAN, 0.2 + X)),
        (families.LogDensity(), NORMAL, None),
        (families.LogDensity((0, None)), POSITIVE, None),
        (families.LogDensity(), XY, None),
        (LogHazard(), POSITIVE, np.column_stack([X < 0.7, 0 * X])),
    ],
    ids=lambda given: repr(given) if isinstance(given, families.Family) else "",
)
def test_our_families(family, x, y):
    check_family(family, x, y)


@pytest.mark.parametrize(
    ("space", "x"),
    [
        *((spaces.NAMED[name], X) for name in ("bspline", "truncated-power", "natural")),
        *((spaces.NAMED[name], XY) for name in ("triogram", "thin-plate", "tensor", "additive")),
        (spaces.ANOVA(), {"a": X, "b": XY[:, 1] ** 3, "c": np.array(list("abc"))[SUCCESSES % 3]}),
        *((spaces.BSpline(degree), X) for degree in (0, 1, 2)),
        (spaces.BSpline(periodic=True, domain=(0, 1)), X),
        (spaces.BSpline(), np.tan(3.14 * (X - 0.5))),
        (spaces.Linear(), XY),
        (FIRST_ORDER, X**3),
        (spaces.Additive(), {"dose": X, "site": np.array(list("abc"))[SUCCESSES % 3]}),
    ],
    ids=lambda given: type(given).__name__,
)
def test_our_spaces(space, x):
    check_space(space, x)


@pytest.mark.parametrize("name", SEARCHES)
def test_our_searches(name):
    check_search(SEARCHES[name])


class OwnPoisson(families.RowFamily):
    link = "log"

    def loglik(self, y, eta):
        return y * eta - np.exp(eta) - gammaln(y + 1)

    def derivatives(self, y, eta):
        return y - np.exp(eta), np.exp(eta)


# GCV is not among them: it needs the saturated model, which this family does not state.
@pytest.mark.parametrize("name", ["fixed", "stepwise", "rjmcmc", "penalty", "adaptive", "auto"])
def test_poisson_as_a_users_family_gives_the_same_fit(name):
    own, ours = (
        elm.fit(kind, X, COUNTS, search=SEARCHES[name]) for kind in (OwnPoisson(), "poisson")
    )
    np.testing.assert_allclose(own.predict(X), ours.predict(X), rtol=2e-3)
    np.testing.assert_allclose(own.band(X), ours.band(X), rtol=2e-3)
    assert own.loglik == pytest.approx(ours.loglik, abs=0.02)


@cache
def guide():
    """The names that the first block of the guide to extending defines."""
    page = (Path(__file__).parents[1] / "docs/extending.md").read_text(encoding="utf-8")
    names = {"__name__": "builtins"}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names


@pytest.mark.filterwarnings("ignore::elm.FitWarning")  # short chains do not converge
@pytest.mark.parametrize("name", sorted(SEARCHES.keys() - TOO_STIFF))
def test_the_guides_family_runs_under_every_search(name, tmp_path):
    weibull, scale = guide()["Weibull"], np.exp(np.sin(7 * X))
    y = scale * np.random.default_rng(1).weibull(3, len(X))
    fit = elm.fit(weibull(), X, y, search=SEARCHES[name])
    assert fit.constants["shape"] == pytest.approx(3, abs=3 * 3 * 0.78 / np.sqrt(len(y)))
    assert np.median(np.abs(np.log(fit.predict(X) / scale))) < 0.1
    fit.save(tmp_path / "fit.json")
    loaded = elm.load(tmp_path / "fit.json", classes=[weibull])
    np.testing.assert_array_equal(loaded.band(X), fit.band(X))


def altered(base, **methods):
    return type("Faulty", (base,), methods)


def _changes_y(self, y, eta):
    y += 1
    return y - np.exp(eta), np.exp(eta)


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ({"derivatives": lambda _, y, e: (np.exp(e) - y, np.exp(e))}, "score is not the deriv"),
        ({"derivatives": lambda _, y, e: (y - 1.01 * np.exp(e), np.exp(e))}, "score is not"),
        ({"derivatives": lambda _, y, e: (y - np.exp(e), -np.exp(e))}, "information is -"),
        ({"derivatives": lambda _, y, e: (y - np.exp(e), 2 * np.exp(e))}, "information adds up"),
        ({"derivatives": lambda _, y, e: (y - np.exp(e), 1.0)}, "value for each"),
        ({"derivatives": lambda _, y, e: y - np.exp(e)}, "two arrays"),
        ({"derivatives": _changes_y}, "changes its arguments"),
        ({"loglik": lambda _, y, e: np.sum(y * e - np.exp(e))}, "value for each"),
        ({"loglik": lambda _, y, e: y * e - np.exp(e) - y.mean()}, "depends on the other rows"),
        ({"start": lambda _, y: np.where(y > 0, 1.0, -np.inf)}, "start is -inf"),
        ({"kernel": lambda _, y, e: y * e}, "unnormalised_loglik and loglik"),
        ({"has_saturated_model": True, "saturated": lambda _, y: -y - 1}, "saturated must be"),
        ({"draw": lambda _, e, d, rng: rng.poisson(1.1 * np.exp(e))}, "draw does not agree"),
        ({"draw": lambda _, e, d, rng: rng.poisson(1.0, len(e))}, "draw must return"),
        ({"refresh": lambda *_: None}, "refresh must return"),
    ],
)
def test_a_faulty_family_is_caught(methods, fault):
    with pytest.raises(AssertionError, match=f"^Faulty: .*{fault}"):
        check_family(altered(OwnPoisson, **methods)(), X, COUNTS)


def _refresh_in_place(self, y, eta, weights, edf):
    object.__setattr__(self, "shape", 3.0)
    return self


@pytest.mark.parametrize(
    ("refresh", "fault"),
    [
        (_refresh_in_place, "changes the family itself"),
        (lambda self, y, eta, *_: replace(self, shape=1 / np.var(y / np.exp(eta))), "weight of 3"),
    ],
)
def test_a_faulty_refresh_is_caught(refresh, fault):
    with pytest.raises(AssertionError, match=fault):
        check_family(altered(families.Gamma, refresh=refresh)(), X, POSITIVE)


def test_a_family_that_cannot_be_saved_is_caught():
    family = OwnPoisson()
    family.transform = lambda y: y
    with pytest.raises(AssertionError, match="cannot be saved"):
        check_family(family, X, COUNTS)


@dataclass
class Cubics(spaces.Basis):
    frame: spaces.Frame
    size = 4
    constant = np.eye(4)[0]
    penalised, pivots = np.eye(4)[2:], (0, 1)

    def rows(self, points, derivative=0, along=0):
        powers = np.polynomial.polynomial.polyder(np.eye(4), derivative)
        return spaces.Rows.from_dense(np.polynomial.polynomial.polyval(points[:, 0], powers).T)

    def roughness(self, kind=None):
        group = spaces.PenaltyBlock(slice(0, 2), np.array([[0.0], [1.0]]), self.frame)
        rows = spaces.Rows.from_dense(self.penalised)
        return spaces.Roughness(rows, (group,), np.array(self.pivots))


def space_of(basis, **design_methods):
    design = altered(spaces.Design, basis=lambda self, _=1: basis(self.frame), **design_methods)
    frame = spaces.Frame((spaces.Axis(0),))
    return altered(spaces.Space, bind=lambda _, sites: design(frame, sites))()


def test_a_users_space_passes():
    check_space(space_of(Cubics), X)


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"constant": np.ones(4)}, "must be 1 everywhere"),
        ({"size": 3, "constant": np.eye(3)[0]}, "the size 3"),
        ({"width": 2}, "width is 2"),
        ({"rows": lambda self, p, *_: Cubics.rows(self, p)}, "not the derivative"),
        ({"rows": lambda self, *given: Cubics.rows(self, *given).dense()}, "must be a Rows"),
        ({"penalised": np.eye(4)[[0, 3]]}, "roughness of a constant"),
        ({"penalised": np.eye(4)[1:]}, "exactly one group"),
        ({"pivots": (0,)}, "null space of dimension 2"),
        ({"pivots": (0, 3)}, "pivots do not determine"),
    ],
)
def test_a_faulty_basis_is_caught(members, fault):
    with pytest.raises(AssertionError, match=fault):
        check_space(space_of(altered(Cubics, **members)), X)


def test_faulty_sums_are_caught():
    def unweighted(self, basis, values, weights):
        return spaces.Design.normal_equations(self, basis, values, np.ones(len(values)))

    with pytest.raises(AssertionError, match="normal_equations are not"):
        check_space(space_of(Cubics, normal_equations=unweighted), X)


def _misnumbered(moves):
    if isinstance(moves, Deletions):
        return moves._replace(apply=lambda _: moves.apply(0))
    return replace(moves, apply=lambda k: moves.apply((k + 1) % moves.count))


@pytest.mark.parametrize(
    ("method", "spoil", "fault"),
    [
        ("additions", _misnumbered, "an addition must"),
        ("deletions", _misnumbered, "a deletion must"),
        ("propose", lambda move: move._replace(log_ratio=np.nan), "log_ratio nan"),
        ("knot_counts", lambda counts: (0,), "in different ways"),
    ],
)
def test_faulty_moves_are_caught(method, spoil, fault):
    def bind(_, sites):
        design = spaces.BSpline().bind(sites)
        sound = getattr(design, method)
        setattr(design, method, lambda *given: spoil(sound(*given)))
        return design

    with pytest.raises(AssertionError, match=fault):
        check_space(altered(spaces.Space, bind=bind)(), X)


def _with(estimate, **changes):
    return replace(estimate, components=(replace(estimate.components[0], **changes),))


def _refuse(*_):
    raise elm.InputError("never")


_OWN_RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda e: e.components[0], "must return an Estimate"),
        (lambda e: replace(e, weights=2 * e.weights), "adding up to 2"),
        (lambda e: replace(e, trace={"a": [1], "b": [1, 2]}), "of one length"),
        (lambda e: _with(e, beta=e.components[0].beta[1:]), "a value for each function"),
        (lambda e: _with(e, beta=np.nan * e.components[0].beta), "a finite coefficient for each"),
        (lambda e: _with(e, beta=0 * e.components[0].beta), "that of the best constant"),
        (lambda e: _with(e, beta=e.components[0].beta + _OWN_RNG.normal(0, 1e-3)), "same seed"),
        (lambda e: _with(e, factor=None), "no width"),
        (lambda e: _with(e, edf=-1.0), "an edf of -1"),
        (_refuse, "refuses every problem"),
    ],
)
def test_a_faulty_search_is_caught(spoil, fault):
    faulty = altered(search.Search, run=lambda _, *given: spoil(search.Fixed().run(*given)))
    with pytest.raises(AssertionError, match=fault):
        check_search(faulty())


def test_a_class_in_place_of_an_object_is_refused():
    with pytest.raises(elm.InputError, match=r"did you mean OwnPoisson\(\)"):
        check_family(OwnPoisson, X, COUNTS)
