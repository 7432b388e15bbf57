"""Working out the burst tracker's guide: the firm taps, the noise behind them, and which of the steady rest to keep.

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
from ...estimation.bursts import LEAST_SHARE, PROBE, resampled_at
from ...estimation.measurement import Bursts
from ...models.grid import rebin
from ...solver.design import fir_response
from ...solver.problem import Problem
from ...solver.search import grid_size
from ...solver.taps import solve_in_delays
from .cusum import thresholds_for
from .parameters import LONGEST_WINDOW, SHORTEST_WINDOW, BurstParameters

# Until the stream has shown its own time scale, the window lasts about this long, as suits a voice.
_SECONDS = 0.025
# The tracker solves this often, in samples, or so many times in each window if that is less often.
_HOP, _HOPS_PER_WINDOW = 64, 16
# Above this rate the hop grows with the rate, up to that factor, so that the solves take the same share of a core.
_FAST_RATE, _MOST_SLOWING = 1.5e6, 16
# The short-term taps cannot predict further ahead, and have no use for a longer delay.
_FARTHEST, _LONGEST_LAG = 32, 256
# A hump stands this many times above the floor.
_HUMP = 2.0
# In the gaps' spectrum, anything narrower than so many bins is a tone or a resonance.
_NARROW = 7
# A hump lies under the bursts if this share of their power is over it.
_UNDER = 0.2
# The length of the firm taps beyond their delay, and a grid that is fine enough for a strong line.
_FIRM_TAPS, _FIRM_GRID = 2048, 2**15
# Noise is sharp where it is this many times the median of so many of those taps' bins around it.
_SHARP, _AROUND = 2.0, 33
# Clicks may have this share of the noise that the solver's taps pass. Noise below the second share of the stream is not
# worth removing.
_CLICKS, _NEGLIGIBLE = 0.3, 1e-6
# Clicks with this share of the bursts' power do less harm than the watcher's wait does to the start of each burst.
_FAINT_CLICKS = 0.03
# What is left of a subtraction below this share means nothing.
_ROUNDING = 1e-12
# The firm taps remove what the gaps hold at least this share of.
_IN_GAPS = 0.1
# That is unless a line holds this share of the whole stream's power, as a keyed tone does and a voice's harmonic not.
_KEYED = 0.2


@dataclass(frozen=True)
class BurstSettings:
    """What a job says about bursts. They are signal within any of the `bands`, or everywhere if there are none."""

    bands: tuple[tuple[float, float], ...] = ()
    # The density of the floor in the average spectrum, or None if the noise is known.
    floor: float | None = None
    keeps_humps: bool = True
    # The repair hides them from the estimator, but lets one through now and then.
    has_clicks: bool = False


class BurstPlanner:
    """The part of the guide that lasts until the next solve."""

    def __init__(
        self, problem: Problem, burst_settings: BurstSettings, taps: Array, samples: float, bursts: Bursts, least: float
    ) -> None:
        """`least` is the density that taps are solved for in an empty band, or 0 if there is none."""
        self._has_empty_band = least > 0
        self._burst_settings, self._is_complex = burst_settings, problem.is_complex
        self._rate, bins, delay = problem.samp_rate, len(bursts.quiet), delay_of(problem.horizon)
        self._thresholds = thresholds_for(problem, taps, delay, samples)
        self._wanted = _wanted(burst_settings, bins, self._rate, self._is_complex)
        # A notch gains little from delay, but the edge of a band does.
        firm_delay = max(delay - _LONGEST_LAG, delay // 2 * bool(burst_settings.bands))
        self._horizon = problem.horizon + firm_delay
        cycles, noise = problem.freqs / self._rate, np.maximum(problem.power - problem.s_xx, 0)
        sharp = _sharp_noise(problem, noise, None if burst_settings.floor is None else bursts)
        unwanted = np.where(resampled_at(self._wanted, cycles) > 0, sharp, noise)
        # The firm taps remove no more than the solver's, which may be a plain delay.
        unwanted *= np.count_nonzero(taps) > 1
        self._firm, self.prefilter_error = _firm_taps(problem, unwanted, firm_delay, samples, least)
        firm, steady = (fir_response(each, problem.freqs, self._rate) for each in (self._firm, taps))

        def on_bins(density: Array) -> Array:
            return _on_fft_bins(problem, density, bins)

        whole, self._total = on_bins(problem.power), on_bins(np.abs(firm) ** 2 * problem.power)
        self._noise = np.maximum(on_bins(np.abs(firm) ** 2 * noise), _ROUNDING * whole)
        # Signal that is too slow for the probes to see.
        self._slowest = on_bins(problem.s_xx)[0]
        # A probe spreads a tone over a few bins.
        self._left = scipy.ndimage.minimum_filter1d(np.minimum(self._total / whole, 1), _NARROW, mode="wrap")
        given = firm * np.exp(-2j * np.pi * cycles * (delay - firm_delay))
        self._passed = on_bins((steady * given.conj()).real) / on_bins(np.abs(firm) ** 2 + _ROUNDING)

    @staticmethod
    def is_possible(problem: Problem) -> bool:
        return problem.horizon <= _FARTHEST

    def parameters(self, bursts: Bursts) -> BurstParameters | None:
        """None if the short-term filter has nothing to gain."""
        floor, noise = (self._burst_settings.floor or 0) * self._rate, self._noise
        quiet = np.maximum(bursts.quiet * self._left, np.minimum(bursts.quiet, floor)) + 1e-300
        moving = bursts.moving * self._wanted
        if self._burst_settings.floor is not None and bursts.is_restless:
            noise = self._noise_in(quiet, moving, floor) if bursts.has_gaps else np.minimum(noise, quiet)
        steady = np.maximum(quiet - _HUMP * noise, 0) * self._wanted
        steady[0] = max(steady[0], self._slowest - moving[[-1, 0, 1]].sum())
        restless = moving.sum() > LEAST_SHARE * (steady + moving).sum()
        if steady.sum() > moving.sum():
            # The floor of the gaps may then be only the tails of what is steady, which the solver can judge better.
            noise = np.minimum(noise, self._noise)
        if noise.mean() < _NEGLIGIBLE * self._total.mean():
            return None
        # It would take each click for a burst, and pass it. So it then waits for the watcher.
        has_clicks = bursts.clicks > max(_CLICKS * (self._passed * noise).mean(), _FAINT_CLICKS * moving.mean())
        # But where they are much of the stream, the loudest alarm the watcher too.
        if has_clicks and bursts.clicks > _CLICKS * self._total.mean():
            return None
        noise = np.where(self._wanted, noise, np.maximum(self._total, noise))
        window = self._window(bursts)
        return BurstParameters(
            thresholds=self._thresholds,
            is_nonstationary=bool(restless and not has_clicks),
            is_prompt=not (has_clicks or self._burst_settings.has_clicks or self._has_empty_band),
            prefilter=self._firm,
            noise=noise,
            passed=float(np.average(self._passed, weights=noise)),
            steady=steady,
            typical=moving,
            sameness=bursts.sameness,
            wanted=self._wanted.astype(float),
            has_empty_band=self._has_empty_band,
            window=window,
            hop=max(_HOP, window // _HOPS_PER_WINDOW) * min(grid_size(self._rate / _FAST_RATE, 1), _MOST_SLOWING),
            horizon=self._horizon,
        )

    def _noise_in(self, quiet: Array, moving: Array, floor: float) -> Array:
        smooth = scipy.ndimage.convolve1d(quiet, [0.25, 0.5, 0.25], mode="wrap")
        wide = scipy.ndimage.grey_opening(smooth, _NARROW, mode="wrap")
        if not self._burst_settings.keeps_humps:
            return wide
        humps, count = scipy.ndimage.label(wide > _HUMP * floor)
        # A real stream has each hump twice.
        is_under = 2 * np.bincount(humps, moving, count + 1) > _UNDER * moving.sum()
        is_noise = (humps == 0) | (is_under[humps] & (not self._is_complex))
        return np.where(is_noise, np.minimum(smooth, _HUMP * wide), floor)

    def _window(self, bursts: Bursts) -> int:
        # A causal filter sees only the past half of the window that resolves the bursts best.
        usual = _SECONDS * self._rate if self._rate < FASTEST_AUDIO else SHORTEST_WINDOW
        # Where the bursts are all alike, only their level has to be followed, and that is best done quickly.
        length = bursts.scale / 2 if bursts.sameness < 0.5 else SHORTEST_WINDOW
        length = max(length or usual, -4 * self._horizon, SHORTEST_WINDOW)
        return min(2 ** round(np.log2(length)), LONGEST_WINDOW)


def _wanted(burst_settings: BurstSettings, bins: int, samp_rate: float, is_complex: bool) -> Array:
    freqs, reach = scipy.fft.fftfreq(bins, 1 / samp_rate), samp_rate / bins / 2
    freqs = freqs if is_complex else np.abs(freqs)
    inside = [(freqs >= low - reach) & (freqs <= high + reach) for low, high in burst_settings.bands]
    return np.any(inside, axis=0) if inside else np.ones(bins, bool)


def _on_fft_bins(problem: Problem, density: Array, bins: int) -> Array:
    """In FFT order, with a power as its mean. Drift, whose power is infinite, is levelled off near DC."""
    freqs = np.arange(-bins // 2 if problem.is_complex else 0, bins // 2 + 1) * (problem.samp_rate / bins)
    lowest = np.abs(problem.freqs) < problem.samp_rate / _FIRM_TAPS
    binned = rebin(problem.freqs, np.where(lowest, density[lowest].min(), density), freqs) * problem.samp_rate
    return scipy.fft.ifftshift(binned[:-1]) if problem.is_complex else np.append(binned, binned[-2:0:-1])


def _sharp_noise(problem: Problem, noise: Array, bursts: Bursts | None) -> Array:
    """The lines and the drift in the noise, which the short-term filter is too short to remove."""
    cycles = problem.freqs / problem.samp_rate
    around = scipy.ndimage.median_filter(_on_fft_bins(problem, noise, _FIRM_TAPS), _AROUND, mode="wrap")
    sharp = np.maximum(noise - _SHARP * resampled_at(around, cycles) / problem.samp_rate, 0)
    if bursts is None:
        return sharp
    # A voice rises towards DC like drift, and has lines, but it is absent from the gaps.
    bins, steps = len(bursts.quiet), 4 * np.sin(np.pi * cycles) ** 2
    seen = _on_fft_bins(problem, sharp * steps, bins) / PROBE.difference_gain(scipy.fft.fftfreq(bins))
    is_keyed = (_on_fft_bins(problem, sharp, bins) > _KEYED * _on_fft_bins(problem, problem.power, bins).sum()) & (
        not problem.zeros
    )
    is_noise = is_keyed | (scipy.ndimage.maximum_filter1d(bursts.quiet, 3, mode="wrap") >= _IN_GAPS * seen)
    return sharp * ((resampled_at(is_noise, cycles) > 1 - 1e-3) | (np.abs(cycles) < 1 / _FIRM_TAPS))


def _firm_taps(problem: Problem, unwanted: Array, delay: int, samples: float, least: float) -> tuple[Array, float]:
    """The Wiener filter that takes all but the `unwanted` noise for signal, and its error."""
    if (unwanted < problem.power / _SHARP).all():
        return np.eye(1, delay + 1, delay)[0], 0.0
    rest = np.maximum(problem.power - unwanted, problem.s_xx + _ROUNDING * problem.power.min())
    problem = replace(problem, s_xy=rest[:, None], s_xx=rest, horizon=-delay)
    taps = solve_in_delays(problem.with_least(least), delay + int(min(_FIRM_TAPS, samples)), least_grid=_FIRM_GRID)[0]
    return taps, problem.error_of(fir_response(taps, problem.freqs, problem.samp_rate))
