"""The picture of a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from elm.families import RowFamily
from elm.numerics.links import as_link
from elm.study.comparison.holdout import Loss, Observations
from elm.study.problems.base import evaluate
from elm.study.reporting.figures import add_legend, new_figure
from elm.study.running.methods import Rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_POINTS = 600
_MOST_DOTS = 5000
_GREY = "0.75"


def draw(table: pd.DataFrame, fits: Mapping[str, object], data: Observations, loss: Loss) -> Figure:
    """The fits on the left and their losses on the right, a colour for each method."""
    import pandas as pd

    figure, [[left, right]] = new_figure(1, 2, (12, 4.6), width_ratios=(2, 1))
    colours = {name: f"C{j}" for j, name in enumerate(table.method)}
    scored = {name: fits[name] for name in table.method[table.failure.isna()]}
    x = pd.DataFrame(data.x)
    is_curve = x.shape[1] == 1 and x.dtypes.iloc[0].kind in "iufM"
    lines = (_curves if is_curve else _by_row)(left, scored, data, loss, colours)
    add_legend(figure, lines)
    for j, row in enumerate(table.itertuples()):
        if np.isfinite(row.excess):
            right.errorbar(
                row.excess, j, xerr=2 * row.excess_se, fmt="o", color=colours[row.method]
            )
    right.axvline(0, color="0.5", linewidth=0.8, linestyle=":")
    right.set_yticks(range(len(table)), table.method, parse_math=False)
    right.set_ylim(len(table) - 0.5, -0.5)
    right.locator_params("x", nbins=5)
    right.set_xlabel(f"{loss.name} above the best\n± 2 standard errors")
    return figure


def _curves(
    axes: Axes,
    fits: Mapping[str, object],
    data: Observations,
    loss: Loss,
    colours: Mapping[str, str],
) -> dict[str, Line2D]:
    import pandas as pd
    from matplotlib.dates import ConciseDateFormatter

    x = pd.DataFrame(data.x).iloc[:, 0]
    lower, upper = x.min(), x.max()
    if loss.family is None:  # a heavy tail would squeeze the bulk into a line
        first, third = x.quantile([0.25, 0.75])
        if third > first:
            reach = 5 * (third - first)
            lower, upper = max(lower, first - reach), min(upper, third + reach)
        shown = x.between(lower, upper)
        _histogram(axes, x[shown], len(x))
    else:
        dots = _thinned(data)
        axes.plot(
            pd.DataFrame(dots.x).iloc[:, 0], _observed(dots, loss.family), ".", color=_GREY, ms=4
        )
    grid = pd.Series(lower + (upper - lower) * np.linspace(0, 1, _POINTS), name=x.name)
    new = grid.to_frame() if isinstance(data.x, pd.DataFrame) else grid
    if isinstance(data.x, np.ndarray):
        new = grid.to_numpy().reshape(-1, *data.x.shape[1:])
    lines = {}
    for name, fit in fits.items():
        [lines[name]] = axes.plot(grid, _values(fit, new, loss), color=colours[name], linewidth=1.3)
    if x.dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel(_name(data.x, "x"), parse_math=False)
    axes.set_ylabel("density" if loss.family is None else _name(data.y, "y"), parse_math=False)
    return lines


def _histogram(axes: Axes, x: pd.Series, total: int) -> None:
    from matplotlib.dates import date2num

    values = date2num(x) if x.dtype.kind == "M" else x.to_numpy(float)  # both count days
    counts, edges = np.histogram(values, int(np.clip(2 * np.sqrt(len(values)), 10, 120)))
    axes.stairs(counts / (total * np.diff(edges)), edges, fill=True, color="0.88")


def _by_row(
    axes: Axes,
    fits: Mapping[str, object],
    data: Observations,
    loss: Loss,
    colours: Mapping[str, str],
) -> dict[str, Line2D]:
    """With several columns there is no one curve, so each fit is set against their mean."""
    dots = _thinned(data)
    values = {name: _values(fit, dots.x, loss) for name, fit in fits.items()}
    centre = np.mean(list(values.values()), axis=0)
    lines = {}
    for name, y in values.items():
        [lines[name]] = axes.plot(centre, y - centre, ".", color=colours[name], ms=4, alpha=0.7)
    axes.axhline(0, color="0.5", linewidth=0.8, linestyle=":")
    axes.set(xlabel="mean of the fits at each row", ylabel="each fit less that mean")
    return lines


def _values(fit: object, x: Rows, loss: Loss) -> np.ndarray:
    return evaluate(fit, "pdf" if loss.family is None else "predict", x)


def _observed(data: Observations, family: RowFamily) -> np.ndarray:
    """y on the scale of the curves: a share of the trials, and at an offset of zero."""
    y = family.observed(np.asarray(data.y))
    if data.offset is None:
        return np.asarray(y)
    link = as_link(family.link)
    with np.errstate(divide="ignore"):
        return link.mean(link.eta(y) - data.offset)


def _thinned(data: Observations) -> Observations:
    return data.take(np.arange(0, len(data.x), -(-len(data.x) // _MOST_DOTS)))


def _name(values: Rows | None, default: str) -> str:
    name = getattr(values, "columns", [getattr(values, "name", None)])[0]
    return default if name is None else str(name)
