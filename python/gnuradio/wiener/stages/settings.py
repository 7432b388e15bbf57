"""All that can change while a block runs, as one immutable value that every part of the block gets."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._types import Array
from ..models.spectra import Density
from .removal import DEFAULT, NOTCHED, WITH_A_MODEL, Removal

Band = tuple[float, float]
# By default `learn_noise` listens for the longer of these.
_NOISE_SECONDS = 1.0
_NOISE_SAMPLES = 8192
# A tone that the user or a noise model has named is looked for within this fraction of its frequency.
NEARBY = 0.02


@dataclass(frozen=True, eq=False)
class Response:
    """A sensor's complex gain G as a function of Hz, its regularised inverse, and the largest size of that."""

    gain: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    largest_inverse: float


@dataclass(frozen=True, eq=False)
class Settings:
    """Most are the arguments of `live_filter`. A block that lacks one leaves it at its default."""

    signal: Density | None = None
    noise: Density | None = None
    band: Band | None = None
    response: Response | None = None
    removal: Removal = DEFAULT
    notch: tuple[float, ...] = ()
    # In Hz: the tones of the noise model.
    noise_tones: tuple[float, ...] = ()
    min_duration: float | None = None
    max_reduction: float = math.inf
    horizon: float = 0
    track: bool = True
    frozen: bool = False
    memory: float | None = None
    # A user's sample is the stream's times this. `process` scales data that single precision cannot hold.
    unit: float = 1.0

    # Requests are counted, and each part acts when it sees a count rise.
    resets: int = 0
    noise_requests: int = 0
    # How long to listen to the noise, or None for the default.
    noise_seconds: float | None = None
    # How often the user has said anew what the signal is. That replaces a noise that was learnt.
    model_changes: int = 0
    # The number on the latest command, which the status gives back.
    ack: int = 0

    # Set by a block that cannot keep up. Its stages then stop whatever is optional.
    is_overloaded: bool = False

    @property
    def has_model(self) -> bool:
        return self.signal is not None or self.noise is not None

    @property
    def adapts(self) -> bool:
        """Whether a tracker should learn now."""
        return self.track and not (self.frozen or self.is_overloaded)

    @property
    def blanks(self) -> bool:
        return "impulses" in self.removal.names

    @property
    def notched(self) -> frozenset[str]:
        """Which of "hum" and "lines" the notch looks for. Without tracking they are left to the solver's taps."""
        names = self.removal.names & (WITH_A_MODEL if self.has_model else self.removal.names)
        return names & NOTCHED if self.track else frozenset()

    @property
    def notches(self) -> bool:
        return bool(self.notched or self.notch or (self.track and (self.noise_tones or self.noise_requests)))

    def noise_samples(self, samp_rate: float) -> float:
        """For how long `learn_noise` listens."""
        return self.noise_seconds * samp_rate if self.noise_seconds else max(_NOISE_SECONDS * samp_rate, _NOISE_SAMPLES)

    @property
    def dry_gain(self) -> float:
        """The gain at which `max_reduction` mixes the input back into the output."""
        return 10 ** (-self.max_reduction / 20)
