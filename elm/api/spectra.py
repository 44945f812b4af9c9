"""The entry function for spectra."""

from __future__ import annotations

import math
from typing import cast

from numpy.typing import ArrayLike

from elm.api.fitting import fit
from elm.errors import require_between
from elm.families.whittle import Whittle
from elm.fits import SpectrumFit
from elm.inputs import numbers
from elm.numerics import Seed
from elm.search import Search
from elm.spaces import Space


def spectrum(
    series: ArrayLike,
    *,
    fs: float = 1.0,
    space: Space | str | None = None,
    search: Search | str = "auto",
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> SpectrumFit:
    """Estimate the spectral density of an evenly spaced series, by Whittle's likelihood.

    Parameters
    ----------
    series : array_like of shape (n,)
        Its mean is removed; remove any trend first.
    fs : float
        The sampling frequency.
    space, search, rng, n_jobs, progress
        As for `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> round(float(spectrum(np.random.default_rng(0).normal(size=4096)).psd(0.25)))
    2
    """
    require_between("fs", fs, 0, math.inf)
    family = Whittle(fs=float(fs))
    frequencies, power = family.periodogram(numbers("series", series))
    return cast(
        SpectrumFit,
        fit(
            family,
            {"frequency": frequencies},
            power,
            space=space,
            search=search,
            rng=rng,
            n_jobs=n_jobs,
            progress=progress,
        ),
    )
