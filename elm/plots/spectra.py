"""A spectrum over its periodogram."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.plots import lines, marks
from elm.plots.page import Page
from elm.plots.sections import Section


def spectrum_page(section: Section, fs: float, level: float) -> Page:
    return Page([[partial(_spectrum, section, fs, level), *lines.strips(section, level)]])


def _spectrum(section: Section, fs: float, level: float, ax: Axes) -> None:
    assert section.data.y is not None
    frequencies, power = section.data.x[:, 0], section.data.y
    sharp = np.argsort(power)[-5:]
    rows = np.union1d(marks.shown_rows(section.data), sharp[power[sharp] > 0])
    grid = np.union1d(np.linspace(0, fs / 2, 800), frequencies[rows])
    psd = section.at(grid).mean()
    ax.set_yscale("log")
    ax.set_ylim(psd.min() / 100, 2 * max(psd.max(), power.max()))
    marks.points(ax, frequencies[rows], power[rows])
    marks.line_with_band(ax, grid, psd, section.at(grid).band(level, "pointwise"))
    lines.finish(ax, section, marks.padded(0, fs / 2, 0.01), "power per unit frequency")
