"""The rows as the user gave them, and the canonical form in which they are fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError, require_choice
from elm.inputs.columns import Column, numbers, sources_of
from elm.inputs.values import Type
from elm.numerics import Array
from elm.numerics.sorting import sorted_with_order

# The causes for which a sample is adjusted, and the keyword that turns each adjustment off.
KEYWORDS = {
    "rounding": "rounding=False",
    "heaps": "heaps=False",
    "atoms": "atoms=()",
    "copies": "counts=1",
    "overdispersion": "tempered=False",
    "uneven noise": "tempered=False",
}


class Repeats(NamedTuple):
    """Counts of repeated rows, which may be copies and are then discounted."""

    counts: Array


@dataclass(frozen=True, eq=False)
class Data:
    """Checked rows in the user's order. `weights` have mean 1 over the counted rows."""

    columns: tuple[Column, ...]
    x: Array
    y: Array | None = None
    offset: Array | None = None
    counts: Array | None = None
    weights: Array | None = None
    response: str = "y"  # its name, for plots
    omitted: int = 0
    counts_copies: bool = False  # whether `counts` stand for repeated rows, which may be copies
    times: Array | None = None  # in whose order the noise is correlated
    offset_expression: str | None = None  # by which a formula computes the offset
    is_condensed: bool = False  # whether each row is the mean of many that lie close together
    # If these are not all of the rows: whatever the fit worked out from those, by name.
    facts: dict[str, object] | None = None
    is_synthetic: bool = False  # whether the rows are made up, and share only the data's margins
    source_types: dict[str, Type] | None = None  # of the user's columns, by name

    @classmethod
    def checked(
        cls,
        columns: tuple[Column, ...],
        x: Array,
        y: Array | None,
        nan_policy: str,
        allows_infinite_y: bool,
        **per_row: ArrayLike | Repeats | None,
    ) -> Data:
        """Check lengths, signs and missing values."""
        require_choice("nan_policy", nan_policy, ("raise", "omit", "keep"))
        arrays = {"x": x} if y is None else {"x": x, "y": y}
        for name, argument in per_row.items():
            if argument is not None:
                if isinstance(argument, str):
                    raise InputError(
                        f"{name}: a column's name, such as {argument!r}, needs a formula and "
                        "data=; pass the column itself"
                    )
                values = numbers(
                    name, argument.counts if isinstance(argument, Repeats) else argument
                )
                arrays[name] = np.full(len(x), values) if values.ndim == 0 else values
                if arrays[name].ndim != 1:
                    raise InputError(f"{name} must be a vector, not of shape {values.shape}")
        keep = np.ones(len(x), bool)
        for name, values in arrays.items():
            if len(values) != len(x):
                raise InputError(
                    f"x has {len(x):,} rows but {name} has {len(values):,}; "
                    "their lengths must be equal"
                )
            good = ~np.isnan(values) if allows_infinite_y and name == "y" else np.isfinite(values)
            if not good.all():
                good = np.all(good.reshape(len(x), -1), axis=1)
                if nan_policy == "raise":
                    raise InputError(
                        f"{name} has NaN or infinity in {np.count_nonzero(~good):,} of "
                        f"{len(x):,} rows (first: row {np.argmin(good)}); pass nan_policy='omit' "
                        "to drop them"
                        + ", or 'keep' to use them"
                        * (name == "x" and x.shape[1] > 2)
                    )
                keep &= good
            if name in ("counts", "weights") and (values < 0).any():
                raise InputError(f"{name} must not be negative, but row {np.argmax(values < 0)} is")
        omitted = len(x) - int(np.count_nonzero(keep))
        if omitted:
            arrays = {name: values[keep] for name, values in arrays.items()}
        copies = isinstance(per_row.get("counts"), Repeats)
        data = cls(columns, **arrays, omitted=omitted, counts_copies=copies)  # type: ignore[arg-type]
        if not data.n:
            raise InputError("x has no rows to fit: it is empty, or all counts or weights are zero")
        if data.weights is None:
            return data
        relative = data.weights / data.weights.max()
        total = replace(data, weights=relative).mass.sum()
        return replace(data, weights=relative * (data.n / total))

    @property
    def given_columns(self) -> tuple[Column, ...]:
        """The user's own, without the marks of their missing values."""
        return self.columns[: len(self.columns) - sum(column.is_marked for column in self.columns)]

    @property
    def sources(self) -> list[str]:
        """The user's columns that a prediction reads."""
        offset = [Column("offset", expression=self.offset_expression)] * bool(
            self.offset_expression
        )
        return sources_of([*self.given_columns, *offset])

    @property
    def predictable_x(self) -> Array:
        """x, with NaN for a level that only rows without weight have."""
        x = self.x
        for k, column in enumerate(self.columns):
            if column.fitted_levels is not None:
                x = x.copy()
                x[~np.isin(x[:, k], column.fitted_levels), k] = np.nan
        return x

    @property
    def mass(self) -> Array:
        """Counts times weights."""
        mass = np.ones(len(self.x)) if self.counts is None else self.counts
        return mass if self.weights is None else mass * self.weights

    @property
    def n(self) -> float:
        """How many observations have any weight."""
        if self.counts is None:
            return float(len(self.x) if self.weights is None else np.count_nonzero(self.weights))
        counts = self.counts if self.weights is None else self.counts[self.weights > 0]
        return float(counts.sum())

    def rows(self, index: Array) -> Data:
        names = ("x", "y", "offset", "counts", "weights", "times")
        taken = {name: array[index] for name in names if (array := getattr(self, name)) is not None}
        return replace(self, **taken)

    def sample(self) -> Sample:
        """The rows with any weight, sorted, and with equal ones merged into counts.

        No search can then depend on the order of the rows, or tell counts from copies.
        """
        arrays = {
            "x": self.x,
            "y": self.y,
            "offset": self.offset,
            "weights": self.weights,
            "times": self.times,
            "counts": self.counts,
        }
        rows = {name: values for name, values in arrays.items() if values is not None}
        if self.counts is not None or self.weights is not None:
            rows = _take(rows, np.flatnonzero(self.mass))
        first = rows["x"][:, 0]
        if (first[1:] < first[:-1]).any():
            first, order = sorted_with_order(first)
            x = rows.pop("x")
            x = first[:, None] if x.shape[1] == 1 else x.take(order, axis=0)
            rows = {"x": x, **_take(rows, order)}
        counts = rows.pop("counts") if "counts" in rows else np.ones(len(first))
        if (tied := rows["x"][1:, 0] == rows["x"][:-1, 0]).any():
            rows, counts = _merge(rows, counts, tied)
        mass = counts * rows["weights"] if "weights" in rows else counts
        y, offset = rows.get("y"), rows.get("offset", 0.0)
        return Sample(
            self.columns, rows["x"], y, offset, counts, mass, self.n, times=rows.get("times")
        )


