"""Whether a regression's bases are large enough for the data."""

from __future__ import annotations

import numpy as np

from elm.model.estimate import Estimate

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
