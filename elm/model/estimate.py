"""What every search returns: weighted components, each one function with its uncertainty."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from elm.errors import ContractError
from elm.numerics import Array
from elm.numerics.banded import Cholesky
from elm.numerics.rows import Rows, blocks
from elm.numerics.shapes import checked_floats
from elm.spaces._core.basis import Basis, Knots

MOST_DENSE = 1500  # coefficients of a model whose covariance is corrected by dense algebra


@dataclass(eq=False)
class Component:
    """g = B β, where β has the covariance `dispersion` · A⁻¹ + `spread` spreadᵀ.

    A is the matrix behind `factor`; a draw from a posterior has none. `spread` carries the
    uncertainty about λ. Where the noise is uneven, the variance of the score differs from the
    information by `excess`, and the sandwich A⁻¹ (A + excess) A⁻¹ stands for A⁻¹.
    """

    basis: Basis
    beta: Array
    edf: float
    dispersion: float = 1.0
    factor: Cholesky | None = None
    spread: Array | None = None
    edf_shares: Array | None = None  # of each coefficient; None if each counts in full
    inflation: float = 1.0  # a further multiplier of A⁻¹
    # For a log-density, 1/n: the variance that its total mass would have if it were not fixed.
    normaliser_variance: float = 0.0
    excess: Array | None = None
    span: Array | None = None  # the least and greatest x, if the slope of g is limited beyond them
    floor: float = -np.inf  # the least g from which a rise beyond them is counted

    @property
    def is_density(self) -> bool:
        return self.normaliser_variance > 0

    @property
    def edfs(self) -> Array:
        """What each coefficient adds to the edf."""
        return np.ones(len(self.beta)) if self.edf_shares is None else self.edf_shares

    @cached_property
    def sandwich_root(self) -> Array | None:
        """A square root of the sandwich, if there is one."""
        if self.factor is None or self.excess is None:
            return None
        excess = self.basis.matrix_form.dense(self.excess)
        relative = self.factor.whiten(self.factor.whiten(excess).T)
        sizes, directions = np.linalg.eigh(relative)
        return self.factor.colour(directions * np.sqrt(np.maximum(1 + sizes, 0.0)))

    def variances(self, rows: Rows) -> tuple[Array, Array | float]:
        """The variance of each element of rows @ β for a known λ, and what an uncertain λ adds."""
        added = 0.0 if self.spread is None else _squared_lengths(rows, self.spread)
        if self.factor is None:
            return np.zeros(len(rows.values)), added
        root = self.sandwich_root
        within = self.factor.row_variances(rows) if root is None else _squared_lengths(rows, root)
        return self.dispersion * self.inflation * within, added

    def root_of(self, contrasts: Array, known_lam: bool = False) -> Array:
        """A square root of the covariance of contrasts @ β."""
        half = contrasts[:, :0]
        if self.factor is not None:
            root = self.sandwich_root
            half = self.factor.whiten(contrasts.T).T if root is None else contrasts @ root
        half = half * np.sqrt(self.dispersion * (1.0 if known_lam else self.inflation))
        is_whole = known_lam or self.spread is None
        return np.asarray(half) if is_whole else np.hstack([half, contrasts @ self.spread])

    def covariance_of(self, contrasts: Array, known_lam: bool = False) -> Array:
        """That of contrasts @ β, for a few of them."""
        root = self.root_of(contrasts, known_lam)
        return np.asarray(root @ root.T)

    def noise(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of β less its mean, of shape (size, count)."""
        noise = np.zeros((len(self.beta), count))
        if self.factor is not None:
            root, white = self.sandwich_root, rng.standard_normal(noise.shape)
            noise = self.factor.colour(white) if root is None else root @ white
            noise *= np.sqrt(self.dispersion * self.inflation)
        if self.spread is not None:
            noise += self.spread @ rng.standard_normal((self.spread.shape[1], count))
        return noise


def _squared_lengths(rows: Rows, root: Array) -> Array:
    products = (rows.take(part) @ root for part in blocks(len(rows.values), root.shape[1] + 1))
    return np.concatenate([np.einsum("ij,ij->i", product, product) for product in products])


