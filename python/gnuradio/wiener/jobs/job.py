"""What the solver needs from a job, and the steps that jobs share.

A job is a way of getting S_xy and S_yy from a measurement. All of them use the same solver, estimator and FIR.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.fit import Fit
from ..estimation.measurement import Measurement
from ..models.grid import LOWEST_FRACTION, trapezoid_weights
from ..solver.problem import Problem

_STEEPEST = 4.9


@dataclass(frozen=True)
class Posed:
    """A problem, with what the job found out on the way. `warnings` are keyed by their cause."""

    problem: Problem
    findings: dict[str, Any] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)


class Job(ABC):
    @abstractmethod
    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        """Unless `afresh`, the measurement resembles the last one and costly fits may be reused."""

    def to_fir(self, taps: Array, measurement: Measurement, horizon: float) -> tuple[Array, complex]:
        """The FIR that does the job, as a row of taps for each stream, and a constant to add."""
        return taps, 0


def nodes(measurement: Measurement, *extra: Array) -> Array:
    """The measured frequencies, continued to both ends of the band."""
    lowest, nyquist = measurement.band
    below = np.geomspace(LOWEST_FRACTION * measurement.samp_rate, lowest, 120, endpoint=False)
    ends = np.append(below, nyquist)
    return np.unique(np.concatenate([measurement.freqs, ends, *([-ends] if measurement.is_complex else []), *extra]))


def extend(measurement: Measurement, values: Array, freqs: Array, fit: Fit) -> Array:
    """A regularised spectrum at `freqs`, continued below the lowest bin.

    Too gentle a slope loses a zero at DC and lets drift through, while one zero too many costs little. So the slope is
    the steeper of that of the last two octaves and that of the fitted background.
    """
    lowest = measurement.band[0]
    result = np.interp(freqs, measurement.freqs, values)
    signs = (1, -1) if measurement.is_complex else (1,)
    ends = lowest * np.array([1, 4])
    first, second = np.array([np.interp(sign * ends, measurement.freqs, values) for sign in signs]).T
    fall = np.log(first / second).mean()
    # A fit that is far above the data here was made for some other part of the spectrum.
    if fit.background(lowest) < 30 * first.max():
        fall = max(fall, -np.diff(np.log(fit.background(ends)))[0])
    slope = np.clip(fall / np.log(4), 0, _STEEPEST)
    for sign, level in zip(signs, first, strict=True):
        below = (sign * freqs > 0) & (sign * freqs < lowest)
        result[below] = level * (sign * freqs[below] / lowest) ** -slope
    return result


def offset_as_drift(measurement: Measurement, freqs: Array, s_yy: Array, ntaps: int) -> Array:
    """A density that makes the filter deal with the stream's mean, if that is worth a zero at DC.

    A zero gives up a band about one tap-resolution wide. It pays once the mean holds more power than that band,
    unless the spectra already account for such a mean.
    """
    resolution = measurement.samp_rate / ntaps
    level = np.interp(resolution / 4, freqs, s_yy)
    slowest = np.abs(freqs) < measurement.samp_rate / measurement.samples
    expected = (trapezoid_weights(freqs) * s_yy)[slowest].sum()
    if abs(measurement.mean[0]) ** 2 <= max(level * resolution, 10 * expected):
        return np.zeros(len(freqs))
    return level * np.maximum((resolution / freqs) ** 2 - 4**2, 0) / 50**2


def scalar_problem(measurement: Measurement, freqs: Array, signal: Array, total: Array, horizon: float) -> Problem:
    """The problem of a signal in independent noise."""
    rate, is_complex = measurement.samp_rate, measurement.is_complex
    return Problem(freqs, total[:, None, None], signal[:, None], signal, rate, horizon, is_complex, measurement.band)
