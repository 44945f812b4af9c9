"""Normal noise on a response that is sometimes known only to lie between two limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self, cast

import numpy as np

from elm.errors import InputError, require_between
from elm.families._core.family import Prepared, Temperable
from elm.families._core.rows import RowFamily, require_all
from elm.inputs import Data, Sample
from elm.inputs.censored import inside
from elm.likelihoods.base import Likelihood, State
from elm.likelihoods.rows import RowLikelihood
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.model.mixture import Law
from elm.numerics import Array
from elm.spaces._core import hooks
from elm.spaces._core.basis import Basis, UnpenalisedBasis
from elm.spaces._core.design import Design

_NARROW = 0.02  # a width times its distance, in scales, below which a series keeps more digits
_FAR = 1e3  # scales beyond a limit, where a row says as much as one that is seen
_FAINTEST = 1e-8  # information in a row; with none, a wholly censored group would seem aliased
_ONE_SIDED = 0.25  # what such a row counts for, where knots are placed
_LEAST_SHARE = 1e-3  # of the information about the scale that the coefficients leave to it
_UNDETERMINED = 100.0  # a standard error, in scales, that only a diverging estimate reaches


@dataclass(frozen=True, repr=False)
class Censored(Temperable, RowFamily):
    """Normal noise, where some values are known only to lie between limits (Tobit regression).

    y is two columns, the lower and the upper limits. They are equal where the value is seen, and
    infinite at an open end. `predict` gives the mean before censoring.

    Attributes
    ----------
    scale : float
        The standard deviation of the noise; read it from `fit.family.scale`. With only linear
        terms and factors it is that of maximum likelihood. Otherwise it allows for the degrees of
        freedom that the fit took.

    Examples
    --------
    >>> import elm
    >>> x = np.linspace(0, 1, 400)
    >>> y = 4 * x - 1 + np.random.default_rng(0).normal(0, 0.2, 400)
    >>> limits = np.column_stack([np.where(y > 0, y, -np.inf), np.maximum(y, 0)])
    >>> fit = elm.regression(x, limits, family="censored", space=elm.spaces.Linear())
    >>> round(float(fit.predict(0)), 1), round(fit.family.scale, 1)
    (-1.0, 0.2)
    """

    scale: float = field(default=1.0, repr=False, kw_only=True)

    allows_infinite_y = True

    def __post_init__(self) -> None:
        require_between("scale", self.scale, 0, math.inf)

    @property
    def dispersion(self) -> float:
        return self.scale**2

    def check(self, y: Array) -> None:
        if y.shape[1:] != (2,):
            raise InputError(
                "y must be two columns for the censored family, the lower and the upper limits, "
                f"equal where the value is seen and infinite at an open end, not of shape {y.shape}"
            )
        require_all(y[:, 0] <= y[:, 1], y, "must be a lower limit and then an upper one")
        is_possible = (y[:, 0] < np.inf) & (y[:, 1] > -np.inf)
        require_all(is_possible, y, "must be open downwards by -inf first, upwards by inf second")

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        self.check(data.y)
        used = data.mass > 0
        _require_estimate(data.y[used], 0.0 if data.offset is None else data.offset[used, None])
        with np.errstate(invalid="ignore"):  # the search for copies subtracts infinite limits
            prepared = super().prepare(data)
        counts = used * (1.0 if data.counts is None else data.counts)
        has_lower, has_upper = np.isfinite(data.y).T
        kinds = {
            "on the left": ~has_lower & has_upper,
            "on the right": has_lower & ~has_upper,
            "in intervals": has_lower & has_upper & (data.y[:, 0] < data.y[:, 1]),
        }
        totals = [f"{n:,.10g} {name}" for name, rows in kinds.items() if (n := counts[rows].sum())]
        warnings = [*prepared.warnings, *_group_warnings(prepared.sample)]
        if blank := counts[~has_lower & ~has_upper].sum():
            warnings.append(f"y is open at both ends in {blank:,.10g} rows, which say nothing")
        notes = {"censored": ", ".join(totals) or "none"}
        return prepared._replace(notes=notes, warnings=tuple(warnings))

    def informative_counts(self, sample: Sample) -> Array:
        """Among rows that are censored on one side, a knot would let the fit run away."""
        return np.asarray(sample.counts * np.where(np.isinf(sample.y).any(axis=1), _ONE_SIDED, 1))

    def observed(self, y: Array) -> Array:
        """The value, the middle of an interval or the one limit; NaN if there is none."""
        with np.errstate(invalid="ignore"):
            return inside(y)

    def completed(self, y: Array, mean: Array) -> Array:
        return np.where(
            y[:, 0] == y[:, 1], y[:, 0], mean + self.dispersion * self.derivatives(y, mean)[0]
        )

    def start(self, y: Array) -> Array:
        """As near to the middle of the best known rows as each row's limits allow."""
        widths = y[:, 1] - y[:, 0]
        middle = np.nanmedian(self.observed(y[widths <= 2 * widths.min()]))
        return np.asarray(np.clip(middle, y[:, 0], y[:, 1]))

    def loglik(self, y: Array, eta: Array) -> Array:
        return _truncated(y, eta, self.scale)[0]

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        _, mean, lost = _truncated(y, eta, self.scale)
        return mean / self.scale, np.maximum(lost, _FAINTEST) / self.dispersion

    def _scale_score(self, y: Array, eta: Array, weights: Array, scale: float) -> float:
        """The slope of the log-likelihood in log scale: Σ (E z² − 1)."""
        _, mean, lost = _truncated(y, eta, scale)
        return float(weights @ (mean**2 - lost))

    def refresh(self, y: Array, eta: Array, weights: Array, edf: float) -> Self:
        from scipy.optimize import brentq

        least, most = _scale_range(y)

        @cache
        def score(log_scale: float) -> float:
            return self._scale_score(y, eta, weights, least * math.exp(log_scale))

        top, now = math.log(most / least), math.log(min(max(self.scale, least), most) / least)
        low, high = max(now - 0.2, 0.0), min(now + 0.2, top)
        low, high = low if score(low) > 0 else 0.0, high if score(high) <= 0 else top
        if score(low) <= 0 or score(high) > 0:
            return replace(self, scale=least if score(low) <= 0 else most)
        scale = least * math.exp(brentq(score, low, high, xtol=1e-10))
        rows = float(weights @ _truncated(y, eta, scale)[2])  # seen ones that would say as much
        return replace(self, scale=scale / math.sqrt(1 - min(edf / max(rows, 1e-300), 0.9)))

    def _coupling(self, sample: Sample, eta: Array) -> tuple[Array, float]:
        """The information between each row's eta and log scale, and about log scale itself."""
        step, y, mass = 1e-4, sample.y, sample.mass
        smaller, larger = (replace(self, scale=self.scale * math.exp(s)) for s in (-step, step))
        between = mass * (smaller.derivatives(y, eta)[0] - larger.derivatives(y, eta)[0])
        above, below = (
            self._scale_score(y, eta, mass, family.scale) for family in (smaller, larger)
        )
        return between / (2 * step), max((above - below) / (2 * step), 1e-300)

    def bind(self, design: Design, sample: Sample) -> Likelihood:
        return _CensoredLikelihood(self, design, sample)

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        estimate = estimates[0]
        curve = Curve(estimate, sample.x, offset=sample.offset)
        eta = curve.eta_at_rows()
        is_parametric = all(_is_parametric(component.basis) for component in estimate.components)
        family = self.refresh(sample.y, eta, sample.mass, 0.0 if is_parametric else estimate.edf)
        if warnings := family.warnings(sample.y, eta):
            return family, [estimate.annotated(warnings=warnings)]
        error = np.sqrt(Curve(estimate, sample.thinned(5000).x).moments[1].max())
        if error > _UNDETERMINED * family.scale and not _group_warnings(sample):
            warnings.append(
                "in places every row is censored on the same side, so the data only bound the "
                "mean there and its estimate means little; use fewer terms, or a penalty"
            )
        return family, [family._with_uncertain_scale(estimate, sample).annotated(warnings=warnings)]

    def _with_uncertain_scale(self, estimate: Estimate, sample: Sample) -> Estimate:
        """Under censoring the fit moves with the scale, whose error then adds to its own."""

        def widened(model: Component) -> Component:
            if model.factor is None:
                return model
            eta = Curve(Estimate.of([model]), sample.x, offset=sample.offset).eta_at_rows()
            between, information = self._coupling(sample, eta)
            pull = model.basis.at(sample.x).project(between)
            slope = model.factor.solve(pull) * model.dispersion / estimate.overdispersion
            left = (
                max(information - float(pull @ slope), _LEAST_SHARE * information)
                / estimate.overdispersion
            )
            root = slope[:, None] / math.sqrt(left)
            spread = root if model.spread is None else np.hstack([model.spread, root])
            return replace(model, spread=spread)

        return estimate.mapped(widened)

    def noise_sizes(self, sample: Sample, estimate: Estimate) -> None:
        """A censored residual has no size to compare with the others."""

    def warnings(self, y: Array, eta: Array) -> list[str]:
        least, most = _scale_range(y)
        if self.scale > most / 10:
            return ["the limits say next to nothing about the scale, so the fit means little"]
        if ((y[:, 0] - 10 * least <= eta) & (eta <= y[:, 1] + 10 * least)).all():
            return [
                "the fit lies within the limits of every row, so the scale tends to zero and the "
                "bands mean nothing; use fewer terms, or more rows that are seen"
            ]
        return []

    def law(self, eta: Array, dispersion: float) -> Law:
        from scipy import stats

        return cast(Law, stats.norm(eta, self.scale))

    def _probabilities_around(
        self, y: Array, eta: Array, dispersion: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        from scipy.special import ndtr

        return ndtr((y[:, 0] - eta) / self.scale), ndtr((y[:, 1] - eta) / self.scale)

    def summary_lines(self) -> dict[str, str]:
        return {"noise sd": f"{self.scale:.4g}"}


class _CensoredLikelihood(RowLikelihood):
    family: Censored

    def refresh(self, state: State) -> Self:
        """A step in the scale that foresees how β will follow. Plain turns would crawl."""
        if state.cache is None:
            return self
        family, sample, eta = self.family, self.sample, state.cache
        edf, tolerance = (0.0, 1e-8) if _is_parametric(state.basis) else (self.edf(state), 1e-3)
        step = math.log(family.refresh(sample.y, eta, sample.mass, edf).scale / family.scale)
        if abs(step) < 0.3:
            between, information = family._coupling(sample, eta)
            pull = self.design.normal_equations(state.basis, between, np.zeros(len(eta)))[1]
            share = 1 - family.dispersion * float(pull @ state.factor.solve(pull)) / information
            step = min(max(step / max(share, _LEAST_SHARE), -0.5), 0.5)
        least, most = _scale_range(sample.y)
        scale = min(max(family.scale * math.exp(step), least), most)
        if abs(math.log(scale / family.scale)) < tolerance:
            return self
        return self.bound_to(replace(family, scale=scale), sample)


def _truncated(y: Array, eta: Array, scale: float) -> tuple[Array, Array, Array]:
    """Each row's log-likelihood; and of its standardised noise, the mean and 1 − the variance."""
    from scipy.special import erfcx, log_ndtr

    with np.errstate(all="ignore"):
        lower, upper = (y[:, 0] - eta) / scale, (y[:, 1] - eta) / scale
        width, middle = (y[:, 1] - y[:, 0]) / scale, (lower + upper) / 2
        second = width**2 / 12
        logs = np.log(np.where(width > 0, width, 1 / scale) / math.sqrt(2 * math.pi))
        logs += (second * (middle**2 - 1) - middle**2) / 2
        mean, lost = middle * (1 - second), 1 - second

        # Reflected so that the nearer limit is the lower, both tails are upper ones.
        wide = np.flatnonzero(~(width * (1 + np.abs(middle)) < _NARROW))
        sign = np.where(middle[wide] < 0, -1.0, 1.0)
        near = np.maximum(np.where(sign > 0, lower[wide], -upper[wide]), -30.0)
        far = np.where(sign > 0, upper[wide], -lower[wide])
        fall = np.where(far < 1e150, np.exp(-width[wide] * np.abs(middle[wide])), 0.0)
        far = np.minimum(far, 1e150)
        mills = erfcx(near / math.sqrt(2))
        beyond = fall * erfcx(far / math.sqrt(2)) / mills
        density = math.sqrt(2 / math.pi) / (mills * (1 - beyond))  # at the nearer limit
        shift = density * (1 - fall)
        logs[wide], mean[wide] = log_ndtr(-near) + np.log1p(-beyond), sign * shift
        lost[wide] = np.where(near > _FAR, 1.0, shift**2 - density * (near - far * fall))
    return logs, mean, np.clip(lost, 0.0, 1.0)


def _scale_range(y: Array) -> tuple[float, float]:
    limits = y[np.isfinite(y)]
    spread = float(np.ptp(limits) or abs(limits[0]) or 1.0)
    distinct = np.unique(limits[:: 1 + len(y) // 500])
    typical = float(distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4])
    return 1e-7 * (typical or spread), 1e3 * spread


def _is_parametric(basis: Basis) -> bool:
    return all(isinstance(part, UnpenalisedBasis) for part in hooks.summands(basis))


def _require_estimate(y: Array, offset: Array | float) -> None:
    has_lower, has_upper = np.isfinite(y).T
    if not (has_lower.any() or has_upper.any()):
        raise InputError("y is open at both ends in every row, so there is nothing to fit")
    if not (has_lower.any() and has_upper.any()):
        raise InputError(
            f"y is censored on the {'right' if has_lower.any() else 'left'} in every row, so the "
            "mean has no finite estimate; some rows must be seen, or be bounded on the other side"
        )
    if not (has_lower & has_upper).any() and not np.ptp((y - offset)[np.isfinite(y)]):
        raise InputError(
            "y says only on which side of one limit each row lies, which leaves the scale "
            "unknown; use family=families.Binomial(link='probit')"
        )


def _group_warnings(sample: Sample) -> list[str]:
    """For each column of labels or of two values, the groups that are censored on one side."""
    warnings = []
    for column, values in zip(sample.columns, sample.x.T, strict=True):
        codes, groups = np.unique(values, return_inverse=True)
        if column.is_group or (column.levels is None and len(codes) > 2):
            continue
        lowers, uppers = (np.bincount(groups, is_finite) for is_finite in np.isfinite(sample.y).T)
        if names := [column.level(code) for code in codes[(lowers == 0) | (uppers == 0)]]:
            warnings.append(
                f"where {column.name} is {' or '.join(names[:5])}{' or others' * (len(names) > 5)}"
                ", every row is censored on the same side, so the data only bound the mean there "
                "and its estimate means little; merge such a group with another"
            )
    return warnings
