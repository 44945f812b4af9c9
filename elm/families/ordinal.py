"""Ordered classes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError, require_choice
from elm.families.distributional import Distributional
from elm.inputs.columns import is_ordered
from elm.inputs.labels import Label, read_labels
from elm.inputs.values import text_of
from elm.numerics import Array
from elm.numerics.links import LINKS

MAX_CLASSES = 30  # beyond which y is as good as a measurement


@dataclass(frozen=True)
class Ordinal(Distributional):
    """Ordered classes, by the cumulative link model of McCullagh (1980).

    A latent value, g(x) plus logistic or normal noise, falls between two cutpoints. The first
    cutpoint is 0, so the intercept is minus that of R's `polr`, and the others are in
    `fit.constants`. y is numbers or an ordered categorical. `predict` gives the probability of each
    of `fit.classes`, and with `predictor="latent"`, g.

    Parameters
    ----------
    link : {"logit", "probit"}
        With the logit, the odds are proportional.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0, 4, 2000)
    >>> y = np.digitize(x + np.random.default_rng(0).logistic(size=2000), [1, 3])
    >>> elm.regression(x, y, family="ordinal", search="penalty").predict(2).round(1)
    array([0.3, 0.5, 0.3])
    """

    link: str = "logit"
    classes: tuple[Label, ...] = field(default=(), repr=False, kw_only=True)

    task = "ordinal"
    is_discrete = True

    def __post_init__(self) -> None:
        require_choice("link", self.link, ("logit", "probit"))

    @property
    def predictors(self) -> Mapping[str, str]:
        return {"latent": "identity"}

    @property
    def constants(self) -> Mapping[str, str]:
        return {"|".join(map(text_of, pair)): "identity" for pair in pairwise(self.classes[1:])}

    def with_response(self, y: ArrayLike | None) -> tuple[Self, Array]:
        classes, codes = read_labels(y)
        has_words = any(isinstance(label, str) for label in classes)
        if has_words and not is_ordered(getattr(y, "dtype", None)):
            raise InputError(
                "y holds words with no order; number them, or give their order as in "
                "pandas.Categorical(y, ['low', 'mid', 'high'], ordered=True)"
            )
        if not 2 <= len(classes) <= MAX_CLASSES:
            raise InputError(
                f"y has {len(classes):,} values, and the ordinal family takes 2 to {MAX_CLASSES}"
            )
        if all(isinstance(label, float) and label.is_integer() for label in classes):
            classes = tuple(map(int, classes))
        return replace(self, classes=classes), codes

    def check(self, y: Array) -> None:
        if absent := [label for k, label in enumerate(self.classes) if k not in y]:
            raise InputError(f"y: no complete row has the class {absent[0]!r}; leave out its rows")

    def start(self, y: Array) -> Mapping[str, float]:
        cutpoints = LINKS[self.link].eta(np.bincount(y.astype(int)).cumsum()[:-1] / len(y))
        return dict(
            zip(
                ["latent", *self.constants],
                [-cutpoints[0], *cutpoints[1:] - cutpoints[0]],
                strict=True,
            )
        )

    def _limits(self, latent: Array, cutpoints: Mapping[str, Array]) -> Array:
        """Of the noise in each class, on a last axis."""
        ends = np.broadcast_arrays(latent, -np.inf, 0.0, *cutpoints.values(), np.inf)[1:]
        return np.asarray(np.stack(ends, axis=-1) - latent[..., None])

    def _between(self, lower: Array, upper: Array) -> Array:
        """The noise is symmetric, so the nearer tail is used."""
        cdf, sign = LINKS[self.link].mean, np.where(lower > 0, -1.0, 1.0)
        return np.asarray(np.maximum(sign * (cdf(sign * upper) - cdf(sign * lower)), 0.0))

    def _around(self, y: Array, parameters: dict[str, Array]) -> tuple[Array, Array]:
        """The limits of the noise that give y."""
        limits = self._limits(parameters.pop("latent"), parameters)
        codes = np.broadcast_to(np.clip(y, 0, len(self.classes) - 1).astype(int), limits.shape[:-1])
        lower, upper = (
            np.take_along_axis(limits, codes[..., None] + k, -1)[..., 0] for k in (0, 1)
        )
        return lower, upper

    def loglik(self, y: Array, **parameters: Array) -> Array:
        logs = np.log(self._between(*self._around(y, parameters)))
        return np.where(np.isin(y, range(len(self.classes))), logs, -np.inf)

    def cdf(self, y: Array, **parameters: Array) -> Array:
        return np.where(y < 0, 0.0, LINKS[self.link].mean(self._around(y, parameters)[1]))

    def derivatives(self, y: Array, **parameters: Array) -> tuple[Array, Array]:
        link, ends = LINKS[self.link], np.array(self._around(y, parameters))
        slopes = link.slope(ends) * [[-1], [1]] / np.maximum(self._between(*ends), 1e-300)
        bends = (
            1 - 2 * link.mean(ends)
            if self.link == "logit"
            else -np.nan_to_num(ends, posinf=0, neginf=0)
        )
        # Each limit falls with the latent value, and rises with its own cutpoint.
        moves = np.eye(len(self.classes) + 1)[:, 1:-1]
        moves[:, 0] = -1
        moves = moves[y.astype(int) + np.array([[0], [1]])]
        score = np.einsum("en,enk->nk", slopes, moves)
        curvature = np.einsum("en,enj,enk->njk", slopes * bends, moves, moves)
        return score, score[:, :, None] * score[:, None, :] - curvature

    def mean(self, **parameters: Array) -> Array:
        """That of each class's indicator, on a last axis."""
        limits = np.maximum.accumulate(self._limits(parameters.pop("latent"), parameters), axis=-1)
        return self._between(limits[..., :-1], limits[..., 1:])
