"""One label for each combination of several columns' values, such as "north:3"."""

from __future__ import annotations

import csv
import re

import numpy as np

from elm.inputs.values import Values
from elm.numerics import Array


def combined(*columns: Values) -> Array:
    """None where any value is missing."""
    texts = np.broadcast_arrays(*(column.as_text() for column in columns))
    rows = zip(*(column.ravel() for column in texts), strict=True)
    labels = [None if None in row else ":".join(map(_quoted, row)) for row in rows]
    return np.array(labels, object).reshape(texts[0].shape)


def separated(label: str) -> list[str]:
    """The text of each value in a combination."""
    return next(csv.reader([label], delimiter=":"))


def _quoted(text: str) -> str:
    """As in a CSV file, so that no two combinations get the same label."""
    return '"' + text.replace('"', '""') + '"' if re.search(r'[:"\r\n]', text) else text
