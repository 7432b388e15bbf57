"""Telling signal from noise with no word from the user: noise fills the floor, and signal stands above it.

A signal multiplies det R by one plus its SNR *after* the best combining, whatever its direction. So it shows in
log det R even where a local noise buries it on every input. The noise under it is interpolated from both sides.
"""

import numpy as np
import scipy.fft
from scipy import ndimage

from ..._types import Array
from .grid import BIN_WORTH
from .matrices import adjoint, diagonal, outer, whitener_of
from .whittaker import smooth

# The widest signals, as a fraction of the band, and by what factor each must exceed the threshold. A wide one needs
# more, since a real floor has gentle humps of its own. Anything wider is floor.
_WIDTHS_AND_MARGINS = ((0.2, 1.0), (0.5, 3.5))
# In bins: the median that keeps chance dips from pulling the floor down.
_MEDIAN = 9
# A signal's peak has at least this SNR, and lies this many standard deviations above the floor.
_LEAST_SNR = 0.4
_PEAK_SIGMAS = 6.0
# Its skirts reach down to this fraction of that height, and this many bins further.
_SKIRT = 0.4
_GUARD_BINS = 2
# A noise is shared if it parts the two largest eigenvalues of the coherence matrix by this many standard deviations.
_SHARED_SIGMAS = 3.0
# The search for a delay between two inputs has this many steps to a sample.
_DELAY_STEPS = 32


def bands_above(heights: Array, threshold: float) -> list[slice]:
    """The runs of bins around each peak that exceeds the threshold."""
    is_raised = ndimage.binary_dilation(heights > _SKIRT * threshold, iterations=_GUARD_BINS)
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(is_raised)[0])]
    return [run for run in runs if heights[run].max() > threshold]


def peak_threshold(inputs: int, averages: float) -> float:
    """For log(1 + SNR), estimated from `averages` segments."""
    return float(max(np.log1p(_LEAST_SNR), _PEAK_SIGMAS * np.sqrt(inputs / averages)))


def bands_above_floor(density: Array, averages: float, is_complex: bool) -> list[slice]:
    """The floor is a morphological opening, which follows slopes and a receiver's roll-off."""
    level = np.linalg.slogdet(density)[1]
    calm, heights = ndimage.median_filter(level, _MEDIAN), np.zeros(len(level))
    for width, margin in _WIDTHS_AND_MARGINS:
        size = int(width * len(level))
        # What rises to the edge of an IQ band is a slope. In a real stream it may be a low-pass signal.
        padded = np.pad(calm, size, "edge" if is_complex else "reflect")
        heights = np.maximum(heights, (level - ndimage.grey_opening(padded, size)[size:-size]) / margin)
    return bands_above(heights, peak_threshold(density.shape[1], averages))


def swell_of(noise: Array, averages: float, factor: float) -> Array:
    """A vector s for each bin, such that adding s·sᴴ makes the loudest shared noise `factor` times as loud."""
    scales = np.sqrt(diagonal(noise))
    values, vectors = np.linalg.eigh(noise / outer(scales))
    by_chance = _SHARED_SIGMAS * np.sqrt(noise.shape[1] / averages)
    second = values[:, -min(2, noise.shape[1])]
    shared = (values[:, -1] - second * (1 + by_chance)).clip(0)
    return np.asarray(np.sqrt((factor - 1) * shared)[:, None] * scales * vectors[:, :, -1])


def heights_above(density: Array, noise: Array) -> Array:
    """log(1 + SNR) in each bin, after the best combining."""
    whitener = whitener_of(noise)
    return np.asarray(np.log(np.linalg.eigvalsh(whitener @ density @ adjoint(whitener))[:, -1]))


def _smooth_coupling(coupling: Array, precision: Array) -> Array:
    """Without its bulk delay, which would turn the phase too fast to be followed across a signal."""
    size = _DELAY_STEPS * len(coupling)
    peak = np.abs(scipy.fft.fft(precision * coupling, size)).argmax()
    turn = np.exp(2j * np.pi * peak / size * np.arange(len(coupling)))
    return np.asarray(smooth(coupling / turn, precision, order=2) * turn)


def smooth_noise(density: Array, averages: Array) -> Array:
    """A smooth covariance that fits the bins with `averages` above 0.

    It is smoothed as L·D·Lᴴ: the coupling of each input to the innovations of those before it, and the logarithm of
    what is left. Smoothing R itself would blur the direction of a loud noise, and fill in its null.
    """
    inputs, worth = density.shape[1], BIN_WORTH * averages
    # Each row makes one innovation from the inputs.
    unmix = np.tile(np.eye(inputs, dtype=complex), (len(density), 1, 1))
    levels = np.empty(density.shape[:2])
    for index in range(inputs):
        left = unmix @ density @ adjoint(unmix)
        own = left[:, index, index].real
        levels[:, index] = np.exp(smooth(np.log(own), worth, order=1))
        for later in range(index + 1, inputs):
            coupling = left[:, later, index] / own
            unexplained = np.maximum(left[:, later, later].real / own - np.abs(coupling) ** 2, 1e-300)
            unmix[:, later] -= _smooth_coupling(coupling, worth / unexplained)[:, None] * unmix[:, index]
    mix = np.linalg.inv(unmix)
    return np.asarray(mix * levels[:, None, :] @ adjoint(mix))
