"""Convolution in direct form: fastest for short taps and small chunks, and the same to the bit in any chunks."""

import numpy as np

from .._jit import kernel
from .._types import Array
from ..transforms.lanes import LANES, add_scaled, from_pairs, load, store, times_i, to_pairs, zeros

_WIDTH = 2 * LANES
# The floats of output that are summed at once, in registers.
_BATCH = 4 * _WIDTH


def cost(ntaps: int, floats: int, has_imag: bool) -> float:
    """Roughly, in nanoseconds, for so many floats of output."""
    return (0.05 if has_imag else 0.035) * ntaps * (floats + _BATCH)


class DirectForm:
    def __init__(self, taps: Array) -> None:
        # The tail comes first, since its small terms would be rounded away if they were added to a large sum.
        self._real, self._imag = (part[::-1].astype(np.float32) for part in (taps.real, taps.imag))
        self._has_imag, self.reach = bool(self._imag.any()), len(taps) - 1

    def run(self, window: Array, out: Array) -> None:
        """Write to `out` the outputs for the end of `window`, which also holds `reach` samples of the past."""
        floats, target = window.view(np.float32), out.view(np.float32)
        if is_short := len(target) < _BATCH:
            floats, target = np.concatenate([floats, np.zeros(_BATCH, np.float32)]), np.empty(_BATCH, np.float32)
        if self._has_imag:
            _with_complex_taps(floats, self._real, self._imag, target)
        else:
            _with_real_taps(floats, self._real, out.itemsize // 4, target)
        if is_short:
            out[:] = target.view(out.dtype)[: len(out)]


@kernel("void(f4[::1], f4[::1], i8, f4[::1])")
def _with_real_taps(window: Array, taps: Array, stride: int, out: Array) -> None:
    """Vectorised across outputs, so that each sums its terms in one fixed order. The last batch overlaps."""
    for first in range(0, len(out), _BATCH):
        start = at = min(first, len(out) - _BATCH)
        a = b = c = d = zeros()
        for tap in taps:
            a = add_scaled(a, tap, load(window, at, at + LANES))
            b = add_scaled(b, tap, load(window, at + 2 * LANES, at + 3 * LANES))
            c = add_scaled(c, tap, load(window, at + 4 * LANES, at + 5 * LANES))
            d = add_scaled(d, tap, load(window, at + 6 * LANES, at + 7 * LANES))
            at += stride
        for total in (a, b, c, d):
            store(out, start, start + LANES, total)
            start += _WIDTH


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1])")
def _with_complex_taps(window: Array, real: Array, imag: Array, out: Array) -> None:
    """Both parts of a tap share their loads, and the sums of the imaginary ones are turned only at the end."""
    for first in range(0, len(out), 2 * _WIDTH):
        start = at = min(first, len(out) - 2 * _WIDTH)
        a = b = c = d = zeros()
        for k in range(len(real)):
            early, late = load(window, at, at + LANES), load(window, at + _WIDTH, at + _WIDTH + LANES)
            a, b = add_scaled(a, real[k], early), add_scaled(b, imag[k], early)
            c, d = add_scaled(c, real[k], late), add_scaled(d, imag[k], late)
            at += 2
        store(out, start, start + LANES, a + to_pairs(times_i(from_pairs(b))))
        store(out, start + _WIDTH, start + _WIDTH + LANES, c + to_pairs(times_i(from_pairs(d))))
