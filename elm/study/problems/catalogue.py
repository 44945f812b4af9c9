"""Every built-in problem, by name."""

from elm.study.problems import densities, regressions
from elm.study.problems.base import Problem

PROBLEMS: dict[str, Problem] = {
    problem.name: problem
    for problem in (
        *densities.HANSEN_KOOPERBERG,
        *densities.MARRON_WAND,
        *regressions.CURVES,
        regressions.ADDITIVE,
        *regressions.SURFACES,
        *regressions.DONOHO_JOHNSTONE,
    )
}
