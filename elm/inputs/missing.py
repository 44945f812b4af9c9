"""Missing predictors, kept as information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.errors import InputError
from elm.inputs.columns import Column, filled
from elm.numerics import Array

MISSING = "(missing)"


def with_missing_kept(
    x: Array, columns: tuple[Column, ...], y: Array | None
) -> tuple[Array, tuple[Column, ...]]:
    """Fill in each gap, and say where the gaps were. Rows that lack y have no say.

    A factor gets a further level. A column of numbers is filled with its median, and gets a factor
    that marks its gaps.
    """
    has_y: Array = np.ones(len(x), bool)
    if y is not None and len(y) == len(x):  # if not, that is reported later
        has_y = np.asarray(~np.isnan(y).any(axis=tuple(range(1, y.ndim))))
    kept, marks = [], []
    for column, values in zip(columns, x[has_y].T, strict=True):
        gaps, seen = np.isnan(values), values[np.isfinite(values)]
        if column.levels is None:
            is_marked = bool(gaps.any() and len(seen))
            fill = float(np.quantile(seen, 0.5, method="lower")) if len(seen) else 0.0
            kept.append(replace(column, fill=fill, is_marked=is_marked))
            if is_marked:
                marks.append(Column(f"{column.name} {MISSING}", ("no", "yes")))
        elif gaps.any():
            levels = (*column.levels, MISSING)
            kept.append(replace(column, levels=levels, fill=len(levels) - 1.0))
        else:
            kept.append(
                replace(column, fill=float(np.argmax(np.bincount(seen.astype(int), minlength=1))))
            )
    if taken := {column.name for column in marks} & {column.name for column in columns}:
        raise InputError(f"x: nan_policy='keep' needs the name {min(taken)!r}; rename that column")
    return filled(x, tuple(kept)), (*kept, *marks)
