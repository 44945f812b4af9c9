"""The papers print summaries of their own tables, so a figure that was copied wrongly shows."""

from statistics import fmean, geometric_mean

import pytest

from elm.study.papers import published

ENTRIES = published.figures("hansen-kooperberg")


def column(method, measure):
    return [e.value for e in ENTRIES if e.n and (e.method, e.measure) == (method, measure)]


def summaries(problem, measure):
    return {e.method: e.value for e in ENTRIES if (e.problem, e.measure) == (problem, measure)}


def test_the_ratios_have_the_printed_means():
    averages = summaries("average", "ratio")
    assert len(averages) == 8
    for method, printed in averages.items():
        assert fmean(column(method, "ratio")) == pytest.approx(printed, abs=0.011), method
    table_r3 = [e for e in ENTRIES if (e.table, e.measure) == ("Table R3", "ratio")]
    assert len(table_r3) == 9
    for entry in table_r3:
        found = geometric_mean(column(entry.method, "ratio"))
        assert found == pytest.approx(entry.value, abs=0.011), entry.method


def test_the_counts_of_modes_add_up_to_table_5():
    totals = summaries("total", "wrong_modes")
    assert len(totals) == 8
    for method, total in totals.items():
        few, many = (sum(column(method, f"too_{side}_modes")) for side in ("few", "many"))
        assert few == summaries("total", "too_few_modes")[method]
        assert few + many == total


def test_the_discussants_errors_over_those_of_table_2_are_their_printed_ratios():
    errors = zip(column("penalty by GACV", "error"), column("stepwise (i)", "error"), strict=True)
    ratios = [own / greedy for own, greedy in errors]
    assert ratios == pytest.approx(column("penalty by GACV", "ratio"), rel=0.002)


def test_an_error_that_is_not_printed_follows_from_its_ratio_with_the_rounding_of_both():
    where = "exp-domain", 1000, "triogram salsa (ii)", "error"
    [entry] = [e for e in ENTRIES if e[1:5] == where]
    assert entry.value == pytest.approx(0.51 * 0.03)
    assert entry.value + entry.rounding == pytest.approx(0.515 * 0.035, rel=0.002)
    errors = summaries("geometric mean", "error")
    assert errors["bagging"] / errors["stepwise (i)"] == pytest.approx(0.83, abs=0.005)
