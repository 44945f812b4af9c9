"""The smallest sum that stays near an estimate of several columns.

Parametric terms and random effects are kept as they are. Products of hinges stand for the rest.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elm.families.gaussian import Gaussian
from elm.fits.simplest import DRAWS, as_estimate, as_model, compressed, target
from elm.inputs import Data
from elm.likelihoods.base import State
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.numerics import Array
from elm.numerics.points import distinct_rows
from elm.numerics.rows import Rows
from elm.search._core.greedy import with_best_addition, with_best_deletion
from elm.search._core.search import MOVES_KNOTS
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import AdaptableDesign
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.term import Term
from elm.spaces.additive.basis import AdditiveBasis
from elm.spaces.anova.space import StraightANOVA
from elm.spaces.anova.with_terms import HingesWithTerms
from elm.spaces.by.basis import SubjectCurves
from elm.spaces.dropped import ConstantBasis
from elm.spaces.factor import FactorBasis
from elm.spaces.interaction import InteractionBasis
from elm.spaces.linear import LinearBasis
from elm.spaces.random import RandomBasis
from elm.spaces.spline.basis import SplineBasis

_MOST_PRODUCTS = 250
_MOST_ROWS = 3000  # of a table, at which the two are compared


class SimplestSum:
    """Its `basis` and `beta`, and their root mean square `distance` in standard errors."""

    def __init__(self, curve: Curve, data: Data, tolerance: float) -> None:
        self._kept = kept = _kept_terms(curve.estimate, data.x[data.mass > 0])
        names = {term.name for term in kept}
        terms = (
            term
            for model in curve.estimate.components
            for term, _ in _terms_of(model.basis).values()
        )
        used = sorted({k for term in terms if term.name not in names for k in term.columns})
        used = used if kept else list(range(len(data.columns)))
        x, counts = _compared_rows(data, used)
        self._curve = replace(curve, x=x)
        eta, self._errors = target(self._curve)
        exact = curve.estimate.weights @ [
            self._kept_part(component.basis, component.beta)
            for component in curve.estimate.components
        ]
        rest, mass = eta - self._kept_rows(x) @ exact, counts / self._errors**2
        self._hinges, beta = _hinges_within(data, x, used, rest, mass, tolerance**2 * counts.sum())
        self.distance = float(
            np.sqrt(mass @ (rest - self._hinges.at(x) @ beta) ** 2 / counts.sum())
        )
        self.beta, self.basis = np.r_[beta, exact[1:]], self._hinges
        if kept:
            whole = _sum_of([Term("", self._hinges), *kept])
            self.basis = HingesWithTerms(whole.frame, whole)

    @property
    def is_exact(self) -> bool:
        return bool(self._kept) and self._hinges.size == 1

    def _kept_rows(self, x: Array) -> Rows:
        return _sum_of(self._kept).at(x) if self._kept else Rows.from_dense(np.ones((len(x), 1)))

    def _kept_part(self, basis: Basis, beta: Array) -> Array:
        """Of a model's β or draws of it: a zero for the intercept, then the kept terms' part."""
        terms, parts = _terms_of(basis), [0 * beta[:1]]
        for term in self._kept:
            index, constant = terms[term.name][1], term.basis.constant
            part = (beta[index].T * (index >= 0)).T
            if term.skipped:  # its constant goes to the intercept
                part = (part - np.multiply.outer(constant / constant[0], part[0]))[1:]
            parts.append(part)
        return np.concatenate(parts)

    def estimate(self) -> Estimate:
        """With the uncertainty of the whole estimate's draws, simplified in the same way."""
        curve = self._curve
        if not self._kept:
            return as_estimate(curve, as_model(curve, self.basis, self.beta, self._errors))
        whole, rng = curve.estimate.replicates or curve.estimate, np.random.default_rng(0)
        hinges, exact = self._hinges.at(curve.x).dense(), self._kept_rows(curve.x)
        projection = np.linalg.pinv(hinges / self._errors[:, None]) / self._errors

        def simplified(component: Component, betas: Array) -> Array:
            kept = self._kept_part(component.basis, betas)
            rest = component.basis.at(curve.x) @ betas - exact @ kept
            return np.vstack([projection @ rest, kept[1:]])

        first, *others = whole.components
        if not others and len(first.beta) <= DRAWS:  # few enough to need no draws
            root = simplified(first, np.ascontiguousarray(first.root_of(np.eye(len(first.beta)))))
        else:
            pairs = zip(whole.components, rng.multinomial(DRAWS, whole.weights), strict=True)
            draws = np.hstack(
                [
                    simplified(c, c.beta[:, None] + c.noise(count, rng))
                    for c, count in pairs
                    if count
                ]
            )
            root = (draws - draws.mean(axis=1, keepdims=True)) / np.sqrt(DRAWS)
        model = Component(
            self.basis,
            self.beta,
            self.basis.size,
            curve.estimate.dispersion,
            spread=compressed(root),
        )
        return as_estimate(curve, model)


