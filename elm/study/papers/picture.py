"""A picture of our figures beside the published ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from elm.study.papers.measures import MEASURES

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 25


def beside(frame: pd.DataFrame, title: str) -> Figure:
    """A panel for each measure of each table: a labelled line for each figure, or a scatter."""
    import matplotlib.pyplot as plt

    sizes = (" " + frame.n.astype("string")).fillna("")
    frame = frame.assign(label=frame.problem + sizes + ": " + frame.method)
    tables = dict(list(frame.groupby("table", sort=False)))
    lines = [rows.label.nunique() for rows in tables.values()]
    heights = [3.5 if count > _MOST_LABELS else 1 + 0.2 * count for count in lines]
    figure = plt.figure(figsize=(10, 0.6 + sum(heights)), layout="constrained")
    strips = figure.subfigures(len(tables), 1, squeeze=False, height_ratios=heights)[:, 0]
    for strip, (table, rows), count in zip(strips, tables.items(), lines, strict=True):
        measures = rows.groupby("measure", sort=False)
        is_long = count > _MOST_LABELS
        [panels] = strip.subplots(1, len(measures), squeeze=False, sharey=not is_long)
        for axes, (measure, figures) in zip(panels, measures, strict=True):
            (_scatter if is_long else _lines)(axes, figures, measure)
        if not is_long:
            panels[0].set_ylim(count - 0.5, -0.5)
        strip.suptitle(table, x=0.01, ha="left", fontweight="bold")
    figure.suptitle(f"{title}\nBlue: ours, ± 2 standard errors. Black: published.")
    return figure


def _lines(axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    labels = rows.label.tolist()
    axes.errorbar(rows.ours, labels, xerr=2 * rows.se.fillna(0), fmt="o", ms=4)
    axes.plot(rows.published, labels, "|", color="black", ms=10, mew=1.5)
    axes.set(xlabel=MEASURES[measure].heading, xscale=_scale(rows, measure))
    axes.tick_params(labelsize="x-small")


def _scatter(axes: Axes, rows: pd.DataFrame, measure: str) -> None:
    axes.errorbar(rows.published, rows.ours, 2 * rows.se.fillna(0), fmt="o", ms=3, lw=0.6)
    ends, scale = [rows.published.min(), rows.published.max()], _scale(rows, measure)
    axes.plot(ends, ends, color="black", linewidth=1)
    axes.set(xlabel=f"{MEASURES[measure].heading}, published", ylabel="ours")
    axes.set(xscale=scale, yscale=scale)


def _scale(rows: pd.DataFrame, measure: str) -> str:
    values = rows[["ours", "published"]].stack()
    is_wide = measure in ("error", "ratio") and values.max() > 20 * values.min()
    return "log" if is_wide else "linear"
