"""A family, a space and a search written against this release. It must run unchanged."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr

import elm
from elm.search import Estimate, Search
from elm.spaces import Axis, Basis, Design, Frame, Group, Roughness, Rows, Space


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


daily.save("daily.json")
assert np.isclose(elm.load("daily.json", classes=[FourierBasis]).predict(6), daily.predict(6))
assert np.isfinite(elm.regression(hour, calls, space=Fourier(24)).band([6, 200])).all()
