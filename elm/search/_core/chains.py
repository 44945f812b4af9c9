"""What the samplers share: their lengths, thinning, and diagnostics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from elm.errors import InputError, require_integer
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.numerics import Array

_PROBES = 200  # rows of the data at which the function is monitored
_TRACED = 500  # iterations of each chain
_DISAGREE = 1.2  # R-hat
_FEW = 16  # effective draws; the mean then errs by a quarter of its standard error


class Schedule(NamedTuple):
    """Which iterations of a chain are kept, and which are traced."""

    iterations: int
    burn_in: int
    keep_every: int
    trace_every: int

    @classmethod
    def of(cls, iterations: int, burn_in: int | None, keep: int) -> Schedule:
        burn_in = iterations // 5 if burn_in is None else burn_in
        return cls(
            iterations,
            burn_in,
            math.ceil((iterations - burn_in) / keep),
            math.ceil(iterations / _TRACED),
        )

    def keeps(self, iteration: int) -> bool:
        return (
            iteration >= self.burn_in and (self.iterations - 1 - iteration) % self.keep_every == 0
        )


def require_lengths(iterations: int, burn_in: int | None, chains: int, keep: int) -> None:
    require_integer("iterations", iterations, 1)
    require_integer("chains", chains, 1, 1000)
    require_integer("keep", keep, 1, 100_000)
    if burn_in is not None:
        require_integer("burn_in", burn_in, 0)
        if burn_in >= iterations:
            raise InputError(
                f"burn_in ({burn_in:,}) must be less than iterations ({iterations:,}), "
                "which include it"
            )


class Chain(NamedTuple):
    components: list[Component]
    trace: list[dict[str, float]]
    proposed: dict[str, int]  # by kind of move
    accepted: dict[str, int]
    failed: int = 0  # proposals whose fit did not exist or did not converge


def pool(chains: Sequence[Chain], x: Array, search: str, **details: Any) -> Estimate:
    """One estimate from all chains, with diagnostics of the function at some rows of x.

    `r_hat` and `ess` are those that nine in ten of the rows do at least as well as.
    """
    probes = x[np.linspace(0, len(x) - 1, min(_PROBES, len(x))).astype(int)]
    values = np.array(
        [Curve(Estimate.of(chain.components), probes).predictors() for chain in chains]
    )
    # A component with a covariance of its own stands for many draws.
    some = [c for chain in chains for c in chain.components[:: -1 - len(chain.components) // 4]]
    within = np.mean([Curve(Estimate.of([c]), probes).moments[1] for c in some], axis=0)
    median_r_hat, r_hat = np.quantile(split_r_hat(values, within), [0.5, 0.9]).tolist()
    median_ess, ess = np.quantile(effective_size(values, within), [0.5, 0.1]).tolist()
    kinds = sorted({kind for chain in chains for kind, count in chain.proposed.items() if count})
    acceptance = {
        kind: sum(c.accepted.get(kind, 0) for c in chains)
        / sum(c.proposed.get(kind, 0) for c in chains)
        for kind in kinds
    }
    failed = sum(chain.failed for chain in chains)
    rows = [{"chain": k, **row} for k, chain in enumerate(chains) for row in chain.trace]
    warnings = []
    if len(chains) > 1 and r_hat > _DISAGREE:
        warnings.append(f"the chains disagree (R-hat {r_hat:.2f}); give them more iterations")
    elif ess < _FEW:
        warnings.append(
            f"the chains are worth only {math.floor(ess)} independent draws in places, so "
            "another seed would give another fit; give them more iterations"
        )
    return Estimate.of(
        [component for chain in chains for component in chain.components],
        trace={name: [row[name] for row in rows] for name in rows[0]},
        notes={
            "search": search,
            "mixing": f"R-hat {r_hat:.2f}, effective sample size {ess:.0f}",
            "acceptance": ", ".join(f"{kind} {rate:.0%}" for kind, rate in acceptance.items())
            + (f"; {failed:,} proposals could not be fitted" if failed else ""),
        },
        warnings=tuple(warnings),
        diagnostics={
            "r_hat": r_hat,
            "ess": ess,
            "median_r_hat": median_r_hat,
            "median_ess": median_ess,
            "acceptance": acceptance,
            "failed": failed,
        },
        **details,
    )


def split_r_hat(values: Array, within: Array | float = 0.0) -> Array:
    """Gelman and Rubin's ratio over half-chains, for values of shape (chains, draws, points)."""
    half = values.shape[1] // 2
    if half < 2:
        return np.full(values.shape[2], np.nan)
    halves = np.concatenate([values[:, :half], values[:, -half:]])
    inside = halves.var(axis=1, ddof=1).mean(axis=0) + within + _rounding(values)
    return np.asarray(np.sqrt((half - 1) / half + halves.mean(axis=1).var(axis=0, ddof=1) / inside))


def effective_size(values: Array, within: Array | float = 0.0) -> Array:
    """How many independent draws would give as precise a mean, by Geyer's initial sequence."""
    chains, draws, _ = values.shape
    centred = values - values.mean(axis=(0, 1))
    spectrum = np.abs(np.fft.rfft(centred, 2 * draws, axis=1)) ** 2
    covariances = np.fft.irfft(spectrum.mean(axis=0), axis=0)[: draws + draws % 2] / draws
    pairs = covariances[0::2] + covariances[1::2]
    positive = np.minimum.accumulate(np.maximum(pairs, 0), axis=0)
    variance = covariances[0] + within + _rounding(values)
    return np.asarray(
        chains * draws / np.maximum((2 * positive.sum(axis=0) - covariances[0]) / variance, 1.0)
    )


def _rounding(values: Array) -> float:
    return float((1e-12 * np.abs(values).max()) ** 2 + 1e-300)
