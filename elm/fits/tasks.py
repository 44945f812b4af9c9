"""The class of fit that each task gets. A family declares its `task`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import singledispatch

from elm.errors import InputError
from elm.families._core.adapter import Adapter
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families.log_density import LogDensity
from elm.fits.base import Fit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.classes import ClassFit
from elm.fits.density import DensityFit
from elm.fits.distributional import DistributionalFit, OrdinalFit
from elm.fits.hazard import HazardFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit
from elm.inputs import Data, Sample
from elm.model.estimate import Estimate


def _regression(family: RowFamily, data: Data, first: Estimate, *further: Estimate) -> Fit:
    return RegressionFit(first, data, family, _further=further)


def _distributional(family: Adapter, data: Data, first: Estimate, *further: Estimate) -> Fit:
    return DistributionalFit(first, data, family.model, further)


def _ordinal(family: Adapter, data: Data, first: Estimate, *further: Estimate) -> Fit:
    return OrdinalFit(first, data, family.model, further)


def _density(family: LogDensity, data: Data, estimate: Estimate) -> Fit:
    if len(data.columns) > 1:
        return BivariateDensityFit(estimate, data)
    return DensityFit(estimate, data, family.limits[0], family.found)


# Each takes the family, the data and the estimate of each function.
FITS: dict[str | None, Callable[..., Fit]] = {
    "regression": _regression,
    "distributional": _distributional,
    "ordinal": _ordinal,
    "density": _density,
    "classes": lambda family, data, estimate: ClassFit(estimate, data, family),
    "hazard": lambda family, data, estimate: HazardFit(estimate, data, family.at_zero),
    "hazard regression": lambda family, data, estimate: HazardRegressionFit(estimate, data, family),
    "spectrum": lambda family, data, estimate: SpectrumFit(estimate, data, family.fs),
}


@singledispatch
def fit_of(family: Family, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
    """What the user gets, from an estimate of each of the family's functions."""
    if family.task not in FITS:
        raise InputError(
            f"family: {family!r} must be a Distributional, or one of the library's own"
        )
    family, estimates = family.finish(estimates, data, sample)
    return FITS[family.task](family, data, *estimates)
