"""A penalty whose log is itself a penalised spline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elm.errors import InputError, require_integer
from elm.likelihoods.base import Likelihood, State
from elm.model.estimate import Estimate
from elm.search._core.log_penalty import LogPenalty, penalty_blocks
from elm.search._core.penalised import PenalisedSearch, require_roughness
from elm.search._core.reml import Optimum, Reml, pilot, with_uncertain_lam
from elm.search._core.skewed_log_penalty import SkewedLogPenalty
from elm.spaces._core.basis import Basis
from elm.spaces._core.sites import Purpose

_TOLERANCE = 0.03  # on −2 log restricted likelihood


class Adapted(NamedTuple):
    likelihood: Likelihood
    state: State
    log_penalty: LogPenalty
    optimum: Optimum
    trace: dict[str, list[object]]


@dataclass(frozen=True)
class AdaptivePenalty(PenalisedSearch):
    """Let λ vary from place to place, with log λ a second penalised spline.

    Both splines and the smoothness of the second are estimated by Laplace's approximation
    (Krivobokova, Crainiceanu and Kauermann, 2008), so there is nothing to tune. The second is
    skewed by an estimated amount, so that λ can rise steeply beside a flat stretch or fall steeply
    at a cusp. Where the evidence is for a constant λ, that is used. It suits smooth curves with
    some rough stretches; for true jumps and kinks, move knots instead.

    Parameters
    ----------
    sub_knots : int, optional
        How many basis functions log λ has.
    terms : sequence of str, optional
        The terms of an additive model that adapt; the others have one λ each. By default all do.
    roughness : {"differences", "jumps", "derivative"}, optional
        As for `GlobalPenalty`.

    Examples
    --------
    >>> search = AdaptivePenalty(terms=["age"])
    """

    sub_knots: int | None = None
    terms: Sequence[str] | None = None
    roughness: str | None = None

    richness, needs_rows = 4.0, False

    def __post_init__(self) -> None:
        require_roughness(self.roughness)
        if self.sub_knots is not None:
            require_integer("sub_knots", self.sub_knots, 1, 200)
        if self.terms is not None:
            object.__setattr__(
                self, "terms", (self.terms,) if isinstance(self.terms, str) else tuple(self.terms)
            )

    @property
    def purpose(self) -> Purpose:
        return Purpose(penalty_order=3)

    def varying(self, levels: LogPenalty, basis: Basis) -> LogPenalty:
        if unknown := [term for term in self.terms or () if term not in basis.terms()]:
            raise InputError(
                f"terms: the model has no term {unknown[0]!r}; its terms are {list(basis.terms())}"
            )
        sizes = []
        for block in penalty_blocks(levels.roughness):
            adapts = self.terms is None or any(
                block.name == t or block.name.startswith(f"{t} along ") for t in self.terms
            )
            usual = 8 if block.places.shape[1] == 1 else 10
            sizes.append(
                min(self.sub_knots or usual, len(block.places) // 3)
                if adapts and block.is_ordered
                else 1
            )
        return levels.varying(sizes)

    def adapt(self, likelihood: Likelihood, basis: Basis, may_fall_back: bool = True) -> Adapted:
        """Without `may_fall_back` this is a sampler's start: λ varies, and its log has no skew."""
        likelihood, constant, state = pilot(likelihood, basis, self.roughness)
        flat = Reml(likelihood, constant)
        optima = {"constant": (flat, flat.maximise(flat.scan(state), _TOLERANCE))}
        varying = self.varying(constant, basis)
        if varying.variations:
            bent = Reml(flat.likelihood, SkewedLogPenalty.of(varying) if may_fall_back else varying)
            # At a fit that is all but a polynomial, the criterion is flat in every direction.
            start, enough = optima["constant"][1].trial, constant.roughness.nullity + 4
            for trial in flat.tried:
                if start.state.edf_shares().sum() > enough:
                    break
                if trial.gamma[0] < start.gamma[0] and trial.state.converged:
                    start = trial
            gamma = np.concatenate((start.gamma, np.zeros(bent.log_penalty.size - constant.size)))
            optima["varying"] = bent, bent.maximise(bent.run_trial(gamma, start.state), _TOLERANCE)
        evidence = {name: optimum.log_evidence for name, (_, optimum) in optima.items()}
        chosen = max(evidence, key=evidence.__getitem__) if may_fall_back else list(optima)[-1]
        reml, optimum = optima[chosen]
        likelihood, state = reml.settled(optimum)
        trace: dict[str, list[object]] = {
            "penalty": list(optima),
            "edf": [likelihood.edf(optimum.trial.state) for _, optimum in optima.values()],
            "criterion": [-2 * value for value in evidence.values()],
            "chosen": [name == chosen for name in optima],
        }
        return Adapted(likelihood, state, reml.log_penalty, optimum, trace)

    def fit(self, likelihood: Likelihood, basis: Basis, rng: np.random.Generator) -> Estimate:
        likelihood, state, log_penalty, optimum, trace = self.adapt(likelihood, basis)
        component = likelihood.component(state)
        _, jacobian = log_penalty.linearised(optimum.trial.gamma)
        deviations = jacobian @ with_uncertain_lam(component, optimum)
        # The variance is convex in log λ, going like λ^(−1/4), so an uncertain λ raises its mean.
        warning = np.minimum((deviations**2).sum(axis=1), 4.0).mean()
        component.inflation = float(np.exp(warning / 32))
        verdict = (
            "λ varies by place" if log_penalty.variations else "the evidence is for a constant λ"
        )
        return Estimate.of(
            [component],
            trace=trace,
            notes={"search": f"adaptive penalty; {verdict}"},
            warnings=tuple(likelihood.warnings(state)),
            penalties=log_penalty.profiles(np.log(optimum.trial.lam), deviations.T),
        )
