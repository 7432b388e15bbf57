"""The FIR block."""

import bisect
import math
import threading
import time
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..fir.engine import Fir, Taps, Tracker
from ..fir.history import MAX_CHUNK
from ..runtime.base import Block, handler
from ..runtime.gate import Gate
from ..runtime.pacing import Budget, too_fast
from ..solver.design import Design
from . import messages

_MAX_CROSSFADE = 2**24
_ROUNDING = 1e-12
_MAX_WAITING_SWAPS = 4096
_SWAP_TAG = pmt.intern("wiener_swap")
# In replay, how long the first word from a solver may take before we decide that there is none.
_SECONDS_FOR_FIRST_MESSAGE = 5.0


class _Swap(NamedTuple):
    at: int
    taps: Taps
    crossfade: int


class FirBlock(Block):
    """Filters each input with its own row of taps and adds the results. All rows swap at the same sample.

    Only the first input's tags pass, `tag_delay` samples later.
    """

    def __init__(
        self,
        name: str,
        fir: Fir,
        *,
        crossfade: int,
        replay: bool,
        tag_delay: int = 0,
        gate: Gate | None = None,
        chunk: int = 0,
        more_inputs: int = 0,
        more_outputs: int = 0,
    ) -> None:
        self._crossfade = _checks.integer("crossfade", crossfade, 0, _MAX_CROSSFADE)
        self._replay, self._is_complex, self._streams = replay, fir.dtype is np.complex64, len(fir.taps.rows)
        super().__init__(
            name,
            is_complex=self._is_complex,
            inputs=self._streams + more_inputs,
            outputs=1,
            chunk=chunk,
            more_outputs=more_outputs,
        )
        self._fir = fir
        self._tag_delay, self._gate = tag_delay, gate
        if self._streams + more_inputs > 1:
            self.set_tag_propagation_policy(gr.TPP_DONT)
        self._lock = threading.Lock()
        self._next: _Swap | None = None
        self._scheduled: list[_Swap] = []
        self._reported_nonfinite = 0
        self._listen("taps", "_on_taps")
        self._listen("system", "_on_feeder_done")

    def _queue(self, taps: Taps, at: int | None, crossfade: int | None) -> None:
        crossfade = self._crossfade if crossfade is None else _checks.integer("crossfade", crossfade, 0, _MAX_CROSSFADE)
        if taps.tail:
            self._fir.has_pyramid = True
        with self._lock:
            if at is None:
                self._next = _Swap(0, taps, crossfade)
                return
            swap = _Swap(_checks.integer("at", at, 0, messages.MAX_POSITION), taps, crossfade)
            if len(self._scheduled) >= _MAX_WAITING_SWAPS:
                raise ValueError(f"at most {_MAX_WAITING_SWAPS} swaps may wait for their sample")
            bisect.insort(self._scheduled, swap, key=lambda each: each.at)

    @handler
    def _on_taps(self, message: Any) -> None:
        fields = messages.read_taps_message(message)
        if "until" in fields:
            self._until = _checks.integer("until", fields["until"], 0, messages.MAX_POSITION)
            self._give_up_at, self._answered = math.inf, fields.get("at", -1)
        if "taps" in fields or "until" not in fields:
            taps = messages.taps_in(fields, self._streams, self._is_complex)
            self._queue(taps, fields.get("at"), fields.get("crossfade"))

    @handler
    def _on_feeder_done(self, message: Any) -> None:
        self._give_up_at = 0.0

    def _on_start(self) -> None:
        if self._replay and self._runs > 1:
            # Sample numbers start again at 0, so what is left of the last run's schedule means nothing.
            self._discard_messages("taps")
            self._discard_messages("system")
            with self._lock:
                self._scheduled.clear()
        self._until, self._answered = 0 if self._replay else messages.MAX_POSITION, -1
        self._give_up_at = time.monotonic() + _SECONDS_FOR_FIRST_MESSAGE

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = len(outputs[0])
        if self._replay or self._next or self._scheduled:
            count = self._filter_between_swaps(inputs, outputs)
        else:
            self._filter(inputs, *outputs)
        if len(inputs) > 1 and count:
            for tag in self.gateway.get_tags_in_window(0, 0, count):
                self.add_item_tag(0, tag.offset + self._tag_delay, tag.key, tag.value, tag.srcid)
        if self._fir.nonfinite > self._reported_nonfinite:
            self._reported_nonfinite = self._fir.nonfinite
            self._warn("nonfinite", f"held the last good value in place of {self._fir.nonfinite} NaN or Inf so far")
        return count

    def _filter(self, inputs: list[Array], *outputs: Array) -> None:
        self._fir.filter(inputs, *outputs)

    def _filter_between_swaps(self, inputs: list[Array], outputs: list[Array]) -> int:
        position, out = self.gateway.nitems_written(0), outputs[0]
        limit = self._gate.limit(self._answered) if self._gate else self._until
        # The estimator can run ahead only as far as the FIR has freed the buffer.
        count = min(len(out), limit - position, MAX_CHUNK) if self._replay else len(out)
        if count <= 0:
            return self._wait_for_taps()
        done = 0
        while done < count:
            end = min(count, self._swap_if_due(position + done) - position)
            self._filter([each[done:end] for each in inputs], *(each[done:end] for each in outputs))
            done = end
        return count

    def _wait_for_taps(self) -> int:
        """Return to the scheduler, since the handler that brings the taps runs in this same thread."""
        if self._gate:
            self._gate.wait()
            return 0
        if time.monotonic() > self._give_up_at and not self.nmsgs(pmt.intern("taps")):
            self._warn("alone", "replay=True, but no replaying solver feeds the taps port; running on with these taps")
            self._until = messages.MAX_POSITION
        time.sleep(0.0005)
        return 0

    def _swap_if_due(self, position: int) -> int:
        """Make the swaps for this sample, and return the sample of the next one."""
        with self._lock:
            due, self._next = [self._next] if self._next else [], None
            while self._scheduled and self._scheduled[0].at <= position:
                swap = self._scheduled.pop(0)
                if swap.at == position:
                    due.append(swap)
                else:
                    self._warn("late", f"ignored taps for sample {swap.at}, which came at sample {position}")
            if due and self._is_welcome(due[-1].taps):
                self._fir.swap(due[-1].taps, due[-1].crossfade)
                self.add_item_tag(0, position, _SWAP_TAG, pmt.from_long(due[-1].taps.length))
            return self._scheduled[0].at if self._scheduled else messages.MAX_POSITION

    def _is_welcome(self, taps: Taps) -> bool:
        return True


