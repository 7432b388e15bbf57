"""The short-term SNR in each bin, from one periodogram of the latest samples.

The window is asymmetric, with its short side towards the present. The a priori SNR follows from the a posteriori SNR by
the decision-directed rule of Ephraim and Malah, in the two-step form of Plapous.

Packets and Morse have one spectral shape, of which only the level changes. There the mean shape takes the place of the
periodogram's, so that the filter's phase holds still inside a burst.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Row, Rows
from ..._jit import inlined
from ..._types import Array
from ...transforms.fftw import execute

# The decision-directed rule's weight for the last estimate.
_DECISION_WEIGHT = 0.85
# Subtracted from the a posteriori SNR in place of 1. With less, chance peaks would be heard as musical noise.
_OVERSUBTRACTION = 2.5
# The a posteriori SNR takes this fraction from either neighbour, which steadies the phase inside a wide burst.
_SMOOTHING = 0.15
# Beside a peak, what is below this fraction of it is mostly the window's leakage, and is suppressed.
_LEAKAGE = 0.05
# A bin is beside the peaks of its own group of this many bins, and of the two next to it.
_GROUP = 16
# The least a priori SNR, which keeps the residual noise even.
SNR_FLOOR = 0.02
LARGEST_SNR = 1e12
# In standard deviations under noise alone: subtracted from the level of the typical burst.
_LEVEL_SIGMAS = 2.5
# A bin holds a new signal if its SNR exceeds _NEW_FACTOR · (the typical burst's) + _NEW_SNR.
_NEW_FACTOR = 10.0
_NEW_SNR = 2.0
# The taps stay while Σ (new − old)² / ((1 + new)(1 + old)) < this · Σ new / (1 + new), for the SNRs of all bins. That
# adds about a quarter of this to the error, and saves most solves in a gap or on a held note.
_TOLERANCE = 0.05
# Where the bursts are all alike, only their level changes, which hardly moves the filter. So this is added to it.
_LEVEL_TOLERANCE = 0.25
# The mean of min(a posteriori SNR, 1) is 1 − 1/e = 0.63 in noise. Below this, the noise itself has fallen ...
_CLIPPED_MEAN = 0.5
# ... to no less than this fraction of its expected power.
_LEAST_NOISE_LEVEL = 1e-6


class Spectra(NamedTuple):
    """In FFT order. `noise` has a mean of 1, and the five after it are relative to it."""

    window: Row
    noise: Row
    steady: Row
    typical: Row
    # The a posteriori SNR, which `choose_snr` replaces by the SNR that the filter is designed for.
    snr: Row
    # The a priori SNR, and the `snr` that the present taps were designed for.
    prior: Row
    designed: Row
    wanted: Row
    # What the correction should do to the signal and to the noise, as real and imaginary rows.
    signal_response: Rows
    noise_response: Rows


@inlined
def measure(planes: Array, end: int, unit: float, spectra: Spectra, scratch: Array, plan: int, level: float) -> float:
    """Take the a posteriori SNR of the samples before `end`, for noise at `level` times its expected power.

    Returns the next level, which is below 1 if the noise has fallen.
    """
    window, noise, snr = spectra.window, spectra.noise, spectra.snr
    pairs, bins = scratch[0], scratch[1]
    real, imag = planes[0, end - len(window) :], planes[-1, end - len(window) :]
    real_unit, imag_unit = np.float32(unit), np.float32(unit if len(planes) == 2 else 0)
    for i in range(len(window)):
        pairs[2 * i], pairs[2 * i + 1] = real[i] * real_unit * window[i], imag[i] * imag_unit * window[i]
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    clipped = np.float32(0)
    for i in range(len(window)):
        found = (bins[2 * i] * bins[2 * i] + bins[2 * i + 1] * bins[2 * i + 1]) / (noise[i] * np.float32(level))
        snr[i] = found if found < np.float32(LARGEST_SNR) else np.float32(LARGEST_SNR)
        clipped += min(snr[i], np.float32(1))
    return min(max(level * np.sqrt(clipped / len(window) / _CLIPPED_MEAN), _LEAST_NOISE_LEVEL), 1)


@inlined
def burst_level(spectra: Spectra) -> np.float32:
    """The level of the typical burst in the a posteriori SNR: Σ w·(snr − 1) / Σ w·typical, with w its Wiener gain."""
    snr, typical, one = spectra.snr, spectra.typical, np.float32(1)
    found = expected = squares = np.float32(0)
    for i in range(len(snr)):
        weight = typical[i] / (typical[i] + one)
        found += weight * (snr[i] - one)
        expected += weight * typical[i]
        squares += weight * weight
    # The window leaves about every other bin independent.
    return np.float32(max(found - _LEVEL_SIGMAS * np.sqrt(2 * squares), 0) / (expected + 1e-30))


@inlined
def _bound_leakage(snr: Array, peaks: Array, leakage: Array) -> None:
    groups = len(snr) // _GROUP
    for group in range(groups):
        bins, peak = snr[group * _GROUP :].view(np.int32), np.int32(0)
        # Positive floats are ordered as their bits are, and a maximum of integers vectorises.
        for i in range(_GROUP):
            peak = max(peak, bins[i])
        peaks[group] = np.int32(peak).view(np.float32)
    for group in range(groups):
        nearby = max(peaks[group - 1 if group else groups - 1], peaks[group], peaks[(group + 1) % groups])
        bounds = leakage[group * _GROUP :]
        for i in range(_GROUP):
            bounds[i] = np.float32(_LEAKAGE) * nearby


@inlined
def choose_snr(spectra: Spectra, scratch: Array, level: np.float32, similarity: np.float32) -> None:
    """Update the a priori SNR. Then move it towards the typical burst at that `level`, by their `similarity`."""
    snr, prior, steady, typical = spectra.snr, spectra.prior, spectra.steady, spectra.typical
    below, centre, above = scratch, scratch[1:], scratch[2:]
    for i in range(len(snr)):
        centre[i] = snr[i]
    below[0], above[len(snr) - 1] = snr[-1], snr[0]
    for i in range(len(snr)):
        posterior = centre[i] + np.float32(_SMOOTHING) * (below[i] + above[i] - centre[i] - centre[i])
        excess = max(posterior - np.float32(_OVERSUBTRACTION), np.float32(0))
        first_step = np.float32(_DECISION_WEIGHT) * prior[i] + np.float32(1 - _DECISION_WEIGHT) * excess
        gain = first_step / (np.float32(1) + first_step)
        # The constant keeps a fading estimate out of the slow subnormal range.
        prior[i] = gain * gain * posterior + np.float32(1e-8)
    leakage = scratch[len(snr) :]
    _bound_leakage(prior, scratch, leakage)
    for i in range(len(snr)):
        own, burst = prior[i] * (prior[i] / (prior[i] + leakage[i])), level * typical[i]
        is_new = own > np.float32(_NEW_FACTOR) * burst + np.float32(_NEW_SNR)
        snr[i] = max(own if is_new else own + similarity * (burst - own), steady[i]) + np.float32(SNR_FLOOR)


@inlined
def needs_new_taps(spectra: Spectra, similarity: float) -> bool:
    new, old, one = spectra.snr, spectra.designed, np.float32(1)
    change = passed = np.float32(0)
    for i in range(len(new)):
        change += (new[i] - old[i]) / (one + new[i]) * ((new[i] - old[i]) / (one + old[i]))
        passed += new[i] / (one + new[i])
    return not change < (_TOLERANCE + _LEVEL_TOLERANCE * similarity) * passed
