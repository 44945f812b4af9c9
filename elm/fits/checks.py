"""Whether a regression's family and its bases suit the data."""

from __future__ import annotations

import numpy as np

from elm.families._core.rows import RowFamily
from elm.inputs import Data
from elm.model.estimate import Estimate
from elm.numerics import Array

FULL = 0.8  # the share of its functions beyond which a penalised basis is too small


def shares_used(estimate: Estimate) -> dict[str, float]:
    """For each penalised term with knots, or for the whole, its edf over its number of functions.

    Of a stack's models it is the one that uses the least, since that one has room.
    """
    used: dict[str, float] = {}
    for component in (
        estimate.components if estimate.penalties or "member" in estimate.trace else ()
    ):
        basis, shares = component.basis, component.edf_shares
        terms = basis.terms() or {"the fit": (basis, np.arange(basis.size))}
        for name, (part, index) in terms.items():
            if shares is not None and part.knots is not None and part.size > 3:
                used[name] = min(used.get(name, 1.0), float(shares[index[index >= 0]].mean()))
    return used


def deviance_explained(family: RowFamily, data: Data, eta: Array) -> float | None:
    """One less the deviance over that of the best constant; None if the family has no deviance."""
    if not family.has_saturated_model or (y := data.y) is None:
        return None

    def deviance(eta: Array) -> float:
        return float(data.mass @ (family.saturated(y) - family.unnormalised_loglik(y, eta)))

    offset = np.zeros(len(y)) if data.offset is None else data.offset
    level = np.average(eta - offset, weights=data.mass)
    with np.errstate(all="ignore"):
        level = min(
            level,
            np.average(family.start(y) - offset, weights=data.mass),
            key=lambda own: deviance(offset + own),
        )
        for _ in range(20):
            score, information = family.derivatives(y, offset + level)
            level += (data.mass @ score) / (data.mass @ information)
        unaided = deviance(offset + level)
        return (
            1 - deviance(eta) / unaided if 1e-12 * data.n * np.var(y) < unaided < np.inf else None
        )
