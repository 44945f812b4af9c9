"""The fit of a density that depends on covariates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn, cast
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import FitWarning, InputError, NotOfThisFit, caller, require_choice
from elm.fits.base import Fit, shaped
from elm.fits.classes import ClassFit
from elm.fits.density import DensityFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.inputs import Data, numbers
from elm.inputs.columns import Column, Table
from elm.inputs.covariates import against_rows, covariate_rows, values_as_given
from elm.model.beyond import far_warning
from elm.model.curve import Curve, multiplier
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG, expit
from elm.numerics.points import distinct_rows
from elm.numerics.rows import blocks
from elm.spaces._core.warp import Warp

if TYPE_CHECKING:
    from elm.plots.page import Page

_LOGITS = np.linspace(-14, 14, 225)  # of the shares at whose quantiles a mean is taken


def shaping_columns(columns: Sequence[Column]) -> list[int]:
    """Random effects move only the location."""
    return [k for k, column in enumerate(columns) if not column.is_group]


@dataclass(frozen=True, eq=False, repr=False)
class ConditionalDensityFit(Fit):
    """The distribution of one variable, given covariates.

    Methods take `covariates` like those of the fit, and broadcast a value against their rows: one
    value for all rows, one for each, many for one row, or `values[:, None]` for every pair.

    Examples
    --------
    >>> import elm, numpy as np
    >>> x = np.linspace(1, 3, 1000)
    >>> y = x * np.random.default_rng(0).exponential(size=1000)
    >>> fit = elm.density(y, covariates=x, search="penalty")
    >>> fit.cdf(fit.ppf(0.9, covariates=[1, 3]), covariates=[1, 3]).round(6)
    array([0.9, 0.9])
    """

    _variable: Column
    _bounds: tuple[float, float]  # of the smooth part
    _warp: Warp | None
    _atoms: tuple[float, ...]
    _location: RegressionFit  # of the warped variable
    _scale: RegressionFit  # of the sizes of its residuals
    _residual: DensityFit  # of those over their scale
    _shape: HazardRegressionFit  # of −log of their survival function, which that makes exponential
    _chances: ClassFit | None  # of each atom, and lastly of the smooth part

    @property
    def _title(self) -> str:
        names = ", ".join(column.name for column in self._data.given_columns)
        return f"Density of {self._variable.name}, given {names}"

    @property
    def columns(self) -> tuple[Column, ...]:
        """The covariates, and then the variable."""
        return (*self._data.given_columns, self._variable)

    @property
    def _parts(self) -> dict[str, Fit]:
        parts = {"location": self._location, "spread": self._scale, "residuals": self._residual}
        return parts | {"shape": self._shape} | ({"atoms": self._chances} if self._chances else {})

    @property
    def edf(self) -> float:
        """Effective degrees of freedom, of all of its parts."""
        return sum(part.edf for part in self._parts.values())

    def _model(self, wanted: str) -> NoReturn:
        raise NotOfThisFit(f"{wanted} belongs to one model, and a conditional density has several")

    def _points(
        self, values: Array, covariates: Table | None
    ) -> tuple[_Given, Array, Array, tuple[int, ...]]:
        rows, numbered = covariate_rows(covariates, self._data.given_columns)
        if warning := far_warning(self._data.columns, self._location._span, rows):
            warn(warning, FitWarning, stacklevel=caller())
        return _Given(self, rows), *against_rows(values, numbered)

    def logpdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The log of the density. It is that of the smooth part, if there are `atoms`."""
        given, values, row, shape = self._points(values_as_given(y, self._variable), covariates)
        return shaped(given.logpdf(values, row), shape)

    def pdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The density."""
        return np.exp(self.logpdf(y, covariates=covariates))

    def cdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """P(Y ≤ y)."""
        given, values, row, shape = self._points(values_as_given(y, self._variable), covariates)
        return shaped(given.cdf(values, row), shape)

    def sf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """P(Y > y)."""
        return 1 - self.cdf(y, covariates=covariates)

    def ppf(self, q: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The quantile function, the inverse of `cdf`. So the curves of two never cross."""
        given, shares, row, shape = self._points(numbers("q", q), covariates)
        return shaped(given.ppf(shares, row), shape)

    def median(self, *, covariates: Table | None = None) -> Floats:
        """For each row, the value with half of the mass on each side."""
        return self.ppf(0.5, covariates=covariates)

    def mean(self, *, covariates: Table | None = None) -> Floats:
        """For each row, the mean."""
        given, _, row, shape = self._points(np.zeros(()), covariates)
        return shaped(given.means()[row], shape)

    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        rng: Seed = None,
        *,
        covariates: Table | None = None,
        random_state: Seed = None,
    ) -> Floats:
        """Random draws: one for each row, or an array of shape `size` that they broadcast to."""
        rows = covariate_rows(covariates, self._data.given_columns)[1].shape
        generator = np.random.default_rng(random_state if rng is None else rng)
        shares = generator.random(rows if size is None else size)
        if against_rows(shares, np.zeros(rows))[0].size != np.size(shares):
            raise InputError(f"size must end in the number of rows, as in (10, {rows[-1]})")
        return self.ppf(shares, covariates=covariates)

    def atoms(self, *, covariates: Table | None = None) -> dict[float, Floats]:
        """For each value that holds mass of its own, that mass at each row."""
        given, _, row, shape = self._points(np.zeros(()), covariates)
        return {own: shaped(given.masses[row, k], shape) for k, own in enumerate(self._atoms)}

    def band(
        self,
        x: Table,
        level: float = 0.95,
        kind: str = "pointwise",
        *,
        covariates: Table | None = None,
    ) -> tuple[Floats, Floats]:
        """Pointwise limits for the `pdf` at the values x. The errors of its parts are added."""
        require_choice("kind", kind, ("pointwise",))
        given, values, row, shape = self._points(
            values_as_given(cast(ArrayLike, x), self._variable), covariates
        )
        lower, upper = given.band(values, row, level)
        return shaped(lower, shape), shaped(upper, shape)

    def _whole_curve(self, wanted: str) -> NoReturn:
        raise NotOfThisFit(
            f"{wanted} belongs to one function, and a conditional density has several"
        )

    def _log_likelihood(self) -> float:
        assert self._data.y is not None
        rows, row = distinct_rows(self._data.x)
        given, y = _Given(self, rows), self._data.y
        logs = given.logpdf(y, row)
        for k, value in enumerate(self._atoms):
            logs[y == value] = np.log(given.masses[row[y == value], k])
        return float(self._data.mass @ np.where(self._data.mass > 0, logs, 0.0))

    def _page(self, level: float) -> Page:
        from elm.plots.conditional import conditional_page

        shares = self._location._column_shares
        return conditional_page(
            self._data, self._variable, lambda x: _Given(self, x), shares, level
        )

    def _summary_lines(self) -> dict[str, str]:
        shown, warp = self._variable.shown, self._warp
        lines = {"parts": ", ".join(f"{k} (edf {own.edf:.1f})" for k, own in self._parts.items())}
        if warp is not None:
            lines["axis"] = f"asinh((y − {warp.anchors[0]:.4g}) / {warp.scales[0]:.4g})"
        if np.isfinite(self._bounds).any():
            ends = (*self._bounds, *self._atoms)
            lines["support"] = f"{shown(min(ends))} to {shown(max(ends))}"
        if self._atoms:
            lines["atoms"] = ", ".join(shown(value, 10) for value in self._atoms)
        return lines


