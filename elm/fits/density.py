"""The fit of a univariate density."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.fits.base import Fit, Posterior
from elm.fits.facts import fact
from elm.inputs import encode, numbers
from elm.inputs.columns import Table
from elm.inputs.covariates import probabilities
from elm.model.atoms import Atoms
from elm.model.curve import Curve
from elm.model.density import Density
from elm.model.distribution import Distribution
from elm.model.modes import peaks, refined_peaks, search_grid
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG, Function
from elm.numerics.splines import PERIODIC

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

    from elm.plots.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class DensityFit(Fit):
    """An estimated distribution, with the methods of a frozen one in `scipy.stats`.

    Methods take a scalar or an array of any shape, and return the same shape. A matrix of one
    column counts as a vector.

    Examples
    --------
    >>> import elm, numpy as np
    >>> fit = elm.density(np.random.default_rng(0).normal(size=500), search="stepwise")
    >>> round(float(fit.cdf(fit.ppf(0.3))), 6)
    0.3
    """

    _bounds: tuple[float, float]  # of the smooth part
    _atoms: tuple[tuple[float, float], ...] = ()

    @property
    def atoms(self) -> dict[float, float]:
        """The mass of each value that holds some of its own.

        `pdf`, `band` and `modes` describe the smooth part, which has the rest of the mass. Every
        other method includes the atoms.
        """
        return dict(self._atoms)

    @property
    def _title(self) -> str:
        return f"Density of {self.columns[0].name}"

    @cached_property
    def _density(self) -> Density:
        values, masses = np.reshape(self._atoms, (-1, 2)).T
        atoms = Atoms(values, masses[None], 1 - masses.sum(keepdims=True))
        observed = self._data.x.min(), self._data.x.max()
        return Density(self._estimate, self.columns[0], observed, self._bounds, atoms)

    def distribution(self) -> Distribution:
        """The fitted distribution, which has `pmf` for its atoms, and scores."""
        return self._density

    def _values(self, x: Table) -> Array:
        return np.reshape(*encode(x, self.columns))

    def _whole_curve(self, wanted: str) -> Curve:
        """It goes on into the tails, so that a spline near it falls at both ends."""
        smooth = self._density.smooth
        ends = smooth.ppf(1e-3 / self.n), smooth.isf(1e-3 / self.n)
        x = np.clip(np.r_[self._data.x[self._data.mass > 0, 0], ends], *self._bounds)
        return Curve(self._estimate, x[:, None], LOG)

    def to_scipy(self) -> BSpline:
        """`logpdf` as a `scipy.interpolate.BSpline`, as exactly as `Fit.to_scipy` says."""
        spline = super().to_scipy()
        spline.c += self._density.log_scale
        return spline

    def support(self) -> tuple[float, float]:
        """The bounds, or an atom that lies beyond all other values."""
        ends = (*self._bounds, *self.atoms)
        return min(ends), max(ends)

    def logpdf(self, x: Table) -> Floats:
        """The log of the density."""
        return self._density.logpdf(self._values(x))

    def pdf(self, x: Table) -> Floats:
        """The density."""
        return self._density.pdf(self._values(x))

    def logcdf(self, x: Table) -> Floats:
        """The log of P(X ≤ x)."""
        return self._density.logcdf(self._values(x))

    def cdf(self, x: Table) -> Floats:
        """P(X ≤ x)."""
        return self._density.cdf(self._values(x))

    def logsf(self, x: Table) -> Floats:
        """The log of P(X > x)."""
        return self._density.logsf(self._values(x))

    def sf(self, x: Table) -> Floats:
        """P(X > x)."""
        return self._density.sf(self._values(x))

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile function, the inverse of `cdf`."""
        return self._density.ppf(probabilities(q))

    def isf(self, q: ArrayLike) -> Floats:
        """The inverse of `sf`."""
        return self._density.isf(q)

    def median(self) -> float:
        """The point with half of the mass on each side."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Floats, Floats]:
        """The central interval that holds this share of the mass."""
        share = numbers("confidence", confidence)
        if ((share < 0) | (share > 1)).any():
            raise InputError(f"confidence must be between 0 and 1, not {confidence!r}")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Seed = None,
        *,
        random_state: Seed = None,
    ) -> Floats:
        """Random draws. `rng` is a seed or a Generator; `random_state` is SciPy's name for it."""
        return self._density.rvs(size, random_state if rng is None else rng)

    def expect(
        self,
        func: Callable[[Array], ArrayLike] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: object,
    ) -> float:
        """The expectation of a smooth function of X, or of X itself, as in `scipy.stats`.

        It is taken from `lb` to `ub` inclusive, and if `conditional`, given that X lies there.
        SciPy's further keywords, which tune its quadrature, have no effect.
        """
        low = -np.inf if lb is None else float(numbers("lb", lb))
        high = np.inf if ub is None else float(numbers("ub", ub))
        points, masses = self._density.rule(low, high)
        try:
            values = points if func is None else np.broadcast_to(func(points), points.shape)
        except (TypeError, ValueError):  # it takes one number at a time
            values = np.array([func(point) for point in points] if func else [], float)
        return float(masses @ values / (masses.sum() if conditional else 1.0))

    def mean(self) -> float:
        """The mean."""
        return float(self._density.mean())

    def var(self) -> float:
        """The variance."""
        return self.std() ** 2

    def std(self) -> float:
        """The standard deviation."""
        return float(self._density.std())

    def moment(self, order: int) -> float:
        """The expectation of X to this power."""
        return self.expect(lambda x: x**order)

    def stats(self, moments: str = "mv") -> float | tuple[float, ...]:
        """Those of the mean, variance, skewness and excess kurtosis that "mvsk" names."""
        if not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be letters from 'mvsk', not {moments!r}")
        mean, std = self.mean(), self.std()
        skewness = self.expect(lambda x: ((x - mean) / std) ** 3)
        kurtosis = self.expect(lambda x: ((x - mean) / std) ** 4) - 3
        figures = {"m": mean, "v": std**2, "s": skewness, "k": kurtosis}
        wanted = tuple(figure for letter, figure in figures.items() if letter in moments)
        return wanted if len(wanted) > 1 else wanted[0]

    def entropy(self) -> float:
        """The differential entropy, plus that of any atoms."""
        (points, shares), (masses,) = self._density.smooth_rule, self._density.atoms.masses
        return -float(shares @ self.logpdf(points) + masses @ np.log(masses))

    def _mode_grid(self) -> Array:
        ends = self._density.from_left.table.edges[[0, -1]]
        finite = [bound for bound in self._bounds if np.isfinite(bound)]
        inside = np.clip(self._data.x[:, 0], *self._bounds)  # an atom may lie outside
        return np.union1d(search_grid(inside), np.r_[ends, finite])

    def modes(self) -> Array:
        """The places of the density's local maxima, in order; a bound may be one."""
        return self._modes.copy()

    @fact
    def _modes(self) -> Array:
        grid, logpdf = self._mode_grid(), cast(Function, self._density.logpdf)
        return refined_peaks(logpdf, grid, self._peaks(logpdf(grid)))

    def _peaks(self, values: Array) -> Array:
        places = peaks(values, (True, True))
        if getattr(self._estimate.components[0].basis, "ends", None) != PERIODIC:
            return places
        # The two ends are one place, which is a peak only if it is one from both sides.
        is_end = np.isin(places, (0, len(values) - 1))
        higher = 0 if values[1] >= values[-2] else len(values) - 1
        return np.asarray(places[~is_end | ((is_end.sum() == 2) & (places == higher))])

    def mode_posterior(self) -> Posterior:
        """The number and the places of modes, over the models that are averaged."""
        grid = self._mode_grid()
        curves = Curve(self._estimate, grid[:, None]).predictors()
        places = [grid[self._peaks(curve)] for curve in curves]
        return Posterior.of(places, self._estimate.weights)

    def _curve(self, values: Array) -> Curve:
        """The `pdf`, with NaN outside the bounds."""
        inside = np.where(self._density.is_outside(values), np.nan, values).reshape(-1, 1)
        return Curve(self._estimate, inside, LOG, offset=self._density.log_scale)

    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for the `pdf`, "pointwise" or "simultaneous" over the given x."""
        pdf = self._density.pdf(values := self._values(x))
        lower, upper = (end.reshape(values.shape) for end in self._curve(values).band(level, kind))
        return np.fmin(lower, pdf), np.fmax(upper, pdf)

    def se(self, x: Table) -> Floats:
        """The standard error of the `pdf`."""
        variances = self._curve(values := self._values(x)).moments[1].reshape(values.shape)
        return np.where(self._density.is_outside(values), 0.0, np.sqrt(variances))[()]

    def draws(self, x: Table, size: int = 100, *, rng: Seed = None) -> Array:
        """Curves from the posterior of the `pdf`, of shape (size, points).

        Each integrates to 1, or to the mass that any atoms leave.
        """
        values, generator = self._values(x), np.random.default_rng(rng)
        return np.array([draw.pdf(values) for draw in self._density.draws(size, generator)])

    def _log_likelihood(self) -> float:
        data = self._data
        logs = np.array(self._density.log_score(data.x[:, 0]))
        if data.y is not None:  # censored or binned: the probability of each interval
            wide = data.y[:, 0] < data.y[:, 1]
            low, high = data.y[wide].T
            left = self.cdf(low) < 0.5  # the nearer tail keeps the digits
            larger = np.where(left, self.logcdf(high), self.logsf(low))
            smaller = np.where(left, self.logcdf(low), self.logsf(high))
            logs[wide] = larger + np.log(-np.expm1(smaller - larger))
        return float(data.mass @ np.where(data.mass > 0, logs, 0.0))

    def _page(self, level: float) -> Page:
        from elm.plots.densities import density_page

        return density_page(self._section(), self, self._density.smooth.cdf, level)

    def _summary_lines(self) -> dict[str, str]:
        modes, shown = self.modes(), self.columns[0].shown
        digits = int(np.clip(4 + np.log10(np.abs(modes).max(initial=0) / self.std() + 1), 4, 15))
        atoms = ", ".join(f"{shown(value, 10)} ({mass:.1%})" for value, mass in self._atoms)
        return {
            "support": " to ".join(map(shown, self.support())),
            "modes": ", ".join(shown(mode, digits) for mode in modes),
        } | ({"atoms": atoms} if atoms else {})
