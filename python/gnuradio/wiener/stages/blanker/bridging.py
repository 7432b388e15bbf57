"""The kernel of the repair: a Kalman smoother whose only unknowns are the samples that cannot be trusted.

Each sample is forecast from those before it. One that is missing, clipped or far from its forecast becomes an unknown.
Every good sample that follows corrects the unknowns, so each leaves as the Wiener estimate from its neighbours on both
sides, as far as the delay reaches. With no delay it leaves as the forecast.

A signal can surprise too. So a run of outliers is judged before it leaves, and again when it ends. It is signal if it
has the signal's colour, or if it has one of its own and goes on or stays within the swing. Then it is put back, and
the like of it passes from then on.
"""

from typing import Any

import numpy as np

from ..._fields import Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...estimation.screen import LARGEST_SAMPLE

# The length of the prediction-error filter, the longest delay, and the most that is taken for one static crash.
TAPS, LONGEST_CRASH = 48, 256
MOST_UNKNOWNS = 64
# An outlier has this many times the power of the forecast's error, over the parts of a sample, as noise never has.
_OUTLYING = 36.0
# Within so many samples of one, this many times is enough, since clicks ring.
_RINGS_FOR, _RINGING = 4, 10.0
# That power is averaged over so many samples, and the most that it has been is forgotten over so many.
_RECENT, _LOUDEST_MEMORY = 64, 2**14
# It is taken as no less than this share of that most, or the second if a run can be judged before it leaves.
_OF_THE_LOUDEST, _OF_THE_LOUDEST_IF_JUDGED = 0.3, 0.05
# A click begins with a step that has this many times the power of any in about so many samples before.
_STEEPER, _STEEPEST_MEMORY = 4.0, 256
# A run has the signal's colour if the prediction-error filter leaves less than this share of it.
_FORESEEN = 0.3
# From so many samples on, a run has a colour of its own if it is correlated by this much, and goes on if its last
# quarter has that share of its mean power.
_FEWEST_TO_JUDGE, _COLOURED, _GOING_ON = 8, 0.6, 0.3
# Beyond so many samples, this share is enough whatever its colour.
_LONGEST_CLICK, _HOLDING_UP = 24, 0.8
# Its first quarter must have this share too, which the ringing before a resampled click has not.
_BEGUN = 0.02
# And its peak has less than this many times its mean power, unlike two clicks in quick succession.
_PEAKY = 8.0
# It is within the stream's swing if its peak has less than this many times the power of the peak just before.
_WITHIN = 1.5
# One run that was signal raises the threshold by at most this factor, since a click may have been part of it.
_LESSON = 8.0


class State(Struct):
    lag: int
    # Samples this far apart are unrelated in a click that fills the stream's band.
    spacing: int
    # A part at one of these is clipped. They are NaN if there is none.
    low_rail: float
    high_rail: float
    # The power of the forecast's error: of late, and the most that it has been.
    power: float
    loudest: float
    # The squared step from one sample to the next that the stream itself reaches: at any time, and of late.
    own: float
    steepest: float
    # The number of unknowns, and the samples since the last.
    unknowns: int
    since_unknown: int
    # The samples in the present run of outliers, or 0, and those since its last outlier.
    run: int
    since_outlier: int
    # Summed for ever: the runs and gaps, the samples in them, and the error that is expected of those.
    repairs: int
    repaired: int
    error: float


@inlined
def _squared(value: Any) -> float:
    return float(np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)


@inlined
def _is_clipped(value: Any, parts: int, state: State) -> bool:
    other = value.imag if parts == 2 else value.real
    return max(value.real, other) == state.high_rail or min(value.real, other) == state.low_rail


@inlined
def _caution(state: State) -> float:
    return _OF_THE_LOUDEST if state.lag < _FEWEST_TO_JUDGE else _OF_THE_LOUDEST_IF_JUDGED


@inlined
def _threshold(parts: int, state: State) -> float:
    return max(_OUTLYING / parts * max(state.power, _caution(state) * state.loudest), state.own)


@inlined
def _is_jump(step: Any, state: State) -> bool:
    """A model that no longer fits can miss by far more than the stream has moved."""
    return not _squared(step) <= max(state.own, _STEEPER * state.steepest)


