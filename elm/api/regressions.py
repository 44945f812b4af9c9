"""The entry function for regressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm import families
from elm.api.large import Large
from elm.api.run import Run, family_of, read, reported, space_of
from elm.errors import InputError
from elm.families import Distributional
from elm.families._core.family import Family
from elm.fits import (
    RegressionFit,
)
from elm.formula import per_row_columns, regression_arguments
from elm.inputs.columns import Table, is_categorical, is_ordered, numbers
from elm.inputs.dask_collections import is_large, narrowed
from elm.inputs.labels import read_labels, words_of
from elm.numerics import Array, Seed
from elm.search import Search
from elm.spaces import Space


class _Unnamed(str):
    """The name of the default family, when the user did not give it."""


_GAUSSIAN = _Unnamed("gaussian")


def regression(
    x: Table | str | Sequence[str],
    y: ArrayLike | None = None,
    *,
    data: Table | None = None,
    family: Family | Distributional | str = _GAUSSIAN,
    space: Space | str | None = None,
    search: Search | str = "auto",
    offset: ArrayLike | str | None = None,
    counts: ArrayLike | str | None = None,
    weights: ArrayLike | str | None = None,
    nan_policy: str = "raise",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> RegressionFit:
    """Estimate the mean of y, or a quantile of it, as a function of x.

    Parameters
    ----------
    x : array_like of shape (n,) or (n, columns), a data frame, or a formula
        A formula is such as "y ~ s(age, by=sex) + region + re(subject)". In a list of them, the
        others give the terms of a family's further predictors, as "zero ~ age" does.
    y : array_like of shape (n,)
        For the binomial family, 0 and 1, or two columns: the successes and the failures; or
        proportions, with the trials as `weights`. For the censored one, two columns of limits.
    data : data frame or dict
        The columns that a formula names.
    family : str or family
        "gaussian", "heteroscedastic", "student", "poisson", "binomial", "gamma",
        "negative-binomial", "multinomial", "censored", "tweedie", "beta", "ordinal", or one from
        `elm.families`, such as `Quantile(0.9)`. If none is named and y is text, it is "binomial"
        for two labels and "multinomial" for more.
    space, search, offset, counts, weights, nan_policy, rng, n_jobs, progress
        As for `fit`. With a formula, `offset`, `counts` and `weights` may name columns of `data`.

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
    formula, per_row = None, {"offset": offset, "counts": counts, "weights": weights}
    if isinstance(x, str) or _are_formulas(x):
        if space is not None or (y is None) == (data is None):
            raise InputError("a formula takes its columns from data=, and needs no y or space")
        text, x, y = cast(str | Sequence[str], x), cast(Table, y if data is None else data), None
        formula, table, per_row = per_row_columns(text, x, **per_row)
    elif data is not None:
        raise InputError("data is for a formula, such as regression('y ~ s(x)', data=frame)")
    run, notices = Run.of(search, rng, n_jobs, progress), tuple[str, ...]()
    if is_large(x):
        x = x if formula is None else narrowed(x, formula.variables)
        large = Large.of(nan_policy, formula, x=x, y=y, **per_row)
        chosen, notices = _family(family, large.y)
        return cast(RegressionFit, reported(large.fit(run, chosen, space_of(space)), notices))
    if formula is not None:
        x, y, family, space, per_row["offset"], notices = regression_arguments(
            formula, table, family, per_row["offset"]
        )
    (chosen, more), space = _family(family, y), space_of(space)
    more += _trials_warnings(chosen, y, per_row["weights"], per_row["counts"])
    chosen, rows, warnings = read(chosen, x, y, space, nan_policy, **per_row)
    return cast(RegressionFit, reported(run.solve(chosen, space, rows, warnings), notices + more))


def _are_formulas(x: object) -> bool:
    if not isinstance(x, list | tuple) or not x:
        return False
    return all(isinstance(text, str) and "~" in text for text in x)


def _family(
    family: Family | Distributional | str, y: ArrayLike | None
) -> tuple[Family, tuple[str, ...]]:
    """The family that was named or that y suggests, and any warning about that guess."""
    warnings: tuple[str, ...] = ()
    if isinstance(family, _Unnamed) and not is_large(y):
        if labels := words_of(y):
            family = "binomial" if len(labels) == 2 else "multinomial"
        warnings = _category_warnings(y, family)
    return family_of(family), warnings


def _trials_warnings(
    family: Family, y: ArrayLike | None, weights: ArrayLike | None, counts: ArrayLike | None
) -> tuple[str, ...]:
    """In R, the weights of single trials count them."""
    if not isinstance(family, families.Binomial) or weights is None or counts is not None:
        return ()
    if (
        isinstance(weights, str)
        or np.ndim(cast(Array, y)) != 1
        or family.weights_are_trials(y, weights)
    ):
        return ()
    amounts = np.nan_to_num(numbers("weights", weights))
    are_whole, are_equal = not (amounts % 1).any(), len(np.unique(amounts)) <= 1
    if not are_whole or are_equal or amounts.max() <= 1:
        return ()
    return (
        "the weights are whole numbers, but were taken as relative, so each row is one trial; if "
        "they count the trials, pass them as counts=, and if not, pass counts=1 too",
    )


def _category_warnings(y: ArrayLike | None, family: str) -> tuple[str, ...]:
    dtype = getattr(y, "dtype", None)
    if y is None or not is_categorical(dtype) or len(read_labels(y)[0]) < 3:
        return ()
    if family == "gaussian":
        return (
            "y is categorical, and its levels were fitted as numbers; pass family='gaussian' if "
            "that is meant, or family='ordinal' or 'multinomial' for the probability of each level",
        )
    if is_ordered(dtype):
        return (
            "y has ordered levels, and the multinomial family does not use their order; pass "
            "family='ordinal' to use it, or family='multinomial' if that is meant",
        )
    return ()
