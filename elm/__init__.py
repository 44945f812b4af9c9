"""Extended linear models: a space, a family and a search, each of which can be swapped alone."""

from importlib import import_module
from typing import TYPE_CHECKING

from elm import _released as _released
from elm import families, fits, search, spaces
from elm.api import density, fit, hazard, regression, spectrum
from elm.errors import FitWarning, InputError
from elm.fits.files import load
from elm.inputs.files.reading import read_table
from elm.storage import register

if TYPE_CHECKING:
    from elm import datasets, study, testing
    from elm.study import compare

__version__ = "0.2.0"

__all__ = [
    "FitWarning",
    "InputError",
    "compare",
    "datasets",
    "density",
    "families",
    "fit",
    "fits",
    "hazard",
    "load",
    "read_table",
    "register",
    "regression",
    "search",
    "spaces",
    "spectrum",
    "study",
    "testing",
]


def __getattr__(name: str) -> object:
    """Import the rest when it is first used, so that `import elm` stays quick."""
    if name == "compare":
        return import_module("elm.study").compare
    if name in ("datasets", "study", "testing", "sklearn"):
        return import_module(f"elm.{name}")
    raise AttributeError(f"module 'elm' has no attribute {name!r}")
