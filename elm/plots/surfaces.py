"""A function of two columns, as contours or in perspective."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d import Axes3D

from elm.errors import InputError
from elm.inputs.columns import Column
from elm.model.curve import Curve
from elm.model.estimate import PenaltyProfile
from elm.numerics import Array
from elm.plots import lettering, marks
from elm.plots.page import Page, Panel, new_figure
from elm.plots.region import Region
from elm.plots.sections import Further, Section
from elm.spaces.triogram.mesh import Mesh

_HEIGHTS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.02, 0.88, 256)))
_LEVELS = MaxNLocator(18, steps=[1, 2, 2.5, 5, 10])
_INK = "#1b2430"


def surface_page(section: Section) -> Page:
    """The contours, and beside them the noise, the local penalties and where vertices gather."""
    beside: list[Panel] = [partial(_further, section, predictor) for predictor in section.further]
    beside += [partial(_penalty, section, profile) for profile in section.profiles]
    if (vertices := section.pooled_knots) is not None:
        beside.append(partial(_knot_density, section, *vertices))
    size = (4.9, 4.0) if beside else (6.4, 5.0)
    return Page([[partial(contours, section)]], [[panel] for panel in beside], size=size)


def contours(section: Section, ax: Axes) -> None:
    """Filled contours within the domain, under the sites and the mesh of a single model."""
    region, mesh = Region.of(section), _mesh(section)
    grid = region.triangulated(90, None if mesh is None else mesh.vertices)
    outline = _frame(ax, section, region)
    heights = section.at(_nodes(grid)).mean()
    _fill(ax, grid, heights, section.label, _HEIGHTS, _supported(section, heights))
    if mesh is not None:
        width = float(np.clip(4.5 / np.sqrt(len(mesh.vertices)), 0.2, 0.8))
        edges, _ = ax.triplot(*mesh.vertices.T, mesh.triangles, color=_INK, lw=width, alpha=0.6)
        edges.set(clip_path=outline, gid="mesh")
    x, y = section.data.x[marks.shown_rows(section.data, 1500)][:, section.used].T
    size = float(np.clip(1200 / max(len(x), 1), 1.5, 9))
    ax.scatter(x, y, size, _INK, alpha=0.5, linewidths=0, zorder=3, gid="data")


def perspective(whole: Section, title: str, ax: Axes3D | None) -> Figure:
    """A surface in three dimensions: the whole fit, or else its first term of two columns."""
    section = _surface_of(whole)
    if ax is None:
        ax = new_figure(title, (6.8, 5.4)).add_subplot(projection="3d")
    elif ax.name != "3d":
        raise InputError("ax must have projection='3d' for kind='surface'")
    mesh = _mesh(section)
    grid = Region.of(section).triangulated(70, None if mesh is None else mesh.vertices)
    heights = section.at(_nodes(grid)).mean()
    surface = ax.plot_trisurf(_known(grid, heights), np.nan_to_num(heights), cmap=_HEIGHTS)
    surface.set(edgecolor="face", linewidth=0.2, gid="fit")
    ax.set_zlim(marks.padded(np.nanmin(heights), np.nanmax(heights)))
    names: list[Column | str] = [*section.columns, section.label]
    for axis, name in zip((ax.xaxis, ax.yaxis, ax.zaxis), names, strict=True):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        axis.set_pane_color("white")
        lettering.label(axis, name)
    ax.tick_params(labelsize=8, grid_color=marks.PALE)
    ax.view_init(32, -125)
    ax.set_box_aspect((1, 1, 0.65), zoom=0.92)
    return cast("Figure", ax.figure.figure)


def _surface_of(whole: Section) -> Section:
    terms = whole.effects.leading(len(whole.used) ** 2) if whole.effects else []
    for section in [whole, *map(whole.of_term, terms)]:
        if len(section.used) == 2 and not any(column.levels for column in section.columns):
            return section
    raise InputError("kind='surface' needs a fit or a term of two numeric columns; leave out kind")


def _mesh(section: Section) -> Mesh | None:
    """The mesh, if all models share it."""
    first, *others = section.bases
    return getattr(first, "mesh", None) if all(other is first for other in others) else None


def _nodes(grid: Triangulation) -> Array:
    return np.column_stack([grid.x, grid.y])


def _known(grid: Triangulation, heights: Array) -> Triangulation:
    return Triangulation(
        grid.x, grid.y, grid.triangles[np.isfinite(heights)[grid.triangles].all(1)]
    )


def _frame(ax: Axes, section: Section, region: Region) -> Patch:
    """Set up the axes as a map, and return the outline."""
    (left, bottom), (right, top) = region.corners
    ax.set(xlim=marks.padded(left, right, 0.02), ylim=marks.padded(bottom, top, 0.02))
    if 0.5 < (right - left) / (top - bottom) < 2:  # probably in the same units
        ax.set_aspect("equal")
    ax.locator_params(nbins=5)
    lettering.label(ax.xaxis, section.columns[0])
    lettering.label(ax.yaxis, section.columns[1])
    return ax.add_patch(region.patch(fill=False, edgecolor=_INK, linewidth=0.8, zorder=2.5))


def _supported(section: Section, heights: Array) -> Array:
    """The heights that set the colour scale: clipped to about their range at the data."""
    sites = section.data.x[marks.some_rows(section.data, 1500)][:, section.used]
    seen = section.at(sites).mean()
    low, high = marks.padded(np.nanmin(seen), np.nanmax(seen), 0.5)
    return np.asarray(np.clip(heights, low, high))


def _fill(
    ax: Axes,
    grid: Triangulation,
    heights: Array,
    name: str,
    colours: Colormap | str,
    coloured: Array | None = None,
) -> None:
    coloured = heights if coloured is None else coloured
    low, high = marks.padded(np.nanmin(coloured), np.nanmax(coloured), 1e-9)
    levels = _LEVELS.tick_values(max(low, 0) if np.nanmin(heights) >= 0 else low, high)
    is_beyond = np.nanmin(heights) < levels[0] or np.nanmax(heights) > levels[-1]
    known = _known(grid, heights), np.nan_to_num(heights)
    filled = ax.tricontourf(
        *known, levels=levels, cmap=colours, extend="both" if is_beyond else "neither"
    )
    filled.set_gid("fit")
    ax.tricontour(*known, levels=levels[1:], colors="white", linewidths=0.4, alpha=0.7)
    _key(ax, filled, name)


def _key(ax: Axes, drawn: ScalarMappable, name: str) -> None:
    bar = ax.figure.colorbar(drawn, cax=ax.inset_axes((1.04, 0.0, 0.04, 1.0)))
    bar.ax.spines[:].set_visible(False)
    bar.ax.tick_params(labelsize=8, color=marks.GREY)
    lettering.label(bar.ax.yaxis, name)
    bar.ax.yaxis.label.set_fontsize(9)


def _further(section: Section, predictor: Further, ax: Axes) -> None:
    region = Region.of(section)
    grid = region.triangulated(60)
    _frame(ax, section, region)
    heights = predictor.transform(Curve(predictor.estimate, _nodes(grid)).mean())
    _fill(ax, grid, heights, predictor.name, "Oranges")


def _penalty(section: Section, profile: PenaltyProfile, ax: Axes) -> None:
    """log λ of the nearest place of the roughness operator, smoothed a little."""
    from scipy.spatial import KDTree

    region = Region.of(section)
    grid, size = region.triangulated(60), region.corners[1] - region.corners[0]
    _frame(ax, section, region)
    count = min(12, len(profile.places))
    distances, nearest = KDTree(profile.places / size).query(_nodes(grid) / size, count)
    weights = (1.001 - distances / distances[:, -1:]) ** 2
    log_lam = np.average(profile.log_lam[nearest], axis=1, weights=weights)
    _fill(ax, grid, log_lam, f"log λ {profile.name}".strip(), "Greens")


def _knot_density(section: Section, places: Array, weights: Array, ax: Axes) -> None:
    """The expected number of vertices in each cell of a grid."""
    region = Region.of(section)
    outline = _frame(ax, section, region)
    expected, (x, y) = np.histogramdd(places, 30, region.corners.T.tolist(), weights=weights)
    cells = ax.pcolormesh(x, y, expected.T, cmap="Oranges", vmin=0, gid="knots")
    cells.set_clip_path(outline)
    _key(ax, cells, "vertices per cell")
