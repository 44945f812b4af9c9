"""Reading a saved fit, and what must hold of the fields of each class."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from types import SimpleNamespace

import numpy as np

from elm import storage
from elm.families._core.adapter import as_family
from elm.families._core.rows import RowFamily
from elm.families._core.vector import VectorFamily
from elm.fits.base import Fit
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.classes import ClassFit
from elm.fits.conditional import ConditionalDensityFit, shaping_columns
from elm.fits.density import DensityFit
from elm.fits.distributional import DistributionalFit, OrdinalFit
from elm.fits.hazard import HazardFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.fits.spectrum import SpectrumFit
from elm.model.estimate import Estimate
from elm.numerics.links import LINKS, Link
from elm.storage.checks import is_ascending, is_floats


def load(path: str | PathLike[str], classes: Iterable[type] = ()) -> Fit:
    """Read a fit that its `save` method wrote.

    Parameters
    ----------
    path : str or path
    classes : iterable of classes
        Those of one's own family or basis, unless they are registered. A file only names them:
        nothing is imported or run on its word.

    Returns
    -------
    Fit
        Of the class that was saved, with everything that it could do.

    Raises
    ------
    InputError
        If the file is not a fit, is damaged, is too large, or comes from a newer release.

    Examples
    --------
    >>> import elm, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     elm.regression(range(20), range(0, 40, 2), search="stepwise").save(path)
    ...     round(float(elm.load(path).predict(4)), 6)
    8.0
    """
    return storage.load(path, Fit, classes)  # type: ignore[type-abstract]


def _reads_columns(estimate: Estimate, count: int) -> bool:
    used = [
        axis.column
        for part in (*estimate.components, *filter(None, [estimate.coupling]))
        for axis in part.basis.frame.axes
    ]
    used += [column for profile in estimate.penalties for column in profile.columns]
    spans_fit = all(is_floats(part.span, 2, count) for part in estimate.components)
    return spans_fit and all(0 <= column < count for column in used)


def _fit(stored: SimpleNamespace, columns: int, *responses: tuple[int, ...] | None) -> bool:
    """Whether the fit has this many columns, and a y whose rows have one of these shapes."""
    y = stored._data.y
    return (
        len(stored._data.columns) == columns
        and _reads_columns(stored._estimate, columns)
        and (None if y is None else y.shape[1:]) in responses
    )


def _density(stored: SimpleNamespace) -> bool:
    values, masses = np.reshape(stored._atoms, (-1, 2)).astype(float).T
    return bool(
        _fit(stored, 1, None, (2,))
        and stored._bounds[0] < stored._bounds[1]
        and is_ascending(values, 0)
        and (masses > 0).all()
        and masses.sum() < 1
    )


def _regression(stored: SimpleNamespace) -> bool:
    columns, family = len(stored._data.columns), as_family(stored.family)
    return (
        isinstance(family, RowFamily)
        and (family.link in LINKS or isinstance(family.link, Link))
        and _fit(stored, columns, stored._data.y.shape[1:])
        and (
            not isinstance(family, VectorFamily)
            or len(stored._further) + 1 == len(family.predictors)
        )
        and all(_reads_columns(further, columns) for further in stored._further)
    )


def _classes(stored: SimpleNamespace) -> bool:
    count, codes = len(stored.family.classes), stored._data.y
    return bool(
        codes.ndim == 1
        and np.isin(codes, range(count)).all()
        and _reads_columns(stored._estimate, len(stored._data.columns) + 1)
        and all(
            getattr(part.basis, "copies", 0) == count - 1 for part in stored._estimate.components
        )
    )


def _hazard_regression(stored: SimpleNamespace) -> bool:
    at_zero = stored.family.exposure_at_zero, stored.family.error_at_zero
    return _fit(stored, len(stored._data.columns), (2,)) and all(
        0 <= size < np.inf for size in at_zero
    )


def _conditional(stored: SimpleNamespace) -> bool:
    columns, shaping = len(stored._data.columns), len(shaping_columns(stored._data.columns))
    parts = stored._location, stored._scale, stored._shape, stored._chances or stored._scale
    return (
        _fit(stored, columns, ())
        and [len(part._data.columns) for part in parts] == [columns, shaping, shaping + 1, shaping]
        and stored._bounds[0] < stored._bounds[1]
        and len(stored._atoms) == (len(stored._chances.classes) - 1 if stored._chances else 0)
    )


storage.register_own("class-fit", ClassFit, _classes)
storage.register_own("conditional-density-fit", ConditionalDensityFit, _conditional)
storage.register_own("hazard-regression-fit", HazardRegressionFit, _hazard_regression)
storage.register_own("distributional-fit", DistributionalFit, _regression)
storage.register_own("ordinal-fit", OrdinalFit, _regression)
storage.register_own("regression-fit", RegressionFit, _regression)
storage.register_own("density-fit", DensityFit, _density)
storage.register_own(
    "bivariate-density-fit", BivariateDensityFit, lambda stored: _fit(stored, 2, None)
)
storage.register_own(
    "hazard-fit", HazardFit, lambda stored: _fit(stored, 1, (2,)) and 0 <= stored._at_zero < 1
)
storage.register_own(
    "spectrum-fit", SpectrumFit, lambda stored: _fit(stored, 1, ()) and stored.fs > 0
)
