"""Real data cut into folds, and the loss of a fit on rows that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm import families
from elm.errors import InputError
from elm.inputs import Data, numbers, read_columns
from elm.inputs.columns import Table, named_columns
from elm.inputs.missing import with_missing_kept
from elm.numerics import Array
from elm.numerics.links import as_link
from elm.study.problems.base import evaluate
from elm.study.running.methods import Rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Observations:
    """Rows as the user gave them, so that x keeps its names, labels and dates."""

    x: Rows
    y: Rows | None = None
    offset: Array | None = None
    weights: Array | None = None  # with a mean of 1

    @classmethod
    def gather(
        cls,
        x: Table,
        y: ArrayLike | None,
        offset: ArrayLike | None,
        weights: ArrayLike | None,
        family: families.RowFamily | None,
        nan_policy: str,
    ) -> Observations:
        """The usable rows, in an order that does not depend on the one they came in."""
        import pandas as pd

        values, columns = read_columns(x)
        response = None if y is None or family is None else family.with_response(y)[1]
        if nan_policy == "keep":
            values, columns = with_missing_kept(values, columns, response)
        Data.checked(columns, values, response, nan_policy, False, offset=offset, weights=weights)
        if offset is not None:
            offset = np.broadcast_to(numbers("offset", offset), len(values))
        if weights is not None:
            weights = np.broadcast_to(numbers("weights", weights), len(values))
            weights = np.where(weights > 0, weights, np.nan) / np.mean(weights[weights > 0])
        table = np.column_stack(
            [part for part in (values, response, offset, weights) if part is not None]
        )
        order = np.lexsort(table.T[::-1])
        if isinstance(y, pd.Series):
            response = pd.Series(response, name=y.name)
        every_row = cls(_indexable(x), response, offset, weights)
        return every_row.take(order[np.isfinite(table).all(axis=1)[order]])

    def take(self, rows: np.ndarray) -> Observations:
        parts = (self.x, self.y, self.offset, self.weights)
        return Observations(
            *(part if part is None else getattr(part, "iloc", part)[rows] for part in parts)
        )

    @property
    def keywords(self) -> dict[str, Array]:
        return {} if self.offset is None else {"offset": self.offset}

    def deal(self, folds: int, rng: np.random.Generator) -> np.ndarray:
        """The fold of each row. One row of each label is in none, so that every fit knows it."""
        values, columns = read_columns(self.x)
        order = rng.permutation(len(values))
        free = np.ones(len(order), dtype=bool)
        for column, codes in zip(columns, values[order].T, strict=True):
            if column.levels is not None:
                free[np.unique(codes, return_index=True)[1]] = False
        if free.sum() < folds:
            raise InputError(
                f"x has {free.sum()} rows that can be held out, too few for {folds} folds; "
                "give more rows or fewer folds"
            )
        fold = np.full(len(order), -1)
        fold[order[free]] = np.arange(free.sum()) % folds
        return fold


def _indexable(values: Table | pd.DataFrame) -> Rows:
    import pandas as pd

    if isinstance(values, pd.DataFrame | pd.Series):
        return values
    if (columns := named_columns(values)) is not None:  # another library's frame
        return pd.DataFrame({name: pd.Series(column).array for name, column in columns.items()})
    return np.asarray(values)


@dataclass(frozen=True)
class Loss:
    """The loss that suits a family: a log score where the mean fixes the distribution."""

    family: families.RowFamily | None  # None for a density
    is_predictive: bool = False  # whether it is the log score of a fit's `distribution`

    @property
    def is_log_score(self) -> bool:
        has_score = isinstance(self.family, families.Poisson | families.Binomial | None)
        return has_score or self.is_predictive

    @property
    def name(self) -> str:
        if self.is_log_score:
            return "negative log score"
        return "check loss" if isinstance(self.family, families.Quantile) else "squared error"

    def __call__(self, fit: object, held_out: Observations) -> np.ndarray:
        """The loss of each row."""
        if self.family is None:
            if hasattr(fit, "logpdf"):
                return -evaluate(fit, "logpdf", held_out.x)
            return np.asarray(-np.log(evaluate(fit, "pdf", held_out.x)))
        if self.is_predictive:
            if not hasattr(fit, "distribution") or np.ndim(held_out.y) > 1:  # type: ignore[arg-type]
                raise InputError("the log score needs a fit with a distribution, and y as a vector")
            return np.asarray(
                -fit.distribution(held_out.x, **held_out.keywords).log_score(held_out.y)
            )
        y, mean = np.asarray(held_out.y), evaluate(fit, "predict", held_out.x, **held_out.keywords)
        if self.is_log_score:
            link = as_link(self.family.link)
            return -self.family.loglik(y, link.bounded(link.eta(mean)))
        residuals = self.family.observed(y) - mean
        if isinstance(self.family, families.Quantile):
            return np.asarray(residuals * (self.family.tau - (residuals < 0)))
        return np.asarray(residuals**2)
