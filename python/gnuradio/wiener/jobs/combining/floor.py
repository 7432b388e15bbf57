"""Telling signal from noise with no word from the user: noise fills the floor, and signal stands above it.

A signal multiplies det R by one plus its SNR *after* the best combining, whatever its direction. So it shows in
log det R even where a local noise buries it on every input. The noise under it is interpolated from both sides.
"""

import numpy as np
from scipy import ndimage

from ..._types import Array
from .matrices import adjoint
from .whittaker import smooth

# Whatever is wider than this fraction of the band is floor.
_WIDEST_SIGNAL = 0.5
# In bins: the median that keeps chance dips from pulling the floor down.
_MEDIAN = 9
# A signal's peak has at least this SNR, and lies so many standard deviations above the floor.
_LEAST_SNR = 0.4
_PEAK_SIGMAS = 6.0
# Its skirts reach down to this fraction of that height, and this many bins further.
_SKIRT = 0.4
_GUARD_BINS = 2
# Neighbouring bins share data, so each is worth this fraction of an independent one.
_BIN_WORTH = 0.5


def bands_above(heights: Array, threshold: float) -> list[slice]:
    """The runs of bins around each peak that exceeds the threshold."""
    is_raised = ndimage.binary_dilation(heights > _SKIRT * threshold, iterations=_GUARD_BINS)
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(is_raised)[0])]
    return [run for run in runs if heights[run].max() > threshold]


def peak_threshold(inputs: int, averages: float) -> float:
    """For log(1 + SNR), from so many averages."""
    return float(max(np.log1p(_LEAST_SNR), _PEAK_SIGMAS * np.sqrt(inputs / averages)))


def bands_above_floor(density: Array, averages: float, is_complex: bool) -> list[slice]:
    """The floor is a morphological opening, which follows slopes and a receiver's roll-off."""
    level, mode = np.linalg.slogdet(density)[1], "wrap" if is_complex else "mirror"
    floor = ndimage.median_filter(level, _MEDIAN, mode=mode)
    floor = ndimage.grey_opening(floor, int(_WIDEST_SIGNAL * len(level)), mode=mode)
    return bands_above(level - floor, peak_threshold(density.shape[1], averages))


def smooth_noise(density: Array, averages: Array) -> Array:
    """A smooth covariance that fits the bins with `averages` above 0.

    It is smoothed as L·D·Lᴴ: the coupling of each input to the innovations of those before it, and the logarithm of
    what is left. Smoothing R itself would blur the direction of a loud noise, and fill in its null.
    """
    inputs, worth = density.shape[1], _BIN_WORTH * averages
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
            unmix[:, later] -= smooth(coupling, worth / unexplained, order=2)[:, None] * unmix[:, index]
    mix = np.linalg.inv(unmix)
    return np.asarray(mix * levels[:, None, :] @ adjoint(mix))
