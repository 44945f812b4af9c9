"""The optional methods of a basis, and the names under which `Basis` once had them."""

from dataclasses import dataclass

import numpy as np
import pytest

import elm
from elm.spaces import Additive, Axis, Basis, Frame, Roughness, Rows, Space
from elm.spaces._core import hooks
from elm.spaces._core.design import OneBasisDesign

X = np.linspace(0, 1, 50)


@dataclass
class Square(Basis):
    frame: Frame
    size = 2
    constant = np.array([1.0, 0.0])

    def rows(self, points, derivative=0, along=0):
        return Rows.from_dense(points ** [0, 2])

    def roughness(self, kind=None):
        return Roughness(Rows.empty(2), (), np.arange(2))

    def labels(self, columns):
        assert super().labels(columns) is None
        return ["square"]


class Squares(Space):
    def bind(self, sites):
        return OneBasisDesign(Square(Frame((Axis(sites.used[0]),))), sites)


def test_a_basis_with_labels_is_a_parametric_term():
    y = 3 * X**2 + np.random.default_rng(0).normal(0, 0.01, len(X))
    fit = elm.regression(X, y, space=Additive([Squares()]), search="penalty")
    assert fit.coefficients.estimate["square"] == pytest.approx(3, abs=0.02)


def test_a_basis_without_the_method_gets_the_default(monkeypatch):
    basis, x, weights = Square(Frame((Axis(0),))), X[:, None], np.ones(len(X))
    released = basis.gram_at(x, weights=weights), basis.means(x, weights)(x)
    assert (basis.depth, basis.knot_count, basis.summands()) == (1, 0, [basis])
    for name in ("gram_at", "means", "coarsened"):
        monkeypatch.delattr(Basis, name)
    assert hooks.coarsened(basis) is basis
    np.testing.assert_array_equal(hooks.gram_at(basis, x, weights), released[0])
    np.testing.assert_array_equal(hooks.means(basis, x, weights)(x), released[1])
