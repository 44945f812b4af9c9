"""The arrangement of panels in a figure."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from elm.errors import InputError
from elm.plots.lettering import wrapped
from elm.plots.marks import GREY

Panel = Callable[[Axes], object]
Pile = Sequence[Panel]  # a panel, and the strips beneath it that share its x axis

_STRIP = 1.05  # the height of a strip, in inches


class Page(NamedTuple):
    """What a figure shows. Given axes to draw in, only the top panels of `main` are drawn."""

    main: Sequence[Pile]
    beside: Sequence[Pile] = ()
    footer: Panel | None = None
    size: tuple[float, float] = (7.2, 3.9)  # of one top panel, in inches

    def draw(self, title: str, axes: list[Axes]) -> Figure:
        if axes:
            return self._draw_in(axes)
        piles = [*self.main, *self.beside]
        rows, columns = _grid(len(piles))
        width, top = self.size
        heights = [top, *[_STRIP] * (max(map(len, piles)) - 1)]
        ratios = heights * rows + [1.2 * _STRIP] * (self.footer is not None)
        figure = new_figure(title, (width * columns, sum(ratios) + 0.5))
        cells = figure.add_gridspec(len(ratios), columns, height_ratios=ratios)
        for k, pile in enumerate(piles):
            start, column = k // columns * len(heights), k % columns
            stop = start + len(heights)
            split = stop - len(pile) + 1  # a panel with fewer strips takes their room
            spans: list[slice | int] = [slice(start, split), *range(split, stop)]
            _draw_pile(pile, [figure.add_subplot(cells[span, column]) for span in spans])
        if self.footer is not None:
            _draw_pile([self.footer], [figure.add_subplot(cells[-1, :])])
        return figure

    def _draw_in(self, axes: list[Axes]) -> Figure:
        first, count = axes[0], len(self.main)
        if len(axes) == 1 < count:  # it becomes the first of several in its own place
            if (cell := first.get_subplotspec()) is None:
                raise InputError(f"ax must come from subplots, or be a list of {count} axes")
            cells = cell.subgridspec(*_grid(count))
            first.set_subplotspec(cells[0])
            axes = [first, *(first.figure.add_subplot(cells[k]) for k in range(1, count))]
        if len(axes) < count:
            raise InputError(f"ax has {len(axes)} axes, and this fit has {count} panels")
        for pile, ax in zip([*self.main, *self.beside], axes, strict=False):
            _draw_pile(pile[:1], [ax])
        return cast(Figure, first.figure.figure)


def new_figure(title: str, size: tuple[float, float]) -> Figure:
    figure = plt.figure(figsize=size, layout="constrained")
    figure.suptitle(wrapped(title, 0.9 * size[0], most_lines=2), fontsize=11, parse_math=False)
    return figure


def _grid(count: int) -> tuple[int, int]:
    columns = count if count <= 3 else min(math.ceil(math.sqrt(count)), 4)
    return math.ceil(count / columns), columns


def _draw_pile(pile: Pile, axes: list[Axes]) -> None:
    for panel, ax in zip(pile, axes, strict=True):
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(color=GREY, labelsize=9)
        if ax is not axes[0]:
            ax.sharex(axes[0])
        panel(ax)
    label = axes[0].get_xlabel()
    for ax in axes[:-1]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
        ax.xaxis.get_offset_text().set_visible(False)
    axes[-1].set_xlabel(label, parse_math=False)
