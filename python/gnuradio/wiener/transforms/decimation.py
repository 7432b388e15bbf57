"""Filtering for only every few outputs."""

import numpy as np

from .._jit import kernel
from .._types import Array


@kernel("void(f4[::1], f4[::1], i8, f4[:])", reorder=True)
def decimate(floats: Array, taps: Array, step: int, out: Array) -> None:
    """``out[n] = taps @ floats[n * step :]``. It is fastest for a multiple of 64 taps, and checks no bounds."""
    for n in range(len(out)):
        window, total = floats[step * n :], np.float32(0)
        for k in range(len(taps)):
            total += taps[k] * window[k]
        out[n] = total
