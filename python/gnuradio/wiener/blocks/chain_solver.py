"""The solver inside a chain, where it can reach the estimator and the FIR directly."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .. import _checks
from .._types import Array
from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..fir.engine import Tracker
from ..jobs.job import JobProblem, JobSolution
from ..runtime.gate import Gate
from .hot_swap_fir import ChainFir
from .psd_estimator import ChainEstimator
from .solver_block import SolverBlock

# Solves whose taps may still be on their way to the FIR.
_MOST_IN_FLIGHT = 4


class ChainSolver(SolverBlock):
    _track = False

    def attach(self, estimator: ChainEstimator, block: ChainFir, gate: Gate | None) -> None:
        self._estimator, self._block, self._gate, fir = estimator, block, gate, block.fir
        # By their number, the solves from the one whose taps run to the latest.
        self._solves: dict[int, tuple[JobSolution, Measurement]] = {}
        self._tracker = fir if isinstance(fir, Tracker) else None
        self._steer()

    def set_track(self, track: bool) -> None:
        self._track = _checks.flag("track", track)
        self._steer()

    @property
    def unit(self) -> float:
        """The stream is the user's samples divided by this. Models and reports stay in the user's units."""
        return self._unit

    @unit.setter
    def unit(self, unit: float) -> None:
        if unit != self._unit:
            self._unit = unit
            self._change()

    def why_idle(self) -> str | None:
        """Why the block has done nothing so far, unless it has, or was told not to."""
        if self._solved or self._frozen or "predicted_error" in self._facts():
            return None
        return self._failure or f"nothing could be learnt, which takes {FRAME} samples that vary"

    @property
    def solve_seconds(self) -> float:
        return self._tally["solve_seconds"]

    @property
    def posed(self) -> JobProblem:
        """The problem of the latest solve, in the stream's units."""
        assert self._solved and self._solved[0].posed
        return self._solved[0].posed

    def offset_gain(self, start: Iterator[Array]) -> float:
        """Whether a constant input belongs in the output, as far as the `start` of the stream can tell."""
        return 1.0

    def _set_frozen(self, frozen: bool) -> None:
        """Taps that were sent but do not run yet are dropped, and the design is again that of the ones that do."""
        super()._set_frozen(frozen)
        with self._lock:
            if self._frozen:
                self._block.hold(self._tally["solves"])
                self._solved = self._solves.get(self._running_solve(), self._solved)

    def _running_solve(self) -> int:
        return self._block.fir.taps.guide.get("solve", 0)

    def _adopt(self, answer: JobSolution, measurement: Measurement) -> None:
        super()._adopt(answer, measurement)
        wanted = [self._running_solve(), *list(self._solves)[-_MOST_IN_FLIGHT:]]
        self._solves = {number: each for number, each in self._solves.items() if number in wanted}
        self._solves[self._tally["solves"]] = answer, measurement

    def _steer(self) -> None:
        if self._tracker:
            self._tracker.is_wanted = self._track and not self._frozen

    def _facts(self) -> dict[str, Any]:
        return self._tracker.facts() if self._tracker else super()._facts()

    def status(self) -> dict[str, Any]:
        status = super().status()
        return status | {"warnings": status["warnings"] + self._overloads()}

    def _overloads(self) -> list[str]:
        return self._block.warnings

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        return {**super()._setters(), "track": self.set_track}

    def _ask_to_resolve(self) -> None:
        self._steer()
        self._estimator.want_news()
        super()._ask_to_resolve()

    def _publish_taps(self, spectra: Mapping[str, Any], answer: JobSolution | None) -> None:
        super()._publish_taps(spectra, answer)
        self._estimator.hear_answer(spectra.get("position", 0))
        if self._gate:
            self._gate.ring()
