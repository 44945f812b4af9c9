"""A simplified fit as one expression in another language."""

from elm.fits.equations.languages import LANGUAGES
from elm.fits.equations.model import written

__all__ = ["LANGUAGES", "written"]
