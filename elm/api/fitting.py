"""The entry function for any family."""

from __future__ import annotations

from typing import TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from elm.api.large import Large
from elm.api.run import Run, family_of, read, reported, space_of
from elm.families import Distributional
from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.fits import RegressionFit
from elm.fits.base import Fit
from elm.inputs.columns import Table
from elm.inputs.dask_collections import is_large
from elm.inputs.data import Repeats
from elm.numerics import Seed
from elm.search import Search
from elm.spaces import Space


class _Keywords(TypedDict, total=False):
    space: Space | str | None
    search: Search | str
    offset: ArrayLike | None
    counts: ArrayLike | Repeats | None
    weights: ArrayLike | None
    nan_policy: str
    rng: Seed
    n_jobs: int | None
    progress: bool | None


@overload
def fit(
    family: RowFamily | Distributional | str, x: Table, y: ArrayLike, **keywords: Unpack[_Keywords]
) -> RegressionFit: ...
@overload
def fit(
    family: Family | Distributional | str,
    x: Table,
    y: ArrayLike | None = None,
    **keywords: Unpack[_Keywords],
) -> Fit: ...
def fit(
    family: Family | Distributional | str,
    x: Table,
    y: ArrayLike | None = None,
    *,
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: ArrayLike | None = None,
    counts: ArrayLike | Repeats | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> Fit:
    """Fit any family. The other entry functions share its keywords.

    Parameters
    ----------
    family : str or family
        One of `elm.families`, or the user's own `RowFamily`.
    x : array_like of shape (n,) or (n, columns), or a data frame
        Numbers, dates or labels. A Dask collection is never loaded whole.
    y : array_like of shape (n,) or (n, k), optional
    space : Space or str, optional
        By default a spline for one column, a surface for two, and `Additive` for more; the
        default search then tries `ANOVA` too.
    search : Search or str
        See `elm.search`.
    offset : array_like of shape (n,), optional
        A known part of the linear predictor.
    counts : array_like of shape (n,), optional
        How many times each row was observed: the same as repeating it.
    weights : array_like of shape (n,), optional
        Relative weights, rescaled to mean 1.
    nan_policy : {"raise", "omit", "keep"}
        What to do with rows that hold NaN or infinity. With "keep", a regression fits and predicts
        rows with missing predictors, and learns from their being missing; other such rows are
        omitted.
    rng : int or numpy.random.Generator, optional
        For searches that use random numbers. Without it they use a fixed seed.
    n_jobs : int or None
        Processes for chains, bags, restarts and members, or threads for many rows;
        −1 for all cores, and None for as many as
        `joblib.parallel_config` says. The result is the same.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal once a run proves long.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(0, 1, 100)
    >>> fit("poisson", x, np.round(np.exp(2 * x)), search="penalty").n
    100
    """
    family, run = (
        family_of(family),
        Run.of(search, rng, n_jobs, progress),
    )
    space = space_of(space)
    per_row = {"offset": offset, "counts": counts, "weights": weights}
    if is_large(x):
        return reported(Large.of(nan_policy, None, x=x, y=y, **per_row).fit(run, family, space))
    family, data, warnings = read(family, x, y, space, nan_policy, **per_row)
    return reported(run.solve(family, space, data, warnings))