def _with_known_levels(rows: Array, smooth: Data) -> Array:
    """A level that has only atoms borrows the smooth part of the commonest one."""
    rows = rows.copy()
    for k, column in enumerate(smooth.columns):
        if column.levels and not column.is_group:
            codes, counts = np.unique(smooth.x[:, k], return_counts=True)
            rows[~np.isin(rows[:, k], codes), k] = codes[counts.argmax()]
    return rows


class _Given:
    """The distributions at some rows. Methods take a value and the number of a row for each point.

    A value is warped, centred and scaled to z. The pooled residuals turn z into a waiting time, and
    the shape gives that time's cumulative hazard, which is −log P(Y > y) before any bounds.
    """

    def __init__(self, fit: ConditionalDensityFit, rows: Array) -> None:
        shaping = shaping_columns(fit._data.columns)
        self.masses, self.given = np.ones((len(rows), 1)), rows[:, shaping]
        if fit._chances:
            self.masses = fit._chances._probabilities(self.given)
            rows = _with_known_levels(rows, fit._location._data)
        self.fit, self.rows = fit, rows[:, shaping]
        self.centres, self.centre_variances = Curve(fit._location._estimate, rows).moments
        self.spread = Curve(fit._scale._estimate, self.rows, LOG)
        # A residual lacks the variance of the centre, and a new row has it in addition.
        self.scales = np.sqrt(self.spread.mean() ** 2 + 2 * self.centre_variances * 2 / np.pi)
        self.rates, every = fit._shape._rates(self.rows), np.arange(len(rows))
        self.low, self.high = (self._hazard(np.full(len(rows), end), every) for end in fit._bounds)
        self.high = np.maximum(self.high, self.low * (1 + 1e-12) + 1e-300)
        self.inside = -np.expm1(self.low - self.high)

    def _z(self, y: Array, row: Array) -> Array:
        if (warp := self.fit._warp) is not None:
            y = warp(y)
        return np.asarray((y - self.centres[row]) / self.scales[row])

    def _hazard(self, y: Array, row: Array) -> Array:
        return self.rates.cumulative(-self.fit._residual.logsf(self._z(y, row)), row)

    def _log_shape(self, z: Array, row: Array) -> Array:
        """The log of the density of z."""
        residual = self.fit._residual
        wait = np.maximum(-residual.logsf(z), 0.0)
        with np.errstate(all="ignore"):
            own = np.log(self.rates.hazard(wait, row)) - self.rates.cumulative(wait, row)
            return np.where(np.isinf(wait), -np.inf, own + wait + residual.logpdf(z))

    def logpdf(self, y: Array, row: Array) -> Array:
        warp, (low, high) = self.fit._warp, self.fit._bounds
        stretch = 1.0 if warp is None else warp.derivative(y, 1)
        with np.errstate(divide="ignore"):
            factor = np.log(self.masses[:, -1] / self.scales / self.inside) + self.low
        logs = self._log_shape(self._z(y, row), row) + factor[row] + np.log(stretch)
        return np.where((y < low) | (y > high), -np.inf, logs)

    def _smooth_cdf(self, y: Array, row: Array) -> Array:
        shares = -np.expm1(self.low[row] - self._hazard(y, row)) / self.inside[row]
        return np.asarray(np.clip(shares, 0, 1))

    def cdf(self, y: Array, row: Array) -> Array:
        passed = (self.masses[row, :-1] * (y[:, None] >= self.fit._atoms)).sum(axis=1)
        return np.asarray(np.minimum(self.masses[row, -1] * self._smooth_cdf(y, row) + passed, 1.0))

    def _smooth_ppf(self, shares: Array, row: Array) -> Array:
        fit = self.fit
        with np.errstate(all="ignore"):
            wait = self.rates.inverse(self.low[row] - np.log1p(-shares * self.inside[row]), row)
        z, is_left = np.empty(len(wait)), wait < 1  # the nearer tail keeps the digits
        z[is_left] = fit._residual.ppf(-np.expm1(-wait[is_left]))
        z[~is_left] = fit._residual.isf(np.exp(-wait[~is_left]))
        y = self.centres[row] + self.scales[row] * z
        if fit._warp is not None:
            y[np.isfinite(y)] = fit._warp.inverse(y[np.isfinite(y)])
        return np.asarray(np.clip(y, *fit._bounds))

    def ppf(self, shares: Array, row: Array) -> Array:
        is_share = (shares >= 0) & (shares <= 1)
        rest, atoms = shares.copy(), np.full(len(shares), np.nan)
        for k, value in enumerate(self.fit._atoms):
            top = self.cdf(np.full(len(self.rows), value), np.arange(len(self.rows)))[row]
            mass = self.masses[row, k]
            atoms[(shares >= top - mass - 1e-15) & (shares <= top * (1 + 1e-14))] = value
            rest -= mass * (shares > top)
        rest = np.clip(rest / np.maximum(self.masses[row, -1], 1e-300), 0, 1)
        smooth = self._smooth_ppf(np.where(shares == 1, 1.0, rest), row)
        return np.where(is_share, np.where(np.isnan(atoms), smooth, atoms), np.nan)

    def means(self) -> Array:
        """By the trapezium rule in the logit of the share."""
        shares, every = expit(_LOGITS), np.arange(len(self.rows))
        weights, smooth = shares * (1 - shares), []
        for part in blocks(len(every), 8 * len(shares)):
            values = self._smooth_ppf(*against_rows(shares, every[part, None])[:2])
            smooth.append(values.reshape(-1, len(shares)) @ weights / weights.sum())
        atoms = self.masses[:, :-1] @ np.array(self.fit._atoms)
        return np.asarray(self.masses[:, -1] * np.concatenate(smooth) + atoms)

    def band(self, y: Array, row: Array, level: float) -> tuple[Array, Array]:
        """Symmetric in logs. The location and the scale count by what their errors would do."""
        fit, z = self.fit, self._z(y, row)
        shift = (np.sqrt(self.centre_variances) / self.scales)[row]
        stretch = np.sqrt(self.spread.link_moments()[1])[row]
        with np.errstate(all="ignore"):
            moved = (self._log_shape(z + shift, row) - self._log_shape(z - shift, row)) / 2
            wider, narrower = (self._log_shape(z * np.exp(k * stretch), row) for k in (1, -1))
            variance = moved**2 + ((wider - narrower) / 2 + stretch) ** 2
            variance += Curve(fit._residual._estimate, z[:, None], LOG).link_moments()[1]
            wait = -fit._residual.logsf(z)
            variance += fit._shape._log_errors(self.rows, wait, row, False) ** 2
            if fit._chances is not None:
                probability, error = fit._chances._curves(self.given)[-1].moments
                variance += (error / probability**2)[row]
            factor = np.exp(np.fmin(multiplier(level) * np.sqrt(variance), 50))
        pdf = np.exp(self.logpdf(y, row))
        return pdf / factor, pdf * factor
