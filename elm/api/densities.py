"""The entry function for densities."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm import families, spaces
from elm.api.fitting import fit
from elm.families.log_density import Bounds
from elm.fits.bivariate import BivariateDensityFit
from elm.fits.density import DensityFit
from elm.inputs.censored import by_bin, inside, is_binned, read_limits
from elm.inputs.columns import Table
from elm.numerics import Array, Seed
from elm.search import Search
from elm.spaces import Space

if TYPE_CHECKING:
    from scipy.stats import CensoredData


def density(
    x: Table | CensoredData,
    *,
    bounds: Bounds | None = None,
    atoms: str | ArrayLike = "auto",
    space: Space | str | None = None,
    search: Search | str = "auto",
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> DensityFit | BivariateDensityFit:
    """Estimate the density of one variable, or of two.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, 2), pandas intervals, or scipy.stats.CensoredData
        Intervals are bins or censored values, in any order. Two columns are lower and upper limits
        if some are infinite or they are bins that do not overlap, and otherwise two variables.
    bounds : (float or None, float or None), optional
        The support, with None for an open end; for two variables, such a pair for each.
    atoms : "auto" or sequence of float
        The values of one variable that hold mass of their own, such as a zero or a top code, or
        `()` for none. By default they are found. See `DensityFit.atoms`.
    space, search, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Returns
    -------
    DensityFit or BivariateDensityFit

    Examples
    --------
    >>> x = np.random.default_rng(0).exponential(size=1000)
    >>> round(density(x, bounds=(0, None)).mean(), 1)
    1.0
    """
    if (
        counts is None
        and is_binned(bins := getattr(x, "index", None))
        and np.ndim(cast(Array, x)) == 1
    ):
        x, counts = bins, cast(Array, x)  # a table of frequencies, as value_counts gives
    counts, weights = by_bin(x, counts), by_bin(x, weights)
    has_rows = counts is not None or weights is not None
    limits = read_limits(x, has_rows, may_be_pairs=True)
    if limits is not None:
        x = {str(getattr(x, "name", None) or "x"): inside(limits)}
        limits = limits if (limits[:, 0] < limits[:, 1]).any() else None
    is_periodic = isinstance(space, spaces.BSpline) and space.periodic
    if isinstance(space, spaces.BSpline) and is_periodic and bounds is None:
        bounds = space.domain
    family = families.LogDensity(bounds, atoms=atoms, is_periodic=is_periodic)
    return cast(
        DensityFit,
        fit(
            family,
            x,
            limits,
            space=space,
            search=search,
            counts=counts,
            weights=weights,
            nan_policy=nan_policy,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )
