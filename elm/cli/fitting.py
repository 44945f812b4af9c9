"""The commands that make one fit: density, regression and hazard."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from elm import api, spaces
from elm.cli import output, values
from elm.cli.data import Request, variables
from elm.cli.options import Bounds, File, Fitting, Model, Outputs, option
from elm.errors import FitWarning, InputError
from elm.fits.base import Fit
from elm.inputs.files import Dialect, Kind, read_outline

if TYPE_CHECKING:
    import pandas as pd

Domain = Annotated[
    str | None, option("OUTLINE", "A triogram's polygon: a CSV ring, WKT or GeoJSON.", "Fitting")
]


def density(
    file: File,
    *,
    column: Annotated[list[str] | None, option("COLUMN", "The sample; twice for a plane.")] = None,
    bounds: Bounds = None,
    atoms: Annotated[
        str, option("VALUES", "Values with mass of their own, as 0,100; or auto or none.")
    ] = "auto",
    domain: Domain = None,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Dialect,
) -> None:
    """Estimate the density of a column, or of two."""
    output.check_destinations([file, domain], **outputs.paths())
    data = Request(variables(column), fitting.columns()).read(file, dialect)
    space = _space(fitting.space, domain, data["x"], dialect)
    fit = _fit(api.density, fitting, space=space, bounds=bounds, atoms=_atoms(atoms), **data)
    _present(fit, data["x"], outputs)


def regression(
    file: File,
    *,
    y: Annotated[str, option("COLUMN", "The response.")],
    model: Model,
    domain: Domain = None,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Dialect,
) -> None:
    """Fit a curve, a surface or a sum of terms to a response."""
    output.check_destinations([file, domain], **outputs.paths())
    family = model.chosen_family()
    data = model.request(y, **fitting.columns()).read(file, dialect)
    space = _space(fitting.space, domain, data["x"], dialect)
    fit = _fit(api.regression, fitting, space=space, family=family, **data)
    _present(fit, data["x"], outputs)


def hazard(
    file: File,
    *,
    time: Annotated[str, option("COLUMN", "The time of the event, or of censoring.")],
    event: Annotated[str, option("COLUMN", "1 for an event, 0 for a censored time.")],
    entry: Annotated[str | None, option("COLUMN", "When observation began, if late.")] = None,
    fitting: Fitting,
    outputs: Outputs,
    dialect: Dialect,
) -> None:
    """Estimate a hazard and its survival curve from censored times."""
    output.check_destinations([file], **outputs.paths())
    others = {"event": event, "entry": entry, **fitting.columns()}
    data = Request([(time, Kind.NUMBER)], others).read(file, dialect)
    times = data.pop("x")
    fit = _fit(api.hazard, fitting, space=fitting.space, time=times.iloc[:, 0], **data)
    _present(fit, times, outputs)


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
    if name not in (None, "triogram") or x.shape[1] != 2:
        raise InputError("--domain is for --space triogram on two columns; leave it out")
    return spaces.Triogram(domain=read_outline(domain, list(x), dialect, output.report))


def _fit(entry: Callable[..., Fit], fitting: Fitting, **arguments: object) -> Fit:
    with warnings.catch_warnings():
        if sys.stdout.isatty():  # the summary repeats them, and it is about to be seen
            warnings.simplefilter("ignore", FitWarning)
        return entry(**arguments, search=fitting.search, rng=fitting.seed, n_jobs=fitting.jobs)


def _present(fit: Fit, x: "pd.DataFrame", outputs: Outputs) -> None:
    """Print the summary and write the files, none of them before all are ready."""
    import pandas as pd

    print(fit.summary(), flush=True)
    files: dict[Path, bytes | str] = {}
    if outputs.plot:
        files[outputs.plot] = output.as_picture(fit.plot(), outputs.plot)
    if outputs.out:
        grid = values.grid(x)
        table = values.tabulate(fit, grid, outputs.level, "pointwise")
        files[outputs.out] = output.as_csv(pd.concat([grid, table], axis=1))
    if outputs.save:
        fit.save(outputs.save)
        output.report(f"Wrote {outputs.save}")
    output.write(files)
