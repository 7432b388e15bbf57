"""Smoothing a measured spectrum of any shape, without blurring its edges.

The spectrum is averaged under triangles of doubling width. At each frequency the widening stops as soon as it changes
the result by more than chance would (Lepski's rule). So a floor is averaged over thousands of bins, while the edge of
a channel stays sharp.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement

# In standard deviations: a soft threshold on the change. The widening starts to stop at the lower one.
_LOWER_SIGMAS = 3.5
_UPPER_SIGMAS = 5.0
# Neighbouring bins are correlated, so a band of n bins holds (n + this) times a bin's independent values.
_SHARED_BINS = 0.9
# In bins: a distance at which bins are independent under any of the usual windows.
_INDEPENDENT_BINS = 4
# The median of |x| for a standard normal x.
_MEDIAN_DEVIATION = 0.6745
# The fewest bins from which their variance is estimated.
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
        bins = np.flatnonzero((change > _LOWER_SIGMAS) & (kept < 1))
        more = np.maximum(np.minimum((change[bins] - _LOWER_SIGMAS) / (_UPPER_SIGMAS - _LOWER_SIGMAS), 1), kept[bins])
        log_level[bins] += (more - kept[bins]) * np.log(level[bins])
        variance[bins] += (more - kept[bins]) / count[bins]
        level, averages, kept[bins], step = wider, wider_averages, more, 2 * step
    log_level += (1 - kept) * np.log(level)
    variance += (1 - kept) / (averages * _effective_bins(step))
    return Smooth(guess * np.exp(log_level), np.sqrt(variance))


def with_effective_averages(measurement: Measurement) -> Measurement:
    """A file on repeat, or a stream of bursts, holds fewer independent values than its length says.

    The scatter between nearby bins shows how many. Each stage of the estimator is judged by itself.
    """
    power, averages = measurement.power, measurement.averages.copy()
    for bins in measurement.stages():
        if len(bins) >= _BINS_TO_JUDGE_SCATTER:
            left, right = power[bins[:-_INDEPENDENT_BINS]], power[bins[_INDEPENDENT_BINS:]]
            contrast = np.abs(left - right) / (left + right + 1e-300)
            scatter = np.median(contrast * np.sqrt(2 * (1 + _SHARED_BINS) * averages[bins[_INDEPENDENT_BINS:]]))
            averages[bins] /= max(scatter / _MEDIAN_DEVIATION, 1) ** 2
    return replace(measurement, averages=averages)


def _effective_bins(step: int) -> float:
    """(Σw)² / Σw², for triangular weights w that reach `step` bins to either side."""
    return 3 * step**3 / (2 * step**2 + 1)


def _neighbours(values: Array, step: int) -> tuple[Array, Array]:
    mirrored = np.concatenate([values[:step][::-1], values, values[-step:][::-1]])
    return mirrored[: -2 * step], mirrored[2 * step :]


def _blur(values: Array, step: int) -> Array:
    left, right = _neighbours(values, step)
    return (left + right) * 0.25 + values * 0.5
