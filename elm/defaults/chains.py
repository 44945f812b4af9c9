"""A sampler as a member of the stack."""

from elm.search import RJMCMC


class _ShortChain(RJMCMC):
    """One of several members, whose own Monte Carlo error is only a part of the stack's."""

    warns_of_few_draws = False


def chain(steps: int, coefficients: str = "integrated", keep: int = 40) -> RJMCMC:
    return _ShortChain(steps, chains=1, coefficients=coefficients, keep=keep)
