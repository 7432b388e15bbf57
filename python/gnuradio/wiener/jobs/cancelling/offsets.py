"""Telling a witness's own offset from slow noise that the primary shares."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...estimation.measurement import Measurement
from .spectra import unexplained

# The primary drifts with the witnesses if its density falls from 0 Hz at least as fast as 1/f to this power ...
_DRIFT_SLOPE = 0.7
# ... and their coherence with it there is at least this.
_DRIFT_COHERENCE = 0.8
# Witnesses are compared as twins over this many of the lowest bins.
_LOW_BINS = 8
# A mean is a sensor's offset if it is this many times the standard deviation that slow noise would give it.
_OFFSET_SIGMAS = 10.0
# A slope from a few bins is rough, and is multiplied by this, since to take drift for an offset is the worse mistake.
_SLOPE_MARGIN = 1.3


def have_offsets(
    rows: Array,
    whole: Measurement,
    primary: Measurement,
    had_offset: Array | None,
    actuator: Callable[[Array], Array] | None,
) -> Array:
    """A witness's mean is slow noise, which must cancel, or a sensor's offset, which must not get through.

    Once found, an offset is given up only for good reason, since that puts a step in the output.
    """
    had_offset = np.zeros(len(rows) - 1, bool) if had_offset is None else had_offset
    mean, variances = whole.mean, _variance_of_means(whole.unreferenced)
    gain = 1 if actuator is None else actuator(np.array([whole.band[0] / 1000]))[0]
    left = abs(mean[0] + gain * (rows.sum(axis=1) * mean)[1:].sum())
    benefit_of_doubt = 0 if had_offset.any() else 3 * np.sqrt(variances[0])
    if _shares_drift(primary) and left < abs(mean[0]) + benefit_of_doubt:
        return np.zeros_like(had_offset)
    return had_offset | (np.abs(mean) ** 2 > _OFFSET_SIGMAS**2 * variances)[1:]


def slow_noise_in_means(measurement: Measurement, is_plain: Array) -> Array:
    """For each witness, as far as a close twin that `is_plain`, with no offset of its own, reveals it."""
    low = measurement.density[np.abs(measurement.freqs) <= _LOW_BINS * measurement.band[0], 1:, 1:].sum(axis=0)
    low, powers = low if measurement.is_complex else low.real, low.diagonal().real + 1e-150
    coherences = np.abs(low) ** 2 / np.outer(powers, powers) * is_plain[:, None]
    twins = coherences.argmax(axis=0)
    gains = low[twins, np.arange(len(twins))] / powers[twins]
    return gains * measurement.mean[1:][twins] * (coherences.max(axis=0) > _DRIFT_COHERENCE)


def _low_end(measurement: Measurement) -> tuple[Array, Array]:
    """Each channel's density at the lowest bins, and its slope there."""
    freqs, powers = np.abs(measurement.freqs) / measurement.band[0], np.einsum("nii->ni", measurement.density).real
    first, second = (powers[(freqs >= low) & (freqs <= 3 * low)].mean(axis=0) + 1e-300 for low in (1, 3))
    return first, np.clip(np.log(first / second) / np.log(3), 0, 4)


def _shares_drift(measurement: Measurement) -> bool:
    low = measurement.density[np.abs(measurement.freqs) <= 3 * measurement.band[0]]
    is_explained = unexplained(low).sum() < (1 - _DRIFT_COHERENCE) * low[:, 0, 0].real.sum()
    return bool(_low_end(measurement)[1][0] > _DRIFT_SLOPE and is_explained)


def _variance_of_means(measurement: Measurement) -> Array:
    """The variance that each channel's mean owes to slow noise."""
    levels, slopes = _low_end(measurement)
    duration = measurement.samples / measurement.samp_rate
    return levels * (4 * duration * measurement.band[0]) ** (_SLOPE_MARGIN * slopes) / duration
