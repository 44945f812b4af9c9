"""The probability of each class, along each column that matters."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.inputs import Data
from elm.numerics import Array
from elm.plots import lettering, marks, slices
from elm.plots.page import Page

Drawn = Callable[
    [Array], tuple[Array, tuple[Array, Array]]
]  # probabilities at rows, and their band

_MOST_PANELS = 6


def class_page(data: Data, classes: list[str], drawn: Drawn, importance: Array) -> Page:
    columns = np.argsort(-importance, kind="stable")[:_MOST_PANELS].tolist()
    piles = [[partial(_probabilities, data, k, classes, drawn, k == columns[0])] for k in columns]
    return Page(piles) if len(piles) == 1 else Page(piles, size=(3.9, 2.9))


def _probabilities(
    data: Data, column: int, classes: list[str], drawn: Drawn, has_legend: bool, ax: Axes
) -> None:
    assert data.y is not None
    grid, is_discrete = slices.grid(data, column), slices.is_discrete(data, column)
    probabilities, (lower, upper) = drawn(slices.along(data, column, grid))
    rows, edge = marks.shown_rows(data, 1500), ax.get_xaxis_transform()
    step = min(0.025, 0.1 / len(classes))  # the height of each class's rug
    for k, (name, colour) in enumerate(zip(classes, slices.colours(len(classes)), strict=True)):
        if is_discrete:
            places = np.arange(len(grid)) + 0.5 * (k + 0.5) / len(classes) - 0.25
            ax.vlines(places, lower[:, k], upper[:, k], color=colour, alpha=0.5, gid="band")
            heights = probabilities[:, k]
            ax.plot(places, heights, "o", color=colour, markersize=4, label=name, gid="fit")
            continue
        ax.fill_between(grid, lower[:, k], upper[:, k], color=colour, alpha=0.13, lw=0, gid="band")
        ax.plot(grid, probabilities[:, k], color=colour, linewidth=1.6, label=name, gid="fit")
        seen = data.x[rows[data.y[rows] == k], column]
        ax.vlines(
            seen, k * step, (k + 1) * step, colour, alpha=0.6, lw=0.5, transform=edge, gid="data"
        )
    if not is_discrete:
        ax.set_xlim(marks.padded(grid[0], grid[-1]))
    ax.set_ylim(-0.03 - 1.2 * step * len(classes) * (not is_discrete), 1.03)
    slices.name_axis(ax, data.columns[column], grid, is_discrete)
    lettering.label(ax.yaxis, "probability" + ", others typical" * (len(data.columns) > 1))
    if has_legend:
        slices.legend(ax, data.response)
