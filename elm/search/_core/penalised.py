"""What the penalty searches share: growing the basis, and reporting."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from elm.errors import require_choice
from elm.likelihoods.base import Likelihood
from elm.likelihoods.streamed import MANY_ROWS
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.search._core.search import NAMED, Search
from elm.spaces._core.basis import Basis

_RICHEST = 32.0
_NARROW = 8  # a band so narrow that twice the size costs less than a second fit would


def require_roughness(kind: str | None) -> None:
    if kind is not None:
        require_choice("roughness", kind, ("differences", "jumps", "derivative"))


class PenalisedSearch(Search):
    """Fits one rich basis, and a richer one if the fit uses most of it."""

    supports_approximate_loo = True
    richness = 1.0  # of the first basis

    @abstractmethod
    def fit(self, likelihood: Likelihood, basis: Basis, rng: np.random.Generator) -> Estimate:
        """The estimate in this basis, which has some roughness to penalise."""

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        design, richness = likelihood.design, self.richness
        basis = design.basis(richness)
        is_cheap = basis.width <= _NARROW and likelihood.n >= 200
        if is_cheap and richness < 2 and self.chooses_flexibility:
            basis = design.basis(richness := 2.0)
        elif likelihood.n >= MANY_ROWS and basis.terms() and self.chooses_flexibility:
            basis = design.basis(richness := max(richness, 4.0))  # each basis costs its passes
        if not basis.roughness().rank:
            return NAMED["fixed"].run(likelihood, rng)
        estimate = self.fit(likelihood, basis, rng)
        while self.chooses_flexibility and richness < _RICHEST and _is_crowded(estimate):
            richer = design.basis(richness := 2 * richness)
            if richer.size <= basis.size:
                break
            basis, estimate = richer, self.fit(likelihood, richer, rng)
        could_grow = design.is_fixed and basis.size < likelihood.n / 4
        is_full = any(shares.mean() > 0.97 for shares in _shares_used(estimate))
        if could_grow and self.chooses_flexibility and is_full:
            warning = (
                f"the fit uses nearly all of its {basis.size} basis functions, so the data may "
                "have more detail than they can show; give the space more knots, or leave them open"
            )
            return estimate.annotated(warnings=[warning])
        return estimate


def _is_crowded(estimate: Estimate) -> bool:
    """Whether a term uses most of its functions, or nearly all of the busiest third of them."""
    return any(
        shares.mean() > 0.6 or np.sort(shares)[-len(shares) // 3 :].mean() > 0.9
        for shares in _shares_used(estimate)
    )


def _shares_used(estimate: Estimate) -> list[Array]:
    """For the fit, or for each smooth term of it, how much of each function it uses."""
    component = estimate.components[0]
    if (shares := component.edf_shares) is None:
        return []
    terms = component.basis.terms().values()
    if not terms:
        return [shares]
    # One of two or three functions is a line in a column with so few values, and cannot grow.
    return [
        shares[index[len(index) // part.size :]]
        for part, index in terms
        if part.knots is not None and part.size > 3 and part.roughness().rank
    ]
