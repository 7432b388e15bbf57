"""Measuring what a filter has done, from frames of its input and its output.

The stream's thread only copies a frame now and then. All the arithmetic waits until somebody asks.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._types import Array
from ..estimation.bursts import resampled_at

_LENGTH, _FRAMES = 2048, 32
# The frames are spread over the later half of the stream, up to so many seconds, or samples if they take longer.
_SECONDS, _SAMPLES = 4.0, _LENGTH * _FRAMES
# Below this many bins from DC, a frame cannot tell one part from another.
_RESOLVED = 4


class Tally(NamedTuple):
    """Sums over the samples that a tracker has had a share in: their number, the noise it passed, and its error."""

    samples: float = 0
    noise: float = 0
    risk: float = 0


class _Frame(NamedTuple):
    position: int
    pair: Array
    tally: Tally


@dataclass(frozen=True)
class Reading:
    """Powers, and the spectra of the input and the output, in FFT order, with those powers as their means."""

    given: float
    made: float
    taken: float
    # The mean of what was taken.
    offset: complex
    spectra: Array
    # The share of the time in which a tracker ran, and its error then.
    tracked: float
    tracked_error: float

    def gain_at(self, cycles: Array, slow_gains: Array) -> Array:
        """`slow_gains` stand in where the frames are too short."""
        gains = resampled_at(self.spectra[1] / self.spectra[0], cycles)
        return np.where(np.abs(cycles) * _LENGTH < _RESOLVED, slow_gains, gains)

    def spectra_at(self, cycles: Array, slow: Array) -> Array:
        """As means around those ascending frequencies, so that no tone is missed. `slow` stands in likewise."""
        bins, spectra = scipy.fft.fftshift(scipy.fft.fftfreq(_LENGTH)), scipy.fft.fftshift(self.spectra, axes=1)
        edges = np.searchsorted(bins, np.concatenate([cycles[:1], (cycles[1:] + cycles[:-1]) / 2, cycles[-1:]]))
        counts = np.diff(edges)
        sums = np.add.reduceat(spectra[:, : max(edges[-1], 1)], edges[:-1].clip(max=max(edges[-1], 1) - 1), axis=1)
        between = [resampled_at(each, cycles) for each in self.spectra]
        means = np.where(counts > 1, sums / counts.clip(1), between)
        return np.where(np.abs(cycles) * _LENGTH < _RESOLVED, slow, means)


class Meter:
    def __init__(self, samp_rate: float, dtype: type) -> None:
        self._span, self._dtype = max(_SECONDS * samp_rate, _SAMPLES), dtype
        self._frames: deque[_Frame] = deque(maxlen=_FRAMES)
        self._open, self._filled, self._position = _Frame(0, np.zeros((2, _LENGTH), dtype), Tally()), 0, 0

    def is_due(self, end: int) -> bool:
        return end > self._open.position

    def take(self, given: Array, made: Array, end: int, tally: Tally) -> None:
        """Of the samples up to that position, each output beside the input that it stands for."""
        while (first := self._open.position + self._filled - (end - len(made))) < len(made):
            count, pair = min(_LENGTH - self._filled, len(made) - first), self._open.pair
            pair[:, self._filled : self._filled + count] = given[first : first + count], made[first : first + count]
            self._filled += count
            if self._filled == _LENGTH:
                start = self._open.position
                self._frames.append(self._open._replace(tally=tally, position=end))
                step = max(int(min(start / 2, self._span)) // _FRAMES, _LENGTH)
                self._open, self._filled = _Frame(start + step, np.zeros((2, _LENGTH), self._dtype), tally), 0

    def read(self) -> Reading | None:
        """Any thread may call it. None before the first whole frame."""
        if not (frames := list(self._frames)):
            return None
        frames = frames[-(min(len(frames), frames[-1].position // _LENGTH // 2) or 1) :]
        pairs = np.stack([frame.pair for frame in frames], axis=1).astype(np.result_type(self._dtype, float))
        given, made, taken = (float(np.mean(np.abs(each) ** 2)) for each in (*pairs, pairs[0] - pairs[1]))
        # Differences keep drift from leaking.
        window = np.hanning(_LENGTH - 1)
        spectra = (np.abs(scipy.fft.fft(np.diff(pairs) * window, _LENGTH)) ** 2).mean(axis=1) + 1e-300
        spectra /= window @ window * 4 * np.sin(np.pi * np.arange(_LENGTH).clip(0.5) / _LENGTH) ** 2
        count, noise, risk = np.subtract(frames[-1].tally, frames[0].tally)
        span = max(frames[-1].position - frames[0].position, 1)
        # The estimate of a small error is rough, but a filter's error is no less than the noise that it passes.
        error, offset = max(noise, risk) / max(count, 1), (pairs[0] - pairs[1]).mean().item()
        return Reading(given, made, taken, offset, spectra, count / span, error)
