import numpy as np
import pytest

import elm
from elm.search import RJMCMC, Search, Stack

X = np.linspace(0, 1, 200)
Y = np.sin(6 * X) + np.random.default_rng(0).normal(0, 0.2, 200)


def test_a_progress_bar_shows_only_when_asked_and_changes_nothing(capsys):
    search = RJMCMC(300, chains=1)
    quiet = elm.regression(X, Y, search=search)
    assert "sampling knots" not in capsys.readouterr().err
    shown = elm.regression(X, Y, search=search, progress=True)
    assert "sampling knots" in capsys.readouterr().err
    np.testing.assert_array_equal(shown.fitted, quiet.fitted)


def test_an_interrupt_is_not_taken_for_a_failed_member():
    class Interrupted(Search):
        def run(self, likelihood, rng):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        elm.regression(X, Y, search=Stack(["penalty", Interrupted()]))
