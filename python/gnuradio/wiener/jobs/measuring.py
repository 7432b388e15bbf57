"""A spectrum model from a recording, such as one of the noise alone."""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._types import Array
from ..analysis.decompose import decompose
from ..estimation.estimator import MAX_STAGES, Estimator
from ..estimation.measurement import Measurement
from ..estimation.screen import FRAME
from ..files.units import measure_levels
from ..models.spectra import Table
from .job import nodes


def measure_spectrum(samples: ArrayLike, *, samp_rate: float) -> Table:
    """Measure the spectrum of real or complex `samples`, as a model to give as ``noise`` or ``signal``.

    The result is smoothed as far as the data allow, tones keep their true widths, and drift is continued towards 0 Hz.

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
    measurement = measure_whole(
        (levels.to_stream(each) for each in itertools.chain(seen, blocks)), samp_rate, is_complex
    )
    if measurement is None:
        raise ValueError(f"a spectrum cannot be measured on fewer than {FRAME} samples that vary")
    return as_table(measurement, float(levels.scales[0]))


def measure_whole(blocks: Iterator[Array], samp_rate: float, is_complex: bool) -> Measurement | None:
    """Of the first channel, with nothing forgotten."""
    estimator = Estimator(samp_rate=samp_rate, is_complex=is_complex, stages=MAX_STAGES)
    estimator.follows_changes = False
    for block in blocks:
        with np.errstate(over="ignore"):
            estimator.push([block[0]])
    return estimator.measure()


def as_table(measurement: Measurement, scale: float = 1.0) -> Table:
    parts = decompose(measurement).parts
    freqs = nodes(measurement, *(part.nodes for part in parts))
    return Table(freqs=freqs, values=sum(part.density(freqs) for part in parts) * scale**2)
