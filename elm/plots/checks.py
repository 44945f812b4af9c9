"""Residual plots, and how much of each basis a fit uses."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.numerics import Array
from elm.plots import lettering, marks
from elm.plots.page import Page, Panel

_SLICES = 12  # of the rows, in each of which the residuals' mean and spread are drawn


def check_page(residuals: Array, fitted: Array, used: dict[str, float], full: float) -> Page:
    """`used` is the share of its functions that each smooth term uses, and `full` is too much."""
    panels: list[Panel] = [partial(_quantiles, residuals), partial(_against, residuals, fitted)]
    if used:
        panels.append(partial(_use, used, full))
    return Page([[panel] for panel in panels], size=(3.9, 3.4))


def _quantiles(residuals: Array, ax: Axes) -> None:
    from scipy.special import betaincinv, ndtri

    ranks, count = np.arange(1, len(residuals) + 1), len(residuals)
    expected = ndtri((ranks - 0.5) / count)
    lower, upper = (ndtri(betaincinv(ranks, count + 1 - ranks, share)) for share in (0.025, 0.975))
    marks.line_with_band(ax, expected, expected, (lower, upper))
    marks.points(ax, expected, np.sort(residuals))
    lettering.label(ax.xaxis, "normal quantile")
    lettering.label(ax.yaxis, "quantile residual")


def _against(residuals: Array, fitted: Array, ax: Axes) -> None:
    marks.points(ax, fitted, residuals)
    slices = np.array_split(np.argsort(fitted), max(min(_SLICES, len(fitted) // 15), 1))
    x, mean, sd = np.array(
        [(fitted[k].mean(), residuals[k].mean(), residuals[k].std()) for k in slices]
    ).T
    ax.errorbar(x, mean, sd, fmt="o", color=marks.BLUE, markersize=4, linewidth=1, gid="fit")
    for height in (-1, 0, 1):
        ax.axhline(height, color=marks.GREY, linewidth=0.6, linestyle=":" if height else "-")
    lettering.label(ax.xaxis, "fitted")
    lettering.label(ax.yaxis, "quantile residual, mean ± sd")


def _use(used: dict[str, float], full: float, ax: Axes) -> None:
    colours = [marks.ORANGE if share > full else marks.BLUE for share in used.values()]
    ax.barh(range(len(used)), list(used.values()), 0.6, color=colours, gid="used")
    ax.axvline(full, color=marks.GREY, linewidth=0.8, linestyle=":")
    ax.set_yticks(range(len(used)), list(used), parse_math=False)
    ax.set(xlim=(0, 1), ylim=(max(len(used), 4) - 0.5, -0.5))
    lettering.label(ax.xaxis, "share of the basis used")
