"""What the commands print and write."""

from __future__ import annotations

import bz2
import csv
import gzip
import io
import lzma
import os
import re
import sys
import warnings
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from elm.errors import InputError
from elm.inputs.columns import numbers
from elm.inputs.files.source import needing
from elm.inputs.values import clock
from elm.storage.atomic import write_all

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PICTURES = (".png", ".pdf", ".svg")
_OPTIONS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"^(space|search|family|bounds|atoms|weights|counts|offset|event|entry|tau|fs)\b": r"--\1",
    r"^(y|x|time)(?=:| must| has)": r"--\1",
    r"^covariates\b": "--covariate",
    r"proportional=True": "--proportional",
    r"^series\b": "--column",
    r"\b(in|see|but|first:) row (\d+)": lambda match: f"{match[1]} data row {int(match[2]) + 1}",
    r"give two columns: successes and failures": "give successes as --y, with --trials",
    r"^n_jobs\b": "--jobs",
    r"^kind\b(='(\w+)')?": r"--band \2",
    r"\b(space|search|family)='([\w-]+)'": r"--\1 \2",
    r"pass\s+counts=1": "add --keep-copies",
    r"(pass|give)(\s+)bounds": r"\1\2--bounds",
    r"; pass nan_policy='omit' to drop them": "",
    r"make (it|the\s+column) categorical": "name it with --factor",
    r"make it a Factor term of an Additive space": "leave out --space",
    r"\b(an? )?(Triogram|ThinPlate|Tensor|Additive)\b": lambda match: (
        "--space " + match[2].replace("nP", "n-P").lower()
    ),
    r" or Poisson\(overdispersed=True\)": "",
    r"(--band) (?= )": r"\1",
}
_COMPRESSORS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
_TABLES = (".csv", ".tsv", ".tab", ".parquet", ".feather")
_OTHER_FORMATS = """.xlsx .xlsm .xlsb .xls .ods .dta .sav .sas7bdat .rds .rdata .mat .npy .npz .pkl
.pickle .h5 .hdf5 .nc .arrow .orc .zip .tar .zst .html .xml .yaml .tex .md .docx .jpg .json .jsonl
.db .sqlite"""


def report(line: str) -> None:
    """Say something on the standard error, which leaves the standard output to the results."""
    print(line, file=sys.stderr)


def in_options(message: str) -> str:
    """A message of the library, naming the command's options for Python's arguments."""
    for pattern, replacement in _OPTIONS.items():
        message = re.sub(pattern, replacement, message)
    return message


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
    for option in ("out", "save"):
        if path := destinations.get(option):
            _check_format(option, path)


def _check_format(option: str, path: Path) -> None:
    """Refuse a name that promises a format which would not be written."""
    inner = (
        path.with_suffix("") if option == "out" and path.suffix.lower() in _COMPRESSORS else path
    )
    suffix, valid = inner.suffix.lower(), _TABLES if option == "out" else (".json",)
    known = *_OTHER_FORMATS.split(), *_TABLES, *_PICTURES, *_COMPRESSORS
    if suffix not in valid and suffix in known:
        raise InputError(f"--{option}: cannot write {suffix}; end the name in {' or '.join(valid)}")
    if suffix in (".parquet", ".feather"):
        with needing("pyarrow", str(path)):
            import_module("pyarrow")


def as_picture(figure: Figure, path: Path) -> bytes:
    """A figure in the format that the path's extension names."""
    from elm.plots.fonts import with_fonts

    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        with_fonts(figure).savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def as_csv(frame: pd.DataFrame) -> str:
    """A data frame as CSV in which a spreadsheet takes no name or label for a formula."""
    from elm.study.reporting import tables

    return tables.as_csv([list(frame), *_with_clocks(frame).itertuples(index=False)])


def _with_clocks(frame: pd.DataFrame) -> pd.DataFrame:
    """Durations as h:mm:ss, which can be read in only one way."""
    frame = frame.copy()
    for k, dtype in enumerate(frame.dtypes):
        if dtype.kind == "m":
            days = numbers("x", frame.iloc[:, k])
            clocks = ["" if span != span else clock(span, with_hours=True) for span in days]
            frame.isetitem(k, clocks)
    return frame


def as_table(frame: pd.DataFrame, path: Path) -> bytes:
    """A data frame in the format that the path's extension names, or else as CSV."""
    suffix, buffer = path.suffix.lower(), io.BytesIO()
    if suffix in _COMPRESSORS:
        return bytes(_COMPRESSORS[suffix].compress(as_table(frame, path.with_suffix(""))))
    if suffix in (".parquet", ".feather"):
        getattr(frame.reset_index(drop=True), f"to_{suffix[1:]}")(buffer)
        return buffer.getvalue()
    text = as_csv(frame)
    if suffix in (".tsv", ".tab"):
        rows, tabbed = csv.reader(io.StringIO(text)), io.StringIO()
        csv.writer(tabbed, delimiter="\t", lineterminator="\n").writerows(rows)
        text = tabbed.getvalue()
    # Without the mark, Excel reads UTF-8 as a code page.
    return text.encode("utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8")


def write(files: Mapping[Path, bytes]) -> None:
    """Write finished contents: all of the files, or none."""
    write_all(files)
    for path in files:
        report(f"Wrote {path}")
