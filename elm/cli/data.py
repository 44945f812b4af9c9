"""From the columns that the options name to the arguments of a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from elm import datasets
from elm.cli.output import report
from elm.errors import InputError
from elm.inputs.files import Dialect, Kind, Table, read_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Request:
    """The columns to read: those of x, and the others under the name of their option."""

    x: list[tuple[str, Kind]]
    others: dict[str, str | None] = field(default_factory=dict)
    labelled_y: bool = False

    def read(self, file: str, dialect: Dialect, complete: bool = True) -> dict[str, Any]:
        """Keyword arguments for the library; if `complete`, without the rows that lack a value."""
        import pandas as pd

        others = {role: name for role, name in self.others.items() if name is not None}
        table = read_table(_located(file), dialect, report, [*dict(self.x), *others.values()])
        kinds = {table.find(name): (name, kind) for name, kind in self.x}  # the last kind holds
        x = [table.column(name, kind) for name, kind in kinds.values()]
        if not x:
            x = [_only_column(table)]
        y_kind = Kind.NUMBER | Kind.LABEL if self.labelled_y else Kind.NUMBER
        columns = {
            role: table.column(name, y_kind if role == "y" else Kind.NUMBER)
            for role, name in others.items()
        }
        keep = complete_rows([*x, *columns.values()], file, "Dropped") if complete else slice(None)
        arguments = {role: column.loc[keep] for role, column in columns.items()}
        arguments["x"] = pd.concat(x, axis=1).loc[keep]
        return _combined(arguments, file)


def variables(columns: list[str] | None) -> list[tuple[str, Kind]]:
    """The columns of a density."""
    return [(name, Kind.NUMBER | Kind.DATE) for name in columns or ()]


def _only_column(table: Table) -> pd.Series:
    if len(table.names) > 1:
        raise InputError(f"{table.file}: has the columns {table.listing()}; choose with --column")
    return table.column(table.names[0], Kind.NUMBER | Kind.DATE)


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


def _combined(arguments: dict[str, Any], file: str) -> dict[str, Any]:
    """Fold an exposure into the offset and a number of trials into y; say how labels count."""
    import pandas as pd

    if "y" in arguments and arguments["y"].dtype.kind != "f":
        report(f"Took {arguments['y'].max()!r}, the later label in sorted order, for a success.")
    if (exposure := arguments.pop("exposure", None)) is not None:
        _refuse_any(exposure <= 0, exposure, file, "an exposure must be above zero")
        arguments["offset"] = arguments.get("offset", 0.0) + np.log(exposure)
    if (trials := arguments.pop("trials", None)) is not None:
        successes = arguments["y"]
        _refuse_any(trials < successes, trials, file, "there are fewer trials than successes")
        arguments["y"] = pd.concat([successes, (trials - successes).rename("failures")], axis=1)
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
    if not Path(name).exists() and not Path(name).suffix:
        bundled = ", ".join(datasets.NAMES)
        raise InputError(f"{name}: there is no such file; the bundled data sets are {bundled}")
    return name
