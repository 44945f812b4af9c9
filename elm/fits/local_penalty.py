"""The table of an adaptive penalty's log λ, with its band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from elm.inputs.columns import Column
from elm.model.curve import DRAWS, multiplier, simultaneous_multiplier
from elm.model.estimate import PenaltyProfile

if TYPE_CHECKING:
    from pandas import DataFrame


def profile_table(
    profile: PenaltyProfile, columns: Sequence[Column], level: float, kind: str
) -> DataFrame:
    from pandas import DataFrame

    reach = multiplier(level)
    if kind == "simultaneous":
        draws = profile.draws(DRAWS, np.random.default_rng(0))
        reach = simultaneous_multiplier(draws, level)
    variances = (profile.deviations**2).sum(axis=0)
    if profile.sampled:
        variances = variances / len(profile.deviations)
    half = reach * np.sqrt(variances)
    table: dict[str, object] = {"term": profile.name}
    for k, column in enumerate(profile.columns):
        table[columns[column].name] = profile.places[:, k]
    table["log_lam"] = profile.log_lam
    table["lower"], table["upper"] = profile.log_lam - half, profile.log_lam + half
    return DataFrame(table)
