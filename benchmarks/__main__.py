"""Measure every figure, and say which lie outside the limits that guard them."""

import argparse
import os
import platform
import sys
import time
import warnings
from collections import Counter
from importlib import import_module
from pathlib import Path

import elm
from benchmarks.peer_losses import REPLICATIONS
from benchmarks.targets import Options
from elm.study.reporting.tables import as_markdown

PARTS = (
    "tournament",
    "tables",
    "covariates",
    "amounts",
    "formulas",
    "default",
    "accuracy",
    "hazards",
    "coverage",
    "calibration",
    "families",
    "real_data",
    "mesh_chains",
    "speed",
    "scaling",
    "memory",
    "large_inputs",
    "many_rows",
    "startup",
    "studies",
)


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError
    return int(text)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    add("--only", default="", metavar="TEXT", help="only targets whose description holds TEXT")
    add("--replications", type=positive, default=REPLICATIONS, help="draws; twice for densities")
    add("--jobs", type=positive, default=os.cpu_count(), help="workers for simulations")
    add("--data", type=Path, metavar="FOLDER", help="holds the data that are not bundled")
    add("--markdown", type=Path, metavar="FILE", help="also write the results as tables")
    add("--max-rows", type=positive, help="cap the size of timings, only to see that they run")
    arguments = parser.parse_args()
    if unknown := [part for part in arguments.parts if part not in PARTS]:
        parser.error(f"no part is called {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: {arguments.data} is not a folder")
    if arguments.markdown and not arguments.markdown.parent.is_dir():
        parser.error(f"--markdown: {arguments.markdown.parent} is not a folder")
    return arguments


def describe(options: Options) -> str:
    """The conditions of a run."""
    text = (
        f"elm {elm.__version__} on Python {platform.python_version()}, {platform.system()} "
        f"{platform.machine()}, {os.cpu_count()} cores. Timings are on one thread. "
        f"{options.replications} draws of each regression and {2 * options.replications} of each "
        "density; ± is a standard error."
    )
    if options.max_rows:
        text += f" Sizes are capped at {options.max_rows:,} rows, so their figures mean nothing."
    return text


def main() -> int:
    arguments = parse()
    options = Options(arguments.replications, arguments.jobs, arguments.data, arguments.max_rows)
    warnings.simplefilter("ignore", elm.FitWarning)
    page = [describe(options)]
    print(page[0])
    verdicts: Counter[str] = Counter()
    for part in arguments.parts or PARTS:
        module = import_module(f"benchmarks.{part}")
        chosen = [t for t in module.targets(options) if arguments.only.lower() in t.what.lower()]
        if not chosen:
            continue
        title, _, method = (text.strip("\n") for text in module.__doc__.partition("\n"))
        title = title.rstrip(".")
        print(f"\n{title}\n{'':9}{'figure':>9}  {'target':<16}")
        start, lines = time.perf_counter(), []
        for target in chosen:
            line = target.judge()
            lines.append(line)
            verdicts[line.verdict] += 1
            note = f"  [{line.note}]" if line.note else ""
            print(
                f"{line.verdict:<9}{line.figure:>9}  {line.target:<16}  {line.what}{note}",
                flush=True,
            )
        print(f"({time.perf_counter() - start:.0f} s)")
        page += [
            f"### {title}",
            *filter(None, [method]),
            as_markdown(
                [("what", "figure", "note"), *((own.what, own.figure, own.note) for own in lines)],
                labels=3,
            ),
        ]
        if arguments.markdown:
            arguments.markdown.write_text("\n\n".join(page) + "\n", encoding="utf-8")
    print("\n" + (", ".join(f"{n} {word}" for word, n in verdicts.items()) or "no target matches"))
    return int(bool(verdicts["missed"] or verdicts["error"] or not verdicts))


if __name__ == "__main__":
    sys.exit(main())
