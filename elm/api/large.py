"""Fits to Dask collections, from sums that merge.

One pass surveys the rows. For a density, or for one or two columns under the commonest families, a
second can tally them or condense them to the moments in small cells, and any search runs on those.
Otherwise each step of a penalty's Newton iteration is a pass.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.api.run import Run, read, sites_of
from elm.errors import InputError, require_choice
from elm.families import LogDensity, RowFamily
from elm.families._core.family import Family
from elm.families.binomial import successes_and_failures
from elm.families.log_density import require_numbers
from elm.fits import RegressionFit
from elm.fits.base import Fit
from elm.formula import Formula
from elm.formula.formula import table_of
from elm.formula.terms import bind
from elm.inputs import Data, Sample, numbers
from elm.inputs.columns import Column, Table
from elm.inputs.copies import discounted
from elm.inputs.expressions import Expression
from elm.inputs.partitions import Part, Partitions, Survey, as_frame
from elm.inputs.streams import Reader, Stream, as_rows, grids_for
from elm.inputs.values import values_of
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array, cells
from elm.numerics.links import as_link
from elm.numerics.points import distinct_rows
from elm.search import Stack
from elm.spaces import Space

_MOST_PLACES = 10**6  # rows of a condensed sample, for a likelihood that sums them only once
_TIED = 0.02  # the share of the surveyed rows that repeat another, from which ties are counted
_WHAT_RUNS = (
    "On Dask collections, any search fits a density, or one or two columns under the Gaussian, "
    "heteroscedastic, Poisson, binomial or gamma family; and 'auto', 'penalty', 'adaptive' and "
    "'fixed' fit any columns under those families but the heteroscedastic, or under the "
    "negative-binomial, Student, Tweedie or beta. For anything else, compute a sample of the rows"
)


def refusal(what: str) -> InputError:
    return InputError(f"{what} needs the rows in memory. {_WHAT_RUNS}")


@dataclass(frozen=True)
class Large:
    """A collection once it has been surveyed."""

    partitions: Partitions
    survey: Survey
    nan_policy: str
    formula: Formula | None
    may_have_copies: bool  # unless counts vouch for the rows

    @classmethod
    def of(cls, nan_policy: str, formula: Formula | None = None, **arguments: object) -> Large:
        require_choice("nan_policy", nan_policy, ("raise", "omit", "keep"))
        if nan_policy == "keep":
            raise refusal("nan_policy='keep'")
        may_have_copies = (counts := arguments.get("counts")) is None
        if isinstance(counts, int | float) and counts == 1:
            del arguments["counts"]
        partitions = Partitions.of(arguments)
        if formula is not None:
            partitions = partitions.mapped(partial(_evaluated, formula))
        rows, incomplete, observations = (survey := partitions.survey()).totals[:3]
        if incomplete and nan_policy == "raise":
            raise InputError(
                f"the data{', or what the formula makes of them,' * bool(formula)} have NaN or "
                f"infinity in {incomplete:,.0f} of {rows:,.0f} rows; pass nan_policy='omit' to "
                "drop them"
            )
        if not observations:
            raise InputError("x has no rows to fit: it is empty, or all counts or weights are zero")
        return cls(partitions, survey, nan_policy, formula, may_have_copies)

    @property
    def y(self) -> ArrayLike | None:
        """At the surveyed rows."""
        return _argument(self.survey.rows, "y")

    def _mapped(self, function: Callable[[Part], Part]) -> Large:
        partitions = self.partitions.mapped(function)
        return replace(self, partitions=partitions, survey=partitions.survey())

    def _read(self, family: Family, space: Space) -> tuple[Family, Space, Data, tuple[str, ...]]:
        """The surveyed rows, read as rows in memory are."""
        rows = self.survey.rows
        x: Table = rows["x"]
        if self.formula is not None:
            columns, space = bind(self.formula, table_of(x))
            x = cast(Table, columns)
        per_row = {name: _argument(rows, name) for name in ("offset", "weights")}
        counts = _argument(rows, "counts") if "counts" in rows else 1.0
        family, data, warnings = read(
            family, x, self.y, space, self.nan_policy, counts=counts, **per_row
        )
        return family, space, data, warnings

    def fit(self, run: Run, family: Family, space: Space) -> Fit:
        rows = self.survey.rows
        if family.weights_are_trials(self.y, _argument(rows, "weights")):
            return self._mapped(_with_trials).fit(run, family, space)
        fitted, terms, data, warnings = self._read(family, space)
        # The survey keeps every label, but not every number that stands for a level.
        sites = sites_of(data.columns, data.x)
        discrete = [data.columns[k] for k in {*terms.groups(sites), *terms.factors(sites)}]
        numeric = [column for column in discrete if column.levels is None or column.expression]
        if numeric and "levels" not in rows and len(self.survey.keys) < self.survey.totals[0]:
            return self._mapped(partial(_with_levels, numeric)).fit(run, family, space)
        family, space = fitted, terms
        _, omitted, n, mass, logs = self.survey.totals
        data = replace(data, omitted=int(omitted))
        reader = Reader(
            data.columns, partial(_outcomes, family, _recoding(family, self.y)), mass / n
        )
        weighed = _weighed(data, len(self.survey.keys), n)
        stream = Stream(self.partitions, reader, n / weighed.n)
        if isinstance(family, LogDensity):
            summed = _of_density(
                family, replace(data, counts_copies=self.may_have_copies), stream, n
            )
            fit, facts = run.solve(family, space, summed, warnings), dict[str, object]()
        elif isinstance(family, RowFamily):
            if self.may_have_copies:
                warnings += _copy_warnings(family, data.rows(np.arange(len(self.survey.keys))))
            fit, loglik = _regression(run, family, space, weighed, stream, warnings)
            if family.has_normal_errors:  # whose weights are precisions
                loglik += (logs - n * np.log(reader.unit)) / 2
            facts = {"loglik": float(loglik)}
        else:
            raise refusal(f"family: {type(family).__name__}")
        shown = replace(weighed, counts=cast(Array, weighed.counts) * stream.scale)
        return fit._standing_on(shown, _observations=n, **facts)


def _argument(part: Part, name: str) -> ArrayLike | None:
    """As a fit in memory would be given it."""
    return part[name].squeeze(axis=1) if name in part else None


def _evaluated(formula: Formula, part: Part) -> Part:
    """With y, the offset and the computed columns, so that the survey sees their ends and NaN."""
    table = table_of(part["x"])
    columns = {"y": formula.response_in(table)}
    if computed := formula.computed_in(table):
        columns["computed"] = computed
    if (offset := formula.offset_in(table)) is not None:
        columns["offset"] = offset + numbers("offset", part.get("offset", 0.0)).ravel()
    return part | {name: as_frame(name, values) for name, values in columns.items()}


def _with_trials(part: Part) -> Part:
    """With successes and failures in place of proportions and their weights."""
    y = successes_and_failures(_argument(part, "y"), _argument(part, "weights"))
    return {name: part[name] for name in part if name != "weights"} | {"y": as_frame("y", y)}


def _with_levels(columns: list[Column], part: Part) -> Part:
    """With these columns as categories too, each of which the survey keeps."""
    table = table_of(part["x"])
    levels = {
        column.name: Expression.parse(column.expression).evaluate(table)
        if column.expression
        else table[column.name]
        for column in columns
    }
    return part | {"levels": as_frame("levels", levels).astype("category")}


def _recoding(family: Family, y: ArrayLike | None) -> Mapping[object, float] | None:
    """What the family makes of each label, which one partition alone may not show."""
    if y is None or np.ndim(y) != 1:
        return None
    values, response = values_of("y", y), cast(Array, family.with_response(y)[1])
    is_plain = values.kind != "label" and np.array_equal(values.array, response, equal_nan=True)
    return None if is_plain else dict(zip(np.asarray(y).tolist(), response.tolist(), strict=True))


def _outcomes(
    family: Family, recoding: Mapping[object, float] | None, part: Part
) -> tuple[Array | None, Array | float]:
    import pandas as pd

    response, offset = _argument(part, "y"), _argument(part, "offset")
    if response is None or not isinstance(family, RowFamily):
        return None, 0.0
    y = numbers(
        "y", response if recoding is None else pd.Series(response).astype(object).map(recoding)
    )
    family.check(y if np.isfinite(y).all() else y[np.isfinite(y).reshape(len(y), -1).all(axis=1)])
    return y, 0.0 if offset is None else numbers("offset", offset)


def _of_density(family: LogDensity, data: Data, stream: Stream, n: float) -> Data:
    """If rows repeat, an exact tally, which shows how they were recorded; otherwise cells."""
    require_numbers(data)
    repeats = np.bincount(distinct_rows(data.x)[1])
    unseen = np.sum(repeats == 1) ** 2 / (2 * np.sum(repeats == 2) + 1)  # Chao's estimate
    is_tallied = len(repeats) < (1 - _TIED) * len(data.x) and min(n, unseen) <= _MOST_PLACES
    if is_tallied and (table := stream.tallied(_MOST_PLACES)) is not None:
        x, weights = table[:, : len(data.columns)], None if data.weights is None else table[:, -2]
        return replace(data, x=x, counts=table[:, -1], weights=weights)
    grids = cast(list[cells.Grid], grids_for(data))
    if not isinstance(family.atoms, str):
        grids[0] = grids[0]._replace(edges=np.union1d(grids[0].edges, family.atoms))
    table = stream.condensed(grids, None)
    table = table[table[:, cells.MASS] > 0]
    return as_rows(
        replace(data, counts_copies=False), table, np.ones((len(table), 1)), _MOST_PLACES
    )[0]


def _copy_warnings(family: RowFamily, drawn: Data) -> tuple[str, ...]:
    """Sums cannot discount copies, but if there are many the rows that were drawn show them."""
    if not family.tempered or discounted(sample := drawn.sample()) is sample:
        return ()
    return (
        f"{drawn.n:,.0f} rows drawn at random hold only {len(sample.x):,} distinct ones, far fewer "
        "than rounding and chance explain, and every copy was counted as a new observation; if "
        "they come from a join, drop the duplicates, and if they are new, pass counts=1",
    )


def _regression(
    run: Run, family: RowFamily, space: Space, data: Data, stream: Stream, warnings: tuple[str, ...]
) -> tuple[Fit, float]:
    """The fit, and its log-likelihood without the logs of any precisions."""
    assert data.y is not None
    family.check(data.y)
    n, takes_sums = data.n * stream.scale, not (run.search.needs_rows or space.is_searched)
    # The cells of two columns are coarse, and only a search that needs them is worth that.
    is_exact = family.is_summed and takes_sums and not isinstance(run.search, Stack)
    pair = family.condensable(data.y, 0.0 if data.offset is None else data.offset)
    if pair is not None and not (is_exact and len(data.columns) > 1) and (grids := grids_for(data)):
        table = stream.condensed(grids, family.condensable)
        rows = _pairs(family, data, table, pair[0])
        fit = cast(RegressionFit, run.solve(family, space, rows, warnings))
        if family.has_normal_errors:
            logs = 0.0 if rows.weights is None else rows.mass / rows.weights @ np.log(rows.weights)
            return fit, float(fit.loglik - logs / 2) * n / rows.n
        eta = np.zeros(len(table))
        filled = table[:, cells.MASS] > 0
        eta[filled] = Curve(fit._estimate, cells.places(table[filled])[0], fit._link).eta_at_rows()
        return fit, float(
            stream.total(partial(_loglik_by_cell, _at_maximum(fit, data), grids, eta))[0]
        )
    if not family.is_summed:
        raise refusal(f"family: {family!r}")
    if not takes_sums:
        raise refusal(
            f"search: on these columns, {type(space if space.is_searched else run.search).__name__}"
        )
    prepared = family.prepare(data)
    sample = replace(prepared.sample, whole=stream)
    fit = cast(RegressionFit, run.solve_prepared(prepared._replace(sample=sample), space, warnings))
    loglik = float(stream.total(partial(_loglik, _at_maximum(fit, data), fit._estimate))[0])
    if family.has_normal_errors and family.dispersion is None:  # at the best variance
        squares = -2 * loglik - n * np.log(2 * np.pi)
        loglik = -n / 2 * (np.log(2 * np.pi * max(squares, 1e-300) / n) + 1)
    return fit, loglik


def _at_maximum(fit: RegressionFit, surveyed: Data) -> RowFamily:
    return replace(fit, _data=surveyed)._at_maximum(0.0)


def _pairs(family: RowFamily, data: Data, table: Array, seen: Array) -> Data:
    """Two rows for each cell. `seen` are values at the surveyed rows."""
    table = table[table[:, cells.MASS] > 0]
    values, shares = cells.two_points(table)
    rows, kept = as_rows(data, table, shares, _MOST_PLACES if family.has_normal_errors else 1)
    values, weights = (
        values.ravel()[kept],
        (table[:, cells.WEIGHT] / table[:, cells.MASS])[kept // 2],
    )
    for end in (seen.min(), seen.max()):  # rounding must not take a 0 or a 1 out of its range
        values[np.abs(values - end) < 1e-9 * np.ptp(seen)] = end
    y, offset = family.expanded(values, weights)
    return replace(rows, y=y, offset=offset)


def _loglik_by_cell(
    family: RowFamily, grids: list[cells.Grid], eta: Array, block: Sample
) -> tuple[Array, ...]:
    return (
        block.mass @ family.loglik(block.y, eta[cells.cells_of(grids, block.x)] + block.offset),
    )


def _loglik(family: RowFamily, estimate: Estimate, block: Sample) -> tuple[Array, ...]:
    eta = Curve(estimate, block.x, as_link(family.link), block.offset).eta()
    return (block.mass @ family.loglik(block.y, eta),)


def _weighed(data: Data, drawn: int, n: float) -> Data:
    """The surveyed rows. Those drawn at random stand for all; the extreme ones, for themselves."""
    counts = np.ones(len(data.x)) if data.counts is None else data.counts.copy()
    counts[drawn:] *= min(counts[:drawn].sum() / n, 0.01)
    weighed = replace(data, counts=counts)
    if data.weights is None:
        return weighed
    return replace(weighed, weights=data.weights * (weighed.n / weighed.mass.sum()))
