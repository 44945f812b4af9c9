"""gamrs, the fastest Python package for penalised splines that we know of."""

import warnings

from benchmarks import clock
from benchmarks.targets import Missing
from elm.study.problems.base import Sample


class Gamrs:
    """One cubic regression spline of 80 coefficients, by REML."""

    name = "gamrs"

    def seconds(self, sample: Sample) -> float:
        try:
            from gamrs import CrTerm, Gam
        except ImportError:
            raise Missing("gamrs is not installed") from None

        def fit(rows: int | None = None) -> None:
            Gam(terms=[CrTerm(0, k=80)]).fit(sample.x[:rows, None], sample.y[:rows])

        with warnings.catch_warnings(action="ignore"):
            fit(400)
            first = clock.once(fit)
            return first if first > clock.BUDGET else clock.seconds(fit)


GAMRS = Gamrs()
