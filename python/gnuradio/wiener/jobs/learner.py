"""Solving again and again on a live stream, and searching only when the spectrum has moved on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.measurement import Measurement
from ..solver.design import assemble
from ..solver.search import Choices, Solution, choose_frame, grid_size, solve
from ..solver.taps import Fir, make_shortest_taps, make_taps
from .job import Job, Lesson

_LIVE_GRID = 2**13
# Taps are judged on a grid, and would be wrong at a strong line that lay between two of its points.
_GRID_PER_TAP = 16
# A quarter of a decibel. A smaller gain is not worth the risk that the spectra are a little wrong.
_WORTHWHILE = 0.944
# The search is repeated when the record has grown by this factor, and at least after this many solves.
_GROWTH = 1.4
_SOLVES_PER_SEARCH = 16


@dataclass(frozen=True)
class _Last:
    solution: Solution
    fir: Fir
    searched: Measurement
    solves: int


class Learner:
    def __init__(self, job: Job, choices: Choices, horizon: float) -> None:
        self._job, self._choices, self._horizon = job, choices, horizon
        self._last: _Last | None = None

    def learn(self, measurement: Measurement) -> Lesson:
        choices, horizon = self._choices.checked(measurement.samp_rate), self._horizon
        last = self._last if self._is_warm(measurement) else None
        # If this solve fails, the next one starts afresh.
        self._last = None
        most = choices.ntaps or max(measurement.segment_length, grid_size(-2 * horizon, 32))
        # Taps longer than the record would reach back to before the stream began.
        usable = min(most, max(int(measurement.samples), int(1 - 2 * horizon), 8))
        posed = self._job.pose(measurement, horizon, usable, afresh=last is None)
        problem = choices.applied_to(posed.problem)
        if last is not None and last.fir.frame.zeros == problem.zeros:
            frame, start = last.solution.system.frame, grid_size(2.5 * last.solution.order, 32)
        else:
            frame, start, last = choose_frame(problem, choices), 256, None
        solution = solve(problem, frame, choices.order, start=start, least_grid=_LIVE_GRID)
        grid = grid_size(_GRID_PER_TAP * min(most, 2**14) * posed.has_lines, _LIVE_GRID)
        if last is not None:
            ntaps = usable if choices.ntaps else last.fir.taps.shape[1]
            fir = make_taps(solution, ntaps, least_grid=grid, reuse=last.fir.frame)
        elif choices.ntaps:
            fir = make_taps(solution, usable, least_grid=grid)
        else:
            fir = make_shortest_taps(solution, usable, least_grid=grid)
        memo = _Last(solution, fir, last.searched if last else measurement, last.solves + 1 if last else 1)
        findings = {**posed.findings, "warnings": list(posed.warnings.values())}
        if posed.noise_power is not None:
            fir = _no_worse_than_none(fir, posed.noise_power, horizon)
            before, after = (max(each + posed.doubtful_power, 1e-300) for each in (posed.noise_power, fir.error))
            findings |= {"predicted_error": after, "snr_gain_db": 10 * math.log10(before / after)}
        if choices.ntaps:
            fir = fir.padded(choices.ntaps)
        design = assemble(solution, fir, findings)
        self._last = memo
        return posed.finish(Lesson(design, fir.taps, 0, posed.warnings, posed=posed))

    def _is_warm(self, measurement: Measurement) -> bool:
        if self._last is None or self._last.solves >= _SOLVES_PER_SEARCH:
            return False
        searched = self._last.searched
        if not np.array_equal(measurement.reference, searched.reference):  # type: ignore[arg-type]
            return False
        stream, searched_stream = ((each.samp_rate, each.is_complex, each.epoch) for each in (measurement, searched))
        return stream == searched_stream and 1 / _GROWTH < measurement.samples / searched.samples < _GROWTH


def _no_worse_than_none(fir: Fir, noise_power: float, horizon: float) -> Fir:
    """A plain delay in place of taps that would hardly beat it."""
    if horizon > 0 or horizon % 1 or fir.error < _WORTHWHILE * noise_power:
        return fir
    delay = np.zeros((1, 1 - int(horizon)), fir.taps.dtype)
    delay[0, -1] = 1
    return replace(fir, taps=delay, error=noise_power, corrected=False)
