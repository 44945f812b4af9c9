"""The likelihood of classes, whose probabilities are the softmax of a predictor for each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import AnyFamily, Quadratic, State
from elm.likelihoods.iterative import NewtonLikelihood
from elm.likelihoods.rows import left_out_variance, shrinkage_factor
from elm.model.classes import ClassProbability, log_softmax
from elm.model.estimate import Estimate
from elm.numerics import Array, newton
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.numerics.links import LINKS, expit
from elm.numerics.rows import Rows, blocks
from elm.parallel import added
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, group_means
from elm.spaces._core.vector import VectorBasis, VectorDesign, contrasts

# So much of one observation is shared among all rows and classes. It keeps the maximum finite
# where classes are separated, and otherwise moves it by about this much over n.
_WARNING = 1e-3


class MultinomialLikelihood(NewtonLikelihood):
    """The class is the last column of x. The `cache` of its states is the log-probabilities."""

    design: VectorDesign
    _last: tuple[Basis, Array, tuple[float, Array]] | None = None  # β, and its `_evaluate`

    def __init__(self, family: AnyFamily, design: VectorDesign, sample: Sample) -> None:
        super().__init__(family, design, sample)
        self._contrasts = contrasts(count := design.copies + 1)
        self._shares = sample.x[:, -1:] == np.arange(count)
        warning = _WARNING / self._total
        self._shares = (1 - warning) * self._shares + warning / count
        self._pairs = np.triu_indices(design.copies)
        self._pair_of = np.zeros((design.copies,) * 2, int)
        self._pair_of[self._pairs] = self._pair_of.T[self._pairs] = range(len(self._pairs[0]))

    def typical_information(self) -> float:
        shares = self.sample.mass @ self._shares / self._total
        return self._total * float(1 - shares @ shares)

    def _evaluate(self, basis: Basis, beta: Array) -> tuple[float, Array]:
        if self._last is not None and self._last[0] is basis and (self._last[1] == beta).all():
            return self._last[2]
        part = cast(VectorBasis, basis).part
        matrix = beta.reshape(part.size, -1) @ self._contrasts.T
        logs = log_softmax(
            np.vstack([*self.design.part.over_rows(part, lambda _, rows: rows @ matrix)])
        )
        deviance = -2 * float(np.sum(self.sample.mass @ (self._shares * logs)))
        self._last = basis, beta.copy(), (deviance, logs)
        return deviance, logs

    def _weighted(self, logs: Array) -> tuple[Array, Array]:
        """The score of each contrast, and the information of each pair of them."""
        probabilities, mass, (first, second) = np.exp(logs).T, self.sample.mass, self._pairs
        along = self._contrasts.T
        means = along @ probabilities
        information = along[first] * along[second] @ probabilities - means[first] * means[second]
        return (mass * (along @ self._shares.T - means)).T, (mass * information).T

    def _normal_equations(self, basis: Basis, values: Array, weights: Array) -> tuple[Array, Array]:
        part, copies = cast(VectorBasis, basis).part, self.design.copies
        shape = part.size, basis.width // copies

        def sums(chunk: slice, rows: Rows) -> tuple[Array, Array]:
            return rows.grams(weights[chunk], shape[1]), rows.project(values[chunk])

        bands, projection = added(self.design.part.over_rows(part, sums))
        # Copy k of a function meets, so many columns to its left, this copy of an earlier one.
        k, left = np.arange(copies)[:, None], np.arange(basis.width)
        earlier, other = np.divmod(k - left, copies)
        band = bands[:, np.minimum(-earlier, shape[1] - 1), self._pair_of[k, other]]
        band *= -earlier < shape[1]
        return np.ascontiguousarray(band.reshape(basis.size, -1)), projection.ravel()

    def _derivatives(self, basis: Basis, cache: Array) -> tuple[Array, Array]:
        return self._normal_equations(basis, *self._weighted(cache))

    def _starts(self, basis: Basis, start: State | None, penalty: Penalty) -> Iterator[Array]:
        if start is not None and start.basis is basis:
            yield start.beta
        elif start is not None and start.cache is not None:  # Newton's step from its predictors
            score, weights = self._weighted(start.cache)
            eta = start.cache @ self._contrasts
            values = score + np.einsum("ikl,il->ik", weights[:, self._pair_of], eta)
            quadratic = Quadratic(basis, *self._normal_equations(basis, values, weights), 0.0)
            beta = quadratic.minimise(penalty).beta
            totals = self.sample.mass @ self._shares
            if self.deviance(basis, beta) < -2 * totals @ np.log(totals / self._total):
                yield beta
        yield self._level(basis)

    def _level(self, basis: Basis) -> Array:
        """The fit in which the probabilities do not vary."""
        level = np.log(self.sample.mass @ self._shares) @ self._contrasts
        return np.outer(cast(VectorBasis, basis).part.constant, level).ravel()

    def rao(self, state: State, additions: Additions) -> Array:
        basis, copies = cast(VectorBasis, state.basis), self.design.copies
        score, weights = self._weighted(state.cache)
        sums = (
            self._sums_with(basis.part, additions, score[:, k].copy(), column.copy())
            for k, column in zip(self._pairs[0], weights.T, strict=True)
        )
        cross, scores, diagonal = (np.array(s)[self._pair_of] for s in zip(*sums, strict=True))
        form = basis.matrix_form
        factor = form.factor(form.factorise(state.information, NO_PENALTY)[0])
        explained = factor.whiten(cross.transpose(2, 0, 3, 1).reshape(basis.size, -1))
        explained = explained.reshape(basis.size, -1, copies)
        diagonal = diagonal.transpose(2, 0, 1)
        left = diagonal - np.einsum("ijk,ijl->jkl", explained, explained)
        least = 1e-10 * np.abs(np.trace(diagonal, axis1=1, axis2=2))
        return group_means(_squared_norms(scores.diagonal(), left, least), additions.sizes)

    def _sums_with(
        self, part: Basis, additions: Additions, score: Array, weights: Array
    ) -> tuple[Array, ...]:
        """As in `Additions.summed`."""
        design = self.design.part
        if additions.summed is not None:
            return additions.summed(design.sums(score, weights))
        cross, totals = (np.zeros((count, additions.functions)) for count in (part.size, 2))
        for chunk in blocks(len(score), part.entries + additions.entries):
            rows, new = part.rows(design.points[chunk]), additions.rows(design.points[chunk])
            newton.add_candidates(*rows[:2], *new[:2], score[chunk], weights[chunk], cross, totals)
        return cross, *totals

    def wald(self, state: State, constraints: Rows) -> Array:
        matrix = cast(VectorBasis, state.basis).each(constraints).dense()
        root = state.factor.whiten(matrix.T).reshape(len(state.beta), -1, self.design.copies)
        covariances = np.einsum("ijk,ijl->jkl", root, root)
        values = (matrix @ state.beta).reshape(len(covariances), -1)
        return _squared_norms(values, covariances, np.zeros(len(values)))

    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        raise NotImplementedError("classes have no one score for each point")

    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """The probability of each row's class, left out as in a fit of that against the rest."""
        curve = ClassProbability(estimate, self.sample.x)
        if not leave_out:
            return curve.mean()
        eta, within, between = curve.link_spreads()
        probability, pull = expit(eta), self.sample.influence
        information = pull * probability * (1 - probability)
        eta -= pull * (1 - probability) * left_out_variance(within, between, information, leave_out)
        level = -np.log(self.design.copies)
        return expit(
            LINKS["logit"].bounded(level + (eta - level) * shrinkage_factor(within + between))
        )

    def losses(self, predicted: Array) -> Array:
        return np.asarray(-2 * np.log(np.maximum(predicted, 1e-300)))


def _squared_norms(vectors: Array, matrices: Array, least: Array) -> Array:
    """vᵀ M⁻¹ v for each pair, without the directions in which M is no more than `least`."""
    sizes, directions = np.linalg.eigh(matrices)
    along = np.einsum("jk,jkl->jl", vectors, directions)
    return np.asarray(np.sum(along**2 / np.where(sizes > least[:, None], sizes, np.inf), axis=1))
