"""One component of a spectrum: the floor, the drift, a line or a hump."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._types import Array

KINDS = ("floor", "drift", "lines", "humps")


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """`width` is the full width at half `height`, in Hz. `power` counts both signs of frequency."""

    kind: str
    center: float
    width: float
    height: float
    power: float
    density: Callable[[Array], Array]
    # Frequencies, besides the measured ones, that are needed to resolve the density.
    nodes: Array = field(default_factory=lambda: np.zeros(0))
    # A line or a resonance is one thing, which a band takes or leaves whole.
    is_indivisible: bool = False
    # A low-pass hump at DC, which could equally be drift.
    is_slow: bool = False
    # It lies in an empty band, and is far too faint to be what the stream is for.
    is_negligible: bool = False


def on_bins(freqs: Array, values: Array) -> Callable[[Array], Array]:
    return lambda wanted: np.interp(wanted, freqs, values)
