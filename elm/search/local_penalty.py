"""Ruppert and Carroll's local penalty, chosen by generalised cross-validation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elm.errors import require_between, require_choice, require_integer
from elm.likelihoods.base import Likelihood, Quadratic, State
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.search._core.log_penalty import LogPenalty, partition, penalty_blocks
from elm.search._core.penalised import require_roughness
from elm.search._core.reml import Reml, pilot
from elm.search._core.search import Search, fit_with_parameters
from elm.search.fixed import Fixed
from elm.search.global_penalty import line_search
from elm.spaces._core.basis import Basis
from elm.spaces._core.sites import Purpose

# Segments, sub-knots and sweeps. The climb stops at the first rung that gains less than 2%.
_LADDER = ((10, 2, 1), (20, 3, 2), (40, 4, 2), (80, 6, 2), (120, 6, 2))
_ENOUGH = 0.98
_REPLICATES = 25  # in the bootstrap of log λ


class Rung(NamedTuple):
    likelihood: Likelihood
    state: State
    log_penalty: LogPenalty
    gamma: Array  # log λ at the sub-knots
    global_gamma: Array
    sweeps: int
    score: Callable[[State], float]

    @property
    def gcv(self) -> float:
        return self.score(self.state)


@dataclass(frozen=True)
class LocalPenalty(Search):
    """Interpolate log λ between a few sub-knots, and choose each by GCV in turn.

    This is the method of Ruppert and Carroll (2000). `AdaptivePenalty` is usually more accurate.

    Parameters
    ----------
    sub_knots, sweeps : int, optional
        By default these and the number of knots rise together, until GCV stops falling.
    correction : {"conservative", "kass-steffey", "none"}
        How bands allow for λ having been chosen: by widening them to the global penalty's average
        variance, or by the delta method with a small parametric bootstrap.
    roughness : {"differences", "jumps", "derivative"}, optional
        As for `GlobalPenalty`.
    edf_cost : float
        What GCV multiplies the edf by. The paper has 1, which undersmooths when several λ are free.

    Examples
    --------
    >>> search = LocalPenalty(sub_knots=6, correction="kass-steffey")
    """

    sub_knots: int | None = None
    sweeps: int | None = None
    correction: str = "conservative"
    roughness: str | None = None
    edf_cost: float = 1.2

    supports_approximate_loo = True

    def __post_init__(self) -> None:
        require_choice("correction", self.correction, ("conservative", "kass-steffey", "none"))
        require_roughness(self.roughness)
        require_between("edf_cost", self.edf_cost, 0, 10)
        for name in ("sub_knots", "sweeps"):
            if getattr(self, name) is not None:
                require_integer(name, getattr(self, name), 1, 100)

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=3)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        rungs: list[Rung] = []
        for segments, sub_knots, sweeps in _LADDER:
            basis = likelihood.design.basis(segments / 40)
            if not basis.roughness(self.roughness).rank:
                return Fixed().run(likelihood, rng)
            rungs.append(
                self._climb(likelihood, basis, self.sub_knots or sub_knots, self.sweeps or sweeps)
            )
            likelihood = rungs[-1].likelihood
            if len(rungs) > 1 and not rungs[-1].gcv <= _ENOUGH * rungs[-2].gcv:
                break
        _, state, log_penalty, gamma, global_gamma, *_ = rungs[-1]
        component, root = likelihood.component(state), np.zeros((log_penalty.size, 0))
        quadratic = likelihood.quadratic(basis, state.beta)
        if self.correction == "conservative":  # variances at the rows sum to dispersion × edf
            plain = likelihood.fit(basis, state, log_penalty.penalty(global_gamma))
            other = likelihood.component(plain)
            ratio = other.dispersion * other.edf / (component.dispersion * component.edf)
            component.inflation = max(ratio, 1.0)
        elif self.correction == "kass-steffey":
            root = _bootstrap_root(rungs[-1], quadratic, component.dispersion, rng)
            moved = [
                quadratic.minimise(log_penalty.penalty(gamma + 0.1 * step)).beta
                for step in np.eye(log_penalty.size)
            ]
            slopes = (np.array(moved) - quadratic.minimise(log_penalty.penalty(gamma)).beta) / 0.1
            component.spread = slopes.T @ root
        return Estimate.of(
            [component],
            trace={
                "size": [rung.state.basis.size for rung in rungs],
                "sub_knots": [rung.log_penalty.size for rung in rungs],
                "sweeps": [rung.sweeps for rung in rungs],
                "edf": [rung.likelihood.edf(rung.state) for rung in rungs],
                "criterion": [rung.gcv for rung in rungs],
            },
            notes={"search": f"local penalty by GCV, with {log_penalty.size} sub-knots"},
            warnings=tuple(likelihood.warnings(state)),
            penalties=log_penalty.profiles(
                log_penalty.log_lam(gamma), (log_penalty.matrix @ root).T
            ),
        )

    def _climb(self, likelihood: Likelihood, basis: Basis, sub_knots: int, sweeps: int) -> Rung:
        def gcv(state: State) -> float:
            return likelihood.gcv(state.deviance, self.edf_cost * likelihood.edf(state))

        likelihood, constant, state = pilot(likelihood, basis, self.roughness)
        if not likelihood.is_quadratic:  # λ is chosen for the expansion around a good fit
            reml = Reml(likelihood, constant)
            likelihood, state = reml.settled(reml.maximise(reml.scan(state), 0.1))
        columns, owners = [], []
        for k, block in enumerate(penalty_blocks(constant.roughness)):
            size = min(sub_knots * block.places.shape[1], len(block.places))
            places = block.places
            hats = partition(places, size, degree=1)[0] if size > 1 else np.ones((len(places), 1))
            columns.append(np.zeros((constant.roughness.count, hats.shape[1])))
            columns[-1][block.rows] = hats
            owners += [k] * hats.shape[1]
        log_penalty = replace(constant, matrix=np.hstack(columns), constants=len(owners))
        quadratic, ones = likelihood.quadratic(basis, state.beta), np.ones(constant.size)
        common = _sweep(gcv, quadratic, constant, 0 * ones, [ones], np.arange(-10.0, 25.0, 2.0))
        if constant.size > 1:
            common = _sweep(gcv, quadratic, constant, common, [*np.eye(constant.size)] * 2)
        global_gamma = common[owners]
        gamma = _sweep(
            gcv, quadratic, log_penalty, global_gamma, [*np.eye(log_penalty.size)] * sweeps
        )
        likelihood, state = fit_with_parameters(
            likelihood, basis, state, log_penalty.penalty(gamma)
        )
        return Rung(likelihood, state, log_penalty, gamma, global_gamma, sweeps, gcv)


def _sweep(
    gcv: Callable[[State], float],
    quadratic: Quadratic,
    log_penalty: LogPenalty,
    gamma: Array,
    directions: list[Array],
    grid: Array | None = None,
) -> Array:
    """Minimise GCV along each direction in turn, on a grid around the current point."""

    def score(trial: Array) -> float:
        return gcv(quadratic.minimise(log_penalty.penalty(trial)))

    for direction in directions:
        gamma = line_search(
            score, gamma, direction, np.arange(-6.0, 7.0, 2.0) if grid is None else grid, 1
        )
    return gamma


def _bootstrap_root(
    rung: Rung, quadratic: Quadratic, dispersion: float, rng: np.random.Generator
) -> Array:
    """A square root of the covariance of γ, choosing it again on data simulated from the fit.

    Only the sufficient statistics are simulated: with G = R Rᵀ, the data's coordinates along the
    basis are Rᵀ β plus noise, and the rest of the deviance stays as it is.
    """
    eigenvalues, vectors = np.linalg.eigh(quadratic.basis.matrix_form.dense(quadratic.information))
    kept = eigenvalues > 1e-10 * eigenvalues[-1]
    root = vectors[:, kept] * np.sqrt(eigenvalues[kept])
    rest = quadratic.constant - np.sum((quadratic.projection @ root / eigenvalues[kept]) ** 2)
    gammas = []
    for _ in range(_REPLICATES):
        data = rung.state.beta @ root + math.sqrt(dispersion) * rng.standard_normal(root.shape[1])
        simulated = quadratic._replace(projection=root @ data, constant=float(rest + data @ data))
        gammas.append(
            _sweep(
                rung.score,
                simulated,
                rung.log_penalty,
                rung.gamma,
                [*np.eye(rung.log_penalty.size)],
            )
        )
    return np.asarray((gammas - np.mean(gammas, axis=0)).T / math.sqrt(_REPLICATES - 1))
