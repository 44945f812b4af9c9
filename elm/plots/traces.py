"""What a search tried."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from elm.errors import InputError
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.plots import lettering, marks
from elm.plots.page import Page, Panel

_RUNS = ("chain", "start")  # columns that tell one run of a search from another
_ALONG = ("iteration", "lam", "bag", "member", "penalty")  # that say how far it has come
_FIRST = ("criterion", "weight", "loglik")  # the columns that matter most
_COLOURS = (marks.BLUE, marks.ORANGE, marks.GREEN, marks.GREY)


def trace_page(estimate: Estimate) -> Page:
    """Up to three columns of the trace, against the iteration, λ or the name of what was tried."""
    trace = _columns(estimate)
    along = next((name for name in _ALONG if name in trace), None)
    names = [
        name
        for name in dict.fromkeys((*_FIRST, *trace))
        if name in trace and trace[name].dtype.kind in "fi" and name not in (*_RUNS, along)
    ]
    if not names:
        raise InputError("kind='trace': this fit's search kept no trace; leave out kind")
    panels = [partial(_column, trace, along, name) for name in names[:3]]
    return Page([panels], size=(7.2, 2.6))


def chain_panel(estimate: Estimate) -> Panel | None:
    """The course of a sampler's chains, to go under the fit."""
    trace = _columns(estimate)
    name = next((name for name in ("knots", "loglik") if name in trace), None)
    if name is None or not {"chain", "iteration"} <= trace.keys():
        return None
    return partial(_column, trace, "iteration", name)


def _columns(estimate: Estimate) -> dict[str, Array]:
    """The columns of the trace that hold one number or name a row."""
    columns = estimate.trace.items()
    return {name: np.asarray(values) for name, values in columns if all(map(np.isscalar, values))}


def _column(trace: dict[str, Array], along: str | None, name: str, ax: Axes) -> None:
    y = np.where(np.isfinite(trace[name]), trace[name], np.nan)
    runs = next((trace[column] for column in _RUNS if column in trace), np.zeros(len(y)))
    x = np.arange(len(y)) - np.searchsorted(runs, runs) if along is None else trace[along]
    lettering.label(ax.xaxis, "λ" if along == "lam" else along or "step")
    lettering.label(ax.yaxis, name)
    if x.dtype.kind in "UO":
        lettering.name_ticks(ax, [str(label) for label in x])
        ax.plot(y, "o", color=marks.BLUE)
        ax.margins(y=0.2)
        return
    if along == "lam" and (x > 0).all():
        ax.set_xscale("log")
    elif x.dtype.kind == "i":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if trace[name].dtype.kind == "i":
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    for k, run in enumerate(np.unique(runs)):
        rows = np.flatnonzero(runs == run)
        rows = rows[np.argsort(x[rows])]
        style, colour = ".-" if len(rows) <= 80 else "-", _COLOURS[k % len(_COLOURS)]
        ax.plot(x[rows], y[rows], style, color=colour, linewidth=0.8, alpha=0.85, gid="trace")
    if "criterion" in trace and np.isfinite(trace["criterion"]).any():
        ax.axvline(x[np.nanargmin(trace["criterion"])], color=marks.GREY, linewidth=0.8, ls=":")
