"""The live filter's own two stream blocks: the stages in front, and the FIR that also sees what went into them."""

import time
from collections import deque
from typing import Any

import numpy as np

from .._checks import MAX_HORIZON
from .._types import Array
from ..estimation.screen import LARGEST_SAMPLE
from ..runtime.base import Block
from ..runtime.pacing import Budget, too_fast
from ..stages.bursts.stage import BurstTracker
from ..stages.front import Stages
from ..stages.meter import Meter
from .hot_swap_fir import ChainFir


def spared_warnings(stages: Stages) -> list[str]:
    return [too_fast(f"the removal of {' and '.join(sorted(stages.spared))}")] * bool(stages.spared)


class FrontBlock(Block):
    """To `outdated` it adds the samples before which a record of its output no longer describes it."""

    def __init__(
        self, stages: Stages, outdated: deque[int], budget: Budget | None, *, is_complex: bool, chunk: int
    ) -> None:
        super().__init__("stages", is_complex=is_complex, inputs=1, outputs=1, chunk=chunk)
        self._stages, self._outdated = stages, outdated
        self._budget = budget

    @property
    def is_idle(self) -> bool:
        return not (self._stages.names or self._stages.lag)

    def _on_start(self) -> None:
        self._outdated.clear()

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        stages, began = self._stages, time.thread_time()
        self._outdated.extend(self.gateway.nitems_written(0) + i for i in self._stages.run(inputs[0], outputs[0]))
        if self._budget and (stages.names or stages.spared):
            self._budget.spend(time.thread_time() - began, len(inputs[0]), self._is_behind)
            stages.spared = stages.names if self._budget.is_exceeded else frozenset()
            for warning in spared_warnings(stages):
                self._warn("fast", warning)
        return len(inputs[0])


class LiveFir(ChainFir):
    """Its second input is the block's own. The first has been through the stages, and is `lag` samples behind."""

    _fir: BurstTracker
    # The share of the block's input that is mixed into the output. Any thread may set it.
    bypassed = 0.0

    def __init__(self, name: str, fir: BurstTracker, *, samp_rate: float, lag: int, **options: Any) -> None:
        super().__init__(name, fir, more_inputs=1, **options)
        self._lag, self.meter = lag, Meter(samp_rate, fir.dtype)
        # The latest inputs, as a ring that the positions wrap around.
        self._given = np.zeros(2 * MAX_HORIZON, fir.dtype)

    def _filter(self, inputs: list[Array], *outputs: Array) -> None:
        fir, (cleaned, given), (out,), bypassed = self._fir, inputs, outputs, self.bypassed
        fir.filter([cleaned], out)
        first, delay = fir.position - len(out), fir.delay + self._lag
        if bypassed or self.meter.is_due(fir.position):
            earlier = self._given.take(np.arange(first - delay, min(first, fir.position - delay)), mode="wrap")
            delayed = np.concatenate([earlier, given[: len(out) - len(earlier)]]) if delay else given
            if not np.abs(delayed.view(np.float32)).max() < LARGEST_SAMPLE:
                delayed = np.where(np.abs(delayed) < LARGEST_SAMPLE, delayed, out)
            if bypassed:
                out[:] = (1 - bypassed) * out + bypassed * delayed
            self.meter.take(delayed, out, fir.position, fir.tally)
        if kept := min(len(out), 2 * delay):
            self._given.put(np.arange(fir.position - kept, fir.position), given[-kept:], mode="wrap")
