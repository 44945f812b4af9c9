"""The B-spline basis in which every spline is computed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from elm.numerics import Array, splines
from elm.numerics.quadrature import legendre
from elm.numerics.rows import Rows
from elm.numerics.splines import FREE, NATURAL, PERIODIC
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import PenaltyBlock, Roughness
from elm.spaces.spline import shapes

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_WITH_JUMPS = {FREE: slice(1, -1), NATURAL: slice(None), PERIODIC: slice(0, -1)}


@lru_cache(maxsize=1024)
def _evenly(count: int, size: int) -> Array:
    return np.linspace(0, size - 1, count).astype(np.int64)


@dataclass(slots=True, eq=False)
class SplineBasis(Basis):
    """Splines with distinct knots at `breaks`, continued linearly or periodically beyond them."""

    frame: Frame
    breaks: Array
    degree: int
    ends: int
    penalty_order: int
    as_powers: bool = False  # report truncated powers, and penalise their coefficients
    shape: str | None = None  # one of `SHAPES`
    table: Array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.table = splines.pieces(self.breaks, self.degree, self.ends)

    def with_breaks(self, breaks: Array) -> SplineBasis:
        settings = self.degree, self.ends, self.penalty_order, self.as_powers, self.shape
        return SplineBasis(self.frame, breaks, *settings)

    @property
    def size(self) -> int:
        if self.ends == FREE:
            return len(self.breaks) + self.degree - 1
        return len(self.breaks) if self.ends == NATURAL else len(self.breaks) - 1

    @property
    def width(self) -> int:
        return self.size if self.ends == PERIODIC else self.degree + 1

    @property
    def entries(self) -> int:
        return self.degree + 1

    @property
    def knots(self) -> Array:
        return self.frame.axes[0].inverse(self.breaks)

    def knots_with_jumps(self, active: Array) -> Array:
        kept = np.ones(len(self.breaks), bool)
        kept[_WITH_JUMPS[self.ends]] = active
        kept[[0, -1]] = True
        return self.knots[kept]

    def coarsened(self) -> SplineBasis:
        if len(self.breaks) <= 24:
            return self
        return self.with_breaks(np.linspace(self.breaks[0], self.breaks[-1], 14))

    @property
    def extrapolated_columns(self) -> tuple[int, ...]:
        is_curved = self.shape in ("convex", "concave")  # a damped slope would break that
        return () if self.ends == PERIODIC or is_curved else self.frame.columns

    def inequalities(self) -> Rows | None:
        return shapes.inequalities(self, self.shape) if self.shape else None

    def describe(self) -> str:
        shape = {0: "constant", 1: "linear", 2: "quadratic", 3: "cubic"}.get(self.degree)
        ends = {FREE: "", NATURAL: "natural ", PERIODIC: "periodic "}[self.ends]
        warped = "" if self.frame.axes[0].warp is None else " on a warped axis"
        shaped = f", {self.shape}" if self.shape else ""
        return f"{ends}{shape or f'degree-{self.degree}'} spline{warped}{shaped}"

    def wrapped(self, points: Array) -> Array:
        if self.ends != PERIODIC:
            return points
        start, period = self.breaks[0], self.breaks[-1] - self.breaks[0]
        return np.asarray(start + (points - start) % period)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        table = splines.differentiated(self.table, derivative) if derivative else self.table
        return self._rows(*splines.evaluate(self.breaks, table, self.ends, self.wrapped(points)))

    def _rows(self, columns: Array, values: Array) -> Rows:
        size = self.size
        if self.ends == PERIODIC:
            return Rows.of(columns % size, values, size)
        return Rows(columns, values, size)

    def jumps(self, knots: slice) -> Rows:
        """At some of the knots, the coefficient of the truncated power that starts there."""
        columns, values = splines.jumps(self.table, self.ends)
        return self._rows(columns[knots], values[knots])

    @property
    def _default_roughness(self) -> str:
        if self.as_powers:
            return "jumps"
        return "derivative" if self.ends == NATURAL else "differences"

    def roughness(self, kind: str | None = None) -> Roughness:
        kind = kind or self._default_roughness
        order, scale = self.penalty_order, self.frame.axes[0].scale
        if kind == "jumps" or (kind == "derivative" and order > self.degree):
            knots = _WITH_JUMPS[self.ends]
            rows, places = self.jumps(knots), self.breaks[knots]
            power = float(self.degree)
            order = 2 if self.ends == NATURAL else self.degree + 1
        elif kind == "derivative":
            nodes, weights = legendre(self.degree - order + 1)
            lengths = (self.breaks[1:] - self.breaks[:-1])[:, None]
            places = (self.breaks[:-1, None] + lengths * nodes).ravel()
            rows = self.rows(places[:, None], order).scaled(np.sqrt(lengths * weights).ravel())
            power = order - 0.5
        else:
            columns, values, places = splines.differences(
                self.breaks, self.degree, self.ends, order
            )
            rows = self._rows(columns, values)
            power = 0.0
        nullity = 1 if self.ends == PERIODIC else min(order, rows.size)
        pivots = _evenly(nullity, rows.size)
        unit = scale**-power
        block = PenaltyBlock(slice(0, len(places)), places[:, None], self.frame, "", unit, power)
        return Roughness(rows, (block,), pivots, self._log_run() if nullity == 2 else 0.0)

    def _log_run(self) -> float:
        """`log_volume` for the null space 1, x: the log of the range of x's coefficients."""
        first, second, penultimate, last = map(self.breaks.item, (0, 1, -2, -1))
        outward = -1 / 3 if self.ends == NATURAL else (self.degree - 1) / 2
        return math.log(last - first + outward * (second - first + last - penultimate))

    def reported(self, beta: Array) -> Array:
        if not self.as_powers:
            return beta
        scale, start = self.frame.axes[0].scale, self.knots[0]
        powers = range(self.degree + 1)
        # The binomial theorem turns powers of (x − start) / scale into powers of x.
        about_zero = np.array(
            [
                [math.comb(k, m) * (-start) ** max(k - m, 0) / scale**k for k in powers]
                for m in powers
            ]
        )
        polynomial = about_zero @ self.table[1].T @ beta[: self.degree + 1]
        return np.concatenate([polynomial, self.jumps(slice(1, -1)) @ beta / scale**self.degree])

    def design_matrix(self, x: Array) -> Array:
        if not self.as_powers:
            return self.at(x).dense()
        knots = self.knots
        values = x[:, [self.frame.axes[0].column]]
        inside = np.clip(values, knots[0], knots[-1])
        powers = np.r_[: self.degree + 1, np.full(len(knots) - 2, self.degree)]
        z = inside - np.r_[np.zeros(self.degree + 1), knots[1:-1]]
        is_nonzero = (z >= 0) | (np.arange(self.size) <= self.degree)
        slopes = powers * z ** np.maximum(powers - 1, 0)
        return np.asarray(is_nonzero * (z**powers + slopes * (values - inside)))

    def to_scipy(self, function: Callable[[Array], Array]) -> BSpline:
        """A `scipy.interpolate.BSpline` in the user's units through a function of this space.

        On a warped axis the function is no spline in x, and finer knots follow it closely.
        """
        from scipy.interpolate import make_interp_spline

        axis, degree, knots = self.frame.axes[0], self.degree, self.knots
        if axis.warp is not None:
            fine = np.union1d(self.breaks, np.linspace(0, 1, 200))
            steps = np.interp(np.arange(4 * len(fine) - 3) / 4, np.arange(len(fine)), fine)
            knots = np.unique(axis.inverse(steps))
        if self.ends != PERIODIC:  # a linear piece at each end, which SciPy then continues
            joins = max(degree - 2, 0) if self.ends == FREE else 0
            reach = 10 * (knots[-1] - knots[0])
            knots = np.r_[knots[0] - reach, np.pad(knots, joins, "edge"), knots[-1] + reach]
        t = np.pad(knots, degree, "edge")
        windows = np.lib.stride_tricks.sliding_window_view(t[1:-1] if degree else t, degree or 2)
        sites = np.clip(windows.mean(axis=1), t[0], t[-1])
        if degree:
            spline = make_interp_spline(sites, function(sites), degree, t)
        else:
            spline = make_interp_spline(knots, np.append(function(sites), 0.0)[: len(knots)], 0)
            spline.c[-1] = spline.c[-2]
        spline.extrapolate = "periodic" if self.ends == PERIODIC else True
        return spline
