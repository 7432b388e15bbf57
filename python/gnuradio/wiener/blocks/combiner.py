"""The combining block."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _checks
from ..estimation.array import ArrayEstimator, BlockwiseEstimator
from ..estimation.estimator import Estimator
from ..fir.engine import Fir, Taps
from ..jobs.combining.blending import BlendingDesigner, Response
from ..jobs.combining.blind import BlindDesigner
from ..jobs.combining.grid import Grid
from ..jobs.designer import Designer
from ..jobs.response import ResponseLike, as_response
from ..solver import whittle  # noqa: F401 - compiled now, so that no solve waits for it
from ..stages.convolution import Convolution
from ..stages.meter import Meter
from ..stages.pipeline import Pipeline
from .chain import Chain, Recipe
from .controls import Controls
from .estimator_block import EstimatorBlock

MAX_INPUTS = 8
_COMMANDS = ("frozen", "memory", "reset", "learn_noise", "ack")
# In samples. Antennas differ by little more than a gain and a phase, while microphones in a room need more detail.
_SEGMENT = 256
_AUDIO_SEGMENT = 1024
# In Hz. A real stream from this rate on may be audio. A slower one would wait too long for such segments.
_AUDIO_RATE = 8000
# A block of spectra lasts this long, which follows fading of up to about 1 Hz, and holds at least this many segments.
_BLOCK_SECONDS = 0.05
_BLOCK_SEGMENTS = 8
# In samples, for two sensors with known responses. The solve grows as length² · inputs³, so more get shorter ones.
_BLENDING_SEGMENT = 4096


class combiner(Chain):
    """Adds up inputs that all hear one signal, so that it passes undistorted and with the least noise.

    Without `responses` the output is the signal as input 0 hears it. Noise is whatever fills the floor of the spectrum,
    and signal is what stands above that. Noise that the inputs share is nulled, and the signal is added in phase. While
    there is no signal the weights are held. When the paths of an IQ signal fade, the weights follow, and the output
    keeps a phase and a level of its own. Dead, duplicate and unequal inputs are harmless. Until the first solve input 0
    passes unchanged, and only its tags pass. Ports: ``command`` in, ``taps`` and ``status`` out.

    Parameters
    ----------
    samp_rate
        In Hz.
    inputs
        How many, from 2 to 8.
    responses
        For each input, its sensor's impulse response, or a function from Hz to complex gain. The output is then the
        signal before the sensors, whatever its spectrum.
    delay
        Samples by which the output lags. A few dozen help when the signal or the noise reaches the inputs at different
        times.
    dtype
        `float` or `complex`.
    replay
        For files and simulations: wait for each solve, so that the output is the same at any speed.
    """

    def __init__(
        self,
        *,
        samp_rate: float,
        inputs: int = 2,
        responses: Sequence[ResponseLike] | None = None,
        delay: int = 0,
        dtype: type = float,
        replay: bool = False,
    ) -> None:
        arguments = {name: value for name, value in locals().items() if name not in ("self", "__class__")}
        samp_rate, is_complex = _checks.number("samp_rate", samp_rate, above=0), _checks.is_complex(dtype)
        inputs = _checks.integer("inputs", inputs, 2, MAX_INPUTS)
        delay, replay = _checks.integer("delay", delay, 0, _checks.MAX_HORIZON), _checks.flag("replay", replay)
        stream: dict[str, Any] = {"samp_rate": samp_rate, "is_complex": is_complex, "channels": inputs}
        estimator: Estimator
        designer: Designer
        if responses is None:
            segment = _SEGMENT if is_complex or samp_rate < _AUDIO_RATE else _AUDIO_SEGMENT
            estimator = BlockwiseEstimator(segment_length=segment, stages=1, **stream)
            designer = BlindDesigner(delay, Grid(segment, is_complex), _block_seconds(estimator))
        else:
            segment = _BLENDING_SEGMENT // 2 ** ((inputs - 1).bit_length() - 1)
            estimator = ArrayEstimator(segment_length=segment, stages=2, **stream)
            gains = _checked_responses(responses, inputs, samp_rate, is_complex)
            designer = BlendingDesigner(delay, Grid(segment, is_complex), gains, samp_rate)
        first_input = np.zeros((inputs, delay + 1), complex if is_complex else float)
        first_input[0, delay] = 1
        fir = Fir(Taps(first_input), is_complex, exact=replay)
        recipe = Recipe(
            controls=Controls(_COMMANDS, samp_rate=samp_rate),
            estimator=estimator,
            designer=designer,
            fir=Pipeline(Convolution(fir), Meter(samp_rate, fir.dtype, source=1, fir_delay=delay)),
            estimator_block=_BlockwiseEstimatorBlock if responses is None else EstimatorBlock,
            tag_delay=delay,
        )
        super().__init__("combiner", recipe, crossfade=None, replay=replay, buffer=None)
        self._arguments = arguments

    def learn_noise(self, seconds: float | None = None) -> None:
        """Take what the inputs hold next as the noise, so call it while there is no signal.

        Use it when the noise is narrow or the signal is wide. It listens for `seconds`: by default 1, or for 8192
        samples if they take longer. Meanwhile the taps stay as they are. `reset` forgets that noise.
        """
        self._controls.set(learn_noise=True, noise_seconds=seconds)


def _checked_responses(responses: Any, inputs: int, samp_rate: float, is_complex: bool) -> list[Response]:
    if isinstance(responses, str | dict) or not np.iterable(responses):
        raise ValueError(f"responses must be a list with one for each input, got {reprlib.repr(responses)}")
    if len(responses := list(responses)) != inputs:
        raise ValueError(f"responses must have one for each of the {inputs} inputs, got {len(responses)}")
    return [as_response(f"responses[{index}]", each, samp_rate, is_complex) for index, each in enumerate(responses)]


def _block_seconds(estimator: Estimator) -> float:
    return max(_BLOCK_SECONDS, _BLOCK_SEGMENTS * estimator.window.length / estimator.samp_rate)


class _BlockwiseEstimatorBlock(EstimatorBlock):
    """Publishes the spectra of each block."""

    def __init__(self, estimator: Estimator, controls: Controls, **options: Any) -> None:
        super().__init__(estimator, controls, interval=_block_seconds(estimator), **options)
