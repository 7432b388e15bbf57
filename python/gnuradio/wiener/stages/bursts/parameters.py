"""What the solver tells the burst tracker."""

import math
from dataclasses import dataclass

from ..._types import Array
from ..._units import delay_of

SHORTEST_WINDOW, LONGEST_WINDOW = 256, 2048


@dataclass(frozen=True)
class Thresholds:
    """The power that the taps should remove from a tile, about its trend, and its bounds under chance."""

    expected: float
    # The power that they should leave.
    left: float
    loud: float
    faint: float
    # The bound for one sample, about the mean of the tile before.
    sudden: float


NEVER = Thresholds(1.0, 1.0, math.inf, 0.0, math.inf)


@dataclass(frozen=True)
class BurstParameters:
    """The spectra are of what the `prefilter` leaves, in FFT order, and their means are powers."""

    # Whether the stream's power comes and goes.
    is_nonstationary: bool
    # Whether to step in at once. That would pass clicks, and splash into an empty band.
    is_prompt: bool
    thresholds: Thresholds
    prefilter: Array
    noise: Array
    # The share of that noise which the solver's taps let through.
    passed: float
    # Signal that is always there.
    steady: Array
    # The mean of the bursts, and how far to rely on its shape.
    typical: Array
    sameness: float
    # 1 where a burst is signal.
    wanted: Array
    # A filter that changes abruptly would splatter into it.
    has_empty_band: bool
    window: int
    hop: int
    # What the prefilter leaves of the block's horizon.
    horizon: float

    @property
    def lag(self) -> int:
        return delay_of(self.horizon)
