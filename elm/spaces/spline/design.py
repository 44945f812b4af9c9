"""A spline space bound to data: its bases, its sums, and the additions and deletions of knots."""

from __future__ import annotations

import math
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from elm.errors import InputError
from elm.numerics import Array
from elm.numerics.quadrature import legendre, panel_rule
from elm.numerics.rows import Rows
from elm.numerics.splines import NATURAL, PERIODIC, candidate_values
from elm.spaces._core.basis import Basis
from elm.spaces._core.changes import Additions, Deletions, Move, Places
from elm.spaces._core.design import AdaptableDesign, Quadrature, Sums
from elm.spaces._core.sites import Sites
from elm.spaces.spline import moves
from elm.spaces.spline.basis import SplineBasis
from elm.spaces.spline.placement import MAX_KNOTS, distinct, penalty_breaks, starting_ranks
from elm.spaces.spline.sums import MomentSums

_CANDIDATES = (np.arange(5) + 0.5) / 5  # where in each interval, by rank, a new knot is tried
SEGMENTS = 40  # at richness 1
_MOST_FREE_KNOTS = 200
_LONGEST_PANEL = 0.125  # of a quadrature rule, where the data span 1


class _Limits(NamedTuple):
    separation: int  # the least difference in rank between knots that lie on sites
    usual_size: int
    largest_size: int
    rules_anywhere: Array  # for `moves.propose`
    rules_on_sites: Array


