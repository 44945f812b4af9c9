"""Families in which each row has its own log-likelihood, a function of its linear predictor."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families._core.checks import require_shapes
from elm.families._core.family import Family, Prepared
from elm.families._core.predictive import Predictive
from elm.inputs import Data, Sample, numbers
from elm.likelihoods.base import Likelihood, in_space
from elm.likelihoods.rows import RowLikelihood, refreshed
from elm.likelihoods.streamed import MANY_ROWS, StreamedLikelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.model.mixture import Law
from elm.model.undetermined import confounded_groups, unbounded_levels
from elm.numerics import Array, differences
from elm.numerics.links import Link, as_link
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose

_RESIDUALS = 500  # rows at a time, each of which may take thousands of draws


class RowFamily(Family):
    """A regression family with one linear predictor, written on its link scale.

    `Distributional` is the simpler base class for a new family. Here, write `loglik`, set `link`
    unless it is the identity, and add `refresh` if the family has parameters of its own.

    y has shape (n,), or (n, k) if each observation is several numbers. The linear predictor `eta`
    has shape (n,), and includes the offset. The library applies weights and counts.

    Attributes
    ----------
    link : str or Link
        How `predict` gets the mean from eta: "identity", "log", "logit", "probit", "cloglog",
        "sqrt" or "inverse".
    tempered : bool
        Whether to divide the log-likelihood by the overdispersion that the data show, and to
        allow for uneven noise in bands. See `Fit.overdispersion`.

    Examples
    --------
    >>> class Exponential(RowFamily):
    ...     link = "log"
    ...     def loglik(self, y, eta):
    ...         return -eta - y * np.exp(-eta)
    ...     def derivatives(self, y, eta):
    ...         return y * np.exp(-eta) - 1, np.ones_like(eta)
    """

    # What to write.

    link: Link | str = "identity"

    @abstractmethod
    def loglik(self, y: Array, eta: Array) -> Array:
        """Each row's log-likelihood, with its constants."""

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        """Each row's score, d loglik / d eta, and its information; by default, finite differences.

        The information is −d² loglik / d eta², or any non-negative approximation to it, such as
        its expectation.
        """
        loglik = partial(self.unnormalised_loglik, y)
        with np.errstate(all="ignore"):
            score, information, _ = differences.along(loglik, eta, loglik(eta))
        return score, differences.positive(score, information)

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        """A copy with the family's own parameters estimated at this eta, if it has any."""
        return self

    # What may be written: for clearer errors and summaries, more kinds of band, or speed.

    def check(self, y: Array) -> None:
        """Raise `InputError` if the family cannot have given this y."""

    def start(self, y: Array) -> Array:
        """A first guess at each row's eta. By default, the link of the average of y."""
        with np.errstate(all="ignore"):
            level = as_link(self.link).eta(np.mean(self.observed(y), keepdims=True))
        return np.full(len(y), level[0] if np.isfinite(level[0]) else 0.0)

    def draw(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        """A new observation for each element of eta."""
        if (law := self.law(eta, dispersion)) is not None and hasattr(law, "rvs"):
            return np.asarray(law.rvs(size=None, random_state=rng))
        raise InputError(
            f"the likelihood of {self.describe()} does not add up to 1 over y, so for a "
            "distribution, kind='prediction' or check, it needs a cdf or a draw method"
        )

    def law(self, eta: Array, dispersion: float) -> Law | None:
        """The distribution of y at each element of eta, like a frozen one in `scipy.stats`."""
        return None

    def at_maximum(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        """A copy with its parameters estimated by their likelihood, allowing for this edf."""
        return self.refresh(y, eta, weights, edf)

    def observed(self, y: Array) -> Array:
        """y on the scale of the mean, for residuals and plots."""
        return y if y.ndim == 1 else y[:, 0]

    def completed(self, y: Array, mean: Array) -> Array:
        """`observed`, with whatever was not seen at its expectation under this mean."""
        return self.observed(y)

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        """`loglik` without its terms that are free of eta, if that is faster."""
        return self.loglik(y, eta)

    def saturated(self, y: Array) -> Array:
        """The greatest value of each row's `unnormalised_loglik`, if `has_saturated_model`."""
        return np.zeros(len(y))

    def total_loglik(self, data: Data, eta: Array) -> float:
        assert data.y is not None
        kept = data.mass > 0
        return float(data.mass[kept] @ self.loglik(data.y[kept], eta[kept]))

    def quantile_residuals(
        self, data: Data, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> Array:
        """Residuals that are standard normal if the model is right (Dunn and Smyth, 1996).

        Each is the normal quantile of the probability below y, with ties broken at random.
        """
        from scipy.special import ndtri

        assert data.y is not None
        below, up_to = self._probabilities_around(data.y, eta, dispersion, rng)
        return np.asarray(ndtri(np.clip(rng.uniform(below, up_to), 1e-15, 1 - 1e-15)))

    def _probabilities_around(
        self, y: Array, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Those of less than y, and of no more."""
        below, up_to, observed = np.empty(len(y)), np.empty(len(y)), self.observed(y)
        for start in range(0, len(y), _RESIDUALS):
            part, size = slice(start, start + _RESIDUALS), eta[0].size
            roots = np.zeros((len(eta[part]), size, size))
            at_rows = Predictive(self, eta[part], roots, dispersion, (len(roots),)).distribution(y)
            up_to[part] = at_rows.cdf(observed[part])
            below[part] = np.maximum(up_to[part] - at_rows.pmf(observed[part]), 0.0)
        return below, up_to

    def distinguishable_range(self, data: Data, edf: float) -> tuple[float, float]:
        """The range of g beyond which the data could not tell the mean from the end of its own."""
        return -np.inf, np.inf

    def describe(self) -> str:
        return type(self).__name__

    def summary_lines(self) -> dict[str, str]:
        """The family's own lines of a summary."""
        return {} if self.link == "identity" else {"link": as_link(self.link).name}

    def warnings(self, y: Array, eta: Array) -> list[str]:
        """Warnings about a finished fit."""
        return []

    # What the library makes of those.

    task = "regression"
    has_normal_errors = False
    penalty_orders = (2, 2)  # a count or a trial says so little that third differences lose detail

    @property
    def has_parameters(self) -> bool:
        return type(self).refresh is not RowFamily.refresh

    @property
    def is_summed(self) -> bool:
        """Whether its likelihood is a plain sum of `loglik` over rows, in any parts."""
        return type(self).bind is RowFamily.bind

    def has_known_variance(self, sample: Sample) -> bool:
        return self.dispersion is not None and not self.has_parameters

    def score_and_information(self, sample: Sample, estimate: Estimate) -> tuple[Array, Array]:
        eta = Curve(estimate, sample.x, as_link(self.link), sample.offset).eta_at_rows()
        with np.errstate(all="ignore"):
            return refreshed(self, sample, eta, estimate.edf).derivatives(sample.y, eta)

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> tuple[Array, float] | None:
        """A size for each residual, and the power of its local mean that goes like a variance.

        By default these are the squares of Pearson's. None if bands need no such allowance.
        """
        score, information = self.score_and_information(sample, estimate)
        return sample.unit_mass * score**2 / np.maximum(information, 1e-300), 1.0

    def response(self, y: ArrayLike | None) -> Array:
        if y is None:
            raise InputError(f"y is missing, and the {self.describe()} family needs it")
        values = numbers("y", y)
        if values.ndim not in (1, 2):
            raise InputError(f"y must be a vector or a matrix, not of shape {values.shape}")
        return values[:, 0] if values.shape[1:] == (1,) else values

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        as_link(self.link)
        self.check(data.y)
        if data.n < 2:
            raise InputError(f"x has {data.n:g} observations, and a regression needs at least 2")
        sample, family = data.sample(), self
        require_shapes(self, sample.y)
        if self.has_parameters:
            level = np.average(self.start(sample.y) - sample.offset, weights=sample.mass)
            family = refreshed(self, sample, np.full(len(sample.x), level) + sample.offset, 1.0)
        return Prepared(family, data, sample, {}).discounted()

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return RowLikelihood(self, design, sample)

    def likelihood(self, space: Space, sample: Sample, purpose: Purpose) -> Likelihood:
        plain = super().likelihood(space, sample, purpose)
        is_long = len(sample.x) >= MANY_ROWS and purpose.penalty_order and not self.has_parameters
        if sample.whole is None and not (is_long and type(plain) is RowLikelihood):
            return plain
        return in_space(StreamedLikelihood(self, plain.design, sample, plain.is_quadratic), space)

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, Array | float] | None:
        """A value and a weight for each row, if the likelihood needs only their weighted moments.

        `expanded` is the way back. With them a curve can be fitted to rows that are only summed.
        """
        return None

    def expanded(self, values: Array, weights: Array) -> tuple[Array, Array | None]:
        """The y and the offset of rows with these values and weights."""
        return values, None

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        estimate, family = estimates[0], self
        if self.has_parameters or type(self).warnings is not RowFamily.warnings:
            eta = Curve(estimate, sample.x, as_link(self.link), sample.offset).eta_at_rows()
            family = refreshed(self, sample, eta, estimate.edf)
            estimate = estimate.annotated(warnings=family.warnings(sample.y, eta))
        if self.dispersion is None and estimate.edf > data.n - 0.5:
            warning = (
                "the fit passes through every observation, so it says nothing about the noise and "
                "its bands mean nothing; use fewer terms, or more rows"
            )
            estimate = estimate.annotated(warnings=[warning])
        if self.link == "log" and len(estimate.components) > 1 and len(data.columns) == 1:
            # One draw that climbs out of a run of zeros would rule the mean beyond the data.
            floor = family.distinguishable_range(data, estimate.edf)[0]
            estimate = estimate.with_components(floor=float(floor))
        return family, [estimate, *estimates[1:]]

    def undetermined_terms(self, estimate: Estimate, sample: Sample) -> list[str]:
        groups = [] if self.has_known_variance(sample) else confounded_groups(estimate, sample)
        return groups + unbounded_levels(estimate, sample, self._bounding_rows)

    def _bounding_rows(self, y: Array) -> dict[str, Array]:
        """Which rows keep the mean from each end of its range, by words for the lack of any."""
        link, ends = as_link(self.link), {}
        if link.limit < np.inf:
            ends["y is never above 0"] = self.observed(y) > 0
        if link.mean(np.array([link.limit]))[0] <= 1:
            ends["y is never below 1"] = self.observed(y) < 1
        return ends


def require_vector(y: Array, family: str) -> None:
    if y.ndim != 1:
        raise InputError(f"y must be a vector for the {family} family, not of shape {y.shape}")


def require_all(valid: Array, y: Array, rule: str) -> None:
    """Refuse y unless every row is valid, naming the first that is not."""
    if not valid.all():
        bad = np.flatnonzero(~valid.reshape(len(y), -1).all(axis=1))
        raise InputError(
            f"y {rule}; {len(bad):,} of {len(y):,} rows are not "
            f"(first: {y[bad[0]]} in row {bad[0]})"
        )
