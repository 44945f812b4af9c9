"""The command that applies a saved fit to a file."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from elm import fits
from elm.cli import output, values
from elm.cli.data import Request, complete_rows
from elm.cli.options import Exposure, File, Level, Offset, Reading, option
from elm.errors import InputError, require_between
from elm.fits.files import load
from elm.inputs.columns import Column
from elm.inputs.files.columns import Kind
from elm.numerics import Array

# The kind of a column from which a formula computes another.
_KINDS = {"date": Kind.DATE} | dict.fromkeys(("text", "object", "interval"), Kind.LABEL)


def predict(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A fit written by --save.")],
    file: File,
    *,
    x: Annotated[
        list[str] | None, option("COLUMN", "The fit's columns in order, if named otherwise here.")
    ] = None,
    offset: Offset = None,
    exposure: Exposure = None,
    out: Annotated[Path | None, option("FILE", "Write here instead of printing.", "Output")] = None,
    band: Annotated[
        str, option("KIND", "pointwise, simultaneous or prediction.", "Output")
    ] = "pointwise",
    level: Level = 0.95,
    dialect: Reading,
) -> None:
    """Evaluate a saved fit, with its band, at each row of a file."""
    import pandas as pd

    require_between("--level", level, 0, 1)
    output.check_destinations([model, file], out=out)
    fit = load(model)
    if (offset or exposure) and not isinstance(fit, fits.RegressionFit):
        raise InputError(f"--offset and --exposure are for a regression, which {model} is not")
    sources = values.sources(fit)
    names = list(sources)
    types = fit._data.source_types or {}
    kinds = [
        _KINDS.get(types.get(name, "number"), Kind.NUMBER)
        if k is None
        else _kind(fit.columns[k], _values(fit, k))
        for name, k in sources.items()
    ]
    request = Request(
        list(zip(x or names, kinds, strict=False)),
        {"offset": offset, "exposure": exposure},
    )
    data = request.read(file, dialect, complete=False)
    covariates = data.pop("x")
    if len(x or names) != len(names) or covariates.shape[1] != len(names):
        raise InputError(
            f"--x must name a different column for each of {', '.join(map(repr, names))}"
        )

    needed = [] if fit.columns[0].fill is not None else [cells for _, cells in covariates.items()]
    needed += data.values()
    keep = complete_rows(needed, file, "Left blank") if needed else slice(None)
    rows = covariates.set_axis(names, axis=1).loc[keep]
    offsets = {name: column.loc[keep].to_numpy() for name, column in data.items()}
    table = values.tabulate(fit, rows, level, band, **offsets)
    table = pd.concat([covariates, table.reindex(covariates.index)], axis=1)
    if out:
        output.write({out: output.as_table(table, out)})
    else:
        print(output.as_csv(table), end="", flush=True)


def _values(fit: fits.Fit, position: int) -> Array:
    """The values of one of the fit's columns. A conditional density keeps its last as y."""
    data = fit._data
    return data.x[:, position] if position < len(data.given_columns) else np.asarray(data.y)


def _kind(column: Column, values: Array) -> Kind:
    if column.days is not None and re.match(r"\d{4}-\d\d-\d\d", column.level(0)):
        return Kind.DATE
    if column.levels is not None and any(isinstance(level, str) for level in column.levels):
        return Kind.LABEL
    if column.is_duration:  # a cell such as 12:30 is read on the scale of the fit's own
        return Kind.NUMBER | (Kind.HOURS if np.median(values) > 2 / 24 else Kind.MINUTES)
    return Kind.DATE if column.is_date else Kind.NUMBER
