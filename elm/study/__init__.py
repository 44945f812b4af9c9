"""Simulation studies on problems with a known truth, and comparisons on real data."""

from elm.study.comparison.compare import Comparison, compare
from elm.study.papers.reproduce import reproduce
from elm.study.papers.reproduction import Reproduction
from elm.study.presets import STUDIES, named
from elm.study.problems.base import DensityProblem, RegressionProblem
from elm.study.problems.catalogue import PROBLEMS
from elm.study.reporting.results import Results
from elm.study.running.methods import Method
from elm.study.study import Study, load

__all__ = [
    "PROBLEMS",
    "STUDIES",
    "Comparison",
    "DensityProblem",
    "Method",
    "RegressionProblem",
    "Reproduction",
    "Results",
    "Study",
    "compare",
    "load",
    "named",
    "reproduce",
]
