"""Write docs/comparison.md: the papers' figures beside ours, and all methods on all problems."""

import argparse
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import elm
from benchmarks import clock, published
from benchmarks.__main__ import positive
from elm.study import Results, Study, named
from elm.study.presets import SHORT_SEARCHES, shortened
from elm.study.reporting import paired
from elm.study.reporting.tables import as_markdown, figure

PAGE = Path(__file__).parents[1] / "docs" / "comparison.md"

# Draws for each of `--replications`: quick studies can afford more.
SHARES = {
    "logspline": 2,
    "triogram": 1,
    "local-penalty": 5,
    "adaptive-penalty": 5,
    "bayesian-penalty": 1,
    "densities": 1,
    "curves": 1,
    "surfaces": 1,
}
PAPERS = {
    "local-penalty": "Ruppert and Carroll (2000)",
    "adaptive-penalty": "Krivobokova, Crainiceanu and Kauermann (2008)",
    "bayesian-penalty": "Crainiceanu, Ruppert and Carroll (2004)",
}
KINDS = {
    "densities": {
        "smooth density": "normal bimodal skewed-unimodal close-bimodal separated-bimodal "
        "skewed-bimodal trimodal",
        "density with a sharp peak": "peak skewed kurtotic outlier",
        "density with many narrow modes": "claw double-claw asymmetric-claw "
        "asymmetric-double-claw comb discrete-comb",
    },
    "curves": {
        "evenly smooth curve": "sine doppler3",
        "curve of changing smoothness": "doppler4 doppler5 doppler6 dj-doppler bumps bumps-hetero "
        "spike uneven-chirp",
        "curve with jumps or cusps": "heavisine blocks dj-bumps",
        "counts or binary data": "poisson-doppler4 binary-bumps",
        "additive model": "additive",
    },
    "surfaces": {
        "smooth surface": "ripple ripple-hetero main-effects gbcw exp",
        "surface with a crease": "crease",
    },
}
DIFFERS = "†"


def page(results: dict[str, Results], replications: int, full_length: bool) -> Iterator[str]:
    """The paragraphs of the page."""
    options = f"--replications {replications}" + " --full-length" * full_length
    yield "# The methods compared"
    yield (
        f"`python -m benchmarks.comparison {options}` wrote this page, with "
        f"elm {elm.__version__}. Every method sees the same draws, and brackets hold standard "
        "errors. The error of a density is its integrated squared error; that of a regression is "
        "the mean squared error of its fitted mean. [Studies](studies.md) shows how to run any "
        "part with more draws, or with a method of your own."
    )
    if not full_length:
        short = SHORT_SEARCHES
        yield (
            "To keep the run to minutes, four searches are shorter here than by default, and so "
            "quicker and somewhat less accurate: `rjmcmc` is one chain of "
            f"{short['rjmcmc'].iterations:,} steps, `annealing` takes "
            f"{short['annealing'].iterations:,}, `bayes` is one chain of "
            f"{short['bayes'].iterations:,}, and `bagging` has {short['bagging'].bags} bags. "
            "`--full-length` lifts this. The two studies of Hansen and Kooperberg have the paper's "
            "lengths either way."
        )
    yield "## The papers' figures beside ours"
    yield (
        f"A {DIFFERS} marks a figure where we do not match the paper: the two differ by more than "
        "three of our standard errors and by more than a tenth (for coverage, two points). The "
        "papers' figures have Monte Carlo error too, and they leave some settings unstated."
    )
    yield "### Hansen and Kooperberg (2002): densities"
    yield from _versions(results["logspline"], published.LOGSPLINE, published.LOGSPLINE_VERSIONS)
    yield from _modes(results["logspline"])
    yield "### Hansen and Kooperberg (2002): triograms"
    yield from _versions(results["triogram"], published.TRIOGRAM, published.TRIOGRAM_VERSIONS)
    yield "### Eilers and Marx (1996)"
    yield from _motorcycle()
    for name, title in PAPERS.items():
        yield f"### {title}"
        yield from _penalties(name, results[name])
    yield "## All methods on all problems"
    yield "The column of `auto`, the default, holds its mean error; the others are ratios to it."
    for name in KINDS:
        yield f"### {name.capitalize()}"
        yield f"`elm study {name}`, {_draws(results[name])}."
        yield results[name].table("markdown")
    yield "## When to choose which"
    yield from _advice(results)