class ChainFir(FirBlock):
    """Inside a chain, whose solver numbers its taps. Live, its tracker has a `budget`."""

    def __init__(self, name: str, fir: Fir, *, budget: Budget | None, **options: Any) -> None:
        super().__init__(name, fir, **options)
        self._budget, self.warnings = budget, list[str]()

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        fir, budget, began = self._fir, self._budget, time.thread_time()
        count = super().work(inputs, outputs)
        if budget and isinstance(fir, Tracker) and fir.is_wanted:
            # Taps alone that are too slow leave nothing to drop.
            budget.spend((time.thread_time() - began) * (fir.is_spared or fir.is_busy), count, self._is_behind)
            fir.is_spared, self.warnings = budget.is_exceeded, [too_fast("the tracker")] * budget.is_exceeded
            if self.warnings:
                self._warn("fast", self.warnings[0])
        return count

    @property
    def fir(self) -> Fir:
        return self._fir

    def hold(self, solves: int) -> None:
        """Take none of the taps that have been solved for so far."""
        with self._lock:
            self._fir.stale = solves

    def _is_welcome(self, taps: Taps) -> bool:
        return self._fir.is_fresh(taps)


def gain_at_dc(block: FirBlock) -> complex:
    taps = (block._next.taps if block._next else block._fir.taps).levels
    total = sum(each.sum() for each in taps)
    # A zero at DC leaves a sum of rounding errors, which a large offset would make matter.
    return total if abs(total) > _ROUNDING * sum(np.abs(each).sum() for each in taps) else 0


class hot_swap_fir(FirBlock):
    """An FIR filter whose taps can be replaced while it runs, with no sample dropped, repeated or shifted.

    New taps, of any length, come through `set_taps` or the message port ``taps``. They see the whole past of the
    stream at once. The first sample they shape carries the tag ``wiener_swap``, and other tags pass through.

    Parameters
    ----------
    taps
        In `scipy.signal.lfilter` order; or a whole `Design`, whose long form is used if it has one.
    dtype
        `float` or `complex`. A complex filter takes real or complex taps.
    crossfade
        Samples over which new taps are mixed in.
    replay
        Wait for the taps of a solver that is fed by ``psd_estimator(replay=True)``.
    """

    def __init__(
        self, *, taps: ArrayLike | Design = (1.0,), dtype: type = float, crossfade: int = 0, replay: bool = False
    ) -> None:
        is_complex = _checks.is_complex(dtype)
        replay = _checks.flag("replay", replay)
        first = messages.taps_of(taps, is_complex)
        fir = Fir(first, is_complex, exact=replay, has_pyramid=bool(first.tail))
        super().__init__("hot_swap_fir", fir, crossfade=crossfade, replay=replay)

    def _on_taps(self, message: Any) -> None:
        # Whoever sends taps may send long ones later, which must then find the stream's far past.
        self._fir.has_pyramid = True
        super()._on_taps(message)

    def set_taps(self, taps: ArrayLike | Design, *, at: int | None = None, crossfade: int | None = None) -> None:
        """Swap at once, or at sample number `at`. Taps for a sample that has passed are logged and ignored.

        A block that has had neither long taps nor any message keeps no far past. The first long taps that it gets see
        only the last 131072 samples, until they have run for their length.
        """
        self._queue(messages.taps_of(taps, self._is_complex), at, crossfade)

    def set_crossfade(self, crossfade: int) -> None:
        self._crossfade = _checks.integer("crossfade", crossfade, 0, _MAX_CROSSFADE)

    def taps(self) -> Array:
        """The taps in force, or about to be. Of a long filter, the plain taps that came with it."""
        upcoming = self._next
        taps = upcoming.taps if upcoming else self._fir.taps
        return np.array(taps.guide.get("taps", taps.array[0]) if taps.tail else taps.array[0])
