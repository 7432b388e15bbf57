"""What others need to know of a tone without loading the kernels that follow it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tone:
    """In Hz. `order` is 0 for a tone that is no harmonic of mains."""

    freq: float
    power: float
    order: int
