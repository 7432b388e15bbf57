"""What a report needs to know of a whole run, gathered in bounded memory as the samples go by.

Throughout, a `pair` has a row for the input and a row for the output.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._types import Array
from ..solver.search import grid_size

# The spectrogram's columns double in width whenever there would be more than this.
_MOST_COLUMNS = 600
# A short run gets shorter FFTs, so that it still has about this number of columns.
_FEWEST_COLUMNS = 128
# FFT lengths, in samples. A real stream is drawn on a log axis, which needs more bins.
_FFT_LENGTH_IQ = 256
_FFT_LENGTH_REAL = 512
_SHORTEST_FFT = 32
# The periodograms that a column averages. A wider column skips frames.
_FRAMES_PER_COLUMN = 8
# The points in an excerpt.
_EXCERPT_POINTS = 400
# One excerpt is kept at each of these decimation factors, since the signal's frequency is known only at the end.
_DECIMATIONS = (1, 4, 16, 64, 256, 1024, 4096)
# The excerpt that is drawn shows about this number of the output's cycles.
_EXCERPT_CYCLES = 12


class _Framer:
    """Cuts a pair of streams into whole frames, and keeps the rest for the next call."""

    def __init__(self, length: int) -> None:
        self._length = length
        self.rest = np.zeros((2, 0))
        self.count = 0

    def frames(self, pair: Array) -> Array:
        """By stream, frame and sample."""
        joined = np.concatenate([self.rest, pair], axis=1)
        whole = joined.shape[1] // self._length
        self.rest = joined[:, whole * self._length :]
        self.count += whole
        return joined[:, : whole * self._length].reshape(2, whole, self._length)


@dataclass(frozen=True)
class _Column:
    """A stretch of time. Each array has a row for each stream."""

    periodogram_sum: Array
    frames: int
    lowest: Array
    highest: Array

    def __add__(self, other: "_Column") -> "_Column":
        return _Column(
            self.periodogram_sum + other.periodogram_sum,
            self.frames + other.frames,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )


@dataclass(frozen=True)
class Excerpt:
    """It starts at sample `first`, and each point of the pair in `samples` is the mean of `step` samples."""

    first: int
    step: int
    samples: Array


class _ExcerptSearch:
    """Looks for the most telling excerpt at one decimation factor: where the output rises most, as at an onset."""

    def __init__(self, step: int) -> None:
        self.step = step
        self.framer = _Framer(_EXCERPT_POINTS)
        self.best: Excerpt | None = None
        self._best_score = -np.inf

    def push(self, pair: Array) -> None:
        frames = self.framer.frames(pair)
        if not frames.size:
            return
        firsts = _EXCERPT_POINTS * np.arange(self.framer.count - frames.shape[1], self.framer.count)
        early, late = (part.std(axis=1) for part in np.split(frames[1], [_EXCERPT_POINTS // 4], axis=1))
        # With no rise anywhere, the level decides. Later excerpts weigh more, since the filter has converged by then.
        scores = (late - early + late / 10) * firsts
        index = int(scores.argmax())
        if self.best is None or scores[index] > self._best_score:
            self._best_score = scores[index]
            self.best = Excerpt(int(firsts[index]) * self.step, self.step, frames[:, index].copy())


class Trace:
    def __init__(self, samp_rate: float, is_complex: bool, samples: int | None) -> None:
        self.samp_rate = samp_rate
        self.is_complex = is_complex
        self.count = 0
        self._length = _FFT_LENGTH_IQ if is_complex else _FFT_LENGTH_REAL
        if samples:
            self._length = int(np.clip(grid_size(samples / _FEWEST_COLUMNS, 1), _SHORTEST_FFT, self._length))
        self._window = np.hanning(self._length + 1)[:-1]
        self._framer = _Framer(self._length)
        self._frames_per_column = 1
        self._columns: dict[int, _Column] = {}
        # A cascade: each stage averages the points of the one before.
        ratios = (step // finer for finer, step in zip((1, *_DECIMATIONS), _DECIMATIONS, strict=False))
        self._decimators = [_Framer(ratio) for ratio in ratios]
        self._searches = [_ExcerptSearch(step) for step in _DECIMATIONS]

    def push(self, given: Array, made: Array) -> None:
        pair = np.stack([given, made]).astype(complex if self.is_complex else float)
        self.count += pair.shape[1]
        self._add_frames(self._framer.frames(pair))
        for decimator, search in zip(self._decimators, self._searches, strict=True):
            pair = decimator.frames(pair).mean(axis=2)
            search.push(pair)

    def _add_frames(self, frames: Array) -> None:
        while self._framer.count // self._frames_per_column > _MOST_COLUMNS:
            self._widen()
        indices = np.arange(self._framer.count - frames.shape[1], self._framer.count) // self._frames_per_column
        for index in np.unique(indices).tolist():
            own = frames[:, indices == index]
            values = np.abs(own) if self.is_complex else own
            some = own[:, :: max(self._frames_per_column // _FRAMES_PER_COLUMN, 1)]
            # An offset would leak into the lowest bins. On IQ it is a carrier, and stays.
            some = some if self.is_complex else some - some.mean(axis=2, keepdims=True)
            periodograms = np.abs(scipy.fft.fft(some * self._window)) ** 2
            extremes = values.min(axis=(1, 2)), values.max(axis=(1, 2))
            self._merge(index, _Column(periodograms.sum(axis=1), some.shape[1], *extremes))

    def _merge(self, index: int, column: _Column) -> None:
        self._columns[index] = self._columns[index] + column if index in self._columns else column

    def _widen(self) -> None:
        narrow = self._columns
        self._columns = {}
        self._frames_per_column *= 2
        for index, column in narrow.items():
            self._merge(index // 2, column)

    def times(self) -> Array:
        """The edges of the columns, in seconds."""
        edges = np.arange(len(self._columns) + 1) * self._frames_per_column * self._length
        return np.minimum(edges, self.count) / self.samp_rate

    def spectrograms(self) -> tuple[Array, Array]:
        """The frequencies, and densities by stream, column and frequency. Both may be empty."""
        freqs = scipy.fft.fftfreq(self._length, 1 / self.samp_rate)
        bins = freqs.argsort() if self.is_complex else np.arange(1, self._length // 2)
        means = [column.periodogram_sum[:, bins] / column.frames for column in self._columns.values()]
        densities = np.reshape(means, (-1, 2, len(bins))).swapaxes(0, 1)
        return freqs[bins], densities / (self._window @ self._window) / self.samp_rate

    def envelopes(self) -> Array:
        """By stream, lowest or highest, and column. On IQ they are of the magnitude."""
        return np.reshape([(column.lowest, column.highest) for column in self._columns.values()], (-1, 2, 2)).T

    def excerpt(self, typical_freq: float) -> Excerpt:
        wanted_step = _EXCERPT_CYCLES * self.samp_rate / max(typical_freq, 1e-300) / _EXCERPT_POINTS
        fitting = [each for each in self._searches if each.step <= 2 * wanted_step and each.framer.count > 2]
        search = fitting[-1] if fitting else self._searches[0]
        return search.best or Excerpt(0, 1, search.framer.rest)
