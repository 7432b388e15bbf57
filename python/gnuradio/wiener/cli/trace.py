"""What a report needs to know of a whole run, gathered in bounded memory as the samples go by."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._types import Array
from ..solver.search import grid_size

# The run is cut into at most twice so many columns, which double in width whenever there are too many.
_COLUMNS = 300
# The length of a transform, for IQ and for a real stream, whose log axis needs more bins. So many go into a column.
_LENGTHS, _TRANSFORMS = {True: 256, False: 512}, 8
# A short run gets shorter transforms, down to the first number, so that it has about the second of columns.
_SHORTEST, _FEWEST_COLUMNS = 32, 128
# An excerpt has so many points. One is kept for each of these numbers of samples to a point.
_POINTS, _STEPS = 400, (1, 4, 16, 64, 256, 1024, 4096)
# The best excerpt shows about so many cycles of the output.
_CYCLES = 12


@dataclass(frozen=True)
class Excerpt:
    """`samples` has a row for the input and one for the output."""

    score: float
    first: int
    step: int
    samples: Array


class Trace:
    def __init__(self, samp_rate: float, is_complex: bool, samples: int | None) -> None:
        self.samp_rate, self.is_complex, self.count = samp_rate, is_complex, 0
        self._length = int(np.clip(grid_size((samples or 2**62) / _FEWEST_COLUMNS, 1), _SHORTEST, _LENGTHS[is_complex]))
        self._window = np.hanning(self._length + 1)[:-1]
        self._width, self._waiting = self._length, np.zeros((2, 0))
        # For each column: both streams' summed spectra and their number, and their negated minima and their maxima.
        self._spectra: dict[int, tuple[Array, int]] = {}
        self._extremes: dict[int, Array] = {}
        self._unshown = {step: np.zeros((2, 0)) for step in _STEPS}
        self._shown = dict.fromkeys(_STEPS, 0)
        self._excerpts: dict[int, Excerpt] = {}
        self._undecimated = {step: np.zeros((2, 0)) for step in _STEPS}

    def push(self, given: Array, made: Array) -> None:
        self._take(np.stack([given, made]).astype(complex if self.is_complex else float))

    def _take(self, pair: Array) -> None:
        start = self.count - self._waiting.shape[1]
        self.count += pair.shape[1]
        joined = np.concatenate([self._waiting, pair], axis=1)
        whole = joined.shape[1] // self._length * self._length
        self._waiting = joined[:, whole:]
        self._add_frames(joined[:, :whole].reshape(2, -1, self._length), start)
        for step, finer in zip(_STEPS, (1, *_STEPS), strict=False):
            joined = np.concatenate([self._undecimated[step], pair], axis=1)
            whole = joined.shape[1] // (step // finer) * (step // finer)
            self._undecimated[step], pair = (
                joined[:, whole:],
                joined[:, :whole].reshape(2, -1, step // finer).mean(axis=2),
            )
            self._look_for_excerpt(pair, step)

    def _add_frames(self, frames: Array, start: int) -> None:
        while (start + frames.shape[1] * self._length) // self._width > 2 * _COLUMNS:
            self._widen()
        columns = (start + self._length * np.arange(frames.shape[1])) // self._width
        for column in np.unique(columns).tolist():
            own = frames[:, columns == column]
            values = np.abs(own) if self.is_complex else own
            some = own[:, :: max(self._width // self._length // _TRANSFORMS, 1)]
            spectra = (
                np.abs(scipy.fft.fft((some - some.mean(axis=2, keepdims=True) * (not self.is_complex)) * self._window))
                ** 2
            )
            self._merge(
                column,
                (spectra.sum(axis=1), some.shape[1]),
                np.array([-values.min(axis=(1, 2)), values.max(axis=(1, 2))]),
            )

    def _merge(self, column: int, spectra: tuple[Array, int], extremes: Array) -> None:
        total, count = self._spectra.get(column, (0, 0))
        self._spectra[column] = total + spectra[0], count + spectra[1]
        self._extremes[column] = np.maximum(self._extremes.get(column, extremes), extremes)

    def _widen(self) -> None:
        spectra, extremes, self._spectra, self._extremes = self._spectra, self._extremes, {}, {}
        self._width *= 2
        for column in spectra:
            self._merge(column // 2, spectra[column], extremes[column])

    def _look_for_excerpt(self, pair: Array, step: int) -> None:
        """The best is where the output rises most. A later one is preferred, since the filter has learnt by then."""
        joined = np.concatenate([self._unshown[step], pair], axis=1)
        whole = joined.shape[1] // _POINTS * _POINTS
        self._unshown[step], pieces = joined[:, whole:], joined[:, :whole].reshape(2, -1, _POINTS)
        if not whole:
            return
        early, late = (part.std(axis=1) for part in np.split(pieces[1], [_POINTS // 4], axis=1))
        firsts = self._shown[step] + _POINTS * np.arange(len(early))
        scores = (late - early + late / 10) * firsts
        self._shown[step], best = self._shown[step] + whole, int(scores.argmax())
        if step not in self._excerpts or scores[best] > self._excerpts[step].score:
            self._excerpts[step] = Excerpt(float(scores[best]), int(firsts[best]) * step, step, pieces[:, best].copy())

    def times(self) -> Array:
        """The edges of the columns, in seconds."""
        return np.minimum(np.arange(len(self._spectra) + 1) * self._width, self.count) / self.samp_rate

    def spectrograms(self) -> tuple[Array, Array]:
        """The frequencies, and densities by stream, column and frequency. Both may be empty."""
        freqs, order = scipy.fft.fftfreq(self._length, 1 / self.samp_rate), np.arange(1, self._length // 2)
        order = freqs.argsort() if self.is_complex else order
        columns = [total[:, order] / count for _, (total, count) in sorted(self._spectra.items())]
        densities = np.reshape(columns, (-1, 2, len(order))).swapaxes(0, 1)
        return freqs[order], densities / (self._window @ self._window) / self.samp_rate

    def envelopes(self) -> Array:
        """By stream, lowest or highest, and column. On IQ they are of the magnitude."""
        return np.reshape([each for _, each in sorted(self._extremes.items())], (-1, 2, 2)).T * np.array([[-1], [1]])

    def excerpt(self, typical_freq: float) -> Excerpt:
        wanted = _CYCLES * self.samp_rate / max(typical_freq, 1e-300) / _POINTS
        fitting = [step for step in self._excerpts if step <= 2 * wanted and self._shown[step] > 2 * _POINTS]
        return self._excerpts.get(max(fitting, default=1), Excerpt(0.0, 0, 1, self._unshown[1]))
