"""What the solver tells the burst tracker."""

import math
from dataclasses import dataclass

from ..._types import Array
from ..._units import delay_of

# In samples: the range of the short-term filter's analysis window.
SHORTEST_WINDOW = 256
LONGEST_WINDOW = 2048


@dataclass(frozen=True)
class Thresholds:
    """Powers of a detrended tile, if the stationary model holds. The residual is the FIR's input less its output."""

    residual: float
    output: float
    # The bounds within which chance keeps the residual.
    upper: float
    lower: float
    # The bound for one sample of the residual, about the mean of the tile before.
    onset: float


NEVER = Thresholds(residual=1.0, output=1.0, upper=math.inf, lower=0.0, onset=math.inf)


@dataclass(frozen=True)
class BurstParameters:
    """The spectra are of the `prefilter`'s output, in FFT order, and their means are powers."""

    # If so, the tracker runs all the time, and not only when the `thresholds` are crossed.
    is_nonstationary: bool
    # Whether to take over within a few samples. That would pass clicks, and splatter into an empty band.
    is_prompt: bool
    thresholds: Thresholds
    prefilter: Array
    noise: Array
    # The covariance of that noise with what the FIR makes of it, over its variance.
    fixed_noise_gain: float
    # Signal that is always there.
    steady: Array
    # The mean spectrum of the bursts, and from 0 to 1, how far each one has that shape.
    typical: Array
    similarity: float
    # 1 where a burst is signal, and 0 where it is not.
    wanted: Array
    # A filter that changes abruptly would splatter into it.
    has_empty_band: bool
    # In samples: the analysis window, and the step between two spectra.
    window: int
    hop: int
    # What the prefilter leaves of the block's horizon.
    horizon: float

    @property
    def delay(self) -> int:
        return delay_of(self.horizon)
