"""Fitting a conditional density: its atoms, then its location, scale, residuals and shape."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol, cast

import numpy as np

from elm.errors import InputError
from elm.families import Gamma, Gaussian, LogDensity, Multinomial
from elm.families._core.family import Family
from elm.families.covariate_hazard import CovariateHazard
from elm.fits import (
    ClassFit,
    ConditionalDensityFit,
    DensityFit,
    Fit,
    HazardRegressionFit,
    RegressionFit,
)
from elm.fits.conditional import shaping_columns
from elm.inputs import Data, Sample
from elm.inputs.columns import Column
from elm.inputs.covariates import unused
from elm.inputs.spreading import spread
from elm.inputs.ties import SPREAD, stretches
from elm.numerics import Array
from elm.search import GlobalPenalty, Search, Stepwise
from elm.spaces import Space
from elm.spaces._core.warp import Warp, normalising_warp
from elm.spaces.automatic import Automatic

_FEWEST = 10  # rows that are not at an atom
_FENCE = 2  # widths of the central 95% of y, beyond which a value may be an outlier


class Solver(Protocol):
    """Fits each part. An auxiliary one leaves out the check for autocorrelation."""

    def solve(self, family: Family, space: Space, data: Data) -> Fit: ...
    def auxiliary(self, search: Search | None = None) -> Solver: ...


def conditional_density(
    run: Solver,
    family: LogDensity,
    space: Space,
    data: Data,
    variable: Column,
    warnings: tuple[str, ...],
) -> ConditionalDensityFit:
    """`data` holds the covariates as x, and the `variable` as y."""
    assert data.y is not None
    alone = replace(data, columns=(variable,), x=data.y[:, None], y=None)
    marginal, tempered = family.prepare(alone), family.tempered
    family, normal = cast(LogDensity, marginal.family), Gaussian(tempered=tempered)
    *_, sample, _, copies = normal.prepare(data)
    atoms = tuple(value for value, _ in family.found)
    kinds = np.where(np.isin(sample.y, atoms), np.searchsorted(atoms, sample.y), len(atoms))
    smooth = _unrounded(sample.rows(kinds == len(atoms)), family)
    if smooth.counts.sum() < _FEWEST:
        raise InputError(
            f"a conditional density needs {_FEWEST} rows that are not at an atom, and there are "
            f"{smooth.counts.sum():g}"
        )
    if not (shaping := shaping_columns(data.columns)):
        raise InputError("covariates: a conditional density needs one that is not a random effect")

    def rows(of: Sample, y: Array, used: list[int] = shaping) -> Data:
        weights = of.mass / of.counts * (of.counts.sum() / of.mass.sum())
        columns = tuple(data.columns[k] for k in used)
        weighted = Data(columns, of.x[:, used], y, None, of.counts, weights, variable.name)
        return weighted if np.ptp(weights) else replace(weighted, weights=None)

    probabilities = None
    if atoms:
        classes = Multinomial(classes=tuple(range(len(atoms) + 1)), tempered=tempered)
        probabilities = cast(ClassFit, run.solve(classes, Automatic(), rows(sample, 1.0 * kinds)))
    located = rows(smooth, smooth.y, list(range(len(data.columns))))
    warp = _warp(run, normal, space, located, family.step)
    y = smooth.y if warp is None else warp(smooth.y)
    location = _location(run, normal, space, replace(located, y=y))
    sizes, residuals = np.abs(location.residuals), y - location.fitted
    if not sizes.mean() > 1e-9 * np.std(location.fitted + location.residuals):
        raise InputError("the covariates determine y exactly, so it has no density; use regression")
    run, absolute = (
        run.auxiliary(),
        rows(smooth, sizes + 0.02 * np.median(sizes) + 1e-4 * sizes.mean()),
    )
    scale = cast(RegressionFit, run.solve(Gamma(tempered=tempered), Automatic(), absolute))
    z = residuals / scale.fitted
    pooled = replace(absolute, columns=(Column("residual"),), x=z[:, None], y=None)
    unbounded = replace(family, bounds=None, atoms=(), found=(), step=0.0)
    residual = cast(DensityFit, run.solve(unbounded, Automatic(), pooled))
    waits = _as_times(absolute, np.clip(-residual.logsf(z), 1e-9, 50))
    hazard = CovariateHazard(rounding=family.rounding, tempered=tempered)
    shape = cast(HazardRegressionFit, run.solve(hazard, Automatic(), waits))

    parts = location, scale, residual, shape, probabilities
    fit = ConditionalDensityFit(
        location._estimate, data, variable, family.limits[0], warp, atoms, *parts
    )
    warnings += copies
    record = [entry for entry in marginal.sample.adjustments if entry[0] == "atoms"]
    record += smooth.adjustments
    for name, part in fit._parts.items():
        record += [
            (cause, f"for the {name}, {action}") for cause, action in part._estimate.adjustments
        ]
        if part is not probabilities:
            warnings += tuple(
                f"for the {name}, {w}" for w in part.warnings if w not in location.warnings
            )
    estimate = replace(location._estimate.annotated(warnings=warnings), adjustments=tuple(record))
    return replace(fit, _estimate=estimate)


def _location(run: Solver, normal: Gaussian, space: Space, data: Data) -> RegressionFit:
    """With far values of y pulled in, if that brings the fit nearer to most of the rows."""
    assert data.y is not None
    low, high = np.quantile(data.y, [0.025, 0.975], method="nearest")
    pulled = np.clip(data.y, low - _FENCE * (high - low), high + _FENCE * (high - low))
    responses = [data.y, pulled] if low < high and (pulled != data.y).any() else [data.y]
    fits = [cast(RegressionFit, run.solve(normal, space, replace(data, y=y))) for y in responses]
    return min(fits, key=lambda fit: float(np.median(np.abs(fit.residuals))))


def _unrounded(sample: Sample, family: LogDensity) -> Sample:
    """The sample with each value of y spread over the cell that was rounded to it."""
    if not family.rounding:
        return sample
    ends = np.add.outer([-family.step / 2, family.step / 2], sample.y)
    ends = ends if family.step else np.array(stretches(sample.y, sample.counts))
    if not (ends[0] < ends[1]).any():
        return sample
    parts, _, y = spread(sample, *np.clip(ends, *family.limits[0]))
    return replace(parts, y=y).adjusted("rounding", SPREAD)


def _warp(run: Solver, normal: Gaussian, space: Space, data: Data, step: float) -> Warp | None:
    """The axis on which y alone looks most normal, if its residuals are likelier there too."""
    assert data.y is not None
    some = data.sample().thinned(5000)
    order = np.argsort(some.y)
    if (warp := normalising_warp(some.y[order], some.counts[order], step)) is None:
        return None
    warp = replace(warp, breaks=np.array([data.y.min(), data.y.max()]))
    is_table = isinstance(space, Automatic) and len(data.columns) > 2
    quick = run.auxiliary(Stepwise() if is_table or space.is_searched else GlobalPenalty())

    def loss(y: Array) -> float:
        fit = quick.solve(normal, space, Data(data.columns, some.x, y, counts=some.counts))
        assert isinstance(fit, RegressionFit)
        return float(np.log(np.average(np.abs(fit.residuals), weights=some.mass) + 1e-300))

    stretch = np.average(np.log(warp.derivative(some.y, 1)), weights=some.mass)
    return warp if loss(warp(some.y)) - stretch < loss(some.y) else None


def _as_times(data: Data, times: Array) -> Data:
    """The rows, each with an event at its time."""
    place = len(data.given_columns)
    name = unused("residual", [column.name for column in data.columns])
    columns = (*data.columns[:place], Column(name), *data.columns[place:])
    y = np.tile([1.0, 0.0], (len(times), 1))
    return replace(data, columns=columns, x=np.insert(data.x, place, times, axis=1), y=y)
