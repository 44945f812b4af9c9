"""The tables of a regression's terms, and their text in a summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

from elm.errors import NotOfThisFit
from elm.inputs import Data
from elm.model import inference
from elm.model.curve import multiplier
from elm.model.estimate import Estimate

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN = 30  # rows of a table in a summary


def reference_of(estimate: Estimate, wanted: str) -> tuple[Estimate, str]:
    """The sum of terms that the tables come from, and words that say which it is."""
    is_robust = (estimate.reference or estimate).components[0].excess is not None
    errors = ", with errors that allow for uneven noise" * is_robust
    if estimate.reference is not None:
        return (
            estimate.reference,
            f"the member {estimate.reference.notes['member']!r} alone{errors}",
        )
    first, *others = (own.basis.terms().keys() for own in estimate.components)
    if not first or any(own != first for own in others):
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
    """Whether there is one model to make them in, and it is more than a draw."""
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
    found = inference.tests(estimate, data, dof + whole.edf - estimate.edf)
    table = DataFrame(list(found.values()), index=list(found), columns=inference.Test._fields)
    is_selected = "knots" in estimate.trace or "temperature" in estimate.trace
    table.attrs["model"] = source + ", as if its knots had been given" * is_selected
    return table


def as_text(title: str, table: DataFrame) -> str:
    shown = table.head(_SHOWN).to_string(float_format="{:.4g}".format).splitlines()
    more = [f"and {len(table) - _SHOWN:,} more"] * (len(table) > _SHOWN)
    return "\n".join(
        [f"\n{title}, of {table.attrs['model']}", *(f"  {line}" for line in shown + more)]
    )
