"""The fit of a spectral density."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from elm.fits.base import Fit, shaped
from elm.inputs import encode
from elm.inputs.columns import Table
from elm.model.curve import Curve
from elm.numerics import Floats
from elm.numerics.links import LOG

if TYPE_CHECKING:
    from elm.plots.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class SpectrumFit(Fit):
    """A one-sided power spectral density, in the units of `scipy.signal.periodogram`.

    Attributes
    ----------
    fs : float
        The sampling frequency. The spectrum runs from 0 to half of it, and is NaN elsewhere.
    """

    fs: float

    @property
    def _title(self) -> str:
        return "Spectrum by Whittle's likelihood"

    def _curve(self, frequency: Table) -> tuple[Curve, tuple[int, ...]]:
        points, shape = encode(frequency, self.columns)
        inside = (points >= 0) & (points <= self.fs / 2 * (1 + 1e-12))
        return Curve(self._estimate, np.where(inside, points, np.nan), LOG), shape

    def psd(self, frequency: ArrayLike) -> Floats:
        """Power per unit of frequency; its integral is the variance of the series."""
        curve, shape = self._curve(frequency)
        return shaped(curve.mean(), shape)

    def band(self, x: Table, level: float = 0.95, kind: str = "pointwise") -> tuple[Floats, Floats]:
        """Lower and upper limits for `psd`, "pointwise" or "simultaneous" over the given x."""
        curve, shape = self._curve(x)
        lower, upper = curve.band(level, kind)
        return shaped(lower, shape), shaped(upper, shape)

    def _log_likelihood(self) -> float:
        assert self._data.y is not None
        psd = self.psd(self._data.x)
        return -float(self._data.mass @ (np.log(psd) + self._data.y / psd))

    def _page(self, level: float) -> Page:
        from elm.plots.spectra import spectrum_page

        return spectrum_page(self._section(), self.fs, level)

    def _summary_lines(self) -> dict[str, str]:
        frequencies = self._data.x[:: 1 + len(self._data.x) // 20_000, 0]
        return {"highest power at": f"{frequencies[np.argmax(self.psd(frequencies))]:.4g}"}
