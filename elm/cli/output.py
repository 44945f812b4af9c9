"""What the commands print and write."""

from __future__ import annotations

import io
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.storage import write_atomically

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")


def report(line: str) -> None:
    """Say something on the standard error, which leaves the standard output to the results."""
    print(line, file=sys.stderr)


def check_destinations(inputs: list[str | None], **destinations: Path | None) -> None:
    """Refuse, before any work, an output that could not be written or that would destroy a file."""
    taken = {os.path.realpath(name): "an input" for name in inputs if name and Path(name).exists()}
    for option, path in destinations.items():
        if path is None:
            continue
        place = os.path.realpath(path)
        if place in taken:
            raise InputError(f"--{option}: {path} is also {taken[place]}; choose another name")
        taken[place] = f"given to --{option}"
        if path.is_dir():
            raise InputError(f"--{option}: {path} is a folder; name a file")
        if not path.parent.is_dir():
            raise InputError(f"--{option}: there is no folder {path.parent}; make it first")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"--{option}: the folder {path.parent} is read-only; choose another")
        if option == "plot" and path.suffix.lower() not in _PICTURES:
            raise InputError(f"--plot: {path} must end in one of {', '.join(_PICTURES)}")


def as_picture(figure: Figure, path: Path) -> bytes:
    """A figure in the format that the path's extension names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def as_csv(frame: pd.DataFrame) -> str:
    """A data frame as CSV in which a spreadsheet takes no name or label for a formula."""
    from elm.study.reporting import tables

    return tables.as_csv([list(frame), *frame.itertuples(index=False)])


def write(files: dict[Path, bytes | str]) -> None:
    """Write finished contents, each file whole or not at all."""
    for path, content in files.items():
        if isinstance(content, str) and path.suffix.lower() == ".csv" and not content.isascii():
            content = "\ufeff" + content  # without the mark, Excel reads UTF-8 as a code page
        write_atomically(path, content)
        report(f"Wrote {path}")
