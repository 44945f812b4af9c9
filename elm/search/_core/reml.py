"""Restricted maximum likelihood for log λ, by Newton's method with the average information.

A likelihood that is not quadratic is replaced by its expansion around the current fit, and log λ
is chosen for that, so most trials of λ never touch the data. The true criterion then decides how
much of the change to take.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from elm.likelihoods.base import ROUGH, Likelihood, Quadratic, State
from elm.likelihoods.optional import NeedsPenalty
from elm.model.estimate import Component
from elm.numerics import Array
from elm.numerics.banded import Cholesky, cholesky, log_determinant
from elm.numerics.rows import to_band
from elm.search._core.log_penalty import LogPenalty
from elm.search._core.search import fit_with_parameters, require_feasible
from elm.spaces._core.basis import Basis
from elm.spaces._core.roughness import Prior

# The variance of a block's variations in log λ has an inverse-gamma prior of this shape and scale.
SHAPE, SCALE = 1.0, 4.0
_VAGUE = 1 / 25  # a precision that keeps a constant's variance finite where the criterion is flat
_LONGEST_STEP = 4.0  # in log λ
_LEVELLING = 0.15  # the share of `levelling` added to the curvature; all would be safe but slow
_GRID = np.arange(24.0, -9.0, -4.0)
_STIFF, _LOWER = 8.0, (12.0, 8.0, 5.0, 2.0, 0.0)  # levels of log λ
_HOPELESS = 30.0  # a rise in the criterion that ends the scan


class Trial(NamedTuple):
    """One value of γ, with −2 × the log restricted likelihood."""

    gamma: Array
    lam: Array
    state: State
    prior: Prior
    criterion: float


class Derivatives(NamedTuple):
    """Of the criterion, in γ."""

    gradient: Array  # at fixed weights
    information: Array  # the average of the observed and the expected
    sensitivity: Array  # as in `Optimum`
    levelling: Array  # the curvature of the rows whose λ would rise, if it were their slope


class Optimum(NamedTuple):
    trial: Trial
    ridge: Array  # the prior precision of each element of γ
    information: Array  # about γ, of the criterion
    sensitivity: Array  # −A dβ/dγ, of shape (coefficients, parameters)

    @property
    def precision(self) -> Array:
        """Of γ's posterior."""
        return np.asarray(
            self.information / 2 + np.diag(np.where(self.ridge > 0, self.ridge, _VAGUE))
        )

    def merit(self, trial: Trial) -> float:
        return trial.criterion + float(self.ridge @ trial.gamma**2)

    @property
    def log_evidence(self) -> float:
        """With γ integrated out too, by Laplace's method."""
        occam = np.linalg.slogdet(self.precision)[1] - np.log(self.ridge[self.ridge > 0]).sum()
        return float(-(self.merit(self.trial) + occam) / 2)


