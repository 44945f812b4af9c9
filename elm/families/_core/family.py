"""The contract of a family: how the data depend on g."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from elm.inputs import Data, Sample
from elm.inputs.columns import Column, numbers
from elm.inputs.copies import discounted
from elm.likelihoods.base import Likelihood, in_space
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.shapes import refuse_length
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose, Sites, Support
from elm.spaces.per_predictor import further_spaces


class Prepared(NamedTuple):
    """A family and its data after the checks, with whatever was noticed on the way."""

    family: Family
    data: Data
    sample: Sample
    notes: dict[str, str]
    warnings: tuple[str, ...] = ()

    def discounted(self, preamble: str = "") -> Prepared:
        """With copies of rows counted as one, unless the user vouched for them."""
        is_vouched = self.data.counts is not None and not self.data.counts_copies
        if is_vouched or not self.family.tempered:
            return self
        if (sample := discounted(self.sample)) is self.sample:
            return self
        warning = (
            f"{preamble}{self.sample.counts.sum():,.0f} rows hold only {len(sample.x):,} distinct "
            "ones, far fewer than rounding and chance explain (a join, or a bootstrap sample?), so "
            "copies were not counted as new observations; if they are, pass counts=1"
        )
        return self._replace(sample=sample, warnings=(*self.warnings, warning))


class Family(ABC):
    """Families are small immutable settings. Most need only be a `RowFamily`."""

    task: str | None = None  # which class of fit it gets
    is_regression = True  # whether x holds predictors, and not what is observed
    has_saturated_model = False  # whether a perfect fit has a deviance of zero
    allows_infinite_y = False  # whether y may be infinite
    most_sweeps = 2  # over its functions, if it has several
    penalty_orders = (2, 3)  # the lowest and the highest that a default penalty may have
    tempered = True  # whether to allow for a score that varies more than the likelihood says

    @property
    def dispersion(self) -> float | None:
        """What the deviance is divided by; None if that is estimated from the deviance itself."""
        return 1.0

    def response(self, y: ArrayLike | None) -> Array | None:
        """y as an array of floats, a row for each observation, with NaN where it is missing."""
        return None if y is None else numbers("y", y)

    def with_response(self, y: ArrayLike | None) -> tuple[Self, Array | None]:
        """The `response`, and the family with whatever it must remember of how y was spelled."""
        return self, self.response(y)

    def weights_are_trials(self, y: ArrayLike | None, weights: ArrayLike | None) -> bool:
        """Whether y holds proportions of successes, each among as many trials as its weight."""
        return False

    def times(self, columns: tuple[Column, ...], x: Array) -> ArrayLike | None:
        """For each row, its place in the order in which the noise is correlated, if it is."""
        return None

    @abstractmethod
    def prepare(self, data: Data) -> Prepared:
        """Check the data, and settle whatever resamples must share with the whole."""

    @abstractmethod
    def bind(self, design: Design, sample: Sample) -> Likelihood: ...

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        """The family and the estimate of each of its functions, as a fit keeps them."""
        return self, estimates

    def undetermined_terms(self, estimate: Estimate, sample: Sample) -> list[str]:
        """A warning for each term that such data cannot determine."""
        return []

    def support(self, sample: Sample) -> Support | None:
        """Where exp g is integrated, if it is."""
        return None

    def informative_counts(self, sample: Sample) -> Array:
        """How many observations in each row could justify a knot there."""
        return sample.counts

    def has_known_variance(self, sample: Sample) -> bool:
        """Whether the likelihood fixes how much y varies, in a way that the data could refute."""
        return False

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        """Whether a heavier row may be a less noisy one. If not, weights are sampling weights."""
        return self.support(sample) is None

    def score_and_information(self, sample: Sample, estimate: Estimate) -> tuple[Array, Array]:
        """The score and the information of one observation in each row, about the estimate."""
        return np.ones(len(sample.x)), np.ones(len(sample.x))

    def spaces(self, space: Space) -> tuple[Space, ...]:
        """A space for each function that the family has, given the first one's."""
        return space, *further_spaces(space, [])

    def conditional(
        self, index: int, sample: Sample, functions: Sequence[tuple[Array, Array] | None]
    ) -> tuple[Family, Sample]:
        """The problem of one function, given the others' means and variances at the rows.

        A function that has not been fitted yet is None.
        """
        return self, sample

    def sites(self, sample: Sample, purpose: Purpose) -> Sites:
        lowest, highest = self.penalty_orders
        order = min(max(purpose.penalty_order, lowest), highest) if purpose.penalty_order else 0
        used = tuple(range(len(sample.columns)))
        counts, name = self.informative_counts(sample), f"{type(self).__name__}.informative_counts"
        if len(counts) != len(sample.x):
            refuse_length(name, len(counts), len(sample.x), "row")
        return Sites(
            sample.x,
            counts,
            sample.columns,
            used,
            self.support(sample),
            purpose.free_knots,
            order,
        )

    def design(self, space: Space, sample: Sample, purpose: Purpose) -> Design:
        """The space bound to the sites, with whatever the family adds to it."""
        return space.bind(self.sites(sample, purpose))

    def likelihood(self, space: Space, sample: Sample, purpose: Purpose) -> Likelihood:
        """Bind the space, then the family."""
        return in_space(self.bind(self.design(space, sample, purpose), sample), space)


@dataclass(frozen=True, repr=False)
class Temperable:
    """Gives a family the keyword `tempered`; False takes its likelihood at its word.

    It shows only when it is off, because a study's journal knows a method by its text.
    """

    tempered: bool = field(default=True, repr=False, kw_only=True)

    def __repr__(self) -> str:
        switches = [setting.name for setting in fields(self) if setting.default is True]
        names = [setting.name for setting in fields(self) if setting.repr]
        names += [name for name in switches if name not in names and not getattr(self, name)]
        settings = ", ".join(f"{name}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__qualname__}({settings})"
