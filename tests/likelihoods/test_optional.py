"""Optional hooks are called under either name, and no search changes a likelihood."""

import numpy as np
import pytest

import elm
from elm.families import Poisson
from elm.likelihoods.base import in_space, with_free_dispersion
from elm.likelihoods.rows import RowLikelihood
from elm.search import RJMCMC, Fixed, Search, Stack
from elm.spaces import BSpline

RNG = np.random.default_rng(0)
X = RNG.random(200)
Y = RNG.poisson(np.exp(1 + X))
CHAIN = RJMCMC(20, chains=1, coefficients="unit-information")


def family_with(**members):
    kind = type("Custom", (RowLikelihood,), members)
    return type("Family", (Poisson,), {"bind": lambda *arguments: kind(*arguments)})()


def inspect_likelihood(look):
    class Looking(Search):
        def run(self, likelihood, rng):
            look(likelihood)
            return Fixed().run(likelihood, rng)

    elm.regression(X, Y, family=Poisson(tempered=False), search=Looking())


@pytest.mark.filterwarnings("ignore::elm.FitWarning")
@pytest.mark.parametrize(
    ("released", "name", "search"),
    [
        ("exact", "minimise_l1", "fixed"),
        ("exact_l1_fit", "minimise_l1", "fixed"),
        ("for_scoring", "binned", Stack(["fixed"])),
        ("held_out_figures", "held_out_diagnostics", Stack(["fixed"])),
        ("unit_information_evidence", "g_prior_evidence", CHAIN),
    ],
)
@pytest.mark.parametrize("as_released", [False, True])
def test_a_hook_is_called(released, name, search, as_released):
    calls = []

    def hook(self, *arguments):
        calls.append(arguments)
        return getattr(RowLikelihood, released)(self, *arguments)

    family = family_with(**{released if as_released else name: hook})
    elm.regression(X, Y, family=family, search=search)
    assert calls


@pytest.mark.parametrize("name", ["least_stiffness", "least_penalty"])
def test_a_least_penalty_bounds_the_flexibility(name):
    y = np.random.default_rng(1).poisson(np.exp(2 + np.sin(12 * X)))
    free, bound = (
        elm.regression(X, y, family=family_with(**{name: least}), search="penalty").edf
        for least in (0.0, 1e9)
    )
    assert bound < 4 < 8 < free


def test_copies_leave_the_likelihood_as_it_was():
    def look(likelihood):
        space = BSpline(1)
        assert in_space(likelihood, space).space is space
        assert with_free_dispersion(likelihood).dispersion is None
        assert likelihood.space is not space
        assert likelihood.dispersion == 1

    inspect_likelihood(look)


def test_a_chain_leaves_the_likelihood_as_it_was():
    def look(likelihood):
        def public():
            return {k: id(v) for k, v in vars(likelihood).items() if k[0] != "_"}

        likelihood.loglik(1.0)  # which works out its constant
        before = public()
        CHAIN.run(likelihood, np.random.default_rng(0))
        assert public() == before

    inspect_likelihood(look)
