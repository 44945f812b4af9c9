"""Parquet that is a folder of files, or too large to load."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.frames import FrameTable
from elm.inputs.files.large import narrowed
from elm.inputs.files.rows import SAMPLE
from elm.inputs.files.source import needing

if TYPE_CHECKING:
    import pandas as pd
    from dask.dataframe import Series
    from pyarrow.dataset import Dataset

_BYTES = 64  # that a fit in memory takes for each value
_MOST_BYTES = 2 << 30


def dataset(name: str) -> Dataset | None:
    """The data set in a folder or a plain Parquet file, or else None."""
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
        stored = opened(name, format="parquet", partitioning="hive")
    except (ArrowException, OSError) as error:
        raise InputError(f"{name}: cannot be read as Parquet ({error})") from None
    if not stored.files:
        raise InputError(f"{name}: is a folder with no Parquet files; name a file")
    return stored


def is_too_large(stored: Dataset, columns: int) -> bool:
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError):
        memory = 4 * _MOST_BYTES
    return bool(_BYTES * columns * stored.count_rows() > min(memory / 4, _MOST_BYTES))


def first_rows(stored: Dataset, name: str, dialect: Dialect, report: Report) -> FrameTable:
    """The first rows, which show how the rest are to be read."""
    return FrameTable.of(stored.head(SAMPLE).to_pandas(ignore_metadata=True), name, dialect, report)


def in_parts(first: FrameTable, wanted: Sequence[tuple[str, Kind]]) -> list[Series]:
    """Dask's columns, with the values that they would have in memory."""
    try:
        import dask.dataframe as dd
    except ImportError:
        raise InputError(
            f"{first.file}: is too large to load, and needs Dask: pip install 'elm-splines[dask]'"
        ) from None
    asked = [(first.find(name), kind) for name, kind in wanted]
    frame = dd.read_parquet(
        first.file,
        columns=list(dict.fromkeys(first.names[k] for k, _ in asked)),
        index=False,
        split_row_groups="adaptive",
        blocksize="64MB",
    )
    columns = []
    for k, kind in asked:
        column, read = frame[first.names[k]], first.at({k: kind})[k]
        if column.dtype.kind not in "biufMm" or first.dialect.missing:
            reader = replace(first, names=(first.names[k],), frame=first.frame[:0], report=_unsaid)
            meta = read[:0].rename(column.name)
            column = column.map_partitions(_read, reader, narrowed(kind, read), meta=meta)
        columns.append(column)
    return columns


def _read(part: pd.Series, table: FrameTable, kind: Kind) -> pd.Series:
    """Text is read once for each distinct value."""
    import pandas as pd

    if part.dtype.kind in "biuf":
        return table.unmarked(part.astype(float))
    codes, distinct = part.factorize()
    read = replace(table, frame=pd.DataFrame({part.name: distinct})).at({0: kind})[0]
    return read.reindex(codes).set_axis(part.index).rename(part.name)


def _unsaid(line: str) -> None:
    """The first rows have told the user how the column is read."""
