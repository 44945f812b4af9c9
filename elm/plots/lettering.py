"""Names and ticks of axes, made to fit the room that a panel has."""

from __future__ import annotations

import datetime
import textwrap
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import AutoLocator, FuncFormatter, MaxNLocator

from elm.inputs.columns import Column
from elm.inputs.values import clock

_LETTERS_PER_INCH = 12
_SLANTED_PER_INCH = 4.5  # names, one beside the other


def label(axis: Axis, column: Column | str) -> None:
    """Name an axis in plain text, and give it dates if its column holds them."""
    name = column if isinstance(column, str) else column.name
    axis.set_label_text(wrapped(name, _inches(axis)), parse_math=False)
    if isinstance(column, Column) and column.is_date:
        zone = _zone(column.zone)
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=8)
        axis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone))
    elif isinstance(column, Column) and column.is_duration:
        axis.set_major_locator(_DurationLocator(6))
        axis.set_major_formatter(
            FuncFormatter(
                lambda days, _: (
                    clock(days) if np.ptp(axis.get_view_interval()) < 3 else f"{days:g} d"
                )
            )
        )
    elif isinstance(axis, XAxis) and isinstance(ticks := axis.get_major_locator(), AutoLocator):
        ticks.set_params(nbins=int(np.clip(2 * _inches(axis), 5, 9)), steps=[1, 2, 5, 10])


def wrapped(text: str, inches: float, most_lines: int = 3) -> str:
    """Each line of the text, broken to a width and cut short if it is still too long."""
    width = max(int(_LETTERS_PER_INCH * inches), 32)
    return "\n".join(
        textwrap.fill(line, width, max_lines=most_lines, placeholder=" …")
        for line in text.splitlines()
    )


def shortened(name: str) -> str:
    return name if len(name) <= 24 else name[:23] + "…"


def name_ticks(ax: Axes, names: list[str]) -> None:
    """Put a name at each of 0, 1, 2, ..., or at some of them if there are many."""
    inches = _inches(ax.xaxis)
    places = range(0, len(names), 1 + int(len(names) / (_SLANTED_PER_INCH * inches + 1)))
    texts = [shortened(names[k]) for k in places]
    ax.set_xticks(places, texts, parse_math=False)
    if (max(map(len, texts)) + 1) * len(texts) > _LETTERS_PER_INCH * inches:
        for text in ax.get_xticklabels():
            text.set(rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(-0.6, len(names) - 0.4)


def _inches(axis: Axis) -> float:
    """The length of an axis, near enough, before the figure is laid out."""
    ax = cast(Axes, axis.axes)
    return (ax.bbox.width if isinstance(axis, XAxis) else ax.bbox.height) / ax.figure.dpi


def _zone(name: str | None) -> datetime.tzinfo:
    import pandas as pd

    try:
        return pd.Timestamp(0, tz=name or "UTC").tzinfo or datetime.UTC
    except (KeyError, ValueError):
        return datetime.UTC


class _DurationLocator(MaxNLocator):
    """Round numbers of seconds, minutes, hours or days."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        per_day = next((units for units in (1, 24, 1440) if (vmax - vmin) * units >= 3), 86_400)
        self.set_params(steps=[1, 2, 3, 6, 10] if per_day == 24 else [1, 2, 5, 10])
        return [tick / per_day for tick in super().tick_values(vmin * per_day, vmax * per_day)]
