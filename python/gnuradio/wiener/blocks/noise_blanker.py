"""The noise blanker as a block of its own."""

from .. import _checks
from ..stages.blanker.stage import Blanker
from ..stages.front import load_kernels
from .controls import Controls
from .remedy import Remedy


class noise_blanker(Remedy):
    """Finds impulse noise, such as clicks, static and power-line arcs, and interpolates or blanks it.

    Only the samples that it flags change, and the status says how many. It also bridges NaN and restores clipped peaks.
    Ports: ``command`` in, ``status`` out.

    Parameters
    ----------
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    delay
        The samples by which the output, and its tags, lag the input. That is how far the blanker looks ahead.
    """

    def __init__(self, samp_rate: float, dtype: type = float, delay: int = 32) -> None:
        samp_rate = _checks.number("samp_rate", samp_rate, above=0)
        delay = _checks.integer("delay", delay, 0, _checks.MAX_HORIZON)
        controls = Controls(("reset", "ack"), prepare=load_kernels)
        controls.set(remove="impulses")
        super().__init__(
            "blanker", lambda rate, item: Blanker(rate, item, delay), controls, samp_rate=samp_rate, dtype=dtype
        )
