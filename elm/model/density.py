"""The distribution of one variable, from the log of its density."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from elm.inputs.columns import Column
from elm.inputs.covariates import probabilities, values_as_given
from elm.model.atoms import Atoms
from elm.model.cumulative import Cumulative
from elm.model.curve import Curve
from elm.model.distribution import Distribution
from elm.model.draws import drawn
from elm.model.estimate import Estimate
from elm.numerics import Array, Floats
from elm.numerics.exponential import exponential_tail
from elm.numerics.links import expit


@dataclass(frozen=True, eq=False, repr=False)
class Density(Distribution):
    """exp g within the bounds, scaled to the mass that the atoms leave. It has one row."""

    estimate: Estimate
    column: Column
    observed: tuple[float, float]  # the range of the data
    bounds: tuple[float, float]  # of the smooth part
    atoms: Atoms

    shape = ()

    @cached_property
    def from_left(self) -> Cumulative:
        return Cumulative(self.estimate, self.observed, self.bounds)

    @cached_property
    def _from_right(self) -> Cumulative:
        return self.from_left.mirrored()

    @cached_property
    def _log_mass(self) -> float:
        """For a fit, zero but for the error of the quadrature that the search used."""
        return float(self.from_left(np.array([np.inf]))[0])

    @property
    def log_scale(self) -> float:
        """What takes g to the log of the smooth part."""
        return float(np.log(self.atoms.rest[0])) - self._log_mass

    @cached_property
    def smooth(self) -> Density:
        """The distribution without its atoms."""
        none = Atoms(np.zeros(0), np.zeros((1, 0)), np.ones(1))
        return replace(self, atoms=none) if len(self.atoms.values) else self

    def draws(self, size: int, rng: np.random.Generator) -> Iterator[Density]:
        """From the posterior of the smooth part."""
        density = lru_cache(1)(lambda draw: replace(self, estimate=draw))
        return map(density, drawn(self.estimate, size, rng, lambda draw: density(draw)._log_mass))

    def is_outside(self, y: Array) -> Array:
        return (y < self.bounds[0]) | (y > self.bounds[1]) | np.isinf(y)

    def _values(self, y: ArrayLike) -> Array:
        return values_as_given(y, self.column)

    def _logpdf(self, y: Array, rows: Array) -> Array:
        logs = Curve(self.estimate, y[:, None]).log_mean() + self.log_scale
        return np.where(self.is_outside(y), -np.inf, logs)

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return self.atoms.logpmf(y, rows)

    def _log_share(self, y: Array, near: Cumulative, far: Cumulative) -> Array:
        """The log of the smooth share on one side of y, from the other if that is smaller."""
        result = near(y) - self._log_mass
        large = result > -0.5
        result[large] = np.log1p(-np.exp(far(-y[large]) - self._log_mass))
        return result

    def _logcdf(self, y: Array, rows: Array) -> Array:
        smooth = self._log_share(y, self.from_left, self._from_right)
        return self.atoms.log_below(y, rows, smooth, inclusive=True)

    def _logsf(self, y: Array, rows: Array) -> Array:
        smooth = self._log_share(-y, self._from_right, self.from_left)
        return self.atoms.mirrored().log_below(-y, rows, smooth, inclusive=False)

    def _cdf(self, y: Array, rows: Array) -> Array:
        return np.asarray(np.exp(self._logcdf(y, rows)))

    def _sf(self, y: Array, rows: Array) -> Array:
        return np.asarray(np.exp(self._logsf(y, rows)))

    def _quantile(self, q: Array, near: Cumulative, far: Cumulative, atoms: Atoms) -> Array:
        before = self._log_share(atoms.values, near, far) if len(atoms.values) else atoms.values
        shares, at_atoms = atoms.split(q, np.zeros(len(q), int), np.exp(before)[None])
        result, small = np.empty(len(q)), shares <= 0.5
        result[small] = near.inverse(np.log(shares[small]) + self._log_mass)
        result[~small] = -far.inverse(np.log1p(-shares[~small]) + self._log_mass)
        return np.where(np.isnan(at_atoms), result, at_atoms)

    def _ppf(self, q: Array, rows: Array) -> Array:
        return self._quantile(q, self.from_left, self._from_right, self.atoms)

    def logcdf(self, y: ArrayLike) -> Floats:
        """The log of `cdf`."""
        return self._at(self._logcdf, self._values(y))

    def logsf(self, y: ArrayLike) -> Floats:
        """The log of `sf`."""
        return self._at(self._logsf, self._values(y))

    def isf(self, q: ArrayLike) -> Floats:
        """The inverse of `sf`."""
        mirrored = self._from_right, self.from_left, self.atoms.mirrored()
        return -self._at(lambda levels, _: self._quantile(levels, *mirrored), probabilities(q))

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        (points, masses), least = self.rule(), self.observed[0]
        mean = least + masses @ (points - least)
        return np.full(len(rows), mean), np.full(len(rows), masses @ (points - mean) ** 2)

    def rule(self, low: float = -np.inf, high: float = np.inf) -> tuple[Array, Array]:
        """Points and probabilities that give an expectation between these limits, inclusive."""
        is_whole = low == -np.inf and high == np.inf
        points, masses = self.smooth_rule if is_whole else self._rule_between(low, high)
        points, masses = np.r_[points, self.atoms.values], np.r_[masses, self.atoms.masses[0]]
        kept = (points >= low) & (points <= high)
        return points[kept], masses[kept]

    @cached_property
    def smooth_rule(self) -> tuple[Array, Array]:
        """Points and probabilities that give the smooth part's share of an expectation."""
        whole = self.from_left
        points, logs = [whole.table.nodes.ravel()], [whole.table.log_masses.ravel()]
        nodes, weights = np.polynomial.laguerre.laggauss(8)
        for side, sign, end in ((0, -1, whole.table.edges[0]), (1, 1, whole.table.edges[-1])):
            reach = sign * (self.bounds[side] - end)
            for level, slope in zip(whole.levels[side], whole.slopes[side], strict=True):
                if reach == np.inf:
                    points.append(end - sign * nodes / slope)
                    logs.append(level + np.log(-weights / slope))
                elif reach > 0:  # two nodes, which are exact for the mean and the variance
                    mass, mean, spread = exponential_tail(slope, reach)
                    points.append(end + sign * (mean + spread * np.array([-1, 1])))
                    logs.append(np.full(2, level + np.log(mass / 2)))
        return np.concatenate(points), np.exp(np.concatenate(logs) + self.log_scale)

    def _rule_between(self, low: float, high: float) -> tuple[Array, Array]:
        """The trapezium rule in the logit of the share of the mass between the limits."""
        smooth, logits = self.smooth, np.linspace(-28, 28, 2801)
        is_left = smooth.cdf(low) < 0.5  # the nearer tail keeps the digits
        share, inverse = (smooth.cdf, smooth.ppf) if is_left else (smooth.sf, smooth.isf)
        start, stop = share(np.array([low, high]))
        weights = expit(logits) * expit(-logits)
        points = np.clip(
            inverse(np.clip(start + (stop - start) * expit(logits), 1e-300, 1 - 1e-16)), low, high
        )
        return points, self.atoms.rest[0] * abs(stop - start) * weights / weights.sum()
