"""The designer of `tap_solver`, and that of `live_filter`, which also steers the burst tracker."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..models.spectra import Custom, Density, Table, evaluate
from ..solver.design import Design
from ..solver.search import Choices
from ..stages.bursts.planning import BurstPlanner
from ..stages.removal import DEFAULT, Removal
from ..stages.report import Report
from ..stages.settings import Response, Settings
from .deconvolution import Deconvolution
from .designer import JobDesigner, Solved
from .effect import measured_effect
from .filtering import KnownNoise, NoModel
from .job import Earlier, Job, JobSolution
from .measuring import as_table
from .warm_solver import GROWTH_PER_SOLVE, WarmSolver
from .whole_filter import WholeFilter, tone_parts

_NO_NOISE = "the stream held nothing to learn as noise, so the settings stay as they were"


@dataclass(frozen=True, eq=False)
class _LearntNoise:
    """It is the model until either count moves on."""

    spectrum: Table
    resets: int
    model_changes: int


def _through(signal: Density, response: Response | None) -> Density:
    if response is None:
        return signal
    return Custom(lambda freqs: evaluate("signal", signal, freqs) * np.abs(response.gain(freqs)) ** 2)


class FilterDesigner(JobDesigner):
    name = "filter"
    _has_notch = False

    def __init__(self, choices: Choices, upstream_delay: int = 0) -> None:
        super().__init__(choices, upstream_delay)
        self._learnt: _LearntNoise | None = None
        self._noise_so_far: Measurement | None = None

    def _learnt_noise(self, settings: Settings) -> Table | None:
        learnt = self._learnt
        return learnt.spectrum if learnt and learnt.model_changes == settings.model_changes else None

    def job(self, settings: Settings, position: int | None = None) -> Job:
        as_heard = self._job_as_heard(settings, position)
        return Deconvolution(as_heard, settings.response) if settings.response else as_heard

    def _job_as_heard(self, settings: Settings, position: int | None) -> Job:
        if (learnt := self._learnt_noise(settings)) is not None:
            return KnownNoise(learnt, follows_tones=self._has_notch and settings.track)
        if settings.noise is not None:
            return KnownNoise(settings.noise, follows_tones=self._has_notch and settings.track)
        if settings.signal is not None:
            from .known_signal import KnownSignal  # The controls have loaded its kernel.

            return KnownSignal(_through(settings.signal, settings.response), position)
        # Behind a sensor, the slow end is as likely to be signal as any other part.
        removal = Removal.removing("floor") if settings.response and settings.removal == DEFAULT else settings.removal
        # `keep` speaks of the spectrum, so with it the taps also remove the lines that the notch has not found.
        notched = settings.notched if self._has_notch and removal.is_named else frozenset()
        if "floor" in removal.names:
            # The taps then shape the whole spectrum in any case, and may take what the notch leaves of the hum.
            notched -= {"hum"}
        return NoModel(removal, settings.band, notched)

    def _job_inputs(self, settings: Settings) -> tuple[Any, ...]:
        own = settings.model_changes, settings.removal, settings.track, settings.response, self._learnt
        return *super()._job_inputs(settings), *own

    def hear(self, resets: int, noise_progress: str | None, measurement: Measurement | None) -> str | None:
        if self._learnt and self._learnt.resets != resets:
            self._learnt = None
        if noise_progress in ("learning", "learnt"):
            self._noise_so_far = measurement
        if noise_progress in (None, "learning"):
            return None
        noise, self._noise_so_far = self._noise_so_far, None
        if noise is None:
            return _NO_NOISE
        self._learnt = _LearntNoise(as_table(noise, self._settings.unit), resets, self._settings.model_changes)
        return None

    def describe(self, settings: Settings, solved: Solved | None, heard: Measurement | None, report: Report) -> Report:
        is_learnt = self._learnt_noise(settings) is not None
        status: dict[str, Any] = {"noise_learnt": is_learnt, "has_model": is_learnt or settings.has_model}
        if not status["has_model"]:
            status["keep"] = sorted(settings.removal.keep)
        if settings.removal.is_named:
            status["remove"] = sorted(settings.removal.names)
        return Report(status)


@dataclass(frozen=True)
class _Plan:
    """A solve, and the burst tracker's planner for it."""

    solver: WarmSolver
    solved: Solved
    planner: BurstPlanner

    def still_holds(self, solver: WarmSolver, measurement: Measurement) -> bool:
        then = self.solved.measurement
        is_same = solver is self.solver and measurement.epoch == then.epoch
        return is_same and 0 <= measurement.position - then.position < GROWTH_PER_SOLVE * then.samples


class LiveFilterDesigner(FilterDesigner):
    _has_notch = True
    _plan: _Plan | None = None

    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        """On a non-stationary stream each spectrum renews the tracker's parameters, but the taps wait for more data."""
        bursts, plan = measurement.bursts, self._plan
        if not (bursts and bursts.is_nonstationary and plan and plan.still_holds(self._solver, measurement)):
            solution, self._plan = super().solve(measurement, report), None
            job_problem = solution.job_problem
            if not (
                bursts and job_problem and job_problem.burst_settings and BurstPlanner.is_possible(job_problem.problem)
            ):
                return solution
            planner = BurstPlanner(
                job_problem.problem,
                job_problem.burst_settings,
                solution.rows[0],
                measurement.samples,
                bursts,
                job_problem.least_density,
            )
            self._plan = plan = _Plan(self._solver, Solved(solution, measurement), planner)
        parameters, solution = plan.planner.parameters(bursts), plan.solved.solution
        if parameters and parameters.is_nonstationary and self._settings.track:
            solution = solution.without_warnings("empty", "thin")
        return replace(solution, parameters=parameters)

    def gain_at_dc(self, settings: Settings, measure_start: Callable[[], Measurement | None]) -> float:
        if (start := measure_start()) is None:
            # Until it has learnt something, only a filter with no model passes its input.
            is_kept = not settings.has_model
        else:
            is_kept = self.job_in_stream_units(settings).pose(start, 0, FRAME, Earlier()).keeps_offset
        if is_kept and settings.response:
            return float(settings.response.inverse(np.zeros(1))[0].real)
        return 1.0 if is_kept else settings.dry_gain

    def whole_design(self, solved: Solved, report: Report) -> Design:
        """Fixed taps have no stages in front, so they get the whole delay, and notches for the tones."""
        design, job_problem = solved.solution.design, solved.solution.job_problem
        if not job_problem or not (report.tones or self._upstream_delay):
            return design
        job = WholeFilter(job_problem, tone_parts(report.tones, solved.measurement))
        with np.errstate(all="ignore"):
            return (
                WarmSolver(job, self._choices, design.horizon - self._upstream_delay).learn(solved.measurement).design
            )

    def describe(self, settings: Settings, solved: Solved | None, heard: Measurement | None, report: Report) -> Report:
        described = super().describe(settings, solved, heard, report) | Report(
            {"max_reduction": settings.max_reduction}
        )
        if solved is None:
            return described
        prefilter_error = plan.planner.prefilter_error if (plan := self._plan) else 0.0
        return described | measured_effect(solved, heard or solved.measurement, report, settings, prefilter_error)
