"""A hazard, and its survival curve over Kaplan and Meier's."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.inputs import Data
from elm.numerics import Array
from elm.plots import lettering, lines, marks, slices
from elm.plots.page import Page, Pile
from elm.plots.regressions import pile_of
from elm.plots.sections import Section

Drawn = Callable[[Array], tuple[Array, tuple[Array, Array]]]  # a function at times, with its band

_MOST_TERMS = 7


def hazard_page(section: Section, hazard: Drawn, survival: Drawn, level: float) -> Page:
    times = section.values[:, 0]
    grid = marks.grid_over(times, 0.0, marks.window(times, 4.0)[1])
    pile: Pile = [partial(_hazard, section, hazard, grid), *lines.strips(section, level)]
    return Page([pile], [[partial(_survival, section, survival, grid)]], size=(4.8, 3.6))


def covariate_hazard_page(
    whole: Section, time: int, survival: Callable[[Array], Drawn], importance: Array, level: float
) -> Page:
    """Survival at a few values of the leading covariates, and then the terms."""
    assert whole.effects is not None
    leading = np.argsort(-importance[:time], kind="stable")[:2].tolist()
    piles: list[Pile] = [[partial(_survival_by, whole.data, time, k, survival)] for k in leading]
    sizes, terms = whole.effects.sizes, whole.effects.leading(_MOST_TERMS)
    terms = sorted(terms or sizes, key=lambda term: -sizes[term].share)[:_MOST_TERMS]
    sections = (whole.of_term(term) for term in terms if len(sizes[term].columns) <= 2)
    return Page(piles + [pile_of(section, level)[:1] for section in sections], size=(3.9, 2.9))


def _survival_by(
    data: Data, time: int, column: int, survival: Callable[[Array], Drawn], ax: Axes
) -> None:
    chosen, times = slices.slices(data, column), data.x[:, time]
    rows = np.delete(slices.along(data, column, np.array(list(chosen.values()))), time, axis=1)
    grid = np.linspace(0, marks.window(times, 4.0)[1], 200)
    for name, row, colour in zip(chosen, rows, slices.colours(len(chosen)), strict=True):
        sf, band = survival(row)(grid)
        ax.fill_between(grid, *band, color=colour, alpha=0.13, linewidth=0, gid="band")
        ax.plot(grid, sf, color=colour, linewidth=1.6, label=name, gid="fit")
    ax.set(xlim=marks.padded(0, grid[-1]), ylim=(0, 1.04))
    lettering.label(ax.xaxis, data.columns[time])
    lettering.label(ax.yaxis, "survival" + ", others typical" * (len(data.columns) > 2))
    slices.legend(ax, data.columns[column].name)


def kaplan_meier(data: Data) -> tuple[Array, Array]:
    """The times of events, and the product-limit estimate of survival just after each."""
    assert data.y is not None
    time, (event, entry), mass = data.x[:, 0], data.y.T, data.mass
    happened = (event > 0) & (mass > 0)
    times, index = np.unique(time[happened], return_inverse=True)

    def from_then_on(moments: Array) -> Array:
        order = np.argsort(moments)
        later = np.r_[np.cumsum(mass[order][::-1])[::-1], 0.0]
        return np.asarray(later[np.searchsorted(moments[order], times)])

    events = np.bincount(index, mass[happened])
    at_risk = from_then_on(time) - from_then_on(np.where(entry > 0, entry, -1.0))
    return times, np.cumprod(1 - events / np.maximum(at_risk, events))


def _hazard(section: Section, drawn: Drawn, grid: Array, ax: Axes) -> None:
    assert section.data.y is not None
    times = section.data.x[:, 0]
    hazard, band = drawn(grid)
    marks.line_with_band(ax, grid, hazard, band)
    # A hazard may soar in the first instants, or where few are left.
    usual = hazard[(grid > 0.005 * grid[-1]) & (grid < np.quantile(times, 0.99))]
    marks.limit_y(ax, np.minimum(hazard, 2 * usual.max(initial=hazard.min())), band, floor=0.0)
    ax.set_ylim(bottom=0)
    marks.rug(ax, section.data, times[section.data.y[:, 0] > 0])
    marks.note_hidden(ax, section.data, times > grid[-1])
    lines.finish(ax, section, marks.padded(0, grid[-1]), "hazard")


def _survival(section: Section, drawn: Drawn, grid: Array, ax: Axes) -> None:
    if not section.data.is_synthetic:
        _steps(section.data, drawn, ax)
    marks.line_with_band(ax, grid, *drawn(grid))
    ax.set(xlim=marks.padded(0, grid[-1]), ylim=(0, 1.04))
    lettering.label(ax.xaxis, section.data.columns[0])
    lettering.label(ax.yaxis, "survival")


def _steps(data: Data, drawn: Drawn, ax: Axes) -> None:
    assert data.y is not None
    times, survival = kaplan_meier(data)
    step, start = 1 + len(times) // marks.MAX_POINTS, data.y[:, 1].min()
    x, y = np.r_[start, times[::step], data.x.max()], np.r_[1.0, survival[::step], survival[-1]]
    y *= drawn(np.array([start]))[0]  # the data tell of survival only given that to the first entry
    ax.step(x, y, where="post", color="0.2", linewidth=0.9, zorder=4, gid="data")
    ax.legend(ax.lines, ["Kaplan–Meier"], frameon=False, fontsize=9, loc="upper right")
