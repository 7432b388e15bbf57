"""What a filter has done to a stream, as the status tells it.

What was taken away is measured. For a Wiener filter, that and the error which is left add up to the input's noise. So
the gain in SNR needs only that error from the model, and a filter that takes nothing away can claim nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._sums import weighted_sum
from .._types import Array
from ..analysis.part import Part
from ..solver.problem import Problem
from ..stages.meter import Reading
from .job import JobProblem

# It is a cause for alarm if the first share of the power goes, and that is so many times what the model has of noise.
_MOST, _BEYOND_THE_MODEL = 0.9, 4.0
# An offset is worth a word from this share of the power.
_NOTABLE = 0.01
# Single precision resolves no more.
_DEEPEST = 1e-15


class Prediction(NamedTuple):
    """What is known of a filter without measuring it."""

    # Of the solver's taps: the gain in power at the problem's frequencies, and the error.
    gains: Array
    error: float
    # The errors of the stages and of the firm taps, and the share of the input that is mixed back in.
    stages: float
    firm: float
    bypassed: float


def share_bypassed(max_reduction: float | None) -> float:
    return 0.0 if max_reduction is None else 10 ** (-_checks.number("max_reduction", max_reduction, least=0) / 20)


def decibels(before: float, after: float) -> float:
    return 10 * math.log10(max(before, 1e-300) / max(after, _DEEPEST * before, 1e-300))


def effect(reading: Reading, posed: JobProblem, predicted: Prediction) -> dict[str, Any]:
    problem, bypassed = posed.problem, predicted.bypassed
    facts: dict[str, Any] = {"reduction_db": decibels(reading.given, reading.made)}
    facts["removed_offset"] = reading.offset * (abs(reading.offset) ** 2 > _NOTABLE * reading.given)
    if "part_kinds" in posed.findings:
        gains = reading.gain_at(problem.freqs / problem.samp_rate, np.maximum(predicted.gains, bypassed**2))
        facts["part_reductions_db"] = [_reduction(part, problem, gains) for part in posed.parts]
    # A forecast differs from the input by more than what was taken away.
    if problem.horizon <= 0 and not problem.horizon % 1:
        error = predicted.error + reading.tracked * (reading.tracked_error + predicted.firm - predicted.error)
        error, taken = error + predicted.stages, reading.taken / max(1 - bypassed, _DEEPEST) ** 2
        has_signal = problem.s_xx.any() or (reading.tracked and reading.made > error)
        facts["snr_gain_db"] = decibels(taken + error, bypassed**2 * taken + error) if has_signal else 0.0
    return facts


def doubt(reading: Reading, posed: JobProblem, predicted: Prediction) -> str | None:
    """A warning, if most of the stream goes and the model does not account for that."""
    # Drift has no steady power to compare with, and the trackers go by what they measure themselves.
    is_comparable = not (posed.problem.zeros or posed.problem.horizon > 0 or reading.tracked or predicted.stages)
    is_most = reading.made < (1 - _MOST) * reading.given
    if not (is_comparable and is_most and reading.taken > _BEYOND_THE_MODEL * (posed.noise_power or 0)):
        return None
    return (
        f"{decibels(reading.given, reading.made):.0f} dB of the stream is removed, which is more than the noise that "
        "was measured; if the signal has changed, reset, or set a `memory`"
    )


def _reduction(part: Part, problem: Problem, gains: Array) -> float:
    # A line may lie between two of the frequencies.
    if part.kind == "lines":
        return decibels(1, float(np.interp(part.center, problem.freqs, gains)))
    powers = problem.widths * (np.abs(problem.freqs) >= problem.known_band[0]) * part.density(problem.freqs)
    return decibels(float(powers.sum()), float(weighted_sum(powers, gains)))
