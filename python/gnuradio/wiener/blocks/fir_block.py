"""A stage block with a ``taps`` port: it swaps taps at their samples, and in replay waits for them."""

import bisect
import math
import threading
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pmt

from .. import _checks
from .._types import Array
from ..fir.history import MAX_CHUNK
from ..runtime import codec
from ..runtime.base import handler
from ..runtime.gate import END
from ..stages.stage import NewTaps, Stage
from . import messages
from .controls import Controls
from .stage_block import StageBlock

_MAX_CROSSFADE = 2**24
_MAX_WAITING_SWAPS = 4096
_SWAP_TAG = pmt.intern("wiener_swap")
# In seconds: how long the first word from a replaying solver may take, before we decide that there is none.
_FIRST_MESSAGE_TIMEOUT = 5.0


def checked_crossfade(crossfade: Any) -> int:
    return _checks.integer("crossfade", crossfade, 0, _MAX_CROSSFADE)


class Swap(NamedTuple):
    at: int
    new: NewTaps
    # What the message had under `taps`, which for a multirate filter is its plain stand-in.
    plain: Array


class FirBlock(StageBlock):
    """Its taps have a row for each of the first `channels` inputs.

    `crossfade` applies to taps that bring none. `parameters` is the type of what the block's own solver sends along.
    """

    _is_downstream = True

    def __init__(
        self,
        name: str,
        stage: Stage,
        controls: Controls,
        *,
        channels: int,
        crossfade: int,
        replay: bool,
        parameters: type | None = None,
        **options: Any,
    ) -> None:
        self._crossfade, self._replay = checked_crossfade(crossfade), replay
        self._channels, self._is_complex, self._parameters = channels, options["is_complex"], parameters
        super().__init__(name, stage, controls, **options)
        self._lock = threading.Lock()
        # The swap that is wanted at once, those that wait for their sample, and the last that was made.
        self._next: Swap | None = None
        self._scheduled: list[Swap] = []
        self._latest: Swap | None = None
        self._listen("taps", "_on_taps")
        self._listen("system", "_on_feeder_done")

    def _queue(self, fields: Mapping[str, Any]) -> None:
        """From the keys of a ``taps`` message."""
        taps, at = messages.taps_in(fields, self._channels, self._is_complex), fields.get("at")
        crossfade = self._crossfade if fields.get("crossfade") is None else checked_crossfade(fields["crossfade"])
        internal = dict(fields.get(messages.INTERNAL, {}))
        if parameters := internal.pop("parameters", None):
            internal["parameters"] = self._parameters and codec.as_record(self._parameters, parameters)
        plain = np.asarray(fields.get("taps", taps.array[0])) if taps.tail else taps.array[0]
        swap = Swap(0 if at is None else _checks.integer("at", at, 0, END), NewTaps(taps, crossfade, **internal), plain)
        with self._lock:
            if at is None:
                self._next = swap
            elif len(self._scheduled) < _MAX_WAITING_SWAPS:
                bisect.insort(self._scheduled, swap, key=lambda each: each.at)
            else:
                raise ValueError(f"at most {_MAX_WAITING_SWAPS} swaps may wait for their sample")

    @handler
    def _on_taps(self, message: Any) -> None:
        fields = messages.read_taps_message(message)
        if "until" in fields:
            self._until = _checks.integer("until", fields["until"], 0, END)
            self._give_up_at, self._received = math.inf, fields.get("at", -1)
        if "taps" in fields or "until" not in fields:
            self._queue(fields)

    @handler
    def _on_feeder_done(self, message: Any) -> None:
        self._give_up_at = 0.0

    def _on_start(self) -> None:
        super()._on_start()
        if self._replay and self._runs > 1:
            # Sample numbers start again at 0, so what is left of the last run's schedule means nothing.
            self._discard_messages("taps")
            self._discard_messages("system")
            with self._lock:
                self._scheduled.clear()
        self._until, self._received = 0 if self._replay else END, -1
        self._give_up_at = time.monotonic() + _FIRST_MESSAGE_TIMEOUT

    def _on_stop(self) -> None:
        if self._gate:
            self._gate.has_filtered(END)
        super()._on_stop()

    def _run(self, inputs: list[Array], outputs: list[Array], count: int) -> int:
        if not (self._replay or self._next or self._scheduled):
            return super()._run(inputs, outputs, count)
        position, gate = self.gateway.nitems_written(0), self._gate if self._gate and self._gate.is_strict else None
        if self._replay:
            # The estimator can run ahead only as far as the FIR has freed the buffer.
            count = min(count, (gate.fir_limit(self._received) if gate else self._until) - position, MAX_CHUNK)
        if count <= 0:
            # The handler that brings the taps runs in this same thread, so it must return to the scheduler.
            gate.fir_waits() if gate else self._wait_for_taps()
            return 0
        done = 0
        while done < count:
            end = min(count, self._swap_if_due(position + done) - position)
            self._process(inputs, outputs, done, end)
            done = end
        if gate:
            gate.has_filtered(position + count)
        return count

    def _wait_for_taps(self) -> None:
        if time.monotonic() > self._give_up_at and not self.nmsgs(pmt.intern("taps")):
            self._warn("alone", "replay=True, but no replaying solver feeds the taps port; running on with these taps")
            self._until = END
        time.sleep(0.0005)

    def _swap_if_due(self, position: int) -> int:
        """Make the swap for this sample, and return the sample of the next one."""
        with self._lock:
            due, self._next = self._next, None
            while self._scheduled and self._scheduled[0].at <= position:
                swap = self._scheduled.pop(0)
                if swap.at == position:
                    due = swap
                else:
                    self._warn("late", f"ignored taps for sample {swap.at}, which came at sample {position}")
            # Taps that were on their way when the user froze the block are dropped.
            if due and not self._controls.settings.frozen:
                self._stage.swap(due.new)
                self._latest = due
                self.add_item_tag(0, position, _SWAP_TAG, pmt.from_long(due.new.taps.length))
            return self._scheduled[0].at if self._scheduled else END
