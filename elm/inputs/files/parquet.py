"""Parquet that is a folder of files, or too large to load."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.source import needing

if TYPE_CHECKING:
    from pyarrow.dataset import Dataset

_BYTES = 64  # that a fit in memory takes for each value
_MOST_BYTES = 2 << 30


def dataset(name: str) -> Dataset | None:
    """None unless it is a folder or a plain Parquet file."""
    if not Path(name).is_dir():
        if not Path(name).is_file() or not os.access(name, os.R_OK):
            return None
        with open(name, "rb") as file:
            if file.read(4) != b"PAR1":
                return None
    with needing("pyarrow", name):
        from pyarrow import ArrowException
        from pyarrow.dataset import dataset as opened
    try:
        found = opened(name, format="parquet", partitioning="hive")
    except (ArrowException, OSError) as error:
        raise InputError(f"{name}: cannot be read as Parquet ({error})") from None
    if not found.files:
        raise InputError(f"{name}: is a folder with no Parquet files; name a file")
    return found


def is_too_large(found: Dataset, columns: int) -> bool:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 4 * _MOST_BYTES
    return bool(_BYTES * columns * found.count_rows() > min(memory / 4, _MOST_BYTES))
