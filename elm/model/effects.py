"""Single terms of an additive fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from elm.errors import NotOfThisFit, require_choice
from elm.inputs import Data, encode
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.rows import Rows, blocks
from elm.spaces._core.basis import Basis
from elm.spaces._core.frame import Frame
from elm.spaces._core.roughness import Roughness


def term_edf(estimate: Estimate) -> dict[str, float]:
    """Each term's edf; none unless all components are sums of the same terms."""
    totals = dict.fromkeys(estimate.components[0].basis.terms(), 0.0)
    for weight, component in zip(estimate.weights, estimate.components, strict=True):
        terms, shares = component.basis.terms(), component.edf_shares
        if terms.keys() != totals.keys():
            return {}
        for name, (_, index) in terms.items():
            own = index[index >= 0]
            totals[name] += float(weight * (len(own) if shares is None else shares[own].sum()))
    return totals


def term_curve(
    estimate: Estimate, data: Data, term: str, x: Table
) -> tuple[Curve, tuple[int, ...]]:
    """A term, centred over the data, at values of its own columns."""
    if not (names := term_edf(estimate)):
        raise NotOfThisFit("effects belong to an additive model; pass space=Additive()")
    require_choice("term", term, names)
    part = estimate.components[0].basis.terms()[term][0]
    used = [axis.column for axis in part.frame.axes]
    own, shape = encode(x, tuple(data.columns[k] for k in used))
    points = np.zeros((len(own), len(data.columns)))
    points[:, used] = own
    return Curve(_centred(estimate, data, term), points), shape


def _centred(estimate: Estimate, data: Data, term: str) -> Estimate:
    mass = data.mass / data.mass.sum()
    components = []
    for component in estimate.components:
        part, index = component.basis.terms()[term]
        parts = blocks(len(data.x), part.entries)
        means = sum(part.at(data.x[rows]).project(mass[rows]) for rows in parts)
        centred = _CentredTerm(part.frame, part, index, np.asarray(means), component.basis.size)
        components.append(replace(component, basis=centred))
    replicates = estimate.replicates and _centred(estimate.replicates, data, term)
    return replace(estimate, components=tuple(components), replicates=replicates)


@dataclass(eq=False)
class _CentredTerm(Basis):
    """One term's functions less their means, in the columns of the whole model."""

    frame: Frame
    part: Basis
    index: Array
    means: Array
    whole_size: int

    @property
    def size(self) -> int:
        return self.whole_size

    def covers(self, points: Array) -> Array | bool:
        return self.part.covers(points)

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        values = (self.part.rows(points).dense() - self.means)[:, self.index >= 0]
        return Rows.of(np.tile(self.index[self.index >= 0], (len(points), 1)), values, self.size)

    def roughness(self, kind: str | None = None) -> Roughness:
        return self.part.roughness(kind)
