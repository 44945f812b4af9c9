"""The options that settle what a file leaves open."""

from collections.abc import Callable
from dataclasses import dataclass

from elm.errors import require_choice, require_integer

Report = Callable[[str], None]  # tells the user of something that the reader decided


@dataclass(frozen=True)
class Dialect:
    """How a file is written. Whatever is None is found from the file."""

    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    header: int | None = None
    decimal: str | None = None
    dates: str | None = None
    missing: list[str] | None = None

    def __post_init__(self) -> None:
        if self.header is not None:
            require_integer("--header", self.header, 0)
        if self.decimal is not None:
            require_choice("--decimal", self.decimal, ("point", "comma"))
        if self.dates is not None:
            require_choice("--dates", self.dates, ("dmy", "mdy", "ymd"))
