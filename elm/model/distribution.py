"""The distribution of y at each of some rows: a smooth part and atoms, either of which may lack."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.inputs import numbers
from elm.numerics import Array, Floats, Seed
from elm.numerics.roots import first_reaching

_LEVELS = 400  # of probability, evenly spaced in their normal quantile, behind an integral
_WIDEST = 6.0  # such quantile, beyond which lies 1e-9 of the probability
_PIECES, _POINTS = 8, 10  # of an integral over y, and Gauss's points in each


def independent_generator(rng: Seed) -> np.random.Generator:
    """Not the seed's own stream, from which the user may have simulated the data."""
    return np.random.default_rng(np.random.default_rng(rng).integers(2**63))


class Distribution(ABC):
    """The distribution of y at each of some rows, with the methods of one in `scipy.stats`.

    Values are broadcast against the rows: give one for all, one for each, or a column of them,
    `values[:, None]`, for every pair. It may have both a density and atoms, as an amount with exact
    zeros has.

    Attributes
    ----------
    shape : tuple
        That of the rows.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0, 1, 2000)
    >>> y = np.random.default_rng(0).poisson(np.exp(2.4 * x))
    >>> counts = elm.regression(x, y, family="poisson", search="penalty").distribution(0.5)
    >>> float(counts.ppf(0.5)), round(float(counts.pmf(0)), 1)
    (3.0, 0.0)
    """

    shape: tuple[int, ...]
    _is_discrete = False  # whether all of its values are whole numbers

    # A subclass writes these for vectors of values, and of the numbers of their rows. Any value but
    # NaN may come. A row that has no distribution gives NaN.

    @abstractmethod
    def _logpdf(self, y: Array, rows: Array) -> Array:
        """Of the smooth part, whose integral is what the atoms leave."""

    @abstractmethod
    def _cdf(self, y: Array, rows: Array) -> Array: ...

    @abstractmethod
    def _sf(self, y: Array, rows: Array) -> Array:
        """Computed as a tail, and not as 1 − cdf."""

    def _logpmf(self, y: Array, rows: Array) -> Array:
        return np.full(len(y), -np.inf)

    def _values(self, y: ArrayLike) -> Array:
        """The user's values, which may be dates or labels, as numbers."""
        return numbers("y", y)

    def _ppf(self, q: Array, rows: Array) -> Array:
        return first_reaching(self._excess(q, rows), len(q))

    def _excess(self, q: Array, rows: Array) -> Callable[[Array, Array], Array]:
        """The cdf less q, by the nearer tail."""

        def excess(y: Array, index: Array) -> Array:
            lower, values = q[index] <= 0.5, np.empty(len(y))
            if lower.any():
                values[lower] = self._cdf(y[lower], rows[index][lower]) - q[index][lower]
            if not lower.all():
                values[~lower] = 1 - q[index][~lower] - self._sf(y[~lower], rows[index][~lower])
            return np.where((q[index] == 0) & (values == 0), -1.0, values)

        return excess

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        """The mean and the variance."""
        from scipy.special import ndtr

        z = np.linspace(-_WIDEST, _WIDEST, _LEVELS)
        masses = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        quantiles = self._ppf(np.repeat(ndtr(z), len(rows)), np.tile(rows, _LEVELS))
        quantiles = quantiles.reshape(_LEVELS, len(rows))
        mean = masses @ quantiles
        return mean, masses @ (quantiles - mean) ** 2

    def _crps(self, y: Array, rows: Array) -> Array:
        """In pieces between quantiles and y. Over whole numbers, a short piece is exact."""
        from scipy.special import ndtr

        distinct, index = np.unique(rows, return_inverse=True)
        levels = ndtr(np.linspace(-_WIDEST, _WIDEST, _PIECES + 1))
        ends = self._ppf(np.tile(levels, len(distinct)), np.repeat(distinct, len(levels)))
        ends = np.sort(np.column_stack([ends.reshape(len(distinct), -1)[index], y]), axis=1)
        nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
        scores = np.zeros(len(y))
        for start, stop in pairwise(ends.T):
            width, is_below = stop - start, stop <= y
            for k, (node, weight) in enumerate(zip(nodes, weights, strict=True)):
                t, mass = start + width * (1 + node) / 2, width * weight / 2
                if self._is_discrete:
                    is_short = np.floor(stop) - np.floor(start) < _POINTS
                    left = np.clip(np.floor(start) + k, start, stop)
                    right = np.clip(np.floor(start) + k + 1, start, stop)
                    t, mass = np.where(is_short, left, t), np.where(is_short, right - left, mass)
                scores += mass * (self._cdf(t, rows) - ~is_below) ** 2
        return scores

    def _rvs(self, rows: Array, rng: np.random.Generator) -> Array:
        return self._ppf(rng.random(len(rows)), rows)

    @property
    def _rows(self) -> Array:
        return np.arange(int(np.prod(self.shape))).reshape(self.shape)

    def _at(self, function: Callable[[Array, Array], Array], values: Array) -> Floats:
        try:
            values, rows = np.broadcast_arrays(values, self._rows)
        except ValueError:
            raise InputError(
                f"{self._rows.size:,} rows cannot be matched with values of shape {values.shape}; "
                "give one value, or one for each row, or a column of them, values[:, None], for "
                "every pair"
            ) from None
        results, is_known = np.full(values.shape, np.nan), ~np.isnan(values)
        if is_known.any():
            with np.errstate(all="ignore"):
                results[is_known] = function(values[is_known], rows[is_known])
        return results[()]

    def logpdf(self, y: ArrayLike) -> Floats:
        """The log of `pdf`."""
        return self._at(self._logpdf, self._values(y))

    def pdf(self, y: ArrayLike) -> Floats:
        """The density of the smooth part, whose integral is what the atoms leave."""
        return np.exp(self.logpdf(y))

    def logpmf(self, y: ArrayLike) -> Floats:
        """The log of `pmf`."""
        return self._at(self._logpmf, self._values(y))

    def pmf(self, y: ArrayLike) -> Floats:
        """The probability of exactly y, which is 0 except at an atom."""
        return np.exp(self.logpmf(y))

    def cdf(self, y: ArrayLike) -> Floats:
        """The probability of y or less."""
        return self._at(self._cdf, self._values(y))

    def sf(self, y: ArrayLike) -> Floats:
        """The probability of more than y, accurate far into the tail."""
        return self._at(self._sf, self._values(y))

    def ppf(self, q: ArrayLike) -> Floats:
        """The least y at which `cdf` reaches q."""
        levels = numbers("q", q)
        if ((levels < 0) | (levels > 1)).any():
            raise InputError("q must be probabilities, from 0 to 1")
        return self._at(self._ppf, levels)

    def mean(self) -> Floats:
        """The mean of y at each row."""
        return self._at(lambda _, rows: self._moments(rows)[0], np.zeros(()))

    def std(self) -> Floats:
        """The standard deviation of y at each row."""
        return self._at(lambda _, rows: np.sqrt(self._moments(rows)[1]), np.zeros(()))

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Floats:
        """Values of y, of shape (size, rows). Each is drawn independently of the others."""
        generator = independent_generator(rng)
        try:
            shape = np.empty(() if size is None else size).shape + self.shape
        except (TypeError, ValueError):
            raise InputError(f"size must be a whole number or a shape, not {size!r}") from None
        return self._at(lambda _, rows: self._rvs(rows, generator), np.zeros(shape))

    def log_score(self, y: ArrayLike) -> Floats:
        """The log of the mass at an atom, and elsewhere of the density. Higher is better."""
        masses = self.logpmf(y)
        if np.all(masses > -np.inf):
            return masses
        scores = np.where(masses > -np.inf, masses, self.logpdf(y))
        return cast(Floats, scores[()])

    def crps(self, y: ArrayLike) -> Floats:
        """The continuous ranked probability score, ∫ (cdf(t) − [y ≤ t])² dt. Lower is better."""
        return self._at(self._crps, self._values(y))

    def zscore(self, y: ArrayLike, rng: Seed = None) -> Floats:
        """The normal quantile of the probability below y, standard normal under a right model.

        Of an atom it takes half, or with `rng` a random share, which gives the randomised quantile
        residuals of Dunn and Smyth (1996).
        """
        from scipy.special import ndtri

        def scores(values: Array, rows: Array) -> Array:
            share = 0.5 if rng is None else independent_generator(rng).random(len(values))
            atom = np.exp(self._logpmf(values, rows))
            below = np.maximum(self._cdf(values, rows) - atom, 0) + share * atom
            above = self._sf(values, rows) + (1 - share) * atom
            return np.asarray(np.where(below < above, ndtri(below), -ndtri(above)))

        return self._at(scores, self._values(y))

    def __repr__(self) -> str:
        return f"<Distribution at rows of shape {self.shape}>"
