"""What a filter has done to a stream, as the status tells it.

What was taken away is measured. For a Wiener filter, that and the error which is left add up to the input's noise. So
the gain in SNR needs only that error from the model, and a filter that takes nothing away can claim nothing.
"""

import math
from typing import Any

import numpy as np

from .._types import Array
from ..solver.design import Design
from ..tracking.meter import Reading
from .job import Posed

# It is a cause for alarm if the first share of the power goes, and that is so many times what the model has of noise.
_MOST, _BEYOND_THE_MODEL = 0.9, 4.0
# An offset is worth a word from this share of the power.
_NOTABLE = 0.01
# Single precision resolves no more.
_DEEPEST = 1e-15


def decibels(before: float, after: float) -> float:
    return 10 * math.log10(max(before, 1e-300) / max(after, _DEEPEST * before, 1e-300))


def reductions(posed: Posed, gains: Array) -> dict[str, Any]:
    """Of the stream and of its parts, given the gain in power at the problem's frequencies."""
    freqs = posed.problem.freqs
    widths = posed.problem.widths * (np.abs(freqs) >= posed.problem.known_band[0])
    whole, *parts = (
        decibels(float(widths @ density), float(widths @ (density * gains)))
        for density in (posed.problem.power, *(part.density(freqs) for part in posed.parts))
    )
    return {"reduction_db": whole} | ({"part_reductions_db": parts} if "part_kinds" in posed.findings else {})


def effect(reading: Reading, posed: Posed, design: Design, firm_error: float) -> dict[str, Any]:
    """`firm_error` is that of the taps in front of the tracker."""
    problem = posed.problem
    gains = reading.gain_at(problem.freqs / problem.samp_rate, np.abs(design.response(problem.freqs)) ** 2)
    facts = reductions(posed, gains) | {"reduction_db": decibels(reading.given, reading.made)}
    facts["removed_offset"] = reading.offset * (abs(reading.offset) ** 2 > _NOTABLE * reading.given)
    # A forecast differs from the input by more than what was taken away.
    if problem.horizon > 0 or problem.horizon % 1:
        return facts
    error = design.report["predicted_error"]
    error += reading.tracked * (reading.tracked_error + firm_error - error)
    has_signal = problem.s_xx.any() or (reading.tracked and reading.made > error)
    facts["snr_gain_db"] = decibels(reading.taken + error, error) if has_signal else 0.0
    is_most = reading.made < (1 - _MOST) * reading.given and not problem.zeros
    if is_most and reading.taken > _BEYOND_THE_MODEL * (posed.noise_power or 0) and not reading.tracked:
        facts["warnings"] = [
            *design.report["warnings"],
            f"{facts['reduction_db']:.0f} dB of the stream is removed, which is more than the noise that was measured; "
            "if the signal has changed, reset, or set a memory",
        ]
        facts["snr_gain_db"] = 0.0
    return facts
