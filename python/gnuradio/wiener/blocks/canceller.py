"""The cancelling block."""

import os
from dataclasses import replace

import numpy as np

from .. import _checks
from ..estimation.coupling import CouplingEstimator
from ..files.designs import design_for
from ..fir.engine import Fir, Taps, padded
from ..jobs.cancelling.designer import CancelDesigner
from ..jobs.cancelling.job import Cancel
from ..jobs.response import ResponseLike, as_response
from ..solver import whittle  # noqa: F401 - compiled now, so that no solve waits for it
from ..solver.design import Design
from ..stages.convolution import Convolution
from ..stages.coupling.band_guard import BandGuard
from ..stages.coupling.parameters import CouplingParameters
from ..stages.coupling.stage import CouplingTracker
from ..stages.meter import Meter
from ..stages.pipeline import Pipeline
from ..stages.stage import Stage
from . import messages
from .chain import Chain, Recipe, stages_for
from .controls import SOLVER_COMMANDS, Controls
from .coupling_block import CouplingBlock

# In samples: the reduction in the status is measured over a second, within these limits.
_REDUCTION_SPANS = (4096, 2**20)
# In samples. A delay that the taps cannot hold is made in front of them.
_LONGEST_DELAY = 2**22
# An initial design runs until the stream has been measured for this many times its length, or that of the shortest.
_WARM_UP_LENGTHS = 8
_SHORTEST_WARM_UP_TAPS = 256


