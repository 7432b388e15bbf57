"""What a solver has heard and done, and the status and the design that follow from it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..files.units import in_units
from ..jobs.designer import Designer, Solved
from ..solver.design import Design
from ..solver.report import Report as DesignReport
from ..stages.report import Report
from ..stages.settings import Settings
from .messages import COUNTERS

# In seconds. Solves are too slow if one takes this long and spectra are dropped for them.
_SLOW_SOLVE = 2.0
# The number of solves whose taps may still be on their way to the FIR.
_MOST_IN_FLIGHT = 4
OUTRUN = (
    "the stream comes far faster than samp_rate, so the taps may come late; for a file or a simulation, set replay=True"
)
FAILED = "the solve failed and the last good taps are kept: {}"
_SLOW = "a solve takes {:.1f} s, so the taps come late; a smaller ntaps or order, or an idler machine, would help"


class SolveLog:
    """The solver's thread writes it, and any thread may read it. `report` is always that of the block's stages."""

    def __init__(self, designer: Designer) -> None:
        self._designer = designer
        # The latest spectra, and the latest measurement, which moves on while the taps are frozen.
        self.spectra: dict[str, Any] = {}
        self.heard: Measurement | None = None
        # Why the last solve failed, if it did.
        self.failure: str | None = None
        self.is_outrun = False
        self.solves = self.failures = self.dropped = 0
        self.solve_seconds = 0.0
        # By their serial number: the solve whose taps run, and the latest few.
        self._kept: dict[int, Solved] = {}

    def add(self, solved: Solved, report: Report) -> None:
        serial = self.solves + 1
        wanted = report.serial, *range(serial - _MOST_IN_FLIGHT, serial)
        self._kept = {number: each for number, each in self._kept.items() if number in wanted} | {serial: solved}
        self.solves, self.failure = serial, None

    def solved(self, settings: Settings, report: Report) -> Solved | None:
        """The latest solve, or while the block is frozen the one whose taps run."""
        kept = self._kept
        if settings.frozen and report.serial in kept:
            return kept[report.serial]
        return kept[max(kept)] if kept else None

    def why_idle(self, settings: Settings, report: Report) -> str | None:
        """Why the block has done nothing so far, unless it has, or was told not to."""
        if self.solves or settings.frozen or "predicted_error" in report.status:
            return None
        return self.failure or f"nothing could be learnt, which takes {FRAME} samples that vary"

    def design(self, settings: Settings, report: Report) -> Design | None:
        if (solved := self.solved(settings, report)) is None:
            return None
        design, unit = self._designer.whole_design(solved, report), settings.unit
        return design if unit == 1 else replace(design, report=DesignReport(in_units(design.report, unit)))

    def status(self, settings: Settings, report: Report, solved: Solved | None = None) -> dict[str, Any]:
        """The merge of the counters, the design's report, the stages' and the job's. `solved` replaces our own."""
        solved, heard = solved or self.solved(settings, report), self.heard
        report |= self._designer.describe(settings, solved, heard, report)
        status: dict[str, Any] = {
            "job": self._designer.name,
            "state": self._state(settings, report),
            "ack": settings.ack,
            "tracking": False,
            **{name: getattr(self, name) for name in ("solves", "failures", "dropped", "solve_seconds")},
            **{name: self.spectra.get(name, 0) for name in ("position", *COUNTERS)},
        }
        if solved:
            design, measurement, heard = solved.solution.design, solved.measurement, heard or solved.measurement
            status |= {**design.report, "samples": measurement.samples, "samp_rate": measurement.samp_rate}
            status["measured"] = np.interp(design.report["freqs"], heard.freqs, heard.unreferenced.power)
        status |= report.status
        status["warnings"] = [*status.get("warnings", ()), *report.warnings, *self._troubles()]
        status["notes"] = [*status.get("notes", ()), *report.notes]
        return status if settings.unit == 1 else in_units(status, settings.unit)

    def _state(self, settings: Settings, report: Report) -> str:
        if self.spectra.get("noise") == "learning":
            return "learning noise"
        if settings.frozen:
            return "frozen"
        if self.failure is not None:
            return "failed"
        # A forecaster's tracker works long before the first solve.
        return "running" if self.solves or "predicted_error" in report.status else "waiting"

    def _troubles(self) -> list[str]:
        is_slow = self.dropped > 0 and self.solve_seconds > _SLOW_SOLVE
        troubles = [FAILED.format(self.failure)] * (self.failure is not None) + [OUTRUN] * self.is_outrun
        return troubles + [_SLOW.format(self.solve_seconds)] * is_slow
