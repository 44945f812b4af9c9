"""Successes and failures."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families._core.glm import UNSEEN, GLMFamily
from elm.families._core.rows import require_all
from elm.inputs import Data, Sample, numbers, read_columns
from elm.inputs.values import values_of
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.links import Link, as_link, expit

_DIVERGED = 100.0  # a linear predictor that only an estimate on its way to infinity reaches


@dataclass(frozen=True, repr=False)
class Binomial(GLMFamily):
    """The probability of a success.

    y is 0 or 1; or two labels, of which the later in sorted order is the success; or two columns,
    the successes and the failures; or proportions, with the numbers of trials as `weights`.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog"}
    """

    link: Link | str = "logit"
    success: str | None = field(default=None, repr=False, compare=False, kw_only=True)  # its label

    links = ("logit", "probit", "cloglog")

    def response(self, y: ArrayLike | None) -> Array:
        if y is None or np.ndim(y) != 1:
            return super().response(y)
        values, (column,) = read_columns(y, "y")
        labels = np.unique(values[np.isfinite(values)])
        if len(labels) > 2:
            raise InputError(
                f"y has {len(labels)} distinct values and the binomial family takes two labels, "
                "such as 0 and 1; for counts give two columns, the successes and the failures, "
                "and for proportions give the numbers of trials as weights"
            )
        if column.levels is not None or np.isin(labels, (0, 1)).all():
            return values[:, 0]
        if len(labels) < 2 or (labels % 1).any():
            raise InputError(
                f"y must be 0 or 1, or two labels, for the binomial family, not {labels}"
            )
        return np.where(np.isfinite(values), values == labels[1], np.nan)[:, 0]

    def with_response(self, y: ArrayLike | None) -> tuple[Binomial, Array]:
        response, labels = self.response(y), np.asarray(y)
        if labels.ndim != 1 or not len(successes := labels[response == 1]) or successes[0] == 1:
            return replace(self, success=None), response
        return replace(self, success=str(successes[0])), response

    def weights_are_trials(self, y: ArrayLike | None, weights: ArrayLike | None) -> bool:
        if y is None or weights is None or np.ndim(y) != 1:
            return False
        values = values_of("y", y)
        return values.kind == "number" and bool(((values.array > 0) & (values.array < 1)).any())

    def summary_lines(self) -> dict[str, str]:
        return super().summary_lines() | ({"chance of": self.success} if self.success else {})

    def check(self, y: Array) -> None:
        if y.shape[1:] not in ((), (2,)):
            raise InputError(
                f"y must be a vector or two columns (successes, failures), not of shape {y.shape}"
            )
        require_all(y >= 0, y, "must be counts, which are never negative")
        if y.ndim == 1:
            require_all(y <= 1, y, "must be 0 or 1")

    @staticmethod
    def _counts(y: Array) -> tuple[Array, Array | float]:
        """The successes and the trials."""
        return (y, 1.0) if y.ndim == 1 else (y[:, 0], y[:, 0] + y[:, 1])

    def has_known_variance(self, sample: Sample) -> bool:
        return bool(np.max(self._counts(sample.y)[1]) > 1)  # a single trial has no other variance

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return self.has_known_variance(sample) or bool((self.observed(sample.y) % 1).any())

    def observed(self, y: Array) -> Array:
        successes, trials = self._counts(y)
        return successes / np.maximum(trials, 1e-300)

    def start(self, y: Array) -> Array:
        successes, trials = self._counts(y)
        overall = (successes.sum() + 0.5) / (np.mean(trials) * len(y) + 1)
        return as_link(self.link).eta((successes + 2 * overall) / (trials + 2))

    def variance(self, mean: Array) -> Array:
        return np.asarray(np.maximum(mean * (1 - mean), 1e-14))

    def unnormalised_loglik(self, y: Array, eta: Array) -> Array:
        successes, trials = self._counts(y)
        if self.link == "logit":
            return np.asarray(
                successes * eta - trials * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))
            )
        return self._at(y, self.mean(eta))

    def _at(self, y: Array, probability: Array) -> Array:
        successes, trials = self._counts(y)
        probability = np.clip(probability, 1e-300, 1 - 1e-16)  # so that both logs are finite
        return np.asarray(
            successes * np.log(probability) + (trials - successes) * np.log1p(-probability)
        )

    def saturated(self, y: Array) -> Array:
        return self._at(y, self.observed(y))

    def loglik(self, y: Array, eta: Array) -> Array:
        if y.ndim == 1:
            return self.unnormalised_loglik(y, eta)
        from scipy.special import gammaln

        return np.asarray(
            self.unnormalised_loglik(y, eta)
            + gammaln(y.sum(axis=1) + 1)
            - gammaln(y + 1).sum(axis=1)
        )

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        successes, trials = self._counts(y)
        if self.link != "logit":
            score, information = super().derivatives(y, eta)
            return trials * score, trials * information
        probability = expit(eta)
        return successes - trials * probability, trials * self.variance(probability)

    def draw(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        return (rng.random(eta.shape) < self.mean(eta)).astype(float)

    def law(self, eta: Array, dispersion: float) -> Law:
        from scipy import stats

        return cast(Law, stats.bernoulli(np.clip(self.mean(eta), 0, 1)))

    def _probabilities_around(
        self, y: Array, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        from scipy.stats import binom

        successes, trials = self._counts(y)
        law = binom(np.round(trials), self.mean(eta))
        return law.cdf(np.round(successes) - 1), law.cdf(np.round(successes))

    def distinguishable_range(self, data: Data, edf: float) -> tuple[float, float]:
        assert data.y is not None
        trials = np.sum(data.mass * self._counts(data.y)[1])
        least = min(UNSEEN * max(edf, 1.0) / max(trials, 1.0), 0.5)
        low, high = as_link(self.link).eta(np.array([least, 1 - least]))
        return low, high

    def condensable(self, y: Array, offset: Array | float) -> tuple[Array, Array | float] | None:
        """Shares and trials."""
        return None if np.any(offset) else (self.observed(y), self._counts(y)[1])

    def expanded(self, values: Array, weights: Array) -> tuple[Array, None]:
        if np.allclose(weights, 1, 1e-12):
            return values, None
        return np.column_stack([values, 1 - values]) * weights[:, None], None

    def warnings(self, y: Array, eta: Array) -> list[str]:
        shares = self.observed(y)
        is_binary = np.isin(shares, (0, 1)).all()
        if is_binary and not np.ptp(shares):
            cause = "y never varies"
        elif is_binary and (np.abs(shares - self.mean(eta)) < 0.5).all():
            cause = "the two outcomes are perfectly separated"
        elif (np.abs(eta) > _DIVERGED).any():
            cause = "the two outcomes are separated in places"
        else:
            return []
        return [f"{cause}, so fitted probabilities tend to 0 or 1 and their bands mean little"]


def successes_and_failures(proportions: ArrayLike | None, trials: ArrayLike | None) -> Array:
    shares, sizes = numbers("y", proportions), numbers("weights", trials)
    if sizes.shape not in ((), shares.shape):
        raise InputError(f"y has {len(shares):,} rows but weights has shape {sizes.shape}")
    require_all(~((shares < 0) | (shares > 1)), shares, "must be proportions, from 0 to 1")
    if (sizes < 0).any() or (np.abs(sizes - np.round(sizes)) > 1e-6).any():
        raise InputError(
            "weights: with proportions they are the numbers of trials, so must be whole and not "
            "negative; for proportions that are not of counts, use family='beta'"
        )
    return np.column_stack([shares * sizes, (1 - shares) * sizes])
