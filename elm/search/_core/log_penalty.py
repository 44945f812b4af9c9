"""log λ at the rows of a roughness operator, as a linear function of a few parameters."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from elm.model.estimate import PenaltyProfile
from elm.numerics import Array, splines
from elm.numerics.forms import Penalty
from elm.numerics.points import space_filling, squared_distances
from elm.spaces._core.roughness import PenaltyBlock, Roughness

# Limits on log λ, relative to the λ at which a row of D weighs as much as the data near it. Above
# the upper one, Cholesky's method loses the smooth part of the fit.
LOWEST, HIGHEST = -20.0, 25.5


@dataclass(frozen=True, eq=False)
class LogPenalty:
    """log λ = base + matrix @ γ, clipped to what the arithmetic can bear.

    The first `constants` elements of γ raise whole penalty blocks. Each of `variations` is a slice
    of the others, which shape one block and have a standard normal prior up to their scale.
    """

    roughness: Roughness
    lowest: Array  # for each row
    highest: Array
    base: Array
    matrix: Array
    constants: int
    variations: tuple[slice, ...] = ()

    @classmethod
    def constant(
        cls, roughness: Roughness, information: Array, shared: bool = False, least: float = 0.0
    ) -> LogPenalty:
        """One λ for each block, or one for all in the user's units.

        No row's λ |D|² is less than `least`.
        """
        rows, blocks = roughness.rows, penalty_blocks(roughness)
        norms = np.maximum(np.einsum("ij,ij->i", rows.values, rows.values), 1e-300)
        nearby = information[rows.columns[:, -1], 0]
        balance, base = np.empty((2, roughness.count))
        matrix = np.zeros((roughness.count, len(blocks)))
        for k, block in enumerate(blocks):
            balance[block.rows] = np.log(max(nearby[block.rows].mean(), 1e-250) / norms[block.rows])
            base[block.rows] = 2 * np.log(block.unit) if shared else balance[block.rows].mean()
            matrix[block.rows, k] = 1.0
        lowest = np.maximum(balance + LOWEST, np.log(least + 1e-300) - np.log(norms))
        if shared and blocks:
            base, matrix = base + (balance - base).mean(), matrix.sum(axis=1, keepdims=True)
        return cls(roughness, lowest, balance + HIGHEST, base, matrix, matrix.shape[1])

    def varying(self, sizes: list[int]) -> LogPenalty:
        """Add to each block a penalised spline of about this many functions of the place."""
        columns, variations, start = [self.matrix], [], self.constants
        for block, size in zip(penalty_blocks(self.roughness), sizes, strict=True):
            if size > 1:
                functions, laplacian = partition(block.places, size, degree=2)
                eigenvalues, vectors = np.linalg.eigh(laplacian)
                shapes = functions @ (vectors[:, 1:] / np.sqrt(np.maximum(eigenvalues[1:], 1e-9)))
                shapes -= shapes.mean(axis=0)
                padded = np.zeros((self.roughness.count, shapes.shape[1]))
                padded[block.rows] = shapes / np.sqrt((shapes**2).sum() / len(shapes))
                columns.append(padded)
                variations.append(slice(start, start := start + shapes.shape[1]))
        return replace(self, matrix=np.hstack(columns), variations=tuple(variations))

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def skews(self) -> slice:
        """The elements of γ after the variations, which have a standard normal prior."""
        return slice(self.variations[-1].stop if self.variations else self.size, None)

    def unclipped(self, gamma: Array) -> Array:
        return np.asarray(self.base + self.matrix @ gamma)

    def linearised(self, gamma: Array) -> tuple[Array, Array]:
        """The unclipped log λ, and its Jacobian, of shape (rows, parameters)."""
        return self.unclipped(gamma), self.matrix

    def log_lam(self, gamma: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(self.unclipped(gamma), self.lowest), self.highest))

    def penalty(self, gamma: Array) -> Penalty:
        return Penalty.unchecked(self.roughness.rows, np.exp(self.log_lam(gamma)))

    def profiles(
        self, log_lam: Array, deviations: Array, sampled: bool = False
    ) -> tuple[PenaltyProfile, ...]:
        """log λ in the user's units; see `PenaltyProfile` for the deviations."""
        return tuple(
            PenaltyProfile(
                block.name,
                tuple(axis.column for axis in block.frame.axes),
                block.frame.inverse(block.places),
                log_lam[block.rows] - 2 * np.log(block.unit),
                np.ascontiguousarray(deviations[:, block.rows]),
                sampled,
            )
            for block in penalty_blocks(self.roughness)
        )


def penalty_blocks(roughness: Roughness) -> list[PenaltyBlock]:
    return [block for block in roughness.groups if len(block.places)]


def partition(places: Array, size: int, degree: int) -> tuple[Array, Array]:
    """Local functions of the places that add up to 1, and a penalty on differences between them.

    On a line they are B-splines in the rank of the place; otherwise, bumps at a coarser set of
    the places.
    """
    if places.shape[1] == 1:
        degree, ranks = min(degree, size - 1), np.argsort(np.argsort(places[:, 0], kind="stable"))
        knots = np.linspace(0, len(places) - 1, size - degree + 1)
        table = splines.pieces(knots, degree, splines.FREE)
        columns, values = splines.evaluate(knots, table, splines.FREE, ranks[:, None].astype(float))
        neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
        functions = np.zeros((len(places), size))
        np.put_along_axis(functions, columns, values, axis=1)
    else:
        centres = space_filling(places, size)
        apart = squared_distances(centres, centres) + np.diag(np.full(len(centres), np.inf))
        spacing, squares = apart.min(axis=1).mean(), squared_distances(places, centres)
        functions = np.exp(-2 * (squares - squares.min(axis=1, keepdims=True)) / spacing)
        functions /= functions.sum(axis=1, keepdims=True)
        neighbours = (spacing / apart) ** 2
    return functions, np.diag(neighbours.sum(axis=1)) - neighbours
