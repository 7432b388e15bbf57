"""Convolution by FFT. A short last block is padded with zeros, so no output waits for a block to fill."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from .. import _fftw
from .._checks import Array
from .._fftw import execute
from .._jit import kernel
from .._pairs import interleave, separate
from .butterflies import join, scrambled, split, twiddles

# FFTW gets transforms up to this size whole, and larger ones in pieces of 512 or 1024 points.
_LARGEST_WHOLE = 2048
_PIECE = 512


@lru_cache(maxsize=4096)
def cheapest_size(ntaps: int, count: int, is_complex: bool) -> tuple[float, int]:
    """The rough cost in nanoseconds of `count` outputs, and the transform size that gives it."""

    def cost(power: int) -> float:
        blocks = math.ceil(count / (2**power - ntaps + 1) / (1 if is_complex else 2))
        per_point = 0.5 + 0.2 * power + 0.8 * (2**power > _LARGEST_WHOLE) + 0.25 * max(power - 14, 0)
        return blocks * (2**power * per_point + 200)

    least = max(ntaps.bit_length(), _PIECE.bit_length() - 1)
    return min((cost(power), 2**power) for power in range(least, least + 5))


_twiddles = lru_cache(maxsize=8)(twiddles)


class OverlapSave:
    def __init__(self, taps: Array, size: int) -> None:
        passes = int(math.log2(size // _PIECE)) // 2 if size > _LARGEST_WHOLE else 0
        piece, response = size // 4**passes, scrambled(scipy.fft.fft(taps, size) / size, passes)
        self._hop = size - len(taps) + 1
        self._response = np.array([response.real, response.imag], np.float32)
        self._block, self._pieces = (_fftw.aligned(2, points).view(np.float32) for points in (size // 2, piece))
        self._tables = _twiddles(size, passes), _fftw.plan(piece, _fftw.FORWARD), _fftw.plan(piece, _fftw.INVERSE)

    def run(self, window: Array, out: Array) -> None:
        """Write to `out` the outputs for the end of `window`, which also holds the past that the taps reach."""
        floats = window.view(np.float32), out.view(np.float32)
        _convolve(*floats, out.itemsize == 8, self._hop, self._response, self._block, self._pieces, *self._tables)


@kernel("void(f4[::1], f4[::1])")
def _copy(source: Array, target: Array) -> None:
    """As much as fits, and then zeros."""
    for i in range(min(len(source), len(target))):
        target[i] = source[i]
    target[len(source) :] = 0


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1], i8, i8)")
def _filter_piece(source: Array, target: Array, real: Array, imag: Array, forward: int, inverse: int) -> None:
    """Circular convolution with the response whose parts are `real` and `imag`. It destroys `source`."""
    execute(forward, source.ctypes.data, target.ctypes.data)
    for i in range(len(real)):
        a, b = target[2 * i], target[2 * i + 1]
        source[2 * i], source[2 * i + 1] = a * real[i] - b * imag[i], a * imag[i] + b * real[i]
    execute(inverse, source.ctypes.data, target.ctypes.data)


@kernel("void(f4[::1], f4[::1], b1, i8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1], i8, i8)")
def _convolve(
    window: Array,
    out: Array,
    is_complex: bool,
    hop: int,
    response: Array,
    block: Array,
    pieces: Array,
    factors: Array,
    forward: int,
    inverse: int,
) -> None:
    """A real stream puts two blocks in each transform, as its real and imaginary parts."""
    size = response.shape[1]
    piece = size >> 2 * len(factors)
    real, imag, one, other = block[0, :size], block[1, :size], pieces[0, : 2 * piece], pieces[1, : 2 * piece]
    for at in range(0, len(out), 2 * hop):
        if piece == size and at + 2 * hop <= len(out):
            # Without passes, a whole block need not be separated into parts.
            if is_complex:
                _copy(window[at:], one)
            else:
                interleave(window[at : at + size], window[at + hop :], one)
            _filter_piece(one, other, response[0], response[1], forward, inverse)
            if is_complex:
                _copy(other[2 * (size - hop) :], out[at : at + 2 * hop])
            else:
                separate(other[2 * (size - hop) :], out[at : at + hop], out[at + hop : at + 2 * hop])
            continue
        if is_complex:
            separate(window[at:], real, imag)
        else:
            _copy(window[at:], real)
            _copy(window[at + hop :], imag)
        for level in range(len(factors)):
            length = size >> 2 * level
            for first in range(0, size, length):
                split(real[first : first + length], imag[first : first + length], factors[level])
        for first in range(0, size, piece):
            end = first + piece
            interleave(real[first:end], imag[first:end], one)
            _filter_piece(one, other, response[0, first:end], response[1, first:end], forward, inverse)
            separate(other, real[first:end], imag[first:end])
        for level in range(len(factors) - 1, -1, -1):
            length = size >> 2 * level
            for first in range(0, size, length):
                join(real[first : first + length], imag[first : first + length], factors[level])
        if is_complex:
            interleave(real[size - hop :], imag[size - hop :], out[at:])
        else:
            _copy(real[size - hop :], out[at : at + hop])
            _copy(imag[size - hop :], out[at + hop : at + 2 * hop])
