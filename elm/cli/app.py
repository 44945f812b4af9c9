"""Put the commands together, and turn what goes wrong into a line and an exit code."""

import io
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from elm.cli import comparing, compiling, fitting, predicting
from elm.cli.options import with_groups
from elm.cli.output import in_options, report
from elm.errors import FitWarning, InputError


class _Command(TyperCommand):
    def get_help_option(self, ctx: Any) -> Any:
        """Without a metavar, typer shows the type of a flag."""
        if (option := TyperCommand.get_help_option(self, ctx)) is not None:
            option.metavar = ""
        return option


class _Group(TyperGroup):
    get_help_option = _Command.get_help_option


app = typer.Typer(
    cls=_Group,
    help="Fit adaptive splines and triograms to the columns of a file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `elm` command on the given arguments, or on the process's own, and exit.

    Examples
    --------
    >>> main(["density", "faithful", "--column", "eruptions"])  # doctest: +SKIP
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    app(args=arguments, prog_name="elm")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"elm {version('elm-splines')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, metavar="", help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Declare the options that come before a command."""


def _with_plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its warnings, refusals and interruptions as plain lines."""

    @wraps(command)
    def run(**options: object) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: report(
                    f"Warning: {in_options(str(message))}"
                )
                warnings.simplefilter("default", FitWarning)
                command(**options)
        except BrokenPipeError:
            raise  # as under `| head`; typer leaves quietly
        except (InputError, OSError) as error:
            report(f"Error: {in_options(str(error))}")
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            report("Interrupted.")
            raise typer.Exit(130) from None

    return run


for _command in (
    fitting.density,
    fitting.regression,
    fitting.hazard,
    fitting.spectrum,
    predicting.predict,
    comparing.compare,
    comparing.study,
):
    app.command(cls=_Command)(_with_plain_errors(with_groups(_command)))
app.command("compile", cls=_Command)(_with_plain_errors(compiling.compile_all))
