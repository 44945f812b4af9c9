"""One search's fit, with bands from repeating the search on bootstrap samples."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from elm.likelihoods.base import Likelihood
from elm.model.estimate import Estimate
from elm.search._core.search import as_search
from elm.search.bagging import Bagging


@dataclass(frozen=True)
class Bootstrap(Bagging):
    """The fit of a search, with standard errors and bands that allow for its choice of knots.

    The search runs again on each bootstrap sample. The variance at a point is the mean square by
    which those fits differ from the fit to the data, or the fit's own if that is greater.
    `covariance` still takes the knots as given.

    Parameters
    ----------
    search : Search or str
    bags : int
        The number of bootstrap samples.

    Examples
    --------
    >>> search = Bootstrap("stepwise", bags=200)
    """

    bags: int = 100

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        estimate, bags = as_search(self.search).run(likelihood, rng), super().run(likelihood, rng)
        note = f"from {len(bags.trace['bag'])} bootstrap samples, each searched afresh"
        replicates = Estimate(bags.components, bags.weights)
        return replace(estimate, replicates=replicates).annotated({"bands": note}, bags.warnings)
