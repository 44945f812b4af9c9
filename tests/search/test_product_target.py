"""Chains over products of hinges sample the posterior that an enumeration gives."""

from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from elm.families import Gaussian, Poisson
from elm.search import RJMCMC
from elm.search._core import posterior
from elm.spaces import ANOVA
from elm.spaces.anova import design as anova
from elm.spaces.anova import moves
from elm.spaces.anova.hinges import LEVEL, padded, unpadded

LAM, LIMIT = 0.5, 4.5


def log_prior(hinges, products):
    """By drawing from the urns one hinge at a time, in every sequence within each product."""
    axes, shapes, orders, total = [], [], [], 0.0
    for k, factors in enumerate(products):
        probability = 0.0
        for sequence in permutations(factors):
            part, seen_axes, seen_shapes = 1.0, list(axes), list(shapes)
            for hinge in sequence:
                axis, shape = hinges.axes[hinge], hinges.shapes[hinge]
                part *= (seen_axes.count(axis) + 15) / (len(seen_axes) + 30)
                part /= np.sum((hinges.axes == axis) & (hinges.shapes == shape))
                seen_axes.append(axis)
                if shape != LEVEL:
                    part *= (seen_shapes.count(shape) + 1) / (len(seen_shapes) + 4)
                    seen_shapes.append(shape)
            probability += part
        total += np.log((k + 1) * probability * (orders.count(len(factors)) + 1) / (k + 2))
        axes, shapes, orders = seen_axes, seen_shapes, [*orders, len(factors)]
    return total


def features(hinges, products):
    used = [hinge for factors in products for hinge in factors]
    sizes = len(products), len(used)
    return [*(np.arange(3) == sizes[0]), sizes[1], *np.bincount(used, minlength=len(hinges.axes))]


@pytest.mark.parametrize("is_right", [True, False], ids=["whole", "ratio wrong"])
@pytest.mark.parametrize("kind", ["swept", "swept counts", "refitted"])
def test_posterior_is_the_enumerated_one(bind, worst_z, log_evidence, monkeypatch, kind, is_right):
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"a": np.tile([0.0, 1, 2], 12), "g": np.repeat(["p", "q"], 18)})
    mean = 0.4 * x.a * (x.g == "q")
    is_counts = kind == "swept counts"
    family = Poisson(tempered=False) if is_counts else Gaussian(tempered=False)
    y = rng.poisson(np.exp(mean)) if is_counts else rng.normal(mean, 0.7)
    search = RJMCMC(10**6, 400, max_knots=2, coefficients="drawn" if is_counts else "integrated")
    likelihood = bind(family, x, y, ANOVA(), search.purpose)
    design, sample = likelihood.design, likelihood.sample
    hinges, ranges = design.hinges, [range(*design.hinges.starts[k : k + 2]) for k in range(2)]
    every = [*((h,) for h in range(len(hinges.axes))), *product(ranges[1], ranges[0])]
    sets = [chosen for count in range(3) for chosen in combinations(every, count)]

    def evidence(products):
        rows = design.at_rows(padded([(), *products], 2)).T
        ridge, count = LAM * np.diag(np.arange(rows.shape[1]) > 0), len(products)
        if is_counts:
            terms = (sample.mass * sample.y) @ rows, rows, sample.mass, ridge
            return log_evidence(*terms) + count * np.log(LAM / 2 / np.pi) / 2
        precision, projection = rows.T @ rows + ridge, sample.y @ rows
        squares = sample.y @ sample.y - projection @ np.linalg.solve(precision, projection)
        return (count * np.log(LAM) - np.linalg.slogdet(precision)[1] - 35 * np.log(squares)) / 2

    probabilities = softmax([log_prior(hinges, chosen) + evidence(chosen) for chosen in sets])
    monkeypatch.setattr(posterior, "_LAM_SPREAD", 1e-9)
    monkeypatch.setattr(anova, "_MOVES", 2)
    if kind == "refitted":  # a given λ turns the sweeps off
        search = RJMCMC(max_knots=2, lam=LAM)
    walk = search.walk(likelihood, start := likelihood.fit(design.start()), rng)
    walk.posterior._centre, walk.posterior._units = np.log(LAM), [1.0]
    walk.point = walk.posterior.start(start, rng)
    if not is_right:  # as if one axis's hinges were twice as likely
        design.prior = (*design.prior[:-1], design.prior[-1] * (1 + (hinges.axes == 0)))
    draws = []
    for step in range(30_000):
        walk.step()
        if step > 400 and step % 16 == 0:
            draws.append(features(hinges, unpadded(walk.point.state.basis.products[1:])))
    assert set(walk.accepted) >= set(moves.KINDS)
    expected = probabilities @ [features(hinges, chosen) for chosen in sets]
    assert (worst_z(draws, expected) < LIMIT) == is_right
