"""One of several classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import InputError
from elm.families._core.family import Family, Prepared, Temperable
from elm.inputs import Data, Sample
from elm.inputs.columns import Column
from elm.inputs.labels import Label, read_labels
from elm.likelihoods.base import Likelihood
from elm.likelihoods.multinomial import MultinomialLikelihood
from elm.model.classes import ClassProbability
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose, Sites
from elm.spaces._core.vector import VectorDesign

MAX_CLASSES = 50
_RARE = 3  # rows, with fewer than which a class has no place of its own
_SEPARATED = 100.0  # a variance of the log-odds that only a fit on its way to infinity has
_UNBOUNDED = 1000.0  # such a variance at a single point
_MOST_ABSENCES = 100  # that are looked at in one column


@dataclass(frozen=True, repr=False)
class Multinomial(Temperable, Family):
    """The probability of each of several classes. y holds their labels; see `ClassFit`.

    The log of each class's probability is its own function of x, less a normaliser. The functions
    share their knots and penalties, and no class is a reference for the others.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0, 3, 300)
    >>> y = np.array(["low", "mid", "top"])[np.digitize(x + np.sin(99 * x), [1, 2])]
    >>> fit = elm.regression(x, y, family="multinomial", search="penalty")
    >>> str(fit.classes[fit.predict(2.9).argmax()])
    'top'
    """

    classes: tuple[Label, ...] = field(default=(), repr=False, kw_only=True)
    # The position of each class among the predictors, which is by size and never by label.
    ranks: tuple[int, ...] = field(default=(), repr=False, kw_only=True)

    task = "classes"
    penalty_orders = (2, 2)

    def with_response(self, y: ArrayLike | None) -> tuple[Self, Array]:
        classes, codes = read_labels(y)
        return replace(self, classes=classes), codes

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        if data.offset is not None:
            raise InputError("offset: the multinomial family has no one predictor to add it to")
        seen = np.unique(data.y[data.mass > 0]).astype(int)
        if not 2 <= len(seen) <= min(MAX_CLASSES, max(data.n / 2, 3)):
            raise InputError(
                f"y has {len(seen):,} class{'es' * (len(seen) > 1)} in {data.n:,.10g} rows, and "
                f"the multinomial family takes 2 to {MAX_CLASSES} that repeat"
                + "; merge some, or if y is a measurement make it numbers"
                * (len(seen) > 1)
            )
        classes = tuple(self.classes[code] for code in seen)
        codes = np.minimum(np.searchsorted(seen, data.y), len(seen) - 1)
        sizes = np.bincount(codes, data.mass)
        places = [np.sort(data.x[codes == k], axis=0).mean(axis=0) for k in range(len(seen))]
        ranks = np.argsort(np.lexsort([*np.transpose(places), -sizes.round(9)]))
        rows = np.bincount(codes, data.counts).tolist()
        warnings = tuple(
            f"the class {label!r} has only {count:g} row{'s' * (count != 1)}, so its chances are "
            "little more than a guess; merge it with another"
            for label, count in zip(classes, rows, strict=True)
            if count < _RARE
        )
        prepared = Prepared(
            replace(self, classes=classes, ranks=tuple(ranks.tolist())),
            replace(data, y=codes.astype(float)),
            replace(data, y=ranks[codes].astype(float)).sample(),
            {},
            warnings,
        ).discounted()
        sample, columns = prepared.sample, (*data.columns, Column(data.response))
        return prepared._replace(
            sample=replace(sample, columns=columns, x=np.c_[sample.x, sample.y], y=None)
        )

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return False

    def sites(self, sample: Sample, purpose: Purpose) -> Sites:
        x = np.ascontiguousarray(sample.x[:, :-1])
        return super().sites(replace(sample, columns=sample.columns[:-1], x=x), purpose)

    def design(self, space: Space, sample: Sample, purpose: Purpose) -> Design:
        part = super().design(space, sample, purpose)
        if part.basis(0.1).inequalities() is not None:
            raise InputError("space: a shape is for one function, and classes have one each")
        return VectorDesign.of(part, len(self.classes), super().sites(sample, purpose))

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return MultinomialLikelihood(self, cast(VectorDesign, design), sample)

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        x = sample.thinned(2000).x
        probability, variance = (
            (curve := ClassProbability(estimates[0], x)).mean(),
            curve.link_moments()[1],
        )
        separated = [
            repr(label)
            for label, rank in zip(self.classes, self.ranks, strict=True)
            if (is_of_class := x[:, -1] == rank).any()
            and np.mean((probability[is_of_class] > 0.999) & (variance[is_of_class] > _SEPARATED))
            > 0.5
        ]
        warning = (
            f"x separates {', '.join(separated)} from the other classes, so fitted chances tend "
            "to 0 or 1 and their bands mean little"
        )
        warnings = [warning] if separated else self._absences(estimates[0], sample)
        return self, [estimates[0].annotated(warnings=warnings)]

    def _absences(self, estimate: Estimate, sample: Sample) -> list[str]:
        """A warning if a group lacks a class, and nothing holds the log-odds there."""
        names, points = [], []
        for column, values in zip(sample.columns[:-1], sample.x.T, strict=False):
            codes, first, group = np.unique(values, return_index=True, return_inverse=True)
            if column.is_group or not (column.levels or len(codes) == 2):
                continue
            seen = np.zeros((len(codes), len(self.ranks)), bool)
            seen[group, sample.x[:, -1].astype(int)] = True
            for k, rank in np.argwhere(~seen)[:_MOST_ABSENCES]:
                label = self.classes[self.ranks.index(rank)]
                names.append(f"{label!r} where {column.name} is {column.level(codes[k])}")
                points.append(np.r_[sample.x[first[k], :-1], rank])
        if not points:
            return []
        variances = ClassProbability(estimate, np.array(points)).link_moments()[1]
        return [
            f"there is no {names[variances.argmax()]}, so that chance tends to 0 and its "
            "coefficients and bands mean little; merge the group with another"
        ] * bool(variances.max() > _UNBOUNDED)
