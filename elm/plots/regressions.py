"""A regression: a curve through its data, a surface, or a panel for each term."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.model.curve import Curve
from elm.numerics import Array
from elm.numerics.links import IDENTITY
from elm.plots import lettering, lines, marks, slices
from elm.plots.page import Page, Panel, Pile
from elm.plots.sections import Further, Section
from elm.plots.surfaces import contours, surface_page
from elm.spaces.random import RandomBasis

MAX_PANELS = 24  # terms beyond these, those of least variance, are not drawn
_ANOVA_PANELS = 9  # the same limit for the terms of a functional ANOVA
_MOST_PARTIAL = 1000  # residuals in a panel
_MOST_LINES = 6  # levels of a factor, in its interaction with another column
_SLACK = 8.0  # skewed data are drawn whole; only what would flatten the picture is cut off


def regression_page(whole: Section, level: float) -> Page:
    columns = whole.columns
    if len(columns) == 1:
        first, *strips = pile_of(whole, level)
        further = () if _levels(whole).size else whole.further
        panels = (partial(_further, whole, predictor, level) for predictor in further)
        return Page([[first, *panels, *strips]])
    assert whole.effects is not None
    terms = whole.effects.leading(_ANOVA_PANELS)
    if len(terms) > MAX_PANELS:
        sizes = whole.effects.sizes
        terms = sorted(terms, key=lambda term: -sizes[term].share)[:MAX_PANELS]
    sections = [whole.of_term(term) for term in terms]
    if len(drawable := [section for section in sections if len(section.used) <= 2]) > 1:
        sections = drawable
    if not sections or any(len(section.used) > 2 for section in sections):
        if len(columns) == 2 and not any(column.levels for column in columns):
            return surface_page(whole)
        name = f"{whole.name}, others at medians"
        sections = [replace(whole, used=(k,), name=name) for k in whole.used[:MAX_PANELS]]
    return Page([pile_of(section, level) for section in sections], size=(3.9, 2.9))


def pile_of(section: Section, level: float) -> Pile:
    term = section.named_term
    if term is not None and term.multiplier is not None:  # its coefficient is drawn
        section = section.per_unit(term.multiplier)
    if term is not None and isinstance(term.basis, RandomBasis):
        return [partial(_groups, section, level)]
    if len(section.used) == 2:
        has_few = any(_is_discrete(section, k) for k in range(2))
        return [partial(_by_level, section, level) if has_few else partial(contours, section)]
    if _levels(section).size:
        return [partial(_factor, section, level)]
    curve: Panel = partial(_curve, section, level)
    return [curve, *lines.strips(section, level)]


def _is_discrete(section: Section, k: int) -> bool:
    return (
        bool(section.columns[k].levels)
        or section.columns[k].is_group
        or len(np.unique(section.values[:, k])) <= 3
    )


def _levels(section: Section) -> Array:
    """The values of a factor; none for a column of measurements."""
    if section.columns[0].levels or isinstance(
        getattr(section.bases[0], "codes", None), np.ndarray
    ):
        return np.unique(section.values)
    return np.zeros(0)


def _observed(section: Section) -> tuple[Array, Array]:
    """The x and y to draw behind a section: the data, partial residuals, or nothing."""
    data, link = section.data, section.whole.link
    if section.observed is None or data.is_synthetic:
        return np.zeros(0), np.zeros(0)
    rows = marks.shown_rows(data, _MOST_PARTIAL if len(data.columns) > 1 else marks.MAX_POINTS)
    x, y = data.x[rows, section.used[0]], section.observed[rows]
    if data.offset is not None:
        with np.errstate(all="ignore"):
            y = link.mean(link.eta(y) - data.offset[rows])
    if len(section.data.columns) > 1:
        if link is not IDENTITY or section.unit_of is not None:
            return x[:0], y[:0]
        y = y - replace(section.whole, x=data.x[rows]).mean() + section.at(x).mean()
    return x[np.isfinite(y)], y[np.isfinite(y)]


def _inner(residuals: Array) -> Array:
    """The central 70% of the partial residuals: all of them would flatten the effect."""
    return np.quantile(residuals, [0.15, 0.85]) if len(residuals) else residuals


def _estimated(section: Section, x: Array, level: float) -> tuple[Array, tuple[Array, Array]]:
    curve = section.at(x)
    return curve.mean(), curve.band(level, "pointwise", section.dof)


def _curve(section: Section, level: float, ax: Axes) -> None:
    values = section.values[:, 0]
    low, high = marks.window(values, _SLACK)
    grid = marks.grid_over(values, low, high)
    mean, band = _estimated(section, grid, level)
    x, y = _observed(section)
    marks.points(ax, x, y, is_faint=len(section.data.columns) > 1)
    marks.line_with_band(ax, grid, mean, band)
    marks.rug(ax, section.data, values)
    near = (x >= low) & (x <= high)
    if near.any():
        residuals = y - np.interp(x, grid, np.nan_to_num(mean))
        least, most = marks.window(residuals[near], _SLACK)
        # A point within the curve's own range costs no room, however large its residual.
        reach = np.nanmax(mean) - np.nanmin(mean)
        near &= (residuals >= least - reach) & (residuals <= most + reach)
    is_partial = len(section.data.columns) > 1
    marks.limit_y(ax, np.r_[mean, _inner(y[near]) if is_partial else y[near]], band)
    hidden = (x < low) | (x > high) | (y < ax.get_ylim()[0]) | (y > ax.get_ylim()[1])
    is_whole = len(x) == len(values) and not is_partial
    outside = hidden if is_whole else (values < low) | (values > high)
    marks.note_hidden(ax, section.data, outside)
    total = len(values) if section.data.facts is None else round(section.data.n)
    if 0 < len(x) < total and not is_partial:
        marks.note(ax, f"{np.count_nonzero(~hidden):,} of {total:,} rows drawn")
    lines.finish(ax, section, marks.padded(low, high), section.label)


def _factor(section: Section, level: float, ax: Axes) -> None:
    codes, column = _levels(section), section.columns[0]
    mean, band = _estimated(section, codes, level)
    x, y = _observed(section)
    places = np.searchsorted(codes, x) + marks.jitter(len(x))
    marks.points(ax, places, y, is_faint=len(section.data.columns) > 1)
    ax.vlines(np.arange(len(codes)), *band, color=marks.BLUE, linewidth=2, gid="band")
    ax.plot(mean, "o", color=marks.BLUE, markeredgecolor="white", markersize=7, gid="fit")
    needed = _inner(y) if len(section.data.columns) > 1 or not len(y) else marks.window(y, _SLACK)
    marks.limit_y(ax, np.r_[mean, needed], band)
    lettering.name_ticks(ax, [column.level(code) for code in codes])
    lettering.label(ax.xaxis, column.name)
    lettering.label(ax.yaxis, section.label)


def _groups(section: Section, level: float, ax: Axes) -> None:
    """Random effects in ascending order, with their intervals."""
    codes = np.unique(section.values)
    mean, (lower, upper) = _estimated(section, codes[:: 1 + len(codes) // 300], level)
    order, shares = np.argsort(mean), (np.arange(len(mean)) + 0.5) / len(mean)
    ax.vlines(shares, lower[order], upper[order], color=marks.BLUE, alpha=0.3, gid="band")
    ax.plot(shares, mean[order], ".", color=marks.BLUE, gid="fit")
    lettering.label(ax.xaxis, f"share of the {len(codes):,} groups in {section.columns[0].name}")
    lettering.label(ax.yaxis, section.label)


def _by_level(section: Section, level: float, ax: Axes) -> None:
    """A pair of columns, as a line in one for each of the commonest values of the other."""
    counts = [np.unique(values, return_counts=True) for values in section.values.T]
    by = min((k for k in range(2) if _is_discrete(section, k)), key=lambda k: len(counts[k][0]))
    along, (codes, sizes) = section.columns[1 - by], counts[by]
    for code in np.sort(codes[np.argsort(-sizes, kind="stable")[:_MOST_LINES]]):
        values = section.values[section.values[:, by] == code, 1 - by]
        grid = np.unique(values if along.levels else np.quantile(values, np.linspace(0, 1, 80)))
        mean, band = _estimated(section, np.insert(grid[:, None], by, code, axis=1), level)
        (line,) = ax.plot(grid, mean, "o" if along.levels else "-", gid="fit")
        line.set_label(section.columns[by].level(code))
        shade = partial(ax.vlines if along.levels else ax.fill_between, gid="band")
        shade(grid, *band, color=line.get_color(), alpha=0.2, linewidth=2 * bool(along.levels))
    if along.levels:
        lettering.name_ticks(ax, [along.level(code) for code in range(len(along.levels))])
    slices.legend(ax, section.columns[by].name)
    lettering.label(ax.xaxis, along)
    lettering.label(ax.yaxis, section.label)


def _further(section: Section, predictor: Further, level: float, ax: Axes) -> None:
    values = section.values[:, 0]
    grid = marks.grid_over(values, *marks.window(values, _SLACK))
    curve = Curve(predictor.estimate, grid[:, None])
    middle, lower, upper = map(predictor.transform, (curve.mean(), *curve.band(level, "pointwise")))
    marks.line_with_band(ax, grid, middle, (lower, upper), marks.ORANGE)
    marks.limit_y(ax, middle, (lower, upper), floor=0.0 if (lower > 0).all() else None)
    lettering.label(ax.yaxis, predictor.name)
