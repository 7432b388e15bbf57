"""Welch windows that know their own power, bandwidth and overlap."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from .. import _checks
from .._types import Array

NAMES = ("hann", "slepian", "nuttall", "blackmanharris", "blackman", "hamming", "boxcar")
# Time-bandwidth product of the Slepian window: side lobes near -94 dB.
_SLEPIAN_NW = 4


@dataclass(frozen=True)
class Window:
    name: str
    length: int
    overlap: float

    def __post_init__(self) -> None:
        if self.name not in NAMES:
            raise ValueError(f"window must be one of {', '.join(NAMES)}, got {self.name!r}")
        _checks.number("overlap", self.overlap, least=0, most=0.95)

    @cached_property
    def samples(self) -> Array:
        if self.name == "hann":
            return np.hanning(self.length + 1)[:-1]
        from scipy.signal import get_window  # It takes half a second to import, which the default is spared.

        return get_window(("dpss", _SLEPIAN_NW) if self.name == "slepian" else self.name, self.length)

    @cached_property
    def hop(self) -> int:
        return max(1, self.length - round(self.overlap * self.length))

    @cached_property
    def power(self) -> float:
        return float((self.samples**2).sum())

    @cached_property
    def bandwidth(self) -> float:
        """The equivalent noise bandwidth, in bins."""
        return self.length * self.power / float(self.samples.sum()) ** 2

    @cached_property
    def spread(self) -> float:
        """The variance of the blur that the window gives a spectrum, in bins²."""
        slopes = np.diff(self.samples, prepend=0, append=0)
        return float((slopes**2).sum()) / self.power * (self.length / (2 * np.pi)) ** 2

    def difference_gain(self, cycles: Array, ratio: int = 1) -> Array:
        """The power gain of a first difference, as seen through the window on a stream decimated by `ratio`."""
        blur = self.spread * (2 * np.pi / self.length / ratio) ** 2
        return 4 * np.sin(np.pi * cycles) ** 2 + blur * np.cos(2 * np.pi * cycles)

    @cached_property
    def independence(self) -> float:
        """The independent values that one bin of one segment adds to a wide band, allowing for window and overlap."""
        squares = self.samples**2
        shared = sum(2 * (squares[shift:] * squares[:-shift]).sum() for shift in range(self.hop, self.length, self.hop))
        return self.power**2 / (self.length * float((squares**2).sum() + shared))


@dataclass(frozen=True)
class Skirts:
    """A window's spectral leakage. `spread` is the variance of its main lobe, in bins²."""

    distances: Array
    log_levels: Array
    spread: float

    def envelope(self, distances: Array) -> Array:
        """An upper bound on the fraction of a tone's power that leaks into a bin at these `distances`, in bins."""
        return np.exp(np.interp(distances, self.distances, self.log_levels, right=-np.inf))


@cache
def skirts(name: str) -> Skirts:
    """In bins, the leakage hardly depends on the window's length."""
    window, finer = Window(name, 2048, 0), 8
    levels = np.abs(np.fft.rfft(window.samples, finer * window.length)) ** 2 / (window.power * window.length)
    distances = np.arange(len(levels)) / finer
    near = distances <= 2 * window.bandwidth
    spread = (levels * distances**2)[near].sum() / (levels[near].sum() - levels[0] / 2)
    return Skirts(distances, np.log(np.maximum.accumulate(levels[::-1])[::-1] + 1e-300), float(spread))
