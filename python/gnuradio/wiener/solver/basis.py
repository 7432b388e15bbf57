"""Step 2: the Hilbert eigenfunctions φ_k = P·e^{−jku} (Theorem 3), and their discrete Laguerre form.

The map from f to the angle u wraps the whole frequency axis round a circle, with f₀ a quarter of the way. Causal
filters are then exactly the Fourier series in u with k ≥ 0, so causality needs no spectral factorisation.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._jit import kernel
from .._types import Array

# The angles that are evaluated together, whose sums stay in the first-level cache.
_BLOCK = 512


def pole(freq: float, samp_rate: float) -> float:
    """The real pole that the bilinear map gives a corner at `freq` Hz."""
    ratio = math.tan(math.pi * freq / samp_rate)
    return (1 - ratio) / (1 + ratio)


@dataclass(frozen=True)
class Basis:
    """Causal functions, orthonormal under ∫df, with half their detail below `f0` Hz.

    An infinite `samp_rate` gives the paper's own. At ``f0 = samp_rate / 4`` they are plain delays.
    """

    f0: float
    samp_rate: float

    def _warp(self, freqs: Array | float) -> Array:
        return np.tan(np.pi * freqs / self.samp_rate) if math.isfinite(self.samp_rate) else np.asarray(freqs)

    def angle(self, freqs: Array) -> Array:
        """The angle u that each frequency maps to."""
        if self.f0 == self.samp_rate / 4:
            return freqs * (2 * np.pi / self.samp_rate)
        # Rounding can put the Nyquist frequency on the far side of the tangent's pole.
        return np.copysign(2 * np.arctan(self._warp(freqs) / self._warp(self.f0)), freqs)

    def frequency(self, angles: Array) -> Array:
        warped = self._warp(self.f0) * np.tan(angles / 2)
        return np.arctan(warped) * self.samp_rate / np.pi if math.isfinite(self.samp_rate) else warped

    def envelope(self, freqs: Array) -> Array:
        """P, which is φ₀. |P|² df is du/2π."""
        if not math.isfinite(self.samp_rate):
            return 1 / (math.sqrt(math.pi * self.f0) * (1 + 1j * freqs / self.f0))
        a = pole(self.f0, self.samp_rate)
        return math.sqrt((1 - a * a) / self.samp_rate) / (1 - a * np.exp(-2j * np.pi * freqs / self.samp_rate))

    def response(self, coefficients: Array, freqs: Array) -> Array:
        """Σ c_k φ_k at `freqs`."""
        return self.envelope(freqs) * fourier_series(coefficients, self.angle(freqs))

    def impulse_response(self, coefficients: Array, length: int) -> Array:
        """The first samples of Σ c_k φ_k."""
        if np.iscomplexobj(coefficients):
            real, imag = (self.impulse_response(part, length) for part in (coefficients.real, coefficients.imag))
            return real + 1j * imag
        a = pole(self.f0, self.samp_rate)
        scale = np.abs(coefficients).max() or 1.0
        response = np.empty(length)
        _run_all_pass_chain(coefficients[::-1] / scale, a, response, *np.zeros((3, len(coefficients) + 1)))
        return response * (scale * math.sqrt((1 - a * a) / self.samp_rate))


def fourier_series(coefficients: Array, angles: Array) -> Array:
    """Σ c_k e^{−jku} at any angles u."""
    flat = np.ravel(angles)
    real, imag = np.zeros((2, len(flat)))
    padded = np.append(np.zeros(-len(coefficients) % 4, complex), coefficients[::-1])
    _horner(padded, np.cos(flat), -np.sin(flat), real, imag)
    return (real + 1j * imag).reshape(np.shape(angles))


@kernel("void(c16[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def _horner(last_first: Array, cosines: Array, sines: Array, real: Array, imag: Array) -> None:
    """Horner's rule in e^{−ju}, for a number of coefficients that is a multiple of 4."""
    for at in range(0, len(real), _BLOCK):
        x, y, a, b = cosines[at:], sines[at:], real[at : at + _BLOCK], imag[at:]
        # Four terms at a time, or the loads and stores would take longer than the arithmetic.
        for k in range(0, len(last_first), 4):
            terms = last_first[k], last_first[k + 1], last_first[k + 2], last_first[k + 3]
            for i in range(len(a)):
                phasor = complex(x[i], y[i])
                total = (complex(a[i], b[i]) * phasor + terms[0]) * phasor + terms[1]
                total = (total * phasor + terms[2]) * phasor + terms[3]
                a[i], b[i] = total.real, total.imag


@kernel("void(f8[::1], f8, f8[::1], f8[::1], f8[::1], f8[::1])")
def _run_all_pass_chain(
    reversed_coefficients: Array, a: float, response: Array, now: Array, last: Array, before: Array
) -> None:
    """Horner's rule in the all-pass A, then the pole of P.

    Section k runs k samples behind the first, so that no section waits on its neighbour and the chain vectorises.
    """
    order, state = len(reversed_coefficients), 0.0
    for step in range(len(response) + order - 1):
        for k in range(order):
            # The tiny constant keeps decaying tails out of the slow subnormal range.
            now[k + 1] = a * (last[k + 1] - last[k]) + before[k] + 1e-200
        if step < order:
            now[step + 1] += reversed_coefficients[step]
        if 1 <= step <= order:
            # The coefficient is added after its section, so it must not be fed back.
            now[step] -= a * reversed_coefficients[step - 1]
        if step >= order - 1:
            state = a * state + now[order]
            response[step - order + 1] = state
        now, last, before = before, now, last
