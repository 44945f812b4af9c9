"""A density over its histogram."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.fits import DensityFit
from elm.inputs.data import weighted_quantiles
from elm.numerics import Array
from elm.plots import lines, marks
from elm.plots.page import Page
from elm.plots.sections import Section

_SLACK = 2.5  # tails are cut off if they would take this many times the room of the bulk
_SKEWED = 15.0  # positive data whose upper half is this many times the longer get log axes
_MAX_BINS = 250


def density_page(fit: DensityFit, level: float) -> Page:
    return Page([[partial(_density, fit, level), *lines.strips(Section.of(fit), level)]])


def _density(fit: DensityFit, level: float, ax: Axes) -> None:
    section = Section.of(fit)
    values, mass = section.values[:, 0], _smooth_mass(fit)[fit._data.mass > 0]
    values, mass = values[mass > 0], mass[mass > 0]
    first, median, last = weighted_quantiles(values, mass, [0.1, 0.5, 0.9])
    is_log = min([values.min(), *fit.atoms]) > 0 and last - median > _SKEWED * max(
        median - first, median / 3
    )
    if is_log:
        ax.set(xscale="log", yscale="log")
        limits = min([values.min(), *fit.atoms]), max([values.max(), *fit.atoms])
        edges, grid = (
            np.exp(_edges(np.log(values), mass, *np.log(limits))),
            np.geomspace(*limits, 600),
        )
    else:
        low, high = marks.window(values, _SLACK, mass)
        edges = np.unique(np.clip(_edges(values, mass, low, high), *fit.support()))
        shown = [edges[0], edges[-1], *fit.atoms]
        limits = marks.padded(min(shown), max(shown), 0.04)
        grid = marks.grid_over(values, *np.clip(limits, *fit.support()))
    pdf, band = fit.pdf(grid), fit.band(grid, level)
    heights = _heights(fit, edges)
    ax.stairs(heights, edges, fill=True, color=marks.PALE, zorder=1, gid="data")
    marks.line_with_band(ax, grid, pdf, band)
    if is_log:
        ax.set_ylim(heights[heights > 0].min() / 10, max(pdf.max(), heights.max()) * 5)
    else:
        ceiling = _ceiling(fit, values, mass)
        needed = np.r_[pdf, min(heights.max(), 1.5 * pdf.max())]
        marks.limit_y(ax, np.minimum(needed, ceiling), band, floor=0.0)
        ax.set_ylim(bottom=-0.035 * ax.get_ylim()[1])
    marks.rug(ax, values)
    marks.atoms(ax, fit.atoms)
    marks.note_hidden(ax, (values < limits[0]) | (values > limits[1]))
    lines.finish(ax, section, limits, "density")


def _smooth_mass(fit: DensityFit) -> Array:
    """The weight of each row, less its share of an atom."""
    mass, total = fit._data.mass.copy(), fit._data.mass.sum()
    for value, share in fit.atoms.items():
        own = fit._data.x[:, 0] == value
        rest = 1 - share * total / mass[own].sum()
        mass[own] *= rest if rest > 1e-9 else 0.0
    return mass


def _ceiling(fit: DensityFit, values: Array, mass: Array) -> float:
    """A spike on a heap of ties runs off the top, so that the rest can be seen."""
    distinct, rows = np.unique(values, return_inverse=True)
    if np.bincount(rows, mass).max() < 0.1 * mass.sum():
        return np.inf
    return 4 * float(np.quantile(fit.pdf(distinct[:: 1 + len(distinct) // 1000]), 0.9))


def _edges(values: Array, mass: Array, low: float, high: float) -> Array:
    """Bins narrow enough for the densest part, each with equally many steps of rounded data."""
    quantiles = weighted_quantiles(values, mass, np.linspace(0, 1, 21))
    lengths = quantiles[5:] - quantiles[:-5]  # of intervals that hold a quarter
    densest = lengths[lengths > 0].min(initial=high - low)
    bins = (high - low) * np.cbrt(mass.sum()) / (3 * densest)
    width = (high - low) / max(min(bins, _MAX_BINS, mass.sum() / 2), 5)
    step = np.diff(np.unique(values)).min(initial=high - low)
    width = step * max(round(width / step), 1) if step > width / 50 else width
    return low - step / 2 + width * np.arange((high - low + step / 4) // width + 2)


def _heights(fit: DensityFit, edges: Array) -> Array:
    """The histogram, in which a censored or binned row is spread over its interval by the fit."""
    data, smooth = fit._data, _smooth_mass(fit)
    is_exact = np.full(len(data.x), True) if data.y is None else data.y[:, 0] == data.y[:, 1]
    totals = np.histogram(data.x[is_exact, 0], edges, weights=smooth[is_exact])[0]
    if data.y is not None and not is_exact.all():
        intervals, rows = np.unique(data.y[~is_exact], axis=0, return_inverse=True)
        mass = np.bincount(rows.ravel(), smooth[~is_exact])
        smooth_cdf = replace(fit, _atoms=()).cdf
        start, stop = smooth_cdf(intervals).T
        rates = mass / np.maximum(stop - start, 1e-300)
        below = [rates @ (np.clip(share, start, stop) - start) for share in smooth_cdf(edges)]
        totals = totals + np.diff(below)
    return totals / data.mass.sum() / np.diff(edges)
