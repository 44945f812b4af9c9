"""The options that settle what a file leaves open."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import typer

from elm.errors import require_choice, require_integer

Report = Callable[[str], None]  # tells the user of something that the reader decided


def _option(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the file")


@dataclass(frozen=True)
class Dialect:
    """How a file is written. Whatever is None is found from the file."""

    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None
    encoding: Annotated[str | None, _option("NAME", "Such as utf-8 or cp1252.")] = None
    separator: Annotated[str | None, _option("CHAR", "A character, tab or space.")] = None
    header: Annotated[int | None, _option("LINE", "The line of the names; 0 for none.")] = None
    decimal: Annotated[str | None, _option("MARK", "point (1,234.5) or comma (1.234,5).")] = None
    dates: Annotated[str | None, _option("ORDER", "dmy, mdy or ymd.")] = None
    missing: Annotated[list[str] | None, _option("TEXT", "A further mark of no value.")] = None

    def __post_init__(self) -> None:
        if self.header is not None:
            require_integer("--header", self.header, 0)
        if self.decimal is not None:
            require_choice("--decimal", self.decimal, ("point", "comma"))
        if self.dates is not None:
            require_choice("--dates", self.dates, ("dmy", "mdy", "ymd"))
