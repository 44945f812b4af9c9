"""A conditional density: a fan of quantiles along a covariate, and a few slices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from elm.inputs import Data
from elm.inputs.columns import Column
from elm.model.distribution import Distribution
from elm.numerics import Array, Floats
from elm.plots import lettering, marks, slices
from elm.plots.page import Page

_SHARES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


class AtRows(Protocol):
    """The distributions at some rows, and bands for their densities."""

    @property
    def distribution(self) -> Distribution: ...
    def band(self, values: Array, level: float) -> tuple[Floats, Floats]: ...


At = Callable[[Array], AtRows]


def conditional_page(data: Data, variable: Column, at: At, importance: Array, level: float) -> Page:
    """A row of panels for each of the two covariates that move the location most."""
    piles = []
    for k in np.argsort(-importance, kind="stable")[:2].tolist():
        piles += [[partial(_fan, data, variable, at, k)]]
        piles += [[partial(_slices, data, variable, at, k, level)]]
    return Page(piles, size=(4.8, 3.6))


def _fan(data: Data, variable: Column, at: At, column: int, ax: Axes) -> None:
    assert data.y is not None
    grid, is_discrete = slices.grid(data, column), slices.is_discrete(data, column)
    quantiles = np.asarray(at(slices.along(data, column, grid)).distribution.ppf(_SHARES[:, None]))
    places = np.arange(len(grid)) if is_discrete else grid
    for k, (low, high) in enumerate(zip(quantiles[:3], quantiles[::-1], strict=False)):
        name = f"{1 - 2 * _SHARES[k]:.0%}"
        colour = (marks.BLUE, 0.12 + 0.07 * k)
        if is_discrete:
            ax.bar(places, high - low, 0.5, low, color=colour, label=name, gid="band")
        else:
            ax.fill_between(places, low, high, color=colour, linewidth=0, label=name, gid="band")
    ax.plot(places, quantiles[3], "o" if is_discrete else "-", color=marks.BLUE, gid="fit")
    needed = quantiles[1:-1].ravel()
    if len(data.columns) == 1 and not data.is_synthetic:
        x, y = data.x[rows := marks.shown_rows(data), 0], data.y[rows]
        marks.points(ax, np.searchsorted(grid, x) + marks.jitter(len(x)) if is_discrete else x, y)
        needed = np.r_[needed, marks.window(y, 4.0)]
    marks.limit_y(ax, needed, (quantiles[0], quantiles[-1]))
    if not is_discrete:
        ax.set_xlim(marks.padded(grid[0], grid[-1]))
    slices.name_axis(ax, data.columns[column], grid, is_discrete)
    lettering.label(ax.yaxis, variable)
    marks.note(ax, "median" + ", others typical" * (len(data.columns) > 1))
    slices.legend(ax, "central")


def _slices(data: Data, variable: Column, at: At, column: int, level: float, ax: Axes) -> None:
    chosen = slices.slices(data, column)
    rows = at(slices.along(data, column, np.array(list(chosen.values()))))
    low, high = np.asarray(rows.distribution.ppf([[0.001], [0.99]]))
    shared = np.linspace(low.min(), np.full(len(high), high.max()), 200)
    y = np.sort(np.r_[np.linspace(low, high, 200), shared], axis=0)
    pdf, lower, upper = np.array([rows.distribution.pdf(y), *rows.band(y, level)])
    for k, (name, colour) in enumerate(zip(chosen, slices.colours(len(chosen)), strict=True)):
        ax.fill_between(
            y[:, k], lower[:, k], upper[:, k], color=colour, alpha=0.13, lw=0, gid="band"
        )
        ax.plot(y[:, k], pdf[:, k], color=colour, linewidth=1.6, label=name, gid="fit")
    ax.set_ylim(0, 1.25 * pdf.max() or 1.0)
    lettering.label(ax.xaxis, variable)
    lettering.label(ax.yaxis, "density")
    slices.legend(ax, data.columns[column].name)
