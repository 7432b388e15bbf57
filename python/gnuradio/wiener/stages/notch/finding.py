"""Finding the tones that have stayed on throughout a stretch of samples.

Each peak of the stretch's spectrum is a candidate. The stretch is then cut into segments, and a tone must hold its
level and turn evenly from one to the next. A voice's harmonic does neither for long, and a resonance fades.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..._sums import weighted_sum
from ..._types import Array
from ...analysis.mains import MAINS

# A peak is this many times the median of the band of so many bins that it lies in. Chance does not reach that.
_PEAK, _BAND = 25.0, 64
# So many of the highest are looked at.
_CANDIDATES = 12
# The stretch is so many segments long, and they overlap by half.
_SEGMENTS = 8
# The first segment, and all others but two, have at least this share of the median power.
_STEADY, _EXCUSED = 0.45, 2
# Half of them miss an even level and an even sweep by less than this share of the power, or if the stretch is shorter
# than it should be, by less than the second.
_EVEN, _VERY_EVEN = 0.06, 0.004
# Nearer to DC than so many of a segment's bins, a tone cannot be told from an offset.
_BINS_FROM_DC = 2.0
# Its harmonics are read from a spectrum with so many times the bins.
_FINER = 4
# Mains is within this share of its frequency. It shows by one of so many harmonics, or by so many of any order.
_MAINS_ERROR, _PLAIN_HARMONICS = 0.01, 3


@dataclass(frozen=True)
class Sighting:
    """A tone at the start of a stretch of `span` samples, in radians and samples. As a harmonic it has an `order`."""

    amplitude: float
    phase: float
    rate: float
    sweep: float
    span: int
    order: int = 1

    @property
    def cycles(self) -> float:
        """In the middle of the stretch."""
        return (self.rate + self.sweep * self.span / 2) / (2 * np.pi)


def find_tones(samples: Array, *, is_short: bool = False) -> list[Sighting]:
    """The strongest first."""
    samples = _centred(samples)
    is_complex, span = np.iscomplexobj(samples), len(samples)
    powers = np.abs((scipy.fft.fft if is_complex else scipy.fft.rfft)(samples * _hann(span))) ** 2
    bands = powers[: len(powers) // _BAND * _BAND].reshape(-1, _BAND)
    # What lies so far below the top is its skirt, or rounding.
    ratios = (bands / (np.partition(bands, _BAND // 2)[:, _BAND // 2, None] + 1e-9 * powers.max() + 1e-300)).ravel()
    peaks = np.flatnonzero(ratios > _PEAK)
    cycles = (peaks / span + 0.5) % 1 - 0.5
    is_top = powers[peaks] >= np.maximum(powers[peaks - 1], powers[(peaks + 1) % len(powers)])
    chosen = np.flatnonzero(is_top & (np.abs(cycles) * span > _BINS_FROM_DC * _SEGMENTS))
    chosen = chosen[np.argsort(-ratios[peaks[chosen]])[:_CANDIDATES]]
    found = [tone for each in cycles[chosen] if (tone := _as_tone(samples, each, _VERY_EVEN if is_short else _EVEN))]
    tones: list[Sighting] = []
    for tone in sorted(found, key=lambda each: -each.amplitude):
        # Within a segment's main lobe, the stronger speaks for both.
        if all(abs(tone.cycles - other.cycles) * span > 2 * _SEGMENTS for other in tones):
            tones.append(tone)
    return tones


def find_mains(tones: list[Sighting], samp_rate: float) -> Sighting | None:
    """The strongest of the tones that are harmonics of mains."""
    for tone in tones:
        freq = abs(tone.cycles) * samp_rate
        for mains in MAINS:
            order = max(round(freq / mains), 1)
            harmonics = [abs(other.cycles) * samp_rate / freq * order for other in tones]
            in_step = [round(each) for each in harmonics if abs(each - round(each)) * mains < samp_rate / tone.span]
            # A tone that happens to lie on a harmonic has its own harmonics on others.
            is_comb = len(in_step) >= _PLAIN_HARMONICS >= math.gcd(*in_step)
            if abs(freq / order / mains - 1) < _MAINS_ERROR and (order <= _PLAIN_HARMONICS or is_comb):
                return replace(tone, order=order)
    return None


def harmonic_levels(samples: Array, tone: Sighting, count: int) -> Array:
    """Against the phase of the fundamental that `tone` is a harmonic of. They are 0 where none stands out."""
    samples, span, orders = _centred(samples), len(samples), np.arange(1, count + 1)
    spectrum = scipy.fft.fft(samples * _hann(span), _FINER * span) / _hann(span).sum()
    bins = np.rint(orders * tone.cycles / tone.order * len(spectrum)).astype(int)
    middle = tone.phase + tone.rate * span / 2 + tone.sweep * span**2 / 8
    levels = spectrum[bins] * np.exp(1j * (np.pi * bins / _FINER - orders * middle / tone.order))
    beside = np.median(np.abs(spectrum.take(bins[:, None] + _FINER * np.arange(-8, 9), mode="wrap")) ** 2, axis=1)
    is_clear = (np.abs(levels) ** 2 > _PEAK / 2 * beside) | (orders == tone.order)
    return levels * is_clear * (1 if np.iscomplexobj(samples) else 2)


def _centred(samples: Array) -> Array:
    samples = np.where(np.isfinite(samples), samples, 0).astype(np.result_type(samples, float))
    return samples - samples.mean()


@lru_cache(maxsize=32)
def _hann(length: int) -> Array:
    return np.hanning(length + 1)[:-1]


def _as_tone(samples: Array, cycles: float, most_miss: float) -> Sighting | None:
    length = len(samples) // _SEGMENTS
    starts, window = np.arange(0, len(samples) - length + 1, length // 2), _hann(length)
    probe = window * np.exp(-2j * np.pi * cycles * np.arange(length)) / window.sum()
    values = weighted_sum(sliding_window_view(samples, length)[starts], probe) * np.exp(-2j * np.pi * cycles * starts)
    powers = np.abs(values) ** 2
    if min(powers[0], np.sort(powers)[_EXCUSED]) <= _STEADY * np.median(powers):
        return None
    steps = np.angle(values[1:] * values[:-1].conj())
    times, level = starts + length / 2, np.sqrt(np.median(powers))
    bend, rate, phase = fit = np.polyfit(times, np.angle(values[0]) + np.append(0, np.cumsum(steps)), 2)
    if np.median(np.abs(values / level - np.exp(1j * np.polyval(fit, times))) ** 2) > most_miss:
        return None
    amplitude = level * (1 if np.iscomplexobj(samples) else 2)
    return Sighting(amplitude, phase, rate + 2 * np.pi * cycles, 2 * bend, len(samples))
