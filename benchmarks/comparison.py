"""Write docs/comparison.md: the papers' figures beside ours, and all methods on all problems."""

import argparse
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import elm
from benchmarks.__main__ import positive
from benchmarks.lessons import KINDS, lessons
from elm.study import Reproduction, Results, Study, named, reproduce
from elm.study.presets import SHORT_SEARCHES, shortened

PAGE = Path(__file__).parents[1] / "docs" / "comparison.md"

# Draws for each of `--replications`: quick studies can afford more.
SHARES = {"hansen-kooperberg": 1, "ruppert-carroll": 5, "krivobokova": 2, "crainiceanu": 1}


def page(
    papers: dict[str, Reproduction],
    results: dict[str, Results],
    replications: int,
    full_length: bool,
) -> Iterator[str]:
    """The paragraphs of the page."""
    options = f"--replications {replications}" + " --full-length" * full_length
    yield "# The methods compared"
    yield "## Knots or penalties?"
    yield from lessons(results)
    yield "## Method"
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
            "`--full-length` lifts this. Of the papers' tables it changes only Crainiceanu's."
        )
    yield "## All methods on all problems"
    yield "The column of `auto`, the default, holds its mean error; the others are ratios to it."
    for name in KINDS:
        yield f"### {name.capitalize()}"
        yield f"`elm study {name}`, {_draws(results[name])}."
        yield results[name].table("markdown")
    yield "## The papers' figures beside ours"
    for name, found in papers.items():
        yield f"### `elm study {name}`"
        yield found.table("markdown")


def _draws(results: Results) -> str:
    return f"{results.frame.replication.nunique()} draws of each problem"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    add = parser.add_argument
    add("--replications", type=positive, default=20, help="draws of the slowest studies")
    add("--full-length", action="store_true", help="do not shorten the chains; far slower")
    add("--jobs", type=positive, default=os.cpu_count(), help="workers")
    add("--keep", type=Path, metavar="FOLDER", help="keep the studies' files here, and resume them")
    add("--out", type=Path, default=PAGE, metavar="FILE", help="the page to write")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", elm.FitWarning)
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)

    def journal(name: str) -> Path | None:
        return arguments.keep and arguments.keep / f"{name}.jsonl"

    papers = {"eilers-marx": reproduce("eilers-marx")}
    for name, share in SHARES.items():
        papers[name] = reproduce(
            name,
            quick=name == "crainiceanu" and not arguments.full_length,
            replications=share * arguments.replications,
            path=journal(name),
            n_jobs=arguments.jobs,
            progress=True,
        )
    results = {}
    for name in KINDS:
        plan = named(name)
        methods = plan.methods if arguments.full_length else shortened(plan.methods)
        study = Study(plan.problems, methods, replications=arguments.replications, bands=False)
        results[name] = study.run(journal(name), arguments.jobs, progress=True)
        frame = results[name].frame
        seconds, failed = frame.seconds.sum(), frame.failure.count()
        print(f"{name}: {len(frame)} fits in {seconds:.0f} s, {failed} failed", flush=True)
    text = "\n\n".join(page(papers, results, arguments.replications, arguments.full_length))
    arguments.out.write_text(text + "\n", encoding="utf-8")
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
