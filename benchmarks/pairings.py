"""Run every space with every family under every search, and write docs/pairings.md.

Run `python -m benchmarks.pairings`. It fails if any pairing crashes or fits badly.
"""

import argparse
import itertools
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, softmax

import elm
from elm import search
from elm.study.reporting.tables import as_markdown

ROWS = 400
COLUMNS = {
    "bspline": 1,
    "truncated-power": 1,
    "natural": 1,
    "triogram": 2,
    "thin-plate": 2,
    "tensor": 2,
    "additive": 2,
    "anova": 2,
}
SHORT = {
    "annealing": search.Annealing(iterations=200),
    "rjmcmc": search.RJMCMC(iterations=300, chains=1, keep=20),
    "bagging": search.Bagging(bags=4),
    "bootstrap": search.Bootstrap(bags=4),
    "free-knots": search.FreeKnots(restarts=0),
    "bayes": search.BayesianPenalty(iterations=100, chains=1, keep=40),
}
SEARCHES = ["fixed", "stepwise", "bootstrap", "hybrid", "free-knots", "annealing", "rjmcmc"]
SEARCHES += ["bagging", "penalty", "local-gcv", "adaptive", "bayes", "l1", "auto"]

INTRODUCTION = f"""\
# Which parts work together

`python -m benchmarks.pairings` writes this page. It fits each space to {ROWS} simulated rows
of each family under each search, with short chains.

A pairing marked ✓ ran, gave a finite likelihood and a band round its fit, and came nearer to the
truth than the best constant does. One marked ! has no maximum of the likelihood on these rows, and
warns of it. A number means that the pairing is refused with an `InputError`;
the [messages](#refusals) are at the foot of the page. Spaces with the same results share a table.

The tables for surfaces, `"additive"` and `"anova"` use two columns of x. A censored
density, a hazard and a spectrum have one variable, whatever the space.
"""


class Task(NamedTuple):
    """Simulated data: how to fit them, and the true values of a method of the fit at x."""

    fit: Callable[..., Any]
    method: str
    x: np.ndarray
    truth: np.ndarray
    given: Mapping[str, np.ndarray] = MappingProxyType({})


def regressions(columns: int, rng: np.random.Generator) -> Iterator[tuple[str, Task]]:
    x = rng.random((ROWS, columns))
    g = 1.5 * np.sin(5 * x[:, 0]) + 2 * (x[:, -1] - 0.5)
    noise, mean, probability = rng.normal(0, 0.5, ROWS), np.exp(g), 1 / (1 + np.exp(-2 * g))
    seen, probabilities = g + noise, softmax(np.c_[g, -g, 0 * g], axis=1)
    responses = {
        "gaussian": (g + noise, g),
        "heteroscedastic": (g + noise * np.exp(2 * x[:, 0] - 1), g),
        "poisson": (rng.poisson(mean), mean),
        "binomial": (rng.random(ROWS) < probability, probability),
        "gamma": (rng.gamma(4, mean / 4), mean),
        "negative-binomial": (rng.poisson(rng.gamma(4, mean / 4)), mean),
        "quantile": (g + noise, g),
        "student": (g + noise / np.abs(noise[::-1]) ** 0.3, g),
        "censored": (np.c_[np.where(seen > -1, seen, -np.inf), np.maximum(seen, -1)], g),
        "tweedie": (rng.gamma(rng.poisson(mean)), mean),
        "beta": (rng.beta(40 * expit(g), 40 * expit(-g)), expit(g)),
        "multinomial": (
            (probabilities.cumsum(axis=1) < rng.random((ROWS, 1))).sum(axis=1),
            probabilities,
        ),
    }
    for family, (y, truth) in responses.items():
        fit = lambda family=family, y=y, **parts: elm.fit(family, x, y, **parts)  # noqa: E731
        yield family, Task(fit, "predict", x, truth)
    times, at = rng.exponential(1 / mean), np.full(ROWS, 0.3)
    fit = partial(elm.hazard, times, covariates=x)
    yield "hazard with covariates", Task(fit, "hazard", at, mean, {"covariates": x})
    fit, truth = partial(elm.density, seen, covariates=x), stats.norm(g, 0.5).pdf(at)
    yield "conditional density", Task(fit, "pdf", at, truth, {"covariates": x})


