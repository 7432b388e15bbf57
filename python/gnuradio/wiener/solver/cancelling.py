"""The cancelling job: predict the primary stream from the witnesses, and subtract."""

from collections.abc import Callable

import numpy as np

from .._checks import Array
from ..spectra.measurement import Measurement
from .jobs import Job, Posed, nodes
from .problem import Problem

# Noise added to each witness, relative to its own spectrum, so that duplicates stay solvable.
_RIDGE = 1e-9
# The same for the drive, relative to the actuator's largest gain: it is not pushed where it cannot act.
_EFFORT = 1e-6


class Cancel(Job):
    """With an `actuator`, the result is the drive that cancels when it is added through that response."""

    def __init__(self, actuator: Callable[[Array], Array] | None) -> None:
        self._actuator = actuator
        self._has_offset: Array | bool = False

    def pose(self, measurement: Measurement, horizon: float, ntaps: int, *, afresh: bool) -> Posed:
        # Any two drifts look related, and the lowest bins hold little else.
        measurement = measurement.above(2.5 * measurement.band[0])
        freqs = nodes(measurement)
        flat = measurement.density.reshape(len(measurement.freqs), -1)
        density = np.stack([np.interp(freqs, measurement.freqs, column) for column in flat.T], axis=1)
        density = density.reshape(len(freqs), *measurement.density.shape[1:])
        primary, diagonal = density[:, 0, 0].real, np.arange(density.shape[1] - 1)
        powers = density[:, 1:, 1:][:, diagonal, diagonal].real
        # Witnesses come in any units. Each is brought to the primary's level, so that one preconditioner suits all.
        alive = powers.min(axis=0) > 0
        self._scales = np.sqrt(np.median(primary[:, None] / np.where(alive, powers, np.inf), axis=0))
        s_yy = density[:, 1:, 1:] * np.outer(self._scales, self._scales)
        s_xy = density[:, 1:, 0] * self._scales
        s_yy[:, diagonal, diagonal] = np.where(alive, powers * self._scales**2 * (1 + _RIDGE), primary[:, None])
        if self._actuator is not None:
            gain = self._actuator(freqs)
            s_yy *= (np.abs(gain) ** 2 + _EFFORT * np.abs(gain).max() ** 2)[:, None, None]
            s_xy *= gain.conj()[:, None]
        rate, is_complex = measurement.samp_rate, measurement.is_complex
        problem = Problem(freqs, s_yy, s_xy, primary, rate, horizon, is_complex, measurement.band, measurement.samples)
        shares = _explained_shares(measurement)
        warnings = {
            f"witness {number}": f"witness {number} " + ("explains nothing of the primary" if is_alive else "is dead")
            for number, (share, is_alive) in enumerate(zip(shares, alive, strict=True), 1)
            if not share
        }
        return Posed(problem, {"witness_shares": shares}, warnings)

    def to_fir(self, taps: Array, measurement: Measurement, horizon: float) -> tuple[Array, complex]:
        rows = np.vstack([np.zeros(taps.shape[1]), -taps * self._scales[:, None]])
        if self._actuator is None:
            rows[0, round(-horizon)] = 1
        # Once found, an offset stays one: changing our mind would put a step in the output.
        self._has_offset = self._has_offset | _has_offset(measurement)
        return rows, -(rows.sum(axis=1) * measurement.mean * self._has_offset)[1:].sum()


def _explained_shares(measurement: Measurement) -> list[float]:
    """The share of the primary's power that each witness explains by itself, or 0 if chance would do as well."""
    density, widths = measurement.density, np.gradient(measurement.freqs)
    powers = np.einsum("nii->ni", density).real
    products = powers[:, :1] * powers[:, 1:]
    coherence = np.abs(density[:, 0, 1:]) ** 2 / np.where(products > 0, products, np.inf)
    # Unrelated streams give a coherence near 1/segments, and there are about two segments for each average.
    segments = (measurement.averages * 1.3 * measurement.bandwidth)[:, None]
    surprise = -np.maximum(segments - 1, 0) * np.log1p(-np.minimum(coherence, 1 - 1e-12)) - 1
    related = surprise.max(axis=0) > 2 * np.log(len(widths)) + 8
    for width in (2**k for k in range(4, len(widths).bit_length())):
        sums = np.add.reduceat(surprise, np.arange(0, len(widths), width))
        related |= sums.max(axis=0) > 9 * np.sqrt(width) + 0.2 * width
    weights = (powers[:, 0] * widths)[:, None]
    shares = (weights * (coherence - 1 / segments)).sum(axis=0) / weights.sum()
    return np.where(related, np.clip(shares, 1e-6, 1), 0.0).tolist()


def _has_offset(measurement: Measurement) -> Array:
    """Which means are sensors' offsets, which must not reach the output, rather than slow noise, which must cancel."""
    order = np.argsort(np.abs(measurement.freqs))
    freqs, powers = np.abs(measurement.freqs[order]), np.einsum("nii->ni", measurement.density[order]).real + 1e-300
    first, second = (powers[(freqs >= low * freqs[0]) & (freqs <= 3 * low * freqs[0])].mean(axis=0) for low in (1, 4))
    slopes = np.clip(np.log(first / second) / np.log(4), 0, 4)
    duration = measurement.samples / measurement.samp_rate
    wander = first * (4 * duration * freqs[0]) ** slopes / duration
    return np.abs(measurement.mean) ** 2 > 100 * wander