@dataclass
class Reml:
    """The criterion of one likelihood and one model of log λ. `tried` has the exact trials."""

    likelihood: Likelihood
    log_penalty: LogPenalty
    tried: list[Trial] = field(default_factory=list)

    def run_trial(self, gamma: Array, near: State | Quadratic) -> Trial:
        """The exact fit from a nearby state, or the fit of an expansion."""
        penalty, roughness = self.log_penalty.penalty(gamma), self.log_penalty.roughness
        if isinstance(near, Quadratic):
            state = near.minimise(penalty)
        else:
            state = self.likelihood.fit(near.basis, near, penalty, ROUGH)
        prior = roughness.prior(penalty.lam)
        fit = self.likelihood.loglik(state.objective, roughness.nullity)
        criterion = log_determinant(state.lower) - prior.log_pdet - 2 * fit
        trial = Trial(gamma, penalty.lam, state, prior, criterion if state.converged else np.inf)
        if isinstance(near, State) or self.likelihood.is_quadratic:
            self.tried.append(trial._replace(state=state.without_cache()))
        return trial

    def scan(self, state: State) -> Trial:
        """The best of a grid of one common level, since the criterion may have several minima."""
        direction, trials = np.arange(self.log_penalty.size) < self.log_penalty.constants, []
        for level in _GRID:
            trials.append(self.run_trial(level * direction, state))
            best = min(trials, key=lambda trial: trial.criterion)
            if trials[-1].state.converged:
                state = trials[-1].state
                # Past its last minimum the criterion rises for good, once the fit is rough.
                if trials[-1].criterion > best.criterion + _HOPELESS and level <= 0:
                    break
        if not best.state.converged:
            return min(trials, key=lambda trial: trial.state.objective)
        k = next(k for k, trial in enumerate(trials) if trial is best)
        if not 0 < k < len(trials) - 1:
            return best
        above, below = (trials[j].criterion - best.criterion for j in (k - 1, k + 1))
        if not 0 < above + below < np.inf:
            return best
        vertex = _GRID[k] + (_GRID[0] - _GRID[1]) / 2 * (below - above) / (below + above)
        return min(best, self.run_trial(vertex * direction, best.state), key=lambda t: t.criterion)

    def derivatives(self, trial: Trial) -> Derivatives:
        log_penalty, factor = self.log_penalty, trial.state.factor
        rows = log_penalty.roughness.rows
        scale = self.likelihood.scale(trial.state.objective, log_penalty.roughness.nullity)
        jumps = rows @ trial.state.beta
        unclipped, jacobian = log_penalty.linearised(trial.gamma)
        pulls = trial.lam * jumps
        variances = factor.row_variances(rows)
        slopes = pulls * jumps / scale + trial.lam * variances - trial.prior.leverages
        slopes *= np.where(
            slopes < 0, unclipped < log_penalty.highest, unclipped > log_penalty.lowest
        )
        pulled = jacobian * pulls[:, None]
        sensitivity = rows.project(pulled)
        if trial.prior.factor is None:
            before = pulled.T @ (jacobian * jumps[:, None])
        else:
            before = (root := trial.prior.factor.whiten(sensitivity)).T @ root
        after = factor.whiten(sensitivity)
        information = (before - after.T @ after) / scale
        # As λ grows without limit the criterion levels off like exp(−log λ), so its curvature is
        # its slope, while the average information vanishes.
        levelling = (jacobian.T * np.maximum(-slopes, 0)) @ jacobian
        return Derivatives(slopes @ jacobian, information, sensitivity, levelling)

    def optimise(self, trial: Trial, tolerance: float, steps: int = 40) -> Optimum:
        """Descend on the expansion at `trial`, estimating the variations' variance on the way."""
        log_penalty, quadratic, last = self.log_penalty, None, None
        is_constant = np.arange(log_penalty.size) < log_penalty.constants
        ridge = np.where(is_constant, 0.0, SHAPE / SCALE / 2)
        ridge[log_penalty.skews] = 1.0
        for step in range(steps + 1):
            gradient, information, sensitivity, levelling = self.derivatives(trial)
            curvature = information / 2
            if last is not None and not log_penalty.variations:  # a secant correction
                moved = trial.gamma - last[0]
                seen = (gradient - last[1]) @ moved / max(moved @ information @ moved, 1e-300)
                curvature *= min(max(seen, 0.2), 3.0)
            last = trial.gamma, gradient
            rising = np.minimum(np.maximum(-gradient, 0.0), 1.0) / 2  # levelling, for whole blocks
            damping = is_constant * (1e-6 + rising + np.abs(gradient) / (6 * _LONGEST_STEP))
            if log_penalty.variations and trial.gamma[log_penalty.constants :].any():
                variances = _inverse(curvature, ridge + damping).diagonal()
                for part in log_penalty.variations:  # MacKay's fixed point for the evidence
                    spent = max(part.stop - part.start - ridge[part] @ variances[part], 0.0)
                    squares = trial.gamma[part] @ trial.gamma[part]
                    ridge[part] = (spent + 2 * SHAPE) / (squares + 2 * SCALE)
            optimum = Optimum(trial, ridge, information, sensitivity)
            slope = gradient + 2 * ridge * trial.gamma
            if log_penalty.variations:
                curvature += _LEVELLING * levelling
            change = _inverse(curvature, ridge + damping) @ slope / -2
            if step == steps or not -slope @ change > tolerance:
                break
            quadratic = quadratic or self.likelihood.quadratic(trial.state.basis, trial.state.beta)
            better = self._along(optimum, change, quadratic, 0.0)
            if better is None:
                break
            trial = better
        return optimum

    def _along(
        self, at: Optimum, change: Array, near: State | Quadratic, slack: float
    ) -> Trial | None:
        """The first trial along a change, shortened as needed, that is better than `at`."""
        change = change / max(1.0, np.abs(self.log_penalty.matrix @ change).max() / _LONGEST_STEP)
        trials = (self.run_trial(at.trial.gamma + share * change, near) for share in (1, 0.35, 0.1))
        return next((t for t in trials if at.merit(t) < at.merit(at.trial) + slack), None)

    def maximise(self, trial: Trial, tolerance: float) -> Optimum:
        """The optimum for the likelihood itself, re-estimating the family's parameters on the way.

        Where one of several λ is very large the criterion is level, and a descent would stay there.
        So if it slopes down at all, much smaller values are tried.
        """
        optimum = self._descend(trial, tolerance)
        best = optimum.trial
        if self.log_penalty.variations or len(best.gamma) < 2 or best.gamma.max() < _STIFF:
            return optimum
        probe = best  # further out, the sign of the slope is that of its rounding
        if best.gamma.max() > _LOWER[0]:
            probe = self.run_trial(np.minimum(best.gamma, _LOWER[0]), best.state)
        for k in np.flatnonzero((best.gamma >= _STIFF) & (self.derivatives(probe).gradient > 0)):
            is_varied = np.arange(len(best.gamma)) == k
            lower = (self.run_trial(np.where(is_varied, v, best.gamma), best.state) for v in _LOWER)
            best = min(best, *lower, key=lambda each: each.criterion)
        return optimum if best is optimum.trial else self._descend(best, tolerance)

    def _descend(self, trial: Trial, tolerance: float) -> Optimum:
        if self.likelihood.is_quadratic:
            return self.optimise(trial, tolerance)
        for _ in range(12):
            if (fresh := self.likelihood.refresh(trial.state)) is not self.likelihood:
                self.likelihood = fresh
                trial = self.run_trial(trial.gamma, trial.state)
            aim = self.optimise(trial, tolerance, steps=4)
            if aim.trial is trial:
                return aim
            # The gradient leaves out how the weights follow λ, so a slight rise is let pass.
            change = aim.trial.gamma - trial.gamma
            if (better := self._along(aim._replace(trial=trial), change, trial.state, 0.3)) is None:
                break
            gain, trial = aim.merit(trial) - aim.merit(better), better
            if gain < tolerance:
                break
        return self.optimise(trial, tolerance, steps=0)

    def settled(self, optimum: Optimum) -> tuple[Likelihood, State]:
        """The final fit, to full precision."""
        state, penalty = optimum.trial.state, self.log_penalty.penalty(optimum.trial.gamma)
        return fit_with_parameters(self.likelihood, state.basis, state, penalty)


