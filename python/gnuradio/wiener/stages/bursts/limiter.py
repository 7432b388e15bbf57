"""Protecting the start of a burst, which a filter designed on the past knows nothing of.

At an onset, that filter's correction removes far more than the noise that there is. So sample by sample it gives way to
a *standby* filter, designed for the typical burst, and if that too removes too much, to the unfiltered input. In a gap
the standby also serves as a matched filter, whose output shows a weak burst much sooner.

All powers are in units of the noise's expected power. Each function works on one whole tile.
"""

from typing import NamedTuple

import numpy as np

from ..._fields import Row, Struct
from ..._jit import inlined
from ..._types import Array
from ...fir.tiles import TILE

# The most power that a correction may have, over that of the noise.
LIMIT = 2.5
# The leak of a correction's mean power: a time constant of 8 samples.
_LEAK = np.float32(1 / 8)
# The mean jumps to this times the power of one real value, since a demodulator times a burst by its first samples.
_ATTACK = 0.2
# The leak of the standby's output power, for each real value.
_ONSET_LEAK = 0.25
# Keeps a mean out of the slow subnormal range in digital silence.
_TINY = np.float32(1e-20)
# A larger power has overflowed.
_LARGEST = np.float32(1e30)


class Envelopes(Struct):
    """Exponential moving averages of power."""

    correction: float
    standby_correction: float
    standby_output: float


class Weights(NamedTuple):
    """For each sample of a tile: the weights of the two corrections, and space to work in."""

    latest: Row
    standby: Row
    powers: Row


@inlined
def _power(real: np.float32, imag: np.float32, unit: float, parts: int) -> np.float32:
    """A real sample is given as both parts, since a loop over the parts would not vectorise."""
    a, b = real * np.float32(unit), imag * np.float32(unit)
    power = (a * a + b * b) * np.float32(parts / 2)
    return power if power < _LARGEST else _LARGEST


@inlined
def _average(powers: Array, start: float, leak: np.float32, attack: np.float32, means: Array) -> float:
    """m ← max((1 − leak)·m + leak·p, attack·p) for each power p. Returns the last."""
    mean = np.float32(start)
    for i in range(TILE):
        power = powers[i]
        mean = (np.float32(1) - leak) * mean + max(leak * power, _TINY)
        if attack:
            mean = mean if mean > attack * power else attack * power
        means[i] = mean
    return float(mean)


@inlined
def limit(correction: Array, unit: float, most: float, mean: float, powers: Array, weights: Array) -> float:
    """Set the `weights` to min(most / mean power, 1)², and return the last mean. An overflow is set to 0."""
    parts, real, imag = len(correction), correction[0], correction[-1]
    for i in range(TILE):
        powers[i] = _power(real[i], imag[i], unit, parts)
    for part in range(parts):
        row = correction[part]
        for i in range(TILE):
            row[i] = row[i] if powers[i] < _LARGEST else np.float32(0)
    mean = _average(powers, mean, _LEAK, np.float32(_ATTACK * parts), weights)
    for i in range(TILE):
        ratio = min(np.float32(most) / weights[i], np.float32(1))
        weights[i] = ratio * ratio
    return mean


@inlined
def detect_onset(
    planes: Array, at: int, latest: Array, standby: Array, unit: float, most: float, mean: float, weights: Weights
) -> float:
    """Cap the latest filter's weights at (most / mean)⁴, for the mean power that the standby passes and it does not.

    The delayed input begins `at` that index of the `planes`. Returns the last mean.
    """
    parts, powers, real, imag = len(planes), weights.powers, planes[0, at:], planes[-1, at:]
    latest_re, latest_im, standby_re, standby_im = latest[0], latest[-1], standby[0], standby[-1]
    for i in range(TILE):
        passed = _power(real[i] + standby_re[i], imag[i] + standby_im[i], unit, parts)
        powers[i] = min(passed, _power(standby_re[i] - latest_re[i], standby_im[i] - latest_im[i], unit, parts))
    mean = _average(powers, mean, np.float32(_ONSET_LEAK * parts), np.float32(0), powers)
    for i in range(TILE):
        ratio = min(np.float32(most) / powers[i], np.float32(1))
        weights.latest[i] = min(weights.latest[i], (ratio * ratio) * (ratio * ratio))
    return mean
