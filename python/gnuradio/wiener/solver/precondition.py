"""Step 1: the causal factor F that flattens S_yy at both ends (Theorem 2).

In scale-free noise S_yy is unbounded, and so would be the condition number of T. F is causal and has a causal inverse,
so a filter for the flattened data, times F, is still the best causal filter for the original.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._types import Array
from .basis import pole
from .problem import Problem

# Asymptotes whose exponents are closer than this have no crossing to speak of.
_PARALLEL = 0.02


@dataclass(frozen=True)
class Preconditioner:
    """|F| goes as f^`beta` below `corner` Hz and as f^`alpha` above it. With both 0, F is 1.

    Sampled, F = (1 − z⁻¹)^β (1 − b z⁻¹)^(α−β). In continuous time, F = s^β (1 + s)^(α−β) with s = jf/corner.
    """

    beta: float
    alpha: float
    corner: float
    samp_rate: float

    @classmethod
    def flattening(cls, problem: Problem) -> Preconditioner:
        """Half the slopes of S_yy, with the corner where its two asymptotes cross."""
        beta, alpha = problem.slopes.beta_y / 2, problem.slopes.alpha_y / 2
        low, high = float(np.abs(problem.freqs).min()), float(problem.freqs[-1]) / 2
        if problem.is_sampled:
            # A pole on the unit circle would have no FIR, and the top octaves are no true asymptote.
            beta, alpha = max(beta, 0.0), min(max(alpha, 0.0), 3.0)
        corner = high
        if abs(beta - alpha) > _PARALLEL:
            at_low, at_high = (
                math.log(problem.level(problem.power, freq)) + 2 * exponent * math.log(problem.axis(freq))
                for freq, exponent in ((low, beta), (high, alpha))
            )
            crossing = (at_low - at_high) / (2 * (beta - alpha)) + math.log(low / problem.axis(low))
            corner = math.exp(min(max(crossing, math.log(100 * low)), math.log(high)))
        return cls(beta, alpha, corner, problem.samp_rate)

    @property
    def is_identity(self) -> bool:
        return self.beta == self.alpha == 0

    def response(self, freqs: Array) -> Array:
        if self.is_identity:
            return np.ones(freqs.shape, complex)
        if math.isfinite(self.samp_rate):
            half, b = np.pi / self.samp_rate * freqs, pole(self.corner, self.samp_rate)
            sine = np.sin(half)
            low, high = np.pi / 2 * np.sign(half) - half, np.arctan2(b * np.sin(2 * half), 1 - b + 2 * b * sine * sine)
        else:
            low, high = np.pi / 2 * np.sign(freqs), np.arctan(freqs / self.corner)
        # From the phases of the two factors, which is several times quicker than two complex powers.
        phase = self.beta * low + (self.alpha - self.beta) * high
        return np.sqrt(self.power_gain(freqs)) * np.exp(1j * phase)

    def power_gain(self, freqs: Array) -> Array:
        """|F|², without the cost of the phase."""
        if self.is_identity:
            return np.ones(len(freqs))
        if math.isfinite(self.samp_rate):
            b = pole(self.corner, self.samp_rate)
            low = 4 * np.sin(np.pi * freqs / self.samp_rate) ** 2
            high = (1 - b) ** 2 + b * low
        else:
            low = (freqs / self.corner) ** 2
            high = 1 + low
        return low**self.beta * high ** (self.alpha - self.beta)

    def impulse_response(self, length: int, zeros: int) -> Array:
        """The first samples of F / (1 − z⁻¹)^`zeros`."""
        shelf = binomial_series(self.alpha - self.beta, pole(self.corner, self.samp_rate), length)
        return convolve_causal(binomial_series(self.beta - zeros, 1.0, length), shelf)


def binomial_series(exponent: float, root: float, length: int) -> Array:
    """The first coefficients of (1 − root·z⁻¹)^exponent."""
    k = np.arange(1, length)
    return np.cumprod(np.append(1.0, root * (k - 1 - exponent) / k))[:length]


def convolve_causal(sequences: Array, response: Array) -> Array:
    """Filter along the last axis, keeping the length."""
    length = sequences.shape[-1]
    size = scipy.fft.next_fast_len(2 * length, real=True)
    forward, inverse = (
        (scipy.fft.fft, scipy.fft.ifft) if np.iscomplexobj(sequences) else (scipy.fft.rfft, scipy.fft.irfft)
    )
    return inverse(forward(sequences, size) * forward(response[:length], size), size)[..., :length]