def _take(rows: dict[str, Array], index: Array) -> dict[str, Array]:
    return {name: values.take(index, axis=0) for name, values in rows.items()}


def _merge(rows: dict[str, Array], counts: Array, tied: Array) -> tuple[dict[str, Array], Array]:
    """Order the rows that tie in their first column, and merge those that tie in all."""

    def keys() -> list[Array]:
        return [key for values in rows.values() for key in values.reshape(len(values), -1).T]

    if len(keys()) > 1:
        among = np.flatnonzero(np.r_[tied, False] | np.r_[False, tied])
        order = np.arange(len(counts))
        order[among] = among[np.lexsort([key[among] for key in keys()[::-1]])]
        rows, counts = _take(rows, order), counts[order]
        tied = np.logical_and.reduce([key[1:] == key[:-1] for key in keys()])
    starts = np.flatnonzero(np.r_[True, ~tied])
    return _take(rows, starts), np.add.reduceat(counts, starts)


class Whole(Protocol):
    """Rows that can only be summed over."""

    @property
    def scale(self) -> float: ...

    def total(self, sums: Callable[[Sample], tuple[Array, ...]]) -> tuple[Array, ...]:
        """The sum over blocks of rows, which come unsorted."""


@dataclass(frozen=True, eq=False)
class Sample:
    """Distinct rows, sorted by the first column of x.

    Row i stands for `counts[i]` independent observations, which together weigh `mass[i]` in the
    log-likelihood. `n` is the number of observations that a criterion such as BIC counts, and
    the log-likelihood is divided by `overdispersion`.
    """

    columns: tuple[Column, ...]
    x: Array
    y: Any
    offset: Array | float
    counts: Array
    mass: Array
    n: float
    overdispersion: float = 1.0
    times: Array | None = None
    whole: Whole | None = None  # if these rows were drawn from more than memory holds
    adjustments: tuple[tuple[str, str], ...] = ()  # each a cause, and what was done about it

    def adjusted(self, cause: str, action: str) -> Sample:
        """The sample with one more entry in its record. The cause is one of `KEYWORDS`."""
        return replace(self, adjustments=(*self.adjustments, (cause, action)))

    @property
    def scale(self) -> float:
        """How many observations there are for each one here."""
        return 1.0 if self.whole is None else self.whole.scale

    @property
    def groups(self) -> Array | None:
        return groups_of(self.columns, self.x)

    def resampled(self, counts: Array) -> Sample:
        """A bootstrap sample or a fold. Extra copies add weight, and are left out together."""
        mass = counts * self.mass / np.where(self.counts > 0, self.counts, 1.0)
        independent = np.minimum(counts, self.counts)
        n = float(counts.sum()) * (self.n / float(self.counts.sum()))
        return replace(self, counts=independent, mass=mass, n=n)

    @property
    def design_effect(self) -> float:
        """Kish's: how many times more a mean varies for the unevenness of the weights."""
        return float(self.mass @ self.unit_mass / max(self.mass.sum(), 1e-300))

    def tempered(self, overdispersion: float) -> Sample:
        """Fewer observations count too, as far as their weights are the cause."""
        n = self.mass.sum() / max(min(overdispersion, self.design_effect), 1.0)
        return replace(self, n=float(n), overdispersion=float(overdispersion))

    def thinned(self, most: int) -> Sample:
        """At most so many of the rows, evenly taken."""
        step = 1 + (len(self.x) - 1) // most
        return self if step == 1 else self.rows(np.arange(0, len(self.x), step))

    def rows(self, index: Array | slice) -> Sample:
        """Some of the rows, by a mask or by their positions."""
        names = [name for name in ("x", "y", "offset", "times") if np.ndim(getattr(self, name))]
        rows = {name: getattr(self, name)[index] for name in (*names, "counts", "mass")}
        n = float(self.n * rows["counts"].sum() / self._count)
        return replace(self, **rows, n=n, whole=None)

    @cached_property
    def _count(self) -> float:
        return float(self.counts.sum())

    @property
    def unit_mass(self) -> Array:
        """The weight of one observation in each row."""
        return self.mass / np.maximum(self.counts, 1.0)

    @property
    def influence(self) -> Array:
        """The same, in the tempered log-likelihood."""
        return self.unit_mass / self.overdispersion


def groups_of(columns: tuple[Column, ...], x: Array) -> Array | None:
    """The number of each row's group, in the column with random effects that has the most."""
    codes = [
        np.unique(x[:, k], return_inverse=True)[1] for k, c in enumerate(columns) if c.is_group
    ]
    return max(codes, key=np.max, default=None)


def weighted_quantiles(values: Array, mass: Array, shares: ArrayLike) -> Array:
    order = np.argsort(values)
    cumulative = np.cumsum(mass[order])
    total = cumulative[-1] * (1 - 1e-12)  # rounding must not move a quantile to the next value
    return np.asarray(values[order[np.searchsorted(cumulative, np.multiply(shares, total))]])


def order_warnings(x: object, **others: object) -> list[str]:
    """Rows are matched by position, which is seldom meant if their labels are in another order."""
    index = getattr(x, "index", None)
    if index is None or not hasattr(index, "equals"):
        return []
    return [
        f"{name} has the row labels of x in another order, and was matched by position; pass "
        f"{name}.loc[x.index] to match by label, or an array if position is meant"
        for name, argument in others.items()
        if (labels := getattr(argument, "index", None)) is not None
        and hasattr(labels, "equals")
        and not labels.equals(index)
        and labels.isin(index).all()
    ]
