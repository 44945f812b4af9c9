"""An estimate evaluated at points: its mean, variance, draws and bands."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from elm.errors import require_between, require_choice
from elm.model.beyond import extrapolated
from elm.model.estimate import Component, Estimate
from elm.model.new_groups import deviations
from elm.numerics import Array
from elm.numerics.links import IDENTITY, LINKS, Link
from elm.numerics.rows import Rows, blocks

DRAWS = 4000  # behind a simultaneous band
MOST_COMPARED = 1500  # and the most points over which they are compared
_GRID_ROWS = 4000  # of a long sample, between which `at_rows` interpolates
_DIVERGED = 20.0  # how far beyond what the data resolve, on the link scale


def multiplier(level: float, dof: float = np.inf) -> float:
    """How many standard errors a pointwise band reaches on each side."""
    require_between("level", level, 0, 1)
    if dof == np.inf:
        from statistics import NormalDist

        return NormalDist().inv_cdf((1 + level) / 2)
    from scipy.special import stdtrit

    return float(stdtrit(max(dof, 1.0), (1 + level) / 2))


def simultaneous_multiplier(draws: Array, level: float, dof: float = np.inf) -> float:
    """The multiplier whose band holds whole curves, given draws of shape (count, points)."""
    pointwise = multiplier(level, dof)
    centred = draws - draws.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > 0
    worst = np.max(np.abs(centred[:, varies]) / spread[varies], axis=1, initial=0.0)
    if dof < np.inf:
        dof = max(dof, 1.0)
        worst /= np.sqrt(np.random.default_rng(1).chisquare(dof, len(worst)) / dof)
    return max(float(np.quantile(worst, level)), pointwise)


class Partial(NamedTuple):
    """One summand of the chain rule: a derivative of g in one column, times a factor by point."""

    column: int
    order: int
    factor: Array


@dataclass(frozen=True, eq=False)
class Curve:
    """mean(g(x) + offset) or its derivative in one column, averaged over the components.

    Variances add the spread between components to that within them, by the delta method. Rows of
    x that are not finite, or lie outside the domain, give NaN.
    """

    estimate: Estimate
    x: Array
    link: Link = IDENTITY
    offset: Array | float = 0.0
    derivative: int = 0
    column: int = 0
    # If the derivative is in a variable from which columns and the offset are computed:
    chain: tuple[Partial, ...] = ()
    offset_rate: Array | None = None

    def part(self, index: slice) -> Curve:
        offset = np.asarray(self.offset)[index] if np.ndim(self.offset) else self.offset
        chain = tuple(partial._replace(factor=partial.factor[index]) for partial in self.chain)
        rate = None if self.offset_rate is None else self.offset_rate[index]
        return replace(self, x=self.x[index], offset=offset, chain=chain, offset_rate=rate)

    def _parts(self) -> Iterator[Curve]:
        entries = max(component.basis.entries for component in self.estimate.components)
        return map(self.part, blocks(len(self.x), max(entries, len(self.estimate.components), 16)))

    def _predictors(self) -> Iterator[tuple[Component, Array, Rows]]:
        """Each component with its η and its rows. Components of one search share a frame."""
        finite, x = np.all(np.isfinite(self.x), axis=1), self._finite_x
        frame = basis = span = None
        for component in self.estimate.components:
            if component.basis.frame is not frame:
                frame = component.basis.frame
                points = frame(x)
                shift = self.offset + (frame.log_jacobian(x) if component.is_density else 0.0)
                outside = -np.inf if component.is_density else np.nan
                shift = np.where(component.basis.covers(points), shift, outside)
                shift = np.where(finite, shift, np.nan)
            if component.basis is not basis:
                basis, rows = component.basis, component.basis.rows(points)
            values = rows @ component.beta
            if component.span is not None:
                if component.span is not span:
                    span = component.span
                    beyond = np.flatnonzero(((x < span[0]) | (x > span[1])).any(axis=1))
                if len(beyond):
                    values[beyond] = extrapolated(
                        basis, component.beta, span, x[beyond], floor=component.floor
                    )
            yield component, values + shift, rows

    def _linearised(self) -> Iterator[tuple[Component, Array, Rows, Array]]:
        """Each component's values, and their gradient in β as rows times a factor for each."""
        for component, eta, rows in self._predictors():
            eta = self.link.bounded(eta)
            slope = self.link.slope(eta)
            if self.derivative == 0:
                yield component, self.link.mean(eta), rows, slope
                continue
            rate, steep = self._derivative_of(component)
            rate = rate + 0 * eta  # NaN wherever eta is
            if self.link is not IDENTITY:
                step = 1e-5 * np.abs(eta) + 1e-7
                bend = (self.link.slope(eta + step) - self.link.slope(eta - step)) / (2 * step)
                values = slope[:, None] * steep.values + (bend * rate)[:, None] * rows.values
                steep = Rows(rows.columns, values, rows.size)
            yield component, slope * rate, steep, np.ones(len(eta))

    def _derivative_of(self, component: Component) -> tuple[Array, Rows]:
        """That of η, and its gradient in β."""
        basis, beta, span = component.basis, component.beta, component.span
        x, rate = self._finite_x, np.zeros(len(self.x))
        rate += 0.0 if self.offset_rate is None else self.offset_rate
        gradients = []
        for column, order, factor in self.chain or [(self.column, self.derivative, 1.0 + 0 * rate)]:
            rows = basis.at(x, order, column)
            slope = (
                rows @ beta
                if span is None
                else extrapolated(basis, beta, span, x, order, column, component.floor)
            )
            with np.errstate(invalid="ignore"):  # NaN where a computed column has no derivative
                rate += factor * slope
                gradients.append(factor[:, None] * rows.values)
        return rate, rows._replace(values=np.sum(gradients, axis=0))

    @property
    def _finite_x(self) -> Array:
        """With a row that is finite in place of each that is not."""
        finite = np.all(np.isfinite(self.x), axis=1)
        if finite.all():
            return self.x
        return np.where(finite[:, None], self.x, self.x[finite][:1] if finite.any() else 0.0)

    def predictors(self) -> Array:
        """η of every component, of shape (components, points)."""
        return np.hstack([[eta for _, eta, _ in part._predictors()] for part in self._parts()])

    def mean(self) -> Array:
        def average(part: Curve) -> Array:
            if self.derivative:
                return self.estimate.weights @ [value for _, value, _, _ in part._linearised()]
            return self.estimate.weights @ self.link.mean(part.predictors())

        return np.concatenate([average(part) for part in self._parts()])

    def log_mean(self) -> Array:
        """The log of the mean under a log link, finite even where the mean underflows."""
        logs = np.log(self.estimate.weights)[:, None]
        with np.errstate(invalid="ignore"):
            totals = [np.logaddexp.reduce(logs + part.predictors()) for part in self._parts()]
        return np.concatenate(totals)

    def eta(self) -> Array:
        """The link of the mean."""
        if self.link is IDENTITY or len(self.estimate.components) == 1:
            return replace(self, link=IDENTITY).mean()
        average = (self.link.mean(self.link.bounded(part.predictors())) for part in self._parts())
        return self.link.eta(np.concatenate([self.estimate.weights @ means for means in average]))

    @cached_property
    def _spreads(self) -> tuple[Array, ...]:
        """The mean, the variance within models, and that between them. Each λ is a model."""
        weights = self.estimate.weights
        results = []
        for part in self._parts():
            values, within, between = [], 0.0, 0.0
            linearised = part._linearised()
            for weight, (component, value, rows, slope) in zip(weights, linearised, strict=True):
                values.append(value)
                if component.factor is not None or component.spread is not None:
                    conditional, added = component.variances(rows)
                    within += (
                        weight
                        * slope**2
                        * np.maximum(conditional - component.normaliser_variance, 0)
                    )
                    between += weight * slope**2 * added
            mean = weights @ values
            between += weights @ (values - mean) ** 2
            if (replicates := self.estimate.replicates) is not None:
                others = [
                    value for _, value, _, _ in replace(part, estimate=replicates)._linearised()
                ]
                between = np.maximum(between, replicates.weights @ (others - mean) ** 2 - within)
            results.append((mean, within + 0 * mean, between))  # each NaN wherever the mean is
        return tuple(np.concatenate(parts) for parts in zip(*results, strict=True))

    @property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance."""
        mean, within, between = self._spreads
        return mean, within + between

    def link_spreads(self) -> tuple[Array, ...]:
        """The link of the mean, and on that scale the variances within and between models."""
        mean, within, between = self._spreads
        if self.link is IDENTITY:
            return mean, within, between
        eta = self.link.eta(mean)
        squared_slope = self.link.slope(eta) ** 2
        return eta, within / squared_slope, between / squared_slope

    def link_moments(self) -> tuple[Array, Array]:
        """The link of the mean, and the variance on that scale."""
        eta, within, between = self.link_spreads()
        return eta, within + between

    def at_rows(self, summary: Callable[[Curve], Sequence[Array]]) -> Sequence[Array]:
        """A summary at every row of a sample, interpolated if the rows are a long sorted line."""
        x = self.x[:, 0]
        if self.x.shape[1] > 1 or len(x) < 2 * _GRID_ROWS or np.ndim(self.offset):
            return summary(self)
        evenly = np.searchsorted(x, np.linspace(x[0], x[-1], _GRID_ROWS // 8))
        following = np.arange(0, len(x), len(x) // _GRID_ROWS)
        index = np.union1d(following, np.r_[evenly[:-1], len(x) - 1])
        coarse = summary(replace(self, x=self.x[index]))
        return [np.interp(x, x[index], values) for values in coarse]

    def eta_at_rows(self) -> Array:
        return self.at_rows(lambda curve: [curve.eta()])[0]

    @property
    def on_link(self) -> Curve:
        return replace(self, link=IDENTITY)

    def gradient(self, component: Component) -> Rows:
        """Of the curve in the coefficients of one model."""
        _, _, rows, slope = next(replace(self, estimate=Estimate.of([component]))._linearised())
        return rows.scaled(slope)

    def draws(
        self,
        count: int,
        rng: np.random.Generator,
        linearised: bool = False,
        like: tuple[Component, Array] | None = None,
    ) -> Array:
        """Curves from the posterior, of shape (count, points).

        With `like`, a model and draws of its β less the mean, each curve lies as many standard
        errors from its own model's mean as that model's does.
        """
        if self.estimate.replicates is not None:
            return replace(self, estimate=self.estimate.replicates).draws(count, rng, linearised)
        if self.derivative == 0 and self.link is not IDENTITY and not linearised:
            return self.link.mean(self.on_link.draws(count, rng, like=like))
        owners = rng.choice(len(self.estimate.weights), count, p=self.estimate.weights)
        draws = np.empty((count, len(self.x)))
        if like is not None:
            gradient = self.gradient(like[0])
            joint = np.sqrt(sum(like[0].variances(gradient)) + 1e-300)
            scores = deviations(like[0], self.x, gradient, like[1], rng) / joint
        for k, (component, value, rows, slope) in enumerate(self._linearised()):
            drawn = np.flatnonzero(owners == k)
            if like is None:
                noise = component.noise(len(drawn), rng)
                draws[drawn] = value + slope * deviations(component, self.x, rows, noise, rng)
            else:
                errors = np.abs(slope) * np.sqrt(sum(component.variances(rows)))
                errors = np.minimum(errors, joint) if self.estimate.is_skewed else errors
                draws[drawn] = value + errors * scores[drawn]
        return draws

    def multiplier(self, level: float, kind: str, dof: float = np.inf) -> float:
        require_choice("kind", kind, ("pointwise", "simultaneous"))
        if kind == "pointwise":
            return multiplier(level, dof)
        thinned = self.part(slice(None, None, 1 + len(self.x) // MOST_COMPARED))
        draws = thinned.draws(DRAWS, np.random.default_rng(0), linearised=True)
        return simultaneous_multiplier(draws, level, dof)

    def band(
        self,
        level: float,
        kind: str,
        dof: float = np.inf,
        on_link: bool = False,
        resolved: tuple[float, float] = (-np.inf, np.inf),
    ) -> tuple[Array, Array]:
        """Lower and upper limits, symmetric on the link scale except for a derivative.

        The data cannot tell values of g beyond the `resolved` range from each other.
        """
        reach = self.multiplier(level, kind, dof)
        centre, variance = self.moments if self.derivative else self.link_moments()
        half = reach * np.sqrt(variance)
        lower, upper = centre - half, centre + half
        if self.derivative:
            return lower, upper
        if self.link.limit < np.inf:
            # Where the mean nears the end of its range, the Wald interval explodes and the score
            # interval grows like 2 log(half). Go over from one to the other at a half-width of 2.
            half = np.minimum(half, 2.0) + 2 * np.log(np.maximum(half, 2.0) / 2)
            # But keep what the data cannot rule out, which a fit that has diverged no longer sees.
            low, high = (end + self.offset for end in resolved)
            lower = np.where(centre > high + _DIVERGED, high, np.maximum(lower, high))
            upper = np.where(centre < low - _DIVERGED, low, np.minimum(upper, low))
            lower, upper = np.minimum(centre - half, lower), np.maximum(centre + half, upper)
        if not on_link:
            if self.link is LINKS["inverse"]:  # stay on the centre's side of the pole
                lower = np.where(centre > 0, np.maximum(lower, 1e-300), lower)
                upper = np.where(centre < 0, np.minimum(upper, -1e-300), upper)
            ends = self.link.mean(lower), self.link.mean(upper)
            lower, upper = np.minimum(*ends), np.maximum(*ends)
        if (np.abs(centre) > self.link.limit - 1).any():  # the centre was held within the limit
            value = self.eta() if on_link else self.mean()
            lower, upper = np.minimum(lower, value), np.maximum(upper, value)
        return lower, upper
