"""The study file: JSON lines, first the settings and then a record for each trial as it ends."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from elm.errors import InputError
from elm.study.running.trial import NUMBERS, Key, Record

FORMAT_VERSION = 1
_OPENING = b'{"format": "elm-study", "version": '

FilePath = str | PathLike[str]


@dataclass(frozen=True)
class Case:
    """What results need of a problem, so that a file can be read without it."""

    sizes: list[int]
    digest: str  # of a draw, the truth and the loss
    modes: int | None
    grid: list[float] | list[list[float]]
    truth: list[float]

    def __post_init__(self) -> None:
        if np.array(self.truth, dtype=float).shape != np.array(self.grid, dtype=float).shape[:1]:
            raise ValueError("the truth does not match the grid")


@dataclass(frozen=True)
class Settings:
    """Everything that decides a study's results."""

    problems: dict[str, Case]
    methods: dict[str, str]
    replications: int
    seed: int
    bands: bool

    def trials(self) -> Iterator[Key]:
        """Every trial, a replication at a time, so that a study cut short is still balanced."""
        for replication in range(self.replications):
            for name, case in self.problems.items():
                for n in case.sizes:
                    yield from (Key(name, n, replication, method) for method in self.methods)

    def differences(self, other: "Settings") -> list[str]:
        """The names of the settings that differ."""
        ours, theirs = self._comparable(), other._comparable()
        return [name for name in ours if ours[name] != theirs[name]]

    def _comparable(self) -> dict[str, object]:
        # The truth itself may differ in its last digit between machines; its digest does not.
        return vars(self) | {
            "problems": {name: case.digest for name, case in self.problems.items()},
            "methods": {name: _current_spelling(text) for name, text in self.methods.items()},
            "sizes": [case.sizes for case in self.problems.values()],
        }

    def check(self, record: Record) -> Record:
        """The record, if it could have come from this study."""
        case = self.problems[record.problem]
        numbers = [getattr(record, name) for name in NUMBERS]
        pointwise = [values for values in (record.estimate, record.covered) if values is not None]
        if not (
            record.n in case.sizes
            and record.method in self.methods
            and record.replication in range(self.replications)
            and (isinstance(record.failure, str) if record.error is None else not record.failure)
            and all(isinstance(number, int | float | None) for number in numbers)
            and all(
                np.array(list(values), float).shape == (len(case.grid),) for values in pointwise
            )
        ):
            raise ValueError("not a record of this study")
        return record


def read(path: FilePath) -> tuple[Settings, list[Record]]:
    """The settings and the whole records of a file. A half-written last line is left out."""
    try:
        with open(path, "rb") as file:
            if file.read(len(_OPENING)) != _OPENING:
                raise InputError(f"{path} is not a study file; give another path")
            *lines, _ = (_OPENING + file.read()).split(b"\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with _reading(path, 1):
        header = json.loads(lines[0])
        if header["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {header['version']}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade elm-splines"
            )
        cases = {name: Case(**case) for name, case in header["settings"]["problems"].items()}
        settings = Settings(**header["settings"] | {"problems": cases})
        next(settings.trials())
    records = {}
    for number, line in enumerate(lines[1:], start=2):
        with _reading(path, number):
            record = settings.check(Record(**json.loads(line)))
            records[record.key] = record
    return settings, list(records.values())


@contextmanager
def _reading(path: FilePath, line: int) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, StopIteration, RecursionError):
        way_out = "start again with another path" if line == 1 else "delete that line to redo it"
        raise InputError(f"{path} is damaged at line {line}; {way_out}") from None


@contextmanager
def resume(
    path: FilePath | None, settings: Settings
) -> Iterator[tuple[list[Record], Callable[[Record], None]]]:
    """Gives the records so far, and a function that adds one to them and to the file, if any."""
    records: list[Record] = []
    if path is None:
        yield records, records.append
        return
    header = {"format": "elm-study", "version": FORMAT_VERSION, "settings": settings}
    first_line = _line(header)
    try:
        file = Path(path).open("a+b")  # noqa: SIM115 - closed below; only opening is to be caught
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    with file:
        file.seek(0)
        if first_line.startswith(file.read(len(first_line) + 1)):  # new, or cut within line 1
            file.truncate(0)
            file.write(first_line)
        else:
            stored, records = read(path)
            if differences := settings.differences(stored):
                raise InputError(
                    f"{path} holds a study with other settings ({', '.join(differences)}); "
                    "run it with the same ones, or give another path"
                )
            file.seek(0)
            file.truncate(file.read().rindex(b"\n") + 1)
        file.flush()

        def add(record: Record) -> None:
            records.append(record)
            file.write(_line(record))
            file.flush()

        yield records, add


def _line(content: object) -> bytes:
    return json.dumps(content, default=vars).encode() + b"\n"


def _current_spelling(method: str) -> str:
    """A method's text, however the release that wrote it named or listed the settings."""
    method = method.replace(", caution=", ", variance_factor=")
    method = re.sub(r"(periodic=\w+), shape=None", r"\1", method)
    method = method.replace(", correlation=None, order=None, rho=None", "")
    method = method.replace(", is_screened=False", "")
    return method.replace(", min_knots=0, max_knots=None, mean_knots=None", "")
