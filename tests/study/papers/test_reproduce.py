import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import elm
from elm.study import PROBLEMS, load, reproduce
from elm.study.papers import published
from elm.study.papers.catalogue import PAPERS


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("paper") / "study.jsonl"


@pytest.fixture(scope="module")
def local(journal):
    return reproduce("ruppert-carroll", replications=3, seed=7, path=journal)


def test_the_motorcycle_table_comes_out_to_its_last_digit():
    frame = reproduce("eilers-marx").frame
    assert len(frame) == 36 and not frame.differs.any()
    digit = frame.measure.map({"cv": 0.01, "gcv": 0.01, "aic": 0.1, "edf": 0.1})
    assert (abs(frame.ours - frame.published) < 1.5 * digit).all()


def test_our_figure_is_that_of_fits_made_by_hand(local):
    space, search = elm.spaces.TruncatedPower(2, 40), elm.search.GlobalPenalty(criterion="gcv")
    errors = []
    for replication in range(3):
        x, y = PROBLEMS["spike"].replicate(200, replication, seed=7)
        fit = elm.regression(x, y, space=space, search=search)
        errors.append(np.mean((fit.predict(x) - PROBLEMS["spike"].truth(x)) ** 2))
    [row] = local.frame.query("n == 200 and method == 'global'").itertuples()
    assert (row.ours, row.se) == pytest.approx((np.mean(errors), np.std(errors, ddof=1) / 3**0.5))
    [line] = [line for line in local.table().splitlines() if "200  global" in line]
    assert line.split()[3::2] == [f"{np.mean(errors):.3g}", "0.0083"]


def test_only_what_the_paper_reports_is_run_and_it_resumes(local, journal):
    assert len(load(journal).frame) == 3 * 6
    content = journal.read_bytes()
    journal.write_bytes(content[: len(content) - 9000])
    again = reproduce("ruppert-carroll", replications=3, seed=7, path=journal)
    pd.testing.assert_frame_equal(again.frame, local.frame)
    with pytest.raises(elm.InputError, match="seed"):
        reproduce("ruppert-carroll", replications=3, path=journal)


def test_tables_in_each_format(local):
    numbers = pd.read_csv(io.StringIO(local.table("csv")))
    assert numbers.ours.tolist() == pytest.approx(local.frame.ours.tolist())
    assert local.table("latex").count(r"\begin{tabular}") == 3
    chosen = local.table("markdown", measure="median_error")
    assert "| 0.0053 |" in chosen and "0.0035" not in chosen and "Section 5" not in chosen


def test_the_picture_shows_each_figure(local):
    figure = local.plot()
    drawn = {float(x) for axes in figure.axes for line in axes.lines for x in line.get_xdata()}
    pyplot.close(figure)
    assert drawn == {*local.frame.ours, *local.frame.published}


@pytest.mark.parametrize("paper", [name for name in PAPERS if name != "eilers-marx"])
def test_each_published_figure_has_a_method_and_a_caption(paper):
    entries = published.figures(paper)
    assert {entry.method for entry in entries} == set(PAPERS[paper].methods(False))
    assert {entry.table for entry in entries} == set(PAPERS[paper].notes)


def test_ratios_and_their_means_are_over_each_problems_own_baseline(monkeypatch):
    """Each method here is wrong by a constant, so that its error is known."""
    paper = PAPERS["hansen-kooperberg"]
    offsets = dict.fromkeys(paper.methods(True), 2.0)
    offsets |= {"stepwise (i)": 1.0, "triogram stepwise (i)": 4.0}

    def method(offset):
        def fit(x, y=None):
            if offset == 2 and len(x) == 7125:
                raise ValueError("too many rows")
            return lambda points: np.full(len(points), 1e6 * offset)

        return fit

    methods = {name: method(offset) for name, offset in offsets.items()}
    monkeypatch.setitem(PAPERS, "hansen-kooperberg", paper._replace(methods=lambda _: methods))
    found = reproduce("hansen-kooperberg", replications=2)
    ratios = found.frame.query("measure == 'ratio'")
    assert ratios.ours.tolist() == pytest.approx(
        np.where(ratios.table == "Table 7", 1 / 4, 4), rel=1e-4
    )
    # A constant has one mode, which is too few in 8 of the 12 cases.
    assert set(found.frame.query("measure == 'wrong_modes'").ours) == {800}
    assert found.table(measure="bic_gain").count("n/a, 2 failed") == 5
    assert "Table R3,geometric mean,,bagging,ratio," in found.table("csv")
    pyplot.close(found.plot())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: reproduce("logspline"), "'hansen-kooperberg'"),
        (lambda: reproduce("eilers-marx", replications=5), "no simulation"),
        (lambda: reproduce("krivobokova", replications=0), "replications"),
        (lambda: reproduce("krivobokova", seed=-1), "seed"),
        (lambda: reproduce("eilers-marx").table(measure="ratio"), "'gcv'"),
        (lambda: reproduce("eilers-marx").table("html"), "'latex'"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(elm.InputError, match=message):
        call()
