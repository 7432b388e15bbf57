"""The canceller's promise, measured with SciPy."""

import itertools

import numpy as np
import scipy.signal


def half_octave_rises_db(primary, output):
    """From 1/128 of the rate up, and for a complex stream on both sides of 0 Hz."""
    freqs, (before, after) = scipy.signal.welch(
        [primary, output], window="blackmanharris", nperseg=2048, return_onesided=False
    )
    edges = 0.5 * 2 ** (-np.arange(13) / 2)
    bands = [(low < side) & (side <= high) for high, low in itertools.pairwise(edges) for side in (freqs, -freqs)]
    return np.array([10 * np.log10(after[band].sum() / before[band].sum()) for band in bands])
