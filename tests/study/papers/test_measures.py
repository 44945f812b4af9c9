import numpy as np
import pandas as pd
import pytest
from scipy import stats

import elm
from elm.study import PROBLEMS, Study
from elm.study.papers.hansen_kooperberg import LIKE_INCOMES
from elm.study.papers.measures import MEASURES, Cell, pooled
from elm.study.papers.published import Published
from elm.study.papers.reproduce import disagree
from elm.study.reporting import paired


def measure(name, problem="bimodal", **columns):
    fits = pd.DataFrame(columns)
    return MEASURES[name].of(Cell(PROBLEMS[problem], fits, fits, 100))


def test_modes_are_counted_against_the_truth_and_failed_fits_are_left_out():
    modes = [1, 2, 2, 3, 5, np.nan]
    assert measure("too_few_modes", modes=modes).value == pytest.approx(20)
    assert measure("too_many_modes", modes=modes).value == pytest.approx(40)
    assert measure("wrong_modes", "normal", modes=modes).value == pytest.approx(80)
    assert measure("too_few_modes", modes=[1, 2] * 50).se == pytest.approx(5)
    assert measure("too_few_modes", modes=[2] * 4).se > 10


def test_quantiles_and_their_errors_are_those_of_theory():
    normal = stats.norm.ppf((np.arange(900) + 0.5) / 900)
    median = measure("median_log_error", error=np.exp(normal - 3))
    assert median == pytest.approx((-3, np.sqrt(np.pi / 2 / 900)), rel=0.1)
    assert measure("error_iqr", error=normal) == pytest.approx((1.349, 1.573 / 30), rel=0.1)


def test_totals_and_averages_add_variances():
    parts = [paired.Estimate(1, 3), paired.Estimate(5, 4)]
    assert (pooled("total", parts), pooled("average", parts)) == ((6, 5), (3, 2.5))


def test_the_fall_in_bic_is_that_of_the_fits_themselves():
    problem = LIKE_INCOMES.at(400)
    searches = {"few": elm.search.Stepwise(max_size=4), "free": "stepwise"}
    frame = Study(problem, searches, replications=1, bands=False).run().frame
    few, free = (frame[frame.method == name].set_index("replication") for name in searches)
    x, _ = problem.replicate(400, 0)
    high, low = (elm.density(x, search=search).bic for search in searches.values())
    assert high > low + 10
    assert MEASURES["bic_gain"].of(Cell(problem, free, few, 1)).value == pytest.approx(high - low)


def test_a_mark_is_rare_by_probability_and_usual_for_a_real_difference():
    rng = np.random.default_rng(0)

    def share(shift, draws=100, rounding=0.0):
        """Our mean of `draws` against a paper's mean of 10."""
        marks = []
        for _ in range(500):
            theirs = Published("", "", 1, "", "", rng.normal(size=10).mean(), rounding, 10)
            marks.append(disagree(paired.mean(rng.normal(shift, 1, draws)), theirs, draws))
        return np.mean(marks)

    assert share(0) < 0.015
    assert share(2) > 0.98
    assert share(2, rounding=2) < 0.015
    assert share(50, draws=5) == 0
