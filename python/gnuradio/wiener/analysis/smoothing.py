"""Smoothing a measured spectrum of any shape, without blurring its edges.

The spectrum is averaged under triangles of doubling width. At each frequency the widening stops as soon as it changes
the result by more than chance would (Lepski's rule). So a floor is averaged over thousands of bins, while the edge of
a channel stays sharp.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement

# A change of this many standard deviations begins to count as real, and of this many counts in full.
_DOUBTFUL, _CERTAIN = 3.5, 5.0
# Neighbouring bins share data, so one bin alone is worth this many more than its share of a wide band.
_SHARED_BINS = 0.9
# Bins this far apart are independent under any of the usual windows.
_APART = 4
# The median of a standard normal's magnitude.
_MEDIAN_DEVIATION = 0.6745
_BINS_TO_JUDGE_SCATTER = 64


@dataclass(frozen=True)
class Smooth:
    """A `level` for each bin, and its relative standard `error`."""

    level: Array
    error: Array

    def bound(self, deviations: float) -> Array:
        return self.level * np.exp(deviations * self.error)


def smooth(measurement: Measurement, guess: Array) -> Smooth:
    """Features of the `guess` are kept, however fine they are."""
    level, averages = np.maximum(measurement.power / guess, 1e-30), measurement.averages
    log_level, variance, kept = np.zeros((3, len(level)))
    step = 1
    while step < len(level) / 2:
        count = averages * (_effective_bins(step) + _SHARED_BINS)
        wider_averages = _blur(averages, step)
        wider = _blur(level * averages, step) / wider_averages
        # Doubling a triangle changes the average by half of that average's own standard deviation.
        change = 2 * np.sqrt(count) * np.abs(level / wider - 1)
        change = np.maximum(change, np.maximum(*_neighbours(change, step)))
        # At most widths, few bins stop.
        bins = np.flatnonzero((change > _DOUBTFUL) & (kept < 1))
        more = np.maximum(np.minimum((change[bins] - _DOUBTFUL) / (_CERTAIN - _DOUBTFUL), 1), kept[bins])
        log_level[bins] += (more - kept[bins]) * np.log(level[bins])
        variance[bins] += (more - kept[bins]) / count[bins]
        level, averages, kept[bins], step = wider, wider_averages, more, 2 * step
    log_level += (1 - kept) * np.log(level)
    variance += (1 - kept) / (averages * _effective_bins(step))
    return Smooth(guess * np.exp(log_level), np.sqrt(variance))


def with_honest_averages(measurement: Measurement) -> Measurement:
    """A file on repeat, or a stream of bursts, holds fewer independent values than its length says.

    The scatter between nearby bins shows how many. Each stage of the estimator is judged by itself.
    """
    power, averages = measurement.power, measurement.averages.copy()
    for bins in measurement.stages():
        if len(bins) >= _BINS_TO_JUDGE_SCATTER:
            left, right = power[bins[:-_APART]], power[bins[_APART:]]
            contrast = np.abs(left - right) / (left + right + 1e-300)
            scatter = np.median(contrast * np.sqrt(2 * (1 + _SHARED_BINS) * averages[bins[_APART:]]))
            averages[bins] /= max(scatter / _MEDIAN_DEVIATION, 1) ** 2
    return replace(measurement, averages=averages)


def _effective_bins(step: int) -> float:
    """Of the triangle that reaches `step` bins to either side."""
    return 3 * step**3 / (2 * step**2 + 1)


def _neighbours(values: Array, step: int) -> tuple[Array, Array]:
    mirrored = np.concatenate([values[:step][::-1], values, values[-step:][::-1]])
    return mirrored[: -2 * step], mirrored[2 * step :]


def _blur(values: Array, step: int) -> Array:
    left, right = _neighbours(values, step)
    return (left + right) * 0.25 + values * 0.5
