"""The signal's short-term spectrum, from one periodogram of the latest samples.

The window's short side faces the present. The signal in each bin follows by the decision-directed rule of Ephraim and
Malah, in the two-step form of Plapous.

Packets and Morse have one shape, of which only the level changes. There the shape that the solver has seen takes the
place of the periodogram's, so that the filter's phase holds still inside a burst.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Row, Rows
from ..._jit import inlined
from ..._types import Array
from ...transforms.fftw import execute

# The level of the typical shape counts from this many standard deviations of noise.
_LEVEL_ONSET = 2.5
# A bin is something new if it holds the first number times what that shape predicts, plus the second.
_NEW_FACTOR, _NEW_LEAST = 10.0, 2.0
# The share of a bin's last estimate that is carried into the next.
_INERTIA = 0.85
# A bin starts to count as signal at this many times the noise. Lower, and chance peaks would warble.
_ONSET = 2.5
# Each bin takes this share from either neighbour, which steadies the phase inside a wide burst.
_SMOOTHING = 0.15
# Beside a peak, what is below this share of it is mostly the window's leakage. Peaks are sought in groups of bins.
_LEAKAGE, _GROUP = 0.05, 16
# No bin is taken to hold less signal than this, so that what is left of the noise is even.
FLOOR = 0.02
# The taps stay while the signal's squared relative change is below this share of the noise that they let through.
# That costs about a quarter as much in error, and saves most solves in a gap or on a held note.
_UNCHANGED = 0.05
LARGEST_RATIO = 1e12
# In noise, the mean of the ratios, cut off at 1, is 0.63. Well below that, the noise itself has fallen.
_USUAL_CUT_RATIO, _QUIETEST = 0.5, 1e-6


class Spectra(NamedTuple):
    """In FFT order. `noise` has a mean of 1, and the next five are in units of it."""

    window: Row
    noise: Row
    steady: Row
    typical: Row
    # The latest periodogram, and then the signal that the filter is made for.
    ratio: Row
    # The running estimate of the signal, and the one that the present taps were made for.
    signal: Row
    solved_for: Row
    wanted: Row
    # The phases that the signal and the noise enter the correction with, as real and imaginary rows.
    signal_turn: Rows
    noise_turn: Rows


@inlined
def measure(planes: Array, end: int, unit: float, spectra: Spectra, scratch: Array, plan: int, level: float) -> float:
    """Put in each bin its power over the noise's, at that `level`. Returns the level, lower if the noise has fallen."""
    window, noise, ratio, pairs, bins = spectra.window, spectra.noise, spectra.ratio, scratch[0], scratch[1]
    real, imag = planes[0, end - len(window) :], planes[-1, end - len(window) :]
    real_unit, imag_unit = np.float32(unit), np.float32(unit * (len(planes) - 1))
    for i in range(len(window)):
        pairs[2 * i], pairs[2 * i + 1] = real[i] * real_unit * window[i], imag[i] * imag_unit * window[i]
    execute(plan, pairs.ctypes.data, bins.ctypes.data)
    quieter, cut = np.float32(level), np.float32(0)
    for i in range(len(window)):
        found = (bins[2 * i] * bins[2 * i] + bins[2 * i + 1] * bins[2 * i + 1]) / (noise[i] * quieter)
        ratio[i] = found if found < np.float32(LARGEST_RATIO) else np.float32(LARGEST_RATIO)
        cut += min(ratio[i], np.float32(1))
    return min(max(quieter * np.sqrt(cut / len(window) / _USUAL_CUT_RATIO), _QUIETEST), 1)


@inlined
def follow_signal(spectra: Spectra, around: Array) -> None:
    ratio, signal, one = spectra.ratio, spectra.signal, np.float32(1)
    centred, above = around[1:], around[2:]
    for i in range(len(ratio)):
        centred[i] = ratio[i]
    around[0], around[len(ratio) + 1] = ratio[-1], ratio[0]
    for i in range(len(ratio)):
        found = centred[i] + np.float32(_SMOOTHING) * (around[i] + above[i] - centred[i] - centred[i])
        fresh = max(found - np.float32(_ONSET), np.float32(0))
        guess = np.float32(_INERTIA) * signal[i] + np.float32(1 - _INERTIA) * fresh
        gain = guess / (one + guess)
        # The constant keeps a fading estimate out of the slow subnormal range.
        signal[i] = gain * gain * found + np.float32(1e-8)


@inlined
def burst_level(spectra: Spectra) -> np.float32:
    """Of the typical burst, in the latest periodogram."""
    ratio, typical, one = spectra.ratio, spectra.typical, np.float32(1)
    found = expected = squares = np.float32(0)
    for i in range(len(ratio)):
        weight = typical[i] / (typical[i] + one)
        found, expected, squares = (
            found + weight * (ratio[i] - one),
            expected + weight * typical[i],
            squares + weight**2,
        )
    # The window leaves about every other bin independent.
    return np.float32(max(found - _LEVEL_ONSET * np.sqrt(2 * squares), 0) / (expected + 1e-30))


@inlined
def settle_signal(spectra: Spectra, peaks: Array, level: np.float32, sameness: np.float32) -> None:
    """Replace the ratios by the signal that the filter is made for."""
    signal, groups = spectra.signal, len(spectra.noise) // _GROUP
    for group in range(groups):
        peaks[group] = signal[group * _GROUP]
        for i in range(group * _GROUP, (group + 1) * _GROUP):
            peaks[group] = max(peaks[group], signal[np.uintp(i)])
    for group in range(groups):
        nearby = max(peaks[(group + groups - 1) % groups], peaks[group], peaks[(group + 1) % groups])
        leakage, first = np.float32(_LEAKAGE) * nearby, group * _GROUP
        found, result = signal[first:], spectra.ratio[first:]
        steady, typical = spectra.steady[first:], spectra.typical[first:]
        for i in range(_GROUP):
            own, alike = found[i] * (found[i] / (found[i] + leakage)), level * typical[i]
            is_new = own > np.float32(_NEW_FACTOR) * alike + np.float32(_NEW_LEAST)
            result[i] = max(own if is_new else own + sameness * (alike - own), steady[i]) + np.float32(FLOOR)


@inlined
def has_moved_on(spectra: Spectra) -> bool:
    new, old, one = spectra.ratio, spectra.solved_for, np.float32(1)
    change = passed = np.float32(0)
    for i in range(len(new)):
        change += (new[i] - old[i]) / (one + new[i]) * ((new[i] - old[i]) / (one + old[i]))
        passed += new[i] / (one + new[i])
    return not change < _UNCHANGED * passed
