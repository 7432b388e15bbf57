"""From a short-term spectrum to taps, by a small Toeplitz system as in `solver/`.

The solution is a *correction*, added to the delayed input. So rounding matters only beside the noise, a clean stream
stays clean, and an empty band is passed as it is. Taps have a row for each part, and are stored oldest first.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Doubles, Rows
from ..._jit import inlined, kernel
from ..._types import Array
from ...transforms.fftw import execute
from .estimate import Spectra

# Single precision resolves this share of the stream's power.
_RIDGE = 3e-7
# No bin is taken to hold less than this share of the mean noise, or the gain in an empty band would have no bound.
_EMPTY = 0.03
# The loops of the recursion run over whole multiples of this, so that they have no slow remainder.
_STRIDE = 16


class System(NamedTuple):
    """In real and imaginary parts: the lags, last first; the right-hand side; the two predictors; and the solution."""

    lags_re: Doubles
    lags_im: Doubles
    right_re: Doubles
    right_im: Doubles
    forward_re: Doubles
    forward_im: Doubles
    back_re: Doubles
    back_im: Doubles
    taps_re: Doubles
    taps_im: Doubles
    # For the transforms.
    scratch: Rows
    plan: int


@inlined
def _pose(spectra: Spectra, system: System, order: int) -> None:
    noise, signal, wanted, pairs, bins = (
        spectra.noise,
        spectra.ratio,
        spectra.wanted,
        system.scratch[0],
        system.scratch[1],
    )
    size = len(noise)
    for i in range(size):
        pairs[2 * i], pairs[2 * i + 1] = max(noise[i] * (np.float32(1) + signal[i]), np.float32(_EMPTY)), 0
    execute(system.plan, pairs.ctypes.data, bins.ctypes.data)
    for m in range(order):
        system.lags_re[order - 1 - m], system.lags_im[order - 1 - m] = bins[2 * m], -bins[2 * m + 1]
    a, b, c, d = spectra.signal_turn[0], spectra.signal_turn[1], spectra.noise_turn[0], spectra.noise_turn[1]
    for i in range(size):
        kept = noise[i] * signal[i] * wanted[i]
        removed = noise[i] * (np.float32(1) + signal[i] * (np.float32(1) - wanted[i]))
        pairs[2 * i], pairs[2 * i + 1] = kept * a[i] + removed * c[i], -(kept * b[i] + removed * d[i])
    execute(system.plan, pairs.ctypes.data, bins.ctypes.data)
    for m in range(order):
        system.right_re[m], system.right_im[m] = bins[2 * m], -bins[2 * m + 1]


@inlined
def _solve(system: System, order: int) -> None:
    """Levinson's recursion."""
    forward_re, forward_im, taps_re, taps_im = system.forward_re, system.forward_im, system.taps_re, system.taps_im
    forward_re[0] = system.back_re[order - 1] = 1
    error = system.lags_re[order - 1] * (1 + _RIDGE)
    taps_re[0], taps_im[0] = system.right_re[0] / error, system.right_im[0] / error
    for m in range(1, order):
        first, count = order - 1 - m, (m // _STRIDE + 1) * _STRIDE
        lags_re, lags_im, back_re, back_im = (
            system.lags_re[first:],
            system.lags_im[first:],
            system.back_re[first:],
            system.back_im[first:],
        )
        miss_re = miss_im = made_re = made_im = 0.0
        for k in range(count):
            miss_re += lags_re[k] * forward_re[k] - lags_im[k] * forward_im[k]
            miss_im += lags_re[k] * forward_im[k] + lags_im[k] * forward_re[k]
            made_re += lags_re[k] * taps_re[k] - lags_im[k] * taps_im[k]
            made_im += lags_re[k] * taps_im[k] + lags_im[k] * taps_re[k]
        p, q = -miss_re / error, -miss_im / error
        error *= 1 - p * p - q * q
        if not error > 0:
            return
        u, v = (system.right_re[m] - made_re) / error, (system.right_im[m] - made_im) / error
        for k in range(count):
            a, b, c, d = forward_re[k], forward_im[k], back_re[k], back_im[k]
            forward_re[k], forward_im[k] = a + p * c - q * d, b + p * d + q * c
            back_re[k], back_im[k] = c + p * a + q * b, d + p * b - q * a
        for k in range(count):
            taps_re[k] += u * back_re[k] - v * back_im[k]
            taps_im[k] += u * back_im[k] + v * back_re[k]


@inlined
def _solve_real(system: System, order: int) -> None:
    """The same on the real parts alone, in a third of the time."""
    forward, taps = system.forward_re, system.taps_re
    forward[0] = system.back_re[order - 1] = 1
    error = system.lags_re[order - 1] * (1 + _RIDGE)
    taps[0] = system.right_re[0] / error
    for m in range(1, order):
        first, count = order - 1 - m, (m // _STRIDE + 1) * _STRIDE
        lags, back = system.lags_re[first:], system.back_re[first:]
        miss = made = 0.0
        for k in range(count):
            miss, made = miss + lags[k] * forward[k], made + lags[k] * taps[k]
        reflection = -miss / error
        error *= 1 - reflection * reflection
        if not error > 0:
            return
        step = (system.right_re[m] - made) / error
        for k in range(count):
            forward[k], back[k] = forward[k] + reflection * back[k], back[k] + reflection * forward[k]
        for k in range(count):
            taps[k] += step * back[k]


@kernel("void(Spectra, System, f4[:, ::1])", reorder=True)
def design(spectra: Spectra, system: System, taps: Array) -> None:
    parts, order = taps.shape
    _pose(spectra, system, order)
    for row in (system.forward_re, system.forward_im, system.back_re, system.back_im, system.taps_re, system.taps_im):
        row[:] = 0
    if parts == 1:
        _solve_real(system, order)
    else:
        _solve(system, order)
    for k in range(order):
        taps[-1, k] = system.taps_im[order - 1 - k]
        taps[0, k] = system.taps_re[order - 1 - k]
