"""The message-only block that turns spectra into taps, for any job."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pmt

from .._units import delay_of
from ..estimation.measurement import Measurement
from ..jobs.designer import Designer, Solved
from ..runtime import codec, turns
from ..runtime.base import Block, handler
from ..runtime.gate import Gate
from ..stages.report import Report
from . import messages
from .controls import Controls
from .solve_log import FAILED, OUTRUN, SolveLog

_SPECTRA, _TAPS, _FIR_TAPS, _STATUS, _COMMAND = map(pmt.intern, ("spectra", "taps", "fir_taps", "status", "command"))
# In samples. On a shorter record, "nothing found" is not worth a line in the log.
_SHORTEST_RECORD_TO_WARN = 8192


class SolverBlock(Block):
    """The port ``taps`` carries the whole filter. Inside a live block, ``fir_taps`` carries the FIR's part of it.

    Parameters
    ----------
    channels
        The number of streams in each spectrum.
    warm_up
        The length of record below which the FIR's initial taps are thought better than ours.
    crossfade
        Inside a live block: the samples over which the FIR mixes in new taps, or None to choose.
    report
        Inside a live block: gives a snapshot of what its stages report.
    gate
        Inside a live block: it is told of each answer.
    """

    def __init__(
        self,
        designer: Designer,
        controls: Controls,
        log: SolveLog,
        *,
        channels: int = 1,
        warm_up: int = 0,
        crossfade: int | None = 0,
        report: Callable[[], Report] = Report,
        gate: Gate | None = None,
    ) -> None:
        super().__init__("tap_solver")
        self._designer, self._controls, self._channels, self._warm_up = designer, controls, channels, warm_up
        self._log, self._crossfade, self._report, self._gate = log, crossfade, report, gate
        self._is_woken = self._is_stale = False
        for port in (_TAPS, _STATUS, *[_FIR_TAPS] * bool(gate)):
            self.message_port_register_out(port)
        self._listen("spectra", "_on_spectra")
        self._listen("command", "_on_command")
        self._listen("system", "_on_feeder_done")
        controls.on_change = self._wake

    def _wake(self) -> None:
        """Have the block's own thread look at the settings, once however often they change before it does."""
        if not self._is_woken:
            self._is_woken = True
            self.gateway._post(_COMMAND, pmt.make_dict())

    @handler
    def _on_command(self, message: Any) -> None:
        if not pmt.is_null(message):
            self._controls.obey(message)
            return
        self._is_woken = False
        # In replay, changes wait for the next spectrum, since only the data may say when taps take effect.
        if self._log.spectra and "until" not in self._log.spectra:
            with turns.turn():
                self._answer(self._log.spectra | {"news": False}, self._measurement(self._log.spectra))

    def _on_start(self) -> None:
        turns.solver_starts()
        if self._runs > 1:
            self._discard_messages("spectra")
            self._discard_messages("system")
        self._stream_is_open, self._done = False, None

    def _on_stop(self) -> None:
        turns.solver_stops()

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
            with turns.turn():
                fields = codec.decode(message)
                # Live, newer spectra may have come while this one waited for its turn.
                while "until" not in fields and self.nmsgs(_SPECTRA):
                    with self._logging_errors("_on_spectra"):
                        self._take(fields)
                    fields = codec.decode(self.delete_head_nowait(_SPECTRA))
                self._take(fields)
        finally:
            self._finish_if_done()

    def _take(self, fields: dict[str, Any]) -> None:
        if "density" not in fields and "position" not in fields:
            raise ValueError("spectra must have the key density")
        self._stream_is_open = fields.get("end") is False
        if "until" not in fields and self.nmsgs(_SPECTRA) and not messages.is_irreplaceable(fields):
            self._log.dropped += 1
            self._is_stale |= fields.get("news") is True
            return
        if not self._log.is_outrun and fields.get("outrun") is True:
            self._log.is_outrun = True
            self._warn("outrun", OUTRUN)
        try:
            measurement = self._measurement(fields)
        except ValueError:
            self._send_taps(fields, None)
            raise
        self._heed_settings()
        if warning := self._designer.hear(fields.get("resets", 0), fields.get("noise"), measurement):
            self._warn("noise", warning)
        if "noise" in fields:
            # It must not be solved for, now or after a change of settings.
            fields, measurement = {key: value for key, value in fields.items() if key != "density"}, None
        self._log.spectra = fields
        self._answer(fields, measurement)

    def _measurement(self, fields: Mapping[str, Any]) -> Measurement | None:
        return messages.read_measurement(fields, self._channels) if "density" in fields else None

    def _heed_settings(self) -> None:
        self._is_stale |= self._designer.configure(self._controls.settings, self._log.spectra.get("position"))

    def _answer(self, spectra: Mapping[str, Any], measurement: Measurement | None) -> None:
        self._heed_settings()
        solved, self._log.heard = None, measurement or self._log.heard
        is_wanted = self._designer.wants_solve() or self._is_stale
        has_news = spectra.get("news", True) or self._is_stale
        is_due = is_wanted and has_news and spectra.get("position", math.inf) >= self._warm_up
        if measurement and is_due and not self._controls.settings.frozen:
            self._warm_up, self._is_stale = 0, False
            solved = self._solve(measurement, is_last=spectra.get("end") is True)
        # Under the lock, so that no solve which was under way lands once `freeze` has returned.
        with self._controls.lock:
            if solved := None if self._controls.settings.frozen else solved:
                self._log.add(solved, self._report())
            self._send_taps(spectra, solved)
        if self._has_listener(_STATUS) and (is_wanted or spectra.get("news") is False or spectra.get("end")):
            self.message_port_pub(_STATUS, codec.encode(self._log.status(self._controls.settings, self._report())))

    def _solve(self, measurement: Measurement, *, is_last: bool) -> Solved | None:
        try:
            with np.errstate(all="ignore"):
                began = time.perf_counter()
                solution = self._designer.solve(measurement, self._report())
        except Exception as error:  # A user's spectrum function may raise anything.
            self._log.failure = str(error)
            self._log.failures += 1
            self._warn("solve", FAILED.format(error))
            return None
        self._log.solve_seconds = time.perf_counter() - began
        if is_last or measurement.samples >= _SHORTEST_RECORD_TO_WARN:
            for cause, warning in solution.warnings.items():
                self._warn(cause, warning)
        return Solved(solution, measurement)

    def _has_listener(self, port: Any) -> bool:
        return not pmt.is_null(self.message_subscribers(port))

    def _send_taps(self, spectra: Mapping[str, Any], solved: Solved | None) -> None:
        """In replay the FIR is waiting, so it gets an answer even when there are no new taps."""
        timing = {"at": spectra.get("position"), "until": spectra["until"]} if "until" in spectra else {}
        if self._gate:
            if fields := timing | (self._fir_fields(solved) if solved else {}):
                self.message_port_pub(_FIR_TAPS, codec.encode(fields))
            self._gate.has_answered(spectra.get("position", 0))
        if self._has_listener(_TAPS) and (fields := timing | (self._whole_fields(solved) if solved else {})):
            self.message_port_pub(_TAPS, codec.encode(fields))

    def _fir_fields(self, solved: Solved) -> dict[str, Any]:
        solution = solved.solution
        internal = {"serial": self._log.solves, "delay": delay_of(solution.design.horizon)}
        internal |= {"parameters": solution.parameters} if solution.parameters else {}
        crossfade = self._designer.crossfade(solved) if self._crossfade is None else self._crossfade
        return messages.solution_fields(solution) | {"crossfade": crossfade, messages.INTERNAL: internal}

    def _whole_fields(self, solved: Solved) -> dict[str, Any]:
        whole = self._designer.whole_design(solved, self._report())
        return (
            messages.solution_fields(solved.solution)
            if whole is solved.solution.design
            else messages.design_fields(whole)
        )
