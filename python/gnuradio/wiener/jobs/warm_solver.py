"""Solving again and again on a live stream, and searching only when the spectrum has moved on.

The search for a basis and a length costs far more than one solve. So while the record stays alike, a solve reuses the
last one's choices. Taps that would hardly beat the input are replaced by a plain delay.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..estimation.measurement import Measurement
from ..solver.design import Design, assemble, length_warnings
from ..solver.problem import Problem
from ..solver.search import Choices, Solution, choose_frame, error_band, grid_size, solve, solve_warm
from ..solver.taps import FirSolution, make_fallback_taps, make_shortest_taps, make_taps, with_long_taps
from .job import WORTHWHILE, Earlier, Job, JobProblem, JobSolution

# A young record is solved for again each time that it has grown by this fraction.
GROWTH_PER_SOLVE = 0.5
_LIVE_GRID = 2**13
# Taps are judged on a grid, and would be wrong at a strong line that lay between two of its points.
_GRID_PER_TAP = 16
_FINEST_GRID = 2**18
_FEWEST_TAPS = 8
_LEAST_TERMS = 256
# A solve has converged if it needs half of the terms that were tried. So it tries this many times the last order.
_ROOM_FOR_TERMS = 2.5
# The search is repeated when the record has grown by this factor, or after this many solves ...
_GROWTH = 1.4
_SOLVES_PER_SEARCH = 16
# ... but a search that has served only one solve is kept until this factor.
_FIRST_GROWTH = 1.9
# In samples. Plain delays can span a record this short, and no other basis would give better taps.
_TOO_SHORT_TO_SEARCH = 1024
# Only a record of this many times the longest plain taps can show that they are too short.
_LONG_RECORD = 4
# A warning of that also waits for this many cycles of the lowest frequency that matters to the error.
_CYCLES = 32
# A multirate FIR stays in use while unrefined plain taps have this many times its error.
_CLEARLY_LONG = 1.03


@dataclass(frozen=True)
class _Last:
    solution: Solution
    fir: FirSolution
    searched: Measurement
    solves: int


@dataclass(frozen=True)
class _Sizes:
    """The most plain taps, as many of them as the record allows, and how far a multirate FIR may reach."""

    most: int
    usable: int
    reach: float


class WarmSolver:
    def __init__(self, job: Job, choices: Choices, horizon: float) -> None:
        self._job, self._choices, self._horizon = job, choices, horizon
        self._last: _Last | None = None
        self._memo: Any = None

    def learn(self, measurement: Measurement) -> JobSolution:
        choices = self._choices.checked(measurement.samp_rate)
        last = self._last if self._is_same_stream(measurement) else None
        warm = last if last and _is_warm(last, measurement) else None
        # If this solve fails, the next one starts afresh.
        self._last = None
        sizes = _sizes(choices, measurement, self._horizon)
        is_alike = warm is not None and measurement.samples < _GROWTH * warm.searched.samples
        job_problem = self._job.pose(measurement, self._horizon, sizes.usable, Earlier(self._memo, is_alike))
        problem = choices.applied_to(job_problem.problem.with_floor(job_problem.least_density))
        # More terms than the record has samples would only follow the guessed shapes of its lines.
        most = grid_size(measurement.samples, _LEAST_TERMS)
        if warm and warm.fir.frame.zeros == problem.zeros:
            frame, start = warm.solution.system.frame, grid_size(_ROOM_FOR_TERMS * warm.solution.order, 32)
            solution = solve(problem, frame, choices.order, start=start, least_grid=_LIVE_GRID, most=most)
        else:
            solution, warm = _solve_afresh(problem, choices, last, most), None
        fir = _make_fir(solution, choices, sizes, job_problem.has_lines, last, is_warm=warm is not None)
        warnings = job_problem.warnings | _length_warnings(solution, fir, choices, job_problem, measurement, sizes)
        design = _describe(solution, fir, choices, job_problem, list(warnings.values()))
        rows = np.atleast_2d(design.taps)
        answer = job_problem.finish(
            JobSolution(design, rows, 0, warnings, job_problem=job_problem, memo=job_problem.memo)
        )
        self._last = _Last(solution, fir, warm.searched if warm else measurement, warm.solves + 1 if warm else 1)
        self._memo = answer.memo
        return answer

    def _is_same_stream(self, measurement: Measurement) -> bool:
        if self._last is None:
            return False
        searched = self._last.searched
        stream, searched_stream = ((each.samp_rate, each.is_complex, each.epoch) for each in (measurement, searched))
        return stream == searched_stream and np.array_equal(measurement.reference, searched.reference)  # type: ignore[arg-type]


def _is_warm(last: _Last, measurement: Measurement) -> bool:
    most = _GROWTH if last.solves > 1 else _FIRST_GROWTH
    return last.solves < _SOLVES_PER_SEARCH and 1 / _GROWTH < measurement.samples / last.searched.samples < most


def _solve_afresh(problem: Problem, choices: Choices, earlier: _Last | None, most: int) -> Solution:
    is_free = replace(choices, ntaps=None) == Choices()
    if earlier and is_free and (solution := solve_warm(earlier.solution, problem, least_grid=_LIVE_GRID)):
        return solution
    if most <= _TOO_SHORT_TO_SEARCH:
        choices = replace(choices, f0=choices.f0 or problem.samp_rate / 4)
    return solve(
        problem, choose_frame(problem, choices), choices.order, start=_LEAST_TERMS, least_grid=_LIVE_GRID, most=most
    )


def _sizes(choices: Choices, measurement: Measurement, horizon: float) -> _Sizes:
    most = choices.ntaps or max(measurement.segment_length, grid_size(-2 * horizon, 32))
    # Taps longer than the record would reach back to before the stream began.
    usable = min(most, max(int(measurement.samples), int(1 - 2 * horizon), _FEWEST_TAPS))
    may_be_long = measurement.samples > _LONG_RECORD * most and not choices.ntaps
    return _Sizes(most, usable, measurement.samples if may_be_long else 0)


def _make_fir(
    solution: Solution, choices: Choices, sizes: _Sizes, has_lines: bool, last: _Last | None, *, is_warm: bool
) -> FirSolution:
    """The last taps say where to start."""
    grid = grid_size(min(_GRID_PER_TAP * sizes.usable, _FINEST_GRID) * has_lines, _LIVE_GRID)
    if choices.ntaps:
        return make_taps(solution, sizes.usable, least_grid=grid)
    if last and last.fir.long and sizes.reach:
        fir = with_long_taps(solution, make_fallback_taps(solution, sizes.usable, least_grid=grid), sizes.reach)
        if fir.long and fir.error > _CLEARLY_LONG * fir.long.error:
            return fir
    length = min(last.fir.taps.shape[1], sizes.usable) if last else 0
    if last and is_warm:
        fir = make_taps(solution, length, least_grid=grid)
    else:
        fir = make_shortest_taps(solution, sizes.usable, least_grid=grid, fewest=length // 2)
    return with_long_taps(solution, fir, sizes.reach)


def _length_warnings(
    solution: Solution,
    fir: FirSolution,
    choices: Choices,
    job_problem: JobProblem,
    measurement: Measurement,
    sizes: _Sizes,
) -> dict[str, str]:
    problem = job_problem.problem
    is_mature = measurement.samples > max(
        _LONG_RECORD * sizes.most, _CYCLES * problem.samp_rate / error_band(problem)[0]
    )
    # A line's width is a guess, and so is the error of an endless filter on it. Raw spectra have no such limit.
    if not is_mature or job_problem.has_lines or problem.averages_per_hz is not None:
        return {}
    cure = "raise ntaps, or leave it automatic" if choices.ntaps else "raise segment_length"
    return length_warnings(solution, fir.least_error, cure)


def _describe(
    solution: Solution, fir: FirSolution, choices: Choices, job_problem: JobProblem, warnings: list[str]
) -> Design:
    findings = {**job_problem.findings, "warnings": warnings}
    if job_problem.noise_power is not None:
        fir = _no_worse_than_none(fir, job_problem.noise_power, job_problem.problem.horizon)
        findings |= job_problem.benefit(fir.least_error)
    return assemble(solution, fir.padded(choices.ntaps) if choices.ntaps else fir, findings, runs_long=True)


def _no_worse_than_none(fir: FirSolution, noise_power: float, horizon: float) -> FirSolution:
    """A plain delay in place of taps that would hardly beat it."""
    if horizon > 0 or horizon % 1 or fir.least_error < WORTHWHILE * noise_power:
        return fir
    delay = np.zeros((1, 1 - int(horizon)), fir.taps.dtype)
    delay[0, -1] = 1
    return replace(fir, taps=delay, error=noise_power, corrected=False, long=None)
