"""The canceller's notes, for when nothing is wrong: a peak that went, and what a delay would gain."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.problem import quadratic
from ...solver.toeplitz import solve_toeplitz
from ...stages.reading import FRAME_LENGTH, Reading
from .spectra import RIDGE
from .weighting import quiet_band_weights

# Peaks are sought in up to this many equal bands, each with enough independent values to be good to 0.3 dB.
_MAX_BANDS = 256
_MIN_BANDS = 16
_VALUES_PER_BAND = 200
# Of the whole band. Anything wider is a receiver's passband or the noise's own colour.
_WIDEST_PEAK = 1 / 4
# As a ratio of powers, 3 dB: how far a peak stands above its surroundings, and how far it must fall to be removed.
_PEAK_HEIGHT = 2.0

# In samples: the further delays that are tried, and the taps on the witnesses' past that go with each.
_DELAYS = (4, 16, 64, 256)
_PAST_TAPS = 128
# A cross-spectrum shows the lags up to this fraction of its segments' length.
_LAGS_PER_SEGMENT = 1 / 8
_GRID = 2048
# With fewer independent values for each tap, the predicted error would be mostly overfit.
_VALUES_PER_TAP = 16
# The shortest delay is advised whose error is within this factor, 1 dB, of the least.
_NEARLY_AS_GOOD = 1.26


def removed_peak(measurement: Measurement, reading: Reading) -> float | None:
    """In Hz: the highest peak that the primary and a witness both hold, and that the output has lost."""
    count = int(min(measurement.averages.sum() / _VALUES_PER_BAND, _MAX_BANDS))
    if count < _MIN_BANDS:
        return None
    rate, freqs, steps = measurement.samp_rate, measurement.freqs, measurement.steps
    edges = np.linspace(-rate / 2 if measurement.is_complex else 0, rate / 2, count + 1)

    def band_levels(at: Array, densities: Array, widths: Array) -> Array:
        sums = [np.histogram(at, edges, weights=each * widths)[0] for each in (*densities, 1)]
        return np.array(sums[:-1]) / (sums[-1] + 1e-300) + 1e-300

    powers = np.einsum("nii->in", measurement.unreferenced.density).real
    levels = band_levels(freqs, powers, steps)
    # A morphological opening follows slopes and edges, but passes under every peak that is narrower than its window.
    width = int(_WIDEST_PEAK * count) | 1
    opened = scipy.ndimage.grey_opening(np.pad(levels, ((0, 0), (width, width)), "edge"), (1, width))
    heights = levels / opened[:, width:-width]
    before, after = band_levels(scipy.fft.fftfreq(FRAME_LENGTH, 1 / rate), reading.spectra, np.ones(FRAME_LENGTH))
    is_removed = np.min([heights[0], heights[1:].max(axis=0), before / after], axis=0) > _PEAK_HEIGHT
    if not is_removed.any():
        return None
    band = int((heights[0] * is_removed).argmax())
    return float(freqs[(powers[0] * ((edges[band] <= freqs) & (freqs <= edges[band + 1]))).argmax()])


class DelayOffer(NamedTuple):
    """The mean squared `error` that is predicted with that many more `samples` of delay."""

    samples: int
    error: float


def delay_offer(residual: Measurement) -> DelayOffer | None:
    """From a short Wiener filter for each of a few delays. None if the record is too short to tell."""
    measured, witnesses = residual.unreferenced, residual.density.shape[1] - 1
    values = measured.averages.sum() * measured.sides
    cycles = scipy.fft.fftfreq(_GRID)

    def on_grid(column: Array) -> Array:
        found = np.interp((cycles if measured.is_complex else abs(cycles)) * measured.samp_rate, measured.freqs, column)
        return found if measured.is_complex else np.where(cycles < 0, found.conj(), found)

    density, weights = np.apply_along_axis(on_grid, 0, measured.density), on_grid(quiet_band_weights(residual))
    lags = scipy.fft.ifft(density * weights[:, None, None], axis=0).transpose(1, 2, 0)
    lags = lags if measured.is_complex else lags.real
    powers = lags[1:, 1:, 0].diagonal().real
    lags[1:, 1:, 0] += np.diag(np.where(powers > 0, RIDGE * powers, 1))
    offers = []
    for delay in _DELAYS:
        count = 2 * delay + _PAST_TAPS
        if delay > _LAGS_PER_SEGMENT * measured.segment_length or _VALUES_PER_TAP * count * witnesses > values:
            break
        taps = solve_toeplitz(lags[1:, 1:, :count], np.roll(lags[1:, 0], delay, axis=1)[:, :count])[0]
        gains = np.vstack([np.exp(-2j * np.pi * cycles * delay), -scipy.fft.fft(taps, _GRID)])
        overfit = 1 + 2 * count * witnesses / values
        offers.append(DelayOffer(delay, float(quadratic(density, gains.T).mean() * measured.samp_rate * overfit)))
    least = min((offer.error for offer in offers), default=0)
    return next((offer for offer in offers if 0 < offer.error <= _NEARLY_AS_GOOD * least), None)
