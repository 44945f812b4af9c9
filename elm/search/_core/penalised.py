"""What the penalty searches share: growing the basis, and reporting."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from elm.errors import require_choice
from elm.likelihoods.base import Likelihood
from elm.model.estimate import Estimate
from elm.search._core.search import NAMED, Search
from elm.spaces._core.basis import Basis

_RICHEST = 32.0
_NARROW = 8  # a band so narrow that twice the size costs less than a second fit would


def require_roughness(kind: str | None) -> None:
    if kind is not None:
        require_choice("roughness", kind, ("differences", "jumps", "derivative"))


class PenalisedSearch(Search):
    """Fits one rich basis, and a richer one if the fit uses most of it."""

    is_smooth_in_data = True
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
        if not basis.roughness().rank:
            return NAMED["fixed"].run(likelihood, rng)
        estimate = self.fit(likelihood, basis, rng)
        while self.chooses_flexibility and richness < _RICHEST and _share_used(estimate) > 0.6:
            richer = design.basis(richness := 2 * richness)
            if richer.size <= basis.size:
                break
            basis, estimate = richer, self.fit(likelihood, richer, rng)
        could_grow = design.is_fixed and basis.size < likelihood.n / 4
        if could_grow and self.chooses_flexibility and _share_used(estimate) > 0.97:
            doubt = (
                f"the fit uses nearly all of its {basis.size} basis functions, so the data may "
                "have more detail than they can show; give the space more knots, or leave them open"
            )
            return estimate.annotated(warnings=[doubt])
        return estimate


def _share_used(estimate: Estimate) -> float:
    """The largest share of its functions that the fit, or a term of it, uses."""
    component = estimate.components[0]
    if component.edf_shares is None:
        return 0.0
    terms = component.basis.terms().values()
    if not terms:
        return float(component.edf_shares.mean())
    smooth = [index[1:] for part, index in terms if part.knots is not None]
    return max((component.edf_shares[index].mean() for index in smooth), default=0.0)
