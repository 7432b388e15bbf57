"""What the solver needs from a job, and the steps that jobs share.

A job is a way of getting S_xy and S_yy from a measurement. All of them use the same solver, estimator and FIR.
"""

import copy
import math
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
from ..estimation.measurement import Measurement
from ..models.grid import LOWEST_FRACTION, rebin, resolve, trapezoid_weights
from ..models.spectra import Custom, Density, evaluate, with_endless_drift
from ..solver.design import Design
from ..solver.problem import Problem
from ..stages.bursts.planning import BurstSettings

# A quarter of a decibel. A smaller gain is not worth the risk that the spectra are a little wrong.
WORTHWHILE = 0.944
# An offset gets a zero at DC if its power is this many times what the zero gives up ...
_WORTH_A_ZERO = 4.0
# ... and this many times what the record's mean would have by chance.
_BEYOND_CHANCE = 10.0
# With Δ the taps' resolution and S the density there, it is modelled as S·(Δ²/f² − ENDS²) / CORNER². That vanishes at
# Δ / ENDS, and equals S near Δ / CORNER.
_OFFSET_ENDS = 4.0
_OFFSET_CORNER = 50.0
# Nodes between the lowest bin and the lowest frequency of a table.
_NODES_BELOW = 120
# A fitted background with this many times the lowest bins' level was made for some other part of the spectrum.
_FAR_ABOVE = 30.0


@dataclass(frozen=True, eq=False)
class JobSolution:
    """A design, and the FIR that carries it out: a row of taps for each stream, and a constant to add."""

    design: Design
    rows: Array
    bias: complex
    warnings: dict[str, str]
    # For the job's tracker.
    parameters: Any = None
    job_problem: "JobProblem | None" = None
    # For the job's next `pose`.
    memo: Any = None

    def with_warnings(self, warnings: dict[str, str]) -> "JobSolution":
        report = self.design.report.amended({"warnings": list(warnings.values())}, {})
        return replace(self, design=replace(self.design, report=report), warnings=warnings)

    def without_warnings(self, *causes: str) -> "JobSolution":
        return self.with_warnings({cause: text for cause, text in self.warnings.items() if cause not in causes})


@dataclass(frozen=True)
class JobProblem:
    """A problem, with what the job found out on the way. `warnings` are keyed by their cause."""

    problem: Problem
    findings: dict[str, Any] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    # When filtering: the error of the input itself, which the filter must beat.
    noise_power: float | None = None
    # Power that is kept although it may be noise. It counts towards the predicted error.
    ambiguous_power: float = 0.0
    # Taps are solved for as if S_yy were at least this, so that they do not amplify an empty band.
    least_density: float = 0.0
    # What the spectrum was split into, in the order of the findings.
    parts: Sequence[Part] = ()
    # Findings that replace the others while a tracker runs.
    while_tracking: dict[str, Any] = field(default_factory=dict)
    # When filtering: whether a constant in the stream is signal.
    keeps_offset: bool = False
    # What the job hands to its own next `pose`.
    memo: Any = None
    # For the burst tracker, if the job has a use for it.
    burst_settings: BurstSettings | None = None
    # From the solution of the problem to the FIR that does the job.
    finish: Callable[[JobSolution], JobSolution] = lambda answer: answer

    def benefit(self, error: float) -> dict[str, float]:
        """For the report of a filter with that error."""
        before, after = (max(each + self.ambiguous_power, 1e-300) for each in (self.noise_power or 0, error))
        return {
            "predicted_error": after,
            "snr_gain_db": 10 * math.log10(before / after) * bool(self.problem.s_xx.any()),
        }

    def with_findings(
        self, findings: dict[str, Any], warnings: dict[str, str], parts: Sequence[Part] = ()
    ) -> "JobProblem":
        parts = sorted((part for part in parts if not part.is_negligible), key=lambda part: part.center)
        return replace(self, findings=findings, warnings=warnings, parts=parts)

    @property
    def has_lines(self) -> bool:
        return any(part.kind == "lines" for part in self.parts)


