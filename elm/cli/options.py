"""Options that several commands share, each declared once."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from elm import families, search, spaces
from elm.cli.data import Request
from elm.errors import InputError, require_between, require_choice, require_integer
from elm.inputs.files.columns import Kind
from elm.inputs.files.dialect import Dialect


def option(metavar: str, text: str, panel: str | None = None) -> object:
    """An option that takes its name from its parameter."""
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def flag(name: str, text: str, panel: str | None = None) -> object:
    return typer.Option(name, help=text, rich_help_panel=panel, metavar="")


File = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="A table in a file, - for standard input, or a bundled data set."
    ),
]
Plot = Annotated[Path | None, option("PNG", "Draw a picture: .png, .pdf or .svg.", "Output")]
Level = Annotated[float, option("P", "The coverage of the band.", "Output")]
Seed = Annotated[int, option("N", "The seed of everything random.", "Fitting")]
Jobs = Annotated[int, option("N", "Workers to use; -1 for every core.", "Fitting")]
Bounds = Annotated[
    tuple[float, float] | None, option("LOW HIGH", "A density's support, such as 0 inf.")
]
Weights = Annotated[str | None, option("COLUMN", "Relative weights.", "Fitting")]
Offset = Annotated[str | None, option("COLUMN", "Added to the linear predictor.")]
Exposure = Annotated[str | None, option("COLUMN", "Its logarithm is added to the offset.")]


_READING = "Reading the file"
_IMPLIED = {"tau": "quantile", "trials": "binomial", "upper": "censored", "power": "tweedie"}


@dataclass(frozen=True)
class Reading(Dialect):
    """The options that settle what a file leaves open."""

    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.", _READING)] = None
    encoding: Annotated[str | None, option("NAME", "Such as utf-8 or cp1252.", _READING)] = None
    separator: Annotated[str | None, option("CHAR", "A character, tab or space.", _READING)] = None
    header: Annotated[
        int | None, option("LINE", "The line of the names; 0 for none.", _READING)
    ] = None
    decimal: Annotated[
        str | None, option("MARK", "point (1,234.5) or comma (1.234,5).", _READING)
    ] = None
    dates: Annotated[str | None, option("ORDER", "dmy, mdy or ymd.", _READING)] = None
    missing: Annotated[
        list[str] | None, option("TEXT", "A further mark of no value.", _READING)
    ] = None


@dataclass(frozen=True)
class Searching:
    """The choices that every fit takes."""

    search: Annotated[
        str, option("NAME", "auto, stepwise, rjmcmc, bagging, penalty, adaptive...", "Fitting")
    ] = "auto"
    space: Annotated[
        str | None, option("NAME", "bspline, natural, triogram, thin-plate...", "Fitting")
    ] = None
    seed: Seed = 0
    jobs: Jobs = 1

    def __post_init__(self) -> None:
        require_choice("--search", self.search, search.NAMED)
        if self.space is not None:
            require_choice("--space", self.space, spaces.NAMED)
        require_integer("--seed", self.seed, 0)


@dataclass(frozen=True)
class Fitting(Searching):
    """The further choices of a fit to rows."""

    weights: Weights = None
    counts: Annotated[str | None, option("COLUMN", "How often a row occurs.", "Fitting")] = None
    keep_copies: Annotated[
        bool, flag("--keep-copies", "Count equal rows as independent.", "Fitting")
    ] = False

    def columns(self) -> dict[str, str | None]:
        """The columns that these options name."""
        return {"weights": self.weights, "counts": self.counts}


@dataclass(frozen=True)
class Model:
    """What a regression's y depends on, and how it is distributed."""

    x: Annotated[list[str] | None, option("COLUMN", "A predictor; repeat for more.")] = None
    factor: Annotated[list[str] | None, option("COLUMN", "A predictor of labels.")] = None
    offset: Offset = None
    exposure: Exposure = None
    trials: Annotated[str | None, option("COLUMN", "Binomial trials; --y is successes.")] = None
    upper: Annotated[
        str | None, option("COLUMN", "Upper limits; --y is the lower. A blank is an open end.")
    ] = None
    family: Annotated[
        str | None,
        option("NAME", "gaussian (the default), poisson, binomial, student...", "Fitting"),
    ] = None
    tau: Annotated[float | None, option("P", "The quantile to fit.", "Fitting")] = None
    power: Annotated[float | None, option("P", "Tweedie's, if it is known.", "Fitting")] = None

    def chosen_family(self) -> dict[str, families.Family | str]:
        """The library's keyword, unless y is left to choose. Some options imply their family."""
        name = self.family
        for flag, implied in _IMPLIED.items():
            if getattr(self, flag) is not None:
                if name not in (None, implied):
                    raise InputError(f"--{flag} is for --family {implied}, not {name}")
                name = implied
        if name == "quantile":
            return {"family": families.Quantile(0.5 if self.tau is None else self.tau)}
        if self.power is not None:
            return {"family": families.Tweedie(power=self.power)}
        if name is None:
            return {}
        require_choice("--family", name, families.NAMED)
        return {"family": name}

    def request(self, y: str, **others: str | None) -> Request:
        """The columns to read."""
        if not self.x and not self.factor:
            raise InputError("--x is missing; name the column of each predictor: --x A --x B")
        x = _predictors(self.x, self.factor)
        others |= {"y": y, "offset": self.offset, "exposure": self.exposure, "trials": self.trials}
        if self.family == "censored" and self.upper is None:
            raise InputError("--family censored needs --upper, the column of upper limits")
        may_be_labels = self.chosen_family().get("family") in (
            None,
            "binomial",
            "multinomial",
            "ordinal",
        )
        return Request(x, others | {"upper": self.upper}, may_be_labels and self.trials is None)


