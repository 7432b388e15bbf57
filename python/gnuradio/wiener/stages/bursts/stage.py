"""The live filter's FIR: the solver's taps, and a short-term filter for the floor while no steady model holds.

The solver sends two filters. Its taps remove all the noise of a steady stream. Its `firm` taps remove only what is
noise whatever the signal does: drift, unwanted lines, and all outside the band. The short-term filter works behind the
firm taps, so when it is unsure and passes its own input, none of that comes back.

It runs while the watcher doubts the steady model, and has a share in the output as far as it then does better.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ...fir.engine import Taps, Tracker
from ...fir.tiles import TILE
from ..meter import Tally
from .blending import Blend, blend
from .cusum import Claim, Watcher
from .parameters import BurstParameters
from .short_term import PIECE, ShortTerm


class BurstTracker(Tracker):
    """The first taps have that `delay`."""

    def __init__(self, taps: Taps, is_complex: bool, *, exact: bool, has_pyramid: bool, delay: int) -> None:
        super().__init__(taps, is_complex, exact=exact, has_pyramid=has_pyramid)
        self._parts, self.delay = 2 if is_complex else 1, delay
        self._watcher, self._blend = Watcher(self._parts), Blend()
        self._guide: BurstParameters | None = None
        self._running: ShortTerm | None = None
        # The last one that was made for this guide. To make another for each false alarm would cost more than it does.
        self._made: ShortTerm | None = None

    def facts(self) -> dict[str, Any]:
        is_tracking = self.adapts and self._running is not None and self._blend.share > 0
        return {"tracking": bool(is_tracking), "tracked": int(self._blend.samples)}

    @property
    def is_busy(self) -> bool:
        return self._running is not None

    @property
    def tally(self) -> Tally:
        return Tally(self._blend.samples, self._blend.noise, self._blend.risk)

    def swap(self, taps: Taps, crossfade: int = 0) -> None:
        super().swap(taps, crossfade)
        self.delay, self._made = taps.guide.get("delay", self.delay), None
        if "restless" not in taps.guide:
            self._guide = self._running = None
            return
        self._guide = guide = BurstParameters(**{key: taps.guide[key] for key in BurstParameters.__annotations__})
        self._firm = Taps(guide.firm[None])
        self._watcher.hear(Claim(**{key: taps.guide[key] for key in Claim.__annotations__}), guide.is_prompt)
        self._blend.is_judged, self._blend.passed = guide.horizon == -guide.lag, guide.passed
        if self._running and self._running.suits(guide):
            self._running.steer(guide)
        elif self._running:
            self._start(0)

    def _filter_chunk(self, inputs: Sequence[Array], out: Array) -> None:
        super()._filter_chunk(inputs, out)
        if self._guide and self.adapts:
            given = self._histories[0].window(len(out) + self.delay, 0, len(out))
            phase = (self.position - len(out)) % TILE
            self._step_in(self._watcher.doubts(given, out, phase, self._guide.restless), out)
        else:
            self._watcher.forget()
            self._running = None

    def _step_in(self, doubts: Array, out: Array) -> None:
        # np.diff with both ends added takes three times as long.
        is_doubted = np.concatenate([[False], doubts != 0, [False]])
        runs = np.flatnonzero(is_doubted[1:] != is_doubted[:-1]).reshape(-1, 2)
        for first, end in runs:
            if first:
                self._running = None
            for start in range(first, end, PIECE):
                self._track(len(out) - start, doubts[start:], out[start : min(start + PIECE, end)])
        if not doubts[-1]:
            self._running = None

    def _track(self, behind: int, doubts: Array, out: Array) -> None:
        if self._running is None:
            self._blend.lead = self._blend.difference = 0
            self._blend.last_share = self._blend.share = bool(self._guide and self._guide.is_prompt)
        made = (self._running or self._start(behind)).run(self._through_firm_taps(behind, len(out)))
        blend(*made, doubts, (self.position - behind) % TILE, self._blend, out.view(np.float32))

    def _start(self, behind: int) -> ShortTerm:
        assert self._guide is not None
        self._running = self._made = running = self._made or ShortTerm(self._guide, self._parts)
        running.start(self._through_firm_taps(behind + running.past, running.past), (self.position - behind) % TILE)
        return running

    def _through_firm_taps(self, behind: int, count: int) -> Array:
        samples = np.empty(count, self.dtype)
        self._convolve(self._firm, behind, samples)
        return samples
