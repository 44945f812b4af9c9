import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elm
from elm.study import PROBLEMS

X, Y = PROBLEMS["spike"].draw(60, rng=0)


def line(x, y):
    return np.poly1d(np.polyfit(x, y, 1))


def constant(value):
    return lambda x, y: lambda points: np.full(len(points), value)


def test_leaving_one_out_gives_the_press_residuals():
    table = elm.compare(X, Y, methods={"line": line, "nine": constant(9)}, folds=60).table
    design = np.vander(X, 2)
    hat = design @ np.linalg.pinv(design)
    press = ((Y - hat @ Y) / (1 - np.diag(hat))) ** 2
    excess = (Y - 9) ** 2 - press
    np.testing.assert_allclose([table.loss[0], table.se[0]], [press.mean(), stats.sem(press)])
    np.testing.assert_allclose(table.excess, [0, excess.mean()])
    np.testing.assert_allclose(table.excess_se, [0, stats.sem(excess)])


def test_a_density_is_judged_by_the_log_score_of_rows_it_has_not_seen():
    table = elm.compare(Y, methods=lambda x: stats.norm(x.mean()), folds=60).table
    others = (Y.sum() - Y) / 59
    assert table.loss[0] == pytest.approx(-stats.norm.logpdf(Y, others).mean())


@pytest.mark.parametrize(
    ("family", "y", "expected"),
    [
        ("heteroscedastic", [0, 1], (0.25**2 + 0.75**2) / 2),
        ("poisson", [0, 2], 0.25 - np.log(0.25) + np.log(2) / 2),
        ("binomial", ["no", "yes", "yes"], -np.log(0.75 * 0.25**2) / 3),
        ("binomial", [[1, 2], [1, 2]], -np.log(3 * 0.25 * 0.75**2)),
        (elm.families.Quantile(0.9), [0, 1], (0.1 * 0.25 + 0.9 * 0.75) / 2),
    ],
)
def test_the_loss_suits_the_family(family, y, expected):
    table = elm.compare(X, y * (60 // len(y)), methods=constant(0.25), family=family).table
    assert table.loss[0] == pytest.approx(expected)


def test_the_default_methods_beat_a_line_and_are_drawn_over_the_data():
    x, y = pd.Series(X, name="$x^$"), pd.Series(Y, name="y")
    comparison = elm.compare(x, y, folds=3)
    names = ["stepwise", "rjmcmc", "bagging", "penalty", "adaptive"]
    assert comparison.table.method.tolist() == names
    assert (comparison.table.loss < elm.compare(X, Y, methods=line, folds=3).table.loss[0]).all()
    assert f"Lowest loss: {comparison.best}." in comparison.summary()
    figure = comparison.plot()
    figure.canvas.draw()
    grid, curve = figure.axes[0].lines[1].get_data()
    np.testing.assert_allclose(curve, comparison.fits["stepwise"].predict(grid))
    plt.close(figure)


def test_row_order_and_workers_change_nothing():
    order = np.random.default_rng(0).permutation(60)
    first = elm.compare(X, Y, methods="bagging", folds=2)
    second = elm.compare(X[order], Y[order], methods="bagging", folds=2, n_jobs=2)
    assert first.table.loss[0] == second.table.loss[0]
    assert first.table.loss[0] != elm.compare(X, Y, methods="bagging", folds=2, rng=1).table.loss[0]


def test_an_offset_follows_its_rows():
    exposure = np.random.default_rng(0).uniform(1, 1000, 60)
    counts = np.random.default_rng(1).poisson(exposure)
    found = elm.compare(X, counts, methods="penalty", family="poisson", offset=np.log(exposure))
    assert found.table.loss[0] == pytest.approx(
        -stats.poisson.logpmf(counts, exposure).mean(), abs=0.2
    )
    plt.close(found.plot())


def test_a_level_seen_once_and_missing_values_do_not_stop_it():
    frame = pd.DataFrame({"x": X, "group": ["a", "b"] * 29 + ["a", "rare"]})
    y = np.where(np.arange(60) == 7, np.nan, Y)
    comparison = elm.compare(frame, y, methods="penalty", folds=3, nan_policy="omit")
    assert np.isfinite(comparison.table.loss[0])
    assert "59 rows" in comparison.summary()
    plt.close(comparison.plot())


def test_a_method_that_fails_on_a_fold_is_reported():
    def picky(x, y):
        assert len(x) == 60, "too few"
        return line(x, y)

    comparison = elm.compare(X, Y, methods=[picky, line])
    assert comparison.best == "line"
    assert np.isnan(comparison.table.loss[0])
    assert "picky failed: AssertionError: too few" in comparison.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": Y[1:]}, "60 rows but y has 59"),
        ({"y": Y * np.nan}, "nan_policy"),
        ({"y": Y, "folds": 61}, "too few"),
        ({"y": Y, "counts": X}, "counts"),
        ({"y": Y, "rng": -1}, "rng"),
        ({"family": "poisson"}, "give y"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(elm.InputError, match=message):
        elm.compare(X, methods="stepwise", **arguments)
