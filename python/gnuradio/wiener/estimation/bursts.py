"""Whether a stream's power comes and goes, what it holds in the gaps, and on what time scale.

A few hundred short periodograms, or probes, are spread over the last seconds. In steady Gaussian noise each bin's
geometric mean lies a known factor below its arithmetic mean, and bursts widen that gap. The time scale is the window
length in which the bursts are sparsest (the best basis of Coifman and Wickerhauser).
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
from .screen import FRAME
from .windows import Window

_PROBES, _SECONDS = 256, 8.0
_FEWEST_PROBES = 16
# The probes are cut at this many changes, so that one step or one passing upset does not count.
_CHANGES = 2
# Added to each probe, as a share of the mean, so that one value near zero cannot pass for a gap.
_CUSHION = 0.02
# With that cushion: the logarithm of the ratio of the two means in Gaussian noise.
_GAUSSIAN_GAP = 0.49
# A bin is restless if its gap is wider by the first number, plus the second over the root of the number of probes.
_LEAST_GAP, _GAP_SCATTER = 0.2, 4.5
# A stream that is restless stays so down to this share of that.
_HYSTERESIS = 0.6
# Restless bins must hold this share of all that stands above the floor. The skirts of any FM signal hold less.
LEAST_SHARE = 0.15
# All but the middle bins of a tone hold less than this share of its top.
_SKIRTS = 0.1
# A probe holds a click if one of its blocks of so many samples has this many times the energy of the fifth loudest.
_BLOCK, _CREST, _RANK = 8, 12.0, 5
# Clicks are counted in the probes that are otherwise within this factor of the quietest tenth, where no signal can pass
# for one. Their power is averaged over so many probes.
_CALM, _CLICK_MEMORY = 3.0, 2048
# The lengths that are compared, on this many of the latest samples, and the share of the verdict that is carried over.
_SCALES, _LATEST, _INERTIA = (512, 1024, 2048, 4096), 2**14, 0.9
# Bursts of Gaussian noise miss their common shape by a deviance of 0.58. Between these, they cease to count as alike.
_MISFITS = (0.8, 1.1)
# A verdict stands until this share of the probes is new. Each one like it, within that factor, doubles the share.
_PATIENCE, _ALIKE = (1 / 32, 1 / 4), 1.1
# Below this share of the power, restless bins count only if the total rises with them, by this much of their rise.
_MINOR, _ADDED = 0.5, 0.5
# Cuts are looked for in bands of so many bins.
_CUT_BAND = 4
# A product of so many probes stays within double precision.
_FACTORS = 64
_HANN = {length: Window("hann", length, 0) for length in (FRAME, *_SCALES)}
PROBE = _HANN[FRAME]
# A steady stream is tested again once this share of the probes is new.
_RETEST = 1 / 8


class _Probe(NamedTuple):
    frame: Array
    power: Array
    level: float


class BurstWatch:
    """Takes first differences as planes, in whole frames. All spectra have both signs of frequency, in FFT order."""

    def __init__(self, samp_rate: float, parts: int) -> None:
        self._widest = max(samp_rate * _SECONDS / _PROBES / FRAME, 1)
        self._probes, self._latest = list[_Probe](), np.zeros((parts, 0), np.float32)
        self._waiting = list[Array]()
        self._click_energy = self._calm_probes = 0.0
        # Counted in frames.
        self._spacing, self._until_next, self._unjudged = 1, 0, 0
        self._cleared_at, self._patience = 0, _PATIENCE[0]
        self._costs = np.zeros(len(_SCALES))
        self._found: Bursts | None = None
        self._frames_of_alert, self._alert = samp_rate * _SECONDS / FRAME, 0.0

    def expect_more(self) -> None:
        """A burst has plainly come and gone. For a while, that one is enough to make the stream restless."""
        self._alert, self._unjudged = self._frames_of_alert, self._unjudged + _PROBES

    def push(self, planes: Array) -> None:
        self._latest = np.concatenate([self._latest, planes[:, -_LATEST:]], axis=1)[:, -_LATEST:]
        frames = planes.reshape(len(planes), -1, FRAME)
        while self._until_next < frames.shape[1]:
            chosen = frames[:, self._until_next :: self._spacing][:, :_PROBES]
            self._until_next += chosen.shape[1] * self._spacing
            self._waiting += list(chosen.swapaxes(0, 1).copy())
            # A few take nearly as long to add as many, so they wait for a question, unless they may change the spacing.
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
        blocks = (frames * frames.conj()).real.reshape(len(frames), -1, _BLOCK).sum(axis=2)
        usual = np.partition(blocks, -_RANK, axis=1)[:, -_RANK]
        is_click = blocks > _CREST * usual[:, None]
        levels = np.sort(np.append(np.array([each.level for each in self._probes]) * _BLOCK * 1.5, usual))
        # np.quantile takes ten times as long.
        quietest = np.interp(0.1 * (len(levels) - 1), np.arange(len(levels)), levels)
        # At either end of a probe, the start or the end of a burst would look the same.
        energies = (blocks * is_click)[usual <= _CALM * quietest, _RANK - 1 : 1 - _RANK]
        kept = max(1 - len(energies) / _CLICK_MEMORY, 0)
        self._click_energy = kept * self._click_energy + energies.mean(axis=1).sum() / _BLOCK
        self._calm_probes = kept * self._calm_probes + len(energies)
        return is_click.any(axis=1)

    @property
    def was_restless(self) -> bool:
        """At the last verdict."""
        return self._found is not None and self._found.is_restless

    @property
    def is_restless(self) -> bool:
        if not self.was_restless:
            # Most streams are steady, which a much cheaper test shows, and that only now and then.
            if self._unjudged + len(self._waiting) <= self._cleared_at + _RETEST * len(self._probes):
                return False
            self._add_waiting()
            if not _restless_bins(np.array([each.power for each in self._probes]), 0, 1)[2:-1].any():
                self._cleared_at = self._unjudged
                return False
        found = self.judge()
        return found is not None and found.is_restless

    def judge(self) -> Bursts | None:
        """None before the first probe."""
        self._add_waiting()
        if len(self._probes) and self._unjudged > self._patience * len(self._probes):
            found = self._judged()
            is_confirmed = self._found is not None and _are_alike(found, self._found)
            self._patience = min(2 * self._patience, _PATIENCE[1]) if is_confirmed else _PATIENCE[0]
            self._found, self._unjudged, self._cleared_at = found, 0, 0
        return self._found

    def _judged(self) -> Bursts:
        frames, as_taken, _ = map(np.array, zip(*self._probes, strict=True))
        probes, in_gap = as_taken, gaps.in_gaps(as_taken)
        if (past_gains := gaps.past_gains(probes, in_gap)) is not None:
            probes, frames = probes / past_gains[:, None], frames / np.sqrt(past_gains[:, None])
            in_gap = gaps.in_gaps(probes)
        quiet, mean = gaps.quiet_spectrum(probes, in_gap), probes.mean(axis=0)
        gain = PROBE.difference_gain(scipy.fft.fftfreq(FRAME))
        # A difference doubles the power of a click.
        clicks = self._click_energy / max(self._calm_probes, 1) / 2
        is_moving = _restless_bins(probes, 0 if self._alert > 0 else _CHANGES, _HYSTERESIS if self.was_restless else 1)
        moving = np.maximum(mean - quiet, 0) * is_moving / gain
        # A tone that wanders stirs its skirts.
        moving *= mean > _SKIRTS * scipy.ndimage.maximum_filter1d(quiet, gaps.LINE_BINS, mode="wrap")
        humps = scipy.ndimage.grey_opening(quiet / gain, gaps.LINE_BINS, mode="wrap")
        excess = moving + np.maximum(humps - np.median(quiet / gain), 0)
        # The bins beside DC hold drift.
        share = moving[2:-1].sum() / (excess[2:-1].sum() + 1e-300)
        if share <= LEAST_SHARE or (share < _MINOR and _only_sways(probes / gain, moving > 0)):
            return Bursts(quiet / gain, 0 * moving, clicks)
        if self._latest.shape[1] == _LATEST:
            self._costs = _INERTIA * self._costs + _sparsity_costs(_joined(self._latest), quiet)
        scale = _SCALES[self._costs.argmin()] if self._costs.any() else 0
        has_gaps = gaps.recur(weighted_sum(probes, moving / mean)) and gaps.look_like_noise(
            frames, PROBE.samples, probes, in_gap, gain
        )
        if past_gains is not None:
            quiet = gaps.unless_slight(quiet, as_taken)
        sameness, past_gain = (
            _sameness(probes / gain, quiet / gain, moving),
            1 if past_gains is None else past_gains.max(),
        )
        return Bursts(quiet / gain, moving, clicks, has_gaps, scale, sameness, float(past_gain))


def _are_alike(new: Bursts, old: Bursts) -> bool:
    is_level = abs(np.log((new.quiet + 1e-300) / (old.quiet + 1e-300)).mean()) < math.log(_ALIKE)
    return bool(is_level and new.is_restless and old.is_restless and new.scale == old.scale)


def _only_sways(probes: Array, is_moving: Array) -> bool:
    """Whether what the restless bins gain is only what the others lose, as when an FM carrier swings out."""
    own, total = probes[:, is_moving].sum(axis=1), probes.sum(axis=1)
    own = (own - own.mean()) / total.mean()
    return bool(own @ (total / total.mean()) < _ADDED * own @ own)


def _sameness(probes: Array, quiet: Array, moving: Array) -> float:
    inside, noise = moving > 0, np.quantile(quiet, 0.75)
    probes, quiet, moving = probes[:, inside], quiet[inside], moving[inside]
    levels = np.maximum((probes - quiet).sum(axis=1) / moving.sum(), 1e-30)
    # Each probe is compared with the common shape at its own level, and counts by that level.
    ratios = probes / (quiet + levels[:, None] * moving)
    misfits = np.average(ratios - 1 - np.log(ratios), axis=1, weights=moving / (moving + noise))
    return float(np.interp(np.average(misfits, weights=levels), _MISFITS, [1, 0]))


def _joined(planes: Array) -> Array:
    return planes[0] + 1j * planes[1].astype(float) if len(planes) == 2 else planes[0].astype(float)


def _periodograms(frames: Array, window: Window) -> Array:
    is_complex = np.iscomplexobj(frames)
    spectra = (scipy.fft.fft if is_complex else scipy.fft.rfft)(frames * window.samples)
    # Silence gets a power that no sample has, yet one that any other can be divided by.
    powers = (spectra.real**2 + spectra.imag**2) / window.power + 1e-150
    return powers if is_complex else np.concatenate([powers, powers[:, -2:0:-1]], axis=1)


def _restless_bins(probes: Array, changes: int, leniency: float) -> Array:
    if len(probes) < _FEWEST_PROBES:
        return np.zeros(FRAME, bool)
    runs = [probes]
    for _ in range(changes):
        cuts = [_best_cut(run) for run in runs]
        index = max(range(len(runs)), key=lambda each: cuts[each][0])
        runs[index : index + 1] = np.split(runs[index], [cuts[index][1]])
    excess = -np.sum([_summed_logs(np.ascontiguousarray(run)) for run in runs], axis=0) / len(probes) - _GAUSSIAN_GAP
    # On a real stream these two bins are real, and so vary more than the others.
    excess[:: FRAME // 2] = np.minimum(excess[:: FRAME // 2], excess[1 :: FRAME // 2])
    return excess > leniency * (_LEAST_GAP + _GAP_SCATTER / math.sqrt(len(probes)))


def _summed_logs(probes: Array) -> Array:
    """Of the cushioned probes over their mean."""
    _add_logs(probes, len(probes) / probes.sum(axis=0), np.ones(FRAME), sums := np.zeros(FRAME))
    return sums


@kernel("void(f8[:, ::1], f8[::1], f8[::1], f8[::1])")
def _add_logs(probes: Array, scales: Array, products: Array, sums: Array) -> None:
    """Products save most of the logarithms."""
    for index in range(len(probes)):
        for i in range(FRAME):
            products[i] *= probes[index, i] * scales[i] + _CUSHION
        if (index + 1) % _FACTORS == 0 or index + 1 == len(probes):
            for i in range(FRAME):
                sums[i], products[i] = sums[i] + np.log(products[i]), 1


def _best_cut(probes: Array) -> tuple[float, int]:
    """The most that the likelihood gains if the probes before some place get their own spectrum, and the place."""
    if len(probes) < 2:
        return -math.inf, 0
    counts, probes = (
        np.arange(1, len(probes) + 1)[:, None],
        np.einsum("pbi->pb", probes.reshape(len(probes), -1, _CUT_BAND)),
    )
    early, late = ((counts * np.log(np.cumsum(each, axis=0) / counts)).sum(axis=1) for each in (probes, probes[::-1]))
    gains = early[-1] - early[:-1] - late[-2::-1]
    return float(gains.max()), 1 + int(gains.argmax())


def _sparsity_costs(samples: Array, quiet: Array) -> Array:
    costs = []
    for length in _SCALES:
        powers = _periodograms(samples.reshape(-1, length), _HANN[length])
        costs.append(np.log1p(powers / resampled(quiet, length)).mean())
    return np.array(costs)


def resampled(spectrum: Array, length: int) -> Array:
    """A spectrum in FFT order, on another number of bins."""
    return resampled_at(spectrum, np.arange(length) / length)


def most_noise(bursts: Bursts, freqs: Array, samp_rate: float) -> Array:
    """The density that the pauses allow a steady noise to have had, with its clicks and at the highest gain of late."""
    return bursts.past_gain * (resampled_at(bursts.quiet, freqs / samp_rate) + bursts.clicks) / samp_rate


def resampled_at(spectrum: Array, cycles: Array) -> Array:
    """A spectrum in FFT order, at any frequencies in cycles per sample."""
    return np.interp(cycles % 1 * len(spectrum), np.arange(len(spectrum) + 1), np.append(spectrum, spectrum[0]))