def distributions(columns: int, rng: np.random.Generator) -> Iterator[tuple[str, Task]]:
    x = rng.normal(size=(ROWS, columns)).squeeze()
    pdf = stats.multivariate_normal(np.zeros(columns)).pdf(x)
    yield "density", Task(lambda **parts: elm.density(x, **parts), "pdf", x, pdf)

    # The rest have one variable, whatever the space.
    times, ends = rng.weibull(2, ROWS), rng.uniform(0.5, 3, ROWS)
    seen, event, grid = np.minimum(times, ends), times < ends, np.linspace(0.1, 1.5, 50)
    censored = stats.CensoredData.right_censored(seen, ~event)
    pdf = stats.weibull_min(2).pdf(grid)
    fit = lambda **parts: elm.density(censored, bounds=(0, None), **parts)  # noqa: E731
    yield "censored density", Task(fit, "pdf", grid, pdf)
    yield "hazard", Task(lambda **parts: elm.hazard(seen, event, **parts), "hazard", grid, 2 * grid)

    series = np.convolve(rng.normal(size=2 * ROWS), [1, 0.7], "valid")
    frequencies = np.linspace(0.02, 0.48, 50)
    psd = 2 * (1.49 + 1.4 * np.cos(2 * np.pi * frequencies))
    yield "spectrum", Task(lambda **parts: elm.spectrum(series, **parts), "psd", frequencies, psd)


def attempt(task: Task, space: str, name: str) -> str:
    """The pairing's mark, or the message of a refusal. Anything else raises."""
    try:
        fit = task.fit(space=space, search=SHORT.get(name, name))
    except elm.InputError as refusal:
        return str(refusal)
    values = getattr(fit, task.method)(task.x, **task.given)
    lower, upper = fit.band(task.x, **task.given)
    error = np.abs(values - task.truth).mean() / np.abs(task.truth - np.median(task.truth)).mean()
    if not error < 1:
        if any("estimate means little" in warning for warning in fit.warnings):
            return "!"
        raise ArithmeticError(f"its error is {error:.3g} times that of a constant")
    if not np.isfinite([fit.loglik, fit.edf]).all():
        raise ArithmeticError(f"loglik is {fit.loglik} and edf is {fit.edf}")
    if not np.mean((lower <= values) & (values <= upper) & np.isfinite(upper - lower)) > 0.99:
        raise ArithmeticError("its band is not finite, or does not hold the fit")
    if any("failed" in warning for warning in fit.warnings):
        raise ArithmeticError("; ".join(fit.warnings))
    fit.summary()
    return "✓"


def table(space: str, refusals: dict[str, int]) -> tuple[tuple[str, ...], ...]:
    """A row for each family. New messages are added to `refusals`."""
    rng, columns, rows = np.random.default_rng(0), COLUMNS[space], []
    for family, task in itertools.chain(regressions(columns, rng), distributions(columns, rng)):
        cells, start = [], time.process_time()
        for name in SEARCHES:
            try:
                found = attempt(task, space, name)
            except Exception:
                print(f"FAILED {space}, {family}, {name}\n{traceback.format_exc(-2)}", flush=True)
                cells.append("failed")
            else:
                is_mark = found in ("✓", "!")
                cells.append(
                    found if is_mark else str(refusals.setdefault(found, len(refusals) + 1))
                )
        print(
            f"{space}, {family}: {' '.join(cells)} ({time.process_time() - start:.1f} s)",
            flush=True,
        )
        rows.append((family, *cells))
    return tuple(rows)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.pairings", description=__doc__)
    default = Path(__file__).parents[1] / "docs" / "pairings.md"
    parser.add_argument("--out", type=Path, default=default, help="where to write the page")
    out = parser.parse_args().out
    warnings.simplefilter("ignore", elm.FitWarning)  # short chains do not converge
    warnings.simplefilter("error", RuntimeWarning)
    refusals: dict[str, int] = {}
    tables: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for space in COLUMNS:
        tables.setdefault(table(space, refusals), []).append(f'`"{space}"`')
    page = [INTRODUCTION.strip()]
    for rows, names in tables.items():
        page += [f"## {', '.join(names)}", as_markdown([("family", *SEARCHES), *rows], labels=1)]
    page += ["## Refusals", "\n".join(f"{k}. {message}" for message, k in refusals.items())]
    out.write_text("\n\n".join(page) + "\n", encoding="utf-8")
    return int(any("failed" in row for rows in tables for row in rows))


if __name__ == "__main__":
    sys.exit(main())
