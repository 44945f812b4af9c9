"""A function of one column: its knots, and the strips that go beneath it."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from elm.model.curve import multiplier
from elm.model.estimate import PenaltyProfile
from elm.numerics import Array
from elm.plots.lettering import label
from elm.plots.marks import GREEN, ORANGE, limit_y, line_with_band
from elm.plots.page import Panel
from elm.plots.sections import Section


def finish(ax: Axes, section: Section, limits: tuple[float, float], name: str) -> None:
    """Name the axes, set the range of x, and mark the knots along the top."""
    label(ax.xaxis, section.columns[0])
    label(ax.yaxis, name)
    ax.set_xlim(limits)
    if (knots := section.knots) is not None:
        top, edge = np.full(len(knots), 0.985), ax.get_xaxis_transform()
        ax.plot(knots, top, "v", color=ORANGE, markersize=4.5, transform=edge, gid="knots")


def strips(section: Section, level: float) -> list[Panel]:
    """Panels of the local penalty and of the density of knots, if the search has them."""
    panels: list[Panel] = [partial(_penalty, profile, level) for profile in section.profiles]
    if (knots := section.pooled_knots) is not None:
        panels.append(partial(_knot_density, *knots))
    return panels


def _penalty(profile: PenaltyProfile, level: float, ax: Axes) -> None:
    squares = profile.deviations**2
    half = multiplier(level) * np.sqrt(squares.mean(0) if profile.sampled else squares.sum(0))
    order = np.argsort(profile.places[:, 0])
    log_lam, half = profile.log_lam[order], half[order]
    band = log_lam - half, log_lam + half
    line_with_band(ax, profile.places[order, 0], log_lam, band, GREEN)
    limit_y(ax, log_lam, band)
    label(ax.yaxis, "log λ")


def _knot_density(places: Array, weights: Array, ax: Axes) -> None:
    """The expected number of knots in each of 80 bins."""
    spaced = np.geomspace if ax.get_xscale() == "log" else np.linspace
    expected, edges = np.histogram(places, spaced(*ax.get_xlim(), 81), weights=weights)
    ax.stairs(expected, edges, fill=True, color=ORANGE, alpha=0.75, gid="knots")
    label(ax.yaxis, "knots per bin")
