"""A spectrum model from a recording, such as one of the noise alone."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..analysis.decompose import decompose
from ..estimation.estimator import MAX_STAGES, Estimator
from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..files.units import measure_levels
from ..models.grid import trapezoid_weights
from ..models.spectra import MeasuredTable, Table
from .job import nodes

# The corner frequencies that are tried, spaced logarithmically.
_CORNERS = 16
# Below this fraction of the corner, drift goes on as 1/f. That keeps the filter's zero at DC, and each decade of it
# adds only 2% to the power below the corner.
_FAINT_DRIFT = 0.01


def measure_spectrum(samples: ArrayLike, *, samp_rate: float) -> Table:
    """Measure the spectrum of real or complex `samples`, as a model to give as ``noise`` or ``signal``.

    The result is smoothed as far as the data allow, and tones keep their true widths. Drift is continued towards 0 Hz
    only as far as the length and the variance of the record bear it out, and then levels off.

    Examples
    --------
    >>> import numpy as np
    >>> from gnuradio import wiener
    >>> noise = wiener.measure_spectrum(np.random.default_rng(0).standard_normal(100_000), samp_rate=100)
    >>> round(float(noise(20)), 3)
    0.01
    """
    samples = _checks.samples("samples", samples)
    return measure_blocks(iter([samples[None]]), samp_rate, np.iscomplexobj(samples))


def measure_blocks(blocks: Iterator[Array], samp_rate: float, is_complex: bool) -> Table:
    """The same for one channel that comes a block at a time."""
    levels, seen = measure_levels(blocks, 1)
    moments = _Moments()
    stream = (moments.add(levels.to_stream(each)) for each in itertools.chain(seen, blocks))
    measurement = measure_whole(stream, samp_rate, is_complex)
    if measurement is None:
        raise ValueError(f"a spectrum cannot be measured on fewer than {FRAME} samples that vary")
    return as_table(measurement, float(levels.scales[0]), moments.variance)


@dataclass
class _Moments:
    """Running sums over the finite samples."""

    count: int = 0
    total: complex = 0
    energy: float = 0

    def add(self, block: Array) -> Array:
        finite = block[np.isfinite(block)].astype(np.result_type(block, float))
        self.count += len(finite)
        self.total += finite.sum()
        self.energy += np.vdot(finite, finite).real
        return block

    @property
    def variance(self) -> float:
        return self.energy / self.count - abs(self.total / self.count) ** 2


def measure_whole(blocks: Iterator[Array], samp_rate: float, is_complex: bool) -> Measurement | None:
    """Of the first channel, with nothing forgotten."""
    estimator = Estimator(samp_rate=samp_rate, is_complex=is_complex, stages=MAX_STAGES)
    estimator.follows_changes = False
    for block in blocks:
        with np.errstate(over="ignore"):
            estimator.push([block[0]])
    return estimator.measure()


def as_table(measurement: Measurement, scale: float = 1.0, variance: float = math.inf) -> Table:
    """For samples `scale` times as large as the measured stream. `variance` is the stream's, if it is known."""
    parts = decompose(measurement).parts
    freqs = nodes(measurement, *(part.nodes for part in parts))
    density = sum((part.density(freqs) for part in parts), np.zeros(len(freqs)))
    levelled = _levelled_off(measurement, freqs, density, variance)
    return MeasuredTable(
        freqs=freqs, values=levelled * scale**2, unlevelled=density * scale**2, lowest_measured=measurement.band[0]
    )


def _levelled_off(measurement: Measurement, freqs: Array, density: Array, variance: float) -> Array:
    """Stop the drift's rise towards DC at a corner, below which the record says nothing.

    The corner is at one cycle in the record, or as much nearer to the lowest bin as it takes for the spectrum's power
    not to exceed the record's variance.
    """
    lowest_bin = measurement.band[0]
    widths = measurement.sides * trapezoid_weights(freqs)
    one_cycle = min(measurement.samp_rate / measurement.samples, lowest_bin)
    for corner in np.geomspace(one_cycle, lowest_bin, _CORNERS):
        level = np.interp(np.copysign(corner, freqs), freqs, density)
        ceiling = level * np.maximum(_FAINT_DRIFT * corner / np.abs(freqs), 1)
        levelled = np.where(np.abs(freqs) < corner, np.minimum(density, ceiling), density)
        if (widths * levelled).sum() <= variance:
            break
    return levelled
