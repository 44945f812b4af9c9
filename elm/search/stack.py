"""A weighted average of several searches' fits."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from elm.errors import InputError, require_integer
from elm.likelihoods.base import Likelihood
from elm.likelihoods.optional import Binnable, HasHeldOutDiagnostics
from elm.model.beyond import with_span
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.interrupts import reraise_interrupt
from elm.parallel import Advance, parallel_map
from elm.search._core.between_points import between_points_penalty, without_wild_draws
from elm.search._core.search import Defaults, Search, as_search, seeds
from elm.search._core.stacking_weights import stacking_weights
from elm.search.rjmcmc import RJMCMC
from elm.search.stepwise import Stepwise
from elm.spaces._core.design import Space
from elm.spaces._core.sites import Purpose

_FOLDS = 5
# Chosen by hand, in −2 log-likelihood: more than a chain of one curve gains on its start.
_HOPELESS = 30.0


class Member(NamedTuple):
    search: Search
    space: Space | None = None  # by default, the stack's own
    name: str = ""
    # A short chain explores too little to show its whole variance, which flatters its left-out
    # score. This multiplies the variance.
    variance_factor: float = 1.0
    prior: float = 0.25  # in nats; see `stacking_weights`
    is_screened: bool = False  # whether to give up a chain whose stepwise start is far behind


class Outcome(NamedTuple):
    estimate: Estimate
    held_out: Array
    penalty_between: float  # see `between_points_penalty`


Task = tuple[Member, int]  # with a seed
Result = Outcome | Exception | None  # None if it was given up


@dataclass(frozen=True)
class Stack(Search):
    """Average several searches' fits, with weights that best predict left-out observations.

    No one search wins everywhere: penalties do on smooth truths, and free knots on jumps and
    sharp peaks. With its default members this is `search="auto"`.

    Parameters
    ----------
    members : sequence, optional
        Searches or their names, or pairs of a search and a space for it. By default they are
        chosen to suit the family and the dimension.
    folds : int, optional
        Score the members on this many folds. By default observations are left out one at a time
        in closed form if every member allows it, and otherwise there are 5 folds. Groups with
        random effects are left out whole.

    Examples
    --------
    >>> search = Stack(["adaptive", "stepwise"], folds=10)
    """

    members: Sequence[Any] | None = None
    folds: int | None = None

    is_costly = True
    _title = "a stack"

    def __post_init__(self) -> None:
        if self.folds is not None:
            require_integer("folds", self.folds, 2, 1000)
        if self.members is None:
            return
        if not isinstance(self.members, list | tuple) or not self.members:
            raise InputError(f"members must be a list of at least one search, not {self.members!r}")
        members = []
        for entry in self.members:
            member = Member(*entry) if isinstance(entry, tuple) else Member(entry)
            search, space, name = member[:3]
            if not isinstance(space, Space | None):
                raise InputError(
                    f"members: a pair must be a search and a space object, such as "
                    f"('penalty', NaturalSpline()), not {entry!r}"
                )
            name = name or (search if isinstance(search, str) else type(search).__name__)
            members.append(member._replace(search=as_search(search), name=name))
        object.__setattr__(self, "members", tuple(members))

    @property
    def purpose(self) -> Purpose:
        return self.members[0].search.purpose if self.members else Purpose()

    @property
    def needs_rows(self) -> bool:  # type: ignore[override]
        return self.members is not None

    def with_default_members(self, default_members: Callable[[], Defaults]) -> Search:
        if self.members is None:
            members, pilot = default_members()
            if len(members) == 1 and isinstance(members[0], Search):
                return members[0]
            return _Default(members, self.folds, pilot)
        completed = [
            m._replace(search=m.search.with_default_members(default_members)) for m in self.members
        ]
        return replace(self, members=completed)

    def run(self, likelihood: Likelihood, rng: np.random.Generator) -> Estimate:
        members: Sequence[Member] = self.members or ()
        counts, groups = likelihood.sample.counts, likelihood.sample.groups
        has_closed_form = groups is None and all(m.search.supports_approximate_loo for m in members)
        folds = self.folds or (0 if has_closed_form else _FOLDS)
        if groups is None:
            left_out = _folds(counts, folds, rng)
        else:
            folds = min(folds, groups.max() + 1)
            fold_of = rng.permutation(groups.max() + 1)[groups] % folds
            left_out = [counts * (fold_of == fold) for fold in range(folds)]
        tasks = list(zip(members, seeds(rng, len(members)), strict=True))
        judge = likelihood
        if isinstance(likelihood, Binnable) and not left_out:
            judge = likelihood.binned()
        results = _fit_members(partial(_fit_member, likelihood, judge, left_out), tasks, judge)
        sound = {k: result for k, result in enumerate(results) if isinstance(result, Outcome)}
        failures = {k: result for k, result in enumerate(results) if isinstance(result, Exception)}
        if not sound:
            raise failures[0]

        weights = np.zeros(len(members))
        losses, edfs = np.full((2, len(members)), np.nan)
        held_out = [outcome.held_out for outcome in sound.values()]
        priors = [members[k].prior for k in sound]
        penalties = [outcome.penalty_between for outcome in sound.values()]
        judge = judge.settled_at(next(iter(sound.values())).estimate)
        weights[list(sound)], losses[list(sound)] = stacking_weights(
            judge, held_out, priors, penalties
        )
        edfs[list(sound)] = [outcome.estimate.edf for outcome in sound.values()]
        used = [outcome.estimate for k, outcome in sound.items() if weights[k]]

        names, excess = [member.name for member in members], losses - np.nanmin(losses)
        lines = [
            f"{names[k]}: weight {weights[k]:.2f}, edf {edfs[k]:.1f}, "
            f"alone {round(excess[k] / 2, 1):.6g} nats behind the best"
            for k in sound
        ]
        missing = (k for k in range(len(names)) if k not in sound)
        lines += [f"{names[k]}: {'failed' if k in failures else 'given up'}" for k in missing]
        warnings = [warning for estimate in used for warning in estimate.warnings]
        warnings += [
            f"{names[k]} failed and was left out of the stack: {error}"
            for k, error in failures.items()
        ]
        how = f"{folds} folds" if folds else "observations left out one at a time"
        how += "" if groups is None else " of whole groups"
        notes = {
            "search": f"{self._title} of {len(used)} fits",
            "weights": f"by the loss (−2 log-likelihood) of the average on {how}; members that "
            "err in different ways share them, so the best alone need not have the most",
            "members": "\n".join(lines),
        }
        trace = {"member": names, "weight": weights, "loss": losses, "edf": edfs}
        figures = {}
        if isinstance(judge, HasHeldOutDiagnostics):
            figures = judge.held_out_diagnostics(np.tensordot(weights[list(sound)], held_out, 1))
        stacked = Estimate.mixture(used, weights[weights > 0], trace=trace, diagnostics=figures)
        stacked = stacked.annotated(notes, warnings)
        first = sound[0].estimate if 0 in sound else None
        if first and len(first.components) == 1 and first.components[0].basis.terms():
            reference = Estimate(first.components, first.weights, notes={"member": names[0]})
            stacked = replace(stacked, reference=reference)
        if likelihood.design.support is None:
            stacked = with_span(stacked, likelihood.sample.x)
        # Bands allow for the choice of weights: variance goes like edf, and a more flexible member
        # that lost narrowly may yet be the right one. The 4 and the 1.5 were chosen by hand.
        plausible = np.exp(-excess[list(sound)] / 4) * priors
        widening = np.average(edfs[list(sound)], weights=plausible) / max(stacked.edf, 1.0)
        return stacked.inflated(min(max(widening, 1.0), 1.5))


@dataclass(frozen=True)
class _Default(Stack):
    pilot: tuple[Search, Space] | None = None

    reweights_uneven_noise = True
    _title = "the default: an average"


def _folds(counts: Array, folds: int, rng: np.random.Generator) -> list[Array]:
    """For each fold, how many of each row's observations it leaves out."""
    whole = np.ceil(counts).astype(np.int64)
    remaining, dealt = whole.copy(), []
    for left in range(folds, 0, -1):
        total = int(remaining.sum())
        if total < 10**9:
            out = rng.multivariate_hypergeometric(remaining, total // left)
        else:  # beyond NumPy's limit for that, and so many that folds need not be exactly equal
            out = rng.binomial(remaining, 1 / left)
        remaining -= out
        dealt.append(out * counts / np.maximum(whole, 1))
    return dealt


def _fit_members(
    fit: Callable[[float, Task, Advance], Result], tasks: list[Task], judge: Likelihood
) -> list[Result]:
    """Those that may be given up come last, when the loss that they must come near is known."""
    results: dict[int, Result] = {}
    for is_screened in (False, True):
        batch = [k for k, (member, _) in enumerate(tasks) if member.is_screened == is_screened]
        done = (_loss(judge, r.held_out) for r in results.values() if isinstance(r, Outcome))
        if batch:
            outcomes = parallel_map(
                partial(fit, min(done, default=np.inf)), [tasks[k] for k in batch], "stacking"
            )
            results |= zip(batch, outcomes, strict=True)
    return [results[k] for k in range(len(tasks))]


def _loss(judge: Likelihood, held_out: Array) -> float:
    return -2 * judge.loglik(float(np.sum(judge.sample.mass @ judge.losses(held_out))))


def _fit_member(
    parent: Likelihood,
    judge: Likelihood,
    left_out: list[Array],
    least_loss: float,
    task: Task,
    advance: Advance,
) -> Result:
    member, seed = task
    search, rng = member.search, np.random.default_rng(seed)
    space = member.space or parent.space
    assert space is not None

    def left_out_singly(estimate: Estimate, factor: float) -> Array:
        scorer = likelihood.settled_at(estimate) if judge is parent else judge
        return scorer.predicted(estimate, leave_out=factor)

    try:
        likelihood = parent.family.likelihood(space, parent.sample, search.purpose)
        run = partial(search.run, likelihood)
        if member.is_screened and not left_out:
            fitted, state = Stepwise().choose(likelihood)
            first = left_out_singly(Estimate.of([fitted.component(state)]), 1.0)
            if _loss(judge, first) > least_loss + _HOPELESS:
                return None
            if isinstance(search, RJMCMC):
                run = partial(search.run_from, fitted, state)
        estimate = run(rng).annotated(warnings=likelihood.design.warnings)
        estimate = without_wild_draws(likelihood, estimate)
        plain = estimate.with_components(inflation=1.0)  # wider bands add no influence
        if left_out:
            held_out = _cross_validated(search, likelihood.settled_at(estimate), left_out, rng)
        else:
            held_out = left_out_singly(plain, member.variance_factor)
        if not np.isfinite(held_out).all():
            raise FloatingPointError("its predictions are not finite")
        return Outcome(estimate, held_out, between_points_penalty(parent, plain))
    except Exception as error:  # a member may be the user's own, and fail in any way
        reraise_interrupt(error)
        return error
    finally:
        advance(1.0)


def _cross_validated(
    search: Search, likelihood: Likelihood, left_out: list[Array], rng: np.random.Generator
) -> Array:
    """Each row's prediction, averaged over the folds that left its observations out."""
    counts, parts = likelihood.sample.counts, []
    for out in left_out:
        predicted = likelihood.predicted(search.run(likelihood.reweighted(counts - out), rng))
        parts.append((predicted.T * out / np.maximum(counts, 1e-300)).T)
    return np.asarray(np.sum(parts, axis=0))
