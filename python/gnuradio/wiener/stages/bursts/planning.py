"""Working out the burst tracker's parameters: the prefilter, the noise behind it, and the steady signal to keep.

Whatever comes and goes is signal, unless `band` or `keep` rules it out. The noise is the solver's, or what the gaps
hold if that looks like noise. Tones, resonances and IQ channels in the gaps are kept, as they would be with no bursts.
But on a real stream, a wide hump that lies under the bursts is the noise that they are heard in, such as a fan.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._types import Array
from ..._units import FASTEST_AUDIO, delay_of
from ...estimation.bursts import PROBE
from ...estimation.measurement import Bursts
from ...estimation.periodic import resampled_at
from ...models.grid import rebin
from ...solver.design import fir_response
from ...solver.problem import Problem
from ...solver.search import grid_size
from ...solver.taps import solve_in_delays
from .cusum import thresholds_for
from .parameters import LONGEST_WINDOW, SHORTEST_WINDOW, BurstParameters

# In seconds: the window until the stream has shown its own time scale. It suits a voice.
_DEFAULT_WINDOW = 0.025
# In samples: hop = max(_SHORTEST_HOP, window / _HOPS_PER_WINDOW).
_SHORTEST_HOP = 64
_HOPS_PER_WINDOW = 16
# In Hz. Above this rate the hop grows with the rate, so that the solves take a constant fraction of a core ...
_FAST_RATE = 1.5e6
# ... by up to this factor.
_MOST_HOP_GROWTH = 16
# In samples: the furthest that the short-term filter can predict, and the longest delay that it has a use for.
_LONGEST_HORIZON = 32
_LONGEST_DELAY = 256
# A hump exceeds the floor by this factor.
_HUMP = 2.0
# In bins of the gaps' spectrum. Anything narrower is a tone or a resonance.
_NARROW_BINS = 7
# A hump lies under the bursts if this fraction of their power falls on it.
_UNDER_BURSTS = 0.2
# The prefilter's taps beyond its delay, and the points of a grid that is fine enough for a strong line.
_PREFILTER_TAPS = 2048
_PREFILTER_GRID = 2**15
# Noise is narrowband where it exceeds its running median over _MEDIAN_BINS of the prefilter's bins by this factor.
_NARROWBAND_FACTOR = 2.0
_MEDIAN_BINS = 33
# The prefilter removes narrowband noise if the gaps hold at least this fraction of it ...
_IN_GAPS = 0.1
# ... or if one line has this fraction of the stream's power, as a keyed tone does and a voice's harmonic does not.
_KEYED = 0.2
# Clicks matter from this fraction of the noise that the FIR passes, and rule out tracking from this of the stream.
_CLICKS = 0.3
# Clicks below this fraction of the bursts' power do less harm than the CUSUM's delay does to the start of each burst.
_FAINT_CLICKS = 0.03
# Noise below this fraction of the stream's power is not worth removing.
_NEGLIGIBLE = 1e-6
# Relative: the rounding error of a subtraction of spectra.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class BurstSettings:
    """What a job says about bursts. They are signal within any of the `bands`, or everywhere if there are none."""

    bands: tuple[tuple[float, float], ...] = ()
    # The density of the floor in the average spectrum, or None if the noise is known.
    floor: float | None = None
    keeps_humps: bool = True
    # The blanker hides them from the estimator, but lets one through now and then.
    has_clicks: bool = False


class BurstPlanner:
    """Holds what lasts until the next solve, while each new spectrum of the gaps renews the rest."""

    def __init__(
        self, problem: Problem, settings: BurstSettings, taps: Array, samples: float, bursts: Bursts, least: float
    ) -> None:
        """`least` is the density that taps are solved for in an empty band, or 0 if there is none."""
        self._settings, self._has_empty_band = settings, least > 0
        self._rate, self._is_complex = problem.samp_rate, problem.is_complex
        bins, delay, cycles = len(bursts.quiet), delay_of(problem.horizon), problem.freqs / self._rate
        self._thresholds = thresholds_for(problem, taps, delay, samples)
        self._wanted = _wanted(settings, bins, self._rate, self._is_complex)

        # A notch gains little from delay, but the edge of a band does.
        prefilter_delay = max(delay - _LONGEST_DELAY, delay // 2 if settings.bands else 0)
        self._horizon = problem.horizon + prefilter_delay
        noise = np.maximum(problem.power - problem.s_xx, 0)
        # The prefilter removes no more than the FIR, which may be a plain delay.
        unwanted = np.zeros(len(noise))
        if np.count_nonzero(taps) > 1:
            narrowband = _narrowband_noise(problem, noise, None if settings.floor is None else bursts)
            unwanted = np.where(resampled_at(self._wanted, cycles) > 0, narrowband, noise)
        self._prefilter, self.prefilter_error = _prefilter(problem, unwanted, prefilter_delay, samples, least)

        def on_bins(density: Array) -> Array:
            return _on_fft_bins(problem, density, bins)

        prefilter, fixed = (fir_response(each, problem.freqs, self._rate) for each in (self._prefilter, taps))
        gain, unfiltered = np.abs(prefilter) ** 2, on_bins(problem.power)
        self._total = on_bins(gain * problem.power)
        self._noise = np.maximum(on_bins(gain * noise), _ROUNDING * unfiltered)
        # A probe spreads a tone over a few bins, so the prefilter's notches are widened to match.
        self._gain = scipy.ndimage.minimum_filter1d(np.minimum(self._total / unfiltered, 1), _NARROW_BINS, mode="wrap")
        delayed = prefilter * np.exp(-2j * np.pi * cycles * (delay - prefilter_delay))
        self._fixed_noise_gain = on_bins((fixed * delayed.conj()).real) / on_bins(gain + _ROUNDING)

    @staticmethod
    def is_possible(problem: Problem) -> bool:
        return problem.horizon <= _LONGEST_HORIZON

    def parameters(self, bursts: Bursts) -> BurstParameters | None:
        """None if the short-term filter has nothing to gain."""
        floor = (self._settings.floor or 0) * self._rate
        quiet = np.maximum(bursts.quiet * self._gain, np.minimum(bursts.quiet, floor)) + 1e-300
        typical, noise = bursts.typical * self._wanted, self._noise
        if self._settings.floor is not None and bursts.is_nonstationary:
            noise = self._noise_in(quiet, typical, floor) if bursts.has_gaps else np.minimum(noise, quiet)
        if noise.mean() < _NEGLIGIBLE * self._total.mean():
            return None
        # The short-term filter would pass each click as a burst, so it then runs only when the CUSUM asks for it ...
        has_clicks = bursts.clicks > max(
            _CLICKS * (self._fixed_noise_gain * noise).mean(), _FAINT_CLICKS * typical.mean()
        )
        # ... and not at all if clicks are much of the stream, since the loudest set off the CUSUM too.
        if has_clicks and bursts.clicks > _CLICKS * self._total.mean():
            return None
        steady = np.maximum(quiet - _HUMP * noise, 0) * self._wanted
        noise = np.where(self._wanted, noise, np.maximum(self._total, noise))
        window = self._window(bursts)
        hop_growth = min(grid_size(self._rate / _FAST_RATE, 1), _MOST_HOP_GROWTH)
        return BurstParameters(
            thresholds=self._thresholds,
            is_nonstationary=bool(typical.any() and not has_clicks),
            is_prompt=not (has_clicks or self._settings.has_clicks or self._has_empty_band),
            prefilter=self._prefilter,
            noise=noise,
            fixed_noise_gain=float(np.average(self._fixed_noise_gain, weights=noise)),
            steady=steady,
            typical=typical,
            similarity=bursts.similarity,
            wanted=self._wanted.astype(float),
            has_empty_band=self._has_empty_band,
            window=window,
            hop=max(_SHORTEST_HOP, window // _HOPS_PER_WINDOW) * hop_growth,
            horizon=self._horizon,
        )

    def _noise_in(self, quiet: Array, typical: Array, floor: float) -> Array:
        """The part of the gaps' spectrum that is noise. A morphological opening takes the tones off it."""
        smooth = scipy.ndimage.convolve1d(quiet, [0.25, 0.5, 0.25], mode="wrap")
        broadband = scipy.ndimage.grey_opening(smooth, _NARROW_BINS, mode="wrap")
        if not self._settings.keeps_humps:
            return broadband
        humps, count = scipy.ndimage.label(broadband > _HUMP * floor)
        is_noise = humps == 0
        if not self._is_complex:
            # A real stream has each hump twice.
            is_noise |= (2 * np.bincount(humps, typical, count + 1) > _UNDER_BURSTS * typical.sum())[humps]
        return np.where(is_noise, np.minimum(smooth, _HUMP * broadband), floor)

    def _window(self, bursts: Bursts) -> int:
        if bursts.similarity >= 0.5:
            # Only the level of the bursts has to be followed, and that is best done quickly.
            length: float = SHORTEST_WINDOW
        elif bursts.scale:
            # A causal filter sees only the past half of the window that resolves the bursts best.
            length = bursts.scale / 2
        else:
            length = _DEFAULT_WINDOW * self._rate if self._rate < FASTEST_AUDIO else SHORTEST_WINDOW
        return min(2 ** round(np.log2(max(length, -4 * self._horizon, SHORTEST_WINDOW))), LONGEST_WINDOW)


