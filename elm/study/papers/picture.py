"""A picture of our figures beside the published ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from elm.study.papers.measures import MEASURES
from elm.study.reporting.figures import new_figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 30


def beside(frame: pd.DataFrame, title: str) -> Figure:
    """A panel for each measure: a labelled line for each figure, or of many a scatter plot."""
    panels = []
    for measure, rows in frame.groupby("measure", sort=False):
        single = rows[rows.n.notna()]  # totals would dwarf their parts
        panels.append((MEASURES[measure].heading, single if len(single) else rows))
    heights = [3.2 if len(rows) > _MOST_LABELS else 0.6 + 0.2 * len(rows) for _, rows in panels]
    figure, grid = new_figure(len(panels), 1, (9, 1.2 + sum(heights)), height_ratios=heights)
    for axes, (heading, rows) in zip(grid[:, 0], panels, strict=True):
        is_log = bool(rows.ours.min() > 0 and rows.ours.max() > 30 * rows.ours.min())
        draw = _scatter if len(rows) > _MOST_LABELS else _lines
        draw(axes, rows, heading, "log" if is_log and "modes" not in heading else "linear")
    figure.suptitle(title)
    return figure


def _lines(axes: Axes, rows: pd.DataFrame, heading: str, scale: str) -> None:
    places = np.arange(len(rows))
    ours = "ours" + " ± 2 standard errors" * bool(rows.se.notna().any())
    axes.errorbar(rows.ours, places, xerr=2 * rows.se.fillna(0), fmt="o", ms=4, label=ours)
    axes.plot(rows.published, places, "|", color="black", ms=10, mew=1.5, label="published")
    axes.set_yticks(places, rows.problem + ": " + rows.method)
    axes.set(xlabel=heading, xscale=scale, ylim=(len(rows) - 0.5, -0.5))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _scatter(axes: Axes, rows: pd.DataFrame, heading: str, scale: str) -> None:
    for table, own in rows.groupby("table", sort=False):
        axes.errorbar(own.published, own.ours, 2 * own.se, fmt="o", ms=3, lw=0.6, label=table)
    ends = [rows.published.min(), rows.published.max()]
    axes.plot(ends, ends, color="0.3", linewidth=1, label="equal")
    axes.set(xlabel=f"{heading}, published", ylabel="ours ± 2 standard errors")
    axes.set(xscale=scale, yscale=scale)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
