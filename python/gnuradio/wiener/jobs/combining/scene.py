"""What the inputs hear, kept up to date block by block: the noise, and each signal with its steering vector.

The noise and the signals' bands come from an average over a few seconds, which starts afresh when the noise changes.
Steering vectors come from an average since the signal last moved. Shorter averages are tested against it, and one that
disagrees takes its place. So a steady path is averaged for ever, and a fading one for as long as it holds still. While
a signal is absent, its averages are left as they are.
"""

import math

import numpy as np

from ..._types import Array
from .floor import bands_above, bands_above_floor, heights_above, peak_threshold, smooth_noise, swell_of
from .grid import Grid
from .matrices import adjoint, among, diagonal, useless_inputs, whitener_of
from .steering import Lookout, Noise, Sighting, Signal, find_signal

# In blocks: the memory of the average that gives the noise, and those of the short ones that watch for a move.
_NOISE_MEMORY = 80
_WATCH_MEMORIES = (0, 3, 12)
# The noise is fitted again when the blocks since it last changed have grown by this factor, or by this number.
_GROWTH = 1.5
_MOST_BLOCKS_PER_FIT = 10
# A covariance needs this many averages for each input, or chance makes it nearly singular.
_AVERAGES_PER_INPUT = 4
# The noise has changed if its power from some direction has moved by this factor in most of this many sub-bands.
_NOISE_CHANGE = 2.0
_FLOOR_PARTS = 5
# A shared noise may be this many times as loud as the floor beside it, since it has humps of its own. And this many
# times as loud as when it was learnt.
_FLOOR_SWELL = 4.0
_LEARNT_SWELL = 30.0
# A signal has moved if its steering vector misses this fraction of its power, 0.04 dB, with a log-likelihood ratio
# of this much beyond twice what chance gives.
_NOTABLE_MOVE = 0.01
_EVIDENCE = 10.0
# A signal is seen when its SNR is this many standard deviations. It is absent if unseen though twice that was due.
_SEEN_SIGMAS = 4.0
# A bin holds something new when its whitened power is this many standard deviations too high, and at least doubled.
_NEW_SIGMAS = 8.0
# The estimator's first difference skews the spectra within this many bins of 0 Hz, so they say little of the floor.
_BINS_AT_DC = 1
# Relative to each input's power. It keeps the matrices positive definite.
_LOADING = 1e-9


def _bins_of(bands: list[slice], count: int) -> Array:
    is_inside = np.zeros(count, bool)
    for band in bands:
        is_inside[band] = True
    return is_inside


def _fitted(density: Array, averages: float, is_noise: Array, swell: float) -> Noise:
    covariance = smooth_noise(density, averages * is_noise)
    return Noise(covariance, averages, swell_of(covariance, averages, swell))


class _Average:
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.total, self.count = np.zeros(shape, complex), np.zeros(shape[0])

    def add(self, density: Array, counts: Array, memory: float) -> None:
        """`memory` is in blocks. Bins with a count of 0 stay as they are."""
        kept = np.where(counts > 0, math.exp(-1 / memory) if memory else 0.0, 1.0)
        self.total = kept[:, None, None] * self.total + counts[:, None, None] * density
        self.count = kept * self.count + counts

    def take(self, other: "_Average", bins: slice) -> None:
        self.total[bins], self.count[bins] = other.total[bins], other.count[bins]

    def mean(self, inputs: list[int], bins: slice = slice(None)) -> Array:
        mean = among(self.total[bins], inputs) / self.count[bins, None, None]
        return np.asarray(mean * (1 + _LOADING * np.eye(len(inputs))))


