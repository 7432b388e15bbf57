"""The spectrum estimator block."""

from typing import Any

from .. import _checks
from ..estimation.estimator import Estimator
from ..runtime.base import handler
from .controls import Controls
from .estimator_block import EstimatorBlock


class psd_estimator(EstimatorBlock):
    """Measures a stream's spectrum by Welch's method at many resolutions, and publishes it on the port ``spectra``.

    It turns away spikes, clipping and dropouts, and forgets the past in any band that changes. An ``rx_freq`` or
    ``rx_rate`` tag with a new value makes it start afresh, and no segment spans an overflow that a radio has tagged.

    Parameters
    ----------
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    segment_length
        Samples in a segment, at each stage.
    window
        "hann", "slepian", "nuttall", "blackmanharris", "blackman", "hamming" or "boxcar".
    overlap
        The share of a segment that the next one repeats.
    stages
        Each stage after the first resolves the low end four times more finely. 1 gives plain Welch.
    memory
        Seconds to average over, or None for ever.
    interval
        Seconds of stream between spectra. By default they come often at first, and then about once a second.
    replay
        Publish at sample numbers fixed by the data alone, for a FIR with ``replay=True`` to wait on.
    cpu_share
        Live, skip samples rather than take more than this fraction of one core.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        dtype: type = float,
        segment_length: int = 4096,
        window: str = "hann",
        overlap: float = 0.5,
        stages: int = 8,
        memory: float | None = None,
        interval: float | None = None,
        replay: bool = False,
        cpu_share: float = 1.0,
    ) -> None:
        estimator = Estimator(
            samp_rate=samp_rate,
            is_complex=_checks.is_complex(dtype),
            segment_length=segment_length,
            window=window,
            overlap=overlap,
            stages=stages,
            memory=memory,
        )
        controls = Controls(("memory", "reset", "signal", "learn_noise"), samp_rate=estimator.samp_rate)
        controls.set(memory=memory)
        super().__init__(estimator, controls, interval=interval, replay=replay, cpu_share=cpu_share)
        self._listen("command", "_on_command")

    def reset(self) -> None:
        """Forget all that was measured, also a noise that was learnt."""
        self._controls.set(reset=True)

    def set_memory(self, memory: float | None) -> None:
        """Average over about `memory` seconds from now on, or forever if None."""
        self._controls.set(memory=memory)

    @handler
    def _on_command(self, message: Any) -> None:
        self._controls.obey(message)
