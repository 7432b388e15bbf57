"""Where a frequency appears once it is sampled."""

from typing import Any


def aliased(freq: Any, samp_rate: float = 1.0) -> Any:
    """The alias from -samp_rate/2 up to samp_rate/2, of a number or an array. By default in cycles per sample."""
    return (freq + samp_rate / 2) % samp_rate - samp_rate / 2
