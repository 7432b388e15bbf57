"""Powers and spectra of a block's input and output, worked out from the meter's frames when first asked for."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from .._types import Array
from ..estimation.periodic import resampled_at

# In samples.
FRAME_LENGTH = 2048
# In bins. Nearer to DC, the window mixes drift with what lies beside it.
_LOWEST_RESOLVED = 4
# The smallest ratio of powers that single precision resolves.
DEEPEST = 1e-15


def decibels(before: float, after: float) -> float:
    return 10 * math.log10(max(before, 1e-300) / max(after, DEEPEST * before, 1e-300))


class Reading:
    """Each of the `frames` has a row of input and a row of the output that stands for it."""

    def __init__(self, frames: Sequence[Array]) -> None:
        self._frames = frames

    @cached_property
    def _pairs(self) -> Array:
        return np.stack(self._frames, axis=1)

    @cached_property
    def input_power(self) -> float:
        return float(np.mean(np.abs(self._pairs[0]) ** 2))

    @cached_property
    def output_power(self) -> float:
        return float(np.mean(np.abs(self._pairs[1]) ** 2))

    @cached_property
    def removed_power(self) -> float:
        """Of the input minus the output."""
        return float(np.mean(np.abs(self._pairs[0] - self._pairs[1]) ** 2))

    @cached_property
    def removed_offset(self) -> complex:
        offset: complex = (self._pairs[0] - self._pairs[1]).mean().item()
        return offset

    @cached_property
    def spectra(self) -> Array:
        """Of the input and of the output, in FFT order, scaled so that their means are the powers."""
        # The first difference keeps drift from leaking through the window, and its gain is divided out afterwards.
        window = np.hanning(FRAME_LENGTH - 1)
        periodograms = np.abs(scipy.fft.fft(np.diff(self._pairs) * window, FRAME_LENGTH)) ** 2
        difference_gain = 4 * np.sin(np.pi * np.arange(FRAME_LENGTH).clip(0.5) / FRAME_LENGTH) ** 2
        return np.asarray((periodograms.mean(axis=1) + 1e-300) / (window @ window * difference_gain))

    @property
    def reduction_db(self) -> float:
        return decibels(self.input_power, self.output_power)

    def status(self, samp_rate: float) -> dict[str, Any]:
        """The keys of a status, with two-sided densities on the frames' own grid."""
        freqs = scipy.fft.fftshift(scipy.fft.fftfreq(FRAME_LENGTH, 1 / samp_rate))
        given, made = scipy.fft.fftshift(self.spectra, axes=1) / samp_rate
        shown = slice(None) if np.iscomplexobj(self._pairs) else freqs > 0
        return {
            "freqs": freqs[shown],
            "input_spectrum": given[shown],
            "output_spectrum": made[shown],
            "reduction_db": self.reduction_db,
        }

    def gain_at(self, cycles: Array, near_dc: Array) -> Array:
        """The power gain at frequencies in cycles per sample. `near_dc` stands in where the frames are too short."""
        gains = resampled_at(self.spectra[1] / self.spectra[0], cycles)
        return np.where(np.abs(cycles) * FRAME_LENGTH < _LOWEST_RESOLVED, near_dc, gains)

    def spectra_at(self, cycles: Array, near_dc: Array) -> Array:
        """Averaged around each of those ascending frequencies, so that no tone falls between two of them."""
        bins, spectra = scipy.fft.fftshift(scipy.fft.fftfreq(FRAME_LENGTH)), scipy.fft.fftshift(self.spectra, axes=1)
        edges = np.searchsorted(bins, np.concatenate([cycles[:1], (cycles[1:] + cycles[:-1]) / 2, cycles[-1:]]))
        counts = np.diff(edges)
        sums = np.add.reduceat(spectra[:, : max(edges[-1], 1)], edges[:-1].clip(max=max(edges[-1], 1) - 1), axis=1)
        between = [resampled_at(each, cycles) for each in self.spectra]
        means = np.where(counts > 1, sums / counts.clip(1), between)
        return np.where(np.abs(cycles) * FRAME_LENGTH < _LOWEST_RESOLVED, near_dc, means)
