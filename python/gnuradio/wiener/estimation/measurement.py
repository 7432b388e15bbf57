"""What the estimator hands to the solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._types import Array
from ..solver.design import fir_response


@dataclass(frozen=True, eq=False)
class Bursts:
    """Coarse spectra in FFT order, whose means are powers: of the gaps, and of what comes and goes above them."""

    quiet: Array
    typical: Array
    # The power of clicks, which are in neither.
    clicks: float = 0.0
    # Whether the gaps recur, and hold Gaussian noise.
    has_gaps: bool = False
    # The window length that resolves the bursts best, or 0 if that is not known.
    scale: int = 0
    # From 0 to 1, how nearly all the bursts have one shape.
    similarity: float = 0.0
    # The receiver's highest recent power gain, over the present one.
    past_gain: float = 1.0

    @property
    def is_nonstationary(self) -> bool:
        return bool(self.typical.any())


@dataclass(frozen=True, eq=False)
class Measurement:
    """Measured spectra on an uneven grid of `freqs` Hz, which are all positive for a real stream.

    ``density[n, i, j]`` is E[Yᵢ* Yⱼ], two-sided and per Hz. `averages` counts the independent values behind each
    bin, `bandwidth` is the window's noise bandwidth in bins, and `samples` is the length of the record in effect.
    """

    samp_rate: float
    is_complex: bool
    freqs: Array
    density: Array
    averages: Array
    bandwidth: float
    mean: Array
    samples: float
    segment_length: int
    window: str = "hann"
    # Samples that the stream has brought in this run.
    position: int = 0
    # Counts the times that the estimator has started afresh.
    epoch: int = 0
    # If given, the first channel of `density` is the sum of all channels, each through its row of these taps.
    reference: Array | None = None
    bursts: Bursts | None = None
    # Whether the mean of an IQ stream is a carrier: its sidebands are in phase with it, or it has just come on.
    has_carrier: bool = False
    # Now and then, for a canceller: the first differences of the last seconds, with a row for each channel.
    recent: Array | None = None

    @property
    def power(self) -> Array:
        """The spectrum of the first channel."""
        return self.density[:, 0, 0].real

    @property
    def band(self) -> tuple[float, float]:
        return float(abs(self.freqs).min()), self.samp_rate / 2

    @property
    def sides(self) -> int:
        """How many frequencies each bin stands for."""
        return 1 if self.is_complex else 2

    @cached_property
    def steps(self) -> Array:
        """The width of each bin. Where two stages meet, the gap belongs to the coarser, which lies further out."""
        gaps = np.diff(self.freqs)
        steps = np.where(self.freqs > 0, np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
        return np.where(np.abs(self.freqs) == self.band[0], gaps.min(), steps)

    def stages(self) -> list[Array]:
        """The numbers of the bins at each resolution."""
        octaves = np.rint(np.log2(self.steps / self.steps.min()))
        return [np.flatnonzero(octaves == each) for each in np.unique(octaves)]

    def integrate(self, density: Array, bins: slice = slice(None)) -> float:
        """The power in a density, over both signs of frequency."""
        return self.sides * float((self.steps[bins] * density[bins]).sum())

    @cached_property
    def unreferenced(self) -> "Measurement":
        """With the primary itself as the first channel, but for a delay."""
        if self.reference is None:
            return self
        mix = np.tile(np.eye(len(self.reference), dtype=complex), (len(self.freqs), 1, 1))
        mix[:, 1:, 0] = -fir_response(self.reference[1:], self.freqs, self.samp_rate).T
        return replace(self, density=mix.conj().transpose(0, 2, 1) @ self.density @ mix, reference=None)

    def above(self, freq: float) -> "Measurement":
        return self.within(abs(self.freqs) > freq)

    def within(self, bins: Array) -> "Measurement":
        return replace(self, freqs=self.freqs[bins], density=self.density[bins], averages=self.averages[bins])
