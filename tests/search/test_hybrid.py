import numpy as np
import pytest

import elm
from elm.search import GlobalPenalty, Hybrid, Stepwise
from elm.spaces import NaturalSpline


def test_it_is_a_penalised_fit_on_the_knots_that_stepwise_chose(curve):
    x, y = curve()
    selection, smoothing = Stepwise(penalty=2), GlobalPenalty(roughness="derivative")
    hybrid = elm.regression(x, y, space="natural", search=Hybrid(selection, smoothing))
    greedy = elm.regression(x, y, space="natural", search=selection)
    expected = elm.regression(x, y, space=NaturalSpline(greedy.knots), search=smoothing)
    np.testing.assert_allclose(hybrid.knots, greedy.knots)
    np.testing.assert_allclose(hybrid.fitted, expected.fitted, atol=1e-3)
    assert hybrid.edf < greedy.edf


def test_a_line_leaves_nothing_to_penalise():
    x = np.linspace(0, 1, 50)
    fit = elm.regression(x, 1 + 2 * x, space="natural", search="hybrid")
    assert fit.predict(0.3) == pytest.approx(1.6)


def test_its_parts_must_be_of_their_kinds():
    with pytest.raises(elm.InputError, match="selection must be a Stepwise"):
        Hybrid("rjmcmc")
