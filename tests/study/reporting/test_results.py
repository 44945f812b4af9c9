import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from elm import InputError
from elm.study import RegressionProblem, Study

NAMES = ["=1+1", r"$\oops{$ 50% a_b & <i>|", "_hidden"]


@pytest.fixture(scope="module")
def results():
    def scaled_mean(factor):
        return lambda x, y: lambda points: np.full(len(points), factor * y.mean())

    problems = [
        RegressionProblem("[curve] $x^$", lambda x: 0.0, sizes=(20,)),
        RegressionProblem("surface", lambda x1, x2: 0.0, sizes=(20,), dimension=2),
    ]
    methods = dict(zip(NAMES, map(scaled_mean, (1, 2, 0.5)), strict=True))
    return Study(problems, methods, replications=3).run()


def test_a_table_holds_ratios_to_the_baseline_and_their_geometric_mean(results):
    last = results.table("markdown").splitlines()[-1]
    assert last == "| geometric mean |  |  | 4.00 (0.00) | 0.25 (0.00) |"
    last = results.table("markdown", baseline="_hidden").splitlines()[-1]
    assert last == "| geometric mean |  | 4.00 (0.00) | 16.00 (0.00) |  |"


def test_csv_holds_the_numbers_in_full_and_no_formula(results):
    table = pd.read_csv(io.StringIO(results.table("csv")))
    assert table.method[:3].tolist() == ["'=1+1", *NAMES[1:]]
    np.testing.assert_allclose(table.error, results.means().error, rtol=1e-10)


def test_names_stay_text_in_latex_and_markdown(results):
    latex = results.table("latex")
    assert r"\$\textbackslash{}oops\{\$ 50\% a\_b \& \textless{}i\textgreater{}\textbar{}" in latex
    assert r"{[}curve] \$x\textasciicircum{}\$" in latex
    assert r"&#36;\\oops{&#36; 50% a\_b &amp; &lt;i>\|" in results.table("markdown")


@pytest.mark.parametrize(
    "choice", [{}, {"kind": "pointwise"}, {"kind": "pointwise", "problem": "surface"}]
)
def test_names_stay_text_in_plots(results, choice):
    figure = results.plot(**choice)
    figure.canvas.draw()  # a name read as a formula would raise here
    assert set(NAMES) <= {text.get_text() for text in figure.findobj(Text)}
    plt.close(figure)


def test_unknown_choices_are_refused(results):
    for keywords in ({"format": "html"}, {"measure": "bias"}, {"baseline": "none"}):
        with pytest.raises(InputError, match=next(iter(keywords))):
            results.table(**keywords)
    with pytest.raises(InputError, match="sizes"):
        results.pointwise("surface", 21)