class canceller(Chain):
    """Subtracts from input 0, the primary, all that the other inputs, the witnesses, predict of it.

    No band comes out more than 3 dB louder than it went in, even where that costs depth in another.
    Correlated, duplicate and dead witnesses are harmless, and so are offsets on them. Until the first solve the primary
    passes unchanged. The stream ends with the shortest input. Only the primary's tags pass. Ports: ``command``
    in, ``taps`` and ``status`` out.

    Parameters
    ----------
    witnesses
        How many, from 1 to 8.
    actuator
        An impulse response, or a function from Hz to complex gain, delay included. With one, the output is the
        feedforward drive u that makes ``primary + actuator * u`` least; it is 0 until the first solve. The primary must
        be measured without the drive acting on it.
    delay
        Samples by which the output lags the primary, for witnesses that hear the noise after it does. A negative
        one delays the witnesses instead, for those that hear it long before.
    track
        Follow a coupling that moves between solves. False leaves only the solver's taps. An actuator is not tracked.
    ntaps
        For each witness. By default up to 4096, or 1024 from three witnesses on and 512 from five.
    samp_rate
        In Hz.
    dtype
        `float` or `complex`.
    replay
        For files and simulations: wait for each solve, so that the output is the same at any speed.
    initial
        A canceller's `design`, or the path of a saved one, to start from. It needs the same witnesses and `delay`.
    frozen
        Keep the initial taps until `resume` is called.
    memory
        Seconds to average the spectrum over, or None for ever. A clear change is relearnt in any case.
    segment_length
        Samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
    crossfade
        Samples over which new taps are mixed in. By default up to 2048, so that no swap clicks. 0 swaps at once.
    buffer
        Items in each of the block's two buffers. By default about 0.1 s, or 0.4 s in replay, up to 2^21 items.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        witnesses: int = 1,
        actuator: ResponseLike | None = None,
        delay: int = 0,
        track: bool = True,
        ntaps: int | None = None,
        dtype: type = float,
        replay: bool = False,
        initial: Design | str | os.PathLike[str] | None = None,
        frozen: bool = False,
        memory: float | None = None,
        segment_length: int | None = None,
        crossfade: int | None = None,
        buffer: int | None = None,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "__class__")}
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        channels = 1 + _checks.integer("witnesses", witnesses, 1, _checks.MAX_WITNESSES)
        # The block Toeplitz solve grows as ntaps² · witnesses³. The default is long, because on a drifting witness even
        # a faint tail of the coupling matters.
        default = 4096 if witnesses <= 2 else 1024 if witnesses <= 4 else 512
        is_fixed = ntaps is not None
        ntaps = _checks.integer("ntaps", default if ntaps is None else ntaps, 1, 2**14 // (channels - 1))
        whole_delay = _checks.integer("delay", delay, -_LONGEST_DELAY, _LONGEST_DELAY)
        delay = whole_delay if 0 <= whole_delay < ntaps else 0
        response = None if actuator is None else as_response("actuator", actuator, samp_rate, is_complex)
        job, outer = Cancel(response, whole_delay, delay, ntaps, is_fixed), whole_delay - delay
        # There is no horizon among the commands, since a change of delay would drop or repeat samples of the primary.
        controls = Controls(SOLVER_COMMANDS, samp_rate=samp_rate)
        controls.set(track=track, frozen=frozen, memory=memory)
        untouched = np.zeros((channels, delay + 1), complex if is_complex else float)
        untouched[0, delay] = 1
        longest = _checks.MAX_SEGMENT // channels**2 * 4
        if segment_length is None:
            # A window hides the lags beyond a third of its length, and taps that were asked for are all needed.
            segment_length = min(max(4 * ntaps if is_fixed else ntaps, default, 1024), longest)
        estimator = CouplingEstimator(
            untouched,
            is_fixed=actuator is not None,
            samp_rate=samp_rate,
            is_complex=is_complex,
            segment_length=_checks.integer("segment_length", segment_length, 32, longest),
            # A delay slides the streams against the window. At this overlap the errors of neighbours cancel.
            overlap=0.75,
            stages=stages_for(ntaps),
            memory=memory,
        )
        # With an actuator the output is a drive, which holds nothing of the primary.
        first, warm_up = Taps(untouched if actuator is None else 0 * untouched), 0
        if initial is not None:
            coupling = _initial_coupling(initial, samp_rate, channels - 1, is_complex, whole_delay, delay)
            rows = padded(first.array, max(first.length, coupling.length))
            rows[1:, : coupling.length] = -coupling.array
            first, warm_up = Taps(rows, -coupling.bias), _WARM_UP_LENGTHS * max(coupling.length, _SHORTEST_WARM_UP_TAPS)
        fir = Fir(first, is_complex, exact=replay)
        if actuator is None:
            stage: Stage = Pipeline(
                CouplingTracker(fir, delay=delay, memory=float(np.clip(samp_rate, *_REDUCTION_SPANS))),
                BandGuard(samp_rate, fir.dtype, primary_lag=delay, exact=replay),
                Meter(samp_rate, fir.dtype, source=1, fir_delay=delay),
            )
        else:
            # A drive shows nothing of how well it cancels.
            stage = Convolution(fir)
        recipe = Recipe(
            controls=controls,
            estimator=estimator,
            designer=CancelDesigner(job, ntaps, samp_rate, delay=whole_delay, outer_delay=outer),
            fir=stage,
            parameters=CouplingParameters,
            estimator_block=CouplingBlock,
            measures_output=actuator is None,
            warm_up=warm_up,
            lags=[max(outer, 0)] + [max(-outer, 0)] * (channels - 1),
            tag_delay=delay,
        )
        super().__init__("canceller", recipe, crossfade=crossfade, replay=replay, buffer=buffer)
        self._arguments = arguments

    def set_track(self, track: bool) -> None:
        """Follow a moving coupling between solves, or with False leave only the solver's taps."""
        self._controls.set(track=track)


def _initial_coupling(
    initial: object, samp_rate: float, witnesses: int, is_complex: bool, delay: int, own_delay: int
) -> Taps:
    """The taps that predict the primary from the witnesses. Of the block's `delay`, they see only their `own_delay`."""
    design = design_for(initial, samp_rate)
    if design.inputs != witnesses:
        raise ValueError(f"initial must be designed for {witnesses} witnesses, but is for {design.inputs}")
    if (designed := design.report.get("delay", -design.horizon)) != delay:
        raise ValueError(f"initial was designed for another delay than {delay}; set delay={designed:g}")
    if -design.horizon != own_delay:
        raise ValueError(f"initial holds {-design.horizon:g} samples of its delay in the taps; give it the same ntaps")
    return messages.taps_of(replace(design, long_taps=()), is_complex, witnesses)