def _inverse(information: Array, diagonal: Array) -> Array:
    """Of a small matrix with this added to its diagonal, even if rounding left it indefinite."""
    if len(diagonal) == 1:
        return np.asarray(1 / (np.abs(information) + diagonal))
    band = to_band(information, len(information))
    return Cholesky(cholesky(band, diagonal[:, None])[0]).solve(np.eye(len(band)))


def pilot(
    likelihood: Likelihood, basis: Basis, kind: str | None, shared: bool = False
) -> tuple[Likelihood, LogPenalty, State]:
    """Constant levels scaled to the information, and a fairly smooth fit to start from."""
    roughness = basis.roughness(kind)
    information = np.full((basis.size, 1), likelihood.typical_information() / basis.size)
    guess = LogPenalty.constant(roughness, information)
    penalty = guess.penalty(np.full(guess.size, 6.0))
    state = require_feasible(likelihood.fit(basis, None, penalty, ROUGH))
    least = likelihood.least_penalty if isinstance(likelihood, NeedsPenalty) else 0.0
    log_penalty = LogPenalty.constant(roughness, state.information, shared, least)
    for _ in range(3):
        if (fresh := likelihood.refresh(state)) is likelihood:
            break
        likelihood, state = fresh, require_feasible(fresh.fit(basis, state, penalty, ROUGH))
    return likelihood, log_penalty, state


def with_uncertain_lam(component: Component, optimum: Optimum) -> Array:
    """Add to a component the variance due to estimating γ (Kass and Steffey). Returns its root."""
    eigenvalues, vectors = np.linalg.eigh(optimum.precision)
    root = vectors / np.sqrt(np.maximum(eigenvalues, _VAGUE / 4))
    assert component.factor is not None
    component.spread = component.factor.solve(optimum.sensitivity) @ root
    return np.asarray(root)