def _draws(results: Results) -> str:
    return f"{results.frame.replication.nunique()} draws of each problem"


def _beside(ours: paired.Estimate, theirs: float, style: str, margin: float | None = None) -> str:
    margin = 0.1 * abs(theirs) if margin is None else margin
    differs = abs(ours.value - theirs) > max(3 * np.nan_to_num(ours.se), margin)
    error_style = ".1g" if style.endswith("g") else style
    mark = f" {DIFFERS}" if differs else ""
    return f"{figure(ours.value, style, ours.se, error_style)} / {theirs:{style}}{mark}"


def _versions(results: Results, table: dict, versions: dict[str, str]) -> Iterator[str]:
    means = results.means().set_index(["problem", "n", "method"])
    rows = [["problem", "n", "stepwise (i)", *(f"{v} ({i})" for v, i in versions.items())]]
    ratios: dict[str, list[paired.Estimate]] = {version: [] for version in versions}
    for (problem, n), (greedy, *printed) in table.items():
        error = paired.Estimate(*means.loc[(problem, n, "stepwise"), ["error", "error_se"]])
        row = [problem, f"{n:,}", _beside(error, greedy, ".2g")]
        for version, theirs in zip(versions, printed, strict=True):
            ratio = paired.Estimate(*means.loc[(problem, n, version), ["ratio", "ratio_se"]])
            ratios[version].append(ratio)
            row.append(_beside(ratio, theirs, ".2f"))
        rows.append(row)
    printed_means = np.exp(np.log([row[1:] for row in table.values()]).mean(axis=0))
    last = [
        _beside(paired.geometric_mean(ratios[version]), theirs, ".2f")
        for version, theirs in zip(versions, printed_means, strict=True)
    ]
    yield (
        f"Ours / published, from {_draws(results)} against the paper's 100. The first column of "
        "figures is the mean error of the stepwise fit, and the others are ratios to it."
        + _failures(results)
    )
    yield as_markdown([*rows, ["geometric mean", "", "", *last]])
    if unmatched := [
        version for version, cell in zip(versions, last, strict=True) if DIFFERS in cell
    ]:
        yield f"Taken over all problems, we do not match the paper for {', '.join(unmatched)}."


def _modes(results: Results) -> Iterator[str]:
    means = results.means().groupby("method")
    cells = []
    for method, count in published.WRONG_MODES.items():
        own = means.get_group(method)
        wrong = 1 - own.right_modes
        se = np.sqrt((wrong * (1 - wrong) / own.draws).sum()) / len(own)
        cells.append(_beside(paired.Estimate(wrong.mean(), se), count / 1200, ".0%"))
    yield "The share of fits with the wrong number of modes, beside Table 5:"
    yield as_markdown([list(published.WRONG_MODES), cells], labels=0)


def _motorcycle() -> Iterator[str]:
    data = elm.datasets.load("motorcycle")
    x, y = data.times.to_numpy(float), data.accel.to_numpy(float)
    margin = 0.01 * np.ptp(x)
    space = elm.spaces.BSpline(
        segments=20, domain=(x.min() - margin, x.max() + margin), penalty_order=2
    )
    rows = [["λ", "edf", "√GCV"]]
    for lam, (edf, gcv) in published.MOTORCYCLE.items():
        fit = elm.regression(x, y, space=space, search=elm.search.GlobalPenalty(lam=lam))
        root = np.sqrt(np.mean(fit.residuals**2)) / (1 - fit.edf / len(x))
        ours = paired.Estimate(fit.edf, np.nan), paired.Estimate(root, np.nan)
        rows.append(
            [f"{lam:g}", _beside(ours[0], edf, ".1f", 0.1), _beside(ours[1], gcv, ".2f", 0.015)]
        )
    yield (
        "The paper has no simulation. This is its Table 1, on the motorcycle data, as ours / "
        f"published; here a {DIFFERS} marks more than one in the last digit. The 20 segments span "
        "the range of the data widened by 1% on each side. On 0 to 60, which the paper's text "
        "gives, the table does not come out."
    )
    yield as_markdown(rows)


