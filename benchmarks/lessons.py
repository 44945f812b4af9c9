"""What the studies of all methods on all problems show, for the head of docs/comparison.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import clock
from elm.study import Results
from elm.study.reporting import paired
from elm.study.reporting.tables import as_markdown, figure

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
_KNOT_SEARCHES = ("stepwise", "annealing", "rjmcmc", "bagging")
# A refinement, and the plain search that it refines.
_CONTRASTS = {
    "Averaging over knots": ("rjmcmc", "stepwise"),
    "Letting the penalty vary": ("adaptive", "penalty"),
}


class Score(NamedTuple):
    """A search's error over the default's, on the problems of one kind."""

    ratio: float
    se: float
    method: str
    seconds: float

    def __str__(self) -> str:
        return f"{self.method}: {figure(self.ratio, '.2f', self.se)}"

    def beats(self, other: "Score") -> bool:
        """By two standard errors, which are too large if anything: both saw the same draws."""
        return bool(other.ratio - self.ratio > 2 * np.hypot(self.se, other.se))


_DEFAULT = Score(1.0, 0.0, "auto", np.nan)


def lessons(results: dict[str, Results]) -> Iterator[str]:
    """The paragraphs."""
    ranked = {
        kind: _ranked(results[name].means(), problems.split())
        for name, kinds in KINDS.items()
        for kind, problems in kinds.items()
    }
    yield (
        "Each figure is a search's error over that of the default, as a geometric mean of the "
        "problems of one kind. One is *ahead* of another by over two standard errors. The worst "
        "shows what a wrong guess can cost, and the last column is for when time matters."
    )
    head = ["the truth is like", "best with knots", "best with a penalty", "ahead", "worst"]
    rows = [[kind, *_cells(scores)] for kind, scores in ranked.items()]
    yield as_markdown([[*head, "quickest within 25% of the best"], *rows], labels=6)
    contrasts = [_contrast(ranked, title, *pair) for title, pair in _CONTRASTS.items()]
    yield "\n".join([_on_the_default(ranked), *contrasts])
    yield "The problems of each kind:"
    yield "\n".join(
        f"- {kind.capitalize()}: {', '.join(problems.split())}."
        for kinds in KINDS.values()
        for kind, problems in kinds.items()
    )


def _ranked(means: pd.DataFrame, problems: list[str]) -> list[Score]:
    chosen = means[means.problem.isin(problems) & (means.method != "auto")]
    scores = (
        Score(*paired.geometric_mean(own[["ratio", "ratio_se"]].values), name, own.seconds.median())
        for name, own in chosen.groupby("method")
    )
    return sorted(score for score in scores if np.isfinite(score.ratio))


def _cells(scores: list[Score]) -> list[str]:
    knots = next(own for own in scores if own.method.endswith(_KNOT_SEARCHES))
    penalty = next(own for own in scores if not own.method.endswith(_KNOT_SEARCHES))
    ahead = "knots" if knots.beats(penalty) else "penalty" if penalty.beats(knots) else "neither"
    near = [own for own in scores if own.ratio <= 1.25 * scores[0].ratio]
    quickest = min(near, key=lambda own: own.seconds)
    timed = f"{quickest.method}: {clock.duration(quickest.seconds)}"
    return [str(knots), str(penalty), ahead, str(scores[-1]), timed]


def _on_the_default(ranked: dict[str, list[Score]]) -> str:
    beaten = [kind for kind, scores in ranked.items() if scores[0].beats(_DEFAULT)]
    leads = sum(_DEFAULT.beats(scores[0]) for scores in ranked.values())
    return (
        f"- **Mixing them.** The default is ahead of every single search on {leads} of the "
        f"{len(ranked)} kinds, and behind the best on {len(beaten)}{_listed(beaten)}."
    )


def _contrast(ranked: dict[str, list[Score]], title: str, refined: str, plain: str) -> str:
    by_name = {kind: {own.method: own for own in scores} for kind, scores in ranked.items()}
    pairs = {
        kind: (score, own[name.replace(refined, plain)])
        for kind, own in by_name.items()
        for name, score in own.items()
        if name.endswith(refined)
    }
    ratios = [new.ratio / old.ratio for new, old in pairs.values()]
    behind = [kind for kind, (new, old) in pairs.items() if old.beats(new)]
    return (
        f"- **{title}.** `{refined}` has {min(ratios):.2f} to {max(ratios):.2f} times the error of "
        f"`{plain}`. It is ahead on {sum(new.beats(old) for new, old in pairs.values())} of "
        f"{len(pairs)} kinds, and behind on {len(behind)}{_listed(behind)}."
    )


def _listed(kinds: list[str]) -> str:
    return f" ({'; '.join(kinds)})" if kinds else ""
