"""The chain returns its prior, or the enumerated posterior; without its ratio it does not."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import elm
from elm.families import Gaussian, LogDensity, Poisson
from elm.search import RJMCMC, Stepwise
from elm.search._core import posterior
from elm.spaces import Additive, BSpline, NaturalSpline, Tensor, ThinPlate

SILENT = Gaussian(sd=1e8)  # every model then has the same maximised likelihood
LIMIT = 4.5  # standard errors
SPACES = {"natural": NaturalSpline(), "cubic": BSpline(), "linear": BSpline(1)}


def chain(likelihood, steps, ratio=True, **settings):
    """The knots of evenly thinned draws."""
    if not ratio:
        propose = likelihood.design.propose
        likelihood.design.propose = lambda *arguments: propose(*arguments)._replace(log_ratio=0.0)
    search = RJMCMC(iterations=steps, burn_in=500, chains=1, keep=1500, **settings)
    estimate = search.run(likelihood, np.random.default_rng(1))
    return [component.basis.knots for component in estimate.components]


def free(knots, name):
    return knots if name == "natural" else knots[1:-1]


def log_size_prior(kind, count, n):
    return {
        "uniform": 0.0,
        "geometric": -count * np.log(n) / 2,
        "poisson": stats.poisson.logpmf(count, 5),
    }[kind]


class Candidates:
    """Eleven sites, each seen twice, and every allowable set of knots on them."""

    def __init__(self, bind, name, family):
        rng = np.random.default_rng(3)
        self.name, self.sites = name, 5 + np.cumsum(rng.uniform(0.5, 2, 11))
        self.x = np.repeat(self.sites, 2)
        self.y = np.sin(self.x / 2) + rng.normal(0, 0.4, 22)
        if isinstance(family, Poisson):
            self.y = rng.poisson(1.5 * np.exp(np.sin(self.x / 2)))
        elif isinstance(family, LogDensity):
            counts = [1, 1, 2, 5, 6, 2, 1, 1, 4, 3, 1]
            self.x, self.y = np.repeat(self.sites, counts), None
        self.likelihood = bind(family, self.x, self.y, SPACES[name], RJMCMC().purpose)
        design, ends = self.likelihood.design, () if name == "natural" else (0, 10)
        self.sets = [
            ranks
            for count in range(2 - len(ends), design.largest_size + 1 - len(ends))
            for ranks in combinations(range(11), count)
            if np.diff(sorted(ranks + ends)).min() >= design.separation
        ]

    def log_prior(self, kind):
        sizes = np.array([len(ranks) for ranks in self.sets])
        return log_size_prior(kind, sizes, len(self.x)) - np.log(np.bincount(sizes)[sizes])

    @staticmethod
    def features(ranks):
        return np.r_[np.isin(np.arange(11), ranks), np.arange(7) == len(ranks)]

    def expected(self, log_weights):
        return softmax(log_weights) @ np.array([self.features(ranks) for ranks in self.sets])

    def draws(self, steps, ratio, **settings):
        visited = chain(self.likelihood, steps, ratio, placement="data", **settings)
        ranks = [np.searchsorted(self.sites, free(knots, self.name) - 1e-9) for knots in visited]
        return [self.features(rank) for rank in ranks]

    def curved(self, ranks, z, derivative=0):
        """Truncated powers of standardised x that complete 1 and x to a basis."""
        knots = (self.sites[list(ranks)] - self.x.mean()) / self.x.std()
        if self.name == "linear":
            return np.maximum(z[:, None] - knots, 0)
        cubes = np.maximum(z[:, None] - knots, 0) ** (3 - derivative) * (6 if derivative else 1)
        if self.name == "cubic":
            return np.column_stack([*((2 + 0 * z, 6 * z) if derivative else (z**2, z**3)), cubes])
        slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
        return slopes[:, :-1] - slopes[:, -1:]

    def unit_information(self, ranks, sd):
        z = stats.zscore(self.x)
        columns = np.column_stack([z, self.curved(ranks, z)])
        columns -= columns.mean(axis=0)
        covariance = len(z) * columns @ np.linalg.pinv(columns)
        return self.informative_counts(np.ones((len(z), 1)), covariance, sd)

    def smoothing(self, ranks, sd, lam):
        z = stats.zscore(self.x)
        grid = z[0] + (np.arange(4000) + 0.5) / 4000 * np.ptp(z)
        columns, bends = self.curved(ranks, z), self.curved(ranks, grid, 2)
        precision = lam * bends.T @ bends * np.ptp(z) / 4000
        covariance = columns @ np.linalg.solve(precision, columns.T)
        return self.informative_counts(np.vander(z, 2), covariance, sd)

    def informative_counts(self, flat, covariance, sd):
        """Of y ~ N(flat b, σ² (I + covariance)), with b flat, and log σ too unless it is known."""
        contrasts = np.linalg.svd(flat)[0][:, flat.shape[1] :]
        variance = contrasts.T @ (np.eye(len(flat)) + covariance) @ contrasts
        residual = self.y @ contrasts
        squares = residual @ np.linalg.solve(variance, residual)
        misfit = squares / sd**2 if sd else len(residual) * np.log(squares)
        return -(np.linalg.slogdet(variance)[1] + misfit) / 2


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
@pytest.mark.parametrize(("name", "prior"), [("natural", "uniform"), ("cubic", "poisson")])
def test_knots_at_data_follow_their_prior(bind, worst_z, name, prior, ratio):
    problem = Candidates(bind, name, SILENT)
    draws = problem.draws(20_000 if ratio else 6000, ratio, size_prior=prior, coefficients="ml")
    assert (worst_z(draws, problem.expected(problem.log_prior(prior))) < LIMIT) == ratio


def continuous_features(knots, sites):
    """The count, those in each end fifth of the ranks, the close pairs, and whether none is."""
    shares = np.interp(knots, sites, np.linspace(0, 1, len(sites)))
    close = (np.sum(np.abs(shares[:, None] - shares) < 0.02) - len(shares)) / 2
    return [len(shares), np.sum(shares < 0.2), np.sum(shares > 0.8), close, close == 0]


def continuous_expectations(name):
    counts = np.arange(2 if name == "natural" else 0, 60)
    probabilities = softmax(log_size_prior("poisson", counts, 1))
    mean, pairs = probabilities @ counts, probabilities @ (counts * (counts - 1) / 2)
    apart = probabilities @ np.maximum(1 - 0.02 * (counts - 1), 0) ** counts
    return [mean, mean / 5, mean / 5, pairs * (1 - 0.98**2), apart]


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
@pytest.mark.parametrize("name", ["natural", "cubic"])
def test_continuous_knots_follow_their_prior(bind, worst_z, name, ratio):
    # With so many sites, the rule that each function has data under it hardly ever binds.
    x, y = np.sort(np.random.default_rng(0).beta(2, 3, (2, 3000)))
    likelihood = bind(SILENT, x, y, SPACES[name], RJMCMC().purpose)
    settings = {"size_prior": "poisson", "coefficients": "ml", "placement": "continuous"}
    visited = chain(likelihood, 20_000 if ratio else 12_000, ratio, **settings)
    draws = [continuous_features(free(knots, name), x) for knots in visited]
    assert (worst_z(draws, continuous_expectations(name)) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
def test_each_additive_term_follows_its_prior(bind, worst_z, ratio):
    rng, names = np.random.default_rng(0), ("natural", "cubic")
    x = {name: rng.beta(2, 3, 400) for name in names}
    space = Additive({name: SPACES[name] for name in names})
    likelihood = bind(SILENT, x, rng.normal(size=400), space, RJMCMC().purpose)
    settings = {"size_prior": "poisson", "coefficients": "ml", "placement": "continuous"}
    draws = [
        np.ravel([continuous_features(free(knots[k], k), np.sort(x[k])) for k in names])
        for knots in chain(likelihood, 9000, ratio, **settings)
    ]
    expected = np.ravel([continuous_expectations(name) for name in names])
    assert (worst_z(draws, expected) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
@pytest.mark.parametrize(
    ("name", "sd", "prior", "coefficients"),
    [
        ("natural", None, "poisson", "unit-information"),
        ("linear", 0.4, "geometric", "unit-information"),
        ("natural", None, "uniform", "integrated"),
        ("cubic", 0.4, "uniform", "drawn"),
    ],
)
def test_posterior_is_the_enumerated_one(bind, worst_z, name, sd, prior, coefficients, ratio):
    problem = Candidates(bind, name, Gaussian(sd=sd))
    if coefficients == "unit-information":
        lam, evidence = None, [problem.unit_information(ranks, sd) for ranks in problem.sets]
    else:
        lam, evidence = 0.01, [problem.smoothing(ranks, sd, 0.01) for ranks in problem.sets]
    settings = {"size_prior": prior, "coefficients": coefficients, "lam": lam}
    draws = problem.draws(12_000 if ratio else 6000, ratio, **settings)
    expected = problem.expected(problem.log_prior(prior) + evidence)
    assert (worst_z(draws, expected) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
def test_posterior_with_lam_sampled_is_the_enumerated_one(bind, worst_z, ratio):
    problem = Candidates(bind, "natural", Gaussian())
    likelihood, x = problem.likelihood, problem.x
    # The geometric prior keeps clear of the one set that fills the sites, which mixes slowly.
    settings = {"size_prior": "geometric", "coefficients": "integrated", "lam": None}
    pilot, rng = Stepwise().choose(likelihood)[1], np.random.default_rng(0)
    centre = RJMCMC(**settings).walk(likelihood, pilot, rng).point.log_lam
    nodes = np.linspace(-4, 4, 33)
    evidence = []
    for ranks in problem.sets:
        basis = pilot.basis.with_breaks(pilot.basis.frame.axes[0](problem.sites[list(ranks)]))
        differences = basis.roughness("differences").rows.dense()
        root = basis.at(x[:, None]).dense() @ np.linalg.pinv(differences)
        logs = [
            problem.informative_counts(np.vander(x, 2), root @ root.T / lam, None)
            for lam in np.exp(centre + posterior._LAM_SPREAD * nodes)
        ]
        evidence.append(logsumexp(logs - nodes**2 / 2))
    draws = problem.draws(15_000 if ratio else 5000, ratio, **settings)
    expected = problem.expected(problem.log_prior("geometric") + evidence)
    assert (worst_z(draws, expected) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
@pytest.mark.parametrize("is_density", [False, True], ids=["poisson", "density"])
def test_posterior_of_counts_and_of_a_density_is_the_enumerated_one(
    bind, worst_z, log_evidence, is_density, ratio
):
    bounds, lam = (5.0, 21.0), 0.1
    family = LogDensity(bounds, tempered=False) if is_density else Poisson(tempered=False)
    problem = Candidates(bind, "natural", family)
    x = problem.x
    grid = bounds[0] + (np.arange(200) + 0.5) / 200 * np.ptp(bounds)

    def columns(ranks, at):
        z = (at - x.mean()) / x.std()
        return np.column_stack([np.vander(z, 2), problem.curved(ranks, z)])

    evidence = []
    for ranks in problem.sets:
        bends = problem.curved(ranks, (grid - x.mean()) / x.std(), 2)
        precision = lam * bends.T @ bends * np.ptp(bounds) / x.std() / len(grid)
        rows = columns(ranks, x)
        if is_density:
            terms = rows.sum(axis=0), columns(ranks, grid), np.full(len(grid), len(x) / len(grid))
        else:
            terms = problem.y @ rows, rows, np.ones(len(x))
        log_normaliser = np.linalg.slogdet(precision / 2 / np.pi)[1] / 2
        evidence.append(log_evidence(*terms, np.pad(precision, (2, 0))) + log_normaliser)
    draws = problem.draws(12_000 if ratio else 6000, ratio, coefficients="drawn", lam=lam)
    expected = problem.expected(problem.log_prior("uniform") + evidence)
    assert (worst_z(draws, expected) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
def test_thin_plate_knots_follow_their_prior(bind, worst_z, ratio):
    """Each of the 16 sites is as likely as any other to hold one."""
    rng = np.random.default_rng(0)
    sites = rng.random((16, 2))
    likelihood = bind(
        SILENT, sites.repeat(3, 0), rng.normal(size=48), ThinPlate(), RJMCMC().purpose
    )
    draws = [
        np.r_[np.isclose(sites[:, :1], knots[:, 0]).any(axis=1), np.arange(9) == len(knots)]
        for knots in chain(likelihood, 20_000, ratio, coefficients="ml")
    ]
    assert (worst_z(draws, np.r_[np.full(16, 4 / 16), np.full(9, 1 / 9)]) < LIMIT) == ratio


@pytest.mark.parametrize("ratio", [True, False], ids=["whole", "ratio dropped"])
def test_each_margin_of_a_tensor_follows_its_prior(bind, worst_z, ratio):
    x = np.random.default_rng(0).beta(2, 3, (400, 3))
    likelihood = bind(SILENT, x[:, :2], x[:, 2], Tensor(BSpline(1), BSpline(1)), RJMCMC().purpose)
    visited = chain(likelihood, 9000, ratio, coefficients="ml", max_knots=2)
    draws = []
    for knots in visited:
        shares = [
            (x[:, k, None] < term[1:-1]).mean(axis=0) for k, term in enumerate(knots.values())
        ]
        close = [len(share) == 2 and np.ptp(share) < 0.1 for share in shares]
        draws.append([*map(len, shares), *map(np.sum, shares), *close])
    assert (worst_z(draws, np.repeat([1, 0.5, 0.19 / 3], 2)) < LIMIT) == ratio


@pytest.mark.parametrize(("mean", "fewest", "most"), [(2, 0, 40), (9, 12, 40), (5, 3, 6)])
def test_the_number_of_knots_is_a_truncated_poisson(bind, worst_z, mean, fewest, most):
    x, y = np.random.default_rng(0).random((2, 3000))
    likelihood = bind(SILENT, x, y, BSpline(1), RJMCMC().purpose)
    settings = {"mean_knots": mean, "min_knots": fewest, "max_knots": most}
    visited = chain(likelihood, 8000, size_prior="poisson", coefficients="ml", **settings)
    counts = np.array([len(knots) - 2 for knots in visited])
    assert fewest <= counts.min() and counts.max() <= most
    expected = stats.poisson(mean).expect(lb=fewest, ub=most, conditional=True)
    assert worst_z(counts[:, None], expected) < LIMIT


def test_limits_on_the_knots_that_leave_no_model_are_refused(curve):
    with pytest.raises(elm.InputError, match="min_knots: the chain had reached only"):
        elm.regression(*curve(30), search=RJMCMC(min_knots=40))
    with pytest.raises(elm.InputError, match="max_knots: the chain still had 2"):
        elm.regression(*curve(), space="natural", search=RJMCMC(max_knots=1))


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("space", ["additive", "tensor", "triogram", "thin-plate", "anova"])
def test_every_term_keeps_within_the_limits_wherever_stepwise_ends(bind, space):
    x = np.random.default_rng(0).random((300, 2))
    y = np.random.default_rng(1).normal(np.sin(25 * x[:, 0]), 0.2)
    search = RJMCMC(1500, min_knots=4, max_knots=5)
    likelihood = bind("gaussian", x, y, space, search.purpose)
    estimate = search.run(likelihood, np.random.default_rng(0))
    counts = [likelihood.design.knot_counts(model.basis) for model in estimate.components]
    assert set(np.ravel(counts)) <= {4, 5}