def _terms_of(basis: Basis) -> dict[str, tuple[Term, Array]]:
    """Each with the places of its coefficients. A basis that is no sum is one term."""
    terms = {name: (hooks.term(basis, name), index) for name, (_, index) in basis.terms().items()}
    return terms or {"levels": (Term("levels", basis), np.arange(basis.size))}


def _kept_terms(estimate: Estimate, x: Array) -> list[Term]:
    """The parametric and random terms that all of its models share."""
    replicates = estimate.replicates.components if estimate.replicates else ()
    first, *others = (_terms_of(model.basis) for model in (*estimate.components, *replicates))
    rows = x[:: 1 + len(x) // 100]
    return [
        replace(term, is_alive=True, is_block=False)
        for name, (term, _) in first.items()
        if _has_equation(term.basis)
        and all(
            name in other and _are_same(term.basis, other[name][0].basis, rows) for other in others
        )
    ]


def _has_equation(basis: Basis) -> bool:
    if isinstance(basis, SubjectCurves):
        return isinstance(basis.part, SplineBasis) and basis.frame.axes[0].warp is None
    return basis.size > 1 and isinstance(
        basis, LinearBasis | FactorBasis | InteractionBasis | RandomBasis
    )


def _are_same(first: Basis, second: Basis, x: Array) -> bool:
    return first is second or np.array_equal(first.at(x).dense(), second.at(x).dense())


def _sum_of(terms: list[Term]) -> AdditiveBasis:
    axes: list[Axis] = []
    for term in terms:
        axes += term.basis.frame.axes
        axes += [Axis(term.multiplier.column)] if term.multiplier else []
    return AdditiveBasis(Frame(tuple(axes)), tuple(terms))


def _compared_rows(data: Data, used: list[int]) -> tuple[Array, Array]:
    """Some distinct rows and their counts, with each level and each end of these columns."""
    rows = np.flatnonzero(data.mass)
    some = rows[:: 1 + len(rows) // _MOST_ROWS]
    notable = [data.x[rows[_notable(data, k)]] for k in used]
    x, which = distinct_rows(np.vstack([data.x[some], *notable]))
    counts = np.ones(len(some)) if data.counts is None else data.counts[some]
    counts = np.bincount(which[: len(some)], counts / counts.mean(), len(x))
    return x, np.where(counts > 0, counts, 1.0)


def _notable(data: Data, position: int) -> Array:
    firsts = np.unique(data.x[data.mass > 0, position], return_index=True)[1]
    column = data.columns[position]
    return firsts if column.levels or column.is_group else firsts[[0, -1]]


def _hinges_within(
    data: Data, x: Array, used: list[int], values: Array, mass: Array, most: float
) -> tuple[Basis, Array]:
    """The fewest products in the `used` columns whose weighted squares are at most so much."""
    if not any(np.ptp(x[:, k]) for k in used):
        return ConstantBasis(Frame((Axis(0),))), np.average(values, weights=mass, keepdims=True)
    family = Gaussian(sd=1.0)
    sample = replace(Data(data.columns, x, values).sample(), mass=mass)  # x is sorted and distinct
    design = StraightANOVA().bind(family.sites(sample, MOVES_KNOTS).select(*used))
    assert isinstance(design, AdaptableDesign)
    likelihood = family.bind(design, sample)
    state: State = likelihood.fit(design.start())
    while state.deviance > most and len(state.beta) < _MOST_PRODUCTS:
        if (larger := with_best_addition(design, likelihood, state)) is None:
            break
        state = larger
    most = max(most, state.deviance)
    while (smaller := with_best_deletion(design, likelihood, state)) and smaller.deviance <= most:
        state = smaller
    return state.basis, likelihood.final_beta(state.basis, state.beta)
