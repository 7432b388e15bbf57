"""The cancelling block."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _checks
from ..estimation.estimator import Estimator
from ..jobs.cancelling import Cancel
from ..jobs.response import ResponseLike, as_response
from ..solver.search import Choices
from . import messages
from .chain import STAGES, Chain
from .solver_block import SolverBlock


class _CancelSolver(SolverBlock):
    def _setters(self) -> Mapping[str, Callable[[Any], None]]:
        # A change of delay would drop or repeat samples of the primary.
        return {"frozen": self._set_frozen}


class canceller(Chain):
    """Subtracts from input 0, the primary, all that the other inputs, the witnesses, predict of it.

    Correlated, duplicate and dead witnesses are harmless, and so are offsets on them. Until the first solve the primary
    passes unchanged. The stream ends with the shortest input. Only the primary's tags pass. Ports are as in
    `live_filter`.

    Parameters
    ----------
    witnesses
        How many, from 1 to 8.
    actuator
        An impulse response, or a function from Hz to complex gain, delay included. With one, the output is the
        feedforward drive u that makes ``primary + actuator * u`` least; it is 0 until the first solve. The primary must
        be measured without the drive acting on it.
    delay
        Samples by which the output lags the primary, for witnesses that hear the noise after it does.
    samp_rate, ntaps, dtype, replay, memory, segment_length, crossfade, buffer
        As in `live_filter`. `ntaps` is for each witness: by default 4096, or 1024 from three and 512 from five.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        witnesses: int = 1,
        actuator: ResponseLike | None = None,
        delay: int = 0,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int = 0,
        buffer: int | None = None,
    ) -> None:
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        channels = 1 + _checks.integer("witnesses", witnesses, 1, _checks.MAX_WITNESSES)
        # The block Toeplitz solve grows as ntaps² · witnesses³. The default is long, because on a drifting witness even
        # a faint tail of the coupling matters.
        default = 4096 if witnesses <= 2 else 1024 if witnesses <= 4 else 512
        ntaps = _checks.integer("ntaps", default if ntaps is None else ntaps, 1, 2**14 // (channels - 1))
        delay = _checks.integer("delay", delay, 0, ntaps - 1)
        job = Cancel(None if actuator is None else as_response("actuator", actuator, samp_rate, is_complex))
        solver = _CancelSolver(job, Choices(ntaps=ntaps), -delay, channels=channels)
        if segment_length is None:
            segment_length = max(ntaps, default, 1024)
        estimator = Estimator(
            samp_rate=samp_rate,
            is_complex=is_complex,
            channels=channels,
            segment_length=_checks.integer(
                "segment_length", segment_length, 32, _checks.MAX_SEGMENT // channels**2 * 4
            ),
            # A delay slides the streams against the window. At this overlap the errors of neighbours cancel.
            overlap=0.75,
            stages=STAGES,
            memory=memory,
        )
        rows = np.zeros((channels, delay + 1))
        rows[0, delay] = actuator is None
        first = messages.checked_taps(rows.ravel(), channels, is_complex)
        super().__init__(
            "canceller", estimator, solver, first, crossfade=crossfade, replay=replay, buffer=buffer, tag_delay=delay
        )