@dataclass(frozen=True, eq=False)
class PenaltyProfile:
    """log λ at the places of one group of roughness rows, in the user's units.

    `deviations`, of shape (r, places), are draws less their mean if `sampled`, and otherwise a
    square root of the covariance.
    """

    name: str
    columns: tuple[int, ...]
    places: Array
    log_lam: Array
    deviations: Array
    sampled: bool = False

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        if self.sampled:
            return self.log_lam + self.deviations[rng.integers(len(self.deviations), size=count)]
        return self.log_lam + rng.standard_normal((count, len(self.deviations))) @ self.deviations


@dataclass(frozen=True, eq=False)
class Estimate:
    """One model is one component. A chain, a bag and a stack are many, averaged as means."""

    components: tuple[Component, ...]
    weights: Array
    trace: dict[str, Any] = field(default_factory=dict)  # columns of what the search tried
    notes: dict[str, str] = field(default_factory=dict)  # lines of the summary
    warnings: tuple[str, ...] = ()
    diagnostics: dict[str, Any] = field(default_factory=dict)  # numbers behind the notes
    penalties: tuple[PenaltyProfile, ...] = ()
    knots: Knots = None  # those that matter, if they are not simply the basis's
    overdispersion: float = 1.0  # what the likelihood was tempered by; it is in each dispersion
    replicates: Estimate | None = None  # bootstrap fits, whose scatter widens the variance
    reference: Estimate | None = None  # for a stack, the one sum of terms that tests are made in
    # A model whose `spread` takes the same white noise as those of the family's other predictors.
    coupling: Component | None = None
    is_skewed: bool = False  # whether draws keep to that spread, which the likelihood has narrowed
    adjustments: tuple[tuple[str, str], ...] = ()  # each a cause, and what was done about it

    @classmethod
    def of(cls, components: Sequence[Component], **details: Any) -> Estimate:
        """Components of equal weight."""
        return cls(tuple(components), np.full(len(components), 1 / len(components)), **details)

    @classmethod
    def mixture(
        cls, members: Sequence[Estimate], shares: Sequence[float] | Array, **details: Any
    ) -> Estimate:
        components = tuple(component for member in members for component in member.components)
        pairs = zip(shares, members, strict=True)
        weights = np.concatenate([share * member.weights for share, member in pairs])
        return cls(components, weights / weights.sum(), **details)

    def annotated(self, notes: dict[str, str] | None = None, warnings: Sequence[str] = ()) -> Self:
        merged = tuple(dict.fromkeys((*self.warnings, *warnings)))
        return replace(self, notes=self.notes | (notes or {}), warnings=merged)

    def inflated(self, factor: float) -> Self:
        """The estimate with the variance within each component multiplied."""
        wider = (replace(c, inflation=float(c.inflation * factor)) for c in self.components)
        return replace(self, components=tuple(wider))

    def with_components(self, **changes: Any) -> Self:
        """The estimate with these fields changed in every component."""
        return replace(self, components=tuple(replace(c, **changes) for c in self.components))

    def mapped(self, change: Callable[[Component], Component]) -> Self:
        """The estimate with each model changed, the one that tests are made in too."""
        reference = self.reference and self.reference.mapped(change)
        return replace(self, components=tuple(map(change, self.components)), reference=reference)

    @property
    def edf(self) -> float:
        return float(self.weights @ [component.edf for component in self.components])

    @property
    def dispersion(self) -> float:
        return float(self.weights @ [component.dispersion for component in self.components])


def checked_estimate(name: str, estimate: Estimate) -> Estimate:
    """What a user's search returned, if each of its arrays suits its basis."""
    if not isinstance(estimate, Estimate):
        raise ContractError(
            f"{name} returns a {type(estimate).__name__}; it must return an Estimate, such as "
            "Estimate.of([likelihood.component(state)])"
        )
    checked_floats(f"{name}: weights", estimate.weights, (len(estimate.components),), "component")
    for component in estimate.components:
        size, factor = component.basis.size, component.factor
        arrays: dict[str, tuple[Array | None, tuple[int | None, ...]]] = {
            "beta": (component.beta, (size,)),
            "factor": (None if factor is None else factor.lower, (size, None)),
            "spread": (component.spread, (size, None)),
            "edf_shares": (component.edf_shares, (size,)),
            "excess": (component.excess, (size, component.basis.width)),
        }
        for part, (array, shape) in arrays.items():
            if array is not None:
                checked_floats(
                    f"{name}: a component's {part}", array, shape, "function of its basis"
                )
    for inner in (estimate.replicates, estimate.reference):
        if inner is not None:
            checked_estimate(name, inner)
    return estimate
