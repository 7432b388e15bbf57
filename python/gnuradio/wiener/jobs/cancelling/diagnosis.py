"""Telling a user why a canceller does less than it could.

All three checks work on the measured cross-spectra. Coherence shows what a witness explains. Its inverse transform, the
smoothed coherence transform of Carter, Nuttall and Cable, shows whether that lies in the witness's future. A phase that
turns in proportion to frequency and time shows two clocks.
"""

import math
from collections import deque

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.design import fir_response

# A lag stands out of a correlation at this many times its variance. Chance does not reach that in a million lags.
_SIGNIFICANT = 30.0
# A witness is late if its future is coherent with this fraction of what is left.
_WORTH_A_DELAY = 0.3
# The delay that is suggested covers this fraction of that coherence, plus a margin in samples.
_COVERED = 0.995
_MARGIN = 4
# Clocks differ if a time shift explains all but this fraction of the coupling's change, several times in a row.
_UNEXPLAINED = 0.3
_SHIFTS = 4
# Streams are related if one bin's statistic exceeds 2·log(bins) + _BIN_MARGIN, or the sum over a band of n bins exceeds
# _BAND_SIGMAS·√n + _BIAS·n.
_BIN_MARGIN = 8.0
_BAND_SIGMAS = 9.0
_BIAS = 0.2


def explained_shares(measurement: Measurement) -> list[float]:
    """The share of the primary's power that each witness explains by itself, or 0 if chance would do as well."""
    density, widths = measurement.density, np.gradient(measurement.freqs)
    powers = np.einsum("nii->ni", density).real
    products = powers[:, :1] * powers[:, 1:]
    coherence = np.abs(density[:, 0, 1:]) ** 2 / np.where(products > 0, products, np.inf)
    # Unrelated streams give a coherence near 1/segments, and there are about two segments for each average.
    segments = np.maximum(measurement.averages * 1.3 * measurement.bandwidth, 1)[:, None]
    statistic = -(segments - 1) * np.log1p(-np.minimum(coherence, 1 - 1e-12)) - 1
    # Unrelated, each bin's statistic has a mean of 0 and a variance of 1. It is tested bin by bin, and in bands.
    related = statistic.max(axis=0) > 2 * np.log(len(widths)) + _BIN_MARGIN
    for width in (2**k for k in range(4, len(widths).bit_length())):
        sums = np.add.reduceat(statistic, np.arange(0, len(widths), width))
        related |= sums.max(axis=0) > _BAND_SIGMAS * np.sqrt(width) + _BIAS * width
    weights = (powers[:, 0] * widths)[:, None]
    shares = (weights * (segments * coherence - 1) / np.maximum(segments - 1, 1)).sum(axis=0) / weights.sum()
    return np.where(related, np.clip(shares, 1e-6, 1), 0.0).tolist()


def leads(residual: Measurement) -> list[int]:
    """For each witness, how many samples of its future it would take to cancel much more, or 0."""
    size = round(residual.samp_rate / residual.steps.max())
    grid = (np.fft.fftfreq if residual.is_complex else np.fft.rfftfreq)(size, 1 / residual.samp_rate)
    powers = np.einsum("nii->ni", residual.density).real
    coherences = residual.density[:, 1:, 0] / np.sqrt(powers[:, :1] * powers[:, 1:] + 1e-300)
    variance = 1 / (size * residual.averages.max())
    found = []
    for coherence in coherences.T:
        on_grid = np.interp(grid, residual.freqs, coherence)
        squares = np.abs(np.fft.ifft(on_grid) if residual.is_complex else np.fft.irfft(on_grid)) ** 2
        ahead = squares[: size // 2 : -1]
        running = np.cumsum(ahead * (ahead > _SIGNIFICANT * variance))
        is_late = running[-1] > _WORTH_A_DELAY
        found.append(int(np.searchsorted(running, _COVERED * running[-1])) + 1 + _MARGIN if is_late else 0)
    return found


class ClockWatch:
    """Clocks that run apart make the coupling slide in time at a steady rate, with no change of shape."""

    def __init__(self) -> None:
        self._last: tuple[int, Array] | None = None
        self._rates: deque[float] = deque(maxlen=_SHIFTS)

    def parts_per_million(self, seen: int, taps: Array, measurement: Measurement) -> float | None:
        """Given the tracked coupling after `seen` samples. Positive if the primary has more samples a second."""
        if self._last is None or seen > self._last[0]:
            if self._last is not None:
                self._rates.append(_shift(self._last[1], taps, measurement) / (seen - self._last[0]))
            self._last = seen, taps
        rates = np.array(self._rates)
        is_steady = len(rates) == _SHIFTS and np.ptp(rates) < abs(rates.mean())
        return 1e6 * float(rates.mean()) if is_steady else None


def _shift(before: Array, after: Array, measurement: Measurement) -> float:
    """In samples, or NaN if the coupling has changed in some other way."""
    some = slice(None, None, max(len(measurement.freqs) // 512, 1))
    freqs, rate = measurement.freqs[some], measurement.samp_rate
    heard = np.einsum("nii->in", measurement.density[some]).real[1:] * measurement.steps[some]
    old, new = (fir_response(each, freqs, rate) * np.sqrt(heard) for each in (before, after))
    angles, products = 2 * np.pi * freqs / rate, (new * old.conj()).sum(axis=0)
    weights = np.abs(products) * angles
    shift = -float((weights * np.angle(products)).sum() / ((weights * angles).sum() + 1e-300))
    left, change = ((np.abs(new - old * turn) ** 2).sum() for turn in (np.exp(-1j * angles * shift), 1))
    return shift if left < _UNEXPLAINED * change else math.nan
