"""Convolution in direct form: fastest for short taps and small chunks, and the same to the bit in any chunks."""

import numpy as np

from .._jit import kernel
from .._types import Array
from ..transforms.batches import BATCH, add_term, store_batch
from ..transforms.lanes import LANES, WIDTH, add_scaled, from_pairs, load, store, times_i, to_pairs, zeros


def cost(ntaps: int, floats: int, has_imag: bool) -> float:
    """Roughly, in nanoseconds, for `floats` values of output."""
    return (0.05 if has_imag else 0.035) * ntaps * (floats + BATCH)


class DirectForm:
    def __init__(self, taps: Array) -> None:
        # The tail comes first, since its small terms would be rounded away if they were added to a large sum.
        self._real, self._imag = (part[::-1].astype(np.float32) for part in (taps.real, taps.imag))
        self._has_imag, self.reach = bool(self._imag.any()), len(taps) - 1

    def run(self, window: Array, out: Array) -> None:
        """Write to `out` the outputs for the end of `window`, which also holds `reach` samples of the past."""
        floats, target = window.view(np.float32), out.view(np.float32)
        if is_short := len(target) < BATCH:
            floats, target = np.concatenate([floats, np.zeros(BATCH, np.float32)]), np.empty(BATCH, np.float32)
        if self._has_imag:
            _with_complex_taps(floats, self._real, self._imag, target)
        else:
            _with_real_taps(floats, self._real, out.itemsize // 4, target)
        if is_short:
            out[:] = target.view(out.dtype)[: len(out)]


@kernel("void(f4[::1], f4[::1], i8, f4[::1])")
def _with_real_taps(window: Array, taps: Array, stride: int, out: Array) -> None:
    """The last batch overlaps the one before, so that there is no remainder."""
    for first in range(0, len(out), BATCH):
        start = at = min(first, len(out) - BATCH)
        sums = zeros(), zeros(), zeros(), zeros()
        for tap in taps:
            sums, at = add_term(sums, tap, window, at), at + stride
        store_batch(out, start, sums)


@kernel("void(f4[::1], f4[::1], f4[::1], f4[::1])")
def _with_complex_taps(window: Array, real: Array, imag: Array, out: Array) -> None:
    """Both parts of a tap share their loads, and the sums of the imaginary ones are multiplied by j only at the end."""
    for first in range(0, len(out), 2 * WIDTH):
        start = at = min(first, len(out) - 2 * WIDTH)
        a = b = c = d = zeros()
        for k in range(len(real)):
            early, late = load(window, at, at + LANES), load(window, at + WIDTH, at + WIDTH + LANES)
            a, b = add_scaled(a, real[k], early), add_scaled(b, imag[k], early)
            c, d = add_scaled(c, real[k], late), add_scaled(d, imag[k], late)
            at += 2
        store(out, start, start + LANES, a + to_pairs(times_i(from_pairs(b))))
        store(out, start + WIDTH, start + WIDTH + LANES, c + to_pairs(times_i(from_pairs(d))))
