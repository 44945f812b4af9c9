"""The class of fit that each task gets, and how each is stored."""

from __future__ import annotations

from collections.abc import Sequence
from functools import singledispatch
from types import SimpleNamespace

import numpy as np

from elm import storage
from elm.errors import InputError
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.families.log_density import LogDensity
from elm.families.log_hazard import LogHazard
from elm.families.whittle import Whittle
from elm.fits.base import Fit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.density import DensityFit
from elm.fits.hazard import HazardFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit
from elm.inputs import Data, Sample
from elm.model.estimate import Estimate
from elm.numerics.links import LINKS
from elm.storage.checks import is_ascending, is_floats


@singledispatch
def fit_of(family: Family, estimates: Sequence[Estimate], data: Data, sample: Sample) -> Fit:
    """What the user gets, from an estimate of each of the family's functions."""
    family, (first, *further) = family.finish(estimates, data, sample)
    match family:
        case Whittle():
            return SpectrumFit(first, data, family.fs)
        case RowFamily():
            return RegressionFit(first, data, family, _further=tuple(further))
        case LogHazard():
            return HazardFit(first, data, family.at_zero)
        case LogDensity() if len(data.columns) == 1:
            return DensityFit(first, data, family.limits[0], family.found)
        case LogDensity():
            return BivariateDensityFit(first, data)
    raise InputError(f"family: {family!r} must be a RowFamily, or one of the library's own")


def _reads_columns(estimate: Estimate, count: int) -> bool:
    used = [axis.column for part in estimate.components for axis in part.basis.frame.axes]
    used += [column for profile in estimate.penalties for column in profile.columns]
    spans_fit = all(is_floats(part.span, 2, count) for part in estimate.components)
    return spans_fit and all(0 <= column < count for column in used)


def _fit(own: SimpleNamespace, columns: int, *responses: tuple[int, ...] | None) -> bool:
    """Whether the fit has this many columns, and a y whose rows have one of these shapes."""
    y = own._data.y
    return (
        len(own._data.columns) == columns
        and _reads_columns(own._estimate, columns)
        and (None if y is None else y.shape[1:]) in responses
    )


def _density(own: SimpleNamespace) -> bool:
    values, masses = np.reshape(own._atoms, (-1, 2)).astype(float).T
    return bool(
        _fit(own, 1, None, (2,))
        and own._bounds[0] < own._bounds[1]
        and is_ascending(values, 0)
        and (masses > 0).all()
        and masses.sum() < 1
    )


def _regression(own: SimpleNamespace) -> bool:
    columns = len(own._data.columns)
    return (
        isinstance(own.family, RowFamily)
        and own.family.link in LINKS
        and _fit(own, columns, own._data.y.shape[1:])
        and (
            not isinstance(own.family, VectorFamily)
            or len(own._further) + 1 == len(own.family.predictors)
        )
        and all(_reads_columns(further, columns) for further in own._further)
    )


storage.register_own("regression-fit", RegressionFit, _regression)
storage.register_own("density-fit", DensityFit, _density)
storage.register_own("bivariate-density-fit", BivariateDensityFit, lambda own: _fit(own, 2, None))
storage.register_own(
    "hazard-fit", HazardFit, lambda own: _fit(own, 1, (2,)) and 0 <= own._at_zero < 1
)
storage.register_own("spectrum-fit", SpectrumFit, lambda own: _fit(own, 1, ()) and own.fs > 0)
