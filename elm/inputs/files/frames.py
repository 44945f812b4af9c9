"""Formats that know the type of each column, which pandas reads."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect, Report
from elm.inputs.files.rows import Rows, as_text
from elm.inputs.files.source import needing, opening
from elm.inputs.files.table import Table
from elm.numerics.interrupts import reraise_interrupt

if TYPE_CHECKING:
    import pandas as pd

# How each format begins, and the package that pandas needs for it.
_MARKS = {
    b"PAR1": "parquet",
    b"ARROW1": "feather",
    b"FEA1": "feather",
    b"<stata_dta>": "stata",
    b"$FL": "spss",
}
_PACKAGES = {"parquet": "pyarrow", "feather": "pyarrow", "spss": "pyreadstat"}


def read_frame(stream: IO[bytes], name: str) -> pd.DataFrame | None:
    """The frame in the stream, or None if it is in none of these formats."""
    import pandas as pd

    head = opening(stream)
    kind = next((kind for mark, kind in _MARKS.items() if head.startswith(mark)), None)
    if len(head) > 3 and 102 <= head[0] <= 115 and head[1] in (1, 2) and head[2] == 1:
        kind = "stata"  # before release 13
    if kind is None:
        return None
    with needing(_PACKAGES.get(kind, kind), name), ExitStack() as stack:
        source: IO[bytes] | str = stream
        if kind == "spss":  # its reader takes only a path
            source = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "data.sav"))
            with open(source, "wb") as copy:
                shutil.copyfileobj(stream, copy)
        try:
            frame = getattr(pd, f"read_{kind}")(source)
        except (ImportError, MemoryError):
            raise
        except Exception as error:  # each reader has errors of its own
            reraise_interrupt(error)
            raise InputError(f"{name}: is not a {kind} file that can be read ({error})") from None
    return frame.reset_index(drop=not any(frame.index.names))


@dataclass(frozen=True)
class FrameTable(Table):
    frame: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame, file: str, dialect: Dialect, report: Report) -> FrameTable:
        """The frame as a table, with its rows numbered from 1."""
        numbered = frame.set_axis(range(1, len(frame) + 1))
        return cls(file, tuple(map(str, frame)), Rows([], None), dialect, report, numbered)

    def _read(self, position: int, kind: Kind) -> pd.Series:
        column = self.frame.iloc[:, position]
        if column.dtype == "category" and Kind.LABEL in kind:
            return column
        if column.dtype.name.startswith("period"):
            column = column.dt.start_time
        if column.dtype.kind in "biuf" and Kind.NUMBER in kind:
            return self.unmarked(column.astype(float))
        if (column.dtype.kind == "M" and Kind.DATE in kind) or (
            column.dtype.kind == "m" and Kind.NUMBER in kind
        ):
            return column
        present = column.dropna()
        cells = {line: as_text(value) for line, value in zip(present.index, present, strict=True)}
        return self._parsed(position, cells, kind).reindex(column.index)
