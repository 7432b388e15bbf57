"""One thing that a spectrum holds."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._types import Array

KINDS = ("floor", "drift", "lines", "humps")


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """`width` is in Hz, between the points of half the `height`. `power` counts both signs of frequency."""

    kind: str
    center: float
    width: float
    height: float
    power: float
    density: Callable[[Array], Array]
    # Frequencies that it takes, beyond the measured ones, to draw the density.
    nodes: Array = field(default_factory=lambda: np.zeros(0))
    # A line or a resonance is one thing, which a band takes or leaves whole.
    is_indivisible: bool = False
    # A gentle rise towards DC that levels off, which may as well be called drift.
    is_slow: bool = False
    # It lies in an empty band, and is far too faint to be what the stream is for.
    is_negligible: bool = False


def on_bins(freqs: Array, values: Array) -> Callable[[Array], Array]:
    return lambda wanted: np.interp(wanted, freqs, values)
