"""The commands that make one fit: density, regression, hazard and spectrum."""

import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from elm import api, spaces
from elm.cli import output, values
from elm.cli.data import Request, variables
from elm.cli.options import (
    Bounds,
    Covariates,
    File,
    Fitting,
    Model,
    Outputs,
    Reading,
    Searching,
    option,
)
from elm.errors import FitWarning, InputError
from elm.fits.base import Fit
from elm.formula import Formula
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect
from elm.inputs.files.outline import read_outline
from elm.storage.document import as_bytes

if TYPE_CHECKING:
    import pandas as pd

Domain = Annotated[
    str | None, option("OUTLINE", "A triogram's polygon: a CSV ring, WKT or GeoJSON.", "Fitting")
]


def density(
    file: File,
    *,
    column: Annotated[list[str] | None, option("COLUMN", "The sample; twice for a plane.")] = None,
    conditioning: Covariates,
    bounds: Bounds = None,
    atoms: Annotated[
        str, option("VALUES", "Values with mass of their own, as 0,100; or auto or none.")
    ] = "auto",
    domain: Domain = None,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Reading,
) -> None:
    """Estimate the density of a column, of two, or of one given covariates."""
    output.check_destinations([file, domain], **outputs.paths())
    if conditioning.columns() and len(column or ()) != 1:
        raise InputError("--covariate is for the density of one --column")
    request = Request(conditioning.columns() + variables(column), fitting.columns())
    data = request.read(file, dialect, may_stream=not conditioning.columns())
    table = data.pop("x")
    x, covariates = _split(table, conditioning, file) if conditioning.columns() else (table, None)
    space = _space(fitting.space, domain, table if covariates is None else covariates, dialect)
    model = {"covariates": covariates, "space": space, "bounds": bounds, "atoms": _atoms(atoms)}
    _present(_fit(api.density, fitting, x=x, **model, **data), table, outputs)


def regression(
    file: File,
    *,
    y: Annotated[str | None, option("COLUMN", "The response.")] = None,
    formula: Annotated[
        str | None, option("TEXT", "In place of --y and --x, such as 'y ~ s(x) + g'.")
    ] = None,
    model: Model,
    domain: Domain = None,
    keep_missing: Annotated[
        bool, typer.Option("--keep-missing", help="Also fit the rows that lack a predictor.")
    ] = False,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Reading,
) -> None:
    """Fit a curve, a surface or a sum of terms to a response."""
    output.check_destinations([file, domain], **outputs.paths())
    family = model.chosen_family()
    keeping = {"nan_policy": "keep" if keep_missing else "raise"}
    if formula is not None:
        if (
            y
            or domain
            or fitting.space
            or replace(model, family=None, tau=None, power=None) != Model()
        ):
            raise InputError(
                "--formula says what the model is; give only --family, --tau or --power with it"
            )
        names, has_dot = Formula.names_in(formula)
        columns = [(name, Kind.LABEL if is_words else Kind.ANY) for name, is_words in names.items()]
        request = Request(columns, fitting.columns(), takes_rest=has_dot)
        data = request.read(file, dialect, complete=not keep_missing, may_stream=True)
        table = data.pop("x")
        table = table.rename(columns=dict(zip(table.columns, names, strict=False)))
        fit = _fit(api.regression, fitting, x=formula, data=table, **family, **keeping | data)
        return _present(fit, table[list(values.sources(fit))], outputs)
    if y is None:
        raise typer.BadParameter("name the response, or give --formula", param_hint="'--y'")
    request = replace(model.request(y, **fitting.columns()), keeps_missing_x=keep_missing)
    data = keeping | request.read(file, dialect, may_stream=True)
    space = _space(fitting.space, domain, data["x"], dialect)
    fit = _fit(api.regression, fitting, space=space, **family, **data)
    return _present(fit, data["x"], outputs)