class SplineDesign(AdaptableDesign[SplineBasis]):
    """`template` has the user's knots if `is_fixed`, and otherwise just the ends of the domain."""

    def __init__(self, template: SplineBasis, is_fixed: bool, sites: Sites) -> None:
        super().__init__(template.frame, sites)
        self.template, self.is_fixed = template, is_fixed
        self.is_sorted = sites.used == (0,) and template.ends != PERIODIC
        self._fixed_ends = int(template.ends != NATURAL)
        self._fewest = template.degree + 3 if template.ends == PERIODIC else 2
        if self.support is not None:
            self.bounds = self.frame.axes[0](np.array(self.support.bounds[sites.used[0]])).tolist()
            if template.ends == NATURAL and np.isinf(self.bounds).all():
                self._fewest = 3  # two knots give a line, which has no finite integral

    @cached_property
    def sites(self) -> Array:
        """The distinct places with a positive count, within any fixed ends."""
        template = self.template
        x = template.wrapped(self.points if self.is_sorted else self.frame(self._x))[:, 0]
        if not self.counts.all():
            x = x[self.counts > 0]
        sites = distinct(x if self.is_sorted else np.sort(x))
        if not self._fixed_ends:
            return sites
        first = np.searchsorted(sites, template.breaks[0])
        return sites[first : np.searchsorted(sites, template.breaks[-1], "right")]

    @cached_property
    def _limits(self) -> _Limits:
        count, total = len(self.sites), float(self.counts.sum())
        # With three rows a site on average, one site under a function determines it.
        under = 1 if total >= 3 * count else 2
        separation = under if self.support is None else self.support.separation
        most = max(min(count // separation + 1, count, int(total / 3), _MOST_FREE_KNOTS), 3)
        usual = min(int(3 * total**0.2) + 2, most)
        degree = self.template.degree
        rules = partial(moves.pack_rules, self._fixed_ends, degree, self._fewest, most)
        apart = 0 if self.support is None else separation
        anywhere = rules(separation=apart, under=under)
        on_sites = rules(separation=separation, under=0)
        return _Limits(separation, usual, most, anywhere, on_sites)

    @property
    def separation(self) -> int:
        return self._limits.separation

    @property
    def usual_size(self) -> int:
        return self._limits.usual_size

    @property
    def largest_size(self) -> int:
        return self._limits.largest_size

    def recounted(self, counts: Array) -> Self:
        fewest = min(len(self.sites), 3)
        design = super().recounted(counts)
        for name in ("sites", "_limits"):
            vars(design).pop(name, None)
        if len(design.sites) < fewest:
            raise InputError(
                "x has too few distinct values to resample; use a search that does not"
            )
        return design

    def basis(self, richness: float = 1.0) -> SplineBasis:
        if self.is_fixed:
            return self.template
        low, high = self.template.breaks[[0, -1]]
        segments = min(round(SEGMENTS * richness), len(self.sites) - 1, MAX_KNOTS)
        if self.support is not None:
            cells = (high - low) * self.frame.axes[0].scale / max(self.support.resolution, 1e-300)
            segments = min(segments, max(int(min(len(self.sites) / 2, cells)), 4))
        segments = max(segments, self._fewest - 1)
        breaks = penalty_breaks(low, high, segments, self.sites, self.template)
        return self.template.with_breaks(breaks)

    def start(self, rng: np.random.Generator | None = None) -> SplineBasis:
        if self.is_fixed and rng is None:
            return self.template
        has_tails = self.support is not None
        count = max(int((0.4 if has_tails else 0.6) * self.usual_size), 4)
        count = max(min(count, self.largest_size - 2 * self._fixed_ends), 3)
        if self.template.ends == PERIODIC:
            return self.basis(max(count, self._fewest) / SEGMENTS)
        ranks = starting_ranks(len(self.sites), count, self.separation, has_tails, rng)
        if not self._fixed_ends:
            return self.template.with_breaks(self.sites[ranks])
        most_inner = max(len(self.sites) - self.template.degree - 1, 0)
        inner = self.sites[ranks[1:-1]][:most_inner]
        low, high = self.template.breaks[[0, -1]]
        return self.template.with_breaks(np.r_[low, inner, high])

    def sums(self, values: Array, weights: Array | None = None) -> Sums:
        if self.is_sorted and self.template.degree <= 4:  # higher moments lose too many digits
            return MomentSums(self, self.template.degree, values, weights)
        return super().sums(values, weights)

    def quadrature(self, basis: Basis, cuts: Array | None = None) -> Quadrature:
        assert isinstance(basis, SplineBasis)
        low, high = self.bounds
        breaks = basis.breaks
        if cuts is not None:
            breaks = distinct(np.sort(np.concatenate((breaks, cuts))))
        if breaks.item(0) < low or breaks.item(-1) > high:
            breaks = distinct(np.clip(breaks, low, high))
        rule = legendre(6 if len(breaks) < 32 and cuts is None else 4)
        return Quadrature(*panel_rule(breaks, _LONGEST_PANEL, *rule, low, high))

    def additions(self, basis: SplineBasis) -> Additions:
        ranks = np.searchsorted(self.sites, basis.breaks)
        last = len(self.sites) - 1
        if self._fixed_ends:
            ranks[-1] = last
        else:  # a knot may also go beyond the end ones
            ranks = np.concatenate(([-self.separation], ranks, [last + self.separation]))
        return self._candidates(basis, ranks[:-1] + self.separation, ranks[1:] - self.separation)

    def _candidates(self, basis: SplineBasis, lows: Array, highs: Array) -> Additions:
        """A few of the sites in each range of ranks."""
        roomy = highs >= lows
        lows, highs = lows[roomy], highs[roomy]
        grid = lows[:, None] + ((highs - lows + 1)[:, None] * _CANDIDATES).astype(np.int64)
        ranks = distinct(grid.ravel())
        knots = self.sites[ranks]

        def rows(points: Array) -> Rows:
            points = basis.wrapped(points)
            at = partial(candidate_values, basis.breaks, basis.degree, basis.ends, knots)
            if basis.ends != PERIODIC:
                return Rows(*at(points), len(knots))
            period = basis.breaks[-1] - basis.breaks[0]  # a function near an end wraps around
            columns, values = zip(at(points - period), at(points), at(points + period), strict=True)
            return Rows(np.hstack(columns), np.hstack(values), len(knots))

        def apply(index: int) -> SplineBasis:
            return basis.with_breaks(np.sort(np.append(basis.breaks, knots[index])))

        def closer(index: int) -> Additions | None:
            k = np.searchsorted(highs, ranks[index])
            step = (highs[k] - lows[k]) // len(_CANDIDATES)
            low, high = max(ranks[index] - step, lows[k]), min(ranks[index] + step, highs[k])
            return self._candidates(basis, np.array([low]), np.array([high])) if step else None

        cuts = np.sort(np.concatenate((basis.breaks, knots)))
        return Additions(len(knots), rows, apply, len(_CANDIDATES) * basis.entries, cuts, closer)

    def deletions(self, basis: SplineBasis) -> Deletions:
        first = self._fixed_ends
        stop = len(basis.breaks) - first if len(basis.breaks) > self._fewest else first

        def apply(index: int) -> SplineBasis:
            knots, place = basis.breaks, first + index
            return basis.with_breaks(np.concatenate((knots[:place], knots[place + 1 :])))

        return Deletions(basis.jumps(slice(first, stop)), apply)

    def propose(self, basis: SplineBasis, rng: np.random.Generator, at_data: bool = False) -> Move:
        limits, draws = self._limits, rng.random(4)
        rules = limits.rules_on_sites if at_data else limits.rules_anywhere
        apart = limits.separation if at_data else None
        kind, breaks, log_ratio = moves.propose(basis.breaks, self.sites, rules, apart, draws)
        proposal = basis.with_breaks(breaks) if len(breaks) else None
        return Move(moves.NAMES[kind], proposal, log_ratio)

    @cached_property
    def _quantiles(self) -> tuple[Array, Array]:
        """Probabilities and the sites' quantiles at them: a smooth approximation to ranks."""
        shares = np.linspace(0, 1, min(len(self.sites), 33))
        places = np.quantile(self.sites, shares)
        places[0] = min(places[0], self.template.breaks[0])
        places[-1] = max(places[-1], self.template.breaks[-1])
        return shares, places

    def places(self, basis: SplineBasis) -> Places:
        """The logs of the gaps between knots, in shares of the sites (Jupp, 1978)."""
        (shares, places), ends = self._quantiles, basis.breaks[[0, -1]]
        start = np.interp(basis.breaks, places, shares)
        if len(start) < 3 or not np.diff(start).all():
            return super().places(basis)
        rules = self._limits.rules_anywhere
        faults = moves.count_faults(basis.breaks, self.sites, rules)

        def apply(logs: Array) -> tuple[Basis | None, float]:
            gaps = np.exp(logs - logs.max())
            gaps /= gaps.sum()
            breaks = np.empty(len(start))
            ranks = start[0] + (start[-1] - start[0]) * gaps.cumsum()
            breaks[1:] = np.interp(ranks, shares, places)
            breaks[[0, -1]] = ends
            if moves.count_faults(breaks, self.sites, rules) > faults:
                return None, math.inf
            return basis.with_breaks(breaks), -float(np.log(gaps * len(gaps)).sum())

        return Places(np.log(np.diff(start)), apply)

    def knot_counts(self, basis: SplineBasis) -> tuple[int, ...]:
        return (len(basis.breaks) - 2 * self._fixed_ends,)
