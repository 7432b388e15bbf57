"""What the solver needs from a job, and the steps that jobs share.

A job is a way of getting S_xy and S_yy from a measurement. All of them use the same solver, estimator and FIR.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .._types import Array
from ..analysis.drift import STEEPEST
from ..analysis.fit import Fit
from ..analysis.part import Part
from ..analysis.refine import as_measured
from ..estimation.measurement import Measurement
from ..models.grid import LOWEST_FRACTION, resolve, trapezoid_weights
from ..models.spectra import Density, evaluate
from ..solver.design import Design
from ..solver.problem import Problem


@dataclass(frozen=True)
class Wishes:
    """What a job says about bursts. They are signal within any of the `bands`, or everywhere if there are none."""

    bands: tuple[tuple[float, float], ...] = ()
    noise_is_known: bool = False
    keeps_humps: bool = True


@dataclass(frozen=True, eq=False)
class Lesson:
    """A design, and the FIR that carries it out: a row of taps for each stream, and a constant to add."""

    design: Design
    rows: Array
    bias: complex
    warnings: dict[str, str]
    # Further keys of the taps message, for a tracker or the estimator.
    more: dict[str, Any] = field(default_factory=dict)
    posed: "Posed | None" = None

    def with_warnings(self, warnings: dict[str, str]) -> "Lesson":
        report = self.design.report.amended({"warnings": list(warnings.values())}, {})
        return replace(self, design=replace(self.design, report=report), warnings=warnings)


@dataclass(frozen=True)
class Posed:
    """A problem, with what the job found out on the way. `warnings` are keyed by their cause."""

    problem: Problem
    findings: dict[str, Any] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    # When filtering: the error of the input itself, which the filter must beat.
    noise_power: float | None = None
    # Power that is kept although it may be noise. It counts towards the predicted error.
    doubtful_power: float = 0.0
    has_lines: bool = False
    # For the burst tracker, if the job has a use for it.
    wishes: Wishes | None = None
    # From the solution of the problem to the FIR that does the job.
    finish: Callable[[Lesson], Lesson] = lambda lesson: lesson

    def telling(self, findings: dict[str, Any], warnings: dict[str, str], parts: Sequence[Part] = ()) -> "Posed":
        has_lines = any(part.kind == "lines" for part in parts)
        return replace(self, findings=findings, warnings=warnings, has_lines=has_lines)


class Job(ABC):
    @abstractmethod
    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        """Unless `afresh`, the measurement resembles the last one and costly fits may be reused."""


def tabulate_model(name: str, model: Density, samp_rate: float, is_complex: bool) -> tuple[Array, Array]:
    freqs = resolve(lambda f: evaluate(name, model, f), LOWEST_FRACTION * samp_rate, samp_rate / 2, signed=is_complex)
    return freqs, evaluate(name, model, freqs)


class ModelJob(Job):
    """A job that the user has given one of the two spectra."""

    def __init__(self, name: str, model: Density) -> None:
        self._model = model
        self._tables = lru_cache(maxsize=1)(partial(tabulate_model, name, model))

    def _tabulated(self, measurement: Measurement) -> tuple[Array, Array]:
        return self._tables(measurement.samp_rate, measurement.is_complex)

    def _as_measured(self, measurement: Measurement) -> Array:
        return as_measured(measurement, *self._tabulated(measurement))


def nodes(measurement: Measurement, *extra: Array) -> Array:
    """The measured frequencies, continued to both ends of the band."""
    lowest, nyquist = measurement.band
    below = np.geomspace(LOWEST_FRACTION * measurement.samp_rate, lowest, 120, endpoint=False)
    ends = np.append(below, nyquist)
    freqs = np.unique(np.concatenate([measurement.freqs, ends, *([-ends] if measurement.is_complex else []), *extra]))
    distance = np.abs(freqs) if measurement.is_complex else freqs
    return freqs[(distance >= below[0]) & (distance <= nyquist)]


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
    slope = np.clip(fall / np.log(4), 0, STEEPEST)
    for sign, level in zip(signs, first, strict=True):
        below = (sign * freqs > 0) & (sign * freqs < lowest)
        result[below] = level * (sign * freqs[below] / lowest) ** -slope
    return result


def offset_as_drift(measurement: Measurement, freqs: Array, s_yy: Array, ntaps: int) -> Array:
    """A density that makes the filter deal with the stream's mean, if that is worth a zero at DC.

    A zero gives up a band about one tap-resolution wide. It pays once the mean holds several times the power of that
    band, unless the spectra already account for such a mean.
    """
    resolution = measurement.samp_rate / ntaps
    level = np.interp(resolution / 4, freqs, s_yy)
    slowest = np.abs(freqs) < measurement.samp_rate / measurement.samples
    expected = (trapezoid_weights(freqs) * s_yy)[slowest].sum()
    if abs(measurement.mean[0]) ** 2 <= max(4 * level * resolution, 10 * expected):
        return np.zeros(len(freqs))
    return level * np.maximum((resolution / freqs) ** 2 - 4**2, 0) / 50**2


def scalar_problem(measurement: Measurement, freqs: Array, signal: Array, total: Array, horizon: float) -> Problem:
    """The problem of a signal in independent noise."""
    rate, is_complex = measurement.samp_rate, measurement.is_complex
    return Problem(freqs, total[:, None, None], signal[:, None], signal, rate, horizon, is_complex, measurement.band)


def in_noise(
    measurement: Measurement,
    freqs: Array,
    signal: Array,
    noise: Array,
    horizon: float,
    ntaps: int,
    *,
    keeps_offset: bool = False,
) -> Posed:
    """A filtering problem. An offset that the spectra do not account for is noise, unless the job `keeps_offset`."""
    offset = offset_as_drift(measurement, freqs, signal + noise, ntaps)
    problem = scalar_problem(measurement, freqs, signal + keeps_offset * offset, signal + noise + offset, horizon)
    # Drift that is slower than the record shows only as an offset.
    within_record = np.abs(freqs) > measurement.samp_rate / measurement.samples / 2
    noise_power = float((problem.widths * noise)[within_record].sum())
    if not keeps_offset and (offset.any() or (problem.zeros and not problem.drift_gain.any())):
        noise_power += abs(measurement.mean[0]) ** 2
    return Posed(problem, noise_power=noise_power)
