"""A parametric interaction: products of numbers, polynomials and the indicators of levels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import product, zip_longest

import numpy as np

from elm.errors import InputError
from elm.inputs.columns import Column
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import MAX_BAND, UnpenalisedBasis
from elm.spaces._core.design import Design, OneBasisDesign, Space
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.sites import Sites
from elm.spaces.polynomial import Polynomial, Polynomials


@dataclass(frozen=True)
class Interaction(Space):
    """The product of several columns, as `a:b` in a formula. A term of `Additive`.

    A column of labels gives an indicator for each level but the first, which the term without that
    column stands for.

    Parameters
    ----------
    every_level : sequence of str
        Columns whose first level has an indicator too, because the model lacks that term.

    Examples
    --------
    >>> from elm.spaces import Additive, Factor, Linear
    >>> space = Additive({"dose": Linear(), "sex": Factor(), ("dose", "sex"): Interaction()})
    """

    every_level: Sequence[str] = ()

    @property
    def _polynomials(self) -> Mapping[str, Polynomial]:
        return {}

    def bind(self, sites: Sites) -> Design:
        axes, codes, polynomials = [], [], []
        for k in sites.used:
            column, values = sites.columns[k], sites.x[:, k]
            axis, levels, functions = Axis(k), None, None
            if column.levels is not None:
                levels = np.unique(values)[column.name not in self.every_level :]
            elif column.name in self._polynomials:
                axis, functions = self._polynomials[column.name].bind(
                    sites, k, len(sites.used) == 1
                )
            else:
                axis = Axis(k, scale=float(np.abs(values).max() or 1.0))
            axes.append(axis)
            codes.append(levels)
            polynomials.append(functions)
        has_every_cell = all(
            sites.columns[k].levels is not None and sites.columns[k].name in self.every_level
            for k in sites.used
        )
        frame = Frame(tuple(axes))
        basis = InteractionBasis(frame, tuple(codes), tuple(polynomials), has_every_cell)
        if basis.size**2 > MAX_BAND:
            raise InputError(
                f"it has {basis.size - 1:,} coefficients, and an interaction takes at most "
                f"{math.isqrt(MAX_BAND):,}; merge some levels, or make them random effects"
            )
        return OneBasisDesign(basis, sites)


@dataclass(frozen=True)
class PolynomialInteraction(Interaction):
    """With polynomials in place of some of the columns, of which there may be just one."""

    polynomials: Mapping[str, Polynomial] = field(default_factory=dict)  # by column

    @property
    def _polynomials(self) -> Mapping[str, Polynomial]:
        return self.polynomials


@dataclass(eq=False)
class InteractionBasis(UnpenalisedBasis):
    """A constant, then each product of one function of each axis, in C order.

    An axis has the indicators of its `codes`, or its `polynomials`, or else just itself.
    """

    frame: Frame
    codes: tuple[Array | None, ...]
    polynomials: tuple[Polynomials | None, ...] = ()
    # Indicators of every cell add up to the constant, so then the first is left out.
    has_every_cell: bool | None = None

    def __post_init__(self) -> None:
        if self.has_every_cell is None:  # as fit format 2 leaves it
            self.has_every_cell = all(codes is not None and 0 in codes for codes in self.codes)

    @cached_property
    def factors(self) -> list[Array | Polynomials]:
        """For each axis, the codes of its indicators or its polynomials."""
        factors: list[Array | Polynomials] = []
        for axis, codes, polynomials in zip_longest(self.frame.axes, self.codes, self.polynomials):
            line = Polynomials("", np.array([[0.0, 1.0]]), np.array([axis.scale]))
            factors.append(polynomials or line if codes is None else codes)
        return factors

    @property
    def shape(self) -> list[int]:
        """How many functions each axis has."""
        return [len(f.scales if isinstance(f, Polynomials) else f) for f in self.factors]

    @property
    def _kept(self) -> slice:
        return slice(bool(self.has_every_cell), None)

    @property
    def size(self) -> int:
        return 1 + math.prod(self.shape) - bool(self.has_every_cell)

    @property
    def constant(self) -> Array:
        return np.asarray(np.eye(1, self.size)[0])

    def describe(self) -> str:
        return "interaction" if len(self.codes) > 1 else "polynomial"

    def labels(self, columns: Sequence[Column]) -> list[str]:
        names = []
        for k, factor in zip(self.frame.columns, self.factors, strict=True):
            column = columns[k]
            if not isinstance(factor, Polynomials):
                names.append([f"{column.name}[{column.level(code)}]" for code in factor])
            elif factor.name:
                names.append([f"{factor.name}[{j + 1}]" for j in range(len(factor.scales))])
            else:
                names.append([column.name])
        return [":".join(cell) for cell in product(*names)][self._kept]

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        products = np.ones((len(points), 1))
        for k, factor in enumerate(self.factors):
            order = derivative * (k == along)
            if isinstance(factor, Polynomials):
                values = factor.values(points[:, k], order)
            else:
                values = (points[:, [k]] == factor) * float(not order)
            products = products[:, :, None] * values[:, None, :]
            products = products.reshape(len(points), math.prod(products.shape[1:]))
        first = np.full((len(points), 1), float(not derivative))
        return Rows.from_dense(np.hstack([first, products[:, self._kept]]))

    @property
    def scales(self) -> Array:
        each = (f.scales if isinstance(f, Polynomials) else np.ones(len(f)) for f in self.factors)
        return np.asarray(np.r_[1.0, reduce(np.kron, each)[self._kept]])

    def reported(self, beta: Array) -> Array:
        if (polynomials := self._as_powers) is not None:
            return np.asarray(polynomials.in_powers(self.frame.axes[0]) @ beta)
        return np.asarray((beta.T / self.scales).T)

    @property
    def _as_powers(self) -> Polynomials | None:
        return next((each for each in self.polynomials if each and each.as_powers), None)

    def design_matrix(self, x: Array) -> Array:
        if self._as_powers is not None:
            return np.vander(x[:, self.frame.columns[0]], self.size, increasing=True)
        return np.asarray(self.at(x).dense() * self.scales)
