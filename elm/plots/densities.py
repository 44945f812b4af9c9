"""A density over its histogram."""

from __future__ import annotations

from functools import partial
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes

from elm.inputs import Data
from elm.inputs.data import weighted_quantiles
from elm.numerics import Array
from elm.numerics.links import Function
from elm.plots import lines, marks
from elm.plots.page import Page
from elm.plots.sections import Section

_SLACK = 2.5  # tails are cut off if they would take this many times the room of the bulk
_SKEWED = 15.0  # positive data whose upper half is this many times the longer get log axes
_MAX_BINS = 250


class Distribution(Protocol):
    @property
    def atoms(self) -> dict[float, float]: ...
    def support(self) -> tuple[float, float]: ...
    def pdf(self, x: Array) -> Array: ...
    def band(self, x: Array, level: float) -> tuple[Array, Array]: ...


def density_page(section: Section, shown: Distribution, smooth_cdf: Function, level: float) -> Page:
    return Page(
        [[partial(_density, section, shown, smooth_cdf, level), *lines.strips(section, level)]]
    )


def _density(
    section: Section, shown: Distribution, smooth_cdf: Function, level: float, ax: Axes
) -> None:
    smooth = _smooth_mass(section.data, shown.atoms)
    values, mass = section.values[:, 0], smooth[section.data.mass > 0]
    values, mass = values[mass > 0], mass[mass > 0]
    first, median, last = weighted_quantiles(values, mass, [0.1, 0.5, 0.9])
    is_skewed = last - median > _SKEWED * max(median - first, median / 3)
    is_log = min([values.min(), *shown.atoms]) > 0 and is_skewed
    if is_log:
        ax.set(xscale="log", yscale="log")
        limits = min([values.min(), *shown.atoms]), max([values.max(), *shown.atoms])
        edges = np.exp(_edges(np.log(values), mass, *np.log(limits)))
        grid = np.geomspace(*limits, 600)
    else:
        low, high = marks.window(values, _SLACK, mass)
        edges = np.unique(np.clip(_edges(values, mass, low, high), *shown.support()))
        ends = [edges[0], edges[-1], *shown.atoms]
        limits = marks.padded(min(ends), max(ends), 0.04)
        grid = marks.grid_over(values, *np.clip(limits, *shown.support()))
    pdf, band = shown.pdf(grid), shown.band(grid, level)
    heights = pdf
    if not section.data.is_synthetic:
        heights = _heights(section.data, smooth, smooth_cdf, edges)
        ax.stairs(heights, edges, fill=True, color=marks.PALE, zorder=1, gid="data")
    marks.line_with_band(ax, grid, pdf, band)
    if is_log:
        ax.set_ylim(heights[heights > 0].min() / 10, max(pdf.max(), heights.max()) * 5)
    else:
        ceiling = _ceiling(shown, values, mass)
        needed = np.r_[pdf, min(heights.max(), 1.5 * pdf.max())]
        marks.limit_y(ax, np.minimum(needed, ceiling), band, floor=0.0)
        ax.set_ylim(bottom=-0.035 * ax.get_ylim()[1])
    marks.rug(ax, section.data, values)
    marks.atoms(ax, shown.atoms)
    marks.note_hidden(ax, section.data, (values < limits[0]) | (values > limits[1]))
    lines.finish(ax, section, limits, "density")


def _smooth_mass(data: Data, atoms: dict[float, float]) -> Array:
    """The weight of each row, less its share of an atom."""
    mass, total = data.mass.copy(), data.mass.sum()
    for value, share in atoms.items():
        is_atom = data.x[:, 0] == value
        rest = 1 - share * total / max(mass[is_atom].sum(), 1e-300)
        mass[is_atom] *= rest if rest > 1e-9 else 0.0
    return mass


def _ceiling(shown: Distribution, values: Array, mass: Array) -> float:
    """A spike on a heap of ties runs off the top, so that the rest can be seen."""
    distinct, rows = np.unique(values, return_inverse=True)
    if np.bincount(rows, mass).max() < 0.1 * mass.sum():
        return np.inf
    return 4 * float(np.quantile(shown.pdf(distinct[:: 1 + len(distinct) // 1000]), 0.9))


def _edges(values: Array, mass: Array, low: float, high: float) -> Array:
    """Bins narrow enough for the densest part, each with equally many steps of rounded data."""
    quantiles = weighted_quantiles(values, mass, np.linspace(0, 1, 21))
    lengths = quantiles[5:] - quantiles[:-5]  # of intervals that hold a quarter
    densest = lengths[lengths > 0].min(initial=high - low)
    bins = (high - low) * np.cbrt(mass.sum()) / (3 * densest)
    width = (high - low) / max(min(bins, _MAX_BINS, mass.sum() / 2), 5)
    step = np.diff(np.unique(values)).min(initial=high - low)
    width = step * max(round(width / step), 1) if step > width / 50 else width
    return np.asarray(low - step / 2 + width * np.arange((high - low + step / 4) // width + 2))


def _heights(data: Data, smooth: Array, smooth_cdf: Function, edges: Array) -> Array:
    """The histogram, in which a censored or binned row is spread over its interval by the fit."""
    is_exact = np.full(len(data.x), True) if data.y is None else data.y[:, 0] == data.y[:, 1]
    totals = np.histogram(data.x[is_exact, 0], edges, weights=smooth[is_exact])[0]
    if data.y is not None and not is_exact.all():
        intervals, rows = np.unique(data.y[~is_exact], axis=0, return_inverse=True)
        mass = np.bincount(rows.ravel(), smooth[~is_exact])
        start, stop = smooth_cdf(intervals).T
        rates = mass / np.maximum(stop - start, 1e-300)
        below = [rates @ (np.clip(share, start, stop) - start) for share in smooth_cdf(edges)]
        totals = totals + np.diff(below)
    return np.asarray(totals / data.mass.sum() / np.diff(edges))
