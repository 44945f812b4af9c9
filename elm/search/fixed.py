"""No search at all: maximum likelihood in the space as it is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from elm.likelihoods.base import Likelihood
from elm.likelihoods.optional import HasExactL1Fit
from elm.model.estimate import Estimate
from elm.numerics.rows import Rows
from elm.search._core.search import Search, fit_with_parameters
from elm.spaces._core.design import unpenalised_richness


@dataclass(frozen=True)
class Fixed(Search):
    """Plain maximum likelihood with the space's knots, or with a few if it has none."""

    supports_approximate_loo = True
    chooses_flexibility = False

    needs_rows = False

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        basis = likelihood.design.basis(unpenalised_richness(likelihood.n))
        likelihood, state = fit_with_parameters(likelihood, basis)
        if isinstance(likelihood, HasExactL1Fit):
            beta = likelihood.minimise_l1(basis, Rows.empty(basis.size), np.zeros(0))
            state = state if beta is None else replace(state, beta=beta)
        component = likelihood.component(state)
        return Estimate.of(
            [component],
            trace={"edf": [component.edf], "loglik": [likelihood.loglik(state.deviance)]},
            notes={"search": "none: maximum likelihood"},
            warnings=tuple(likelihood.warnings(state)),
        )
