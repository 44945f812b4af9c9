"""What the three checks share: failing with a message, and what every fit must do."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from elm.errors import ContractError, FitWarning, InputError
from elm.families import Family
from elm.fits import Fit
from elm.fits.files import load
from elm.inputs.columns import Table
from elm.numerics import Array
from elm.spaces import Basis


def require(holds: object, fault: str) -> None:
    """Like `assert`, but kept under `python -O`."""
    if not holds:
        raise AssertionError(fault)


def close(actual: Array | float, expected: Array | float, tolerance: float = 1e-7) -> bool:
    """Whether two arrays agree, relative to the largest element of either."""
    if np.shape(actual) != np.shape(expected):
        return False
    size = max(np.abs(actual).max(initial=0.0), np.abs(expected).max(initial=0.0))
    return bool(np.abs(actual - expected).max(initial=0.0) <= tolerance * size)


@contextmanager
def checking(name: str, part: object, kind: type) -> Iterator[None]:
    """Refuse a part of the wrong kind, and put its name before any fault."""
    if not isinstance(part, kind):
        hint = f"; did you mean {part.__name__}()?" if isinstance(part, type) else ""
        raise InputError(f"{name} must be a {kind.__name__} object, not {part!r}{hint}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # warnings about a fit break no contract
            yield
    except AssertionError as fault:
        fault.args = (f"{type(part).__name__}: {fault}",)
        raise
    except ContractError as fault:
        raise AssertionError(f"{type(part).__name__}: {fault}") from fault


def check_fit(fit: Fit, x: Table) -> None:
    """The fit has finite figures and bands at x, and is the same after it is saved and loaded."""
    require(np.isfinite(fit.loglik), f"a fit's log-likelihood is {fit.loglik}")
    require(-1e-6 <= fit.edf <= fit.n, f"a fit to {fit.n} observations has an edf of {fit.edf}")
    band = np.array(fit.band(x))
    require(np.isfinite(band).all(), "a fit's band is not finite at the data")
    require((band[0] < band[1]).any(), "a fit's band has no width: its models lack a covariance")
    fit.summary()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.json")
        try:
            fit.save(path)
            loaded = load(path, classes=list(set(_foreign_classes(fit))))
        except InputError as refusal:
            raise AssertionError(f"a fit cannot be saved and loaded: {refusal}") from refusal
    require(
        close(np.array(loaded.band(x)), band) and close(loaded.loglik, fit.loglik),
        "a fit changes when it is saved and loaded; a file stores only the fields of a dataclass, "
        "so keep every setting in one",
    )


def _foreign_classes(value: object) -> Iterator[type]:
    """The user's own classes within a fit."""
    stored = is_dataclass(value) and not isinstance(value, type)
    if (stored or isinstance(value, Family | Basis)) and not type(value).__module__.startswith(
        "elm."
    ):
        yield type(value)
    if is_dataclass(value) and stored:
        value = [getattr(value, field.name) for field in fields(value) if field.init]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _foreign_classes(item)
