"""The even grid of frequencies on which the combiner works."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..._types import Array
from ...estimation.measurement import Measurement

# Under a Hann window neighbouring bins share data, so each adds this fraction of its averages to a wide band.
BIN_WORTH = 0.5


def interpolated(cycles: Array, known: Array, values: Array) -> Array:
    """Linearly, along the first axis."""
    place = np.interp(cycles, known, np.arange(len(known)))
    below = place.astype(int).clip(max=len(known) - 2)
    fraction = (place - below).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray((1 - fraction) * values[below] + fraction * values[below + 1])


def density_at(cycles: Array, measurement: Measurement) -> Array:
    return interpolated(cycles, measurement.freqs / measurement.samp_rate, measurement.density)


@dataclass(frozen=True)
class Grid:
    """The bins of a transform of that `size`, in ascending order. A real stream has no negative ones."""

    size: int
    is_complex: bool

    @cached_property
    def cycles(self) -> Array:
        """The frequencies, in cycles per sample."""
        half = self.size // 2
        return (np.arange(-half, half) if self.is_complex else np.arange(half + 1)) / self.size

    @property
    def dc(self) -> int:
        """The bin at 0 Hz."""
        return self.size // 2 if self.is_complex else 0

    def place(self, measurement: Measurement) -> Array:
        """A density that was measured with segments of this size. The bin at 0 Hz, which it lacks, copies the next."""
        return np.insert(measurement.density, self.dc, measurement.density[self.dc], axis=0)

    def lags(self, spectra: Array) -> Array:
        """The inverse transform of the first axis, which becomes the last."""
        spectra = np.moveaxis(spectra, 0, -1)
        return scipy.fft.ifft(scipy.fft.ifftshift(spectra, -1)) if self.is_complex else scipy.fft.irfft(spectra)

    def response(self, rows: Array, delay: int) -> Array:
        """Of a row of taps for each input: a column for each, without the `delay`."""
        folded = np.zeros((self.size, len(rows)), rows.dtype)
        np.add.at(folded, (np.arange(rows.shape[1]) - delay) % self.size, rows.T)
        if self.is_complex:
            return scipy.fft.fftshift(scipy.fft.fft(folded, axis=0), 0)
        return scipy.fft.rfft(folded, axis=0)
