"""Methods compared on real data, by cross-validation."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from elm import families
from elm.api.run import family_of
from elm.errors import InputError, require_choice, require_integer
from elm.families._core.adapter import Adapter
from elm.inputs.columns import Table
from elm.numerics.interrupts import reraise_interrupt
from elm.parallel import check_jobs, run_all
from elm.study.comparison import overlay
from elm.study.comparison.holdout import Loss, Observations
from elm.study.reporting import paired, tables
from elm.study.running.methods import Entrant, Method, Methods, by_name, explain, fit_with

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DEFAULT_METHODS = ("stepwise", "rjmcmc", "bagging", "penalty", "adaptive")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` gives back.

    Attributes
    ----------
    table : DataFrame
        A row for each `method`: its cross-validated `loss` with standard error `se`; its `excess`
        over the lowest loss, with the smaller standard error of that paired difference; the `edf`
        and `seconds` of its fit to all the data; and `failure`, the message if it raised.
    fits : dict
        Each method's fit to all the data.
    """

    table: pd.DataFrame
    fits: dict[str, Any]
    _data: Observations = field(repr=False)
    _loss: Loss = field(repr=False)
    _folds: int = field(repr=False)

    @property
    def best(self) -> str:
        """The name of the method with the lowest loss."""
        return str(self.table.method[self.table.loss.idxmin()])

    def summary(self) -> str:
        """The table as text, best first, and what it does and does not show."""
        ranked = self.table.sort_values("loss", kind="stable")
        rows = [["method", "loss", "above the best", "edf", "seconds"]]
        for row in ranked.itertuples():
            rows.append(
                [
                    row.method,
                    tables.figure(row.loss, ".5g", row.se, ".2g"),
                    ""
                    if row.method == self.best
                    else tables.figure(row.excess, ".2g", row.excess_se),
                    tables.figure(row.edf, ".1f"),
                    tables.figure(row.seconds, ".2g"),
                ]
            )
        close = ranked[(ranked.excess <= 2 * ranked.excess_se) & (ranked.method != self.best)]
        notes = [f"Lowest loss: {self.best}."]
        if len(close):
            notes.append(f"Within two standard errors of it: {', '.join(close.method)}.")
        for row in ranked.itertuples():
            if isinstance(row.failure, str):
                notes.append(f"{row.method} failed: {row.failure}")
            elif np.isinf(row.loss):
                notes.append(f"{row.method} gave a held-out row no chance at all.")
            for warning in getattr(self.fits.get(row.method), "warnings", ()):
                notes.append(f"Warning from {row.method}: {warning}")
        title = (
            f"Mean {self._loss.name} (standard error) of {len(self._data.x):,} rows, "
            f"by {self._folds}-fold cross-validation"
        )
        return "\n".join([title, "", tables.as_text(rows), "", *map(tables.printable, notes)])

    def plot(self) -> Figure:
        """The fits over the data, beside their losses."""
        return overlay.draw(self.table, self.fits, self._data, self._loss)

    def __repr__(self) -> str:
        return self.summary()


def compare(
    x: Table,
    y: ArrayLike | None = None,
    *,
    methods: Methods | None = None,
    family: families.Family | families.Distributional | str | None = None,
    offset: ArrayLike | None = None,
    folds: int = 10,
    loss: str | None = None,
    rng: int | np.random.Generator | None = None,
    n_jobs: int | None = 1,
    progress: bool = False,
    **options: object,
) -> Comparison:
    """Compare methods on your data by cross-validation, all on the same folds.

    A density, Poisson counts and binomial data are judged by the negative log score, a quantile by
    its check loss, and any other regression by squared error. Folds are dealt at random, which
    suits independent rows and flatters wiggly fits to a correlated series.

    Parameters
    ----------
    x : array of shape (n,) or (n, d), or data frame
    y : array of shape (n,), optional
        The response. Without it, densities of `x` are compared.
    methods : sequence or dict, optional
        As for `elm.study.Study`. By default stepwise, rjmcmc, bagging, penalty and adaptive.
    family : str or Family, optional
        Gaussian by default.
    offset : array of shape (n,), optional
    folds : int
    loss : {"log score"}, optional
        To judge any regression by the negative log score of its `distribution`. That is the default
        for a `Distributional` family.
    rng : int or Generator, optional
        Deals the folds and seeds the fits. Without it, every call gives the same result.
    n_jobs : int
        Workers of the active joblib backend. The result does not depend on it.
    progress : bool
    **options
        Keywords for every search, such as `space`, `bounds` or `nan_policy`. `weights` weigh
        the held-out losses too.

    Examples
    --------
    >>> x = np.random.default_rng(0).gamma(3, size=300)
    >>> comparison = compare(x, methods=["stepwise", "adaptive"], bounds=(0, None))
    >>> density = comparison.fits[comparison.best]
    """
    require_integer("folds", folds, 2)
    check_jobs(n_jobs)
    if loss is not None:
        require_choice("loss", loss, ("log score",))
    entrants = by_name(DEFAULT_METHODS if methods is None else methods)
    _check_options(y, family, offset, options, entrants)
    if y is None:  # a log score cannot set a mass beside a density
        options["atoms"], judged_by = (), Loss(None)
    else:
        options["family"] = family = "gaussian" if family is None else family
        of_mean = _family_of_mean(family)
        judged_by = Loss(of_mean, loss is not None or isinstance(of_mean, Adapter))
    weights = cast(ArrayLike | None, options.pop("weights", None))
    nan_policy = cast(str, options.get("nan_policy", "raise"))
    data = Observations.gather(x, y, offset, weights, judged_by.family, nan_policy)
    if not isinstance(rng, np.random.Generator | None):
        require_integer("rng", rng, 0)
    generator = np.random.default_rng(0 if rng is None else rng)
    seed = int(generator.integers(2**63))

    def run(
        names: Collection[str], parts: list[np.ndarray | None], label: str
    ) -> dict[str, list[_Outcome]]:
        outcomes: dict[str, list[_Outcome]] = {name: [] for name in names}
        tasks = [
            (name, entrants[name], data, held_out, judged_by, (seed, k), options)
            for name in names
            for k, held_out in enumerate(parts)
        ]
        run_all(
            _attempt,
            tasks,
            lambda outcome: outcomes[outcome.name].append(outcome),
            n_jobs=n_jobs,
            progress=progress,
            label=label,
        )
        return {name: sorted(attempts, key=lambda o: o.seed) for name, attempts in outcomes.items()}

    whole = {name: outcome for name, [outcome] in run(entrants, [None], "fits").items()}
    fits = {name: outcome.result for name, outcome in whole.items() if outcome.failure is None}
    _require_some(list(whole.values()), bool(fits), "the data")
    fold = data.deal(folds, generator)
    parts = run(fits, [fold == k for k in range(folds)], "folds")
    failures = {
        name: next((o for o in parts.get(name, [whole[name]]) if o.failure), None)
        for name in entrants
    }
    losses = {
        name: np.concatenate([outcome.result for outcome in outcomes])
        for name, outcomes in parts.items()
        if failures[name] is None
    }
    _require_some([outcome for outcome in failures.values() if outcome], bool(losses), "every fold")
    return Comparison(_tabulate(whole, failures, losses), fits, data, judged_by, folds)


