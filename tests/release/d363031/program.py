"""Families, spaces and searches written against this release. It must run unchanged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln, log_ndtr

import elm
from elm.search import Estimate, Penalty, Search
from elm.spaces import (
    AdaptableDesign,
    Additions,
    Axis,
    Basis,
    Deletions,
    Design,
    Frame,
    Group,
    Move,
    Quadrature,
    Roughness,
    Rows,
    Space,
)


def log_normal_pdf(z):
    return -(z**2 + np.log(2 * np.pi)) / 2


@dataclass(frozen=True)
class Tobit(elm.families.RowFamily):
    """Normal noise, where any value below `limit` is recorded as `limit`."""

    limit: float = 0.0
    sigma: float = 1.0

    def loglik(self, y, eta):
        z = (y - eta) / self.sigma
        return np.where(y > self.limit, log_normal_pdf(z) - np.log(self.sigma), log_ndtr(z))

    def derivatives(self, y, eta):
        z = (y - eta) / self.sigma
        ratio = np.exp(log_normal_pdf(z) - log_ndtr(z))
        score = np.where(y > self.limit, z, -ratio) / self.sigma
        information = np.where(y > self.limit, 1, ratio * (z + ratio)) / self.sigma**2
        return score, information

    def refresh(self, y, eta, weights, edf):
        def cost(log_sigma):  # the last term allows for the degrees of freedom that g took
            trial = replace(self, sigma=np.exp(log_sigma))
            return -weights @ trial.loglik(y, eta) - edf * log_sigma

        best = minimize_scalar(cost, bounds=np.log(y.std()) + np.array([-10, 5]))
        return replace(self, sigma=float(np.exp(best.x)))


rng = np.random.default_rng(0)
x = rng.random(400)
y = np.maximum(0.3 + np.sin(7 * x) + rng.normal(0, 0.4, 400), 0)

elm.testing.check_family(Tobit(), x, y)

fit = elm.fit(Tobit(), x, y)
assert abs(fit.family.sigma - 0.4) < 0.05
assert fit.predict(0.67) < -0.3  # below every reading; the truth is −0.7


for name in ["stepwise", "adaptive", "l1"]:
    print(name, elm.fit(Tobit(), x, y, search=name).family)


fit.save("tobit.json")
again = elm.load("tobit.json", classes=[Tobit])
assert again.family == fit.family


@elm.register
@dataclass(frozen=True)
class LocationScale(elm.families.VectorFamily):
    predictors = {"location": "identity", "scale": "log"}  # noqa: RUF012

    def start(self, y):
        return np.tile([np.median(y), np.log(y.std())], (len(y), 1))

    def loglik(self, y, eta):
        z = np.abs(y - eta[:, 0]) / np.exp(eta[:, 1])
        return -z - 2 * np.log1p(np.exp(-z)) - eta[:, 1]

    def derivatives(self, y, eta):
        scale = np.exp(eta[:, 1])
        z = (y - eta[:, 0]) / scale
        score = np.column_stack([np.tanh(z / 2) / scale, z * np.tanh(z / 2) - 1])
        return score, np.column_stack([1 / (3 * scale**2), np.full(len(y), (3 + np.pi**2) / 9)])


spread = np.sin(7 * x) + rng.logistic(0, 0.1 * np.exp(2 * x))
elm.testing.check_family(LocationScale(), x, spread)

both = elm.regression(x, spread, family=LocationScale(), search="adaptive")
lower, upper = both.band(0.5, predictor="scale")
assert lower < 0.1 * np.e < upper


@dataclass(frozen=True)
class Fourier(Space):
    period: float

    def bind(self, sites):
        sites.numeric("Fourier", dimension=1)  # refuses labels, and more columns than one
        return FourierDesign(Frame((Axis(sites.used[0], scale=self.period),)), sites)


class FourierDesign(Design):
    def basis(self, richness=1.0):
        return FourierBasis(self.frame, harmonics=min(round(2 + 10 * richness), 50))


@dataclass(frozen=True)
class FourierBasis(Basis):
    frame: Frame
    harmonics: int

    @property
    def size(self):
        return 1 + 2 * self.harmonics

    @property
    def constant(self):  # the coefficients of the function 1
        return np.eye(self.size)[0]

    @property
    def rates(self):  # of 1, sin, cos, sin, cos, ...
        return 2 * np.pi * ((np.arange(self.size) + 1) // 2)

    def rows(self, points, derivative=0, along=0):
        phases = (derivative - np.arange(self.size) % 2) * np.pi / 2
        return Rows.from_dense(self.rates**derivative * np.cos(points * self.rates + phases))

    def roughness(self, kind=None):  # the sum of its squares is twice ∫ g″²
        rows = Rows.from_dense(np.diag(self.rates**2)[1:])
        group = Group(slice(0, self.size - 1), np.log(self.rates[1:, None]), self.frame)
        return Roughness(rows, (group,), pins=np.array([0]))


hour = rng.uniform(0, 72, 300)
calls = rng.poisson(np.exp(1 + np.sin(2 * np.pi * hour / 24)))

elm.testing.check_space(Fourier(24), hour)

daily = elm.regression(hour, calls, family="poisson", space=Fourier(24), search="penalty")
assert np.isclose(daily.predict(6), daily.predict(30))


@elm.register
@dataclass(frozen=True, eq=False)
class Steps(Basis):
    frame: Frame
    cuts: np.ndarray

    width = 1  # no two steps overlap

    @property
    def size(self):
        return len(self.cuts) + 1

    @property
    def knots(self):
        return self.frame.inverse(self.cuts[:, None])[:, 0]

    def rows(self, points, derivative=0, along=0):
        values = np.full(points.shape, 0.0 if derivative else 1.0)
        return Rows.of(np.searchsorted(self.cuts, points), values, self.size)

    def roughness(self, kind=None):  # the jump at each cut
        pairs = np.arange(len(self.cuts))[:, None] + [0, 1]
        jumps = Rows.of(pairs, np.ones(pairs.shape) * [-1, 1], self.size)
        group = Group(slice(0, len(pairs)), self.cuts[:, None], self.frame)
        return Roughness(jumps, (group,), pins=np.array([0]))


class StepsDesign(AdaptableDesign):
    usual_size, largest_size = 12, 40

    def __init__(self, frame, sites):
        super().__init__(frame, sites)
        values = np.unique(self.points)
        self.grid = ((values[1:] + values[:-1]) / 2)[:: 1 + len(values) // 200]

    def basis(self, richness=1.0):
        return Steps(self.frame, self.grid[:: 1 + int(len(self.grid) / (30 * richness))])

    def start(self, rng=None):
        return Steps(self.frame, self.grid[:0])

    def added(self, basis, cut):
        return Steps(self.frame, np.union1d(basis.cuts, cut))

    def additions(self, basis):
        free = np.setdiff1d(self.grid, basis.cuts)
        return Additions(
            count=len(free),
            rows=lambda points: Rows.from_dense(points > free),
            apply=lambda k: self.added(basis, free[k]),
        )

    def deletions(self, basis):  # a cut goes when its jump is zero
        return Deletions(
            basis.roughness().rows, lambda k: Steps(self.frame, np.delete(basis.cuts, k))
        )

    def propose(self, basis, rng, at_data=False):
        # With all sets of k cuts equally likely, the priors cancel the proposals: log_ratio is 0.
        if rng.random() < 0.5:
            free = np.setdiff1d(self.grid, basis.cuts)
            fits = len(free) and basis.size < self.largest_size
            return Move("birth", self.added(basis, rng.choice(free)) if fits else None)
        if not len(basis.cuts):
            return Move("death", None)
        return Move("death", self.deletions(basis).apply(rng.integers(len(basis.cuts))))


@dataclass(frozen=True)
class Histogram(Space):
    def bind(self, sites):
        values = sites.numeric("Histogram", dimension=1)
        return StepsDesign(
            Frame((Axis.spanning(sites.used[0], values.min(), values.max()),)), sites
        )


elm.testing.check_space(Histogram(), x)

stairs = (x > 0.3) + 2.0 * (x > 0.7) + rng.normal(0, 0.2, 400)
for search in ["stepwise", elm.search.Annealing(500), elm.search.RJMCMC(1000, chains=1)]:
    steps = elm.regression(x, stairs, space=Histogram(), search=search)
    assert np.allclose(steps.predict([0.1, 0.5, 0.9]), [0, 1, 3], atol=0.1)

steps.save("steps.json")
assert elm.load("steps.json").predict(0.5) == steps.predict(0.5)


@dataclass(frozen=True)
class BestSize(Search):
    sizes: int = 8

    def run(self, likelihood, rng):
        bases = [likelihood.design.basis(r) for r in np.geomspace(0.02, 1, self.sizes)]
        states = [likelihood.fit(basis) for basis in bases]
        aic = [likelihood.aic(state.objective, likelihood.edf(state)) for state in states]
        best = states[np.argmin(aic)]
        likelihood = likelihood.refresh(best)  # such as Tobit's σ
        best = likelihood.fit(best.basis, start=best)
        return Estimate.of(
            [likelihood.component(best)],
            trace={"size": [basis.size for basis in bases], "aic": aic},
            notes={"search": f"the best of {self.sizes} sizes"},
            warnings=tuple(likelihood.doubts(best)),
        )


elm.testing.check_search(BestSize())

print(elm.density(x, bounds=(0, 1), search=BestSize()).trace)
stack = elm.search.Stack([BestSize(), "adaptive"])
print(elm.fit(Tobit(), x, y, search=stack).summary())


@dataclass(frozen=True)
class ExcessZeros(elm.families.VectorFamily):
    """A zero-inflated Poisson count, with a full matrix of information and the optional hooks."""

    predictors = {"rate": "log", "zero": "logit"}  # noqa: RUF012

    def check(self, y):
        if (y < 0).any():
            raise elm.InputError("y must not be negative")

    def start(self, y):
        return np.column_stack([np.full(len(y), np.log(y[y > 0].mean())), -np.ones(len(y))])

    def loglik(self, y, eta):
        poisson = y * eta[:, 0] - np.exp(eta[:, 0]) - gammaln(y + 1)
        either = np.logaddexp(np.where(y == 0, eta[:, 1], -np.inf), poisson)
        return either - np.logaddexp(0, eta[:, 1])

    def derivatives(self, y, eta):
        rate, prior = np.exp(eta[:, 0]), expit(eta[:, 1])
        posterior = expit(eta[:, 1] + rate)  # that a zero is one of the excess
        is_excess = (y == 0) * posterior
        information = np.empty((len(y), 2, 2))
        information[:, 0, 0] = (1 - prior) * rate * (1 - posterior * rate * np.exp(-rate))
        information[:, 0, 1] = information[:, 1, 0] = -prior * (1 - posterior) * rate
        information[:, 1, 1] = prior * (posterior - prior)
        return np.column_stack([(1 - is_excess) * (y - rate), is_excess - prior]), information

    def draw(self, eta, dispersion, rng):
        return rng.poisson(np.exp(eta[..., 0])) * rng.binomial(1, expit(-eta[..., 1]))

    def spaces(self, space):
        return space, elm.spaces.Linear()

    def summary_lines(self):
        return {"zeros": "in excess"}

    def doubts(self, y, eta):
        return ["most rows are excess zeros"] * bool(np.median(eta[:, 1]) > 2)


visits = rng.poisson(np.exp(1 + x)) * rng.binomial(1, 0.7, 400)
inflated = elm.regression(x, visits, family=ExcessZeros(), search="penalty")
assert abs(inflated.predict(0.5) - np.exp(1.5)) < 0.5
assert abs(inflated.predict(0.5, predictor="zero") - 0.3) < 0.07
assert inflated.band(0.5, kind="prediction")[0] == 0
assert inflated.draws([0.5], 7, predictor="zero", rng=0).shape == (7, 1)
assert "in excess" in inflated.summary()


@dataclass(frozen=True)
class Ridge(Search):
    """An average over λ, each with a penalty that is built here."""

    def run(self, likelihood, rng):
        basis = likelihood.design.basis()
        roughness, members = basis.roughness(), []
        for lam in (1e-4, 1e-3):
            penalty = Penalty(roughness.rows, np.full(roughness.count, lam))
            members.append(
                Estimate.of([likelihood.component(likelihood.fit(basis, None, penalty))])
            )
        return Estimate.mixture(members, [0.5, 0.5])


@dataclass(frozen=True)
class OneStep(Search):
    """On a bootstrap sample, the best addition. Wald's statistic must agree with Rao's."""

    def run(self, likelihood, rng):
        likelihood = likelihood.reweighted(rng.poisson(likelihood.sample.counts) * 1.0)
        state = likelihood.fit(likelihood.design.start())
        additions = likelihood.design.additions(state.basis)
        gains = likelihood.rao(state, additions)
        state = likelihood.fit(additions.apply(int(gains.argmax())), start=state)
        costs = likelihood.wald(state, likelihood.design.deletions(state.basis).constraints)
        assert np.isclose(costs[0], gains.max())
        return Estimate.of([likelihood.component(state)])


ridge = elm.regression(x, np.sin(7 * x) + rng.normal(0, 0.2, 400), search=Ridge())
assert abs(ridge.predict(0.2) - np.sin(1.4)) < 0.1
one_step = elm.regression(x, stairs, space=Histogram(), search=OneStep())
assert abs(one_step.knots[0] - 0.7) < 0.02


class CircleDesign(FourierDesign):
    def quadrature(self, basis, cuts=None):
        return Quadrature((np.arange(200)[:, None] + 0.5) / 200, np.full(200, 1 / 200))


@dataclass(frozen=True)
class Circle(Space):
    def bind(self, sites):
        return CircleDesign(Frame((Axis(sites.used[0]),)), sites)


turns = elm.density(
    rng.vonmises(0, 1, 300) / (2 * np.pi) + 0.5, bounds=(0, 1), space=Circle(), search="penalty"
)
assert np.isclose(turns.pdf((np.arange(500) + 0.5) / 500).mean(), 1, atol=1e-3)

mixed = elm.spaces.Additive({"hour": Fourier(24), "dose": None})
rota = elm.regression(
    {"hour": hour, "dose": x[:300]}, calls, family="poisson", space=mixed, search="penalty"
)

# What the release saved of these, with the points at which each is asked.
CLASSES = [Tobit, LocationScale, ExcessZeros, FourierBasis, Steps]
unit = {"x": np.array([-0.1, 0.2, 0.5, 0.9])}
FITS = {
    "users-row-family": (elm.fit(Tobit(), x, y, search="penalty"), unit),
    "users-vector-family": (both, unit),
    "users-full-information": (inflated, unit),
    "users-space": (daily, {"x": np.array([3.0, 20, 100])}),
    "users-moving-space": (one_step, unit),
    "users-density-space": (turns, unit),
    "users-term": (rota, {"x": {"hour": [3.0, 20], "dose": [0.2, 0.7]}}),
    "users-search": (ridge, unit),
}
