"""Hooks that a class overrides under the names of a release are still called."""

from dataclasses import dataclass

import numpy as np
import pytest

import elm
from elm.families import Gaussian, Poisson, RowFamily
from elm.search import Stepwise

RNG = np.random.default_rng(0)
X = RNG.random(200)
Y = RNG.poisson(np.exp(1 + X))


def spy(base, name, calls):
    def hook(self, *arguments):
        calls.append(name)
        return getattr(base, name)(self, *arguments)

    return hook


@pytest.mark.parametrize("name", ["evidence", "facts", "kernel", "resolved", "present"])
@pytest.mark.parametrize("in_mixin", [False, True])
def test_a_familys_hook(name, in_mixin):
    calls = []
    hook = {name: spy(Poisson, name, calls)}
    kind = (
        type("Own", (type("Mixin", (), hook), Poisson), {})
        if in_mixin
        else type("Own", (Poisson,), hook)
    )
    fit = elm.regression(X, Y, family=kind(), search="stepwise")
    fit.summary()
    expected = elm.regression(X, Y, family="poisson", search="stepwise").band(0.5)
    assert fit.band(0.5) == pytest.approx(expected)
    assert calls


def test_a_searchs_hook():
    calls = []
    kind = type("Own", (Stepwise,), {"completed": spy(Stepwise, "completed", calls)})
    elm.regression(X, Y, search=kind())
    assert calls


def test_a_second_function_written_with_spaces_and_conditional_is_kept():
    @dataclass(frozen=True)
    class Twice(Gaussian, RowFamily):
        def spaces(self, space):
            return space, space

        def conditional(self, index, sample, functions):
            return (Poisson() if index else Gaussian()), sample

    fit = elm.regression(X, Y, family=Twice(), search="penalty")
    alone = elm.regression(X, Y, family="poisson", search="penalty")
    assert fit.predict(X, predictor="1") == pytest.approx(alone.predict(X, scale="link"))


def test_keywords_that_did_nothing_and_the_old_home_of_the_contracts():
    from elm.spaces._core.design import AdaptableDesign

    assert AdaptableDesign is elm.spaces.AdaptableDesign
    assert elm.density(X, offset=None, search="fixed").n == 200
    assert elm.spectrum(X, nan_policy="omit", search="fixed").n == 99
