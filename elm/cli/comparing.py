"""The commands that compare methods: on a file, and on problems with a known truth."""

from pathlib import Path
from typing import Annotated, Any

import typer

from elm.cli import output
from elm.cli.data import Request, variables
from elm.cli.options import (
    Bounds,
    File,
    Jobs,
    Model,
    Plot,
    Reading,
    Seed,
    Weights,
    flag,
    option,
    shows_progress,
)
from elm.errors import InputError, require_choice, require_integer


def compare(
    file: File,
    *,
    y: Annotated[str | None, option("COLUMN", "The response of a regression.")] = None,
    model: Model,
    column: Annotated[list[str] | None, option("COLUMN", "The sample of a density.")] = None,
    bounds: Bounds = None,
    search: Annotated[
        list[str] | None, option("NAME", "A search to enter; repeat for more.", "Fitting")
    ] = None,
    weights: Weights = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    plot: Plot = None,
    out: Annotated[Path | None, option("FILE", "Write a row for each method.", "Output")] = None,
    dialect: Reading,
) -> None:
    """Compare searches on a regression or a density by cross-validation."""
    from elm import study as studies

    require_integer("--seed", seed, 0)
    output.check_destinations([file], plot=plot, out=out)
    keywords: dict[str, Any] = {}
    if y is not None and not (column or bounds):
        keywords = model.chosen_family()
        request = model.request(y, weights=weights)
    elif y is None and model == Model():
        keywords = {"bounds": bounds} if bounds else {}
        request = Request(variables(column), {"weights": weights})
    else:
        raise InputError(
            "give --y and --x to compare regressions, or --column to compare densities"
        )
    data = request.read(file, dialect)
    comparison = studies.compare(
        **data, **keywords, methods=search, rng=seed, n_jobs=jobs, progress=shows_progress()
    )
    print(comparison.summary(), flush=True)
    files: dict[Path, bytes] = {}
    if plot:
        files[plot] = output.as_picture(comparison.plot(), plot)
    if out:
        files[out] = output.as_table(comparison.table, out)
    output.write(files)


def study(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Leave it out to list the studies.")
    ] = None,
    *,
    quick: Annotated[bool, flag("--quick", "Run its short form.")] = False,
    replications: Annotated[int | None, option("N", "Draws of each problem.")] = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    results: Annotated[
        Path | None, option("JSONL", "Keep each result as it comes, and resume from it.", "Output")
    ] = None,
    format: Annotated[str, option("NAME", "text, csv, markdown or latex.", "Output")] = "text",
    measure: Annotated[
        str | None, option("NAME", "Print only this, such as error or coverage.", "Output")
    ] = None,
    plot: Plot = None,
    out: Annotated[Path | None, option("FILE", "Write every measure.", "Output")] = None,
) -> None:
    """Print a paper's figures beside ours, or run a simulation study."""
    from elm.study import STUDIES, Reproduction, Results, named, reproduce
    from elm.study.papers import published
    from elm.study.papers.catalogue import PAPERS
    from elm.study.reporting import tables
    from elm.study.reporting.results import MEASURES

    if name is None:
        print("Papers, with their published figures beside ours:")
        print("\n".join(f"  {known:19}{paper.about}" for known, paper in PAPERS.items()))
        print("Studies:")
        print("\n".join(f"  {known:19}{about}" for known, about in STUDIES.items()))
        return
    require_choice("the study's name", name, [*PAPERS, *STUDIES])
    require_choice("--format", format, tables.FORMATS)
    require_integer("--seed", seed, 0)
    if measure is not None:
        require_choice("--measure", measure, published.measures(name) or MEASURES)
        if format == "csv":
            raise InputError("--format csv holds every measure; leave out --measure")
    output.check_destinations([], results=results, plot=plot, out=out)
    outcome: Reproduction | Results
    if name in PAPERS:
        outcome = reproduce(
            name,
            quick=quick,
            replications=replications,
            seed=seed,
            path=results,
            n_jobs=jobs,
            progress=shows_progress(),
        )
        text, frame = outcome.table(format, measure=measure), outcome.frame
    else:
        outcome = named(name, quick, replications, seed).run(results, jobs, shows_progress())
        text, frame = outcome.table(format, measure=measure or "ratio"), outcome.means()
    print(text.rstrip("\n"), flush=True)
    files: dict[Path, bytes] = {}
    if plot:
        files[plot] = output.as_picture(outcome.plot(), plot)
    if out:
        files[out] = output.as_table(frame, out)
    output.write(files)
