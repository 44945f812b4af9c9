"""The fit of a bivariate density."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from elm.errors import require_integer
from elm.fits.base import Fit, shaped
from elm.inputs import encode
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.model.draws import drawn
from elm.model.estimate import Component, Estimate
from elm.numerics import Array, Floats, Seed
from elm.numerics.links import LOG
from elm.spaces._core.basis import Basis

_FEWEST_TRIANGLES = 2000
_HEADROOM = 1.3  # of a triangle's ceiling, over the greatest density that was probed in it
# In barycentric coordinates: just inside each corner, and just inside the middle of each side.
_PROBES = np.vstack([0.997 * np.eye(3) + 0.001, (1 - np.eye(3)) * 0.499 + np.eye(3) * 0.002])


@dataclass(frozen=True, eq=False, repr=False)
class BivariateDensityFit(Fit):
    """An estimated density in the plane. It is zero outside its domain.

    Points are arrays whose last axis has length 2, or data frames with the fit's columns.
    """

    @property
    def _title(self) -> str:
        return "Density of " + " and ".join(column.name for column in self.columns)

    def logpdf(self, x: Table) -> Floats:
        """The log of the density, of shape (points,)."""
        points, shape = encode(x, self.columns)
        logs = Curve(self._estimate, points).log_mean()
        return shaped(np.where(np.isinf(points).any(axis=1), -np.inf, logs), shape)

    def pdf(self, x: Table) -> Floats:
        """The density, of shape (points,)."""
        return np.exp(self.logpdf(x))

    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for the `pdf`, "pointwise" or "simultaneous" over the given x."""
        points, shape = encode(x, self.columns)
        pdf = self.pdf(points)
        lower, upper = Curve(self._estimate, points, LOG).band(level, kind)
        return shaped(np.minimum(lower, pdf), shape), shaped(upper * (pdf > 0), shape)

    def se(self, x: Table) -> Floats:
        """The standard error of the `pdf`."""
        points, shape = encode(x, self.columns)
        errors = np.sqrt(Curve(self._estimate, points, LOG).moments[1])
        return shaped(np.where(self.pdf(points) == 0, 0.0, errors), shape)

    def draws(self, x: Table, size: int = 100, *, rng: Seed = None) -> Array:
        """Surfaces from the posterior of the `pdf`, of shape (size, points). Each has mass 1."""
        (points, shape), rule = encode(x, self.columns), cache(_rule)

        @lru_cache(1)
        def log_mass(draw: Estimate) -> float:
            nodes, weights = rule(draw.components[0].basis)
            return float(np.log(weights @ Curve(draw, nodes, LOG).mean()))

        surfaces = [
            replace(self, _estimate=draw).logpdf(points) - log_mass(draw)
            for draw in drawn(self._estimate, size, np.random.default_rng(rng), log_mass)
        ]
        return np.asarray(np.exp(surfaces)).reshape(size, *shape)

    def rvs(self, size: int = 1, rng: Seed = None) -> Array:
        """Random draws, of shape (size, 2)."""
        require_integer("size", size, 0)
        rng = np.random.default_rng(rng)
        counts = rng.multinomial(size, self._estimate.weights)
        pairs = zip(self._estimate.components, counts, strict=True)
        draws = [_draw(component, count, rng) for component, count in pairs if count]
        return rng.permutation(np.vstack([np.zeros((0, 2)), *draws]))

    def _log_likelihood(self) -> float:
        mass = self._data.mass
        return float(mass[mass > 0] @ self.logpdf(self._data.x[mass > 0]))


def _subdivided(triangles: Array) -> tuple[Array, Array]:
    """Many small triangles that tile these, and their areas."""
    while len(triangles) < _FEWEST_TRIANGLES:
        a, b, c = triangles.transpose(1, 0, 2)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        quarters = (a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)
        triangles = np.concatenate([np.stack(corners, axis=1) for corners in quarters])
    return triangles, np.abs(np.linalg.det(triangles[:, 1:] - triangles[:, :1])) / 2


def _rule(basis: Basis) -> tuple[Array, Array]:
    """Nodes and weights that are exact for quadratics on each triangle of the basis's own axes."""
    corners = basis.frame(basis.region().reshape(-1, 2))  # type: ignore[attr-defined]
    triangles, areas = _subdivided(corners.reshape(-1, 3, 2))
    nodes = basis.frame.inverse(((np.eye(3) / 2 + 1 / 6) @ triangles).reshape(-1, 2))
    return nodes, np.repeat(areas / 3, 3) / np.exp(basis.frame.log_jacobian(nodes))


def _draw(component: Component, count: int, rng: np.random.Generator) -> Array:
    """Rejection sampling, under a ceiling that is constant on each of many small triangles."""

    def pdf(x: Array) -> Array:
        return Curve(Estimate.of([component]), x, LOG).mean()

    triangles, areas = _subdivided(component.basis.region())  # type: ignore[attr-defined]
    probes = _PROBES @ triangles
    ceilings = _HEADROOM * pdf(probes.reshape(-1, 2)).reshape(len(triangles), -1).max(axis=1)
    volumes = ceilings * areas
    kept = np.zeros((0, 2))
    while len(kept) < count:
        chosen = rng.choice(len(triangles), 2 * count + 10, p=volumes / volumes.sum())
        x = np.einsum("ik,ikj->ij", rng.dirichlet(np.ones(3), len(chosen)), triangles[chosen])
        kept = np.vstack([kept, x[rng.random(len(x)) * ceilings[chosen] < pdf(x)]])
    return kept[:count]
