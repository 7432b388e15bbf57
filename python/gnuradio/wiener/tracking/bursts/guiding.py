"""What the burst tracker needs from the solver: the noise in the gaps, and which of the steady rest to keep.

Whatever comes and goes is signal, unless `band` or `keep` rules it out. What is always there is harder to name. Tones,
resonances and IQ channels are kept, as they would be with no bursts. But on a real stream, a wide hump that lies under
the bursts is the noise that they are heard in, such as a receiver's passband or a fan.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._types import Array
from ...estimation.bursts import LEAST_SHARE, resampled_at
from ...estimation.measurement import Bursts, Measurement
from ...fir.tiles import TILE
from ...models.grid import rebin
from ...solver.problem import Problem
from ...solver.search import grid_size
from ...solver.taps import solve_in_delays
from .tracker import LONGEST_WINDOW, SHORTEST_WINDOW, Guide
from .waking import STEP

# Until the stream has shown its own time scale, the window lasts about this long, as suits a voice.
_SECONDS, _FASTEST_AUDIO = 0.025, 2e5
# The tracker solves this often, in samples, or so many times in each window if that is less often.
_HOP, _HOPS_PER_WINDOW = 64, 16
# Above this rate the hop grows with the rate, up to that factor, so that the solves take the same share of a core.
_FAST_RATE, _MOST_SLOWING = 1.5e6, 16
# The tracker's taps are too short to predict further ahead.
_FARTHEST = 32
# The floor is the level that this share of the band lies below, and a hump stands this many times above it.
_FLOOR_SHARE, _HUMP = 0.25, 2.0
# In the gaps' spectrum, anything narrower than so many bins is a tone or a resonance.
_NARROW = 7
# A hump lies under the bursts if this share of their power is over it.
_UNDER = 0.2
# The notch's length, and a grid that is fine enough for a strong line.
_NOTCH_TAPS, _NOTCH_GRID = 2048, 2**15
# Noise is sharp where it is this many times the median of so many of the notch's bins around it.
_SHARP, _AROUND = 2.0, 33
# What is left of a subtraction below this share means nothing.
_ROUNDING = 1e-12
# The notch removes what the gaps hold at least this share of.
_IN_GAPS = 0.1
# That is unless a line holds this share of the whole stream's power, as a keyed tone does and a voice's harmonic not.
_KEYED = 0.2
# The power of two steps stays below its mean times the first number, plus the second over its degrees of freedom.
_LOUD, _LOUD_SCATTER = 2.0, 48.0
# To take this share of the stream's power is no cause for alarm.
_NEGLIGIBLE = 1e-3
# A shorter record cannot say what is loud.
_SAMPLES_TO_WATCH = 2048


@dataclass(frozen=True)
class Wishes:
    """What a job says about bursts. They are signal within any of the `bands`, or everywhere if there are none."""

    bands: tuple[tuple[float, float], ...] = ()
    noise_is_known: bool = False
    keeps_humps: bool = True


class Guidance:
    """The part of the guide that lasts until the next solve."""

    def __init__(self, problem: Problem, wishes: Wishes, taps: Array, measurement: Measurement, bursts: Bursts) -> None:
        self._wishes, self._horizon, self._is_complex = wishes, problem.horizon, problem.is_complex
        self._rate, bins = problem.samp_rate, len(bursts.quiet)
        self._wanted = _wanted(wishes, bins, self._rate, self._is_complex)
        sharp = _sharp_noise(problem, None if wishes.noise_is_known else bursts)
        self._notch = _notch(problem, sharp, measurement.samples)
        whole, noise, sharp = (
            _on_fft_bins(problem, each, bins) for each in (problem.power, problem.power - problem.s_xx, sharp)
        )
        self._total = np.maximum(whole - sharp, _ROUNDING * whole)
        self._noise = np.maximum(noise - sharp, _ROUNDING * whole)
        # Signal that is too slow for the probes to see.
        self._slowest = (whole - noise)[0]
        # A probe spreads a tone over a few bins.
        self._passed = scipy.ndimage.minimum_filter1d(self._total / whole, _NARROW, mode="wrap")
        self._loud = _loud(measurement, taps, max(round(-problem.horizon), 0))

    @staticmethod
    def is_possible(problem: Problem) -> bool:
        return problem.horizon <= _FARTHEST

    def guide(self, bursts: Bursts) -> Guide:
        beneath = np.minimum(bursts.quiet, np.quantile(bursts.quiet, _FLOOR_SHARE))
        quiet, moving = np.maximum(bursts.quiet * self._passed, beneath) + 1e-300, bursts.moving * self._wanted
        noise = self._noise if self._wishes.noise_is_known else self._noise_in(quiet, moving)
        steady = np.maximum(quiet - _HUMP * noise, 0) * self._wanted
        steady[0] = max(steady[0], self._slowest - moving[[-1, 0, 1]].sum())
        restless = moving.sum() > LEAST_SHARE * (steady + moving).sum()
        if steady.sum() > moving.sum():
            # The floor of the gaps may then be only the tails of what is steady, which the solver can judge better.
            noise = np.minimum(noise, self._noise)
        noise = np.where(self._wanted, noise, np.maximum(self._total, noise))
        window = self._window(bursts)
        hop = max(_HOP, window // _HOPS_PER_WINDOW) * min(grid_size(self._rate / _FAST_RATE, 1), _MOST_SLOWING)
        spectra = noise, steady, moving, self._wanted.astype(float)
        return Guide(bool(restless), self._loud, self._notch, *spectra, bursts.sameness, window, hop, self._horizon)

    def _noise_in(self, quiet: Array, moving: Array) -> Array:
        smooth = scipy.ndimage.convolve1d(quiet, [0.25, 0.5, 0.25], mode="wrap")
        wide, floor = scipy.ndimage.grey_opening(smooth, _NARROW, mode="wrap"), np.quantile(smooth, _FLOOR_SHARE)
        if not self._wishes.keeps_humps:
            return wide
        humps, count = scipy.ndimage.label(wide > _HUMP * floor)
        # A real stream has each hump twice.
        is_under = 2 * np.bincount(humps, moving, count + 1) > _UNDER * moving.sum()
        is_noise = (humps == 0) | (is_under[humps] & (not self._is_complex))
        return np.where(is_noise, np.minimum(smooth, _HUMP * wide), floor)

    def _window(self, bursts: Bursts) -> int:
        # A causal filter sees only the past half of the window that resolves the bursts best.
        usual = _SECONDS * self._rate if self._rate < _FASTEST_AUDIO else SHORTEST_WINDOW
        # Where the bursts are all alike, only their level has to be followed, and that is best done quickly.
        length = bursts.scale / 2 if bursts.sameness < 0.5 else SHORTEST_WINDOW
        length = max(length or usual, -4 * self._horizon, SHORTEST_WINDOW)
        return min(2 ** round(np.log2(length)), LONGEST_WINDOW)


def _wanted(wishes: Wishes, bins: int, samp_rate: float, is_complex: bool) -> Array:
    freqs, reach = scipy.fft.fftfreq(bins, 1 / samp_rate), samp_rate / bins / 2
    freqs = freqs if is_complex else np.abs(freqs)
    inside = [(freqs >= low - reach) & (freqs <= high + reach) for low, high in wishes.bands]
    return np.any(inside, axis=0) if inside else np.ones(bins, bool)


def _on_fft_bins(problem: Problem, density: Array, bins: int) -> Array:
    """In FFT order, with a power as its mean. Drift, whose power is infinite, is levelled off near DC."""
    freqs = np.arange(-bins // 2 if problem.is_complex else 0, bins // 2 + 1) * (problem.samp_rate / bins)
    lowest = np.abs(problem.freqs) < problem.samp_rate / _NOTCH_TAPS
    binned = rebin(problem.freqs, np.where(lowest, density[lowest].min(), density), freqs) * problem.samp_rate
    return scipy.fft.ifftshift(binned[:-1]) if problem.is_complex else np.append(binned, binned[-2:0:-1])


def _sharp_noise(problem: Problem, bursts: Bursts | None) -> Array:
    """The lines and the drift in the noise, which the tracker is too short to remove."""
    noise, cycles = np.maximum(problem.power - problem.s_xx, 0), problem.freqs / problem.samp_rate
    around = scipy.ndimage.median_filter(_on_fft_bins(problem, noise, _NOTCH_TAPS), _AROUND, mode="wrap")
    sharp = np.maximum(noise - _SHARP * resampled_at(around, cycles) / problem.samp_rate, 0)
    if bursts is None:
        return sharp
    # A voice rises towards DC like drift, and has lines, but it is absent from the gaps.
    coarse, whole = (_on_fft_bins(problem, each, len(bursts.quiet)) for each in (sharp, problem.power))
    is_keyed = (coarse > _KEYED * whole.sum()) & (not problem.zeros)
    is_noise = is_keyed | (scipy.ndimage.maximum_filter1d(bursts.quiet, 3, mode="wrap") >= _IN_GAPS * coarse)
    return sharp * (resampled_at(is_noise, cycles) > 1 - 1e-3)


def _notch(problem: Problem, sharp: Array, samples: float) -> Array:
    """The causal Wiener filter that takes all but the `sharp` noise for signal."""
    if (sharp < problem.power / _SHARP).all():
        return np.ones(1)
    rest = np.maximum(problem.power - sharp, problem.s_xx + _ROUNDING * problem.power.min())
    problem = replace(problem, s_xy=rest[:, None], s_xx=rest, horizon=0)
    return solve_in_delays(problem, int(min(_NOTCH_TAPS, samples)), least_grid=_NOTCH_GRID)[0]


def _loud(measurement: Measurement, taps: Array, delay: int) -> float:
    if measurement.samples < _SAMPLES_TO_WATCH:
        return math.inf
    cycles, widths = measurement.freqs / measurement.samp_rate, measurement.steps * measurement.sides
    size = grid_size(4 * max(len(taps), delay), _NOTCH_GRID)
    taken = np.abs(scipy.fft.fft(np.pad(taps, (0, size - len(taps))) - np.eye(1, size, delay)[0])) ** 2
    # What is slower than a tile is hidden by the last tile's level, which adds some power of its own.
    about_level = np.minimum((3 * np.pi * TILE * cycles) ** 2, 1 + 3 * np.sinc(TILE * cycles) ** 2)
    heard = measurement.power * about_level * (resampled_at(taken, cycles) + _NEGLIGIBLE)
    bands = np.bincount(np.rint(cycles * 2 * STEP).astype(int) % (2 * STEP), heard * widths)
    if not (total := bands.sum()) > 0:
        return math.inf
    freedom = 2 / ((bands / total) ** 2).sum()
    return float(total * (_LOUD + _LOUD_SCATTER / freedom))
