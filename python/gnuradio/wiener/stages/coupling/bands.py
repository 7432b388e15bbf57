"""Overlapping half-octave bands, on the bins of a spectrum that ascend from −1/2 cycle per sample."""

from functools import lru_cache

import numpy as np
import scipy.sparse

from ..._types import Array

_WIDTH_OCTAVES = 1 / 2
_STEP_OCTAVES = 1 / 8


class Bands:
    """Of a spectrum with `size` bins. Near 0 Hz, where half an octave would be narrower, each has `min_bins`."""

    def __init__(self, size: int, min_bins: int) -> None:
        steps = np.arange(np.log2(size / min_bins) / _STEP_OCTAVES + 1)
        highs = np.unique(np.rint(size / 2 * 2 ** (-_STEP_OCTAVES * steps)))[:, None]
        lows = np.minimum(highs * 2**-_WIDTH_OCTAVES, highs - min_bins)
        bins = np.arange(size) - size // 2
        members = np.vstack([(lows < side) & (side <= highs) for side in (bins, -bins)])
        # Running sums would be quicker, but lose a quiet band in the rounding of a loud one.
        self._to_bands = scipy.sparse.csr_array(members / members.sum(axis=1, keepdims=True))
        self._to_bins = scipy.sparse.csr_array((members / members.sum(axis=0)).T)

    def means(self, spectra: Array) -> Array:
        """The mean over each band's bins, along the last axis."""
        return np.asarray(self._to_bands @ spectra.T).T

    def spread(self, values: Array) -> Array:
        """For each bin, the mean of the values of the bands that hold it."""
        return np.asarray(self._to_bins @ values.T).T

    def envelope(self, spectra: Array) -> Array:
        """For each bin, the geometric mean of the levels of the bands that hold it."""
        return np.exp(self.spread(np.log(self.means(spectra).clip(1e-150))))


bands_of = lru_cache(maxsize=32)(Bands)