def _wanted(settings: BurstSettings, bins: int, samp_rate: float, is_complex: bool) -> Array:
    freqs, half_bin = scipy.fft.fftfreq(bins, 1 / samp_rate), samp_rate / bins / 2
    freqs = freqs if is_complex else np.abs(freqs)
    inside = [(freqs >= low - half_bin) & (freqs <= high + half_bin) for low, high in settings.bands]
    return np.any(inside, axis=0) if inside else np.ones(bins, bool)


def _on_fft_bins(problem: Problem, density: Array, bins: int) -> Array:
    """In FFT order, with a power as its mean. Drift, whose power is infinite, is levelled off near DC."""
    freqs = np.arange(-bins // 2 if problem.is_complex else 0, bins // 2 + 1) * (problem.samp_rate / bins)
    lowest = np.abs(problem.freqs) < problem.samp_rate / _PREFILTER_TAPS
    binned = rebin(problem.freqs, np.where(lowest, density[lowest].min(), density), freqs) * problem.samp_rate
    return scipy.fft.ifftshift(binned[:-1]) if problem.is_complex else np.append(binned, binned[-2:0:-1])


def _narrowband_noise(problem: Problem, noise: Array, bursts: Bursts | None) -> Array:
    """The lines and the drift in the noise, which the short-term filter is too short to remove."""
    cycles = problem.freqs / problem.samp_rate
    median = scipy.ndimage.median_filter(_on_fft_bins(problem, noise, _PREFILTER_TAPS), _MEDIAN_BINS, mode="wrap")
    narrowband = np.maximum(noise - _NARROWBAND_FACTOR * resampled_at(median, cycles) / problem.samp_rate, 0)
    if bursts is None:
        return narrowband
    # A voice rises towards DC like drift, and has lines, but it is absent from the gaps.
    bins = len(bursts.quiet)
    differenced = narrowband * 4 * np.sin(np.pi * cycles) ** 2
    in_probes = _on_fft_bins(problem, differenced, bins) / PROBE.difference_gain(scipy.fft.fftfreq(bins))
    is_noise = scipy.ndimage.maximum_filter1d(bursts.quiet, 3, mode="wrap") >= _IN_GAPS * in_probes
    if not problem.zeros:
        is_noise |= _on_fft_bins(problem, narrowband, bins) > _KEYED * _on_fft_bins(problem, problem.power, bins).sum()
    return narrowband * ((resampled_at(is_noise, cycles) > 1 - 1e-3) | (np.abs(cycles) < 1 / _PREFILTER_TAPS))


def _prefilter(problem: Problem, unwanted: Array, delay: int, samples: float, least: float) -> tuple[Array, float]:
    """The Wiener filter that takes all but the `unwanted` noise for signal, and its error."""
    if (unwanted < problem.power / _NARROWBAND_FACTOR).all():
        return np.eye(1, delay + 1, delay)[0], 0.0
    rest = np.maximum(problem.power - unwanted, problem.s_xx + _ROUNDING * problem.power.min())
    problem = replace(problem, s_xy=rest[:, None], s_xx=rest, horizon=-delay)
    ntaps = delay + int(min(_PREFILTER_TAPS, samples))
    taps = solve_in_delays(problem.with_floor(least), ntaps, least_grid=_PREFILTER_GRID)[0]
    return taps, problem.error_of(fir_response(taps, problem.freqs, problem.samp_rate))
