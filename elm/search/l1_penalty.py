"""The lasso on jumps: a penalty that selects knots."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from elm.errors import require_choice
from elm.likelihoods.base import Likelihood, Quadratic, State
from elm.likelihoods.optional import HasExactL1Fit
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.forms import Penalty
from elm.search._core.log_penalty import HIGHEST, LogPenalty, penalty_blocks
from elm.search._core.reml import Reml, pilot
from elm.search._core.search import Search
from elm.search.fixed import Fixed
from elm.search.global_penalty import require_lam
from elm.spaces._core import hooks
from elm.spaces._core.sites import Purpose

_RATIO = 2.0  # between neighbouring λ
_PATIENCE = 6


class Solution(NamedTuple):
    lam: float
    state: State  # whose factor holds the other jumps at zero
    active: Array
    edf: float


@dataclass(frozen=True)
class L1Penalty(Search):
    """Minimise deviance + λ Σ |jumps|, which sets most jumps to exactly zero.

    For a spline the jumps are the coefficients of its truncated powers, and `fit.knots` are those
    that survive. For a triogram the penalty is the total variation of the gradient. Bands take
    the surviving knots as given.

    Parameters
    ----------
    lam : float, optional
        λ, in the units of the data. By default it is chosen.
    criterion : {"aic", "gcv", "bic"}

    Examples
    --------
    >>> search = L1Penalty(criterion="bic")
    """

    lam: float | None = None
    criterion: str = "aic"

    def __post_init__(self) -> None:
        require_choice("criterion", self.criterion, ("gcv", "aic", "bic"))
        require_lam(self.lam)

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=2)

    @property
    def chooses_flexibility(self) -> bool:  # type: ignore[override]
        return self.lam is None

    def _score(self, likelihood: Likelihood, solution: Solution) -> float:
        if not solution.state.converged:
            return math.inf
        if self.criterion == "gcv":
            return likelihood.gcv(solution.state.deviance, solution.edf)
        cost = 2 if self.criterion == "aic" else math.log(likelihood.n)
        return likelihood.aic(solution.state.deviance, solution.edf, cost)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        basis = likelihood.design.basis(1.5)
        if self.lam == 0 or not basis.roughness("jumps").rank:
            return Fixed().run(likelihood, rng)
        likelihood, log_penalty, state = pilot(likelihood, basis, "jumps")
        reml = Reml(likelihood, log_penalty)
        ridge = reml.maximise(reml.scan(state), 0.1)
        likelihood, state = reml.settled(ridge)
        rows, blocks = log_penalty.roughness.rows, penalty_blocks(log_penalty.roughness)
        weights = np.concatenate([np.full(len(block.places), block.unit) for block in blocks])
        if self.lam is None and len(blocks) > 1:  # weigh each block by how smooth it looks
            weights = np.sqrt(ridge.trial.lam)
        path = self._path(likelihood, state, log_penalty, weights)
        scores = [self._score(likelihood, solution) for solution in path]
        lam, state, active, edf = path[int(np.argmin(scores))]
        exact = likelihood.minimise_l1 if isinstance(likelihood, HasExactL1Fit) else None
        if exact and (beta := exact(basis, rows, lam * weights)) is not None:
            state, jumps = replace(state, beta=beta), np.abs(rows @ beta)
            active = jumps > 1e-9 * (np.abs(rows.values) * np.ptp(beta)).sum(axis=1)
        lam = float(lam if self.lam is None else self.lam)
        how = "given" if self.lam else f"chosen by {self.criterion.upper()}"
        return Estimate.of(
            [replace(likelihood.component(state), edf=edf)],
            trace={"lam": [s.lam for s in path], "edf": [s.edf for s in path], "criterion": scores},
            notes={
                "search": f"L1 penalty, λ {how}",
                "λ": f"{lam:.4g}",
                "jumps that survive": f"{np.count_nonzero(active)} of {len(active)}",
            },
            warnings=tuple(likelihood.warnings(state)),
            diagnostics={"lam": lam},
            knots=hooks.knots_with_jumps(basis, active),
        )

    def _path(
        self, likelihood: Likelihood, ridge: State, log_penalty: LogPenalty, weights: Array
    ) -> list[Solution]:
        """Solutions at falling λ until the criterion has clearly turned, or at the given λ."""
        # Above the largest multiplier of the smoothest fit, every jump is zero.
        stiff = log_penalty.penalty(np.full(log_penalty.size, HIGHEST - 3))
        smoothest = likelihood.quadratic(ridge.basis, ridge.beta).minimise(stiff).beta
        top = max(float(np.max(4 * np.abs(stiff.lam * (stiff.rows @ smoothest)) / weights)), 1e-150)
        if self.lam is not None:
            return [_solve(likelihood, [ridge], log_penalty, min(self.lam, 1e3 * top), weights)]
        # Far beyond the flexibility that a quadratic penalty finds, the criteria only chase noise.
        most = 3 * likelihood.edf(ridge) + 10
        path: list[Solution] = []
        scores: list[float] = []
        for lam in top / _RATIO ** np.arange(40):
            starts = [ridge, path[-1].state] if path else [ridge]
            path.append(last := _solve(likelihood, starts, log_penalty, lam, weights))
            scores.append(self._score(likelihood, last))
            best = int(np.argmin(scores))
            has_turned = len(path) - best > _PATIENCE and last.edf > path[best].edf + 10
            has_broken = scores[-1] == math.inf and scores[best] < math.inf
            if has_turned or has_broken or last.active.all() or last.edf > most:
                break
        return path


def _solve(
    likelihood: Likelihood, starts: list[State], log_penalty: LogPenalty, lam: float, weights: Array
) -> Solution:
    """Proximal Newton: solve the expansion's lasso, and halve the step while it is too long."""
    basis, rows = starts[0].basis, log_penalty.roughness.rows
    scale, ceiling = likelihood.scale(starts[0].deviance, 0), np.exp(log_penalty.highest + 2)

    def objective(beta: Array) -> float:
        return likelihood.deviance(basis, beta) + lam * float(weights @ np.abs(rows @ beta))

    beta = min((start.beta for start in starts), key=objective)
    current, gain = objective(beta), 0.0
    for _ in range(30):
        quadratic = likelihood.quadratic(basis, beta)
        with np.errstate(all="ignore"):  # where the information vanishes; the step is then refused
            target, active = _interior_point(
                quadratic, Penalty.unchecked(rows, ceiling), lam * weights / 2, beta, scale
            )
        if likelihood.is_quadratic:
            beta = target
            break
        trials = (beta + (target - beta) * 0.5**halvings for halvings in range(25))
        beta = next((trial for trial in trials if objective(trial) <= current), beta)
        gain, current = current - objective(beta), objective(beta)
        if gain < 1e-3 * scale:
            break
    # The quadratic penalty with the same pull on each jump must be one that can be trusted.
    is_sound = bool((lam * weights >= np.exp(log_penalty.lowest - 3) * np.abs(rows @ beta)).all())
    held = quadratic.minimise(Penalty.unchecked(rows, np.where(active, 1e-22, 1.0) * ceiling))
    state = replace(
        held,
        beta=beta,
        objective=likelihood.deviance(basis, beta),
        penalty=0.0,
        converged=is_sound and gain < scale,
    )
    edf = likelihood.edf(state)
    return Solution(float(lam), state, active, float(np.fmax(np.round(edf), 1)))


