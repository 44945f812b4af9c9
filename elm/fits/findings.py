"""What a summary says of a regression: how well it fits, and what it found."""

from __future__ import annotations

import numpy as np

from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.families.gaussian import Gaussian
from elm.inputs import Data
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.model.modes import features
from elm.numerics import Array
from elm.numerics.links import as_link

_MOST_ROWS = 100_000  # on which the goodness of fit is measured
_MOST_FEATURES = 10  # of each kind


def goodness(family: RowFamily, data: Data, estimate: Estimate) -> dict[str, str]:
    data, lines = data.rows(np.flatnonzero(data.mass)[:: 1 + len(data.x) // _MOST_ROWS]), {}
    offset = 0.0 if data.offset is None else data.offset
    eta = Curve(estimate, data.x, as_link(family.link), offset).eta()
    if isinstance(family, VectorFamily) and family.has_normal_errors:
        family = Gaussian(family.link)
    if (share := _deviance_explained(family, data, eta)) is not None:
        of = "variance" if family.has_normal_errors else "deviance"
        lines["explained"] = f"{share:.1%} of the {of}"
    if error := estimate.diagnostics.get("left_out_error"):
        lines["cross-validated error"] = f"{error:.4g}, in root mean square"
    return lines


def feature_places(data: Data, estimate: Estimate) -> dict[str, str]:
    """Where a curve has each kind of feature."""
    if len(data.columns) > 1 or (column := data.given_columns[0]).levels is not None:
        return {}
    return {
        name: ", ".join(column.shown(place, 4) for place in places[:_MOST_FEATURES])
        + ", …" * (len(places) > _MOST_FEATURES)
        for name, places in features(estimate, data.x[data.mass > 0, 0]).items()
        if len(places)
    }


def _deviance_explained(family: RowFamily, data: Data, eta: Array) -> float | None:
    """1 − deviance / null deviance; None if the family has no deviance."""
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
            key=lambda constant: deviance(offset + constant),
        )
        for _ in range(20):
            score, information = family.derivatives(y, offset + level)
            level += (data.mass @ score) / (data.mass @ information)
        null = deviance(offset + level)
        return 1 - deviance(eta) / null if 1e-12 * data.n * np.var(y) < null < np.inf else None
