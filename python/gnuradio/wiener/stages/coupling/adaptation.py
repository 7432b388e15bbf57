"""Two adaptive filters that follow a coupling. Both learn from whitened streams, so colour does not slow them.

The *follower* is updated once a tile. It is a Kalman filter with a diagonal covariance, `doubt` times the `prior` of
each tap, so its step shrinks by itself when the primary is loud or the witness quiet. Each tap also has a velocity, so
that a steady drift leaves no lag. The doubt is tuned by the filter's own errors: it grows while successive corrections
agree, and shrinks while they undo each other (the adaptive step of Benveniste, Métivier and Priouret).

The *sprinter* is proportionate NLMS at nearly full step, updated at every sample. It runs after an alarm, to catch a
coupling that has jumped, and for as long as it wins.

Streams come as planes: a row for each channel, or two if it is complex, the primary first. Taps have a row for each
plane of the witnesses, and are stored oldest first.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import MAX_FACTOR
from ..._fields import Pair, Rows, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import RUN_UP, TILE, clear_tile, copy_tile, correlate, correlate_tile, correlate_with_run_up, moments

# The velocity's gain, in units of the squared pace. This damps the loop a little less than critically.
_MOMENTUM = 0.35
# A velocity lasts for this many of the loop's time constants, so that it does not run on while a witness is silent.
_COASTING = 30.0
# How fast the doubt is tuned, in e-folds for each standard deviation of evidence: at the least, and at full pace.
_SLOWEST_TUNING, _FASTEST_TUNING = 0.02, 0.3
# The doubt's bounds, in units of the error's power. With less, it could not recover; more no longer changes the step.
_LEAST_DOUBT, _MOST_DOUBT = 1e-3, 8.0
# However slow the follower is, the evidence for its step is no older than the inverse of this, in tiles.
_SLOWEST_PACE = 1 / 256
# An offset in the error is followed over this many tiles, and not learnt from.
_OFFSET_TILES = 64
# The sprinter's steps on the whitened and on the plain streams. The second clears the strongest notes of music first.
_WHITE_STEP, _PLAIN_STEP = 0.65, 0.25


class Filters(NamedTuple):
    """Each has a row for each plane of the witnesses."""

    # The follower's taps, how they move, and their derivative by the logarithm of the step.
    taps: Rows
    velocity: Rows
    trend: Rows
    gradient: Rows
    prior: Rows
    # The sprinter's prior is flatter, since a coupling that has jumped may lie anywhere.
    sprinter: Rows
    flatter_prior: Rows
    solved: Rows


class Follower(Struct):
    doubt: float
    # The share of an error that a tile corrects.
    pace: float
    # The most that the witnesses have lately been able to move the error, over its power.
    loudest: float
    # Of the whitened error, and of the plain one.
    offset: Pair
    level: Pair
    # Whether a witness is mostly drift. A plain step would then chase the primary's own.
    drifts: bool
    # Whether little of the primary is left. Otherwise it would chase a voice too.
    is_clear: bool


@inlined
def _sign(output_part: int, tap_part: int) -> np.float32:
    """In a complex product, the real part takes away imaginary times imaginary."""
    return np.float32(-1 if tap_part > output_part else 1)


@kernel("void(f4[:, ::1], f4[:, ::1], i8, f4[:, ::1])")
def cancel_tile(taps: Array, planes: Array, first: int, errors: Array) -> None:
    """What `taps` leave of the primary, in the tile that begins at `first` and in its run-up."""
    parts, start = len(errors), first - RUN_UP
    for part in range(parts):
        error = errors[part]
        copy_tile(planes[part], start, error, 0)
        copy_tile(planes[part], first, error, RUN_UP)
        for row in range(len(taps)):
            tap_part = row & (parts - 1)
            witness = planes[parts + (row ^ part)]
            correlate_with_run_up(taps[row], -_sign(part, tap_part), witness, start - taps.shape[1] + 1, error)


@inlined
def whiten_tile(whitener: Array, planes: Array, at: int, row: int, out: Array, out_at: int) -> None:
    """One `row` of the planes, in the tile that begins `at`."""
    parts = len(whitener)
    clear_tile(out, out_at)
    for tap_part in range(parts):
        sign = _sign(row & (parts - 1), tap_part)
        correlate(whitener[tap_part], sign, planes[row ^ tap_part], at - whitener.shape[1] + 1, out, out_at)


@inlined
def _remove_offset(errors: Array, follower: Follower) -> float:
    """Returns the power that is left."""
    power = 0.0
    for part in range(len(errors)):
        error, offset = errors[part], follower.offset[part]
        mean, squares = moments(error, 0)
        # An offset that earlier, worse taps left behind is dropped.
        offset = 0.0 if 2 * squares < offset * offset else offset
        for i in range(TILE):
            error[i] -= np.float32(offset)
        follower.offset[part] = offset + (mean - offset) / _OFFSET_TILES
        power += squares - offset * (2 * mean - offset)
    return power


@inlined
def _advance(filters: Filters, white: Array, first: int, parts: int, step: float, usual_pace: float) -> float:
    """Correct the taps, and carry them on to the next tile. Returns the pace of a typical tap."""
    coasting, paces, priors = np.float32(1 - usual_pace / _COASTING - 1e-4), 0.0, 1e-300
    for row in range(len(filters.taps)):
        taps, velocity, trend = filters.taps[row], filters.velocity[row], filters.trend[row]
        gradient, prior = filters.gradient[row], filters.prior[row]
        # The newest tile stands for the level of the witness under all the taps.
        heard = np.float32(step * parts * TILE * moments(white[parts + row], first)[1])
        own_paces = own_priors = np.float32(0)
        for k in range(len(taps)):
            change, pace = np.float32(step) * prior[k] * gradient[k], min(heard * prior[k], np.float32(0.7))
            velocity[k] = coasting * velocity[k] + np.float32(_MOMENTUM) * pace * change
            taps[k] += change + velocity[k]
            trend[k] += change - (pace + np.float32(_SLOWEST_PACE)) * trend[k]
            own_paces += pace * prior[k]
            own_priors += prior[k]
        paces, priors = paces + float(own_paces), priors + float(own_priors)
    return paces / priors


@kernel("void(Filters, Follower, f4[:, ::1], i8, f4[:, ::1])", reorder=True)
def follow(filters: Filters, follower: Follower, white: Array, first: int, errors: Array) -> None:
    """Learn from the whitened `errors` of the tile that begins at `first`."""
    parts, rows, length = len(errors), len(filters.taps), filters.taps.shape[1]
    power = _remove_offset(errors, follower)
    pull = agreement = trend_size = 0.0
    for row in range(rows):
        gradient, trend, prior = filters.gradient[row], filters.trend[row], filters.prior[row]
        for k in range(length):
            gradient[k] = 0
        for part in range(parts):
            witness, sign = white[parts + (row ^ part)], _sign(part, row & (parts - 1))
            correlate_tile(errors[part], sign, witness, first - length + 1, gradient)
        own_pull = own_agreement = own_size = np.float32(0)
        for k in range(length):
            own_pull += gradient[k] * prior[k] * gradient[k]
            own_agreement += gradient[k] * trend[k]
            own_size += trend[k] * trend[k]
        pull, agreement = pull + float(own_pull), agreement + float(own_agreement)
        trend_size += own_size * TILE * moments(white[parts + row], first)[1]
    if not (0 < power < np.inf and 0 < pull < np.inf):
        return
    # The error's power if every tap were off by its prior. Taken along the error itself, it bounds the step safely.
    reach = pull / (TILE * power)
    follower.loudest = max(follower.loudest * (1 - _SLOWEST_PACE / 8), reach / power)
    doubt = min(max(follower.doubt, _LEAST_DOUBT / follower.loudest), _MOST_DOUBT * power / reach)
    step = doubt / (power + doubt * reach)
    pace = _advance(filters, white, first, parts, step, follower.pace)
    evidence = min(max(agreement / np.sqrt(power * trend_size + 1e-300), -4), 4)
    follower.doubt = doubt * np.exp(evidence * max(_FASTEST_TUNING * np.sqrt(pace), _SLOWEST_TUNING))
    follower.pace += (pace - follower.pace) / _OFFSET_TILES


@inlined
def _leave(taps: Array, planes: Array, at: int, parts: int, part: int) -> float:
    left = planes[part, at]
    for row in range(len(taps)):
        recent, own, total = planes[parts + (row ^ part), at - taps.shape[1] + 1 :], taps[row], np.float32(0)
        for k in range(len(own)):
            total += own[k] * recent[k]
        left -= _sign(part, row & (parts - 1)) * total
    return left


@inlined
def _correct(
    taps: Array, priors: Array, planes: Array, at: int, parts: int, real: float, imag: float, size: float
) -> None:
    """For an error with those parts."""
    oldest, reach = at - taps.shape[1] + 1, np.float32(0)
    for row in range(len(taps)):
        recent, prior = planes[parts + row, oldest:], priors[row]
        for k in range(len(prior)):
            reach += prior[k] * recent[k] * recent[k]
    # An error far beyond what the witnesses could cause is not theirs, and a quiet witness must not be blamed for it.
    step = size / (reach + (real * real + imag * imag) / _MOST_DOUBT**2 + 1e-300)
    if not step * (abs(real) + abs(imag)) < MAX_FACTOR:
        return
    for row in range(len(taps)):
        own, prior = taps[row], priors[row]
        for part in range(parts):
            recent = planes[parts + (row ^ part), oldest:]
            push = np.float32(step * (imag if part else real)) * _sign(part, row & (parts - 1))
            for k in range(len(own)):
                own[k] += push * prior[k] * recent[k]


@kernel("void(f4[:, ::1], f4[:, ::1], Follower, f4[:, ::1], f4[:, ::1], i8, f4[:, ::1], i8)", reorder=True)
def sprint(
    taps: Array, priors: Array, follower: Follower, planes: Array, white: Array, at: int, errors: Array, index: int
) -> None:
    """Put in `errors` what `taps` leave of the sample `at`, and then learn from that sample."""
    parts = len(errors)
    for part in range(parts):
        errors[part, index] = _leave(taps, planes, at, parts, part)
    real = _leave(taps, white, at, parts, 0) - follower.offset[0]
    imag = _leave(taps, white, at, parts, 1) - follower.offset[1] if parts == 2 else 0.0
    _correct(taps, priors, white, at, parts, real, imag, _WHITE_STEP)
    if follower.is_clear and not follower.drifts:
        real, imag = errors[0, index] - follower.level[0], (errors[-1, index] - follower.level[1]) * (parts - 1)
        _correct(taps, priors, planes, at, parts, real, imag, _PLAIN_STEP)
