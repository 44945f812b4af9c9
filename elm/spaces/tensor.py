"""Products of univariate splines, with a penalty for each direction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.quadrature import legendre, panel_rule
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis, require_solvable
from elm.spaces._core.design import Design, Quadrature, Space
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import Group, Roughness
from elm.spaces._core.sites import Sites
from elm.spaces.spline import BSpline, NaturalSpline, TruncatedPower
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.design import SEGMENTS, SplineDesign

Margin = BSpline | NaturalSpline | TruncatedPower
MAX_MARGINS = 4
_USUAL_SIZE = 150  # coefficients at richness 1
_LARGEST_SIZE = 1200


@dataclass(frozen=True, init=False)
class Tensor(Space):
    """All products of one spline from each column, with a penalty for each direction.

    It suits smooth surfaces whose axes differ in units or in smoothness. It has no moves, so it
    runs under penalties and not under knot searches.

    Parameters
    ----------
    *margins : BSpline, NaturalSpline or TruncatedPower
        A space for each column. By default, cubic B-splines.

    Examples
    --------
    >>> space = Tensor(BSpline(segments=12), BSpline(segments=8, periodic=True, domain=(0, 24)))
    """

    margins: tuple[Margin, ...]

    def __init__(self, *margins: Margin | Sequence[Margin]) -> None:
        given = margins[0] if len(margins) == 1 and isinstance(margins[0], Sequence) else margins
        if not all(isinstance(margin, Margin) for margin in given):
            raise InputError("margins must be splines, as in Tensor(BSpline(), NaturalSpline())")
        object.__setattr__(self, "margins", tuple(given))

    def bind(self, sites: Sites) -> TensorDesign:
        margins = self.margins or (BSpline(),) * len(sites.used)
        values = sites.numeric("this Tensor", len(margins))
        if not 2 <= len(margins) <= MAX_MARGINS:
            raise InputError(
                f"space: a Tensor takes 2 to {MAX_MARGINS} columns, not {len(margins)}; use a "
                "spline for one and Additive for more"
            )
        require_spread(values)
        parts = [m.bind(sites.select(k)) for m, k in zip(margins, sites.used, strict=True)]
        return TensorDesign(parts, sites)


def require_spread(values: Array) -> None:
    """Refuse sites that do not fill their dimensions."""
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-12:
        raise InputError(
            "x: all sites lie on one line or plane, so no surface is determined; fit a curve in "
            "one of the columns instead (a univariate fit)"
        )


class TensorDesign(Design):
    def __init__(self, parts: list[SplineDesign], sites: Sites) -> None:
        super().__init__(Frame(tuple(part.frame.axes[0] for part in parts)), sites)
        self.parts = parts
        self.names = tuple(sites.columns[k].name for k in sites.used)
        self.is_fixed = all(part.is_fixed for part in parts)

    def basis(self, richness: float = 1.0) -> TensorBasis:
        bearable = max(1.5 * np.count_nonzero(self.counts), 36)
        size = min(_USUAL_SIZE * min(richness, richness**0.5), _LARGEST_SIZE, bearable)
        segments = max(size ** (1 / len(self.parts)) - 3, 1)
        margins = tuple(part.basis(segments / SEGMENTS) for part in self.parts)
        box = None
        if self.support is not None:  # a density's linear tails go on for one range of the data
            box = np.array([np.clip(part.bounds, -1.0, 2.0) for part in self.parts])
        basis = TensorBasis(self.frame, margins, self.names, box)
        require_solvable(basis)
        return basis

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        assert isinstance(basis, TensorBasis)
        rules = [
            panel_rule(breaks, np.inf, *legendre(4), breaks[0], breaks[-1])
            for breaks in basis.cells()
        ]
        weights = reduce(np.multiply.outer, [rule[1] for rule in rules]).ravel()
        return Quadrature(_grid([rule[0][:, 0] for rule in rules]), weights)


@dataclass(eq=False)
class TensorBasis(Basis):
    """Coefficients run in C order over the margins. `box` is a density's support."""

    frame: Frame
    margins: tuple[SplineBasis, ...]
    names: tuple[str, ...]
    box: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(margin.size for margin in self.margins)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        corner = [min(margin.width, margin.size) - 1 for margin in self.margins]
        return 1 + int(np.ravel_multi_index(corner, self.shape))

    @property
    def entries(self) -> int:
        return math.prod(margin.entries for margin in self.margins)

    @property
    def knots(self) -> dict[str, Array]:
        return {name: margin.knots for name, margin in zip(self.names, self.margins, strict=True)}

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        return tuple(column for margin in self.margins for column in margin.extrapolated_columns)

    def describe(self) -> str:
        return " × ".join(map(str, self.shape)) + " tensor-product spline"

    def covers(self, points: Array) -> Array | bool:
        if self.box is None:
            return True
        low, high = self.box.T
        return np.asarray(np.logical_and.reduce((points >= low) & (points <= high), axis=1))

    def cells(self) -> list[Array]:
        """For each margin of a density, breaks that span the support."""
        assert self.box is not None
        tails = [-1.0, -0.5, -0.25, 1.25, 1.5, 2.0]
        pairs = zip(self.margins, self.box, strict=True)
        return [np.unique(np.clip(np.r_[margin.breaks, tails], *ends)) for margin, ends in pairs]

    def region(self) -> Array:
        """Triangles that tile a bivariate density's support, of shape (m, 3, 2)."""
        first, second = self.cells()
        grid = self.frame.inverse(_grid([first, second])).reshape(len(first), len(second), 2)
        a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
        return np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 2)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        factors = []
        for k, margin in enumerate(self.margins):
            own = np.ascontiguousarray(points[:, k : k + 1])
            factors.append(margin.rows(own, derivative if k == along else 0))
        return _row_products(factors)

    def roughness(self, kind: str | None = None) -> Roughness:
        """Each margin's operator along every line of coefficients in its direction."""
        own = [margin.roughness(kind or "differences") for margin in self.margins]
        blocks, groups = [], []
        start = 0
        for along, name in enumerate(self.names):
            factors = [
                Rows(np.arange(size, dtype=np.int32)[:, None], np.ones((size, 1)), size)
                for size in self.shape
            ]
            places = [
                np.interp(np.linspace(0, 1, m.size), np.linspace(0, 1, len(m.breaks)), m.breaks)
                for m in self.margins
            ]
            group = own[along].groups[0]
            factors[along], places[along] = own[along].rows, group.places[:, 0]
            index = _grid([np.arange(len(place)) for place in places])
            blocks.append(_row_products([rows.take(index[:, k]) for k, rows in enumerate(factors)]))
            rows = slice(start, start + len(index))
            groups.append(Group(rows, _grid(places), self.frame, f"along {name}", group.unit))
            start = rows.stop
        pins = np.ravel_multi_index(tuple(_grid([part.pins for part in own]).T), self.shape)
        return Roughness(Rows.stacked(blocks), tuple(groups), pins)


def _grid(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def _row_products(factors: Sequence[Rows]) -> Rows:
    """The Kronecker product of each row."""

    def product(a: Rows, b: Rows) -> Rows:
        shape = len(a.values), a.values.shape[1] * b.values.shape[1]
        columns = a.columns[:, :, None] * b.size + b.columns[:, None, :]
        values = a.values[:, :, None] * b.values[:, None, :]
        rows = columns.reshape(shape), values.reshape(shape), a.size * b.size
        return Rows.of(*rows) if (a.columns[:, 1:] == a.columns[:, :-1]).any() else Rows(*rows)

    return reduce(product, factors)