@dataclass(frozen=True)
class Covariates:
    """The covariates of a density or a hazard."""

    covariate: Annotated[list[str] | None, option("COLUMN", "A covariate; repeat for more.")] = None
    factor: Annotated[list[str] | None, option("COLUMN", "A covariate of labels.")] = None

    def columns(self) -> list[tuple[str, Kind]]:
        return _predictors(self.covariate, self.factor)


def _predictors(any_kind: list[str] | None, labels: list[str] | None) -> list[tuple[str, Kind]]:
    kinds = (any_kind, Kind.ANY), (labels, Kind.LABEL)
    return [(name, kind) for names, kind in kinds for name in names or ()]


@dataclass(frozen=True)
class Outputs:
    """What to write besides the summary."""

    plot: Plot = None
    save: Annotated[Path | None, option("JSON", "Save the fit for `elm predict`.", "Output")] = None
    out: Annotated[Path | None, option("FILE", "Write the fit's values on a grid.", "Output")] = (
        None
    )
    level: Level = 0.95
    no_data: Annotated[bool, flag("--no-data", "Save the fit without its rows.", "Output")] = False
    details: Annotated[bool, flag("--details", "Also say how the search went.", "Output")] = False

    def __post_init__(self) -> None:
        require_between("--level", self.level, 0, 1)
        if self.no_data and self.save is None:
            raise InputError("--no-data is for --save; add that, or leave it out")

    def paths(self) -> dict[str, Path | None]:
        """The files to write, under the names of their options."""
        return {"plot": self.plot, "save": self.save, "out": self.out}


def shows_progress() -> bool:
    """Whether the standard error is a terminal."""
    return sys.stderr.isatty()


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one parameter, while typer sees its fields."""
    parameters = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(parameter.annotation).parameters
        for name, parameter in parameters.items()
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
    }

    @wraps(command)
    def run(**options: Any) -> None:
        for name, fields in groups.items():
            options[name] = parameters[name].annotation(**{k: options.pop(k) for k in fields})
        command(**options)

    flat = [
        field.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in parameters.items()
        for field in groups.get(name, {name: parameter}).values()
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {field.name: field.annotation for field in flat}
    return run