class Scene:
    """`noise` and the `signals` cover only the `inputs` that are of use. `learnt` is a noise that was heard alone."""

    # From the first `update` on.
    noise: Noise

    def __init__(self, grid: Grid, inputs: int, learnt: tuple[Array, float] | None = None) -> None:
        self._shape, self._is_complex, self._learnt = (len(grid.cycles), inputs, inputs), grid.is_complex, learnt
        self._is_clear_of_dc = np.abs(grid.cycles) * grid.size > _BINS_AT_DC
        self.inputs, self.warnings = list(range(inputs)), dict[int, str]()
        self.signals: list[Signal] = []
        # Whether the signals are only remembered.
        self.is_held = False
        # The bins whose signal has moved since the last `update`.
        self.moved = np.zeros(len(grid.cycles), bool)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._recent, self._steady = _Average(self._shape), _Average(self._shape)
        self._watches = [_Average(self._shape) for _ in _WATCH_MEMORIES]
        self._bands: list[slice] = []
        self._lookouts: list[Lookout] = []
        self._whitener: Array | None = None
        self._blocks = self._next_fit = 0

    @property
    def density(self) -> Array:
        return self._recent.mean(self.inputs)

    @property
    def is_ready(self) -> bool:
        return bool(self._recent.count[0] >= _AVERAGES_PER_INPUT * self._shape[1])

    @property
    def has_news(self) -> bool:
        return self.is_ready and (self._blocks >= self._next_fit or bool(self.moved.any()))

    def add(self, density: Array, averages: float, memory: float) -> None:
        """The spectra of the next block. `memory` is in blocks, and limits every average."""
        if self._whitener is not None:
            self._check_floor(density, averages)
        counts = np.full(len(density), averages)
        self._recent.add(density, counts, min(_NOISE_MEMORY, memory))
        for lookout in self._lookouts:
            if self._is_absent(lookout, among(density[lookout.bins], self.inputs), counts[lookout.bins]):
                counts[lookout.bins] = 0
        for watch, span in zip(self._watches, _WATCH_MEMORIES, strict=True):
            watch.add(density, counts, min(span, memory))
        self._steady.add(density, counts, memory)
        self._blocks += 1
        for lookout in self._lookouts:
            if counts[lookout.bins].any():
                self._check_steering(lookout)

    def _is_floor(self) -> Array:
        return self._is_clear_of_dc & ~_bins_of(self._bands, self._shape[0])

    def _check_floor(self, density: Array, averages: float) -> None:
        assert self._whitener is not None
        inputs, is_floor = len(self.inputs), self._is_floor()
        whitened = (self._whitener @ among(density, self.inputs) @ adjoint(self._whitener))[is_floor]
        if len(whitened) < _FLOOR_PARTS:
            return
        if diagonal(whitened).mean(axis=1).max() > 1 + max(_NEW_SIGMAS / math.sqrt(inputs * averages), 1):
            self._next_fit = 0
        parts = np.array([part.mean(axis=0) for part in np.array_split(whitened, _FLOOR_PARTS)])
        change = np.median(np.abs(np.log(np.linalg.eigvalsh(parts).clip(1e-300))).max(axis=1))
        by_chance = 2 * math.sqrt(inputs * _FLOOR_PARTS / (averages * len(whitened)))
        if not self._learnt and change > math.log(_NOISE_CHANGE) + by_chance:
            self._start_afresh()

    def _sight(self, lookout: Lookout, average: _Average) -> Sighting:
        return lookout.sight(average.mean(self.inputs, lookout.bins), average.count[lookout.bins])

    def _is_absent(self, lookout: Lookout, density: Array, counts: Array) -> bool:
        now = lookout.sight(density, counts)
        return now.snr < _SEEN_SIGMAS * now.spread < self._sight(lookout, self._steady).snr / 2

    def _check_steering(self, lookout: Lookout) -> None:
        for watch in self._watches:
            seen = self._sight(lookout, watch)
            if seen.missed > _NOTABLE_MOVE and seen.evidence > _EVIDENCE + 2 * len(self.inputs):
                self._restart_from(watch, lookout.bins)
                self.moved[lookout.bins] = True
                return

    def _restart_from(self, watch: _Average, bins: slice) -> None:
        for longer in (*self._watches[self._watches.index(watch) + 1 :], self._steady):
            longer.take(watch, bins)

    def update(self) -> Array:
        """Fit the noise if that is due, and find the signals. Returns the bins whose signal has moved."""
        if self._blocks >= self._next_fit:
            self._next_fit = min(math.ceil(_GROWTH * self._blocks), self._blocks + _MOST_BLOCKS_PER_FIT)
            self._fit_noise()
            if self._learnt:
                # What was learnt is where the noise comes from. Its level may since have risen.
                self.noise = self.noise.grown(self._find_signals())
        found = self._find_signals()
        self._lookouts = [Lookout(signal, self.noise.covariance) for signal in found]
        self.signals, self.is_held = found or self.signals, bool(self.signals) and not found
        moved, self.moved = self.moved, np.zeros_like(self.moved)
        return moved

    def _find_signals(self) -> list[Signal]:
        steady, noise = self._steady, self.noise
        return [find_signal(band, steady.mean(self.inputs, band), steady.count[band], noise) for band in self._bands]

    def _fit_noise(self) -> None:
        self.warnings = useless_inputs(self._recent.total)
        if (inputs := [each for each in range(self._shape[1]) if each not in self.warnings] or [0]) != self.inputs:
            self.inputs, self.signals = inputs, []
        density, averages, was_floor = self.density, float(self._recent.count[0]), self._is_floor()
        if self._learnt:
            learnt, learnt_averages = among(self._learnt[0], inputs), self._learnt[1]
            learnt = learnt + _LOADING * diagonal(density)[:, None] * np.eye(len(inputs))
            self.noise = _fitted(learnt, learnt_averages, np.ones(len(density), bool), _LEARNT_SWELL)
            threshold = peak_threshold(len(inputs), 1 / (1 / averages + 1 / learnt_averages))
            self._bands = bands_above(heights_above(density, self.noise.at_loudest), threshold)
        else:
            # The humps in the level give a first noise, against which those that are only more of it drop out.
            self._bands = bands_above_floor(density, averages, self._is_complex)
            heights = heights_above(density, _fitted(density, averages, self._is_floor(), _FLOOR_SWELL).at_loudest)
            is_in_hump = _bins_of(self._bands, len(density))
            self._bands = bands_above(heights * is_in_hump, peak_threshold(len(inputs), averages))
            self.noise = _fitted(density, averages, self._is_floor(), _FLOOR_SWELL)
        self._whitener = whitener_of(self.noise.covariance)
        for band in self._bands:
            if was_floor[band].sum() > self._is_clear_of_dc[band].sum() / 2:
                # All that came before a new signal would only dilute it.
                self._restart_from(self._watches[-1], band)
