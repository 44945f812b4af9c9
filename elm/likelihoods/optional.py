"""What only some likelihoods offer. A search asks with `isinstance`, and otherwise does without."""

from typing import Protocol, runtime_checkable

from elm.likelihoods.base import Likelihood, State
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis


@runtime_checkable
class Binnable(Protocol):
    def binned(self) -> Likelihood:
        """The likelihood of fewer rows, on which models compare as they do on all."""


@runtime_checkable
class HasExactL1Fit(Protocol):
    def minimise_l1(self, basis: Basis, rows: Rows, weights: Array) -> Array | None:
        """The β that minimises deviance + Σ weights |rows @ β|, where `fit` only approximates."""


@runtime_checkable
class HasGPrior(Protocol):
    def g_prior_evidence(self, state: State) -> float:
        """The exact log marginal likelihood under Zellner's unit-information prior."""


@runtime_checkable
class HasHeldOutDiagnostics(Protocol):
    def held_out_diagnostics(self, predicted: Array) -> dict[str, float]:
        """Figures for a fit's `diagnostics`, from left-out predictions."""


@runtime_checkable
class NeedsPenalty(Protocol):
    least_penalty: float  # the least λ |D|² of a row at which the likelihood is accurate
