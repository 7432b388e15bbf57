"""The canceller's designer, which also says why the witnesses do less than they could."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.design import Design
from ...solver.search import Choices
from ...stages.reading import FRAME_LENGTH, Reading, decibels
from ...stages.report import Report
from ...stages.settings import Settings
from ..designer import JobDesigner, Solved
from ..job import Job, JobSolution
from .alignment import lateness
from .diagnosis import ClockWatch
from .job import DRIFTING_BINS, Cancel, too_late, unrelated
from .notes import DelayOffer, delay_offer, removed_peak

# In dB. Chance does not give such a reduction.
_AUDIBLE_DB = 1.0
# A witness that explains this fraction of the primary's power is in step with it.
_EXPLAINED = 0.9
# In samples: the lags that the cross-spectra show by themselves.
_NEARBY = 64
# In samples: what a suggested delay leaves to spare.
_MARGIN = 16
# In cycles per sample: a frequency near 0 that the meter resolves well.
_LOWEST_METERED = 6 / FRAME_LENGTH
# In dB: the gain from a longer delay that is worth a note.
_NOTABLE_GAIN_DB = 3.0


class CancelDesigner(JobDesigner):
    """Of the block's `delay`, `outer_delay` is made in front of the taps."""

    name = "cancel"

    def __init__(self, job: Cancel, ntaps: int, samp_rate: float, *, delay: int, outer_delay: int) -> None:
        # Plain delays, since corrections in a basis with long tails would pile up junk that no later one removes.
        super().__init__(Choices(ntaps=ntaps, f0=samp_rate / 4))
        self._job, self._ntaps, self._delay, self._outer_delay = job, ntaps, delay, outer_delay
        self._clocks, self._misaligned = ClockWatch(), dict[str, str]()
        self._samp_rate = samp_rate
        self._offer: DelayOffer | None = None

    def job(self, settings: Settings, position: int | None = None) -> Job:
        return self._job

    def gain_at_dc(self, settings: Settings, measure_start: Callable[[], Measurement | None]) -> float:
        return float(not self._job.has_actuator)

    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        solution = super().solve(measurement, report)
        shares = solution.design.report["witness_shares"]
        if measurement.recent is not None or min(shares) > _EXPLAINED:
            self._misaligned = self._misalignments(shares, measurement)
        if measurement.recent is not None:
            errors = solution.design.report
            has_room = decibels(errors["predicted_error"] + report.error, errors["noncausal_error"]) > _NOTABLE_GAIN_DB
            residual = measurement.above(DRIFTING_BINS * measurement.band[0])
            self._offer = delay_offer(residual) if has_room and not self._job.has_actuator else None
        # A coupling that moves is averaged away in the solver's record, though the witnesses do explain much.
        is_moving = report.coupling and report.status["reduction_db"] > _AUDIBLE_DB and not any(shares)
        if self._misaligned or is_moving:
            solution = solution.without_warnings(*(unrelated(1 + index) for index in range(len(shares))))
        warnings = self._misaligned | solution.warnings
        if report.coupling and (ppm := self._clocks.parts_per_million(*report.coupling, measurement)) is not None:
            warnings["clocks"] = (
                f"the clocks run about {abs(ppm):.2g} ppm apart, the {'primary' if ppm > 0 else 'witness'}'s faster; "
                "that is tracked until the coupling slides out of the taps, so share one clock or resample"
            )
        return solution.with_warnings(warnings)

    def describe(self, settings: Settings, solved: Solved | None, heard: Measurement | None, report: Report) -> Report:
        reading, heard = report.reading, heard or (solved.measurement if solved else None)
        if reading is None:
            return Report()
        if solved is None or heard is None:
            spectra = reading.status(heard.samp_rate if heard else self._samp_rate)
            return Report({key: value for key, value in spectra.items() if key != "reduction_db"})
        notes = self._delay_note(solved.solution, report)
        if (peak := removed_peak(heard, reading)) is not None:
            notes += (
                f"a peak at {peak:.4g} Hz, which a witness holds too, is removed; "
                "if that is the signal, use the combiner, which keeps what all inputs hear",
            )
        return Report(_measured_spectra(solved.solution.design, heard, reading, report), notes=notes)

    def _delay_note(self, solution: JobSolution, report: Report) -> tuple[str, ...]:
        if (offer := self._offer) is None or "late" in solution.warnings:
            return ()
        gain = decibels(solution.design.report["predicted_error"] + report.error, offer.error)
        if gain < _NOTABLE_GAIN_DB:
            return ()
        return (f"delay={self._delay + offer.samples} could cancel up to {gain:.0f} dB more",)

    def crossfade(self, solved: Solved) -> int:
        # Under a drifting witness the tracker holds the gain at DC steady through a swap, which it must see whole.
        parameters = solved.solution.parameters
        return 0 if parameters and parameters.drifts else super().crossfade(solved)

    def _misalignments(self, shares: list[float], measurement: Measurement) -> dict[str, str]:
        found, recent = dict[str, str](), measurement.recent
        for number, share in enumerate(shares, 1):
            if recent is None or share > _EXPLAINED or (late := lateness(recent[0], recent[number])) is None:
                continue
            delay = self._outer_delay + late + _MARGIN
            if delay - self._delay > _NEARBY:
                found.setdefault("late", too_late(number, delay))
            elif self._delay - delay > min(self._ntaps, measurement.segment_length / 4):
                found.setdefault(
                    "early", f"witness {number} hears the noise long before the primary does; set delay={delay}"
                )
        return found


def _measured_spectra(design: Design, heard: Measurement, reading: Reading, report: Report) -> dict[str, Array]:
    """At the design's frequencies. Near 0 Hz the meter's frames are too short, and the long record stands in."""
    freqs, rate = design.report["freqs"], heard.samp_rate
    primary = np.interp(freqs, heard.freqs, heard.unreferenced.power)
    if report.status["tracking"]:
        # The record does not show what the adaptive filters leave, so the gain is held from where it is measured.
        output = primary * reading.gain_at(np.copysign(_LOWEST_METERED, freqs), primary)
    else:
        output = np.interp(freqs, heard.freqs, heard.power)
    given, made = reading.spectra_at(freqs / rate, np.array([primary, output]) * rate) / rate
    return {"input_spectrum": given, "output_spectrum": made}
