"""What the user gets: a class for each task, whatever the search."""

from elm.fits.base import Fit, Posterior
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.classes import ClassFit
from elm.fits.conditional import ConditionalDensityFit
from elm.fits.density import DensityFit
from elm.fits.hazard import HazardFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit

__all__ = [
    "BivariateDensityFit",
    "ClassFit",
    "ConditionalDensityFit",
    "DensityFit",
    "Fit",
    "HazardFit",
    "HazardRegressionFit",
    "Posterior",
    "RegressionFit",
    "SpectrumFit",
]
