"""A sampler as a member of the stack."""

from elm.likelihoods.base import Likelihood
from elm.model.estimate import Estimate
from elm.search import RJMCMC
from elm.search._core.chains import Chain


class _ShortChain(RJMCMC):
    """One of several members, whose own Monte Carlo error is only a part of the stack's."""

    def _pooled(self, chains: list[Chain], likelihood: Likelihood) -> Estimate:
        """Without diagnostics, which the stack would not report."""
        return Estimate.of(chains[0].components)


def chain(steps: int, coefficients: str = "integrated", keep: int = 40) -> RJMCMC:
    return _ShortChain(steps, chains=1, coefficients=coefficients, keep=keep)
