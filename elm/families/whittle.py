"""Spectra: g is the log of the spectral density."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elm.errors import InputError
from elm.families.gamma import FixedGamma
from elm.numerics import Array


@dataclass(frozen=True)
class Whittle(FixedGamma):
    """Periodogram ordinates are nearly independent exponentials with the spectrum as their mean."""

    task = "spectrum"
    fs: float = 1.0
    tempered: bool = False  # a line in the spectrum is no overdispersion

    def periodogram(self, series: Array) -> tuple[Array, Array]:
        """The frequencies strictly between 0 and fs / 2, and the one-sided power at them."""
        if series.ndim != 1 or len(series) < 16:
            raise InputError(
                f"series must be a vector of at least 16 values, not of shape {series.shape}"
            )
        if gaps := np.count_nonzero(~np.isfinite(series)):
            raise InputError(
                f"series has gaps (NaN or infinity) at {gaps:,} of {len(series):,} times, and a "
                "spectrum needs evenly spaced values; fill them in, or use a stretch without any"
            )
        if np.ptp(series) == 0:
            raise InputError("series is constant, so it has no spectral density")
        inner = slice(1, (len(series) + 1) // 2)
        power = 2 * np.abs(np.fft.rfft(series - series.mean())) ** 2 / (len(series) * self.fs)
        rounding = 1e-24 * power.mean()
        if np.median(power[inner]) <= rounding:
            raise InputError(
                "series repeats exactly, so its spectrum is a few lines and has no density; "
                "see scipy.signal.periodogram for their places"
            )
        return np.fft.rfftfreq(len(series), 1 / self.fs)[inner], np.maximum(power[inner], rounding)
