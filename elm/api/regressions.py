"""The entry function for regressions."""

from __future__ import annotations

from typing import cast

from numpy.typing import ArrayLike

from elm import families
from elm.api.fitting import fit
from elm.api.large import Large
from elm.api.run import Run, named, reported, space_of
from elm.errors import InputError
from elm.families._core.family import Family
from elm.fits import (
    RegressionFit,
)
from elm.formula import Formula, regression_arguments
from elm.inputs.columns import Table
from elm.inputs.labels import words_of
from elm.inputs.partitions import is_large
from elm.numerics import Seed
from elm.search import Search
from elm.spaces import Space


class _Unnamed(str):
    """The name of the default family, when the user did not give it."""


_GAUSSIAN = _Unnamed("gaussian")


def regression(
    x: Table | str,
    y: ArrayLike | None = None,
    *,
    data: Table | None = None,
    family: Family | str = _GAUSSIAN,
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> RegressionFit:
    """Estimate the mean of y, or a quantile of it, as a function of x.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, columns), a data frame, or a formula
        A formula is such as "y ~ s(age, by=sex) + region + re(subject)".
    y : array_like of shape (n,)
        For the binomial family, 0 and 1, or two columns: the successes and the failures. For the
        censored one, two columns of limits.
    data : data frame or dict
        The columns that a formula names.
    family : str or family
        "gaussian", "heteroscedastic", "student", "poisson", "binomial", "gamma",
        "negative-binomial", "multinomial", "censored", "tweedie", "beta", or an object from
        `elm.families`, such as `Quantile(0.9)`. If none is named and y is text, it is "binomial"
        for two labels and "multinomial" for more.
    space, search, offset, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`.

    Returns
    -------
    RegressionFit
        Or for the multinomial family, a `ClassFit`.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(0, 1, 200)
    >>> y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> round(float(regression(x, y).predict(0.26)), 1)
    1.0
    >>> fit = regression("y ~ s(x) + z", data={"x": x, "z": x > 0.5, "y": y})
    >>> list(fit.anova().index)
    ['s(x)', 'z']
    """
    formula = None
    if isinstance(x, str):
        if space is not None or (y is None) == (data is None):
            raise InputError("a formula takes its columns from data=, and needs no y or space")
        formula, x, y = x, cast(Table, y if data is None else data), None
    elif data is not None:
        raise InputError("data is for a formula, such as regression('y ~ s(x)', data=frame)")
    if is_large(x):
        run, space = Run.of(search, rng, n_jobs, progress), space_of(space)
        x = x if formula is None else Formula.parse(formula).columns_in(x)
        large = Large.of(
            nan_policy, formula, x=x, y=y, offset=offset, counts=counts, weights=weights
        )
        chosen = named("family", _family(family, large.y), Family, families.NAMED)
        return cast(RegressionFit, reported(large.fit(run, chosen, space)))
    if formula is not None:
        x, y, family, space, offset = regression_arguments(formula, x, family, offset)
    return cast(
        RegressionFit,
        fit(
            _family(family, y),
            x,
            y,
            space=space,
            search=search,
            offset=offset,
            counts=counts,
            weights=weights,
            nan_policy=nan_policy,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )


def _family(given: Family | str, y: ArrayLike | None) -> Family | str:
    if not isinstance(given, _Unnamed) or is_large(y) or not (labels := words_of(y)):
        return given
    return "binomial" if len(labels) == 2 else "multinomial"
