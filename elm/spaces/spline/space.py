"""The spline spaces that users name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from elm.errors import InputError, require_choice, require_integer
from elm.numerics import Array
from elm.numerics.splines import FREE, NATURAL, PERIODIC
from elm.spaces._core.design import Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites
from elm.spaces._core.warp import Warp, warp_for
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.design import SplineDesign
from elm.spaces.spline.placement import MAX_KNOTS, coarsely, distinct, has_long_gap
from elm.spaces.spline.shapes import SHAPES

Knots = int | Sequence[float] | Array | None
MAX_DEGREE = 10


@dataclass(frozen=True)
class BSpline(Space):
    """Splines of any degree in the B-spline basis; under a penalty, P-splines.

    Beyond its domain the spline continues linearly. A knot search starts from the knots given
    here, and any other search keeps them. Without any, the search chooses.

    Parameters
    ----------
    degree : int
        0 for steps, 1 for broken lines, 3 for cubics.
    knots : int or sequence of float, optional
        The interior knots, or how many to place at quantiles of the distinct x.
    segments : int, optional
        Instead of `knots`, a count of equal widths.
    domain : (float, float), optional
        The end knots. By default, the range of x.
    penalty_order : int, optional
        The order of the differences, or of the derivative, that a penalty takes. By default 2,
        or 3 for a density, and for an adaptive penalty on Gaussian data. Searches that move knots
        do not use it.
    periodic : bool
        Whether the spline repeats, with the length of `domain` as its period.
    shape : {"increasing", "decreasing", "convex", "concave"}, optional
        What it must be everywhere, on the link scale. A concave log-density is log-concave.

    Examples
    --------
    >>> BSpline(segments=20, penalty_order=3).degree
    3
    """

    degree: int = 3
    knots: Knots = None
    segments: int | None = None
    domain: tuple[float, float] | None = None
    penalty_order: int | None = None
    periodic: bool = False
    shape: str | None = None

    def __post_init__(self) -> None:
        require_integer("degree", self.degree, 0, MAX_DEGREE)
        if self.shape is not None:
            require_choice("shape", self.shape, SHAPES)
            if self.periodic or self.degree < SHAPES[self.shape][0] - 1:
                kind = "periodic spline" if self.periodic else "step function"
                raise InputError(f"shape: only a constant {kind} is {self.shape}; leave it out")
        object.__setattr__(self, "knots", _checked_knots(self.knots, 0))
        if self.segments is not None:
            require_integer("segments", self.segments, 1, MAX_KNOTS)
            if self.knots is not None:
                raise InputError("knots and segments both place the knots; give only one of them")
        if self.penalty_order is not None:
            highest = self.degree + 1 if self.periodic else 6
            require_integer("penalty_order", self.penalty_order, 0, highest)
        if self.domain is not None:
            domain = _numbers("domain", self.domain)
            if domain.shape != (2,) or not domain[0] < domain[1]:
                raise InputError(f"domain must be (low, high) with low < high, not {self.domain!r}")
            object.__setattr__(self, "domain", tuple(domain.tolist()))

    def bind(self, sites: Sites) -> SplineDesign:
        return self._bind(sites)

    def _warp(self, sites: Sites, values: Array) -> Warp | None:
        """For an axis that the user left open, given its distinct values."""
        return warp_for(values)

    def _bind(self, sites: Sites, as_powers: bool = False) -> SplineDesign:
        values = _distinct_values(sites, "a spline")
        is_fixed = self.knots is not None or self.segments is not None
        is_curved = self.shape in ("convex", "concave")  # in x, so the axis must be straight
        is_free = not (is_fixed or as_powers or self.periodic or self.domain or is_curved)
        axis = _axis(sites, values, self._warp(sites, values) if is_free else None)
        low, high = self._domain(sites, values, axis, is_fixed)
        if self.segments is not None:
            breaks = np.linspace(low, high, self.segments + 1)
        elif isinstance(self.knots, tuple):
            breaks = np.union1d([low, high], axis(np.array(self.knots)))
            if self.domain is not None and (breaks[0] < low or breaks[-1] > high):
                raise InputError(f"knots must lie within the domain {self.domain}; widen it")
        else:
            count = self.knots if isinstance(self.knots, int) else 0
            inner = _quantiles(axis(values), count) if count else np.zeros(0)
            breaks = np.union1d([low, high], inner[(inner > low) & (inner < high)])
        degree = int(self.degree if is_fixed else min(self.degree, len(values) - 1))
        order = self.penalty_order
        if order is None or sites.free_knots:  # a sampler compares bases that share their lines
            order = min(sites.penalty_order or 2, degree + 1, max(len(values) - 1, 2))
        may_lower = self.penalty_order is None and sites.support is None
        if may_lower and order > 2 and has_long_gap(axis(coarsely(values))):
            order = 2
        if self.periodic and len(breaks) < degree + 3:
            if is_fixed:
                raise InputError(
                    f"a periodic spline of degree {degree} needs at least {degree + 2} segments"
                )
            breaks = np.linspace(low, high, degree + 3)
        ends = PERIODIC if self.periodic else FREE
        frame = Frame((axis,))
        template = SplineBasis(frame, breaks, degree, ends, int(order), as_powers, self.shape)
        return SplineDesign(template, is_fixed, sites)

    def _domain(
        self, sites: Sites, values: Array, axis: Axis, is_fixed: bool
    ) -> tuple[float, float]:
        """The end knots, on the axis."""
        bounds = axis(np.array(sites.support.bounds[axis.column])) if sites.support else None
        if bounds is not None and (self.periodic or self.degree == 0):
            if not np.isfinite(bounds).all():
                raise InputError(
                    "space: a periodic or constant spline has no tails; give finite bounds"
                )
            domain = axis(np.array(self.domain)) if self.domain else bounds
            if self.periodic and tuple(domain) != tuple(bounds):
                raise InputError("bounds of a periodic density must be the spline's domain")
            return bounds[0], bounds[1]
        if self.domain is not None:
            low, high = axis(np.array(self.domain))
            outside = np.count_nonzero((values < self.domain[0]) | (values > self.domain[1]))
            if outside and not self.periodic:
                raise InputError(
                    f"domain {self.domain} leaves out {outside} distinct values of x, which runs "
                    f"from {values[0]:g} to {values[-1]:g}; widen it"
                )
            return low, high
        if bounds is None:
            return 0.0, 1.0
        # A density's spline reaches a bound that is near. Under a penalty it also goes a little
        # beyond the data, so that it has room to fall.
        margin = 0.1 if sites.penalty_order and not is_fixed else 0.0
        near = 0.25 if sites.penalty_order else 0.02
        low = bounds[0] if bounds[0] >= -near else -margin
        high = bounds[1] if bounds[1] <= 1 + near else 1 + margin
        return low, high


@dataclass(frozen=True)
class TruncatedPower(Space):
    """Splines reported in the basis 1, x, …, xᵈ, (x − t₁)₊ᵈ, (x − t₂)₊ᵈ, ….

    The functions are those of `BSpline`, and are computed as B-splines. The difference is in
    `coef` and `design_matrix`, and in the penalty: the sum of squared coefficients of the knots.

    Parameters
    ----------
    degree : int
    knots : int or sequence of float, optional
        The interior knots, or how many to place at quantiles of the distinct x.

    Examples
    --------
    >>> TruncatedPower(degree=1, knots=[0.3, 0.6]).knots
    (0.3, 0.6)
    """

    degree: int = 3
    knots: Knots = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", BSpline(self.degree, self.knots).knots)

    def bind(self, sites: Sites) -> SplineDesign:
        return BSpline(self.degree, self.knots)._bind(sites, as_powers=True)


@dataclass(frozen=True)
class NaturalSpline(Space):
    """Cubic splines that are linear beyond their end knots; under a penalty, smoothing splines.

    A knot search may move and delete the end knots too.

    Parameters
    ----------
    knots : int or sequence of float, optional
        All of the knots, the end ones included, or how many to place at quantiles of the
        distinct x, from the least to the greatest.

    Examples
    --------
    >>> NaturalSpline(knots=6).knots
    6
    """

    knots: Knots = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "knots", _checked_knots(self.knots, 2))

    def bind(self, sites: Sites) -> SplineDesign:
        values = _distinct_values(sites, "a spline")
        axis = _axis(sites, values, warp_for(values) if self.knots is None else None)
        if isinstance(self.knots, tuple):
            breaks = axis(np.array(self.knots))
        else:
            count = self.knots - 2 if isinstance(self.knots, int) else 0
            breaks = np.concatenate(([0.0], _quantiles(axis(values), count), [1.0]))
        template = SplineBasis(Frame((axis,)), breaks, degree=3, ends=NATURAL, penalty_order=2)
        return SplineDesign(template, self.knots is not None, sites)


def _numbers(name: str, value: object) -> Array:
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be a sequence of finite numbers, not {value!r}")
    return numbers


def _checked_knots(knots: Knots, fewest: int) -> int | tuple[float, ...] | None:
    if knots is None:
        return None
    if isinstance(knots, Integral):
        require_integer("knots", knots, fewest, MAX_KNOTS)
        return int(knots)
    places = np.unique(_numbers("knots", knots))
    require_integer("the number of distinct knots", len(places), fewest, MAX_KNOTS)
    return tuple(places.tolist())


def _distinct_values(sites: Sites, space: str) -> Array:
    x = sites.numeric(space, 1)[:, 0]
    return distinct(x if sites.used == (0,) else np.sort(x))


def _axis(sites: Sites, values: Array, warp: Warp | None) -> Axis:
    return Axis.spanning(sites.used[0], values[0], values[-1], warp)


def _quantiles(values: Array, count: int) -> Array:
    """At most as many equally spaced quantiles as there are values between the extremes."""
    shares = np.linspace(0, 1, min(count, len(values) - 2) + 2)[1:-1]
    if not count:
        return shares
    return np.interp(shares * (len(values) - 1), np.arange(len(values)), values)
