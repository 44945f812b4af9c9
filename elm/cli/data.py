"""From the columns that the options name to the arguments of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from elm import datasets
from elm.cli.output import report
from elm.errors import InputError
from elm.inputs.files import parquet
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect
from elm.inputs.files.frames import FrameTable
from elm.inputs.files.reading import open_table
from elm.inputs.files.table import Table

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Request:
    """The columns to read: those of x, and the others under the name of their option."""

    x: list[tuple[str, Kind]]
    others: dict[str, str | None] = field(default_factory=dict)
    labelled_y: bool = False
    keeps_missing_x: bool = False
    takes_rest: bool = False  # whether all columns that are not named follow those of x

    def read(
        self, file: str, dialect: Dialect, complete: bool = True, may_stream: bool = False
    ) -> dict[str, Any]:
        """Keyword arguments for the library; if `complete`, without the rows that lack a value."""
        import pandas as pd

        others = {role: name for role, name in self.others.items() if name is not None}
        y_kind = Kind.NUMBER | Kind.LABEL if self.labelled_y else Kind.NUMBER
        rest = [(name, y_kind if role == "y" else Kind.NUMBER) for role, name in others.items()]
        if (
            may_stream
            and (stored := parquet.dataset(file)) is not None
            and parquet.is_too_large(stored, max(len(self.x), 1) + len(others))
        ):
            first = parquet.first_rows(stored, file, dialect, report)
            return self._streamed(first, dict(zip(others, rest, strict=True)), complete)
        names = [] if self.takes_rest else [*dict(self.x), *others.values()]
        with open_table(_located(file), dialect, report, names) as table:
            wanted = self._of_x(table)
            columns = table.columns(wanted + rest)
        if "upper" in others:
            roles = [len(wanted) + list(others).index(role) for role in ("y", "upper")]
            columns[roles[0]], columns[roles[1]] = _opened(columns[roles[0]], columns[roles[1]])
        needed = columns[len(wanted) :] if self.keeps_missing_x else columns
        if complete and not (keep := complete_rows(needed, file, "Dropped")).all():
            columns = [column.loc[keep] for column in columns]
        arguments = dict(zip(others, columns[len(wanted) :], strict=True))
        if "y" in arguments and arguments["y"].dtype.kind == "m":
            report(f"The values of {arguments['y'].name!r} are in days.")
        arguments["x"] = pd.concat(_as_asked(columns, wanted), axis=1)
        return _combined(arguments, file)

    def _of_x(self, table: Table) -> list[tuple[str, Kind]]:
        kinds = {table.find(name): (name, kind) for name, kind in self.x}  # the last kind holds
        if len({(table.find(name), kind) for name, kind in self.x}) < len(self.x):
            raise InputError("a column is given twice to one option; give each once")
        if self.takes_rest:
            named = kinds.keys() | {table.find(name) for name in self.others.values() if name}
            kinds |= {k: (name, Kind.ANY) for k, name in enumerate(table.names) if k not in named}
        return list(kinds.values()) or [(_only_column(table), Kind.NUMBER | Kind.DATE)]

    def _streamed(
        self, first: FrameTable, others: dict[str, tuple[str, Kind]], complete: bool
    ) -> dict[str, Any]:
        """The keyword arguments of `read`, as Dask collections."""
        file, wanted = first.file, self._of_x(first)
        if "upper" in others:
            raise InputError(f"--upper needs the rows in memory, and {file} is too large")
        report(f"{file} is too large to load, and is read in parts.")
        columns = parquet.in_parts(first, [*wanted, *others.values()])
        arguments: dict[str, pd.Series] = dict(zip(others, columns[len(wanted) :], strict=True))
        x = _as_asked(columns, wanted)
        arguments["x"] = x[0].to_frame().assign(**{column.name: column for column in x[1:]})
        if (exposure := arguments.pop("exposure", None)) is not None:
            logs = exposure.map_partitions(_log_exposure, file, meta=(exposure.name, float))
            arguments["offset"] = arguments.get("offset", 0.0) + logs
        if (trials := arguments.pop("trials", None)) is not None:
            successes = arguments["y"]
            arguments["y"] = {successes.name: successes, "failures": trials - successes}
        return arguments | {
            "nan_policy": "omit" if complete and not self.keeps_missing_x else "keep"
        }


def _as_asked(columns: list[pd.Series], wanted: list[tuple[str, Kind]]) -> list[pd.Series]:
    """The columns of x, categorical where they were asked for as labels."""
    pairs = zip(columns, wanted, strict=False)
    return [cells.astype("category") if kind == Kind.LABEL else cells for cells, (_, kind) in pairs]


def _log_exposure(exposure: pd.Series, file: str) -> pd.Series:
    if (exposure <= 0).any():
        raise InputError(f"{file}, column {exposure.name!r}: an exposure must be above zero")
    return np.log(exposure)


def _opened(lower: pd.Series, upper: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Limits, of which one may be blank for an open end."""
    return lower.mask(lower.isna() & upper.notna(), -np.inf), upper.fillna(np.inf)


