"""One λ for each term: P-splines and smoothing splines."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from elm.errors import InputError, require_choice
from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.forms import Penalty
from elm.search._core.log_penalty import LogPenalty, penalty_blocks
from elm.search._core.penalised import PenalisedSearch, require_roughness
from elm.search._core.reml import Reml, Trial, pilot, with_uncertain_lam
from elm.search._core.search import fit_with_parameters
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis
from elm.spaces._core.sites import Purpose

Tried = list[tuple[Array, float, float]]  # γ, edf and the criterion


@dataclass(frozen=True)
class GlobalPenalty(PenalisedSearch):
    """Minimise deviance + λ Σ (D β)², with one λ for each term or direction.

    It suits a truth that is about equally smooth everywhere (Eilers and Marx, 1996).

    Parameters
    ----------
    lam : float, optional
        λ, in the units of the data; 0 and infinity are allowed. By default it is chosen.
    criterion : {"reml", "gcv", "cv", "aic"}
        "cv" leaves one observation out at a time; for a density it is Wahba's GACV.
    roughness : {"differences", "jumps", "derivative"}, optional
        What D is: differences of B-spline coefficients, the coefficients of truncated powers, or
        a derivative whose square is integrated. By default, the space's own.
    shared : bool
        One λ for all terms.

    Examples
    --------
    >>> search = GlobalPenalty(criterion="gcv", roughness="derivative")
    """

    lam: float | None = None
    criterion: str = "reml"
    roughness: str | None = None
    shared: bool = False

    def __post_init__(self) -> None:
        require_choice("criterion", self.criterion, ("reml", "gcv", "cv", "aic"))
        require_roughness(self.roughness)
        require_lam(self.lam)

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=2)

    @property
    def chooses_flexibility(self) -> bool:  # type: ignore[override]
        return self.lam is None

    @property
    def needs_rows(self) -> bool:  # type: ignore[override]
        return self.criterion == "cv"

    def fit(self, likelihood: Likelihood, basis: Basis, rng: np.random.Generator) -> Estimate:
        shared = self.shared or self.lam is not None
        likelihood, log_penalty, state = pilot(likelihood, basis, self.roughness, shared)
        if self.lam is not None:
            return self._given(likelihood, log_penalty, state, self.lam, rng)
        reml, tried = Reml(likelihood, log_penalty), Tried()
        optimum = reml.maximise(reml.scan(state), 1e-3)
        if self.criterion == "reml":
            tried += [(t.gamma, likelihood.edf(t.state), t.criterion) for t in reml.tried]
        else:
            gamma = self._by_criterion(reml, optimum.trial, tried)
            optimum = reml.optimise(reml.run_trial(gamma, optimum.trial.state), 0.0, steps=0)
        likelihood, state = reml.settled(optimum)
        component, gamma = likelihood.component(state), optimum.trial.gamma
        root = with_uncertain_lam(component, optimum)
        lams = {name: float(values[0]) for name, values in _lams(log_penalty, gamma[None]).items()}
        gammas, edfs, values = zip(*sorted(tried, key=lambda row: row[0].sum()), strict=True)
        return Estimate.of(
            [component],
            trace={
                **_lams(log_penalty, np.array(gammas)),
                "edf": list(edfs),
                "criterion": list(values),
            },
            notes={
                "search": f"global penalty, λ chosen by {self.criterion.upper()}",
                "λ": ", ".join(f"{lam:.4g}" for lam in lams.values()),
            },
            warnings=tuple(likelihood.warnings(state)),
            diagnostics=lams,
            penalties=log_penalty.profiles(
                log_penalty.log_lam(gamma), (log_penalty.matrix @ root).T
            ),
        )

    def _given(
        self,
        likelihood: Likelihood,
        log_penalty: LogPenalty,
        state: State,
        lam: float,
        rng: np.random.Generator,
    ) -> Estimate:
        block, roughness = penalty_blocks(log_penalty.roughness)[0], log_penalty.roughness
        level = math.log(min(max(lam, 1e-300), 1e300))
        gamma = level + 2 * math.log(block.unit) - log_penalty.base[:1]
        wanted = log_penalty.base + gamma
        coarse = hooks.coarsened(state.basis)
        if (wanted > log_penalty.highest + 10).all() and coarse.size < state.basis.size:
            return self.fit(likelihood, coarse, rng)  # the same polynomials, with less rounding
        log_lam = np.minimum(wanted, log_penalty.highest)
        penalty = Penalty(roughness.rows, np.exp(log_lam) if lam else np.zeros(len(log_lam)))
        likelihood, state = fit_with_parameters(likelihood, state.basis, state, penalty)
        component, warnings = likelihood.component(state), likelihood.warnings(state)
        was_lowered = np.mean(wanted > log_penalty.highest) > 0.5
        if was_lowered and state.edf_shares().sum() > roughness.nullity + 0.01:
            warnings.append(
                "λ is too large for so fine a basis to be solved accurately, and was lowered; "
                "use fewer knots"
            )
        if self.criterion == "reml":
            value = Reml(likelihood, log_penalty).run_trial(gamma, state).criterion
        else:
            value = self._score(likelihood, state)
        return Estimate.of(
            [component],
            trace={"lam": [float(lam)], "edf": [component.edf], "criterion": [value]},
            notes={"search": "global penalty, λ given", "λ": f"{lam:.4g}"},
            warnings=tuple(warnings),
            diagnostics={"lam": float(lam)},
            penalties=log_penalty.profiles(log_lam, np.zeros((0, roughness.count))),
        )

    def _score(self, likelihood: Likelihood, state: State) -> float:
        if not state.converged:
            return math.inf
        if self.criterion == "cv":
            estimate = Estimate.of([likelihood.component(state)])
            with np.errstate(all="ignore"):
                losses = likelihood.losses(likelihood.predicted(estimate, leave_out=1.0))
                mean = float(np.sum(likelihood.sample.mass @ losses)) / likelihood.n
            return math.inf if math.isnan(mean) else mean
        score = likelihood.gcv if self.criterion == "gcv" else likelihood.aic
        return score(state.deviance, likelihood.edf(state))

    def _by_criterion(self, reml: Reml, start: Trial, tried: Tried) -> Array:
        """Search along one common level, then along each block's."""
        likelihood, log_penalty = reml.likelihood, reml.log_penalty
        state, gamma = start.state, start.gamma

        def score(trial: Array) -> float:
            fitted = likelihood.fit(state.basis, state, log_penalty.penalty(trial), 1e-8)
            tried.append((trial, likelihood.edf(fitted), self._score(likelihood, fitted)))
            return tried[-1][2]

        common, directions = np.ones(log_penalty.size), [*np.eye(log_penalty.size)]
        gamma = line_search(score, gamma - gamma.mean(), common, np.arange(-14.0, 26.0, 2.0), 8)
        for direction in 2 * directions if log_penalty.size > 1 else []:
            gamma = line_search(score, gamma, direction, np.arange(-6.0, 7.0, 2.0), 4)
        return gamma


def require_lam(lam: object) -> None:
    if lam is not None and not (isinstance(lam, Real) and float(lam) >= 0):
        raise InputError(
            f"lam must be a number that is not negative, or None to choose it, not {lam!r}"
        )


def line_search(
    score: Callable[[Array], float], start: Array, direction: Array, grid: Array, halvings: int
) -> Array:
    """The best point of an even grid along a line, then of ever finer ones around that."""
    values = [score(start + step * direction) for step in grid]
    lowest, best = min(zip(values, -grid, strict=True))
    best, spacing = -best, grid[1] - grid[0]
    for _ in range(halvings):
        spacing /= 2
        for step in (best - spacing, best + spacing):
            if (value := score(start + step * direction)) < lowest:
                lowest, best = value, step
                break
    return np.asarray(start + best * direction)


def _lams(log_penalty: LogPenalty, gammas: Array) -> dict[str, Array]:
    """λ in the user's units for each row of `gammas`, by the name of its column in a trace."""
    return {
        "lam" if log_penalty.size == 1 else f"lam {block.name}": np.exp(
            gammas[:, k] + log_penalty.base[block.rows.start]
        )
        / block.unit**2
        for k, block in enumerate(penalty_blocks(log_penalty.roughness)[: log_penalty.size])
    }
