"""Families with several linear predictors, such as a location and a scale."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from elm.errors import InputError, require_choice
from elm.families._core.family import Family, Prepared
from elm.families._core.rows import RowFamily
from elm.inputs import Data, Sample
from elm.likelihoods.base import Likelihood
from elm.model.curve import Curve
from elm.model.estimate import MOST_DENSE, Component, Estimate
from elm.numerics import Array
from elm.numerics.links import LINKS
from elm.spaces._core.design import Design, Space
from elm.spaces.additive.space import Additive
from elm.spaces.automatic import Automatic

_MOST_ROWS = 10_000  # in the dense algebra between predictors


class VectorFamily(RowFamily):
    """The base class of a regression family of one's own with K linear predictors.

    Set `predictors`, and write `loglik`, `derivatives` and `start` for an `eta` of shape (n, K).
    The score has that shape too. The information has shape (n, K, K), or (n, K) if it is diagonal.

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
    def predictors(self) -> Mapping[str, str]: ...

    @property
    def link(self) -> str:  # type: ignore[override]
        return next(iter(self.predictors.values()))

    @abstractmethod
    def start(self, y: Array) -> Array:
        """A first guess at eta, of shape (n, K)."""

    def spaces(self, space: Space) -> tuple[Space, ...]:
        """A space for each predictor, given the one that the user chose for the first."""
        further: Space = Automatic()
        if isinstance(space, Additive):  # the same terms, each in its default space
            further = Additive(
                space.terms and dict.fromkeys(dict(space.terms)), select=space.select
            )
        return space, *[further] * (len(self.predictors) - 1)

    def conditional(
        self, index: int, sample: Sample, functions: Sequence[tuple[Array, Array] | None]
    ) -> tuple[Family, Sample]:
        eta = np.array(self.start(sample.y), float)
        for k, function in enumerate(functions):
            if function is not None:
                eta[:, k] = function[0] + (0.0 if k else sample.offset)
        y, offset = np.column_stack([eta, sample.y]), 0.0 if index else sample.offset
        return _OnePredictor(self, index, sample.y.ndim), replace(sample, y=y, offset=offset)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        family, sample = self.conditional(0, sample, [None] * len(self.predictors))
        return family.bind(design, sample)

    def prepare(self, data: Data) -> Prepared:
        if self.has_parameters:
            raise InputError("family: a VectorFamily has no refresh; make that a predictor instead")
        for link in self.predictors.values():
            require_choice("link", link, LINKS)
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
        """Each was estimated as if the others were known. Where they interact, widen its bands."""
        eta = np.column_stack([Curve(own, sample.x).mean() for own in estimates])
        eta[:, 0] += sample.offset
        if (information := self.derivatives(sample.y, eta)[1]).ndim == 3:
            step = 1 + len(eta) // _MOST_ROWS
            weighted = step * (information.T * sample.mass).T[::step]
            estimates = [
                _marginal(k, estimates, sample.x[::step], weighted) for k in range(len(estimates))
            ]
        warnings = self.warnings(sample.y, eta)
        for name, own in zip(list(self.predictors)[1:], estimates[1:], strict=True):
            warnings += [f"for the {name}, {warning}" for warning in own.warnings]
        return self, [estimates[0].annotated(warnings=warnings), *estimates[1:]]


def _marginal(index: int, estimates: Sequence[Estimate], x: Array, information: Array) -> Estimate:
    """One predictor with the variance that the others' uncertainty adds, by a Schur complement.

    Each of the others is represented by its heaviest model.
    """

    def whitened(model: Component) -> Array | None:
        if model.factor is None or model.basis.size > MOST_DENSE:
            return None
        return model.factor.whiten(model.basis.at(x).dense().T)

    heaviest = {
        k: whitened(own.components[own.weights.argmax()])
        for k, own in enumerate(estimates)
        if k != index
    }
    others = {k: basis for k, basis in heaviest.items() if basis is not None}

    def cross(k: int, basis: Array) -> list[Array]:
        return [(basis * information[:, k, j]) @ other.T for j, other in others.items()]

    if not others:
        return estimates[index]
    joint = np.block([cross(k, basis) for k, basis in others.items()])
    owners = np.repeat(list(others), [len(basis) for basis in others.values()])
    joint = np.where(owners[:, None] == owners, np.eye(len(joint)), joint)  # with their penalties

    def widened(model: Component) -> Component:
        if (basis := whitened(model)) is None or model.factor is None:
            return model
        shared = np.hstack(cross(index, basis))
        explained, directions = np.linalg.eigh(shared @ np.linalg.lstsq(joint, shared.T)[0])
        explained = np.clip(explained, 0, 1 - 1e-4)
        root = model.factor.colour(
            directions * np.sqrt(model.dispersion * explained / (1 - explained))
        )
        return replace(
            model, spread=root if model.spread is None else np.hstack([model.spread, root])
        )

    return estimates[index].mapped(widened)


class _OnePredictor(RowFamily):
    """One predictor given the others. Its y holds all of eta, and then the whole family's y."""

    def __init__(self, whole: VectorFamily, index: int, dimension: int) -> None:
        self.whole, self.index, self.dimension = whole, index, dimension
        self.link = list(whole.predictors.values())[index]

    def _unpacked(self, y: Array, eta: Array) -> tuple[Array, Array]:
        count = len(self.whole.predictors)
        every = y[:, :count].copy()
        every[:, self.index] = eta
        return y[:, count] if self.dimension == 1 else y[:, count:], every

    def start(self, y: Array) -> Array:
        return y[:, self.index].copy()

    def loglik(self, y: Array, eta: Array) -> Array:
        return self.whole.loglik(*self._unpacked(y, eta))

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        score, information = self.whole.derivatives(*self._unpacked(y, eta))
        diagonal = information.diagonal(axis1=1, axis2=2) if information.ndim == 3 else information
        return score[:, self.index], diagonal[:, self.index]
