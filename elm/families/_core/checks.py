"""A trial of a user's family before the fit, since a wrong shape could broadcast to a wrong one."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from elm.errors import ContractError
from elm.likelihoods.rows import AnyRowFamily
from elm.numerics import Array
from elm.numerics.shapes import checked_floats
from elm.spaces._core.guards import is_users

_METHODS = "start", "loglik", "unnormalised_loglik", "saturated", "derivatives"


def require_shapes(family: AnyRowFamily, y: Array) -> None:
    """Refuse a family whose methods do not give real numbers for each row and predictor."""
    if not any(is_users(getattr(family, method)) for method in _METHODS):
        return
    predictors, per_row = getattr(family, "predictors", None), (len(y),)
    like_eta = (len(y), len(predictors)) if isinstance(predictors, Mapping) else per_row

    def checked(method: str, values: Array, shape: tuple[int, ...]) -> Array:
        each = "row" if shape == per_row else "row and predictor"
        return checked_floats(f"{type(family).__name__}.{method}", values, shape, each)

    with np.errstate(all="ignore"):
        eta = checked("start", _repeated(family.start(y), like_eta), like_eta)
        checked("loglik", family.loglik(y, eta), per_row)
        checked("unnormalised_loglik", family.unnormalised_loglik(y, eta), per_row)
        checked("saturated", _repeated(family.saturated(y), per_row), per_row)
        pair = family.derivatives(y, eta)
    if np.isscalar(pair) or len(pair) != 2:
        raise ContractError(
            f"{type(family).__name__}.derivatives must return two arrays: the score and the "
            "information"
        )
    score, information = pair
    checked("derivatives: the score", score, like_eta)
    shape = like_eta + like_eta[1:] * (np.ndim(information) == 3)
    checked("derivatives: the information", _repeated(information, shape), shape)


def _repeated(values: Array, shape: tuple[int, ...]) -> Array:
    """One row may stand for all of them."""
    is_one_row = np.shape(values) in ((), (1, *shape[1:]))
    return np.broadcast_to(values, shape) if is_one_row else values