def hazard(
    file: File,
    *,
    time: Annotated[str, option("COLUMN", "The time of the event, or of censoring.")],
    event: Annotated[str, option("COLUMN", "1 for an event, 0 for a censored time.")],
    entry: Annotated[str | None, option("COLUMN", "When observation began, if late.")] = None,
    conditioning: Covariates,
    proportional: Annotated[
        bool, typer.Option("--proportional", help="Forbid effects that change with time.")
    ] = False,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Reading,
) -> None:
    """Estimate a hazard and its survival curve from censored times."""
    output.check_destinations([file], **outputs.paths())
    others = {"event": event, "entry": entry, **fitting.columns()}
    data = Request([*conditioning.columns(), (time, Kind.NUMBER)], others).read(file, dialect)
    table = data.pop("x")
    times, covariates = _split(table, conditioning, file)
    model = {"covariates": covariates, "proportional": proportional, "space": fitting.space}
    _present(_fit(api.hazard, fitting, time=times, **model, **data), table, outputs)


def spectrum(
    file: File,
    *,
    column: Annotated[str | None, option("COLUMN", "The series, evenly spaced.")] = None,
    fs: Annotated[float, option("RATE", "The sampling frequency.")] = 1.0,
    searching: Searching,
    outputs: Outputs,
    dialect: Reading,
) -> None:
    """Estimate the spectral density of a series."""
    import pandas as pd

    output.check_destinations([file], **outputs.paths())
    request = Request([(column, Kind.NUMBER)] if column else [])
    series = request.read(file, dialect, complete=False)["x"].iloc[:, 0]
    if (np.diff(series.index) > 1).any():
        output.report("Lines that hold no data were passed over; the series was closed up.")
    fit = _fit(api.spectrum, searching, space=searching.space, series=series, fs=fs)
    _present(fit, pd.DataFrame({"frequency": [0, fs / 2]}), outputs)


def _split(
    table: "pd.DataFrame", conditioning: Covariates, file: str
) -> tuple["pd.Series", "pd.DataFrame | None"]:
    """The last column, and the covariates before it."""
    if table.shape[1] <= len({name for name, _ in conditioning.columns()}):
        raise InputError(f"{file}: a column is given both as a covariate and as what is fitted")
    return table.iloc[:, -1], table.iloc[:, :-1] if conditioning.columns() else None


def _atoms(text: str) -> str | list[float]:
    if text in ("auto", "none"):
        return text if text == "auto" else []
    try:
        return [float(value) for value in text.split(",")]
    except ValueError:
        raise InputError(
            f"--atoms must be auto, none, or numbers with commas between, not {text!r}"
        ) from None


def _space(
    name: str | None, domain: str | None, x: "pd.DataFrame", dialect: Dialect
) -> spaces.Space | str | None:
    if domain is None:
        return name
    if name not in (None, "triogram") or len(x.columns) != 2:
        raise InputError("--domain is for --space triogram on two columns; leave it out")
    return spaces.Triogram(domain=read_outline(domain, list(x), dialect, output.report))


def _fit(entry: Callable[..., Fit], fitting: Searching, /, **arguments: object) -> Fit:
    with warnings.catch_warnings():
        if sys.stdout.isatty():  # the summary repeats them, and it is about to be seen
            warnings.simplefilter("ignore", FitWarning)
        if isinstance(fitting, Fitting) and fitting.keep_copies:
            arguments.setdefault("counts", 1)
        return entry(**arguments, search=fitting.search, rng=fitting.seed, n_jobs=fitting.jobs)


def _present(fit: Fit, x: "pd.DataFrame", outputs: Outputs) -> None:
    """Print the summary and write the files, none of them before all are ready."""
    import pandas as pd

    with suppress(BrokenPipeError):  # as under `| head`, which must not cost the files
        print(fit._summarised(outputs.details, output.in_options), flush=True)
    files: dict[Path, bytes] = {}
    if outputs.plot:
        files[outputs.plot] = output.as_picture(fit.plot(), outputs.plot)
    if outputs.out:
        grid = values.grid(x, fit)
        table = values.tabulate(fit, grid, outputs.level, "pointwise")
        files[outputs.out] = output.as_table(pd.concat([grid, table], axis=1), outputs.out)
    if outputs.save:
        files[outputs.save] = as_bytes(fit._without_data() if outputs.no_data else fit)
    output.write(files)
