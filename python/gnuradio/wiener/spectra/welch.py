"""One stage of Welch's method on a stream."""

import numpy as np
import pyfftw

from .._checks import Array
from .._jit import kernel
from .windows import Window

# Segments are transformed about this many samples at a time, so that they stay in the cache.
_BATCH_SAMPLES = 2**14


class Sum:
    """Periodograms added up, and for each bin their number. Both fade when there is a memory."""

    def __init__(self, bins: int, channels: int) -> None:
        self.total = np.zeros((bins, channels, channels), float if channels == 1 else complex)
        self.count = np.zeros(bins)

    def scale(self, factors: Array | float) -> None:
        self.total *= np.reshape(factors, (-1, 1, 1))
        self.count *= factors

    def absorb(self, other: "Sum", where: Array | bool = True) -> None:
        """Move the other's periodograms into this sum."""
        self.total += other.total * np.reshape(where, (-1, 1, 1))
        self.count += other.count * where
        other.scale(np.logical_not(where))

    def mean(self) -> Array:
        return self.total / np.maximum(self.count, 1e-300)[:, None, None]


class Stage:
    """Cuts a stream into windowed segments and sums their periodograms.

    The stream comes as planes: a float32 row for each channel, or a real and an imaginary row if it is complex.
    """

    def __init__(self, window: Window, channels: int, is_complex: bool) -> None:
        self.window = window
        length, batch = window.length, max(1, _BATCH_SAMPLES // window.length)
        self._parts = 2 if is_complex else 1
        bins = length if is_complex else length // 2 + 1
        self._taper = window.samples.astype(np.float32)
        segments = pyfftw.zeros_aligned((channels, batch, length), np.complex64 if is_complex else np.float32)
        self._spectra = pyfftw.zeros_aligned((channels, batch, bins), np.complex64)
        # An estimated plan is ready at once and is the same in every run, which replay relies on.
        self._fft = pyfftw.FFTW(segments, self._spectra, flags=("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT"))
        self._segments = segments.view(np.float32)
        self._carried = np.zeros((channels * self._parts, 0), np.float32)
        # `recent` stands apart until it has been compared with `settled`, and `suspect` if the two differed.
        self.sums = self.settled, self.suspect, self.recent = [Sum(bins, channels) for _ in range(3)]

    @property
    def counts(self) -> Array:
        return self.settled.count + self.suspect.count + self.recent.count

    @property
    def count(self) -> float:
        return float(self.counts.min())

    @property
    def cycles(self) -> Array:
        """The frequency of each bin, in cycles per sample."""
        return (np.fft.fftfreq if self._parts == 2 else np.fft.rfftfreq)(self.window.length)

    def push(self, planes: Array) -> None:
        planes = np.concatenate([self._carried, planes], axis=1)
        hop, batch = self.window.hop, self._spectra.shape[1]
        ready = max(0, (planes.shape[1] - self.window.length) // hop + 1)
        for first in range(0, ready, batch):
            count = min(batch, ready - first)
            _cut_segments(planes, first * hop, hop, count, self._taper, self._segments)
            self._fft.execute()
            if len(self._spectra) == 1:
                _add_powers(self._spectra[0, :count].view(np.float32), self.recent.total.reshape(-1))
            else:
                _add_products(self._spectra, count, self.recent.total)
        self.recent.count += ready
        self._carried = planes[:, ready * hop :].copy()

    def interrupt(self) -> None:
        """The next samples do not follow the last ones."""
        self._carried = self._carried[:, :0]

    def fade(self, factor: float) -> None:
        for each in self.sums:
            each.scale(factor)

    def mean(self) -> Array:
        """The average periodogram, in units² per cycle per sample."""
        return sum(each.total for each in self.sums) / (self.counts * self.window.power)[:, None, None]


@kernel("void(f4[:, ::1], i8, i8, i8, f4[::1], f4[:, :, ::1])")
def _cut_segments(planes: Array, start: int, hop: int, count: int, taper: Array, segments: Array) -> None:
    for channel in range(len(segments)):
        for segment in range(count):
            out, first = segments[channel, segment], start + segment * hop
            if len(planes) == len(segments):
                samples = planes[channel, first:]
                for i in range(len(taper)):
                    out[i] = samples[i] * taper[i]
            else:
                real, imag = planes[2 * channel, first:], planes[2 * channel + 1, first:]
                for i in range(len(taper)):
                    out[2 * i], out[2 * i + 1] = real[i] * taper[i], imag[i] * taper[i]


@kernel("void(f4[:, ::1], f8[::1])")
def _add_powers(spectra: Array, total: Array) -> None:
    for segment in range(len(spectra)):
        pairs = spectra[segment]
        for i in range(len(total)):
            # Squared in double precision: strain of 1e-21 would underflow in single.
            real, imag = np.float64(pairs[2 * i]), np.float64(pairs[2 * i + 1])
            total[i] += real * real + imag * imag


@kernel("void(c8[:, :, ::1], i8, c16[:, :, ::1])")
def _add_products(spectra: Array, count: int, total: Array) -> None:
    for n in range(len(total)):
        for segment in range(count):
            for i in range(len(spectra)):
                left = np.conj(np.complex128(spectra[i, segment, n]))
                for j in range(len(spectra)):
                    total[n, i, j] += left * np.complex128(spectra[j, segment, n])
