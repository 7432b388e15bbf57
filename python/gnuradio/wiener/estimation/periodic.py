"""Interpolating a spectrum that is in FFT order."""

import numpy as np

from .._types import Array


def resampled(spectrum: Array, length: int) -> Array:
    """On another number of bins."""
    return resampled_at(spectrum, np.arange(length) / length)


def resampled_at(spectrum: Array, cycles: Array) -> Array:
    """At any frequencies, in cycles per sample."""
    return np.interp(cycles % 1 * len(spectrum), np.arange(len(spectrum) + 1), np.append(spectrum, spectrum[0]))
