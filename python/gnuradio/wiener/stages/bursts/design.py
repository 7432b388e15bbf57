"""From a short-term spectrum to taps, by solving the Wiener-Hopf equations.

The solution is a *correction*, added to the delayed input. So rounding matters only beside the noise, a clean stream
stays clean, and an empty band is passed as it is. Taps have a row for each part, and are stored oldest first.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Doubles, Rows
from ..._jit import inlined, kernel
from ..._types import Array
from ...solver.toeplitz import levinson
from ...transforms.fftw import execute
from .estimate import Spectra

# Diagonal loading, as a fraction of the stream's power. Single precision resolves no less.
_RIDGE = 3e-7
# The least density of the input, as a fraction of the mean noise. It bounds the gain in an empty band.
_LEAST_DENSITY = 0.03


class System(NamedTuple):
    """The arguments of Levinson's recursion. On an IQ stream, all but `gains` hold pairs of real and imaginary part."""

    reversed_lags: Doubles
    rhs: Doubles
    solution: Doubles
    gains: Doubles
    forward: Doubles
    backward: Doubles
    # For the transforms.
    scratch: Rows
    plan: int


@inlined
def _correlations(spectra: Spectra, system: System, parts: int, order: int) -> None:
    """Transform S_yy into the lags, and the cross-spectrum of the wanted correction and y into the right-hand side."""
    noise, snr, wanted = spectra.noise, spectra.snr, spectra.wanted
    pairs, lags = system.scratch[0], system.scratch[1]
    for i in range(len(noise)):
        pairs[2 * i], pairs[2 * i + 1] = max(noise[i] * (np.float32(1) + snr[i]), np.float32(_LEAST_DENSITY)), 0
    execute(system.plan, pairs.ctypes.data, lags.ctypes.data)
    # The inverse transform is the conjugate of the forward transform of the conjugate.
    for m in range(order):
        at = parts * (order - 1 - m)
        system.reversed_lags[at + parts - 1] = -lags[2 * m + 1]
        system.reversed_lags[at] = lags[2 * m]
    system.reversed_lags[parts * (order - 1)] *= 1 + _RIDGE
    signal_re, signal_im = spectra.signal_response[0], spectra.signal_response[1]
    noise_re, noise_im = spectra.noise_response[0], spectra.noise_response[1]
    for i in range(len(noise)):
        kept = noise[i] * snr[i] * wanted[i]
        removed = noise[i] * (np.float32(1) + snr[i] * (np.float32(1) - wanted[i]))
        pairs[2 * i] = kept * signal_re[i] + removed * noise_re[i]
        pairs[2 * i + 1] = -(kept * signal_im[i] + removed * noise_im[i])
    execute(system.plan, pairs.ctypes.data, lags.ctypes.data)
    for m in range(order):
        system.rhs[parts * m + parts - 1] = -lags[2 * m + 1]
        system.rhs[parts * m] = lags[2 * m]


@kernel("void(Spectra, System, f4[:, ::1])", reorder=True)
def design(spectra: Spectra, system: System, taps: Array) -> None:
    """The correction for `spectra.snr`."""
    parts, order = taps.shape
    _correlations(spectra, system, parts, order)
    lags, rhs, solution, gains, forward, backward = system[:6]
    solution[:] = forward[:] = backward[:] = 0
    if parts == 1:
        levinson(lags, rhs, solution, gains, forward, backward)
    else:
        c16 = np.complex128
        levinson(lags.view(c16), rhs.view(c16), solution.view(c16), gains, forward.view(c16), backward.view(c16))
    for part in range(parts):
        for k in range(order):
            taps[part, k] = solution[parts * (order - 1 - k) + part]
