"""The slow adaptive filter: a Kalman filter with a diagonal covariance, updated once a tile.

The covariance is `variance` times the `prior` of each tap, so the step shrinks by itself when the primary is loud or
the witness quiet. Each tap also has a velocity, so that a steady drift leaves no lag. The variance is tuned by gradient
descent on the error: it grows while successive corrections agree, and shrinks while they undo each other (the adaptive
step size of Benveniste, Métivier and Priouret).
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import TILE, correlate_tile, moments
from .filters import Filters, SlowFilter, product_sign

# As in an alpha-beta filter, β = this·α², which damps the loop a little less than critically.
_VELOCITY_GAIN = 0.35
# In time constants of the loop. The velocity decays, so that it does not run on while a witness is silent.
_VELOCITY_MEMORY = 30.0
# The variance changes by max(_FASTEST_TUNING·√correction, _SLOWEST_TUNING) e-folds per standard deviation of evidence.
_SLOWEST_TUNING = 0.02
_FASTEST_TUNING = 0.3
# Bounds on variance·excitation, over the error's power. From less it could not recover; more leaves the step the same.
_LEAST_VARIANCE = 1e-3
_MOST_VARIANCE = 8.0
# Per tile. However slow the filter is, the sensitivity forgets at least this fast.
_LEAST_CORRECTION = 1 / 256
# An offset in the error is averaged over this many tiles, and not learnt from.
_OFFSET_TILES = 64


@inlined
def _remove_offset(errors: Array, slow: SlowFilter) -> float:
    """Returns the power that is left."""
    power = 0.0
    for part in range(len(errors)):
        error, offset = errors[part], slow.offset[part]
        mean, squares = moments(error, 0)
        # An offset that earlier, worse taps left behind is dropped.
        offset = 0.0 if 2 * squares < offset * offset else offset
        for i in range(TILE):
            error[i] -= np.float32(offset)
        slow.offset[part] = offset + (mean - offset) / _OFFSET_TILES
        power += squares - offset * (2 * mean - offset)
    return power


@inlined
def _advance(filters: Filters, white: Array, first: int, parts: int, step: float, usual_correction: float) -> float:
    """Correct the taps, and carry them on to the next tile. Returns the `correction` of a typical tap."""
    coasting, corrections, priors = np.float32(1 - usual_correction / _VELOCITY_MEMORY - 1e-4), 0.0, 1e-300
    for row in range(len(filters.taps)):
        taps, velocity, sensitivity = filters.taps[row], filters.velocity[row], filters.sensitivity[row]
        gradient, prior = filters.gradient[row], filters.prior[row]
        # The newest tile stands for the level of the witness under all the taps.
        input_power = np.float32(step * parts * TILE * moments(white[parts + row], first)[1])
        own_corrections = own_priors = np.float32(0)
        for k in range(len(taps)):
            change, correction = np.float32(step) * prior[k] * gradient[k], min(input_power * prior[k], np.float32(0.7))
            velocity[k] = coasting * velocity[k] + np.float32(_VELOCITY_GAIN) * correction * change
            taps[k] += change + velocity[k]
            sensitivity[k] += change - (correction + np.float32(_LEAST_CORRECTION)) * sensitivity[k]
            own_corrections += correction * prior[k]
            own_priors += prior[k]
        corrections, priors = corrections + float(own_corrections), priors + float(own_priors)
    return corrections / priors


@kernel("void(Filters, SlowFilter, f4[:, ::1], i8, f4[:, ::1])", reorder=True)
def adapt_slow(filters: Filters, slow: SlowFilter, white: Array, first: int, errors: Array) -> None:
    """Learn from the whitened `errors` of the tile that begins at `first`."""
    parts, rows, length = len(errors), len(filters.taps), filters.taps.shape[1]
    power = _remove_offset(errors, slow)
    gradient_power = agreement = sensitivity_power = 0.0
    for row in range(rows):
        gradient, sensitivity, prior = filters.gradient[row], filters.sensitivity[row], filters.prior[row]
        for k in range(length):
            gradient[k] = 0
        for part in range(parts):
            witness, sign = white[parts + (row ^ part)], product_sign(part, row & (parts - 1))
            correlate_tile(errors[part], sign, witness, first - length + 1, gradient)
        own_gradient_power = own_agreement = own_size = np.float32(0)
        for k in range(length):
            own_gradient_power += gradient[k] * prior[k] * gradient[k]
            own_agreement += gradient[k] * sensitivity[k]
            own_size += sensitivity[k] * sensitivity[k]
        gradient_power, agreement = gradient_power + float(own_gradient_power), agreement + float(own_agreement)
        sensitivity_power += own_size * TILE * moments(white[parts + row], first)[1]
    if not (0 < power < np.inf and 0 < gradient_power < np.inf):
        return
    # The error's power if every tap were off by its prior. Taken along the error itself, it bounds the step safely.
    excitation = gradient_power / (TILE * power)
    slow.peak_excitation = max(slow.peak_excitation * (1 - _LEAST_CORRECTION / 8), excitation / power)
    variance = min(max(slow.variance, _LEAST_VARIANCE / slow.peak_excitation), _MOST_VARIANCE * power / excitation)
    step = variance / (power + variance * excitation)
    correction = _advance(filters, white, first, parts, step, slow.correction)
    evidence = min(max(agreement / np.sqrt(power * sensitivity_power + 1e-300), -4), 4)
    slow.variance = variance * np.exp(evidence * max(_FASTEST_TUNING * np.sqrt(correction), _SLOWEST_TUNING))
    slow.correction += (correction - slow.correction) / _OFFSET_TILES
