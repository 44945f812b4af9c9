"""The class of fit that each task gets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch

from elm.errors import InputError
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families.covariate_hazard import CovariateHazard
from elm.families.log_density import LogDensity
from elm.families.log_hazard import LogHazard
from elm.families.multinomial import Multinomial
from elm.families.whittle import Whittle
from elm.fits.base import Fit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.classes import ClassFit
from elm.fits.density import DensityFit
from elm.fits.hazard import HazardFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit
from elm.inputs import Data, Sample
from elm.model.estimate import Estimate


@singledispatch
def fit_of(family: Family, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
    """What the user gets, from an estimate of each of the family's functions."""
    family, (first, *further) = family.finish(estimates, data, sample)
    match family:
        case Whittle():
            return SpectrumFit(first, data, family.fs)
        case Multinomial():
            return ClassFit(first, data, family)
        case CovariateHazard():
            return HazardRegressionFit(first, data, family)
        case RowFamily():
            return RegressionFit(first, data, family, _further=tuple(further))
        case LogHazard():
            return HazardFit(first, data, family.at_zero)
        case LogDensity() if len(data.columns) == 1:
            return DensityFit(first, data, family.limits[0], family.found)
        case LogDensity():
            return BivariateDensityFit(first, data)
    raise InputError(f"family: {family!r} must be a RowFamily, or one of the library's own")
