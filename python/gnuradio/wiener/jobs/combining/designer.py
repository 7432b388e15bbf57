"""What the combiner's two designers share: the delay, the learnt noise, and how taps are described."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from ...solver.design import Design
from ...solver.report import Report as DesignReport
from ...stages.report import Report
from ...stages.settings import Settings
from ..designer import Designer, Solved
from ..effect import decibels
from ..job import JobSolution
from .grid import Grid, density_at
from .matrices import diagonal, power

Findings = Mapping[str, Any]

_NO_NOISE = "the stream held nothing to learn as noise, so the settings stay as they were"
# The most points in a curve of the status.
_CURVE_POINTS = 1024


class CombinerDesigner(Designer):
    name = "combine"

    def __init__(self, delay: int, grid: Grid) -> None:
        self._delay, self._grid, self._resets = delay, grid, 0
        self._learnt: Measurement | None = None
        self._noise_so_far: Measurement | None = None

    def configure(self, settings: Settings, position: int | None) -> bool:
        old, self._settings = self._settings, settings
        return old.frozen != settings.frozen

    def hear(self, resets: int, noise_progress: str | None, measurement: Measurement | None) -> str | None:
        if resets != self._resets:
            self._resets, self._learnt, self._noise_so_far = resets, None, None
        if noise_progress is None:
            if measurement:
                self._take(measurement)
            return None
        if measurement:
            self._noise_so_far = self._joined(self._noise_so_far, measurement)
        if noise_progress == "learning":
            return None
        noise, self._noise_so_far = self._noise_so_far, None
        if noise is None:
            return _NO_NOISE
        self._learnt = noise
        return None

    def _take(self, measurement: Measurement) -> None:
        """Each spectrum but those of `learn_noise`, even while the block is frozen."""

    def _joined(self, earlier: Measurement | None, later: Measurement) -> Measurement:
        """All that `learn_noise` has heard."""
        return later

    @abstractmethod
    def solve(self, measurement: Measurement, report: Report) -> JobSolution: ...

    def _pass(self, index: int, measurement: Measurement, findings: Findings, warnings: dict[str, str]) -> JobSolution:
        """That input, unchanged."""
        taps = np.eye(1, self._delay + 1, self._delay, measurement.mean.dtype)
        return self._solution(taps, [index], 0j, measurement, findings, warnings)

    def _solution(
        self,
        taps: Array,
        inputs: list[int],
        bias: complex,
        measurement: Measurement,
        findings: Findings,
        warnings: dict[str, str],
    ) -> JobSolution:
        """`taps` has a row for each of those `inputs`."""
        if not np.isfinite(taps).all():
            raise ValueError("the spectra are too large or too small for double precision")
        rows = np.zeros((len(measurement.mean), taps.shape[1]), taps.dtype)
        rows[inputs] = taps
        shown = _shown_bins(self._grid)
        cycles, response = self._grid.cycles[shown], self._grid.response(rows, self._delay)[shown]
        density = density_at(cycles, measurement)
        shares = (diagonal(density) * np.abs(response) ** 2).sum(axis=0)
        report = {
            "ntaps": rows.shape[1],
            "freqs": cycles * measurement.samp_rate,
            "s_yy": density[:, 0, 0].real,
            "error_spectrum": power(density, response).clip(0),
            "gain": np.abs(response[:, 1]),
            "phase": np.angle(response[:, 1]),
            "input_shares": (shares / (shares.sum() or 1)).tolist(),
            "warnings": list(warnings.values()),
            **findings,
        }
        design = Design(rows, measurement.samp_rate, -self._delay, DesignReport(report))
        return JobSolution(design, rows, bias if measurement.is_complex else bias.real, warnings)

    def describe(self, settings: Settings, solved: Solved | None, heard: Measurement | None, report: Report) -> Report:
        status: dict[str, Any] = {"noise_learnt": self._learnt is not None, "has_model": self._learnt is not None}
        if solved and (reading := report.reading):
            curves, rate = solved.solution.design.report, solved.measurement.samp_rate
            near_dc = np.array([curves["s_yy"], curves["error_spectrum"]]) * rate
            status["input_spectrum"], status["output_spectrum"] = (
                reading.spectra_at(curves["freqs"] / rate, near_dc) / rate
            )
            if reading.input_power:
                status["reduction_db"] = decibels(reading.input_power, reading.output_power)
        return Report(status)


def _shown_bins(grid: Grid) -> Array:
    """All near DC, and fewer further out."""
    distances = np.rint(np.abs(grid.cycles) * grid.size)
    steps = np.arange(1, grid.size // 2 + 1)
    if len(steps) > _CURVE_POINTS // 2:
        steps = np.rint(np.geomspace(1, steps[-1], _CURVE_POINTS // 2))
    return np.flatnonzero(np.isin(distances, steps))
