"""The fit of a univariate density."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.fits.base import Fit, Posterior, shaped
from elm.fits.facts import fact
from elm.inputs import encode, numbers
from elm.inputs.columns import Table
from elm.model.atoms import Atoms
from elm.model.cumulative import Cumulative
from elm.model.curve import Curve
from elm.model.modes import peaks, refined_peaks, search_grid
from elm.numerics import Array, Floats, Seed
from elm.numerics.exponential import exponential_tail
from elm.numerics.links import LOG, expit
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

    @cached_property
    def _spikes(self) -> Atoms:
        return Atoms(*np.reshape(self._atoms, (-1, 2)).T)

    @property
    def _title(self) -> str:
        return f"Density of {self.columns[0].name}"

    @cached_property
    def _from_left(self) -> Cumulative:
        return Cumulative(self._estimate, (self._data.x.min(), self._data.x.max()), self._bounds)

    @cached_property
    def _from_right(self) -> Cumulative:
        return self._from_left.mirrored()

    @cached_property
    def _log_mass(self) -> float:
        """Zero but for the error of the quadrature that the search used."""
        return float(self._from_left(np.array([np.inf]))[0])

    @property
    def _log_scale(self) -> float:
        """What takes g to the log of the smooth part."""
        return float(np.log(self._spikes.rest)) - self._log_mass

    def _at(self, x: Table, function: Callable[[Array], Array]) -> Floats:
        points, shape = encode(x, self.columns)
        return shaped(function(points[:, 0]), shape)

    def _outside(self, x: Array) -> Array:
        return (x < self._bounds[0]) | (x > self._bounds[1]) | np.isinf(x)

    def _logpdf(self, x: Array) -> Array:
        logs = Curve(self._estimate, x[:, None]).log_mean() + self._log_scale
        return np.where(self._outside(x), -np.inf, logs)

    def _log_share(self, x: Array, near: Cumulative, far: Cumulative) -> Array:
        """The log of the mass on one side of x, through the other side where that is smaller."""
        result = near(x) - self._log_mass
        large = result > -0.5
        result[large] = np.log1p(-np.exp(far(-x[large]) - self._log_mass))
        return result

    def _whole_curve(self, wanted: str) -> Curve:
        """It goes on into the tails, so that a spline near it falls at both ends."""
        smooth = replace(self, _atoms=())
        ends = [*smooth.ppf([1e-3 / self.n]), *smooth.isf([1e-3 / self.n])]
        x = np.clip(np.r_[self._data.x[self._data.mass > 0, 0], ends], *self._bounds)
        return Curve(self._estimate, x[:, None], LOG)

    def to_scipy(self) -> BSpline:
        """`logpdf` as a `scipy.interpolate.BSpline`, as exactly as `Fit.to_scipy` says."""
        spline = super().to_scipy()
        spline.c += self._log_scale
        return spline

    def support(self) -> tuple[float, float]:
        """The bounds, or an atom that lies beyond all other values."""
        ends = (*self._bounds, *self.atoms)
        return min(ends), max(ends)

    def logpdf(self, x: Table) -> Floats:
        """The log of the density."""
        return self._at(x, self._logpdf)

    def pdf(self, x: Table) -> Floats:
        """The density."""
        return np.exp(self.logpdf(x))

    def logcdf(self, x: Table) -> Floats:
        """The log of P(X ≤ x)."""

        def log_share(t: Array) -> Array:
            smooth = self._log_share(t, self._from_left, self._from_right)
            return self._spikes.log_share(t, smooth, inclusive=True)

        return self._at(x, log_share)

    def cdf(self, x: Table) -> Floats:
        """P(X ≤ x)."""
        return np.exp(self.logcdf(x))

    def logsf(self, x: Table) -> Floats:
        """The log of P(X > x)."""

        def log_share(t: Array) -> Array:
            smooth = self._log_share(-t, self._from_right, self._from_left)
            return self._spikes.mirrored().log_share(-t, smooth, inclusive=False)

        return self._at(x, log_share)

    def sf(self, x: Table) -> Floats:
        """P(X > x)."""
        return np.exp(self.logsf(x))

    def _quantile(self, q: ArrayLike, near: Cumulative, far: Cumulative, atoms: Atoms) -> Floats:
        given = numbers("q", q)
        before = np.exp(self._log_share(atoms.values, near, far)) if self._atoms else atoms.values
        shares, at_atoms = atoms.split(given.ravel(), before)
        result = np.full(given.size, np.nan)
        small, large = (shares >= 0) & (shares <= 0.5), (shares > 0.5) & (shares <= 1)
        with np.errstate(divide="ignore"):
            result[small] = near.inverse(np.log(shares[small]) + self._log_mass)
            result[large] = -far.inverse(np.log1p(-shares[large]) + self._log_mass)
        return shaped(np.where(np.isnan(at_atoms), result, at_atoms), given.shape)

    def ppf(self, q: ArrayLike) -> Floats:
        """The quantile function, the inverse of `cdf`."""
        return self._quantile(q, self._from_left, self._from_right, self._spikes)

    def isf(self, q: ArrayLike) -> Floats:
        """The inverse of `sf`."""
        return -self._quantile(q, self._from_right, self._from_left, self._spikes.mirrored())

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
        return self.ppf(np.random.default_rng(random_state if rng is None else rng).random(size))

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Points and probabilities that give the smooth part's share of an expectation."""
        whole = self._from_left
        points, logs = [whole.table.nodes.ravel()], [whole.table.log_masses.ravel()]
        nodes, weights = np.polynomial.laguerre.laggauss(8)
        for side, sign, end in ((0, -1, whole.table.edges[0]), (1, 1, whole.table.edges[-1])):
            reach = sign * (self._bounds[side] - end)
            for level, slope in zip(whole.levels[side], whole.slopes[side], strict=True):
                if reach == np.inf:
                    points.append(end - sign * nodes / slope)
                    logs.append(level + np.log(-weights / slope))
                elif reach > 0:  # two nodes, which are exact for the mean and the variance
                    mass, mean, spread = exponential_tail(slope, reach)
                    points.append(end + sign * (mean + spread * np.array([-1, 1])))
                    logs.append(np.full(2, level + np.log(mass / 2)))
        return np.concatenate(points), np.exp(np.concatenate(logs) + self._log_scale)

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
        low, high = (
            -np.inf if lb is None else numbers("lb", lb),
            np.inf if ub is None else numbers("ub", ub),
        )
        rule = self._rule if lb is None and ub is None else self._rule_between(low, high)
        points, probabilities = map(np.concatenate, zip(rule, self._spikes, strict=True))
        kept = (points >= low) & (points <= high)
        points, probabilities = points[kept], probabilities[kept]
        try:
            values = points if func is None else np.broadcast_to(func(points), points.shape)
        except (TypeError, ValueError):  # it takes one number at a time
            values = np.array([func(point) for point in points] if func else [], float)
        return float(probabilities @ values / (probabilities.sum() if conditional else 1.0))

    def _rule_between(self, low: Array | float, high: Array | float) -> tuple[Array, Array]:
        """The trapezium rule in the logit of the share of the mass between the limits."""
        smooth, logits = replace(self, _atoms=()), np.linspace(-28, 28, 2801)
        is_left = smooth.cdf(low) < 0.5  # the nearer tail keeps the digits
        share, inverse = (smooth.cdf, smooth.ppf) if is_left else (smooth.sf, smooth.isf)
        start, stop = share(np.array([low, high]))
        weights = expit(logits) * expit(-logits)
        points = np.clip(
            inverse(np.clip(start + (stop - start) * expit(logits), 1e-300, 1 - 1e-16)), low, high
        )
        return points, self._spikes.rest * abs(stop - start) * weights / weights.sum()

    def mean(self) -> float:
        """The mean."""
        least = self._data.x.min()
        return float(least + self.expect(lambda x: x - least))

    def var(self) -> float:
        """The variance."""
        mean = self.mean()
        return self.expect(lambda x: (x - mean) ** 2)

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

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
        (points, probabilities), masses = self._rule, self._spikes.masses
        return -float(probabilities @ self._logpdf(points) + masses @ np.log(masses))

    def _mode_grid(self) -> Array:
        ends = self._from_left.table.edges[[0, -1]]
        finite = [bound for bound in self._bounds if np.isfinite(bound)]
        inside = np.clip(self._data.x[:, 0], *self._bounds)  # an atom may lie outside
        return np.union1d(search_grid(inside), np.r_[ends, finite])

    def modes(self) -> Array:
        """The places of the density's local maxima, in order; a bound may be one."""
        return self._modes.copy()

    @fact
    def _modes(self) -> Array:
        grid = self._mode_grid()
        return refined_peaks(self._logpdf, grid, self._peaks(self._logpdf(grid)))

    def _peaks(self, values: Array) -> Array:
        found = peaks(values, (True, True))
        if getattr(self._estimate.components[0].basis, "ends", None) != PERIODIC:
            return found
        # The two ends are one place, which is a peak only if it is one from both sides.
        is_end = np.isin(found, (0, len(values) - 1))
        higher = 0 if values[1] >= values[-2] else len(values) - 1
        return np.asarray(found[~is_end | ((is_end.sum() == 2) & (found == higher))])

    def mode_posterior(self) -> Posterior:
        """The number and the places of modes, over the models that are averaged."""
        grid = self._mode_grid()
        curves = Curve(self._estimate, grid[:, None]).predictors()
        places = [grid[self._peaks(curve)] for curve in curves]
        return Posterior.of(places, self._estimate.weights)

    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for the `pdf`, "pointwise" or "simultaneous" over the given x."""
        points, shape = encode(x, self.columns)
        outside = self._outside(points[:, 0])
        pdf = np.exp(self._logpdf(points[:, 0]))
        inside = np.where(outside[:, None], np.nan, points)
        curve = Curve(self._estimate, inside, LOG, offset=self._log_scale)
        lower, upper = (np.where(outside, 0.0, end) for end in curve.band(level, kind))
        return shaped(np.minimum(lower, pdf), shape), shaped(np.maximum(upper, pdf), shape)

    def _log_likelihood(self) -> float:
        data = self._data
        logs = self._logpdf(data.x[:, 0])
        for value, mass in self._atoms:
            logs[data.x[:, 0] == value] = np.log(mass)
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

        return density_page(self._section(), self, replace(self, _atoms=()).cdf, level)

    def _summary_lines(self) -> dict[str, str]:
        modes, shown = self.modes(), self.columns[0].shown
        digits = int(np.clip(4 + np.log10(np.abs(modes).max(initial=0) / self.std() + 1), 4, 15))
        atoms = ", ".join(f"{shown(value, 10)} ({mass:.1%})" for value, mass in self._atoms)
        return {
            "support": " to ".join(map(shown, self.support())),
            "modes": ", ".join(shown(mode, digits) for mode in modes),
        } | ({"atoms": atoms} if atoms else {})
