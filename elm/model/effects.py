"""A fit as a sum of terms: those that its space names, or else its functional ANOVA."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from elm.errors import InputError, require_choice
from elm.inputs import Data, encode
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.rows import Rows
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, Knots, UnpenalisedBasis
from elm.spaces._core.frame import Axis, Frame
from elm.spaces._core.margins import Columns, Margins
from elm.spaces._core.term import Term
from elm.spaces.by.basis import LevelCurves

_PAIR = " (pair)"  # the suffix of a pair whose name is also a column's
_ROWS = 1000  # over which a term's variance is taken
_SHOWN = 0.005  # the share of the variance that a term needs, for a place in a summary or a plot
_NOTABLE = 0.002  # and that which a pair needs, to be a term at all


class TermSize(NamedTuple):
    columns: Columns
    edf: float
    share: float  # of the variance


class Effects:
    """The terms of an estimate, on the link scale.

    If all of its models are sums of the same terms, they are those. Otherwise a main effect is the
    fit averaged over the other columns, and a pair is what two do beyond their main effects.
    """

    def __init__(self, estimate: Estimate, data: Data) -> None:
        self.estimate, self.data = estimate, data
        first, *others = (component.basis for component in estimate.components)
        is_named = all(basis.terms().keys() == first.terms().keys() for basis in others)
        self.named = {name: hooks.term(first, name).columns for name in first.terms() if is_named}
        rows = np.flatnonzero(data.mass)
        self._margins = Margins(data.x[rows], data.mass[rows])

    @cached_property
    def some_rows(self) -> tuple[Array, Array]:
        """A weighted subsample of the rows, which oversamples rare levels and far values."""
        order = np.lexsort(self._margins.x.T)  # so that the order of the rows does not matter
        x, mass = self._margins.x[order], self._margins.mass[order]
        if len(x) <= _ROWS:
            return x, mass / mass.sum()
        rarity = np.zeros(len(x))
        for column, values in zip(self.data.columns, x.T, strict=True):
            scaled = (values - values.min()) / (np.ptp(values) or 1.0)
            bins = (values if column.levels else 19.5 * scaled).astype(int)
            totals = np.bincount(bins, mass)
            rarity = np.maximum(rarity, 1 / (totals[bins] * np.count_nonzero(totals)))
        probabilities = np.minimum(_ROWS * mass * rarity / (mass @ rarity), 1.0)
        taken = np.diff(np.floor(np.r_[0, probabilities.cumsum()] + 0.5)) > 0
        weights = (mass / probabilities)[taken]
        return x[taken], weights / weights.sum()

    @property
    def _x(self) -> Array:
        return self.some_rows[0]

    @property
    def _mass(self) -> Array:
        return self.some_rows[1]

    @cached_property
    def sizes(self) -> dict[str, TermSize]:
        """The size of each term. Pairs that are small, or within their error, are left out."""
        if self.named:
            effects = {name: Curve(self.of_term(name), self._x).mean() for name in self.named}
            return self._shared(self.named, self._named_edf(), effects)
        edf, values = self._anova()
        mains = sorted({k for model in self.estimate.components for k in model.basis.frame.columns})
        columns = {self._name(term): term for term in [*combinations(mains, 1), *sorted(edf)]}
        sizes = self._shared(
            columns,
            {name: min(edf[term], self._most_edf(term)) for name, term in columns.items()},
            {name: values[term] for name, term in columns.items()},
        )
        return {name: size for name, size in sizes.items() if self._matters(name, size)}

    def _most_edf(self, columns: Columns) -> float:
        """The degrees of freedom of a term of factors, which bound its edf."""
        levels = [self.data.columns[k].levels for k in columns]
        return float(np.prod([len(labels) - 1 if labels else np.inf for labels in levels]))

    def _matters(self, term: str, size: TermSize) -> bool:
        if len(size.columns) == 1 or size.share < _NOTABLE:
            return len(size.columns) == 1
        some = slice(None, None, 1 + len(self._x) // 200)
        mean, variance = Curve(self.of_term(term), self._x[some]).moments
        return bool(self._mass[some] @ (mean**2 - variance) > 0)

    def _name(self, columns: Columns) -> str:
        names = [column.name for column in self.data.columns]
        name = ", ".join(names[k] for k in columns)
        return name + _PAIR if len(columns) > 1 and name in names else name

    def _variance(self, values: Array) -> Array:
        return np.asarray(self._mass @ (values - self._mass @ values) ** 2)

    def _shared(
        self, columns: dict[str, Columns], edf: dict[str, float], values: dict[str, Array]
    ) -> dict[str, TermSize]:
        """Interactions of more columns are no term, but have their share of the variance."""
        rest = Curve(self.estimate, self._x).mean() - sum(values.values())
        variances = {name: float(self._variance(effect)) for name, effect in values.items()}
        total = sum(variances.values()) + float(self._variance(rest)) * (not self.named)
        return {
            name: TermSize(term, edf[name], variances[name] / total if total else 0.0)
            for name, term in columns.items()
        }

    def _named_edf(self) -> dict[str, float]:
        totals = dict.fromkeys(self.named, 0.0)
        for weight, component in zip(self.estimate.weights, self.estimate.components, strict=True):
            shares = component.edfs
            for name, (_, index) in component.basis.terms().items():
                totals[name] += float(weight * shares[index[index >= 0]].sum())
        return totals

    def _anova(self) -> tuple[dict[Columns, float], dict[Columns, Array]]:
        """The edf and the values. A function's edf is shared among its terms by their variances."""
        edf: dict[Columns, float] = defaultdict(float)
        values: dict[Columns, Array] = defaultdict(lambda: np.zeros(len(self._x)))
        for weight, component in zip(self.estimate.weights, self.estimate.components, strict=True):
            variances, size = {}, component.basis.size
            for term, rows in hooks.effects(component.basis, self._x, self._margins).items():
                values[term] += weight * (rows @ component.beta)
                variances[term] = np.bincount(rows.columns[0], self._variance(rows.values), size)
            totals = sum(variances.values()) + np.full(size, 1e-300)
            # The constant is spread over the functions in some bases, and is no term's.
            shares = component.edfs * (totals > 1e-300)
            shares *= max(component.edf - 1, 0) / max(shares.sum(), 1e-300)
            for term, variance in variances.items():
                edf[term] += float(weight * (variance / totals) @ shares)
        return edf, values

    def leading(self, most: int, sizes: dict[str, TermSize] | None = None) -> list[str]:
        """The terms to show: all that were named, or else so many that matter, the largest first.

        A curve or a surface is better shown whole, and has none.
        """
        if self.named:
            return list(self.named)
        columns = self.data.columns
        is_surface = len(columns) == 2 and not any(column.levels for column in columns)
        if len(columns) == 1 or is_surface:
            return []
        shares = {name: size.share for name, size in (sizes or self.sizes).items()}
        largest = sorted(shares, key=lambda name: -shares[name])[:most]
        return [name for name in largest if shares[name] >= _SHOWN] or largest[:1]

    def _full_name(self, term: str) -> str:
        """The name of a term, from itself or from a column that no other term has."""
        owners = [
            name
            for name, columns in self.named.items()
            if any(term in (c.name, *c.sources) for c in (self.data.columns[k] for k in columns))
        ]
        if term in self.named or not owners:
            require_choice("term", term, self.named)
            return term
        if len(owners) > 1:
            raise InputError(f"term: {term!r} is in {' and in '.join(owners)}; name one of those")
        return owners[0]

    def columns_of(self, term: str) -> Columns:
        """Any column is a term of a functional ANOVA, and any two, even if `sizes` lacks them."""
        if self.named:
            return self.named[self._full_name(term)]
        positions = {column.name: k for k, column in enumerate(self.data.columns)}
        readers = [k for k, column in enumerate(self.data.columns) if term in column.sources]
        if term in positions or len(readers) == 1:
            return (positions[term] if term in positions else readers[0],)
        for first, k in positions.items():
            rest = str(term).removesuffix(_PAIR).removeprefix(f"{first}, ")
            if (second := positions.get(rest, k)) != k and str(term).startswith(f"{first}, "):
                return k, second
        require_choice("term", term, self.sizes)
        return self.sizes[term].columns

    def curve(self, term: str, x: Table) -> tuple[Curve, tuple[int, ...]]:
        """A term, centred over the data, at values of its own columns."""
        used = self.columns_of(term)
        values, shape = encode(x, tuple(self.data.columns[k] for k in used))
        points = np.repeat(self._margins.x[:1], len(values), axis=0)
        points[:, used] = values[:, : len(used)]
        return Curve(self.of_term(term), points), shape

    def of_term(self, term: str, estimate: Estimate | None = None) -> Estimate:
        """The estimate with each basis reduced to one term."""
        estimate, columns = estimate or self.estimate, tuple(sorted(self.columns_of(term)))
        frame, components = Frame(tuple(map(Axis, columns))), []
        for component in estimate.components:
            whole = component.basis
            reduced = (
                self._centred(frame, whole, self._full_name(term))
                if self.named
                else _Effect(frame, whole, self._margins, term)
            )
            components.append(replace(component, basis=reduced))
        replicates = estimate.replicates and self.of_term(term, estimate.replicates)
        return replace(estimate, components=tuple(components), replicates=replicates)

    def _centred(self, frame: Frame, whole: Basis, name: str) -> Basis:
        term, index = hooks.term(whole, name), whole.terms()[name][1]
        x, mass = self._margins.x, self._margins.mass
        means = hooks.means(term.basis, x, mass) if term.is_centred else None
        centred = _CentredTerm(frame, term, index, means, whole.size, x[:1])
        # What centring takes from a curve for each level belongs to the factor's own effect.
        for part, places in whole.terms().values():
            if (
                isinstance(part, LevelCurves)
                and term.is_centred
                and term.columns == part.frame.columns[-1:]
            ):
                _, first, levels = np.unique(x[:, term.columns[0]], True, True)
                taken = part.means(x, mass)
                mean = np.bincount(levels, mass) @ taken(x[first]) / mass.sum()
                centred.gained.append((taken, mean, places))
        return centred


