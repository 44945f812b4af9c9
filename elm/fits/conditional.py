"""The fit of a density that depends on covariates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NoReturn
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import FitWarning, InputError, NotOfThisFit, caller, require_choice, require_integer
from elm.fits.base import Fit, shaped
from elm.fits.classes import ClassFit
from elm.fits.density import DensityFit
from elm.fits.hazard_regression import HazardRegressionFit
from elm.fits.regression import RegressionFit
from elm.inputs import Data
from elm.inputs.columns import Column, Table
from elm.inputs.covariates import against_rows, covariate_rows, probabilities, values_as_given
from elm.model.atoms import Atoms
from elm.model.beyond import far_warning
from elm.model.conditional import Conditional
from elm.model.curve import Curve, multiplier
from elm.model.distribution import Distribution
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG
from elm.numerics.points import distinct_rows
from elm.spaces._core.warp import Warp

if TYPE_CHECKING:
    from elm.plots.page import Page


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

    def _at(self, covariates: Table | None) -> _AtRows:
        rows, numbered = covariate_rows(covariates, self._data.given_columns)
        if warning := far_warning(self._data.columns, self._location._span, rows):
            warn(warning, FitWarning, stacklevel=caller())
        return _AtRows(self, rows, numbered.shape)

    def distribution(self, x: Table) -> Distribution:
        """That of the variable, at each row of the covariates x."""
        return self._at(x).distribution

    def logpdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The log of the density. It is that of the smooth part, if there are `atoms`."""
        return self._at(covariates).distribution.logpdf(y)

    def pdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The density."""
        return self._at(covariates).distribution.pdf(y)

    def cdf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """P(Y ≤ y)."""
        return self._at(covariates).distribution.cdf(y)

    def sf(self, y: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """P(Y > y)."""
        return self._at(covariates).distribution.sf(y)

    def ppf(self, q: ArrayLike, *, covariates: Table | None = None) -> Floats:
        """The quantile function, the inverse of `cdf`. So the curves of two never cross."""
        return self._at(covariates).distribution.ppf(probabilities(q))

    def median(self, *, covariates: Table | None = None) -> Floats:
        """For each row, the value with half of the mass on each side."""
        return self.ppf(0.5, covariates=covariates)

    def mean(self, *, covariates: Table | None = None) -> Floats:
        """For each row, the mean."""
        return self._at(covariates).distribution.mean()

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
        distribution = self._at(covariates).distribution
        return {value: distribution.pmf(value) for value in self._atoms}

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
        return self._at(covariates).band(values_as_given(x, self._variable), level)

    def se(self, x: Table, *, covariates: Table | None = None) -> Floats:
        """The standard error of the `pdf` at the values x, as its `band` has it."""
        at, values = self._at(covariates), values_as_given(x, self._variable)
        pdf = at.distribution.pdf(values)
        return (pdf * np.where(pdf == 0, 0.0, at.log_errors(values)))[()]

    def draws(
        self, x: Table, size: int = 100, *, rng: Seed = None, covariates: Table | None = None
    ) -> Array:
        """Curves from the posterior of the `pdf` at the values x, of shape (size, points).

        Its parts are drawn independently. At each row a curve integrates to 1, less any atoms.
        """
        require_integer("size", size, 1)
        at, values = self._at(covariates), values_as_given(x, self._variable)
        return np.array([draw.pdf(values) for draw in at.draws(size, np.random.default_rng(rng))])

    def _whole_curve(self, wanted: str) -> NoReturn:
        raise NotOfThisFit(
            f"{wanted} belongs to one function, and a conditional density has several"
        )

    def _log_likelihood(self) -> float:
        assert self._data.y is not None
        rows, row = distinct_rows(self._data.x)
        distribution, y = _AtRows(self, rows, (len(rows),)).distribution, self._data.y
        with np.errstate(all="ignore"):
            masses = distribution.atoms.logpmf(y, row)
            logs = np.where(np.isin(y, self._atoms), masses, distribution._logpdf(y, row))
        return float(self._data.mass @ np.where(self._data.mass > 0, logs, 0.0))

    def _page(self, level: float) -> Page:
        from elm.plots.conditional import conditional_page

        shares = self._location._column_shares
        return conditional_page(
            self._data, self._variable, lambda x: _AtRows(self, x, (len(x),)), shares, level
        )

    def _summary_lines(self) -> dict[str, str]:
        shown, warp = self._variable.shown, self._warp
        lines = {"parts": ", ".join(f"{k} (edf {fit.edf:.1f})" for k, fit in self._parts.items())}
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


class _AtRows:
    """The parts of a fit at some rows: the distribution that they make, and its uncertainty."""

    def __init__(self, fit: ConditionalDensityFit, rows: Array, shape: tuple[int, ...]) -> None:
        shaping, masses = shaping_columns(fit._data.columns), np.ones((len(rows), 1))
        self.smooth_mass = None
        if fit._chances:
            masses = fit._chances._probabilities(rows[:, shaping])
            self.smooth_mass = fit._chances._curves(rows[:, shaping])[-1]
            rows = _with_known_levels(rows, fit._location._data)
        self.hazard, self.rows = fit._shape, rows[:, shaping]
        self.location = Curve(fit._location._estimate, rows)
        self.spread = Curve(fit._scale._estimate, self.rows, LOG)
        self.distribution = Conditional(
            shape,
            fit._variable,
            fit._bounds,
            fit._warp,
            fit._residual._density,
            self.location.moments[0],
            self._scales(self.spread.mean()),
            self.hazard._rates(self.rows),
            Atoms(np.array(fit._atoms), masses[:, :-1], masses[:, -1]),
        )

    def _scales(self, sizes: Array) -> Array:
        """A residual lacks the variance of the centre, and a new row has it in addition."""
        return np.asarray(np.sqrt(sizes**2 + 2 * self.location.moments[1] * 2 / np.pi))

    def draws(self, size: int, rng: np.random.Generator) -> Iterator[Conditional]:
        fitted = self.distribution
        centres, scales = self.location.draws(size, rng), self._scales(self.spread.draws(size, rng))
        rests = self.smooth_mass.draws(size, rng) if self.smooth_mass else np.ones_like(centres)
        rates = self.hazard._drawn_rates(self.rows, size, rng)
        shares = fitted.atoms.masses / np.maximum(1 - fitted.atoms.rest, 1e-300)[:, None]
        for k, residual in enumerate(fitted.residual.draws(size, rng)):
            atoms = Atoms(fitted.atoms.values, shares * (1 - rests[k, :, None]), rests[k])
            shifted = replace(fitted, centres=centres[k], scales=scales[k], atoms=atoms)
            yield replace(shifted, residual=residual, rates=next(rates))

    def log_errors(self, values: Array) -> Floats:
        """Of the log density. Those of the location and the scale are central differences."""
        fitted = self.distribution
        y, row, shape = against_rows(values, np.arange(len(self.rows)).reshape(fitted.shape))
        z, log_shape = fitted.standardised(y, row), fitted.log_shape
        shift = (np.sqrt(self.location.moments[1]) / fitted.scales)[row]
        stretch = np.sqrt(self.spread.link_moments()[1])[row]
        with np.errstate(all="ignore"):
            moved = (log_shape(z + shift, row) - log_shape(z - shift, row)) / 2
            wider, narrower = (log_shape(z * np.exp(k * stretch), row) for k in (1, -1))
            variance = moved**2 + ((wider - narrower) / 2 + stretch) ** 2
            variance += Curve(fitted.residual.estimate, z[:, None], LOG).link_moments()[1]
            time = -fitted.residual.logsf(z)
            variance += self.hazard._log_errors(self.rows, time, row, False) ** 2
            if self.smooth_mass is not None:
                probability, error = self.smooth_mass.moments
                variance += (error / probability**2)[row]
            return shaped(np.sqrt(variance), shape)

    def band(self, values: Array, level: float) -> tuple[Floats, Floats]:
        """Symmetric in logs."""
        factor = np.exp(np.fmin(multiplier(level) * self.log_errors(values), 50))
        pdf = self.distribution.pdf(values)
        return pdf / factor, pdf * factor
