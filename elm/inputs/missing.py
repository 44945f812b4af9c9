"""Missing predictors, kept as information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.inputs.columns import Column, filled
from elm.numerics import Array

_MISSING = "(missing)"


def with_missing_kept(x: Array, columns: tuple[Column, ...]) -> tuple[Array, tuple[Column, ...]]:
    """Fill in each gap, and say where the gaps were.

    A factor gets a further level. A column of numbers is filled with its median, and gets a factor
    that marks its gaps, unless an earlier column had the very same ones.
    """
    kept, marks, patterns = [], [], set()
    for column, values in zip(columns, x.T, strict=True):
        gaps = np.isnan(values)
        seen = values[np.isfinite(values)]
        if column.levels is None:
            is_marked = bool(gaps.any() and len(seen)) and gaps.tobytes() not in patterns
            fill = float(np.quantile(seen, 0.5, method="lower")) if len(seen) else 0.0
            kept.append(replace(column, fill=fill, is_marked=is_marked))
            if is_marked:
                patterns.add(gaps.tobytes())
                marks.append(Column(f"{column.name} {_MISSING}", ("no", "yes")))
        elif gaps.any():
            levels = (*column.levels, _MISSING)
            kept.append(replace(column, levels=levels, fill=len(levels) - 1.0))
        else:
            kept.append(replace(column, fill=float(np.argmax(np.bincount(seen.astype(int))))))
    return filled(x, tuple(kept)), (*kept, *marks)
