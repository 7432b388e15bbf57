"""The cancelling job: predict the primary stream from the witnesses, and subtract."""

from collections.abc import Callable

import numpy as np

from .._types import Array
from ..estimation.measurement import Measurement
from ..solver.problem import Problem, divide
from .job import Job, Posed, nodes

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
        density = _interpolate(measurement, freqs)
        primary, diagonal = density[:, 0, 0].real, np.arange(density.shape[1] - 1)
        powers = density[:, 1:, 1:][:, diagonal, diagonal].real
        # Witnesses come in any units. Each is brought to the primary's level, so that one preconditioner suits all.
        alive = powers.min(axis=0) > 0
        self._scales = np.sqrt(np.median(primary[:, None] / np.where(alive, powers, np.inf), axis=0))
        s_yy = density[:, 1:, 1:] * np.outer(self._scales, self._scales)
        s_xy = density[:, 1:, 0] * self._scales
        s_yy[:, diagonal, diagonal] = np.where(alive, powers * self._scales**2 * (1 + _RIDGE), primary[:, None])
        low = (np.abs(freqs) >= measurement.band[0]) & (np.abs(freqs) <= 3 * measurement.band[0])
        explained = (s_xy[low].conj() * divide(s_yy[low], s_xy[low])).real.sum()
        self._shares_drift = _low_end(measurement)[1][0] > 0.7 and explained > 0.8 * primary[low].sum()
        if self._actuator is not None:
            gain = self._actuator(freqs)
            s_yy *= (np.abs(gain) ** 2 + _EFFORT * np.abs(gain).max() ** 2)[:, None, None]
            s_xy *= gain.conj()[:, None]
        averages = np.interp(freqs, measurement.freqs, measurement.averages / np.gradient(measurement.freqs))
        rate, is_complex = measurement.samp_rate, measurement.is_complex
        problem = Problem(freqs, s_yy, s_xy, primary, rate, horizon, is_complex, measurement.band, averages)
        shares = _explained_shares(measurement)
        warnings = {
            f"witness {number}": f"witness {number} " + ("explains nothing of the primary" if is_alive else "is dead")
            for number, (share, is_alive) in enumerate(zip(shares, alive, strict=True), 1)
            if not share
        }
        return Posed(problem, {"witness_shares": shares}, warnings)

    def to_fir(self, taps: Array, measurement: Measurement, horizon: float) -> tuple[Array, complex]:
        """A witness's mean is slow noise, which must cancel, or a sensor's offset, which must not get through."""
        rows = np.vstack([np.zeros(taps.shape[1]), -taps * self._scales[:, None]])
        if self._actuator is None:
            rows[0, round(-horizon)] = 1
        mean, wander = measurement.mean, _wander(measurement)
        passed = (rows.sum(axis=1) * mean)[1:]
        gain = 1 if self._actuator is None else self._actuator(np.array([measurement.band[0] / 1000]))[0]
        if self._shares_drift and abs(mean[0] + gain * passed.sum()) < abs(mean[0]) + 3 * np.sqrt(wander[0]):
            self._has_offset = False
        else:
            # Once found, an offset stays one: changing our mind would put a step in the output.
            self._has_offset = self._has_offset | (np.abs(mean) ** 2 > 100 * wander)[1:]
        return rows, -(passed * self._has_offset).sum()


def _interpolate(measurement: Measurement, freqs: Array) -> Array:
    """Straight through DC, where the cross-spectra of real streams are real."""
    known, density = measurement.freqs, measurement.density
    if not measurement.is_complex:
        known, density = np.append(-known[0], known), np.concatenate([density[:1].conj(), density])
    columns = [np.interp(freqs, known, column) for column in density.reshape(len(known), -1).T]
    return np.stack(columns, axis=1).reshape(len(freqs), *density.shape[1:])


def _low_end(measurement: Measurement) -> tuple[Array, Array]:
    """Each channel's density at the lowest bins, and its slope there."""
    freqs, powers = np.abs(measurement.freqs) / measurement.band[0], np.einsum("nii->ni", measurement.density).real
    first, second = (powers[(freqs >= low) & (freqs <= 3 * low)].mean(axis=0) + 1e-300 for low in (1, 3))
    return first, np.clip(np.log(first / second) / np.log(3), 0, 4)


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


def _wander(measurement: Measurement) -> Array:
    """The variance that each channel's mean owes to slow noise."""
    levels, slopes = _low_end(measurement)
    duration = measurement.samples / measurement.samp_rate
    # A slope from a few bins is rough, and to take drift for an offset is the worse mistake.
    return levels * (4 * duration * measurement.band[0]) ** (1.3 * slopes) / duration
