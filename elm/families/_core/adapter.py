"""A `Distributional` family as the solvers take one: on the link scales, with its constants."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from elm.errors import ContractError, InputError
from elm.families._core.family import Family, Prepared
from elm.families._core.maximum import best_constants, joint_maximum
from elm.families._core.vector import Function, VectorFamily
from elm.families.distributional import Distributional
from elm.inputs import Data, Sample
from elm.model.curve import Curve
from elm.model.estimate import Component, Estimate
from elm.model.mixture import Law
from elm.numerics import Array
from elm.numerics.banded import Cholesky
from elm.numerics.differences import positive
from elm.numerics.links import Link, as_link
from elm.numerics.shapes import checked_floats
from elm.spaces._core.frame import Axis, Frame
from elm.spaces.dropped import ConstantBasis

_FEWEST_COUNTS = 30  # from which their variance is judged, as for the Poisson family
_START_ROWS = 1000  # on which the constants are first sought


@dataclass(frozen=True, repr=False)
class Adapter(VectorFamily):
    """Its eta has a column for each predictor, and then for each constant."""

    model: Distributional
    level: tuple[float, ...] = ()  # the eta from which every row starts

    @property
    def task(self) -> str:  # type: ignore[override]
        return getattr(self.model, "task", "distributional")

    @property
    def most_sweeps(self) -> int:  # type: ignore[override]
        return VectorFamily.most_sweeps if len(self.predictors) > 1 else Family.most_sweeps

    @cached_property
    def predictors(self) -> Mapping[str, Link]:
        links = {**self.model.predictors, **self.model.constants}
        if not self.model.predictors or len(links) < self.varying + len(self.model.constants):
            raise ContractError(
                f"{self.describe()} must have a predictor, and a different name for each parameter"
            )
        return {name: as_link(link) for name, link in links.items()}

    @property
    def varying(self) -> int:
        return len(self.model.predictors)

    @property
    def tempered(self) -> bool:  # type: ignore[override]
        return bool(getattr(self.model, "tempered", True))

    def describe(self) -> str:
        return self.model.describe()

    def check(self, y: Array) -> None:
        if self.model.is_discrete and (y % 1).any():
            raise InputError(f"y must be whole numbers for the {self.describe()} family")
        self.model.check(y)

    def parameters(self, eta: Array) -> dict[str, Array]:
        pairs = enumerate(self.predictors.items())
        return {name: link.mean(link.bounded(eta[..., k])) for k, (name, link) in pairs}

    def loglik(self, y: Array, eta: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.model.loglik(y, **self.parameters(eta))
        return np.where(np.isnan(values), -np.inf, values)

    def derivatives(self, y: Array, eta: Array) -> tuple[Array, Array]:
        if not self.has_derivatives:
            return super().derivatives(y, eta)
        score, information = self.model.derivatives(y, **self.parameters(eta))  # type: ignore[attr-defined]
        name, each = f"{self.describe()}.derivatives", "row and parameter"
        return (
            checked_floats(f"{name}: the score", score, eta.shape, each),
            checked_floats(
                f"{name}: the information", information, (*eta.shape, eta.shape[1]), each
            ),
        )

    @property
    def has_derivatives(self) -> bool:
        return hasattr(self.model, "derivatives")

    def with_response(self, y: ArrayLike | None) -> tuple[Self, Array | None]:
        if hasattr(self.model, "with_response"):
            model, response = self.model.with_response(y)
            return replace(self, model=model), response
        return super().with_response(y)

    def start(self, y: Array) -> Array:
        return np.tile(self.level, (len(y), 1))

    def prepare(self, data: Data) -> Prepared:
        assert data.y is not None
        self.check(data.y)
        sample = data.sample()
        guess = self._guess(sample.y)
        checked_floats(
            f"{self.describe()}.loglik", self.loglik(sample.y, guess), (len(guess),), "row"
        )
        guess[:, 0] += sample.offset - np.mean(sample.offset)
        if not np.isfinite(logs := self.loglik(sample.y, guess)).all():
            raise InputError(
                f"y: at its start, the {self.describe()} family gives no probability to "
                f"{sample.y[np.argmin(np.isfinite(logs))]}; check that y can take that value, or "
                "give the family a start that suits it"
            )
        # The constants wait for the predictors, since the shape of y is not yet that of the noise.
        eta = best_constants(self, sample.y, guess[None], sample.mass, [0])[0]
        prepared = VectorFamily.prepare(replace(self, level=tuple(eta.mean(axis=0).tolist())), data)
        if data.offset is None or self.link in ("log", "identity"):
            return prepared
        warning = (
            f"the offset is added to the {as_link(self.link).name} of the first predictor, "
            "so it is no exposure; for that, use a family whose first predictor is a mean"
        )
        return prepared._replace(warnings=(*prepared.warnings, warning))

    def _guess(self, y: Array) -> Array:
        """The model's start; else y's mean for the first, and its spread for a positive one."""
        start, observed = self.model.start(y), self.observed(y)
        if unknown := start.keys() - self.predictors.keys():
            raise ContractError(
                f"{self.describe()}.start names {min(unknown)!r}, which is no parameter"
            )
        guesses = []
        for scale in (observed.std(), 1.0):
            values = [
                observed.mean(),
                *(scale if k == "log" else np.nan for k in list(self.predictors.values())[1:]),
            ]
            pairs = zip(self.predictors.items(), values, strict=True)
            with np.errstate(all="ignore"):
                eta = [
                    link.eta(np.array(start.get(name, value), float))
                    for (name, link), value in pairs
                ]
            guesses.append(np.tile(np.nan_to_num(eta, posinf=0.0, neginf=0.0), (len(y), 1)))
        return max(guesses, key=lambda eta: float(np.sum(self.loglik(y, eta))))

    def given_functions(self, sample: Sample, functions: Sequence[Function | None]) -> Array:
        """With the constants that are best on average over the predictors' posteriors.

        That allows for the degrees of freedom of the predictors, as REML does. Each predictor may
        shift with them, since a shape is often nearly confounded with a location.
        """
        eta = super().given_functions(sample, functions)
        fitted = {k: function for k, function in enumerate(functions) if function is not None}
        if not fitted or self.varying == eta.shape[1]:
            return np.asarray(eta)
        some, y, mass = slice(None, None, 1 + len(eta) // _START_ROWS), sample.y, sample.mass
        links, constants = list(self.predictors.values()), range(self.varying, eta.shape[1])
        # A probability is not shifted: from near 0 or 1 it would not find its way back.
        every = [*(k for k in fitted if links[k] != "logit"), *constants]
        # A skewness has no score at 0, so cannot leave it: it starts from both sides too.
        is_signed = [k in constants and link == "identity" for k, link in enumerate(links)]
        starts = [eta, *(np.where(is_signed, side, eta) for side in (1, -1) if any(is_signed))]
        for start in list(starts):
            shift = (
                best_constants(self, y[some], start[None, some], mass[some], every)[0, 0] - start[0]
            )
            starts.append(start + shift)
        eta = max(starts, key=lambda start: float(mass @ self.loglik(y, start)))
        unit = np.sqrt(len(fitted)) * np.eye(eta.shape[1])
        steps = [np.outer(np.sqrt(variance), unit[k]) for k, (_, variance) in fitted.items()]
        points = np.array([eta + sign * step for step in steps for sign in (1, -1)])
        if not np.isfinite([self.loglik(y, point) for point in points]).all():
            points = eta[None]
        return np.asarray(best_constants(self, y, points, mass, every).mean(axis=0))

    def with_best_constants(self, y: Array, points: Array, mass: Array) -> Array:
        constants = range(self.varying, points.shape[-1])
        return best_constants(self, y, points, mass, constants) if constants else points

    def finish(
        self, estimates: Sequence[Estimate], data: Data, sample: Sample
    ) -> tuple[Self, Sequence[Estimate]]:
        """Each constant joins the estimates, as a function of x that is constant."""
        curves = (Curve(estimate, sample.x) for estimate in estimates)
        eta = self.given_functions(sample, [curve.at_rows(lambda c: c.moments) for curve in curves])  # type: ignore[misc]
        score, information = self.derivatives(sample.y, eta)
        every = [estimates[0].annotated(warnings=self._overdispersion_warnings(sample, eta))]
        every += estimates[1:]
        for k in range(self.varying, eta.shape[1]):
            total = float(sample.mass @ positive(score[:, k], information[:, k, k]))
            every.append(_constant(eta[0, k], total, estimates[0]))
        return super().finish(joint_maximum(self, every, sample), data, sample)

    def warnings(self, y: Array, eta: Array) -> list[str]:
        score, information = self.derivatives(y, eta)
        is_straight = (information.diagonal(axis1=1, axis2=2) == 0) & (score != 0)
        return [
            f"the log-likelihood is straight in {name} at most rows, so the fit and its bands "
            "cannot be trusted; round off its kink, or use a Quantile family"
            for name, share in zip(self.predictors, is_straight.mean(axis=0), strict=True)
            if share > 0.5
        ]

    def _overdispersion_warnings(self, sample: Sample, eta: Array) -> list[str]:
        """For counts whose variance has no parameter of its own."""
        law = self.law(eta) if self.model.is_discrete and not self.model.constants else None
        if not (hasattr(law, "var") and hasattr(law, "mean")) or sample.n < _FEWEST_COUNTS:
            return []
        with np.errstate(all="ignore"):
            squares = (sample.y - law.mean()) ** 2 / law.var()  # type: ignore[union-attr]
        ratio = np.average(np.nan_to_num(squares), weights=sample.mass)
        return [
            f"y varies {ratio:.3g} times as much as this family allows, so the errors are too "
            "small and prediction bands too narrow; try the negative binomial"
        ] * bool(ratio > 2)

    def _bounding_rows(self, y: Array) -> dict[str, Array]:
        """Only under a log link is the first predictor sure to fall with y."""
        return super()._bounding_rows(y) if self.link == "log" else {}

    def __repr__(self) -> str:
        return repr(self.model)

    def law(self, eta: Array, dispersion: float = 1.0) -> Law | None:
        model, parameters = self.model, self.parameters(eta)
        if hasattr(model, "law"):
            return cast(Law, model.law(**parameters))
        if not hasattr(model, "cdf"):
            return None
        names = ("loglik", "cdf", "sf", "ppf", "draw")
        methods: dict[str, Callable[..., Array]] = {
            name: partial(getattr(model, name), **parameters)
            for name in names
            if hasattr(model, name)
        }
        cdf, draw = methods["cdf"], methods.pop("draw", None)
        methods["logpmf" if model.is_discrete else "logpdf"] = methods.pop("loglik")
        methods.setdefault("sf", lambda y: 1 - cdf(y))
        if draw is not None:
            methods["rvs"] = lambda size, random_state: draw(random_state)
        return cast(Law, SimpleNamespace(**methods))

    def draw(self, eta: Array, dispersion: float, rng: np.random.Generator) -> Array:
        if not hasattr(self.model, "draw"):
            return super().draw(eta, dispersion, rng)
        return np.asarray(self.model.draw(rng, **self.parameters(eta)))


def _constant(value: float, information: float, like: Estimate) -> Estimate:
    basis, factor = ConstantBasis(Frame((Axis(0),))), Cholesky(np.sqrt([[information + 1e-300]]))
    return Estimate.of([Component(basis, np.array([value]), 1.0, like.overdispersion, factor)])


def as_family(family: Family | Distributional) -> Family:
    return Adapter(family) if isinstance(family, Distributional) else family
