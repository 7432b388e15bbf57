"""Convolution in direct form: fastest for short taps and small chunks, and the same to the bit in any chunks."""

import numpy as np

from .._jit import kernel
from .._types import Array

_UNROLL = 8
_TILE = 1024


def cost(ntaps: int, floats: int, has_imag: bool) -> float:
    """Roughly, in nanoseconds, for so many floats of output."""
    sweep = 0.04 * (ntaps + -ntaps % _UNROLL) * (floats + 24)
    # Imaginary taps take a second sweep, over a turned copy of the input.
    return 2 * sweep + 0.2 * floats + 1000 if has_imag else sweep


class DirectForm:
    def __init__(self, taps: Array) -> None:
        padded = np.pad(taps, (0, -len(taps) % _UNROLL))
        self._real, self._imag = padded.real.astype(np.float32), padded.imag.astype(np.float32)
        self._has_imag = bool(self._imag.any())
        self.reach = len(padded) - 1

    def run(self, window: Array, out: Array) -> None:
        """Write to `out` the outputs for the end of `window`, which also holds `reach` samples of the past."""
        parts, flat = out.itemsize // 4, out.view(np.float32)
        flat[:] = 0
        _accumulate(window.view(np.float32), self._real, parts, flat)
        if self._has_imag:
            _accumulate((window * np.complex64(1j)).view(np.float32), self._imag, parts, flat)


@kernel("void(f4[::1], f4[::1], i8, f4[::1])")
def _accumulate(window: Array, taps: Array, stride: int, out: Array) -> None:
    """Vectorised across outputs, so that each output sums its terms in one fixed order."""
    for first in range(0, len(out), _TILE):
        tile = out[first : first + _TILE]
        # From the tail, whose small terms would be rounded away if they were added to a large sum.
        for k in range(len(taps) - _UNROLL, -1, -_UNROLL):
            at = first + (len(taps) - 1 - k) * stride
            x0, x1, x2, x3 = window[at:], window[at - stride :], window[at - 2 * stride :], window[at - 3 * stride :]
            at -= 4 * stride
            x4, x5, x6, x7 = window[at:], window[at - stride :], window[at - 2 * stride :], window[at - 3 * stride :]
            h0, h1, h2, h3 = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            h4, h5, h6, h7 = taps[k + 4], taps[k + 5], taps[k + 6], taps[k + 7]
            for i in range(len(tile)):
                total = h7 * x7[i] + h6 * x6[i] + h5 * x5[i] + h4 * x4[i]
                tile[i] += total + h3 * x3[i] + h2 * x2[i] + h1 * x1[i] + h0 * x0[i]