@dataclass(frozen=True)
class Earlier:
    """The `memo` of the last `pose`. If `is_alike`, the measurement has hardly changed and costly fits still hold."""

    memo: Any = None
    is_alike: bool = False


class Job(ABC):
    @abstractmethod
    def pose(self, measurement: Measurement, horizon: float, ntaps: int, earlier: Earlier) -> JobProblem: ...

    def scaled(self, factor: float) -> "Job":
        """The same job for a stream that has `factor` times the power."""
        return self


def tabulate_model(name: str, model: Density, samp_rate: float, is_complex: bool) -> tuple[Array, Array]:
    freqs = resolve(lambda f: evaluate(name, model, f), LOWEST_FRACTION * samp_rate, samp_rate / 2, signed=is_complex)
    return freqs, evaluate(name, model, freqs)


class ModelJob(Job):
    """A job that the user has given one of the two spectra."""

    def __init__(self, name: str, model: Density) -> None:
        model = with_endless_drift(model)
        self._model, self._model_name = model, name
        self._tables = lru_cache(maxsize=1)(partial(tabulate_model, name, model))

    def scaled(self, factor: float) -> "Job":
        other = copy.copy(self)
        ModelJob.__init__(other, self._model_name, factor * Custom(self._model))
        return other

    def _tabulated(self, measurement: Measurement) -> tuple[Array, Array]:
        return self._tables(measurement.samp_rate, measurement.is_complex)

    def _as_measured(self, measurement: Measurement) -> Array:
        """What the model would measure as, once blurred by the window."""
        blurred = rebin(*self._tabulated(measurement), measurement.freqs)
        # The triangles of `rebin` have a variance of 1/6 bin². Steps of 1/8 add the rest of the window's.
        rest = max(measurement.bandwidth**2 / (2 * np.pi) - 1 / 6, 0.0)
        steps = int(np.ceil(rest / 0.25))
        for _ in range(steps):
            blurred[1:-1] += rest / steps / 2 * np.diff(blurred, 2)
        return blurred


def nodes(measurement: Measurement, *extra: Array) -> Array:
    """The measured frequencies, continued to both ends of the band."""
    lowest, nyquist = measurement.band
    below = np.geomspace(LOWEST_FRACTION * measurement.samp_rate, lowest, _NODES_BELOW, endpoint=False)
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
    if fit.background(lowest) < _FAR_ABOVE * first.max():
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
    level = np.interp(resolution / _OFFSET_ENDS, freqs, s_yy)
    chance = _mean_by_chance(measurement, freqs, s_yy)
    if abs(measurement.mean[0]) ** 2 <= max(_WORTH_A_ZERO * level * resolution, _BEYOND_CHANCE * chance):
        return np.zeros(len(freqs))
    return level * np.maximum((resolution / freqs) ** 2 - _OFFSET_ENDS**2, 0) / _OFFSET_CORNER**2


def _mean_by_chance(measurement: Measurement, freqs: Array, density: Array) -> float:
    """The power that the record's mean owes to that spectrum."""
    turns = np.pi * freqs * measurement.samples / measurement.samp_rate
    return float((trapezoid_weights(freqs) * density / np.maximum(turns**2, 1)).sum()) * measurement.sides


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
) -> JobProblem:
    """A filtering problem. An offset that the spectra do not account for is noise, unless the job `keeps_offset`."""
    offset = offset_as_drift(measurement, freqs, signal + noise, ntaps)
    problem = scalar_problem(measurement, freqs, signal + keeps_offset * offset, signal + noise + offset, horizon)
    # Drift that is slower than the record shows only as an offset.
    within_record = np.abs(freqs) > measurement.samp_rate / measurement.samples / 2
    noise_power = float((problem.widths * noise)[within_record].sum())
    if not keeps_offset and (offset.any() or (problem.zeros and not problem.drift_gain.any())):
        noise_power += max(
            abs(measurement.mean[0]) ** 2 - _BEYOND_CHANCE * _mean_by_chance(measurement, freqs, signal), 0
        )
    return JobProblem(problem, noise_power=noise_power, keeps_offset=keeps_offset)
