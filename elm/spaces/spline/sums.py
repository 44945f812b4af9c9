"""Sums over sorted data through interval moments, at a cost that does not grow with n."""

from __future__ import annotations

import numpy as np

from elm.numerics import Array
from elm.numerics.moments import build_tree, interval_moments
from elm.numerics.quadrature import legendre, moments_to_weights
from elm.numerics.splines import normal_equations
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions
from elm.spaces._core.design import Design, Sums
from elm.spaces.spline.basis import SplineBasis


class MomentSums(Sums):
    def __init__(self, design: Design, degree: int, values: Array, weights: Array | None) -> None:
        super().__init__(design, values, weights)
        self._data = design.points[:, 0], values, np.zeros(0) if weights is None else weights
        channels, self._order = (1, degree + 1) if weights is None else (2, 2 * degree + 1)
        self._tree = build_tree(*self._data, self._order)
        self._last_cut = self._last = np.zeros(0), np.zeros((0, channels, self._order))

    def normal_equations(self, basis: Basis) -> tuple[Array, Array]:
        assert isinstance(basis, SplineBasis)
        # A search's next basis shares most intervals with its last, accepted or not.
        moments = interval_moments(self._tree, *self._data, basis.breaks, *self._last)
        self._last = basis.breaks, moments
        return normal_equations(basis.table, basis.ends, moments)

    def condensed(self, additions: Additions) -> tuple[Array, Array, Array]:
        """On each interval, a few weighted nodes with the same moments as its data."""
        cuts = additions.cuts
        x = self._data[0]
        order = self._order
        if cuts is None or len(x) <= order * len(cuts):
            return super().condensed(additions)
        moments = interval_moments(self._tree, *self._data, cuts, *self._last_cut)
        self._last_cut = cuts, moments
        origins, lengths = np.empty((2, len(cuts) + 1, 1))
        origins[0], origins[1:, 0] = cuts[0], cuts
        lengths[0] = min(x[0] - cuts[0], -1e-9)  # the left tail is measured backwards
        lengths[-1] = max(x[-1] - cuts[-1], 1e-9)
        lengths[1:-1, 0] = cuts[1:] - cuts[:-1]
        unit_moments = moments.transpose(1, 0, 2) / lengths ** np.arange(order)
        masses = (unit_moments @ moments_to_weights(order)).reshape(moments.shape[1], -1)
        points = (origins + lengths * legendre(order)[0]).reshape(-1, 1)
        return points, masses[0], np.zeros(len(points)) if self.weights is None else masses[1]
