"""From spectra and settings to taps and a status: all that the solver block does which is not message passing."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..estimation.measurement import Measurement
from ..solver.design import Design
from ..solver.search import Choices
from ..stages.report import Report
from ..stages.settings import Settings
from .job import Job, JobSolution
from .warm_solver import WarmSolver

# A swap splatters a loud band into a quiet one, with a power that falls as 1 / crossfade². So a live block's crossfade
# is this many samples times the square root of the spectrum's dynamic range ...
_CROSSFADE_PER_RANGE = 2.0
_SHORTEST_CROSSFADE = 64
# ... up to this many, at which a swap no longer shows in whitened gravitational-wave strain ...
_LONGEST_CROSSFADE = 2048
# ... and to this fraction of the record, so that early taps, which are far better than the last, come quickly.
_CROSSFADE_PER_RECORD = 1 / 4


@dataclass(frozen=True)
class Solved:
    solution: JobSolution
    measurement: Measurement


class Designer(ABC):
    """Only the solver's thread may call `configure`, `hear` and `solve`. Any thread may call the rest."""

    # The status's `job`.
    name: str
    _settings = Settings()

    @abstractmethod
    def configure(self, settings: Settings, position: int | None) -> bool:
        """Returns whether the present taps are now out of date."""

    def hear(self, resets: int, noise_progress: str | None, measurement: Measurement | None) -> str | None:
        """With each spectrum: the count of resets, and how far `learn_noise` has got. May return a warning."""
        return None

    def wants_solve(self) -> bool:
        """After `hear`: whether that spectrum calls for new taps and a new status."""
        return True

    @abstractmethod
    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        """`report` is that of the block's stages."""

    def crossfade(self, solved: Solved) -> int:
        """In samples, if the user has not said."""
        measurement = solved.measurement
        # A change in the gain at DC is a step as high as the offset.
        offset = abs(measurement.mean[0]) ** 2 * measurement.segment_length / measurement.samp_rate
        dynamic_range = max(measurement.power.max(), offset) / max(measurement.power.min(), 1e-300)
        wanted = max(_CROSSFADE_PER_RANGE * math.sqrt(dynamic_range), _SHORTEST_CROSSFADE)
        return int(min(wanted, _CROSSFADE_PER_RECORD * measurement.samples, _LONGEST_CROSSFADE))

    def whole_design(self, solved: Solved, report: Report) -> Design:
        """The one fixed filter that does the work of the whole block."""
        return solved.solution.design

    def gain_at_dc(self, settings: Settings, measure_start: Callable[[], Measurement | None]) -> float:
        """How much of a constant input belongs in the output, as far as the start of the stream can tell."""
        return 1.0

    def describe(self, settings: Settings, solved: Solved | None, heard: Measurement | None, report: Report) -> Report:
        """What the job adds to the status. `heard` is the latest measurement, which moves on while taps are frozen."""
        return Report()


class JobDesigner(Designer):
    """Has a `Job` pose the problem, and the warm solver solve it.

    The stages before the FIR take `upstream_delay` samples of the block's delay, so the taps get that much less.
    """

    def __init__(self, choices: Choices, upstream_delay: int = 0) -> None:
        self._choices, self._upstream_delay = choices.checked(), upstream_delay
        self._built_for: tuple[Any, ...] | None = None

    @abstractmethod
    def job(self, settings: Settings, position: int | None = None) -> Job:
        """In the user's units. `position` is the stream's, if it was running when these settings were made."""

    def _job_inputs(self, settings: Settings) -> tuple[Any, ...]:
        """A change in any of these makes another job."""
        return settings.horizon, settings.unit

    def job_in_stream_units(self, settings: Settings, position: int | None = None) -> Job:
        job = self.job(settings, position)
        return job if settings.unit == 1 else job.scaled(settings.unit**-2)

    def configure(self, settings: Settings, position: int | None) -> bool:
        old, self._settings = self._settings, settings
        if self._built_for == (inputs := self._job_inputs(settings)):
            return (old.track, old.frozen) != (settings.track, settings.frozen)
        job = self.job_in_stream_units(settings, position)
        self._built_for, self._solver = inputs, WarmSolver(job, self._choices, settings.horizon + self._upstream_delay)
        return True

    def solve(self, measurement: Measurement, report: Report) -> JobSolution:
        return self._solver.learn(measurement)
