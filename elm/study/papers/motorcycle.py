"""Eilers and Marx's Table 1: a P-spline's diagnostics on the motorcycle data."""

from collections.abc import Iterable

import numpy as np

from elm import api, datasets
from elm.search import GlobalPenalty
from elm.spaces import BSpline


def diagnostics(lams: Iterable[float]) -> dict[float, dict[str, float]]:
    """For each λ, the square roots of CV and GCV, AIC and the edf.

    The domain is the data's range widened by 1% on each side: on 0 to 60, which the paper's text
    gives, its table does not come out. AIC takes the noise variance from the fit of least GCV.
    """
    crash = datasets.load("motorcycle")
    x, y = crash.times.to_numpy(float), crash.accel.to_numpy(float)
    margin = 0.01 * np.ptp(x)
    space = BSpline(segments=20, domain=(x.min() - margin, x.max() + margin), penalty_order=2)
    fits = {
        lam: api.regression(x, y, space=space, search=GlobalPenalty(lam, criterion="cv"))
        for lam in lams
    }
    rss = {lam: float(np.sum(fit.residuals**2)) for lam, fit in fits.items()}
    gcv = {lam: len(y) * rss[lam] / (len(y) - fit.edf) ** 2 for lam, fit in fits.items()}
    best = min(gcv, key=gcv.__getitem__)
    variance = rss[best] / (len(y) - fits[best].edf)
    return {
        lam: {
            "cv": fit.trace.criterion[0] ** 0.5,
            "gcv": gcv[lam] ** 0.5,
            "aic": rss[lam] / variance + 2 * fit.edf,
            "edf": fit.edf,
        }
        for lam, fit in fits.items()
    }
