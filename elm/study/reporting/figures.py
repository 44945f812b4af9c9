"""Plots of studies and comparisons. Names are drawn as plain text, never as formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from elm.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

_MARKERS = "osD^vP*X<>"
_POINTWISE = ("bias", "variance", "coverage")


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **settings: Any
) -> tuple[Figure, NDArray[np.object_]]:
    """A figure and its two-dimensional array of axes."""
    import matplotlib.pyplot as plt

    return plt.subplots(
        rows, columns, figsize=size, squeeze=False, layout="constrained", **settings
    )


def add_legend(figure: Figure, handles: Mapping[str, Artist]) -> None:
    """A legend to the right of the panels."""
    legend = figure.legend(
        handles.values(), ["name"] * len(handles), loc="outside right upper", frameon=False
    )
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set(text=name, parse_math=False)


def ratios(means: pd.DataFrame, baseline: str) -> Figure:
    """A row for each problem and size; each method's ratio with two standard errors."""
    from matplotlib import ticker

    others = means[means.method != baseline].groupby("method", sort=False)
    cells = means[means.method == baseline]
    height = 1.6 + len(cells) * (0.22 + 0.06 * len(others))
    figure, [[axes]] = new_figure(1, 1, (8, height))
    handles = {baseline: axes.axvline(1, color="0.3", linewidth=1)}
    for j, (method, rows) in enumerate(others):
        places = np.arange(len(cells)) + 0.7 * ((j + 0.5) / len(others) - 0.5)
        spread = np.exp(2 * rows.ratio_se / rows.ratio).fillna(1)  # symmetric on the log scale
        colour = f"C{list(means.method).index(method)}"
        axes.hlines(places, rows.ratio / spread, rows.ratio * spread, color=colour, linewidth=1)
        [handles[method]] = axes.plot(rows.ratio, places, _MARKERS[j % 10], color=colour, ms=4)
    for row in range(0, len(cells), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    labels = [f"{cell.problem}, {cell.n:,}" for cell in cells.itertuples()]
    axes.set_yticks(range(len(cells)), labels, parse_math=False)
    axes.set_ylim(len(cells) - 0.5, -0.5)
    axes.set_xscale("log", base=2)
    if np.ptp(np.log2(axes.get_xlim())) < 3:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(7))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.3g}"))
    axes.set_xlabel(f"error over that of {baseline}, ± 2 standard errors", parse_math=False)
    add_legend(figure, handles)
    return figure


def pointwise(table: pd.DataFrame, title: str) -> Figure:
    """Bias, variance and coverage: as curves over x, or as a map for each method."""
    if "x3" in table:
        raise InputError("a pointwise plot needs one or two predictors; use results.pointwise()")
    figure = _curves(table) if "x" in table else _maps(table)
    figure.suptitle(title, parse_math=False)
    return figure


def _curves(table: pd.DataFrame) -> Figure:
    figure, grid = new_figure(4, 1, (8, 8), sharex=True)
    top, *panels = grid[:, 0]
    handles = {}
    for j, (method, rows) in enumerate(table.groupby("method", sort=False)):
        if j == 0:
            top.plot(rows.x, rows.truth, color="black", linewidth=2)
        [handles[method]] = top.plot(rows.x, rows.truth + rows.bias, color=f"C{j}", linewidth=1)
        for axes, measure in zip(panels, _POINTWISE, strict=True):
            axes.plot(rows.x, rows[measure], color=f"C{j}", linewidth=1)
            axes.set_ylabel(measure)
    top.set_ylabel("truth and mean fits")
    panels[0].axhline(0, color="0.5", linewidth=0.8, linestyle=":")
    panels[2].axhline(0.95, color="0.5", linewidth=0.8, linestyle=":")
    panels[2].set_xlabel("x")
    add_legend(figure, handles)
    return figure


def _maps(table: pd.DataFrame) -> Figure:
    methods = table.groupby("method", sort=False)
    figure, panels = new_figure(
        3, len(methods), (1.5 + 2.4 * len(methods), 7.5), sharex=True, sharey=True
    )
    reach = table.bias.abs().max()
    scales = {
        "bias": {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach},
        "variance": {"cmap": "viridis", "vmin": 0, "vmax": table.variance.max()},
        "coverage": {"cmap": "magma", "vmin": 0.5, "vmax": 1},
    }
    for row, measure in zip(panels, _POINTWISE, strict=True):
        for axes, (_, rows) in zip(row, methods, strict=True):
            cells = rows.pivot(index="x2", columns="x1", values=measure)
            image = axes.pcolormesh(cells.columns, cells.index, cells.values, **scales[measure])
        figure.colorbar(image, ax=row, label=measure)
    for axes, (method, _) in zip(panels[0], methods, strict=True):
        axes.set_title(method, parse_math=False)
    return figure
