"""Whether a stream is non-stationary, what it holds in the gaps between its bursts, and their time scale.

A few hundred short periodograms, or probes, are spread over the last seconds. In stationary Gaussian noise each bin's
geometric mean over time lies a known factor below its arithmetic mean (Bartlett's test of equal variances), and bursts
increase that factor. The time scale is the window length in which the bursts are sparsest (the best basis of Coifman
and Wickerhauser).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from .._jit import kernel
from .._sums import weighted_sum
from .._types import Array
from . import gaps
from .measurement import Bursts
from .periodic import resampled, resampled_at
from .screen import FRAME
from .windows import Window

# The probes that are kept, and the seconds that they come to span.
_PROBES = 256
_SECONDS = 8.0
_FEWEST_PROBES = 16
# The probes are first split at this many change points, so that one step or one transient does not count as bursts.
_CHANGE_POINTS = 2
# Change points are found in bands of this many bins.
_CHANGE_BAND_BINS = 4
# Added to each probe, as a fraction of the mean, so that one value near zero cannot pass for a gap.
_PADDING = 0.02
# The statistic ln(arithmetic mean / geometric mean) in Gaussian noise, with that padding.
_GAUSSIAN_SPREAD = 0.49
# A bin is non-stationary if the statistic exceeds that by _LEAST_EXCESS + _EXCESS_SCATTER / √(number of probes) ...
_LEAST_EXCESS = 0.2
_EXCESS_SCATTER = 4.5
# ... or by this fraction of that, while the stream is non-stationary.
_HYSTERESIS = 0.6
# Such bins must hold this fraction of all that exceeds the floor. The skirts of an FM signal hold less.
_LEAST_BURST_POWER = 0.15
# With less than this fraction, they count only if the total power rises with theirs ...
_MINOR = 0.5
# ... with at least this regression slope.
_LEAST_SLOPE = 0.5
# A product of this many probes stays within double precision.
_FACTORS = 64
# A probe holds a click if a block of _CLICK_BLOCK samples has _CREST times the energy of its _RANK-th loudest block.
_CLICK_BLOCK = 8
_CREST = 12.0
_RANK = 5
# Clicks are counted only where no signal can pass for one: in probes within this factor of the lowest decile.
_CALM_FACTOR = 3.0
# In probes: the time constant of the clicks' mean power.
_CLICK_MEMORY = 2048
# In samples: the windows that are compared for sparsity, and the latest stretch on which they are.
_SCALES = (512, 1024, 2048, 4096)
_LATEST = 2**14
# The forgetting factor of their costs, for each verdict.
_SCALE_FORGETTING = 0.9
# Gaussian bursts of one shape have a mean Itakura-Saito distance of 0.58 from it. Over this range of distances, their
# similarity falls from 1 to 0.
_DISTANCES = (0.8, 1.1)
# A verdict stands until a fraction of the probes is new. That starts low, and doubles with each verdict that is alike.
_FIRST_RENEWAL = 1 / 32
_LAST_RENEWAL = 1 / 4
# Two verdicts are alike if the levels of their gaps are within this factor.
_ALIKE = 1.1
# A stationary stream is tested again once this fraction of the probes is new.
_STATIONARY_RENEWAL = 1 / 8
_HANN = {length: Window("hann", length, 0) for length in (FRAME, *_SCALES)}
PROBE = _HANN[FRAME]


class _Probe(NamedTuple):
    frame: Array
    power: Array
    level: float


class BurstDetector:
    """Takes first differences as planes, in whole frames. All spectra have both signs of frequency, in FFT order."""

    def __init__(self, samp_rate: float, parts: int) -> None:
        self._widest = max(samp_rate * _SECONDS / _PROBES / FRAME, 1)
        self._probes, self._latest = list[_Probe](), np.zeros((parts, 0), np.float32)
        self._waiting = list[Array]()
        self._click_energy = self._calm_probes = 0.0
        # Counted in frames.
        self._spacing, self._until_next, self._unjudged = 1, 0, 0
        self._cleared_at, self._renewal = 0, _FIRST_RENEWAL
        self._costs = np.zeros(len(_SCALES))
        self._found: Bursts | None = None
        self._frames_of_alert, self._alert = samp_rate * _SECONDS / FRAME, 0.0

    def expect_more(self) -> None:
        """The level has jumped and returned. For a while, that one burst makes the stream non-stationary."""
        self._alert, self._unjudged = self._frames_of_alert, self._unjudged + _PROBES

    def push(self, planes: Array) -> None:
        self._latest = np.concatenate([self._latest, planes[:, -_LATEST:]], axis=1)[:, -_LATEST:]
        frames = planes.reshape(len(planes), -1, FRAME)
        while self._until_next < frames.shape[1]:
            chosen = frames[:, self._until_next :: self._spacing][:, :_PROBES]
            self._until_next += chosen.shape[1] * self._spacing
            self._waiting += list(chosen.swapaxes(0, 1).copy())
            # Probes are cheaper in batches, so they wait for the next verdict, unless they may change the spacing.
            if self._may_widen or len(self._waiting) >= _PROBES:
                self._add_waiting()
        self._until_next -= frames.shape[1]
        self._alert -= frames.shape[1]

    @property
    def _may_widen(self) -> bool:
        return 2 * self._spacing <= self._widest

    def _add_waiting(self) -> None:
        if not self._waiting:
            return
        frames, self._waiting = _joined(np.array(self._waiting).swapaxes(0, 1)), []
        frames = frames[~self._count_clicks(frames)]
        powers = _periodograms(frames, PROBE)
        self._probes += map(_Probe, frames, powers, powers.mean(axis=1))
        self._unjudged += len(frames)
        step = 2 if len(self._probes) > _PROBES and self._may_widen else 1
        self._probes = self._probes[::step][-_PROBES:]
        self._spacing *= step

    def _count_clicks(self, frames: Array) -> Array:
        """Returns which frames hold one."""
        blocks = (frames * frames.conj()).real.reshape(len(frames), -1, _CLICK_BLOCK).sum(axis=2)
        usual = np.partition(blocks, -_RANK, axis=1)[:, -_RANK]
        is_click = blocks > _CREST * usual[:, None]
        # A probe's level as the energy of a block, of which the fifth loudest has about 1.5 times the mean.
        levels = np.sort(np.append(np.array([each.level for each in self._probes]) * _CLICK_BLOCK * 1.5, usual))
        # np.quantile takes ten times as long.
        quietest = np.interp(0.1 * (len(levels) - 1), np.arange(len(levels)), levels)
        # At either end of a probe, the start or the end of a burst would look the same.
        energies = (blocks * is_click)[usual <= _CALM_FACTOR * quietest, _RANK - 1 : 1 - _RANK]
        kept = max(1 - len(energies) / _CLICK_MEMORY, 0)
        self._click_energy = kept * self._click_energy + energies.mean(axis=1).sum() / _CLICK_BLOCK
        self._calm_probes = kept * self._calm_probes + len(energies)
        return is_click.any(axis=1)

    @property
    def was_nonstationary(self) -> bool:
        """At the last verdict."""
        return self._found is not None and self._found.is_nonstationary

    @property
    def is_nonstationary(self) -> bool:
        if not self.was_nonstationary:
            # Most streams are stationary, which the test without change points shows far more cheaply.
            if self._unjudged + len(self._waiting) <= self._cleared_at + _STATIONARY_RENEWAL * len(self._probes):
                return False
            self._add_waiting()
            if not _nonstationary_bins(np.array([each.power for each in self._probes]), 0, 1)[2:-1].any():
                self._cleared_at = self._unjudged
                return False
        found = self.judge()
        return found is not None and found.is_nonstationary

    def judge(self) -> Bursts | None:
        """None before the first probe."""
        self._add_waiting()
        if len(self._probes) and self._unjudged > self._renewal * len(self._probes):
            found = self._judged()
            is_confirmed = self._found is not None and _are_alike(found, self._found)
            self._renewal = min(2 * self._renewal, _LAST_RENEWAL) if is_confirmed else _FIRST_RENEWAL
            self._found, self._unjudged, self._cleared_at = found, 0, 0
        return self._found

    def _judged(self) -> Bursts:
        frames, probes, _ = map(np.array, zip(*self._probes, strict=True))
        in_gap, as_taken, past_gain = gaps.in_gaps(probes), probes, 1.0
        if (past_gains := gaps.past_gains(probes, in_gap)) is not None:
            probes, frames = probes / past_gains[:, None], frames / np.sqrt(past_gains[:, None])
            in_gap, past_gain = gaps.in_gaps(probes), float(past_gains.max())
        # The probes are of first differences, which have this power gain, and double the power of a click.
        gain = PROBE.difference_gain(scipy.fft.fftfreq(FRAME))
        clicks = self._click_energy / max(self._calm_probes, 1) / 2
        quiet, mean = gaps.quiet_spectrum(probes, in_gap) / gain, probes.mean(axis=0)
        changes = 0 if self._alert > 0 else _CHANGE_POINTS
        is_varying = _nonstationary_bins(probes, changes, _HYSTERESIS if self.was_nonstationary else 1)
        typical = np.where(is_varying, np.maximum(mean / gain - quiet, 0), 0)
        above_floor = typical + np.maximum(gaps.without_lines(quiet) - np.median(quiet), 0)
        # The bins beside DC hold drift.
        fraction = typical[2:-1].sum() / (above_floor[2:-1].sum() + 1e-300)
        if fraction <= _LEAST_BURST_POWER or (fraction < _MINOR and _is_fm(probes / gain, typical > 0)):
            return Bursts(quiet, 0 * typical, clicks)
        if self._latest.shape[1] == _LATEST:
            self._costs = _SCALE_FORGETTING * self._costs + _sparsity_costs(_joined(self._latest), quiet * gain)
        scale = _SCALES[self._costs.argmin()] if self._costs.any() else 0
        has_gaps = gaps.recur(weighted_sum(probes, typical / mean))
        has_gaps = has_gaps and gaps.look_like_noise(frames, PROBE.samples, probes, in_gap, gain)
        if past_gains is not None:
            quiet = gaps.without_slight_rise(quiet * gain, as_taken) / gain
        return Bursts(quiet, typical, clicks, has_gaps, scale, _similarity(probes / gain, quiet, typical), past_gain)


def _are_alike(new: Bursts, old: Bursts) -> bool:
    is_level = abs(np.log((new.quiet + 1e-300) / (old.quiet + 1e-300)).mean()) < math.log(_ALIKE)
    return bool(is_level and new.is_nonstationary and old.is_nonstationary and new.scale == old.scale)


def _is_fm(probes: Array, is_varying: Array) -> bool:
    """Whether what those bins gain is only what the others lose, as when a carrier swings out."""
    own, total = probes[:, is_varying].sum(axis=1), probes.sum(axis=1)
    own = (own - own.mean()) / total.mean()
    return bool(own @ (total / total.mean()) < _LEAST_SLOPE * own @ own)


def _similarity(probes: Array, quiet: Array, typical: Array) -> float:
    """From 0 to 1, how well the `typical` spectrum fits each probe, if only its level is free."""
    inside, noise = typical > 0, np.quantile(quiet, 0.75)
    probes, quiet, typical = probes[:, inside], quiet[inside], typical[inside]
    levels = np.maximum((probes - quiet).sum(axis=1) / typical.sum(), 1e-30)
    ratios = probes / (quiet + levels[:, None] * typical)
    distances = np.average(ratios - 1 - np.log(ratios), axis=1, weights=typical / (typical + noise))
    return float(np.interp(np.average(distances, weights=levels), _DISTANCES, [1, 0]))


def _joined(planes: Array) -> Array:
    return planes[0] + 1j * planes[1].astype(float) if len(planes) == 2 else planes[0].astype(float)


def _periodograms(frames: Array, window: Window) -> Array:
    is_complex = np.iscomplexobj(frames)
    spectra = (scipy.fft.fft if is_complex else scipy.fft.rfft)(frames * window.samples)
    # Silence gets a power that no sample has, yet one that any other can be divided by.
    powers = (spectra.real**2 + spectra.imag**2) / window.power + 1e-150
    return powers if is_complex else np.concatenate([powers, powers[:, -2:0:-1]], axis=1)


def _nonstationary_bins(probes: Array, changes: int, hysteresis: float) -> Array:
    if len(probes) < _FEWEST_PROBES:
        return np.zeros(FRAME, bool)
    runs = [probes]
    for _ in range(changes):
        cuts = [_best_change_point(run) for run in runs]
        index = max(range(len(runs)), key=lambda each: cuts[each][0])
        runs[index : index + 1] = np.split(runs[index], [cuts[index][1]])
    excess = -np.sum([_summed_logs(np.ascontiguousarray(run)) for run in runs], axis=0) / len(probes) - _GAUSSIAN_SPREAD
    # On a real stream these two bins are real, and so vary more than the others.
    excess[:: FRAME // 2] = np.minimum(excess[:: FRAME // 2], excess[1 :: FRAME // 2])
    return excess > hysteresis * (_LEAST_EXCESS + _EXCESS_SCATTER / math.sqrt(len(probes)))


def _summed_logs(probes: Array) -> Array:
    """Σ ln(probe / mean + _PADDING), for each bin."""
    _add_logs(probes, len(probes) / probes.sum(axis=0), np.ones(FRAME), sums := np.zeros(FRAME))
    return sums


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1])")
def _add_logs(probes: Array, scales: Array, products: Array, sums: Array) -> None:
    """Products save most of the logarithms."""
    for index in range(len(probes)):
        for i in range(FRAME):
            products[i] *= probes[index, i] * scales[i] + _PADDING
        if (index + 1) % _FACTORS == 0 or index + 1 == len(probes):
            for i in range(FRAME):
                sums[i], products[i] = sums[i] + np.log(products[i]), 1


def _best_change_point(probes: Array) -> tuple[float, int]:
    """The largest gain in log likelihood if the probes before some index get their own spectrum, and that index."""
    if len(probes) < 2:
        return -math.inf, 0
    counts = np.arange(1, len(probes) + 1)[:, None]
    probes = np.einsum("pbi->pb", probes.reshape(len(probes), -1, _CHANGE_BAND_BINS))
    early, late = ((counts * np.log(np.cumsum(each, axis=0) / counts)).sum(axis=1) for each in (probes, probes[::-1]))
    gains = early[-1] - early[:-1] - late[-2::-1]
    return float(gains.max()), 1 + int(gains.argmax())


def _sparsity_costs(samples: Array, quiet: Array) -> Array:
    """The mean of ln(1 + SNR) for each window, which is least where the signal is most concentrated."""
    costs = []
    for length in _SCALES:
        powers = _periodograms(samples.reshape(-1, length), _HANN[length])
        costs.append(np.log1p(powers / resampled(quiet, length)).mean())
    return np.array(costs)


def most_noise(bursts: Bursts, freqs: Array, samp_rate: float) -> Array:
    """An upper bound on the density of stationary noise: that of the gaps and clicks, at the highest recent gain."""
    return bursts.past_gain * (resampled_at(bursts.quiet, freqs / samp_rate) + bursts.clicks) / samp_rate