class _Outcome(NamedTuple):
    name: str
    seed: tuple[int, int]
    result: Any = None  # the fit to all rows, or the losses of a fold
    seconds: float = np.nan
    failure: str | None = None


def _attempt(
    name: str,
    method: Entrant,
    data: Observations,
    held_out: np.ndarray | None,
    loss: Loss,
    seed: tuple[int, int],
    options: dict[str, object],
) -> _Outcome:
    training = data if held_out is None else data.take(~held_out)
    try:
        start = time.perf_counter()
        weighing = {} if training.weights is None else {"weights": training.weights}
        keywords = options | training.keywords | weighing
        result = fit_with(method, training.x, training.y, seed, keywords)
        seconds = time.perf_counter() - start
        if held_out is not None:
            result = loss(result, data.take(held_out))
            result = result if data.weights is None else result * data.weights[held_out]
            if np.isnan(result).any():
                raise FloatingPointError("the loss of a held-out row is not a number")
    except Exception as error:
        reraise_interrupt(error)
        return _Outcome(name, seed, failure=explain(error))
    return _Outcome(name, seed, result, seconds)


def _check_options(
    y: object,
    family: object,
    offset: object,
    options: Mapping[str, object],
    entrants: Mapping[str, Entrant],
) -> None:
    if y is None and not (family is None and offset is None):
        raise InputError("family and offset are for a regression; give y, or leave them out")
    if "atoms" in options:
        raise InputError("atoms have no density to be scored by; compare fits of the other values")
    if "search" in options:
        raise InputError("search is what is being compared; name the searches in methods")
    if options.get("counts") is not None:
        raise InputError("compare takes no counts; give a row for each observation")
    has_callable = not all(isinstance(entrant, Method) for entrant in entrants.values())
    for name, values in {"offset": offset, "weights": options.get("weights")}.items():
        if values is not None and has_callable:
            raise InputError(f"{name} cannot be passed to a callable; leave out one or the other")


def _family_of_mean(chosen: families.Family | families.Distributional | str) -> families.RowFamily:
    family = family_of(chosen)
    if isinstance(family, families.Heteroscedastic):
        return families.Gaussian()
    if not isinstance(family, families.RowFamily):
        raise InputError(f"family: compare takes one that has a mean, not {family!r}")
    return family


def _require_some(outcomes: list[_Outcome], some: bool, what: str) -> None:
    """When every method fails the fault is most likely in the input, so it is raised."""
    if not some:
        cause = str(outcomes[0].failure).removeprefix("InputError: ")
        raise InputError(f"no method could be fitted to {what}: {cause}")


def _tabulate(
    whole: Mapping[str, _Outcome],
    failures: Mapping[str, _Outcome | None],
    losses: Mapping[str, np.ndarray],
) -> pd.DataFrame:
    import pandas as pd

    best = min(losses.values(), key=np.mean)
    rows = []
    for name, outcome in whole.items():
        row_losses = losses.get(name, np.full(len(best), np.nan))
        with np.errstate(invalid="ignore"):  # even the best loss may be infinite
            figures = (*paired.mean(row_losses), *paired.mean(row_losses - best))
        edf, failed = getattr(outcome.result, "edf", np.nan), failures[name]
        rows.append((name, *figures, edf, outcome.seconds, failed and failed.failure))
    columns = ["method", "loss", "se", "excess", "excess_se", "edf", "seconds", "failure"]
    return pd.DataFrame(rows, columns=columns)