def variables(columns: list[str] | None) -> list[tuple[str, Kind]]:
    """The columns of a density."""
    return [(name, Kind.NUMBER | Kind.DATE) for name in columns or ()]


def _only_column(table: Table) -> str:
    if len(table.names) > 1:
        raise InputError(f"{table.file}: has the columns {table.listing()}; choose with --column")
    return table.names[0]


def complete_rows(columns: list[pd.Series], file: str, fate: str) -> pd.Series:
    """Which rows have every value. The user is told the `fate` of the others."""
    keep = np.logical_and.reduce([column.notna() for column in columns])
    if not keep.all():
        gaps = ", ".join(dict.fromkeys(repr(column.name) for column in columns if column.hasnans))
        if not keep.any():
            raise InputError(f"{file}: every row lacks a value in one of {gaps}")
        report(
            f"{fate} {np.sum(~keep):,} of {len(keep):,} rows for a missing value in {gaps}, "
            f"the first on line {columns[0].index[np.argmin(keep)]}."
        )
    return keep


def _combined(arguments: dict[str, pd.Series], file: str) -> dict[str, Any]:
    """Fold an exposure into the offset and trials or upper limits into y; say how labels count."""
    import pandas as pd

    if "y" in arguments and arguments["y"].dtype.kind not in "fm" and arguments["y"].nunique() == 2:
        success = arguments["y"].sort_values().iloc[-1]
        report(f"Took {success!r}, the later label in sorted order, for a success.")
    if (exposure := arguments.pop("exposure", None)) is not None:
        _refuse_any(exposure <= 0, exposure, file, "an exposure must be above zero")
        arguments["offset"] = arguments.get("offset", 0.0) + np.log(exposure)
    if (trials := arguments.pop("trials", None)) is not None:
        successes = arguments["y"]
        _refuse_any(trials < successes, trials, file, "there are fewer trials than successes")
        arguments["y"] = pd.concat([successes, (trials - successes).rename("failures")], axis=1)
    if (upper := arguments.pop("upper", None)) is not None:
        _refuse_any(upper < arguments["y"], upper, file, "an upper limit is below the lower one")
        arguments["y"] = pd.concat([arguments["y"], upper.rename("upper limit")], axis=1)
    return arguments


def _refuse_any(bad: pd.Series, column: pd.Series, file: str, cause: str) -> None:
    if bad.any():
        line = bad.idxmax()
        raise InputError(
            f"{file}, line {line}, column {column.name!r}: {column[line]:g}, but {cause}"
        )


def _located(name: str) -> str:
    """A file or, if there is no such file, the bundled data set of that name."""
    if name in datasets.NAMES and not Path(name).is_file():
        return str(datasets.locate(name))
    if name != "-" and not Path(name).exists() and not Path(name).suffix:
        bundled = ", ".join(datasets.NAMES)
        raise InputError(f"{name}: there is no such file; the bundled data sets are {bundled}")
    return name
