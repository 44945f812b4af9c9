"""From a formula and a table to the arguments of a fit."""

from elm.formula.arguments import hazard_arguments, per_row_columns, regression_arguments
from elm.formula.formula import Formula
from elm.formula.terms import Computed

__all__ = ["Computed", "Formula", "hazard_arguments", "per_row_columns", "regression_arguments"]
