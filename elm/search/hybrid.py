"""Knots chosen greedily, and then a penalty on what was chosen."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from elm.errors import InputError
from elm.likelihoods.base import Likelihood
from elm.model.estimate import Estimate
from elm.search._core.search import MOVES_KNOTS, Search, require_adaptable
from elm.search.global_penalty import GlobalPenalty
from elm.search.stepwise import Stepwise
from elm.spaces._core.sites import Purpose

_GENEROUS = Stepwise(penalty=2.5)


@dataclass(frozen=True)
class Hybrid(Search):
    """Choose knots stepwise, a little generously, and fit them under a roughness penalty.

    The knots say where the function may bend, and the penalty takes out the noise that choosing
    them let in: the hybrid adaptive spline of Luo and Wahba (1997). It gives one model.

    Parameters
    ----------
    selection : Stepwise
    smoothing : GlobalPenalty

    Examples
    --------
    >>> search = Hybrid(Stepwise("gcv", penalty=1.2), GlobalPenalty(criterion="gcv"))
    """

    selection: Stepwise = _GENEROUS
    smoothing: GlobalPenalty = field(default_factory=GlobalPenalty)

    def __post_init__(self) -> None:
        for name, kind in {"selection": Stepwise, "smoothing": GlobalPenalty}.items():
            if not isinstance(part := getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__} object, not {part!r}")

    @property
    def purpose(self) -> Purpose:
        return MOVES_KNOTS

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        require_adaptable(likelihood, self)
        likelihood, state = self.selection.choose(likelihood)
        if not state.basis.roughness(self.smoothing.roughness).rank:
            return self.selection.run(likelihood, rng)
        estimate = self.smoothing.fit(likelihood, state.basis, rng)
        return estimate.annotated({"search": f"stepwise, then a {estimate.notes['search']}"})
