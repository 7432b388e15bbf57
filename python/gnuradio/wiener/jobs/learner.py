"""Solving again and again on a live stream, and searching only when the spectrum has moved on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.measurement import Measurement
from ..solver.design import assemble, length_warnings
from ..solver.problem import Problem
from ..solver.search import Choices, Solution, busy_band, choose_frame, grid_size, solve, solve_like
from ..solver.taps import Fir, make_shortest_taps, make_stand_in, make_taps, with_long_taps
from .job import Job, Lesson

_LIVE_GRID = 2**13
# Taps are judged on a grid, and would be wrong at a strong line that lay between two of its points.
_GRID_PER_TAP = 16
# A quarter of a decibel. A smaller gain is not worth the risk that the spectra are a little wrong.
_WORTHWHILE = 0.944
# The search is repeated when the record has grown by this factor, and at least after this many solves.
_GROWTH = 1.4
_SOLVES_PER_SEARCH = 16
# Only a record of so many times the longest plain taps can show that they are too short. A warning also waits for
# so many cycles of the filter's slowest work, since no form of it reaches back further than the record.
_LONG_RECORD, _CYCLES = 4, 32
# A long form stays in use while unrefined plain taps have this many times its error.
_CLEARLY_LONG = 1.03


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
        earlier = self._last if self._is_same_stream(measurement) else None
        last = earlier if earlier and _is_warm(earlier, measurement) else None
        # If this solve fails, the next one starts afresh.
        self._last = None
        most = choices.ntaps or max(measurement.segment_length, grid_size(-2 * horizon, 32))
        # Taps longer than the record would reach back to before the stream began.
        usable = min(most, max(int(measurement.samples), int(1 - 2 * horizon), 8))
        posed = self._job.pose(measurement, horizon, usable, afresh=last is None)
        problem = choices.applied_to(posed.problem)
        if last is not None and last.fir.frame.zeros == problem.zeros:
            frame, start = last.solution.system.frame, grid_size(2.5 * last.solution.order, 32)
            solution = solve(problem, frame, choices.order, start=start, least_grid=_LIVE_GRID)
        else:
            solution, last = _solve_afresh(problem, choices, earlier), None
        grid = grid_size(_GRID_PER_TAP * min(most, 2**14) * posed.has_lines, _LIVE_GRID)
        reach = measurement.samples if measurement.samples > _LONG_RECORD * most and not choices.ntaps else 0
        fir = _make_fir(solution, choices, usable, reach, grid, earlier, is_warm=last is not None)
        memo = _Last(solution, fir, last.searched if last else measurement, last.solves + 1 if last else 1)
        warnings = posed.warnings
        # A line's width is a guess, and so is the error of an endless filter on it. Raw spectra have no such limit.
        is_mature = measurement.samples > max(_LONG_RECORD * most, _CYCLES * problem.samp_rate / busy_band(problem)[0])
        if is_mature and not posed.has_lines and problem.averages_per_hz is None:
            cure = "raise ntaps, or leave it automatic" if choices.ntaps else "raise segment_length"
            warnings = warnings | length_warnings(solution, fir.least_error, cure)
        findings = {**posed.findings, "warnings": list(warnings.values())}
        if posed.noise_power is not None:
            fir = _no_worse_than_none(fir, posed.noise_power, horizon)
            before, after = (max(each + posed.doubtful_power, 1e-300) for each in (posed.noise_power, fir.least_error))
            findings |= {"predicted_error": after, "snr_gain_db": 10 * math.log10(before / after)}
        if choices.ntaps:
            fir = fir.padded(choices.ntaps)
        design = assemble(solution, fir, findings, runs_long=True)
        self._last = memo
        return posed.finish(Lesson(design, fir.taps, 0, warnings, posed=posed))

    def _is_same_stream(self, measurement: Measurement) -> bool:
        if self._last is None:
            return False
        searched = self._last.searched
        stream, searched_stream = ((each.samp_rate, each.is_complex, each.epoch) for each in (measurement, searched))
        return stream == searched_stream and np.array_equal(measurement.reference, searched.reference)  # type: ignore[arg-type]


def _is_warm(last: _Last, measurement: Measurement) -> bool:
    return last.solves < _SOLVES_PER_SEARCH and 1 / _GROWTH < measurement.samples / last.searched.samples < _GROWTH


def _solve_afresh(problem: Problem, choices: Choices, earlier: _Last | None) -> Solution:
    is_free = replace(choices, ntaps=None) == Choices()
    if earlier and is_free and (solution := solve_like(earlier.solution, problem, least_grid=_LIVE_GRID)):
        return solution
    return solve(problem, choose_frame(problem, choices), choices.order, start=256, least_grid=_LIVE_GRID)


def _make_fir(
    solution: Solution, choices: Choices, most: int, reach: float, grid: int, earlier: _Last | None, *, is_warm: bool
) -> Fir:
    """At most `most` plain taps, and a long form that may `reach` further. The earlier taps say where to start."""
    if choices.ntaps:
        return make_taps(solution, most, least_grid=grid, reuse=earlier.fir.frame if earlier else None)
    if earlier and earlier.fir.long and reach:
        fir = with_long_taps(solution, make_stand_in(solution, most, least_grid=grid), reach)
        if fir.long and fir.error > _CLEARLY_LONG * fir.long.error:
            return fir
    length = min(earlier.fir.taps.shape[1], most) if earlier else 0
    if earlier and is_warm:
        fir = make_taps(solution, length, least_grid=grid, reuse=earlier.fir.frame)
    else:
        fir = make_shortest_taps(solution, most, least_grid=grid, fewest=length // 2)
    return with_long_taps(solution, fir, reach)


def _no_worse_than_none(fir: Fir, noise_power: float, horizon: float) -> Fir:
    """A plain delay in place of taps that would hardly beat it."""
    if horizon > 0 or horizon % 1 or fir.least_error < _WORTHWHILE * noise_power:
        return fir
    delay = np.zeros((1, 1 - int(horizon)), fir.taps.dtype)
    delay[0, -1] = 1
    return replace(fir, taps=delay, error=noise_power, corrected=False, long=None)
