"""A fit along one column, with the others held at typical values."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from elm.inputs import Data
from elm.inputs.columns import Column
from elm.inputs.data import weighted_quantiles
from elm.numerics import Array
from elm.plots import lettering, marks

_MOST_SLICES = 5  # levels of a factor


def typical_row(data: Data) -> Array:
    """The median of each number and the commonest level of each factor."""
    x, mass = data.x[rows := marks.some_rows(data)], data.mass[rows]
    return np.array(
        [
            np.bincount(values.astype(int), mass).argmax()
            if column.levels
            else weighted_quantiles(values, mass, 0.5)
            for column, values in zip(data.columns, x.T, strict=True)
        ],
        float,
    )


def along(data: Data, column: int, values: Array) -> Array:
    """The typical row, with each of these values in one column."""
    rows = np.tile(typical_row(data), (len(values), 1))
    rows[:, column] = values
    return rows


def is_discrete(data: Data, column: int) -> bool:
    return bool(data.columns[column].levels) or len(np.unique(data.x[:, column])) <= 3


def grid(data: Data, column: int) -> Array:
    """Where to draw along a column: its levels, or a fine grid."""
    values = data.x[data.mass > 0, column]
    if is_discrete(data, column):
        return np.unique(values)
    return marks.grid_over(values, *marks.window(values, 8.0))[::3]


def slices(data: Data, column: int) -> dict[str, float]:
    """A few values of a column by their names: the commonest levels, or low, middle and high."""
    variable, values = data.columns[column], data.x[:, column]
    if is_discrete(data, column):
        codes, index = np.unique(values, return_inverse=True)
        commonest = np.argsort(-np.bincount(index, data.mass), kind="stable")[:_MOST_SLICES]
        return {variable.level(code): code for code in np.sort(codes[commonest])}
    chosen = np.unique(weighted_quantiles(values, data.mass, [0.1, 0.5, 0.9]))
    return {variable.shown(value, 4): value for value in chosen}


def colours(count: int) -> list[str]:
    if count <= 5:
        return [marks.BLUE, marks.ORANGE, marks.GREEN, "#8455a8", "#b8312f"][:count]
    return [to_hex(colormaps["tab10" if count <= 10 else "tab20"](k % 20)) for k in range(count)]


def name_axis(ax: Axes, column: Column, values: Array, is_discrete: bool) -> None:
    """Levels are drawn at 0, 1, 2, and so on."""
    if is_discrete:
        lettering.name_ticks(ax, [column.level(code) for code in values])
    lettering.label(ax.xaxis, column.name if is_discrete else column)


def legend(ax: Axes, title: str) -> None:
    count = len(ax.get_legend_handles_labels()[1])
    box = ax.legend(title=title, fontsize=7, title_fontsize=8, framealpha=0.6, ncols=1 + count // 8)
    for text in (box.get_title(), *box.get_texts()):
        text.set(text=lettering.shortened(text.get_text()), parse_math=False)
