"""Families with several linear predictors, such as a location and a scale."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from elm.errors import InputError
from elm.families._core.family import Family, Prepared
from elm.families._core.rows import RowFamily
from elm.inputs import Data, Sample
from elm.likelihoods.base import Likelihood
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.model.posterior import Information, coupled, within_likelihood
from elm.numerics import Array, differences
from elm.numerics.links import Link, as_link
from elm.spaces._core.design import Design, Space
from elm.spaces.per_predictor import further_spaces

_UNBOUNDED = 5.0  # times wider than the likelihood allows, for a standard error to be warned of

Function = tuple[Array, Array]  # a predictor's mean and variance at the rows


class VectorFamily(RowFamily):
    """A regression family with K linear predictors, written on their link scales.

    `Distributional` is the simpler base class for a new family. Here, set `predictors`, and write
    `loglik` and `start` for an `eta` of shape (n, K). If you write `derivatives`, the score has
    that shape too, and the information has shape (n, K, K), or (n, K) if it is diagonal.

    Each predictor is a function of x with its own knots or penalty. The search is run on each in
    turn, given the others. An offset is added to the first, which is what `fitted` gives, and
    `predict` unless another is named.

    Attributes
    ----------
    predictors : dict
        The link of each by its name, such as `{"mean": "identity", "sd": "log"}`.
    """

    most_sweeps = 40

    @property
    @abstractmethod
    def predictors(self) -> Mapping[str, Link | str]: ...

    @property
    def varying(self) -> int:
        """How many of the predictors are functions of x; any others are constants."""
        return len(self.predictors)

    @property
    def link(self) -> Link | str:  # type: ignore[override]
        return next(iter(self.predictors.values()))

    def start(self, y: Array) -> Array:
        """A first guess at eta, of shape (n, K). By default all but the first are 0."""
        return np.outer(super().start(y), np.eye(1, len(self.predictors)))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return differences.score_and_information(lambda trial: self.loglik(y, trial), eta)

    @property
    def has_derivatives(self) -> bool:
        return type(self).derivatives is not VectorFamily.derivatives

    def spaces(self, space: Space) -> tuple[Space, ...]:
        """A space for each predictor, given the one that the user chose for the first."""
        return space, *further_spaces(space, list(self.predictors)[1 : self.varying])

    def given_functions(self, sample: Sample, functions: Sequence[Function | None]) -> Array:
        """eta at the rows. A predictor that has not been fitted yet is at its start."""
        eta = np.array(self.start(sample.y), float)
        for k, function in enumerate(functions):
            if function is not None:
                eta[:, k] = function[0] + (0.0 if k else sample.offset)
        return eta

    def conditional(
        self, index: int, sample: Sample, functions: Sequence[Function | None]
    ) -> tuple[Family, Sample]:
        y = np.column_stack([self.given_functions(sample, functions), sample.y])
        offset = 0.0 if index else sample.offset
        return _OnePredictor(self, index, sample.y.ndim), replace(sample, y=y, offset=offset)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        family, sample = self.conditional(0, sample, [None] * self.varying)
        return family.bind(design, sample)

    def prepare(self, data: Data) -> Prepared:
        if self.has_parameters:
            raise InputError("family: a VectorFamily has no refresh; make that a predictor instead")
        for link in self.predictors.values():
            as_link(link)
        return super().prepare(data)

    def has_known_variance(self, sample: Sample) -> bool:
        return False

    def weights_may_be_precisions(self, sample: Sample) -> bool:
        return False

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> None:
        return None

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        eta = np.column_stack([Curve(estimate, sample.x).mean() for estimate in estimates])
        eta[:, 0] += sample.offset
        score, information = self.derivatives(sample.y, eta)
        warnings = self.warnings(sample.y, eta)
        if information.ndim == 3:
            joint = sample.mass[:, None, None] * information
            alone = differences.positive(score, information.diagonal(axis1=1, axis2=2))
            estimates = coupled(
                estimates, Information(sample.x, joint, sample.mass[:, None] * alone)
            )
            centre, mass = self.loglik(sample.y, eta), sample.mass / estimates[0].overdispersion

            def fall(change: Array) -> float:
                with np.errstate(all="ignore"):
                    tangent = centre + np.sum(score * change, axis=1)
                    return float(mass @ (tangent - self.loglik(sample.y, eta + change)))

            estimates, excess = within_likelihood(estimates, sample.x, fall)
            warnings += [
                f"the data bound {name!r} on one side only, in some rows or in all, so its "
                "standard errors mean little; a simpler family or fewer terms may fit as well"
                for name, factor in zip(self.predictors, excess, strict=True)
                if factor > _UNBOUNDED
            ]
        for name, estimate in zip(list(self.predictors)[1:], estimates[1:], strict=True):
            warnings += [f"for the {name}, {warning}" for warning in estimate.warnings]
        return self, [estimates[0].annotated(warnings=warnings), *estimates[1:]]


class _OnePredictor(RowFamily):
    """One predictor given the others. Its y holds all of eta, and then the whole family's y."""

    def __init__(self, whole: VectorFamily, index: int, dimension: int) -> None:
        self.whole, self.index, self.dimension = whole, index, dimension
        self.link = list(whole.predictors.values())[index]

    def _unpacked(self, y: Array, eta: Array) -> tuple[Array, Array]:
        count = len(self.whole.predictors)
        every = differences.with_column(y[:, :count], self.index, eta)
        return y[:, count] if self.dimension == 1 else y[:, count:], every

    def start(self, y: Array) -> Array:
        return y[:, self.index].copy()

    def loglik(self, y: Array, eta: Array) -> Array:
        return self.whole.loglik(*self._unpacked(y, eta))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        if not self.whole.has_derivatives:
            return super().derivatives(y, eta)
        score, information = self.whole.derivatives(*self._unpacked(y, eta))
        diagonal = information.diagonal(axis1=1, axis2=2) if information.ndim == 3 else information
        return score[:, self.index], differences.positive(score, diagonal)[:, self.index]
