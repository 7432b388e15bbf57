"""The live filter's solver, which also guides the burst tracker and tells what the filter has done."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from .._units import delay_of
from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..jobs.effect import Prediction, doubt, effect, share_bypassed
from ..jobs.filtering import NoModel
from ..jobs.job import Earlier, JobSolution
from ..jobs.measuring import measure_whole
from ..jobs.warm_solver import WarmSolver
from ..jobs.whole_filter import Standalone, measured_with, tone_parts, with_tones
from ..solver.design import Design
from ..stages.bursts.cusum import claim_of
from ..stages.bursts.planning import BurstPlanner
from ..stages.bursts.stage import BurstTracker
from ..stages.front import NAMES, Stages
from ..stages.meter import Reading
from ..stages.removal import DEFAULT, WITH_A_MODEL, Names, Removal
from .chain_solver import ChainSolver
from .front import LiveFir, spared_warnings
from .schedule import GROWTH
from .tap_solver import FilterSolver


@dataclass(frozen=True)
class _Guided:
    learner: WarmSolver
    measurement: Measurement
    answer: JobSolution
    guidance: BurstPlanner

    def still_holds(self, learner: WarmSolver, measurement: Measurement) -> bool:
        """While a stream is restless, each measurement renews the guide, but the taps wait for the record to grow."""
        grown = measurement.position - self.measurement.position
        is_same = learner is self.learner and measurement.epoch == self.measurement.epoch
        return is_same and 0 <= grown < GROWTH * self.measurement.samples


class LiveSolver(FilterSolver, ChainSolver):
    _tracker: BurstTracker
    _block: LiveFir
    _guided: _Guided | None = None
    # Set by the block, before any setter is used.
    stages: Stages
    # Their share of the block's delay.
    lag = 0
    _max_reduction = math.inf

    def leave_to(self, stages: Stages) -> None:
        """The stream has been through these stages already, so the block's own have nothing to do."""
        stages.names, self.stages.names = self.stage_names, frozenset()
        self.stages = stages

    def set_horizon(self, horizon: float) -> None:
        """The block's, of which the stages have taken their share."""
        super().set_horizon(self._checked_horizon(horizon) + self.lag)

    def set_remove(self, remove: Names | None) -> None:
        self._removal = DEFAULT if remove is None else Removal.removing(remove)
        if isinstance(self._job, NoModel) or not self._removal.suits_a_model:
            self._change(job=NoModel(self._removal, self._band))
        self._steer()

    def set_max_reduction(self, decibels: float | None) -> None:
        self._block.bypassed = share_bypassed(decibels)
        self._max_reduction = math.inf if decibels is None else float(decibels)

    @property
    def stage_names(self) -> frozenset[str]:
        """What is the stages' to remove. Without tracking, the solver's taps notch the tones."""
        names = self._removal.names & (NAMES if isinstance(self._job, NoModel) else WITH_A_MODEL)
        return names if self._track else names & {"impulses"}

    def design(self) -> Design | None:
        """Fixed taps have no stages in front, so they get the whole delay, and notches for the tones."""
        solved, tones = self._solved, self.stages.tones()
        if not solved or not solved[0].posed or not (tones or self.lag):
            return super().design()
        job = Standalone(solved[0].posed, tone_parts(tones, solved[1]))
        with np.errstate(all="ignore"):
            answer = WarmSolver(job, self._choices, solved[0].design.horizon - self.lag).learn(solved[1])
        return self._in_users_units(answer.design)

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        return {**super()._setters(), "remove": self.set_remove, "max_reduction": self.set_max_reduction}

    def offset_gain(self, start: Iterator[Array]) -> float:
        estimator = self._estimator.estimator
        measurement = measure_whole(start, estimator.samp_rate, estimator.is_complex)
        is_kept = measurement and self._job_in_stream_units().pose(measurement, 0, FRAME, Earlier()).keeps_offset
        return 1.0 if is_kept else self._block.bypassed

    def told(self, reading: Reading | None, **instead: Any) -> dict[str, Any]:
        """What the status says of the stages, and of a `reading`. Some of the `Prediction` may be given `instead`."""
        facts, solved, guided = self.stages.facts(), self._solved, self._guided
        if not solved or not solved[0].posed:
            return facts
        tones = tone_parts(self.stages.tones(), solved[1])
        posed, design = with_tones(solved[0].posed, tones), solved[0].design
        facts |= {"measured": measured_with(tones, solved[1], design.report["freqs"])} if tones else {}
        facts |= {key: value for key, value in posed.findings.items() if key.startswith("part_")}
        if reading is None:
            return facts
        gains, error = np.abs(design.response(posed.problem.freqs)) ** 2, design.report["predicted_error"]
        firm = guided.guidance.firm_error if guided else 0.0
        predicted = Prediction(gains, error, self.stages.error, firm, self._block.bypassed)._replace(**instead)
        facts |= effect(reading, posed, predicted) | {"predicted_error": predicted.error + self.stages.error}
        freqs, heard, rate = design.report["freqs"], self._heard or solved[1], solved[1].samp_rate
        slow = np.interp(freqs, heard.freqs, heard.power) * rate
        slow_gains = np.interp(freqs, posed.problem.freqs, np.maximum(predicted.gains, predicted.bypassed**2))
        spectra = reading.spectra_at(freqs / rate, np.array([slow, slow * slow_gains])) / rate
        facts |= {"input_spectrum": spectra[0], "output_spectrum": spectra[1]}
        if warning := doubt(reading, posed, predicted):
            facts |= {"warnings": [*design.report["warnings"], warning], "snr_gain_db": 0.0}
        return facts

    @property
    def reading(self) -> Reading | None:
        return self._block.meter.read()

    def _facts(self) -> dict[str, Any]:
        facts, solved = super()._facts() | self.told(self.reading), self._solved
        facts |= {"max_reduction": self._max_reduction}
        facts |= {"remove": sorted(self._removal.names)} if self._removal.is_named else {}
        return facts | (solved[0].posed.while_tracking if facts["tracking"] and solved and solved[0].posed else {})

    def _overloads(self) -> list[str]:
        return super()._overloads() + spared_warnings(self.stages)

    def _steer(self) -> None:
        super()._steer()
        self.stages.names = self.stage_names
        self.stages.is_searching = not self._frozen
        # A tone's first moments mislead only the search for the floor. Otherwise the longer record serves better.
        self.stages.tells_catches = "floor" in self._removal.names
        self._estimator.expect_bursts(self._job.expects_bursts)

    def _learn(self, measurement: Measurement) -> JobSolution:
        learner, bursts, guided = self._learner, measurement.bursts, self._guided
        if not (bursts and bursts.is_restless and guided and guided.still_holds(learner, measurement)):
            answer, self._guided = learner.learn(measurement), None
            posed, taps, delay = answer.posed, answer.rows[0], delay_of(answer.design.horizon)
            answer = replace(answer, more={"delay": delay})
            if not (bursts and posed and posed.burst_settings and BurstPlanner.is_possible(posed.problem)):
                return answer
            answer = replace(answer, more=answer.more | vars(claim_of(posed.problem, taps, delay, measurement.samples)))
            guidance = BurstPlanner(
                posed.problem, posed.burst_settings, taps, measurement.samples, bursts, posed.least_density
            )
            self._guided = guided = _Guided(learner, measurement, answer, guidance)
        guide, answer = guided.guidance.guide(bursts), guided.answer
        if guide is None:
            return answer
        if guide.restless and self._track:
            answer = answer.without_warnings("empty", "thin")
        return replace(answer, more=answer.more | vars(guide))
