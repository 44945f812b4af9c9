"""The tables of a regression's terms, and their text in a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

from elm.errors import NotOfThisFit
from elm.fits.summary import Cells
from elm.inputs import Data
from elm.model import inference
from elm.model.curve import multiplier
from elm.model.estimate import Estimate
from elm.numerics import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN = 30  # rows of a table in a summary

Packed = tuple[Array, tuple[object, ...], tuple[str, ...], str]


def reference_of(estimate: Estimate, wanted: str) -> tuple[Estimate, str]:
    """The sum of terms that the tables come from, and words that say which it is."""
    is_robust = (estimate.reference or estimate).components[0].excess is not None
    errors = ", with errors that allow for uneven noise" * is_robust
    if estimate.reference is not None:
        return (
            estimate.reference,
            f"the member {estimate.reference.notes['member']!r} alone{errors}",
        )
    first, *others = (component.basis.terms().keys() for component in estimate.components)
    if not first or any(names != first for names in others):
        raise NotOfThisFit(
            f"{wanted} belongs to a sum of named terms; use a formula such as 'y ~ s(x) + z', or "
            "an Additive space"
        )
    return estimate, ("the average of the models" if others else "the fitted model") + errors


def coefficient_table(estimate: Estimate, data: Data, dof: float) -> DataFrame:
    from pandas import DataFrame

    whole, (estimate, source) = estimate, reference_of(estimate, "coefficients")
    names, values, errors = inference.coefficients(estimate, data)
    half = multiplier(0.95, dof + whole.edf - estimate.edf) * errors
    columns = {"estimate": values, "se": errors, "lower": values - half, "upper": values + half}
    table = DataFrame(columns, index=names)
    table.attrs["model"] = source
    return table


def has_tests(estimate: Estimate) -> bool:
    """Whether the terms can be tested: there is one model, and it has a covariance."""
    first, *others = (estimate.reference or estimate).components
    return not others and first.factor is not None


def anova_table(estimate: Estimate, data: Data, dof: float) -> DataFrame:
    from pandas import DataFrame

    whole, (estimate, source) = estimate, reference_of(estimate, "anova")
    if not has_tests(estimate):
        raise NotOfThisFit(
            "anova tests the terms of one model, and this fit averages several; use the default "
            "search or 'penalty'"
        )
    tests = inference.tests(estimate, data, dof + whole.edf - estimate.edf)
    table = DataFrame(list(tests.values()), index=list(tests), columns=inference.Test._fields)
    is_selected = "knots" in estimate.trace or "temperature" in estimate.trace
    table.attrs["model"] = source + ", as if its knots had been given" * is_selected
    return table


def as_cells(title: str, table: DataFrame) -> Cells:
    rows = [("", *table.columns)]
    for name, *values in table.head(_SHOWN).itertuples():
        label = ": ".join(map(str, name)) if isinstance(name, tuple) else str(name)
        rows.append((label, *(f"{value:.4g}" for value in values)))
    if len(table) > _SHOWN:
        rows.append((f"and {len(table) - _SHOWN:,} more", *[""] * table.shape[1]))
    return f"{title}, of {table.attrs['model']}", tuple(rows)


def packed(table: DataFrame) -> Packed:
    """The table in a form that can be saved."""
    return table.to_numpy(float), tuple(table.index), tuple(table.columns), table.attrs["model"]


def unpacked(parts: Packed) -> DataFrame:
    from pandas import DataFrame, Index

    values, index, columns, model = parts
    table = DataFrame(values.copy(), Index(list(index)), list(columns))
    table.attrs["model"] = model
    return table