@inlined
def _has_jumped(raw: Array, n: int, state: State) -> bool:
    has_jumped = False
    for i in range(n + 1 - state.run, n + 1):
        has_jumped |= _is_jump(raw[i] - raw[i - 1], state)
    return has_jumped


@inlined
def _peak(samples: Array, start: int, stop: int) -> float:
    peak = 0.0
    for i in range(start, stop):
        if peak < _squared(samples[i]) < LARGEST_SAMPLE**2:
            peak = _squared(samples[i])
    return peak


@inlined
def _is_signal(raw: Array, mended: Array, errors: Array, n: int, state: State) -> bool:
    energy = unforeseen = early = late = peak = 0.0
    near = far = 0j
    first, spacing = n + 1 - state.run, state.spacing
    for i in range(first, n + 1):
        burst = raw[i] - mended[i]
        energy, unforeseen = energy + _squared(burst), unforeseen + _squared(errors[i]) - state.power
        peak = max(peak, _squared(burst))
        late += _squared(burst) * (4 * (n - i) < state.run)
        early += _squared(burst) * (4 * (i - first) < state.run)
        near += np.conj(burst) * (raw[i - spacing] - mended[i - spacing])
        far += np.conj(burst) * (raw[i - 2 * spacing] - mended[i - 2 * spacing])
    is_coloured = state.run >= _FEWEST_TO_JUDGE and max(abs(near), abs(far)) > _COLOURED * energy
    goes_on = 4 * late > _GOING_ON * energy and 4 * early > _BEGUN * energy and peak * state.run < _PEAKY * energy
    # A static crash has no colour, but it dies away.
    holds_up = state.run >= _LONGEST_CLICK and 4 * late > _HOLDING_UP * energy
    # A pulse of a voice dies away too, but it stays within the swing of the pulses before it.
    is_within = _peak(raw, first, n + 1) < _WITHIN * _peak(mended, max(first - LONGEST_CRASH // 2, 0), first)
    is_own = (is_coloured and (goes_on or is_within)) or (goes_on and holds_up)
    return unforeseen < _FORESEEN * energy or is_own or state.run >= LONGEST_CRASH


@inlined
def _learn_from(errors: Array, n: int, parts: int, state: State) -> None:
    threshold = 2 * min(_peak(errors, n + 1 - state.run, n + 1), _LESSON * _threshold(parts, state))
    state.loudest = max(state.loudest, threshold * parts / _OUTLYING / _caution(state))


@inlined
def _judge(raw: Array, mended: Array, errors: Array, n: int, parts: int, state: State) -> None:
    if _has_jumped(raw, n, state):
        if not _is_signal(raw, mended, errors, n, state):
            return
        _learn_from(errors, n, parts, state)
    for i in range(n + 1 - state.run, n + 1):
        if _squared(raw[i]) < LARGEST_SAMPLE**2:
            mended[i] = raw[i]
    state.unknowns = state.run = 0


@inlined
def _forget_oldest(ages: Array, covariance: Array, state: State) -> None:
    state.unknowns, state.repaired = state.unknowns - 1, state.repaired + 1
    state.error += covariance[0, 0].real
    for j in range(state.unknowns):
        ages[j] = ages[j + 1]
        for k in range(state.unknowns):
            covariance[j, k] = covariance[j + 1, k + 1]


@inlined
def _doubt(taps: Array, ages: Array, covariance: Array, state: State) -> float:
    """The variance of the forecast. Its covariance with each unknown is left in the last row."""
    variance = state.power + 1e-100
    for j in range(state.unknowns):
        covariance[-1, j] = 0
        for k in range(state.unknowns):
            if ages[k] < TAPS:
                covariance[-1, j] -= covariance[j, k] * np.conj(taps[ages[k]])
        if ages[j] < TAPS:
            variance -= (taps[ages[j]] * covariance[-1, j]).real
    return max(variance, state.power + 1e-100)


@inlined
def _look_closely(
    raw: Array, mended: Array, n: int, taps: Array, level: Any, ages: Array, covariance: Array, parts: int, state: State
) -> None:
    for j in range(state.unknowns):
        ages[j] += 1
    if state.unknowns and ages[0] >= max(TAPS, min(state.lag, MOST_UNKNOWNS)):
        _forget_oldest(ages, covariance, state)
    forecast, count = level, state.unknowns
    for k in range(1, TAPS):
        forecast -= taps[k] * (mended[n - k] - level)
    variance, miss = _doubt(taps, ages, covariance, state), raw[n] - forecast
    is_missing = not _squared(raw[n]) < LARGEST_SAMPLE**2 or _is_clipped(raw[n], parts, state)
    is_ringing = state.run > 0 and state.since_outlier < _RINGS_FOR
    limit = _RINGING / parts * variance if is_ringing else max(_OUTLYING / parts * variance, _threshold(parts, state))
    # A run that can be judged may begin gently, and jump later.
    has_jumped = state.run > 0 or state.lag >= _FEWEST_TO_JUDGE or _is_jump(raw[n] - mended[n - 1], state)
    is_outlier = not is_missing and has_jumped and _squared(miss) > limit
    miss = 0 * forecast if is_missing else miss
    # An outlier is taken to be as noisy as it is far off.
    weight = 0.0 if is_missing else 1 / (variance + is_outlier * _squared(miss))
    for j in range(count):
        mended[n - ages[j]] += covariance[-1, j] * miss * weight
        for k in range(count):
            covariance[j, k] -= covariance[-1, j] * np.conj(covariance[-1, k]) * weight
    state.repairs += is_missing and state.since_unknown > 0
    state.since_unknown, state.since_outlier = state.since_unknown + 1, 0 if is_outlier else state.since_outlier + 1
    state.run += is_outlier or state.run > 0
    if is_missing or is_outlier:
        mended[n], ages[count], left = forecast + variance * weight * miss, 0, 1 - variance * weight
        for j in range(count):
            covariance[j, count], covariance[count, j] = covariance[-1, j] * left, np.conj(covariance[-1, j]) * left
        covariance[count, count], state.unknowns, state.since_unknown = variance * left, count + 1, 0
    elif not count:
        state.power += (min(_squared(miss), limit) - state.power) / _RECENT


_SIGNATURE = "void({0}[::1], {0}[::1], {0}[::1], {1}[::1], {1}, i8[::1], {1}[:, ::1], State, {0}[::1])"


@kernel(_SIGNATURE.format("f4", "f8"), _SIGNATURE.format("c8", "c16"))
def bridge(
    raw: Array,
    errors: Array,
    mended: Array,
    taps: Array,
    level: Any,
    ages: Array,
    covariance: Array,
    state: State,
    out: Array,
) -> None:
    """The first three end with the samples for `out`. `errors` are what `taps` leave of `raw` about its `level`."""
    parts, past = raw.itemsize // 4, len(raw) - len(out)
    # A step counts as the stream's own once it has been judged, since a click may ring beforehand.
    before = _LONGEST_CLICK // 2 * (state.lag >= _FEWEST_TO_JUDGE)
    for n in range(past, len(raw)):
        power, mended[n] = _squared(errors[n]), raw[n]
        is_calm = not state.unknowns and state.since_unknown >= TAPS
        if is_calm and power <= _threshold(parts, state) and not _is_clipped(raw[n], parts, state):
            state.power += (power - state.power) / _RECENT
        else:
            _look_closely(raw, mended, n, taps, level, ages, covariance, parts, state)
            has_ended = state.run > 0 and state.since_outlier >= _RINGS_FOR
            is_due = state.run > max(state.lag, 2) and (state.run - state.lag - 1) % _FEWEST_TO_JUDGE == 0
            if has_ended or is_due:
                _judge(raw, mended, errors, n, parts, state)
            if has_ended and state.run:
                state.repairs, state.run = state.repairs + 1, 0
        state.loudest = max(state.loudest * (1 - 1 / _LOUDEST_MEMORY), state.power)
        if not state.run:
            step = _squared(mended[n - before] - mended[n - before - 1])
            state.steepest = max(state.steepest * (1 - 1 / _STEEPEST_MEMORY), step)
        given, made = raw[n - state.lag], mended[n - state.lag]
        # What was clipped lay further out.
        is_inside = _is_clipped(given, parts, state) and _squared(made) < _squared(given)
        out[n - past] = given if is_inside else made
