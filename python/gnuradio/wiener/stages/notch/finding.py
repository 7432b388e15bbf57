"""Finding the tones that have stayed on throughout a stretch of samples.

Each peak of the stretch's periodogram is a candidate. The stretch is then cut into segments, and a tone must hold its
level and turn evenly from one to the next. A voice's harmonic does neither for long, and a resonance fades.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from ..._aliasing import aliased
from ..._sums import weighted_sum
from ..._types import Array
from .tracker import WHITENER_TAPS, Start

# In bins. The floor is the median of such a band or of a neighbour, whichever is most, so that a slope is no peak.
BAND = 16
# A peak has this many times the floor's power. Noise reaches that in about one bin of a million.
_PEAK = 20.0
# The most peaks that are examined in one stretch, in order of prominence.
_CANDIDATES = 12
# What lies this far below the highest bin is the rounding of single precision.
_ROUNDING = 1e-14
# The stretch is this many segments long, and they overlap by half.
_SEGMENTS = 8
# In the stretch's bins: the half width of a segment's main lobe. Nearer tones are one, and nearer to DC is an offset.
RESOLUTION = 2 * _SEGMENTS
# A steady tone has at least this fraction of its median power in the first segment, and in all but _EXCUSED others.
_STEADY = 0.45
_EXCUSED = 2
# The median segment misses a constant level and a linear sweep by less than this fraction of the tone's power ...
_MOST_MISFIT = 0.06
# ... or this one in a short stretch, where more things look steady.
_MOST_MISFIT_IF_SHORT = 0.004
# In radians: how far a sighting may be off by the end of its stretch.
_PHASE_ERROR = 2.0
# A peak within this ratio of powers is comparable to a tone.
_COMPARABLE = 0.01
# A periodic signal shows as this many of its first harmonics, each this many times the gaps beside it.
_FEWEST_TEETH = 5
_COMB_TEETH = 16
_TOOTH = 10.0
# In bins: closer harmonics leave no gaps.
_CLOSEST_TEETH = 4
# The whitener leaves alone what is less than this many times the floor at the tone, since that cannot leak much.
_WORTH_WHITENING = 10.0
# What is this many times the floor at the tone leaks in despite the whitener.
_FAR_LOUDER = 1000.0


@dataclass(frozen=True)
class Sighting:
    """A tone whose phase is phase + rate·n + sweep·n²/2, over the `span` samples of a stretch."""

    amplitude: float
    phase: float
    rate: float
    sweep: float
    span: int

    def cycles_at(self, sample: float) -> float:
        return (self.rate + self.sweep * sample) / (2 * np.pi)

    @property
    def cycles(self) -> float:
        """In the middle of the stretch."""
        return self.cycles_at(self.span / 2)


class Stretch:
    """Its length is a multiple of 2·`BAND`. Missing samples are NaN. Frequencies are in cycles per sample."""

    def __init__(self, samples: Array) -> None:
        self.span, self._is_complex = len(samples), np.iscomplexobj(samples)
        self._samples = samples - samples.mean()
        if np.isnan(self._samples[0]):
            is_there = ~np.isnan(samples)
            self._samples = np.where(is_there, samples - samples[is_there].sum() / max(is_there.sum(), 1), 0)
        # Scaled so that a tone's bin holds its amplitude.
        self._windowed = self._samples * _hann(self.span, 1.0 if self._is_complex else 2.0)
        self._spectrum = spectrum = (scipy.fft.fft if self._is_complex else scipy.fft.rfft)(self._windowed)
        self._powers = np.square(np.abs(spectrum[: len(spectrum) // BAND * BAND]), dtype=float)

    @cached_property
    def _medians(self) -> Array:
        medians = np.sort(self._powers.reshape(-1, BAND))[:, BAND // 2]
        return np.asarray(medians + _ROUNDING * self._powers.max() + 1e-300)

    @cached_property
    def _background(self) -> Array:
        """The floor with the drift, which lies in so few bins that a median misses it."""
        background = self._medians.copy()
        for band in (0, -1) if self._is_complex else (0,):
            background[band] = max(background[band], self._powers.reshape(-1, BAND)[band].mean())
        return background

    def _floor_at(self, cycles: Array | float) -> Array:
        folded = np.asarray(cycles) % 1 if self._is_complex else np.abs(aliased(np.asarray(cycles)))
        return self._medians.take((folded * self.span / BAND).astype(int), mode="clip")

    @cached_property
    def _peaks(self) -> Array:
        """Their bins, the most prominent first."""
        powers, medians = self._powers, np.concatenate([self._medians[:1], self._medians, self._medians[-1:]])
        floor = np.maximum(np.maximum(medians[:-2], medians[2:]), self._medians)
        bins = np.flatnonzero(powers.reshape(-1, BAND) > _PEAK * floor[:, None])
        is_top = powers[bins] >= np.maximum(powers[bins - 1], powers.take(bins + 1, mode="wrap"))
        # A real tone is no more to be told from its image at the Nyquist frequency than at DC.
        end = self.span if self._is_complex else self.span // 2
        bins = bins[is_top & (np.minimum(bins, end - bins) > RESOLUTION)]
        return bins[np.argsort(floor[bins // BAND] / powers[bins])]

    def tones(self, *, is_short: bool = False) -> list[Sighting]:
        """The strongest first."""
        most_misfit = _MOST_MISFIT_IF_SHORT if is_short else _MOST_MISFIT
        candidates = aliased(self._peaks[:_CANDIDATES] / self.span)
        found = [tone for cycles in candidates if (tone := self._as_tone(cycles, most_misfit))]
        tones: list[Sighting] = []
        for tone in sorted(found, key=lambda each: -each.amplitude):
            if all(abs(tone.cycles - other.cycles) * self.span > RESOLUTION for other in tones):
                tones.append(tone)
        return tones

    def peaks(self) -> list[Sighting]:
        """The most prominent, taken as tones whether they are steady or not."""
        bins = self._peaks[:_CANDIDATES]
        rates, values = 2 * np.pi * aliased(bins / self.span), self._spectrum[bins]
        return [
            Sighting(float(abs(value)), float(np.angle(value)), float(rate), 0.0, self.span)
            for rate, value in zip(rates, values, strict=True)
        ]

    def peaks_comparable_to(self, tone: Sighting) -> int:
        """Whether they are steady or not."""
        return int(np.count_nonzero(self._powers[self._peaks] > _COMPARABLE * tone.amplitude**2))

    def is_harmonic(self, tone: Sighting, highest: float) -> bool:
        """Whether it belongs to a periodic signal whose fundamental is below `highest`, such as a heartbeat."""
        position, least = abs(tone.cycles) * self.span, _COMPARABLE * tone.amplitude**2
        spacings = position / np.arange(1, _COMB_TEETH + 1)
        spacings = spacings[(spacings >= _CLOSEST_TEETH) & (spacings < highest * self.span)]
        # In turn a gap and a tooth, on the tone's side of DC.
        bins = np.rint(np.copysign(spacings[:, None], tone.cycles) * np.arange(1, 2 * _COMB_TEETH + 2) / 2).astype(int)
        powers = self._powers.take(bins, mode="wrap" if self._is_complex else "clip")
        gaps, teeth = (powers[:, :-1:2] + powers[:, 2::2]) / 2, powers[:, 1::2]
        is_clear = (teeth > least) & (teeth > _TOOTH * gaps)
        return bool((is_clear.sum(axis=1) >= _FEWEST_TEETH).any())

    def clearance(self, cycles: float) -> float:
        """The distance to the nearest band that is far louder than the floor at that frequency."""
        centres = (np.flatnonzero(self._background > _FAR_LOUDER * self._floor_at(cycles)) + 0.5) * BAND / self.span
        return float(np.abs(aliased(centres - cycles)).min(initial=0.5))

    def whitener(self, cycles: Array | float, taps: int) -> Array:
        """A prediction-error filter for the floor, which turns down what is far louder than at those frequencies."""
        floor, unit = self._background, np.eye(1, taps)[0]
        loading = float(np.median(self._floor_at(cycles)))
        if floor.max() < _WORTH_WHITENING * loading:
            return unit
        excess = np.where(floor > _WORTH_WHITENING * loading, floor, loading) / loading
        # The autocorrelation of a spectrum that is flat within each band.
        lags, count = np.arange(taps), self.span // BAND
        in_bands = scipy.fft.ifft(excess if self._is_complex else np.append(excess, excess[::-1])).take(
            lags, mode="wrap"
        )
        correlation = in_bands * np.sinc(lags / count) * np.exp(1j * np.pi * lags / count)
        solution = scipy.linalg.solve_toeplitz(correlation if self._is_complex else correlation.real, unit)
        return np.asarray(solution / solution[0])

    def _as_tone(self, cycles: float, most_misfit: float) -> Sighting | None:
        length = self.span // _SEGMENTS
        starts = np.arange(0, self.span - length + 1, length // 2)
        # The whitener is folded into the window, for a spectrum that is too steep for the window alone.
        whitener = self.whitener(cycles, min(WHITENER_TAPS, length // 4))
        carrier = np.exp(-2j * np.pi * cycles * np.arange(length))
        skipped = len(whitener) - 1
        probe = np.convolve(_hann(length - skipped) * carrier[skipped:], whitener[::-1])
        probe /= probe @ carrier.conj()
        segments = sliding_window_view(self._samples, length)[:: length // 2]
        values = weighted_sum(segments, probe) * np.exp(-2j * np.pi * cycles * starts)
        powers = np.abs(values) ** 2
        if min(powers[0], np.sort(powers)[_EXCUSED]) <= _STEADY * np.median(powers):
            return None
        phases = np.angle(values[0]) + np.append(0, np.cumsum(np.angle(values[1:] * values[:-1].conj())))
        times, level = starts + length / 2, np.sqrt(np.median(powers))
        half_sweep, rate, phase = fit = np.polyfit(times, phases, 2)
        if np.median(np.abs(values / level - np.exp(1j * np.polyval(fit, times))) ** 2) > most_misfit:
            return None
        amplitude = level * (1 if self._is_complex else 2)
        return Sighting(amplitude, phase, rate + 2 * np.pi * cycles, 2 * half_sweep, self.span)

    def start_of(self, tone: Sighting) -> Start:
        """For a tracker that begins with this stretch."""
        return Start(
            rate=tone.rate,
            sweep=tone.sweep,
            rate_deviation=_PHASE_ERROR / self.span,
            sweep_deviation=abs(tone.sweep) + 4 * _PHASE_ERROR / self.span**2,
            amplitudes=np.array([tone.amplitude * np.exp(1j * tone.phase)]),
            variances=self._variances(np.array([tone.cycles])),
            span=self.span,
        )

    def start_of_hum(self, order: int, fundamental: float, harmonics: int) -> Start:
        """For mains that was sighted by its harmonic of that `order`. It is taken not to sweep."""
        turn, amplitudes = np.exp(-2j * np.pi * fundamental * np.arange(self.span)), np.zeros(harmonics, complex)
        demodulated = self._windowed * turn
        for k in range(harmonics):
            amplitudes[k] = demodulated.sum()
            demodulated *= turn
        return Start(
            rate=2 * np.pi * fundamental,
            rate_deviation=_PHASE_ERROR / self.span / order,
            sweep_deviation=_PHASE_ERROR / self.span**2 / order / 2,
            amplitudes=amplitudes,
            variances=self._variances(fundamental * np.arange(1, harmonics + 1)),
            span=self.span,
        )

    def _variances(self, cycles: Array) -> Array:
        # The mean of an exponential variable is its median over ln 2.
        return np.asarray(self._floor_at(cycles) / np.log(2))


@lru_cache(maxsize=32)
def _hann(length: int, total: float = 1.0) -> Array:
    window = np.hanning(length + 1)[:-1]
    return (window * (total / window.sum())).astype(np.float32)
