"""The message-only block that turns spectra into taps, for any job."""

import math
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from .. import _checks
from ..estimation.measurement import Measurement
from ..files.units import in_units
from ..jobs.job import Job, JobSolution
from ..jobs.warm_solver import WarmSolver
from ..runtime import codec
from ..runtime.base import Block, handler
from ..solver.design import Design, check_horizon
from ..solver.report import Report
from ..solver.search import Choices
from . import messages

_SPECTRA, _TAPS, _STATUS, _COMMAND = map(pmt.intern, ("spectra", "taps", "status", "command"))
# Solves are too slow if spectra are dropped for them, and one takes this many seconds.
_SLOW_SOLVE = 2.0
# On a shorter record, "nothing found" is no news.
_SAMPLES_WORTH_A_WARNING = 8192
_SECONDS_PER_TURN = 0.0003
_OUTRUN = (
    "the stream comes far faster than samp_rate, so the taps may come late; for a file or a simulation, set replay=True"
)
_FAILED = "the solve failed and the last good taps are kept: {}"
_SLOW = "a solve takes {:.1f} s, so the taps come late; a smaller ntaps or order, or an idler machine, would help"


class SolverBlock(Block):
    """`warm_up` is the length of record below which the FIR's own taps are thought better than ours."""

    def __init__(
        self, job: Job, choices: Choices, horizon: float, *, channels: int = 1, warm_up: int = 0, frozen: bool = False
    ) -> None:
        self._choices, self._channels, self._warm_up = choices.checked(), channels, warm_up
        self._job, self._horizon = job, self._checked_horizon(horizon)
        super().__init__("tap_solver")
        self._lock = threading.Lock()
        self._learner = WarmSolver(job, self._choices, self._horizon)
        self._frozen = _checks.flag("frozen", frozen)
        self._resolve_wanted = self._outrun = self._is_stale = False
        self._latest: dict[str, Any] = {}
        self._solved: tuple[JobSolution, Measurement] | None = None
        # The latest measurement, which moves on while the taps are frozen.
        self._heard: Measurement | None = None
        self._failure: str | None = None
        # One unit of the stream, in the user's units.
        self._unit = 1.0
        self._tally: dict[str, Any] = {"solves": 0, "failures": 0, "dropped": 0, "solve_seconds": 0.0}
        self.message_port_register_out(_TAPS)
        self.message_port_register_out(_STATUS)
        self._listen("spectra", "_on_spectra")
        self._listen("command", "_on_command")
        self._listen("system", "_on_feeder_done")

    def set_horizon(self, horizon: float) -> None:
        self._change(horizon=self._checked_horizon(horizon))

    def freeze(self) -> None:
        """Publish no more taps."""
        self._set_frozen(True)

    def resume(self) -> None:
        """Let the taps follow the spectrum again."""
        self._set_frozen(False)

    def _set_frozen(self, frozen: bool) -> None:
        with self._lock:
            self._frozen = _checks.flag("frozen", frozen)
        self._ask_to_resolve()

    def design(self) -> Design | None:
        """The latest design, or None before the first."""
        return self._solved and self._in_users_units(self._solved[0].design)

    def _in_users_units(self, design: Design) -> Design:
        return design if self._unit == 1 else replace(design, report=Report(in_units(design.report, self._unit)))

    def status(self) -> dict[str, Any]:
        """What the ``status`` port says, as a dictionary."""
        solved, latest, failure = self._solved, self._latest, self._failure
        state = "frozen" if self._frozen else "failed" if failure is not None else "running" if solved else "waiting"
        state = "learning noise" if latest.get("noise") == "learning" else state
        status: dict[str, Any] = {"job": self._job.name, "state": state, **self._tally, "warnings": []}
        status |= {name: latest.get(name, 0) for name in ("position", *messages.COUNTERS)}
        if solved:
            report, measurement = solved[0].design.report, solved[1]
            heard = self._heard or measurement
            measured = np.interp(report["freqs"], heard.freqs, heard.unreferenced.power)
            status |= {
                **report,
                "measured": measured,
                "samples": measurement.samples,
                "samp_rate": measurement.samp_rate,
            }
        status |= self._facts()
        status["warnings"] = (
            status["warnings"] + [_FAILED.format(failure)] * (failure is not None) + [_OUTRUN] * self._outrun
        )
        if status["dropped"] and status["solve_seconds"] > _SLOW_SOLVE:
            status["warnings"].append(_SLOW.format(status["solve_seconds"]))
        return status if self._unit == 1 else in_units(status, self._unit)

    def _facts(self) -> dict[str, Any]:
        """What the status says of the stream itself."""
        return {"tracking": False}

    def _checked_horizon(self, horizon: float) -> float:
        return check_horizon(horizon, self._choices.ntaps)

    def _change(self, *, job: Job | None = None, horizon: float | None = None) -> None:
        with self._lock:
            self._job, self._horizon = job or self._job, self._horizon if horizon is None else horizon
            self._learner = WarmSolver(self._job_in_stream_units(), self._choices, self._horizon)
        self._ask_to_resolve()

    def _job_in_stream_units(self) -> Job:
        return self._job if self._unit == 1 else self._job.scaled(self._unit**-2)

    def _ask_to_resolve(self) -> None:
        """Wake the block's own thread, once however many settings change before it wakes."""
        self._is_stale = True
        if not self._resolve_wanted:
            self._resolve_wanted = True
            self.gateway._post(_COMMAND, pmt.make_dict())

    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        return {"horizon": self.set_horizon, "frozen": self._set_frozen}

    @handler
    def _on_command(self, message: Any) -> None:
        command = messages.read_command(message)
        for key, setter in self._setters().items():
            if key in command:
                setter(command[key])
        if not command:
            self._resolve_wanted = False
            # In replay, changes wait for the next spectrum, since only the data may say when taps take effect.
            if self._latest and "until" not in self._latest:
                self._answer(self._latest, self._measurement(self._latest))

    def _on_start(self) -> None:
        # Between its kernels a solve runs Python, and by default would keep every other block waiting 5 ms per call.
        sys.setswitchinterval(min(sys.getswitchinterval(), _SECONDS_PER_TURN))
        if self._runs > 1:
            self._discard_messages("spectra")
            self._discard_messages("system")
        self._stream_is_open, self._done = False, None

    @handler
    def _on_feeder_done(self, message: Any) -> None:
        self._done = message
        self._finish_if_done()

    def _finish_if_done(self) -> None:
        """GNU Radio ends a message block when any one feeder ends, even with messages on their way."""
        if self._done is not None and not self._stream_is_open and not self.nmsgs(_SPECTRA):
            self.system_handler(self._done)

    @handler
    def _on_spectra(self, message: Any) -> None:
        try:
            self._take(codec.decode(message))
        finally:
            self._finish_if_done()

    def _take(self, fields: dict[str, Any]) -> None:
        if "density" not in fields and "position" not in fields:
            raise ValueError("spectra must have the key density")
        self._stream_is_open = fields.get("end") is False
        if "until" not in fields and self.nmsgs(_SPECTRA) and "noise" not in fields:
            self._tally["dropped"] += 1
            return
        if not self._outrun and fields.get("outrun") is True:
            self._outrun = True
            self._warn("outrun", _OUTRUN)
        try:
            measurement = self._measurement(fields)
        except ValueError:
            self._publish_taps(fields, None)
            raise
        self._hear_resets(resets := fields.get("resets", 0))
        if "noise" in fields:
            self._hear_noise(fields["noise"], measurement, resets)
            # It must not be solved for, now or after a change of settings.
            fields, measurement = {key: value for key, value in fields.items() if key != "density"}, None
        self._latest = fields
        self._answer(fields, measurement)

    def _hear_resets(self, resets: int) -> None:
        """How often the user has reset the estimator."""

    def _hear_noise(self, progress: str, measurement: Measurement | None, resets: int) -> None:
        """The measurement is of the noise alone. Only a filter has a use for that."""

    def _measurement(self, fields: Mapping[str, Any]) -> Measurement | None:
        return messages.read_measurement(fields, self._channels) if "density" in fields else None

    def _answer(self, fields: Mapping[str, Any], measurement: Measurement | None) -> None:
        answer, self._heard = None, measurement or self._heard
        is_due = (fields.get("news", True) or self._is_stale) and fields.get("position", math.inf) >= self._warm_up
        if measurement and is_due and not self._frozen:
            self._warm_up, self._is_stale = 0, False
            answer = self._solve(measurement, is_last=fields.get("end") is True)
        # Under the lock, so that no solve that was in flight lands once `freeze` has returned.
        with self._lock:
            if answer and measurement and not self._frozen:
                self._adopt(answer, measurement)
            self._publish_taps(fields, None if self._frozen else answer)
        if not pmt.is_null(self.message_subscribers(_STATUS)):
            self.message_port_pub(_STATUS, codec.encode(self.status()))

    def _solve(self, measurement: Measurement, *, is_last: bool) -> JobSolution | None:
        began = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                answer = self._learn(measurement)
        except Exception as error:  # A user's spectrum function may raise anything.
            self._failure = str(error)
            self._tally["failures"] += 1
            self._warn("solve", _FAILED.format(error))
            return None
        self._tally["solve_seconds"] = time.perf_counter() - began
        if is_last or measurement.samples >= _SAMPLES_WORTH_A_WARNING:
            for cause, warning in answer.warnings.items():
                self._warn(cause, warning)
        return answer

    def _adopt(self, answer: JobSolution, measurement: Measurement) -> None:
        self._solved, self._failure = (answer, measurement), None
        self._tally["solves"] += 1

    def _learn(self, measurement: Measurement) -> JobSolution:
        return self._learner.learn(measurement)

    def _publish_taps(self, spectra: Mapping[str, Any], answer: JobSolution | None) -> None:
        """In replay the FIR is waiting, so it gets an answer even when there are no new taps."""
        fields = {"at": spectra.get("position"), "until": spectra["until"]} if "until" in spectra else {}
        if answer is not None:
            fields |= {"taps": answer.rows, **({"bias": answer.bias} if answer.bias else {})}
            fields |= {"solve": self._tally["solves"]} | answer.more | messages.long_fields(answer.design)
        if fields:
            self.message_port_pub(_TAPS, codec.encode(fields))
