"""The live filter's solver, which also guides the burst tracker and tells what the filter has done."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from .._types import Array
from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..jobs.effect import effect
from ..jobs.job import Earlier, Lesson
from ..jobs.known_signal import KnownSignal
from ..jobs.learner import Learner
from ..jobs.measuring import measure_whole
from ..tracking.bursts.guiding import Guidance
from ..tracking.bursts.tracker import BurstTracker
from ..tracking.watcher import claim_of
from .chain_solver import ChainSolver
from .tap_solver import FilterSolver

# While a stream is restless, each measurement renews the guide. The taps wait until the record has grown by this share.
_GROWTH = 0.5


@dataclass(frozen=True)
class _Guided:
    learner: Learner
    measurement: Measurement
    lesson: Lesson
    guidance: Guidance

    def still_holds(self, learner: Learner, measurement: Measurement) -> bool:
        grown = measurement.position - self.measurement.position
        is_same = learner is self.learner and measurement.epoch == self.measurement.epoch
        return is_same and 0 <= grown < _GROWTH * self.measurement.samples


class LiveSolver(FilterSolver, ChainSolver):
    _tracker: BurstTracker
    _guided: _Guided | None = None

    def offset_gain(self, start: Iterator[Array]) -> float:
        estimator = self._estimator.estimator
        measurement = measure_whole(start, estimator.samp_rate, estimator.is_complex)
        return float(
            measurement is not None and self._job_in_stream_units().pose(measurement, 0, FRAME, Earlier()).keeps_offset
        )

    def _facts(self) -> dict[str, Any]:
        facts, solved, guided = super()._facts(), self._solved, self._guided
        if not solved or not (posed := solved[0].posed):
            return facts
        if facts["tracking"]:
            facts |= posed.while_tracking
        if reading := self._tracker.meter.read():
            facts |= effect(reading, posed, solved[0].design, guided.guidance.firm_error if guided else 0.0)
        return facts

    def _steer(self) -> None:
        super()._steer()
        self._estimator.expect_bursts(not isinstance(self._job, KnownSignal))

    def _learn(self, measurement: Measurement) -> Lesson:
        learner, bursts, guided = self._learner, measurement.bursts, self._guided
        if not (bursts and bursts.is_restless and guided and guided.still_holds(learner, measurement)):
            lesson, self._guided = learner.learn(measurement), None
            posed, taps, delay = lesson.posed, lesson.rows[0], max(round(-lesson.design.horizon), 0)
            lesson = replace(lesson, more={"delay": delay})
            if not (bursts and posed and posed.wishes and Guidance.is_possible(posed.problem)):
                return lesson
            lesson = replace(lesson, more=lesson.more | vars(claim_of(measurement, taps, delay)))
            guidance = Guidance(posed.problem, posed.wishes, taps, measurement.samples, bursts, posed.least_density)
            self._guided = guided = _Guided(learner, measurement, lesson, guidance)
        guide, lesson = guided.guidance.guide(bursts), guided.lesson
        if guide is None:
            return lesson
        if guide.restless and self._track:
            lesson = lesson.without_warnings("empty", "thin")
        return replace(lesson, more=lesson.more | vars(guide))
