"""What a study gives back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from elm.errors import InputError, require_choice
from elm.study.reporting import figures, paired, tables
from elm.study.running.journal import Settings
from elm.study.running.trial import NUMBERS, Key, Record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_STYLES = {"coverage": ".1%", "right_modes": ".0%", "edf": ".1f", "knots": ".1f", "seconds": ".2g"}
MEASURES = ("ratio", "error", *_STYLES)


class Results:
    """The records of a study, and tables and plots of them.

    Attributes
    ----------
    frame : DataFrame
        A row for each fit: problem, n, replication, method, error (the problem's loss), coverage
        (of the 95% pointwise band, averaged over the sample's x), modes, edf, knots, seconds,
        warnings (how many) and failure (the message of a method that raised).

    Examples
    --------
    >>> from elm.study import Study
    >>> results = Study("sine", ["stepwise", "penalty"], replications=5).run()
    >>> latex = results.table("latex")
    >>> figure = results.plot("pointwise")
    """

    def __init__(self, settings: Settings, records: Iterable[Record]) -> None:
        import pandas as pd

        self._cases = settings.problems
        self._methods = list(settings.methods)
        problems = list(self._cases)
        self._records = sorted(
            records,
            key=lambda record: (
                problems.index(record.problem),
                record.n,
                record.replication,
                self._methods.index(record.method),
            ),
        )
        columns = [*Key._fields, *NUMBERS, "failure"]
        frame = pd.DataFrame([vars(record) for record in self._records], columns=columns)
        self.frame = frame.astype(dict.fromkeys(NUMBERS, float))

    def means(self, baseline: str | None = None) -> pd.DataFrame:
        """A row for each problem, size and method.

        Parameters
        ----------
        baseline : str, optional
            The method that `ratio` is over; the first by default.

        Returns
        -------
        DataFrame
            The mean `error` and its paired `ratio`, each with a standard error; mean coverage, edf
            and knots; `right_modes`, the share of fits with the true number of modes; the median
            `seconds`; and the numbers of `draws` and `failures`.
        """
        import pandas as pd

        baseline = self._baseline(baseline)
        rows = []
        for (problem, n), cell in self.frame.groupby(["problem", "n"], sort=False):
            errors = cell.pivot(index="replication", columns="method", values="error")
            errors = errors.reindex(columns=self._methods)
            for method in self._methods:
                fits = cell[cell.method == method]
                error, error_se = paired.mean(errors[method])
                ratio, ratio_se = paired.ratio(errors[method], errors[baseline])
                rows.append(
                    {"problem": problem, "n": n, "method": method}
                    | {"error": error, "error_se": error_se, "ratio": ratio, "ratio_se": ratio_se}
                    | {name: fits[name].mean() for name in ("coverage", "edf", "knots")}
                    | {
                        "right_modes": (fits.modes.dropna() == self._cases[problem].modes).mean(),
                        "seconds": fits.seconds.dropna().median(),
                        "draws": len(fits),
                        "failures": fits.failure.notna().sum(),
                    }
                )
        return pd.DataFrame(rows)

    def table(
        self, format: str = "text", *, measure: str = "ratio", baseline: str | None = None
    ) -> str:
        """A row for each problem and size, and a column for each method.

        Parameters
        ----------
        format : {"text", "csv", "markdown", "latex"}
            CSV is for further work, so it holds all of `means`, as numbers.
        measure : {"ratio", "error", "coverage", "right_modes", "edf", "knots", "seconds"}
            Under "ratio" the baseline's column holds its mean error, the others their ratios to it
            with standard errors in brackets, and the last row the geometric means.
        baseline : str, optional
            The first method by default.
        """
        require_choice("format", format, tables.FORMATS)
        require_choice("measure", measure, MEASURES)
        baseline = self._baseline(baseline)
        means = self.means(baseline)
        if format == "csv":
            return tables.as_csv([list(means), *means.itertuples(index=False)])
        rows = [["problem", "n", *self._methods]]
        for (problem, n), cell in means.groupby(["problem", "n"], sort=False):
            entries = [
                _entry(row, "error" if (measure, row.method) == ("ratio", baseline) else measure)
                for _, row in cell.iterrows()
            ]
            rows.append([problem, f"{n:,}", *entries])
        if measure == "ratio" and len(rows) > 2 and len(self._methods) > 1:
            rows.append(["geometric mean", "", *self._geometric_means(means, baseline)])
        if format != "text":
            return (tables.as_markdown if format == "markdown" else tables.as_latex)(rows)
        notes = [_caption(measure, baseline, len(self._methods)), *self._failures()]
        return "\n".join([tables.as_text(rows), "", *map(tables.printable, notes)])

    def pointwise(self, problem: str | None = None, n: int | None = None) -> pd.DataFrame:
        """Bias, variance and coverage of each method at each point of a fixed grid.

        Parameters
        ----------
        problem : str, optional
            The first by default.
        n : int, optional
            The problem's first size by default.

        Returns
        -------
        DataFrame
            Columns method, x (or x1, x2, ...), truth, bias, variance and coverage.
        """
        import pandas as pd

        problem, n = self._cell(problem, n)
        case = self._cases[problem]
        grid = np.reshape(case.grid, (len(case.grid), -1))
        names = ["x"] if grid.shape[1] == 1 else [f"x{j + 1}" for j in range(grid.shape[1])]
        records = [record for record in self._records if (record.problem, record.n) == (problem, n)]
        parts = []
        for method in self._methods:
            trials = [record for record in records if record.method == method]
            estimates = pd.DataFrame([trial.estimate for trial in trials if trial.estimate])
            covered = pd.DataFrame([map(int, trial.covered) for trial in trials if trial.covered])
            part = pd.DataFrame({"method": method, **dict(zip(names, grid.T, strict=True))})
            part["truth"] = case.truth
            part["bias"] = estimates.mean() - part.truth
            part["variance"] = estimates.var()
            part["coverage"] = covered.mean()
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    def plot(
        self,
        kind: str = "ratios",
        *,
        baseline: str | None = None,
        problem: str | None = None,
        n: int | None = None,
    ) -> Figure:
        """Draw the ratios to `baseline`, or the pointwise figures of one `problem` and `n`.

        Parameters
        ----------
        kind : {"ratios", "pointwise"}
        """
        require_choice("kind", kind, ("ratios", "pointwise"))
        if kind == "ratios":
            return figures.ratios(self.means(baseline), self._baseline(baseline))
        problem, n = self._cell(problem, n)
        return figures.pointwise(self.pointwise(problem, n), f"{problem}, n = {n:,}")

    def __repr__(self) -> str:
        return self.table()

    def _baseline(self, baseline: str | None) -> str:
        baseline = self._methods[0] if baseline is None else baseline
        require_choice("baseline", baseline, self._methods)
        return baseline

    def _cell(self, problem: str | None, n: int | None) -> tuple[str, int]:
        problem = next(iter(self._cases)) if problem is None else problem
        require_choice("problem", problem, self._cases)
        sizes = self._cases[problem].sizes
        if n is not None and n not in sizes:
            raise InputError(f"n must be one of the sizes of {problem!r}, {sizes}, not {n!r}")
        return problem, sizes[0] if n is None else n

    def _geometric_means(self, means: pd.DataFrame, baseline: str) -> list[str]:
        entries = []
        for method, rows in means.groupby("method", sort=False):
            value, se = paired.geometric_mean(rows[["ratio", "ratio_se"]].to_numpy())
            entries.append("" if method == baseline else tables.figure(value, ".2f", se))
        return entries

    def _failures(self) -> list[str]:
        failed = [record for record in self._records if record.failure]
        first = {record.method: record for record in reversed(failed)}
        return [
            f"{method} failed on {count} of the draws, first on {first[method].problem}: "
            f"{first[method].failure}"
            for method, count in Counter(record.method for record in failed).items()
        ]


def _caption(measure: str, baseline: str, methods: int) -> str:
    if measure == "ratio" and methods > 1:
        return f"Mean error of {baseline}; for the others, the ratio to it (standard error)."
    return {
        "ratio": "Mean error (standard error).",
        "error": "Mean error (standard error).",
        "coverage": "Coverage of 95% pointwise bands, averaged over x.",
        "right_modes": "Share of fits with the true number of modes.",
        "edf": "Mean effective degrees of freedom.",
        "knots": "Mean number of knots.",
        "seconds": "Median seconds a fit.",
    }[measure]


def _entry(row: pd.Series, measure: str) -> str:
    if measure == "ratio":
        text = tables.figure(row.ratio, ".2f", row.ratio_se)
    elif measure == "error":
        text = tables.figure(row.error, ".3g", row.error_se, ".2g")
    else:
        text = tables.figure(getattr(row, measure), _STYLES[measure])
    return f"{text}, {row.failures} failed" if row.failures else text
