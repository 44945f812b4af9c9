"""What many panels share: colours, limits, bands, points and rugs."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from elm.inputs import Data
from elm.inputs.data import weighted_quantiles
from elm.model.modes import search_grid
from elm.numerics import Array
from elm.numerics.points import evenly

BLUE, ORANGE, GREEN, GREY, PALE = "#1f5fa8", "#d9661f", "#2a8a6b", "#6f7780", "#d9dde2"

MAX_POINTS = 5_000  # that are drawn of a larger sample
_MAX_RUG = 600


def shown_rows(data: Data, most: int = MAX_POINTS) -> Array:
    """The `some_rows` that may be drawn: none, if they are made up."""
    return some_rows(data, 0 if data.is_synthetic else most)


def some_rows(data: Data, most: int = MAX_POINTS) -> Array:
    """The rows that have any weight, or a fixed random choice of them."""
    rows = np.flatnonzero(data.mass)
    if len(rows) <= most:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def window(values: Array, slack: float, mass: Array | None = None) -> tuple[float, float]:
    """The range of the values, or of their bulk if the whole is over `slack` times as long."""
    low, high = float(values.min()), float(values.max())
    step = 1 + len(values) // 100_000
    mass = np.ones(len(values)) if mass is None else mass
    first, last = weighted_quantiles(values[::step], mass[::step], [0.1, 0.9])
    near, far = max(low, 2 * first - last), min(high, 2 * last - first)
    if not 0 < slack * (far - near) < high - low:
        return low, high
    inside = values[(values >= near) & (values <= far)]
    return float(inside.min()), float(inside.max())


def grid_over(values: Array, low: float, high: float) -> Array:
    """Places to draw a curve at, closer where the values crowd."""
    return search_grid(np.r_[low, values[(values > low) & (values < high)], high], 500)


def padded(low: float, high: float, share: float = 0.03) -> tuple[float, float]:
    margin = share * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0)
    return low - margin, high + margin


def note(ax: Axes, text: str) -> None:
    """A remark above the panel, on the right."""
    ax.set_title(text, loc="right", fontsize=8, color=GREY, parse_math=False)


def note_hidden(ax: Axes, data: Data, hidden: Array) -> None:
    if count := np.count_nonzero(hidden):
        how_many = f"{count:,} of {len(hidden):,}" if data.facts is None else "some"
        note(ax, f"{how_many} rows off the scale")


def line_with_band(
    ax: Axes, x: Array, y: Array, band: tuple[Array, Array], colour: str = BLUE
) -> None:
    ax.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0, zorder=2, gid="band")
    ax.plot(x, y, color=colour, linewidth=1.7, zorder=3, gid="fit")


def limit_y(ax: Axes, needed: Array, band: tuple[Array, Array], floor: float | None = None) -> None:
    """Show all of `needed`, and as much of the band as does not flatten it."""
    low, high = np.nanmin(needed), np.nanmax(needed)
    typical = np.nanmedian(band[1] - band[0])
    reach = max(0.3 * (high - low), typical)
    low = np.clip(np.nanmin(band[0]), low - reach, low)
    high = np.clip(np.nanmax(band[1]), high, high + reach)
    low, high = padded(low if floor is None else floor, high, 0.06)
    ax.set_ylim(low, high)


def points(ax: Axes, x: Array, y: Array, is_faint: bool = False) -> None:
    """Data, smaller and fainter the more there are."""
    crowding = float(np.clip(np.log10(max(len(x), 1) / 100) / 1.7, 0, 1))
    size, alpha = 14 - 10 * crowding, 0.65 - 0.4 * crowding
    size, alpha = (size / 2, alpha / 2.2) if is_faint else (size, alpha)
    ax.scatter(x, y, size, GREY, alpha=alpha, linewidths=0, zorder=1.5, gid="data")


def jitter(count: int) -> Array:
    """Sideways offsets for the points of one level."""
    return 0.4 * (evenly(count) - 0.5)


def rug(ax: Axes, data: Data, x: Array) -> None:
    if data.is_synthetic:
        return
    places = np.sort(x)[:: 1 + len(x) // _MAX_RUG]
    edge = ax.get_xaxis_transform()
    ax.vlines(places, 0, 0.025, color=GREY, alpha=0.5, linewidth=0.5, transform=edge, gid="rug")


def atoms(ax: Axes, masses: dict[float, float]) -> None:
    """A stem for each atom, on a scale of its own, with its mass written on top."""
    edge, largest = ax.get_xaxis_transform(), max(masses.values(), default=1.0)
    for value, mass in masses.items():
        top = 0.1 + 0.8 * mass / largest
        (stem,) = ax.plot([value] * 2, [0.035, top], transform=edge, zorder=4, gid="atom")
        stem.set(color=ORANGE, marker="o", markevery=[1], markersize=4)
        ax.text(value, top + 0.02, f"{mass:.0%}", transform=edge, color=ORANGE, ha="center", size=8)