@dataclass(eq=False)
class _Effect(UnpenalisedBasis):
    """One term of the functional ANOVA of each function of a basis."""

    frame: Frame
    whole: Basis
    margins: Margins
    name: str

    @property
    def size(self) -> int:
        return self.whole.size

    @property
    def knots(self) -> Knots:
        return knots.get(self.name) if isinstance(knots := self.whole.knots, dict) else None

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        x, columns = np.repeat(self.margins.x[:1], len(points), axis=0), self.frame.columns
        x[:, columns] = points
        zero = Rows(np.zeros((len(x), 1), np.int32), np.zeros((len(x), 1)), self.size)
        return hooks.effects(self.whole, x, self.margins, columns).get(columns, zero)


@dataclass(eq=False)
class _CentredTerm(UnpenalisedBasis):
    """One term's functions less their means, in the columns of the whole model."""

    frame: Frame
    summand: Term
    index: Array
    centre: Callable[[Array], Array] | None
    whole_size: int
    row: Array  # any one of x
    # Functions of other terms that join it, each with its means and its coefficients' places.
    gained: list[tuple[Callable[[Array], Array], Array, Array]] = field(default_factory=list)

    @property
    def size(self) -> int:
        return self.whole_size

    @property
    def entries(self) -> int:
        return self.summand.basis.size if self.centre else self.summand.basis.entries

    def _x(self, points: Array) -> Array:
        x = np.repeat(self.row, len(points), axis=0)
        x[:, self.frame.columns] = points
        return x

    def covers(self, points: Array) -> Array | bool:
        return self.summand.basis.covers(self.summand.basis.frame(self._x(points)))

    def rows(self, points: Array, derivative: int = 0, along: int = 0) -> Rows:
        rows = self.summand.at(x := self._x(points))
        if self.centre is not None:
            rows = Rows.from_dense(rows.dense() - self.centre(x))
        columns, values = self.index[rows.columns], rows.values
        for function, mean, index in self.gained:
            columns = np.hstack([columns, np.tile(index, (len(x), 1))])
            values = np.hstack([values, function(x) - mean])
        first = self.index[self.index >= 0].min(initial=self.size - 1)  # for one that was left out
        return Rows.of(np.where(columns < 0, first, columns), values * (columns >= 0), self.size)
