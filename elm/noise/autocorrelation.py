"""Noise that an adaptive fit would take for signal: a check for it, and its estimate."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from elm.families._core.family import Family
from elm.families._core.rows import RowFamily
from elm.families.gaussian import Gaussian
from elm.inputs import Sample
from elm.model.curve import Curve
from elm.model.estimate import Estimate
from elm.numerics import Array
from elm.numerics.links import as_link
from elm.search._core.reml import Reml, pilot
from elm.search.global_penalty import GlobalPenalty, line_search
from elm.spaces._core.design import Space

_HIGHEST_Z = 3.6  # of Fisher's transform of ρ
_WINDOW = 2000  # consecutive rows that are examined
_FEWEST_ROWS = 50
_FEWEST_SIGNS = 40
_STANDARD_ERRORS = 3.4  # a correlation is reported if it is this significant
_LEAST_CORRELATION = 0.12  # and this large


def with_estimated_correlation(family: Family, space: Space, sample: Sample) -> Family:
    """The family with the ρ that is best by REML, jointly with one λ for each term.

    Estimating each from the other's residuals would settle on a rough fit and no correlation.
    """
    if not isinstance(family, Gaussian) or family.correlation is None or family.rho is not None:
        return family
    design = space.bind(family.sites(sample, GlobalPenalty().purpose))
    basis = design.basis()

    def criterion(z: Array) -> float:
        correlated = replace(family, rho=math.tanh(min(z[0], _HIGHEST_Z)))
        likelihood, log_penalty, state = pilot(correlated.bind(design, sample), basis, None)
        reml = Reml(likelihood, log_penalty)
        if not log_penalty.size:
            return reml.run_trial(np.zeros(0), state).criterion
        return reml.maximise(reml.scan(state), 1e-2).trial.criterion

    z = line_search(criterion, np.zeros(1), np.ones(1), np.arange(-1.0, _HIGHEST_Z, 0.5), 6)
    return replace(family, rho=math.tanh(min(z[0], _HIGHEST_Z)))


def autocorrelation_warnings(family: Family, sample: Sample, estimate: Estimate) -> tuple[str, ...]:
    """A warning if neighbouring residuals of a curve have the same sign far too often."""
    is_curve = sample.x.shape[1] == 1
    if (
        not isinstance(family, RowFamily)
        or not is_curve
        or sample.y.ndim > 1
        or sample.times is not None
    ):
        return ()
    start = max((len(sample.x) - _WINDOW) // 2, 0)
    rows = slice(start, start + _WINDOW)
    x, y = sample.x[rows], sample.y[rows]
    # Ties are sorted by y, and runs of equal y have residuals of one sign: neither is a series.
    changes = min(np.count_nonzero(x[1:] != x[:-1]), np.count_nonzero(y[1:] != y[:-1]))
    if len(x) < _FEWEST_ROWS or changes < 0.9 * len(x):
        return ()
    offset = sample.offset[rows] if isinstance(sample.offset, np.ndarray) else 0.0
    residuals = y - Curve(estimate, x, as_link(family.link), offset).mean()
    # Where there is next to no noise, a residual is the fit's own smooth error.
    typical = np.sort(np.abs(residuals))[3 * len(x) // 4]
    above = residuals[np.abs(residuals) > 0.15 * typical] > 0
    if len(above) < _FEWEST_SIGNS or typical < 1e-3 * y.std():
        return ()
    share = above.mean()
    if not 0.05 < share < 0.95:
        return ()
    correlation = (np.mean(above[1:] & above[:-1]) - share**2) / (share * (1 - share))
    # Under skewed noise the small residuals share the sign of the fit's error, and do no harm.
    correlation = min(correlation, residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    threshold = max(_STANDARD_ERRORS / math.sqrt(len(above)), _LEAST_CORRELATION)
    # Fitting makes neighbouring residuals of independent noise negatively correlated.
    if correlation + estimate.edf / sample.n < threshold:
        return ()
    return (
        "neighbouring residuals are correlated: either the noise is autocorrelated, and the fit "
        "takes some of it for signal and its bands are too narrow, or the fit misses some detail; "
        "for normal noise, try family=families.Gaussian(correlation='ar1')",
    )
