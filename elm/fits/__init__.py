"""What the user gets: a class for each task, whatever the search."""

from elm.fits.base import Fit, Posterior
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.classes import ClassFit
from elm.fits.conditional import ConditionalDensityFit
from elm.fits.density import DensityFit
from elm.fits.distributional import DistributionalFit, OrdinalFit
from elm.fits.hazard import HazardFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit
from elm.model.distribution import Distribution

__all__ = [
    "BivariateDensityFit",
    "ClassFit",
    "ConditionalDensityFit",
    "DensityFit",
    "Distribution",
    "DistributionalFit",
    "Fit",
    "HazardFit",
    "HazardRegressionFit",
    "OrdinalFit",
    "Posterior",
    "RegressionFit",
    "SpectrumFit",
]
