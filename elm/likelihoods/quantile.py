"""The check loss, whose exact minimum is a linear programme."""

from __future__ import annotations

import numpy as np

from elm.inputs import Sample
from elm.likelihoods.base import State
from elm.likelihoods.rows import AnyRowFamily, RowLikelihood
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core.basis import Basis
from elm.spaces._core.design import Design

MOST_EXACT = 20_000  # rows in a linear programme


class QuantileLikelihood(RowLikelihood):
    def __init__(self, family: AnyRowFamily, design: Design, sample: Sample, tau: float) -> None:
        super().__init__(family, design, sample)
        self.tau = tau
        self._failures: list[str] = []

    def warnings(self, state: State) -> list[str]:
        return super().warnings(state) + self._failures

    def minimise_l1(self, basis: Basis, rows: Rows, weights: Array) -> Array | None:
        """The dual programme, max yᵀa with Bᵀa = 0 and a in a box, whose multipliers are β."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array

        if len(self.sample.x) > MOST_EXACT:
            return None
        norms = np.maximum(np.abs(rows.values).max(axis=1, initial=0), 1e-300)
        columns, values, size = Rows.stacked([self.design.rows(basis), rows.scaled(1 / norms)])
        row_starts = np.arange(0, values.size + 1, values.shape[1])
        matrix = csr_array((values.ravel(), columns.ravel(), row_starts), (len(values), size))
        matrix.sum_duplicates()
        y, tau = self.sample.y - self.sample.offset, self.tau
        centre, spread = float(np.median(y)), self.family.dispersion or 1.0
        data_bounds = np.outer(self.sample.mass, [tau - 1, tau])
        penalty_bounds = np.outer(weights * norms, [-0.5, 0.5])
        bounds = np.vstack([data_bounds, penalty_bounds])
        costs = np.r_[(centre - y) / spread, np.zeros(len(weights))]
        result = linprog(costs, A_eq=matrix.T, b_eq=np.zeros(size), bounds=bounds, method="highs")
        if result.success:
            return np.asarray(centre * basis.constant - spread * result.eqlin.marginals)
        self._failures = [
            f"the linear programme failed ({result.message}), so this fit minimises the rounded "
            "check loss, which is near the exact one"
        ]
        return None