def _penalties(name: str, results: Results) -> Iterator[str]:
    rows = [["problem", "method", "measure", "ours / published"]]
    for problem, method, statistic, theirs in published.PENALTIES[name]:
        fits = results.frame.query("problem == @problem and method == @method")
        if statistic == "coverage":
            cell = _beside(paired.mean(fits.coverage), theirs, ".1%", 0.02)
        elif statistic == "median log MSE":
            cell = _beside(_median(np.log(fits.error)), theirs, ".2f", 0.1)
        else:
            summary = _median if statistic == "median MSE" else paired.mean
            cell = _beside(summary(fits.error), theirs, ".2g")
        rows.append([problem, method, statistic, cell])
    yield (
        f"`elm study {name}`, {_draws(results)}. The bases are our defaults, not the paper's."
        + _failures(results)
    )
    yield as_markdown(rows, labels=3)


def _median(values: np.ndarray) -> paired.Estimate:
    """The standard error is that of a normal sample's median."""
    return paired.Estimate(np.nanmedian(values), np.sqrt(np.pi / 2) * paired.mean(values).se)


def _failures(results: Results) -> str:
    count = results.frame.failure.count()
    return f" {count} fits failed and are left out." if count else ""


def _advice(results: dict[str, Results]) -> Iterator[str]:
    rows = [["the truth is like", "best single search", "next", "worst", "quickest within 25%"]]
    for name, kinds in KINDS.items():
        means = results[name].means()
        for kind, problems in kinds.items():
            chosen = means[means.problem.isin(problems.split()) & (means.method != "auto")]
            scores = [
                (
                    *paired.geometric_mean(own[["ratio", "ratio_se"]].to_numpy()),
                    method,
                    own.seconds.median(),
                )
                for method, own in chosen.groupby("method")
            ]
            scores = sorted(score for score in scores if np.isfinite(score[0]))
            cells = [f"{method}: {figure(value, '.2f', se)}" for value, se, method, _ in scores]
            seconds, quickest = min(
                (s, m) for value, _, m, s in scores if value <= 1.25 * scores[0][0]
            )
            rows.append(
                [kind, cells[0], cells[1], cells[-1], f"{quickest}: {clock.duration(seconds)}"]
            )
    yield (
        "Each figure is a search's error over that of the default, as a geometric mean of the "
        "problems of one kind. Where the best single search is below 1 by more than two standard "
        "errors, it pays to name it if you know that your truth is of that kind; the column of the "
        "worst shows what a wrong guess can cost. The last column is for when time matters: the "
        "quickest search whose error is within 25% of the best, and its median time."
    )
    yield as_markdown(rows, labels=5)
    yield "\n".join(
        f"- {kind.capitalize()}: {', '.join(problems.split())}."
        for kinds in KINDS.values()
        for kind, problems in kinds.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    add = parser.add_argument
    add("--replications", type=positive, default=10, help="draws of the slowest studies")
    add("--full-length", action="store_true", help="do not shorten the chains; far slower")
    add("--jobs", type=positive, default=os.cpu_count(), help="workers")
    add("--keep", type=Path, metavar="FOLDER", help="keep the studies' files here, and resume them")
    add("--out", type=Path, default=PAGE, metavar="FILE", help="the page to write")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", elm.FitWarning)
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)
    results = {}
    for name, share in SHARES.items():
        plan = named(name)
        study = Study(
            plan.problems,
            plan.methods if arguments.full_length else shortened(plan.methods),
            replications=share * arguments.replications,
            bands=name in PAPERS,  # only those papers report coverage
        )
        path = arguments.keep and arguments.keep / f"{name}.jsonl"
        results[name] = study.run(path, arguments.jobs, progress=True)
        frame = results[name].frame
        seconds, failed = frame.seconds.sum(), frame.failure.count()
        print(f"{name}: {len(frame)} fits in {seconds:.0f} s, {failed} failed", flush=True)
    text = "\n\n".join(page(results, arguments.replications, arguments.full_length))
    arguments.out.write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
