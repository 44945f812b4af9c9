"""The contract of a likelihood: a family bound to a design and a sample.

Searches see only this. They work with the deviance, which is −2 × dispersion × log-likelihood up
to a constant (the residual sum of squares, for Gaussian data), and with its information, so that
a penalised fit minimises deviance + Σ λ (D β)².
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self, TypeVar, cast

import numpy as np

from elm.errors import ContractError
from elm.inputs import Sample
from elm.likelihoods.inequalities import constrained_maximum, projected
from elm.model.estimate import Component, Estimate
from elm.numerics import Array, newton
from elm.numerics.banded import Cholesky
from elm.numerics.forms import NO_PENALTY, Penalty
from elm.numerics.rows import Rows, blocks, checked_rows
from elm.numerics.shapes import checked_floats, refuse_length
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, group_means
from elm.spaces._core.design import Design, Space
from elm.spaces._core.sites import Purpose

EXACT = 1e-12  # a tolerance on the deviance, over the dispersion
ROUGH = 1e-3  # enough to compare models
_CONTRADICTED = 12.0  # a rise in −2 log-likelihood that a true shape would hardly bring


@dataclass(slots=True, eq=False)
class State:
    """A basis at its penalised maximum. If that does not exist, the objective is infinite."""

    basis: Basis
    beta: Array
    objective: float  # the deviance plus `penalty`
    penalty: float
    information: Array  # in the basis's matrix form, without the penalty
    lower: Array  # the Cholesky factor of the information with the penalty
    aliased: int  # how many coefficients the data and the penalty leave undetermined
    converged: bool
    is_penalised: bool
    cache: Any = None  # whatever the likelihood wants back with this state
    _factor: Cholesky | None = field(default=None, init=False)

    @property
    def deviance(self) -> float:
        deviance = self.objective - self.penalty
        if self.objective > 0:  # where the penalty is nearly all of it, the difference is rounding
            return max(deviance, 1e-3 * self.objective)
        return deviance

    @property
    def factor(self) -> Cholesky:
        if self._factor is None:
            self._factor = self.basis.matrix_form.factor(self.lower)
        return self._factor

    def without_cache(self) -> State:
        """A copy to keep in a list, without a cache that may be as long as the data."""
        return self if self.cache is None else replace(self, cache=None)

    def edf_shares(self) -> Array:
        """What each coefficient adds to the effective degrees of freedom."""
        if not (self.is_penalised or self.aliased):
            return np.ones(len(self.beta))
        return self.factor.diagonal_of_product(self.information)


def require_beta(basis: Basis, beta: Array) -> None:
    if len(beta) != basis.size:
        refuse_length("beta", len(beta), basis.size, "function of the basis")


def require_penalty(penalty: Penalty, size: int) -> None:
    if penalty.rows.size > size and len(penalty.lam):
        raise ContractError(
            f"Likelihood.fit: the penalty has {penalty.rows.size} columns, but the basis has "
            f"{size} functions; build it from this basis's roughness"
        )


class Quadratic(NamedTuple):
    """The deviance to second order: constant − 2 projectionᵀ β + βᵀ information β."""

    basis: Basis
    information: Array
    projection: Array
    constant: float
    floor: float = -math.inf  # anything less is rounding

    @classmethod
    def around(
        cls, basis: Basis, beta: Array, deviance: float, information: Array, score: Array
    ) -> Quadratic:
        projection = basis.matrix_form.product(information, beta) + score
        return cls(basis, information, projection, deviance + float(beta @ (projection + score)))

    def minimise(self, penalty: Penalty) -> State:
        require_penalty(penalty, len(self.projection))
        form = self.basis.matrix_form
        lower, aliased = form.factorise(self.information, penalty)
        beta, rough = form.minimise(lower, self.information, self.projection, penalty)
        objective = max(self.constant - float(beta.dot(self.projection)), self.floor + rough)
        if not len(penalty.lam):  # a search must not take the rounding of a huge β for a good fit
            objective += 1e-15 * float(beta * beta @ self.information[:, 0])
        return State(
            self.basis,
            beta,
            objective,
            rough,
            self.information,
            lower,
            aliased,
            True,
            len(penalty.lam) > 0,
        )


class AnyFamily(Protocol):
    """What a likelihood needs of its family."""

    has_saturated_model: bool

    @property
    def dispersion(self) -> float | None: ...
    def informative_counts(self, sample: Sample) -> Array: ...
    def bind(self, design: Design, sample: Sample) -> Likelihood: ...
    def likelihood(self, space: Space, sample: Sample, purpose: Purpose) -> Likelihood: ...


class Likelihood(ABC):
    """What a search may ask of the data. `optional.py` has what only some likelihoods offer."""

    is_quadratic = False  # whether `quadratic` is exact
    constant = 0.0  # the log-likelihood less what the deviance gives
    space: Space | None = None  # what `design` came from
    _normalisers = 0  # coefficients that a constraint fixes, which do not count as edf

    def __init__(self, family: AnyFamily, design: Design, sample: Sample) -> None:
        self.family, self.design, self.sample = family, design, sample
        self.n = sample.n
        # None if it is estimated with the fit; the sample's smaller n then does the tempering.
        self.dispersion = family.dispersion and family.dispersion * sample.overdispersion

    @cached_property
    def _total(self) -> float:
        return float(self.sample.mass.sum())

    @abstractmethod
    def fit(
        self,
        basis: Basis,
        start: State | None = None,
        penalty: Penalty = NO_PENALTY,
        tolerance: float = EXACT,
    ) -> State:
        """Maximise over β, beginning near the function of `start`, which may have another basis."""

    @abstractmethod
    def deviance(self, basis: Basis, beta: Array) -> float:
        """At any β; infinite if it is not feasible."""

    @abstractmethod
    def quadratic(self, basis: Basis, beta: Array) -> Quadratic:
        """The deviance to second order around β."""

    @abstractmethod
    def working(self, state: State, additions: Additions) -> tuple[Array, Array, Array]:
        """Points with a score and an information each, whose sums are those of the likelihood."""

    @abstractmethod
    def predicted(self, estimate: Estimate, leave_out: float = 0.0) -> Array:
        """For each row, what `losses` needs, on the scale on which models are averaged.

        With `leave_out` at 1, as if the row had not been seen, to first order. More than 1 takes
        the row to have had that much more influence than the estimate's variance shows.
        """

    @abstractmethod
    def losses(self, predicted: Array) -> Array:
        """The deviance of one observation of each row, element by element."""

    def typical_information(self) -> float:
        """Roughly, the information about a constant g. It sets the scale of a first λ."""
        return self._total

    def constraint_adjusted(self, state: State) -> State:
        """The state with its objective raised by what meeting its inequalities would cost."""
        beta = projected(state, state.beta) if math.isfinite(state.objective) else state.beta
        if beta is state.beta:
            return state
        rise = state.factor.squared_norm(beta - state.beta)
        return replace(state, objective=state.objective + rise)

    def rao(self, state: State, additions: Additions) -> Array:
        """For each candidate, the fall in deviance that one Newton step would bring.

        For one of several functions, the mean of what each would bring alone.
        """
        form = state.basis.matrix_form
        information, cross, scores, diagonal = self._candidate_sums(state, additions)
        lower = form.factorise(information, NO_PENALTY)[0]
        explained = form.factor(lower).whiten(cross)
        left = diagonal - np.einsum("ij,ij->j", explained, explained)
        # A candidate that the basis already spans has no information left, and gains nothing.
        gains = scores**2 / np.where(left > 1e-10 * np.abs(diagonal), left, np.inf)
        return group_means(gains, additions.sizes)

    def _candidate_sums(self, state: State, additions: Additions) -> tuple[Array, ...]:
        """Information and cross-information; then each candidate's score and information."""
        basis, form = state.basis, state.basis.matrix_form
        points, score, weights = self.working(state, additions)
        information = np.zeros((basis.size, basis.width))
        cross = np.zeros((basis.size, additions.functions))
        totals = np.zeros((2, additions.functions))
        for part in blocks(len(points), basis.entries + additions.entries):
            rows, new = basis.rows(points[part]), additions.rows(points[part])
            information += form.gram(rows, weights[part], basis.width)
            newton.add_candidates(*rows[:2], *new[:2], score[part], weights[part], cross, totals)
        return information, cross, *totals

    def wald(self, state: State, constraints: Rows) -> Array:
        """For each constraint, the rise in deviance that it would bring, to second order."""
        constraints = checked_rows("Likelihood.wald: constraints", constraints, len(state.beta))
        variances = np.maximum(state.factor.row_variances(constraints), 1e-300)
        return np.asarray((constraints @ state.beta) ** 2 / variances)

    def loglik(self, deviance: float, spent: float = 0.0) -> float:
        """The log-likelihood at this deviance.

        A free dispersion is maximised out, with `spent` degrees of freedom taken from n.
        """
        if self.dispersion is not None:
            return self.constant - deviance / (2 * self.dispersion)
        dof = max(self.n - spent, 0.5)
        return self.constant - dof / 2 * (math.log(2 * math.pi * max(deviance, 1e-300) / dof) + 1)

    def scale(self, deviance: float, spent: float) -> float:
        """The dispersion, known or estimated."""
        if self.dispersion is not None:
            return self.dispersion
        return max(deviance, 1e-300) / max(self.n - spent, 0.5)

    def edf(self, state: State) -> float:
        if state.is_penalised:
            return float(state.edf_shares().sum()) - self._normalisers
        return len(state.beta) - state.aliased - self._normalisers

    def aic(self, deviance: float, edf: float, cost: float = 2.0) -> float:
        if self.dispersion is None and edf > self.n - 1.5:  # an interpolant has no residuals
            return math.inf
        return -2 * self.loglik(deviance) + cost * edf

    def gcv(self, deviance: float, edf: float) -> float:
        """Generalised cross-validation, or where no deviance is zero, its large-sample form."""
        if edf >= self.n:
            return math.inf
        if self.family.has_saturated_model:
            return deviance * self.n / (self.n - edf) ** 2
        mean_deviance = min(-2 * self.loglik(deviance) / self.n, 600)  # exp must not overflow
        return math.exp(mean_deviance) * (self.n / (self.n - edf)) ** 2

    def refresh(self, state: State) -> Self:
        """The likelihood with whatever is not β estimated again; itself if nothing changes."""
        return self

    def settled_at(self, estimate: Estimate) -> Self:
        """The likelihood with whatever is not β estimated about a finished estimate."""
        return self

    def reweighted(self, counts: Array) -> Likelihood:
        """The likelihood of a bootstrap sample or a fold, in the same frame and domain."""
        checked_floats("Likelihood.reweighted: counts", counts, (len(self.sample.x),), "row")
        sample = self.sample.resampled(counts)
        design = self.design.recounted(self.family.informative_counts(sample))
        return self.bound_to(self.family, sample, design)

    def bound_to(self, family: AnyFamily, sample: Sample, design: Design | None = None) -> Self:
        return cast(Self, in_space(family.bind(design or self.design, sample), self.space))

    def final_beta(self, basis: Basis, beta: Array) -> Array:
        """β as a fit reports it."""
        return beta

    def component(self, state: State) -> Component:
        shares = state.edf_shares()
        spent, beta = float(shares.sum()), constrained_maximum(self, state)
        deviance = state.deviance if beta is state.beta else self.deviance(state.basis, beta)
        return Component(
            state.basis,
            self.final_beta(state.basis, beta),
            spent - self._normalisers,
            self.scale(deviance, spent),
            state.factor,
            edf_shares=shares if state.is_penalised else None,
            normaliser_variance=self._normalisers and self.sample.overdispersion / self._total,
        )

    def warnings(self, state: State) -> list[str]:
        """What the user should know about a final state."""
        warnings = []
        if not state.converged:
            warnings.append("Newton's method did not converge; try fewer knots, or a penalty")
        if state.aliased:
            warnings.append(
                f"the data do not determine {state.aliased} of the {len(state.beta)} coefficients, "
                "which were held at zero; use fewer knots or terms"
            )
        if (beta := constrained_maximum(self, state)) is not state.beta:
            edf = self.edf(state)
            scale = self.scale(state.deviance, edf)
            rise = (self.deviance(state.basis, beta) - state.deviance) / scale
            if not rise < _CONTRADICTED + 1.5 * edf:
                warnings.append(
                    "the data contradict the shape that was asked for; compare a fit without it"
                )
        return warnings


LikelihoodT = TypeVar("LikelihoodT", bound=Likelihood)


def in_space(likelihood: LikelihoodT, space: Space | None) -> LikelihoodT:
    """A copy that knows the space which its design came from."""
    twin = copy.copy(likelihood)
    twin.space = space
    return twin


def with_free_dispersion(likelihood: LikelihoodT) -> LikelihoodT:
    """A copy that estimates the dispersion, whatever the family says: a quasi-likelihood."""
    twin = copy.copy(likelihood)
    twin.dispersion = None
    return twin
