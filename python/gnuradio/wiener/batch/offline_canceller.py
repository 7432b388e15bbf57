"""The canceller offline: it looks ahead in the witnesses, and starts from the coupling of the whole recording."""

from typing import Any

import numpy as np
import scipy.signal

from .._types import Array
from ..blocks.canceller import canceller
from ..blocks.chain import Chain, arguments_of, parts_of
from ..runtime.buffers import LARGEST
from ..solver.design import Design
from .offline import EDGE, OfflineJob, RunPass, SecondPass, padding

# It looks ahead by this fraction of the recording, within these limits in samples.
_LOOK_AHEAD = 1 / 64
_LOOK_AHEAD_LIMITS = (8, 256)


class OfflineCanceller(OfflineJob):
    def __init__(self, like: Chain, samples: int) -> None:
        arguments, look_ahead = arguments_of(like), int(np.clip(_LOOK_AHEAD * samples, *_LOOK_AHEAD_LIMITS))
        if arguments["ntaps"] is not None:
            look_ahead = min(look_ahead, int(arguments["ntaps"]) // 2)
        self._delay = max(look_ahead, int(arguments["delay"]))
        self._block = canceller(**arguments_of(like, delay=self._delay, initial=None, replay=True, buffer=LARGEST))
        self._parts = parts_of(self._block)
        self._parts.recipe.controls.adopt(parts_of(like).recipe.controls.settings)
        self._parts.recipe.estimator.follows_changes = False

    def learn(self, run_pass: RunPass) -> str | None:
        run_pass([self._block], self._count, self._prepare)
        # What was learnt stands, since the second pass also sees the samples that are added at the ends.
        self._status, self._design = self._block.status(), self._block.design()
        return self._parts.why_idle()

    def status(self) -> dict[str, Any]:
        return self._status

    def design(self) -> Design | None:
        return self._design

    def _second_pass(self) -> SecondPass:
        delay, design = self._delay, self._design
        coupling = np.atleast_2d(design.taps) if design else np.zeros((1, 1))

        def extend(edge: Array, count: int, backwards: bool) -> Array:
            if not backwards:
                return padding("edge")(edge, count, backwards)
            # A mirrored primary would not match the mirrored witnesses, and the tracker would fade its taps out.
            witnesses = np.pad(np.nan_to_num(edge[1:], posinf=0, neginf=0), ((0, 0), (count, 0)), "reflect")
            surrounded = np.pad(witnesses, ((0, 0), (coupling.shape[1] - 1, delay)), "edge")
            heard = scipy.signal.fftconvolve(surrounded, coupling, "valid", axes=1).sum(axis=0)[delay:]
            own = np.pad(edge[0] - heard[count:], (count, 0), "reflect")
            return np.vstack([heard + own, witnesses])[:, :count]

        return SecondPass(self._block, delay, EDGE, extend)
