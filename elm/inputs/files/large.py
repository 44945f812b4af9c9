"""A long text file, in blocks. pandas parses the plain ones, and the careful reader the rest."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, TYPE_CHECKING

import numpy as np

from elm.errors import InputError
from elm.inputs.files.asides import MARKS, data_rows
from elm.inputs.files.cells import tidy
from elm.inputs.files.columns import Kind
from elm.inputs.files.layout import aligned
from elm.inputs.files.numbers import shown_mark
from elm.inputs.files.rows import split
from elm.inputs.files.table import Table

if TYPE_CHECKING:
    import pandas as pd

LARGE = 1 << 20  # bytes, from which a file is read in blocks
_BLOCK = 1 << 22  # characters
_LOWERED = bytes(range(256)).lower()
_LAST_LINES = 30  # among which totals and footnotes are looked for


@dataclass(frozen=True)
class LargeTable(Table):
    """Its `body` is only the first rows, which show how the rest are written."""

    stream: IO[bytes]
    encoding: str
    said: tuple[str, ...]  # about those rows

    def at(self, kinds: Mapping[int, Kind]) -> dict[int, pd.Series]:

        said = dict.fromkeys(self.said)
        quiet = replace(self, report=lambda line: said.setdefault(line))
        first = {k: quiet._read(k, kind) for k, kind in kinds.items()}
        # A later block must not be read as another kind than the first rows were.
        kinds = {k: narrowed(kind, first[k]) for k, kind in kinds.items()}
        plain = [k for k in kinds if first[k].dtype.kind == "f" and quiet._is_plain(k, first[k])]
        parts: dict[int, list[pd.Series]] = {k: [] for k in kinds}
        for line, text, is_end in self._blocks():
            block = None if is_end else quiet._by_pandas(line, text, kinds, plain)
            for k, column in (block or quiet._carefully(line, text, kinds, is_end)).items():
                if column.notna().any() or column.dtype == first[k].dtype:
                    parts[k].append(column)
                else:
                    parts[k].append(first[k].iloc[:0].reindex(column.index))
        for line_said in list(said)[:50]:
            self.report(line_said)
        return {k: _joined(parts.pop(k)) for k in kinds}

    @cached_property
    def _decimal(self) -> str:
        shown = shown_mark(cell for _, row in self.body.rows for cell in row)
        return "," if (self.dialect.decimal or shown) == "comma" else "."

    @cached_property
    def _marks(self) -> list[str]:
        """Signs of an aside, less those that the first rows show to be in ordinary labels."""
        text = " ".join(cell for _, row in self.body.rows for cell in row).lower()
        return [mark for mark in MARKS if mark not in text]

    def _is_plain(self, position: int, values: pd.Series) -> bool:
        """Whether the first rows spell their numbers as a program does."""
        cells = [row[position].replace(self._decimal, ".") for _, row in self.body.rows]
        pairs = [(cell, value) for cell, value in zip(cells, values, strict=True) if value == value]
        try:
            return not self.dialect.missing and all(float(cell) == value for cell, value in pairs)
        except ValueError:
            return False

    def _blocks(self) -> Iterator[tuple[int, str, bool]]:
        """The number of each block's first line, its text, and whether it is the last."""
        self.stream.seek(0)
        file, line = io.TextIOWrapper(self.stream, self.encoding), self.body.rows[0][0]
        try:
            if file.read(1) != "\ufeff":
                file.seek(0)
            for _ in range(line - 1):
                file.readline()
            text = ""
            while more := file.read(_BLOCK) + file.readline():
                text, *last = (text + more).rsplit("\n", _LAST_LINES)
                # A block must not end within a quoted cell.
                if '"' not in text or text.count('"') % 2 == 0 or len(text) > 4 * _BLOCK:
                    yield line, text + "\n", False
                    line, text = line + text.count("\n") + 1, "\n".join(last)
                else:
                    text = "\n".join([text, *last])
            yield line, text.rstrip("\x1a"), True
        except UnicodeDecodeError:
            raise InputError(
                f"{self.file}: after line {line} it is not {self.encoding} text; name its encoding "
                "with --encoding"
            ) from None
        finally:
            file.detach()

    def _by_pandas(
        self, line: int, text: str, kinds: Mapping[int, Kind], plain: list[int]
    ) -> dict[int, pd.Series] | None:
        """The columns of a block, or None unless it is regular and its numbers are plain."""
        import pandas as pd

        separator, data = str(self.body.separator), text.encode()
        rest = data.translate(_LOWERED, b"0123456789.-")  # far shorter, so quicker to search
        count, marks = rest.count(b"\n"), (mark.encode() for mark in self._marks)
        is_regular = rest.count(separator.encode()) == count * (len(self.names) - 1)
        if not is_regular or any(
            all(byte in rest for byte in mark) and mark in rest for mark in marks
        ):
            return None
        try:
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=separator,
                header=None,
                names=range(len(self.names)),
                usecols=list(kinds),
                dtype={k: float if k in plain else object for k in kinds},
                decimal=self._decimal,
                keep_default_na=False,
                na_values={k: ["", "NA", "NaN", "nan"] for k in plain},
                skip_blank_lines=False,
            )
        except (ValueError, csv.Error):
            return None
        if len(frame) != count or any(np.isinf(frame[k]).any() for k in plain):
            return None
        frame.index += line
        return {
            k: frame[k]
            if k in plain
            else self._parsed(
                k, dict(zip(frame.index, map(tidy, frame[k].fillna("")), strict=True)), kind
            )
            for k, kind in kinds.items()
        }

    def _carefully(
        self, line: int, text: str, kinds: Mapping[int, Kind], is_end: bool
    ) -> dict[int, pd.Series]:
        separator = str(self.body.separator)
        rows = split(text, separator, self.file, strict=True, first=line)
        rows = data_rows(rows, self.file, self.report, is_end)
        rows = aligned(self.names, rows, separator, self.file, self.report)
        return {
            k: self._parsed(k, {at: row[k] for at, row in rows}, kind) for k, kind in kinds.items()
        }


def _joined(parts: list[pd.Series]) -> pd.Series:
    """The parts as one column. Consecutive lines need no index in memory."""
    import pandas as pd

    parts = [part for part in parts if len(part)]
    first, last = parts[0].index[0], parts[-1].index[-1]
    if last - first + 1 > sum(map(len, parts)):
        return pd.concat(parts)
    return pd.concat(parts, ignore_index=True).set_axis(pd.RangeIndex(first, last + 1))


def narrowed(kind: Kind, first: pd.Series) -> Kind:
    """The kind that the first rows were read as."""
    if not first.notna().any():
        return kind
    if first.dtype.kind == "m" and not kind & (Kind.HOURS | Kind.MINUTES):
        kind |= Kind.HOURS if first.max() >= np.timedelta64(12, "h") else Kind.MINUTES
    if first.dtype.kind in "fm":
        return kind & ~(Kind.DATE | Kind.LABEL)
    return Kind.DATE if first.dtype.kind == "M" else Kind.LABEL