def _interior_point(
    quadratic: Quadratic, stiffest: Penalty, bounds: Array, beta: Array, scale: float
) -> tuple[Array, Array]:
    """Minimise half the deviance + Σ bounds |D β|; return β and which jumps are not zero.

    D β is split into parts `up` − `down`, both positive, with a multiplier that stays within
    ± bounds. Each primal-dual step is one banded solve with a quadratic penalty.
    """
    rows, ceiling = stiffest
    jumps, multiplier = rows @ beta, np.zeros(len(bounds))
    room = (np.mean(bounds * np.abs(jumps)) + scale) / bounds
    up, down = np.maximum(jumps, 0) + room, np.maximum(-jumps, 0) + room
    for _ in range(60):
        below, above = bounds - multiplier, bounds + multiplier
        gap = (up @ below + down @ above) / (2 * len(bounds))
        if gap < 1e-9 * scale or min(below.min(), above.min()) <= 0:
            break
        aim = 0.15 * gap
        weights = np.minimum(1 / (up / below + down / above), ceiling)
        centre = aim * (1 / below - 1 / above)
        projection = quadratic.projection + rows.project(weights * centre - multiplier)
        shifted = quadratic._replace(projection=projection)
        target = shifted.minimise(Penalty.unchecked(rows, weights)).beta
        pull = weights * (rows @ target - centre)
        d_up, d_down = (aim + up * pull) / below - up, (aim - down * pull) / above - down
        steepest = np.max([-d_up / up, -d_down / down, pull / below, -pull / above])
        step = min(1.0, 0.99 / max(steepest, 1e-9))
        beta, multiplier = beta + step * (target - beta), multiplier + step * pull
        up, down = up + step * d_up, down + step * d_down
    return beta, np.abs(multiplier) > (1 - 1e-4) * bounds
