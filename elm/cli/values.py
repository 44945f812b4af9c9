"""A fit's values as a table, on a grid or at the rows of a file."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from elm import fits
from elm.fits.base import Fit
from elm.inputs.columns import Column
from elm.inputs.dask_collections import is_large
from elm.inputs.expressions import Expression
from elm.numerics import Array

if TYPE_CHECKING:
    import pandas as pd

_POINTS = {1: 512, 2: 64}  # along each axis of a grid, by its dimension


def grid(x: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    """Equal steps over the range of a curve or a surface; for any other x, its distinct rows."""
    import pandas as pd

    if is_large(x):  # the rows that the fit kept have the ends of every column
        x = _kept_rows(fit) if list(x.columns) == [c.name for c in fit.columns] else x.head(10_000)
    if x.shape[1] not in _POINTS or any(dtype.kind not in "fMm" for dtype in x.dtypes):
        return x.drop_duplicates()
    points = _POINTS[x.shape[1]]
    spaced = {"M": pd.date_range, "m": pd.timedelta_range, "f": np.linspace}
    axes = [spaced[cells.dtype.kind](cells.min(), cells.max(), points) for _, cells in x.items()]
    return pd.MultiIndex.from_product(axes, names=list(x)).to_frame(index=False)


def _kept_rows(fit: Fit) -> pd.DataFrame:
    import pandas as pd

    def decoded(column: Column, values: Array) -> object:
        if column.levels is not None:
            return np.array(column.levels, object)[values.astype(int)]
        if column.is_date:
            return pd.to_datetime(values, unit="D", utc=bool(column.zone))
        return pd.to_timedelta(values, unit="D") if column.is_duration else values

    pairs = zip(fit.columns, fit._data.x.T, strict=True)
    return pd.DataFrame({column.name: decoded(column, values) for column, values in pairs})


def sources(fit: Fit) -> dict[str, int | None]:
    """The columns that a fit reads, each with its position among the fit's own if it is one."""
    positions: dict[str, int | None] = {}
    for k, column in enumerate(fit.columns):
        is_read = column.expression is None or Expression.parse(column.expression).name is not None
        for name in column.sources:
            positions[name] = k if is_read else positions.get(name)
    if offset := fit._data.offset_expression:
        positions |= {name: positions.get(name) for name in Expression.parse(offset).variables}
    return positions


def tabulate(fit: Any, x: pd.DataFrame, level: float, kind: str, **keywords: Any) -> pd.DataFrame:
    """The estimate at each row of x, its band, and the functions that go with it."""
    import pandas as pd

    if isinstance(fit, fits.ClassFit | fits.OrdinalFit):
        parts = {"chance": fit.predict(x)}
        parts["lower"], parts["upper"] = fit.band(x, level, kind)
        named = {
            f"{name} {label}": values[:, k]
            for k, label in enumerate(fit.classes)
            for name, values in parts.items()
        }
        return pd.DataFrame({"likeliest": fit.classes[parts["chance"].argmax(1)], **named}, x.index)
    at = x.iloc[:, 0] if x.shape[1] == 1 and not isinstance(fit, fits.RegressionFit) else x
    if isinstance(fit, fits.HazardRegressionFit | fits.ConditionalDensityFit):
        at, keywords = x[fit.columns[-1].name], {"covariates": x}
    if isinstance(fit, fits.RegressionFit):
        estimate, extras = {"fit": fit.predict(at, **keywords)}, {}
    elif isinstance(fit, fits.HazardFit | fits.HazardRegressionFit):
        estimate = {"hazard": fit.hazard(at, **keywords)}
        extras = {name: getattr(fit, name)(at, **keywords) for name in ("cumulative_hazard", "sf")}
    elif isinstance(fit, fits.SpectrumFit):
        estimate, extras = {"psd": fit.psd(at)}, {}
    else:
        estimate = {"pdf": fit.pdf(at, **keywords)}
        extras = {"cdf": fit.cdf(at, **keywords)} if at.ndim == 1 else {}
    lower, upper = fit.band(at, level=level, kind=kind, **keywords)
    return pd.DataFrame({**estimate, "lower": lower, "upper": upper, **extras}, index=x.index)
