"""The default against the best peer of each problem.

The best peer is the one with the lowest mean loss on these same draws.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import elm
from benchmarks import rough
from benchmarks.peer_losses import (
    JUMPS,
    OTHER_DENSITIES,
    PAPER_DENSITIES,
    PAPER_REGRESSIONS,
    rivals,
)
from benchmarks.simulate import over_peers, ratios
from benchmarks.targets import SHARE, Figure, Options, Target
from elm.study import PROBLEMS

# Each set of problems, with its limit.
SETS = {
    "the papers' densities": (PAPER_DENSITIES, 0.76),
    "the papers' regressions": (PAPER_REGRESSIONS, 1.02),
    "four Marron–Wand densities": (OTHER_DENSITIES, np.inf),
    "heavisine and blocks": (JUMPS, np.inf),
    "rough densities": (rough.DENSITIES, 0.7),
    "rough regressions": (rough.REGRESSIONS, 0.3),
}


def targets(options: Options) -> Iterator[Target]:
    for name, (problems, limit) in SETS.items():
        measure = partial(over_peers, options, problems, "auto", rivals)
        yield Target(f"loss over the best peer's, {name}", measure, at_most=limit)
    what = "the worst of all those ratios, less two standard errors"
    yield Target(what, partial(_worst, options), at_most=1.25)
    what = "normal samples given one mode, n = 200, 1,000 and 10,000"
    yield Target(what, partial(_one_mode, options), at_least=0.9, style=SHARE)


def _worst(options: Options) -> Figure:
    everything = [problem for problems, _ in SETS.values() for problem in problems]
    table = ratios(options, everything, "auto", rivals)
    floors = {label: value - 2 * np.nan_to_num(se) for label, (value, se) in table.items()}
    label = max(floors, key=floors.__getitem__)
    return Figure(floors[label], f"{label}: {table[label].value:.2f} ± {table[label].se:.2f}")


def _one_mode(options: Options) -> Figure:
    shares = {}
    for n in (200, 1000, 10_000):
        samples = [PROBLEMS["normal"].replicate(n, i) for i in range(2 * options.replications)]
        shares[n] = np.mean([len(elm.density(x).modes()) == 1 for x, _ in samples])
    return Figure(np.mean(list(shares.values())), ", ".join(map("{:.0%}".format, shares.values())))
