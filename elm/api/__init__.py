"""The entry functions: check the input, choose defaults, run a search."""

from elm.api.densities import density
from elm.api.fitting import fit
from elm.api.hazards import hazard
from elm.api.regressions import regression
from elm.api.spectra import spectrum

__all__ = ["density", "fit", "hazard", "regression", "spectrum"]
