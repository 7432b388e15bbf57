"""Endless Gaussian noise with any spectrum.

White noise goes through a long FIR, which shapes all that it can resolve, and then through first-order sections spaced
logarithmically below that, which carry a power law down to a billionth of the sample rate. The sections start at rest,
so a drifting stream starts near zero and wanders off.
"""

import itertools
import math

import numpy as np
import scipy.fft
import scipy.signal

from .._checks import MAX_FACTOR
from .._types import Array
from . import grid
from .spectra import Density, evaluate

# In taps of the shaping FIR.
_LENGTH = 2**17
# In cycles per sample: half-decade steps down from 16 bins of the FIR.
_EDGES = 16 / _LENGTH * 10 ** (-np.arange(12) / 2)


class Synthesiser:
    def __init__(self, spectrum: Density, samp_rate: float, is_complex: bool, rng: np.random.Generator) -> None:
        def density(cycles: Array) -> Array:
            return evaluate("spectrum", spectrum, cycles * samp_rate) * samp_rate

        self._rng, self._is_complex = rng, is_complex
        self._forward, self._inverse = (
            (scipy.fft.fft, scipy.fft.ifft) if is_complex else (scipy.fft.rfft, scipy.fft.irfft)
        )
        zeros, poles = _shelving_sections((density(_EDGES) + density(-_EDGES if is_complex else _EDGES)) / 2)
        self._sections = np.array([[1, z - 1, 0, 1, p - 1, 0] for z, p in zip(zeros, poles, strict=True)])
        self._state = np.zeros((len(poles), 2), complex if is_complex else float)

        nodes = grid.resolve(density, grid.LOWEST_FRACTION, 0.5, signed=is_complex)
        difference = 4 * np.sin(np.pi * nodes)[:, None] ** 2
        gain = ((zeros**2 + (1 - zeros) * difference) / (poles**2 + (1 - poles) * difference)).prod(axis=1)
        bins = np.arange(-_LENGTH // 2 if is_complex else 0, _LENGTH // 2 + 1) / _LENGTH
        amplitude = np.sqrt(grid.rebin(nodes, density(nodes) / gain, bins))
        if not amplitude.max() < MAX_FACTOR:
            raise ValueError("spectrum is too large for a stream in single precision")
        taps = self._inverse(scipy.fft.ifftshift(amplitude[:-1]) if is_complex else amplitude)
        self._response = self._forward(scipy.fft.fftshift(taps), 2 * _LENGTH)
        self._white, self._ready = self._draw(), np.zeros(0)

    def _draw(self) -> Array:
        if self._is_complex:
            return self._rng.standard_normal(2 * _LENGTH).view(complex) / math.sqrt(2)
        return self._rng.standard_normal(_LENGTH)

    def fill(self, out: Array) -> None:
        done = 0
        while done < len(out):
            if not len(self._ready):
                self._ready = self._next_block()
            count = min(len(self._ready), len(out) - done)
            out[done : done + count], self._ready = self._ready[:count], self._ready[count:]
            done += count

    def _next_block(self) -> Array:
        previous, self._white = self._white, self._draw()
        block = self._inverse(self._forward(np.concatenate([previous, self._white])) * self._response)[_LENGTH:]
        if len(self._sections):
            block, self._state = scipy.signal.sosfilt(self._sections, block, zi=self._state)
        return block


def _shelving_sections(levels: Array) -> tuple[Array, Array]:
    """Zeros and poles, as distances from z = 1, whose gain follows `levels` from edge to edge."""
    levels = np.maximum(levels, 1e-60 * levels.max() + 1e-300)
    zeros, poles = [], []
    for (high, low), (at_high, at_low) in zip(itertools.pairwise(_EDGES), itertools.pairwise(levels), strict=True):
        # In decades of power. One section can take one decade without its corners passing the edges.
        rise = np.clip(math.log10(at_low) - math.log10(at_high), -4, 4)
        count = math.ceil(abs(rise) - 1e-3)
        for _ in range(count):
            spread, middle = 10 ** (rise / count / 4), 2 * np.pi * math.sqrt(high * low)
            zeros.append(middle * spread)
            poles.append(middle / spread)
    return np.array(zeros), np.array(poles)
