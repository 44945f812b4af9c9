"""A response that names a class for each row."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs.columns import read_columns
from elm.inputs.values import values_of
from elm.numerics import Array

Label = str | float  # which may be an integer, or True or False


def read_labels(y: ArrayLike | None) -> tuple[tuple[Label, ...], Array]:
    """The labels, sorted unless they have an order; and the position of each row's, or NaN."""
    import pandas as pd

    if y is not None and np.shape(y)[1:] == (1,):
        y = np.ravel(y)
    if y is None or np.ndim(y) != 1:
        raise InputError(
            "y must be a vector of labels; for a table of counts, give a row for each class, "
            "with counts="
        )
    values = pd.Series(y if hasattr(y, "dtype") and not hasattr(y, "to_arrow") else list(y))  # type: ignore[arg-type]
    if not getattr(values.dtype, "ordered", False):
        values = values.astype(object)
    codes, distinct = pd.factorize(values, sort=True)
    labels = (label.item() if isinstance(label, np.generic) else label for label in distinct)
    plain = tuple(label if isinstance(label, str | int | float) else str(label) for label in labels)
    return plain, np.where(codes < 0, np.nan, codes)


def words_of(y: ArrayLike | None) -> tuple[Label, ...]:
    """The labels of a vector of text that is not numbers or dates; none for any other y."""
    if y is None or np.ndim(y) != 1 or values_of("y", y).kind != "label":
        return ()
    return read_columns(y, "y")[1][0].levels or ()
