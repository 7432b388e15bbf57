"""What the estimator hands to the solver."""

from dataclasses import dataclass, replace

from .._types import Array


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
    # Counts the times that the estimator has started afresh.
    epoch: int = 0

    @property
    def power(self) -> Array:
        """The spectrum of the first channel."""
        return self.density[:, 0, 0].real

    @property
    def band(self) -> tuple[float, float]:
        return float(abs(self.freqs).min()), self.samp_rate / 2

    def above(self, freq: float) -> "Measurement":
        keep = abs(self.freqs) > freq
        return replace(self, freqs=self.freqs[keep], density=self.density[keep], averages=self.averages[keep])
