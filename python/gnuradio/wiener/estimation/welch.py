"""One stage of Welch's method on a stream.

Windowed, overlapping segments are transformed and their periodograms summed (Welch, 1967). The sums are kept in three
parts, so that `change.py` can compare the recent with the settled before it merges them.
"""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._jit import inlined, kernel
from .._types import Array
from .segments import SETUP, Setup, prepare, transform
from .windows import Window


class Sum:
    """Periodograms added up, and for each bin their number. Both fade when there is a memory."""

    def __init__(self, bins: int, channels: int) -> None:
        self.total = np.zeros((bins, channels, channels), float if channels == 1 else complex)
        self.count = np.zeros(bins)

    def scale(self, factors: Array | float) -> None:
        self.total *= np.reshape(factors, (-1, 1, 1))
        self.count *= factors

    def absorb(self, other: "Sum", where: Array | None = None) -> None:
        """Move the other's periodograms into this sum, in all bins or only `where`."""
        bins = slice(None) if where is None else where
        self.total[bins] += other.total[bins]
        self.count[bins] += other.count[bins]
        other.total[bins] = other.count[bins] = 0

    def mean(self) -> Array:
        return self.total / np.maximum(self.count, 1e-300)[:, None, None]


class Stage:
    """Cuts a stream into windowed segments and sums their periodograms.

    The stream comes as planes: a float32 row for each channel, or a real and an imaginary row if it is complex.
    A real stream puts two segments in each complex transform, which is faster than two real ones. Their cross terms
    cancel when the negative frequencies are folded onto the positive.
    """

    def __init__(self, window: Window, channels: int, is_complex: bool) -> None:
        self.window, self._is_complex = window, is_complex
        self._setup, self._spectra, self._places = prepare(window.samples, channels)
        self._totals = np.zeros((channels, channels, 2, window.length))
        # The samples that wait for more to follow, and room for the rest of the segments that begin among them.
        self._seam, self._held = np.zeros((channels * (2 if is_complex else 1), 2 * window.length), np.float32), 0
        # The frequency of each bin, in cycles per sample.
        self.cycles = np.fft.fftfreq(window.length, 1) if is_complex else np.fft.rfftfreq(window.length, 1)
        # `recent` stands apart until it has been compared with `settled`, and `suspect` if the two differed.
        self.sums = self.settled, self.suspect, self.recent = [Sum(len(self.cycles), channels) for _ in range(3)]

    @cached_property
    def difference_gain(self) -> Array:
        return self.window.difference_gain(self.cycles)

    @property
    def counts(self) -> Array:
        return self.settled.count + self.suspect.count + self.recent.count

    @property
    def count(self) -> float:
        return float(self.counts.min())

    def push(self, planes: Array) -> None:
        """Only what is beside the seam is copied. The rows of `planes` must be contiguous."""
        length, hop, held, seam = self.window.length, self.window.hop, self._held, self._seam
        total, joined = held + planes.shape[1], min(held + planes.shape[1], seam.shape[1])
        seam[:, held:joined] = planes[:, : joined - held]
        if total < length:
            self._held = total
            return
        early, ready = ((each - length) // hop + 1 for each in (joined, total))
        self._totals[:] = 0
        self._add_segments(seam, early)
        if ready > early:
            self._add_segments(planes[:, early * hop - held :], ready - early)
        _collect(self._totals, self._places, self.recent.total.view(float))
        self.recent.count += ready
        self._held = total - ready * hop
        seam[:, : self._held] = seam[:, ready * hop : total] if total == joined else planes[:, ready * hop - held :]

    def _add_segments(self, planes: Array, count: int) -> None:
        row = planes.strides[0] // planes.itemsize
        floats = as_strided(planes, [(len(planes) - 1) * row + planes.shape[1]], [planes.itemsize])
        _sum_periodograms(
            floats, row, self._is_complex, self.window.hop, count, self._setup, self._spectra, self._totals
        )

    def interrupt(self) -> None:
        """The next samples do not follow the last ones."""
        self._held = 0

    def fade(self, factor: float) -> None:
        for each in self.sums:
            each.scale(factor)

    def mean(self) -> Array:
        """The average periodogram, in units² per cycle per sample."""
        return sum(each.total for each in self.sums) / (self.counts * self.window.power)[:, None, None]


@inlined
def _add_product(left: Array, right: Array, total: Array, same: bool) -> None:
    """In double precision, since strain of 1e-21 would underflow in single."""
    real, imag, a, b, c, d = total[0], total[1], left[0], left[1], right[0], right[1]
    if same:
        for i in range(len(real)):
            real[i] += np.float64(a[i]) * a[i] + np.float64(b[i]) * b[i]
    else:
        for i in range(len(real)):
            real[i] += np.float64(a[i]) * c[i] + np.float64(b[i]) * d[i]
            imag[i] += np.float64(a[i]) * d[i] - np.float64(b[i]) * c[i]


@kernel(f"void(f4[::1], i8, b1, i8, i8, {SETUP}, f4[:, :, ::1], f8[:, :, :, ::1])")
def _sum_periodograms(
    floats: Array, row: int, is_complex: bool, hop: int, count: int, setup: Setup, spectra: Array, totals: Array
) -> None:
    """Add to the upper triangle of `totals`, whose axes are two channels, real and imaginary, and the bin's place.

    `floats` holds the stream's planes, `row` apart.
    """
    for index in range(0, count, 1 if is_complex else 2):
        for channel in range(len(totals)):
            at = index * hop + channel * (2 * row if is_complex else row)
            imag_at = at + row if is_complex else at + hop if index + 1 < count else -1
            transform(floats, at, imag_at, setup, spectra[channel])
            for other in range(channel + 1):
                _add_product(spectra[other], spectra[channel], totals[other, channel], other == channel)


@kernel("void(f8[:, :, :, ::1], i8[::1], f8[:, :, ::1])")
def _collect(totals: Array, places: Array, matrices: Array) -> None:
    """Add `totals` to a Hermitian matrix for each bin, seen as floats. Fewer bins mean a real stream, to be folded."""
    channels, length = len(totals), totals.shape[3]
    parts, folded = matrices.shape[2] // channels, len(matrices) < length
    for i in range(channels):
        for j in range(i, channels):
            for n in range(len(matrices)):
                real, imag = totals[i, j, 0, places[n]], totals[i, j, 1, places[n]]
                if folded:
                    real, imag = (real + totals[i, j, 0, places[-n]]) / 2, (imag - totals[i, j, 1, places[-n]]) / 2
                matrices[n, i, parts * j] += real
                if j > i:
                    matrices[n, i, 2 * j + 1] += imag
                    matrices[n, j, 2 * i] += real
                    matrices[n, j, 2 * i + 1] -= imag
