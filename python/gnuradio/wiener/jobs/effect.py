"""What the live filter has done to a stream, as its status tells it.

Reductions and spectra are measured. The gain in SNR is a prediction: for a Wiener filter the input's noise is the power
removed plus the error that is left, and that error comes from the model.
"""

from typing import Any

import numpy as np

from .._sums import weighted_sum
from .._types import Array
from ..analysis.part import Part
from ..estimation.measurement import Measurement
from ..solver.problem import Problem
from ..stages.reading import DEEPEST, Reading, decibels
from ..stages.report import Report
from ..stages.settings import Settings
from .designer import Solved
from .job import JobProblem
from .whole_filter import measured_with, tone_parts, with_tones

# It is cause for alarm if this fraction of the power goes ...
_MOST_OF_THE_POWER = 0.9
# ... and that is this many times the noise in the model.
_BEYOND_THE_MODEL = 4.0
# An offset is reported from this fraction of the input's power.
_NOTABLE_OFFSET = 0.01


def measured_effect(
    solved: Solved, heard: Measurement, report: Report, settings: Settings, prefilter_error: float
) -> Report:
    """`heard` is the latest measurement, and `report` is that of the stages."""
    design, reading = solved.solution.design, report.reading
    assert solved.solution.job_problem is not None
    tones, freqs = tone_parts(report.tones, solved.measurement), design.report["freqs"]
    job_problem = with_tones(solved.solution.job_problem, tones)
    status = {key: value for key, value in job_problem.findings.items() if key.startswith("part_")}
    if tones:
        status["measured"] = measured_with(tones, solved.measurement, freqs)
    if report.status.get("tracking"):
        status |= job_problem.while_tracking
    if reading is None:
        return Report(status)

    # A frame is too short for the lowest frequencies, so there the taps' own gain stands in.
    problem, rate = job_problem.problem, heard.samp_rate
    gains = np.maximum(np.abs(design.response(problem.freqs)) ** 2, settings.dry_gain**2)
    near_dc = np.interp(freqs, heard.freqs, heard.power) * rate
    spectra = reading.spectra_at(freqs / rate, np.array([near_dc, near_dc * np.interp(freqs, problem.freqs, gains)]))
    is_notable = abs(reading.removed_offset) ** 2 > _NOTABLE_OFFSET * reading.input_power
    status |= {
        "reduction_db": reading.reduction_db,
        "removed_offset": reading.removed_offset * is_notable,
        "input_spectrum": spectra[0] / rate,
        "output_spectrum": spectra[1] / rate,
        "predicted_error": design.report["predicted_error"] + report.error,
    }
    if settings.response:
        # The output is in other units than the input, so their difference is not what was removed.
        return Report(status | {"removed_offset": 0.0})
    if "part_kinds" in job_problem.findings:
        measured_gains = reading.gain_at(problem.freqs / rate, gains)
        status["part_reductions_db"] = [_reduction(part, problem, measured_gains) for part in job_problem.parts]
    if _removes_too_much(reading, job_problem, report):
        warning = (
            f"{status['reduction_db']:.0f} dB of the stream is removed, which is more than the noise that was "
            "measured; if the signal has changed, reset, or set a `memory`"
        )
        return Report(status | {"snr_gain_db": 0.0}, warnings=(warning,))
    errors = design.report["predicted_error"], prefilter_error
    return Report(status | _snr_gain(reading, problem, report, settings.dry_gain, *errors))


def _snr_gain(
    reading: Reading, problem: Problem, report: Report, dry_gain: float, taps_error: float, prefilter_error: float
) -> dict[str, Any]:
    # A forecast differs from the input by more than what was removed.
    if problem.horizon > 0 or problem.horizon % 1:
        return {}
    tracked = report.tracked_fraction
    error = (1 - tracked) * taps_error + tracked * (report.tracked_error + prefilter_error) + report.error
    removed = reading.removed_power / max(1 - dry_gain, DEEPEST) ** 2
    has_signal = problem.s_xx.any() or (tracked and reading.output_power > error)
    return {"snr_gain_db": decibels(removed + error, dry_gain**2 * removed + error) if has_signal else 0.0}


def _removes_too_much(reading: Reading, job_problem: JobProblem, report: Report) -> bool:
    # Drift has no steady power to compare with, and the other stages go by what they measure themselves.
    if job_problem.problem.zeros or job_problem.problem.horizon > 0 or report.tracked_fraction > 1e-3 or report.error:
        return False
    is_most = reading.output_power < (1 - _MOST_OF_THE_POWER) * reading.input_power
    return is_most and reading.removed_power > _BEYOND_THE_MODEL * (job_problem.noise_power or 0)


def _reduction(part: Part, problem: Problem, gains: Array) -> float:
    # A line may lie between two of the frequencies.
    if part.kind == "lines":
        return decibels(1, float(np.interp(part.center, problem.freqs, gains)))
    powers = problem.widths * (np.abs(problem.freqs) >= problem.known_band[0]) * part.density(problem.freqs)
    return decibels(float(powers.sum()), float(weighted_sum(powers, gains)))
