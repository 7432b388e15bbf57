"""Making each forecast as a convex combination of candidates, and scoring them one horizon later.

While the solver's taps are as good as any RLS fit, the fits sleep, and are woken by a rise in the error or a timer.

After an outlier the weights are a horizon out of date. So the forecast then moves towards the last value as it came, by
the least-squares gain from earlier outliers: 1 where they were jumps, and 0 where they were glitches.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ..combination import ADAPTATION_PENALTY, OUTLIER_RATIO, normalise_scores, scores_to_weights
from .regression import Fits, fill_row, mix_taps, predict, update
from .state import FITS, LAST, LONG_SEASON, SMOOTHERS, SOLVER, Candidates, State, Streams

# In nats: the fits start this far behind, so that together they count for no more than one of the others.
_FIT_PENALTY = 4.0
# In strides: the interval between rounds while the fits sleep.
_SPARSE_SCORING = 64
# They stay awake while they and the seasons have this much of the weight.
_NEEDED_WEIGHT = 0.2
# They wake when the error's power is this many times the usual.
_WAKING_RISE = 2.0
# In independent errors: how long they then have to prove themselves.
_PATIENCE = 512
# In units of that time. Each sleep is twice as long as the last, unless they were needed.
SHORTEST_SLEEP = 2.0
_LONGEST_SLEEP = 1024.0
# In independent errors, of the averages of the error's power.
_RECENT_MEMORY = 32.0
_USUAL_MEMORY = 1024.0
# In outliers, of the sums that give the gain after one.
_OUTLIER_MEMORY = 16.0
# The present outlier enters those sums with this weight as a jump, so one that dwarfs the others is taken for a jump.
_JUMP_PRIOR = 0.05


@inlined
def _outcome(samples: Array, at: int, part: int, interpolator: Array) -> float:
    total = 0.0
    for k in range(len(interpolator)):
        total += interpolator[k] * samples[at - k, part]
    return total


@inlined
def _wake(state: State) -> None:
    if state.seen >= state.asleep:
        state.next_round = state.seen
    patience = int(_PATIENCE * max(state.correlation_length, state.stride)) + state.lag
    state.asleep = state.seen + patience
    state.awake = state.asleep + int(state.sleep_length * patience)


@kernel("void(Streams, i8, Candidates, Fits, State)")
def _score(streams: Streams, at: int, candidates: Candidates, fits: Fits, state: State) -> None:
    origin, parts, outcome = at - state.lag, len(candidates.outcome), candidates.outcome
    changes, own, plain = candidates.changes[state.slot], 0.0, 0.0
    for part in range(parts):
        value = _outcome(streams.repaired, at, part, candidates.interpolator)
        outcome[part] = value - streams.repaired[origin, part]
        own, plain = own + (value - streams.mixed[origin, part]) ** 2, plain + outcome[part] ** 2
    is_awake = state.seen < state.asleep
    worth, age = (
        min((state.stride if is_awake else _SPARSE_SCORING) / state.correlation_length, 1),
        state.seen - state.lag + 1,
    )
    recent_gain = max(worth / _RECENT_MEMORY, min(3 / age, 1))
    state.last_power += (plain - state.last_power) * recent_gain
    state.recent_power += (min(own, OUTLIER_RATIO * state.last_power) - state.recent_power) * recent_gain
    usual_gain = max(worth / _USUAL_MEMORY, min(3 / age, 1))
    state.usual_power += (min(own, OUTLIER_RATIO * state.last_power) - state.usual_power) * usual_gain
    # Errors that come in rare spikes, as at the edges of a square wave, count for as much as they add to the mean.
    unit = (
        parts
        / 2
        / max(
            state.recent_power,
            min(state.usual_power, OUTLIER_RATIO**2 * state.recent_power),
            own / OUTLIER_RATIO,
            1e-300,
        )
    )
    for c in range(len(candidates.score)):
        power = 0.0
        for part in range(parts):
            power += (outcome[part] - changes[c, part]) ** 2
        # A candidate is not what it was at half its age, so what it did then counts for little.
        candidates.score[c] += (_FIT_PENALTY * (c >= FITS) - candidates.score[c]) * (1 / age)
        # One that took no part keeps its place.
        if power >= 0:
            candidates.score[c] += worth * (min((power - own) * unit, 1e150) + ADAPTATION_PENALTY * (c > SOLVER))
    normalise_scores(candidates.score)
    if is_awake:
        update(fits, streams.repaired, origin, age - 1, outcome)
    elif state.recent_power > _WAKING_RISE * state.usual_power:
        _wake(state)


@kernel("void(Streams, i8, f8[:, :, ::1], i8, Candidates, Fits, State)")
def _hold_round(
    streams: Streams, at: int, given: Array, n: int, candidates: Candidates, fits: Fits, state: State
) -> None:
    state.stride = int(min(1 + (state.seen + 1) / state.stride_growth, state.longest_stride))
    if state.seen >= state.awake:
        state.sleep_length = min(2 * state.sleep_length, _LONGEST_SLEEP)
        _wake(state)
    slot, weight, is_awake = state.slot, candidates.weight, state.seen < state.asleep
    changes, candidates.origins[slot] = candidates.changes[slot], state.seen
    if is_awake:
        predict(fits, streams.repaired, at, changes[FITS:], candidates.leverage[FITS:])
    for c in range(len(weight)):
        # A fit that has not met such regressors before would err by more than the last value does.
        is_wild = candidates.leverage[c] * state.recent_power > max(state.last_power, state.recent_power)
        for part in range(changes.shape[1]):
            if c < FITS:
                changes[c, part] = 0 if c == LAST else given[c - SOLVER, n, part] - streams.repaired[at, part]
            elif is_wild or not is_awake or not state.recent_power:
                changes[c, part] = np.nan
        weight[c] = candidates.score[c] if abs(changes[c, 0]) < np.inf else np.inf
    scores_to_weights(weight)
    state.fitted = 0
    for c in range(FITS, len(weight)):
        state.fitted += weight[c]
    if state.fitted > 0:
        mix_taps(fits, weight[FITS:], candidates.taps)
    if state.fitted + weight[SMOOTHERS] + weight[LONG_SEASON] > _NEEDED_WEIGHT:
        state.sleep_length = SHORTEST_SLEEP
        _wake(state)
    state.next_round = state.seen + (state.stride if state.seen < state.asleep else _SPARSE_SCORING * state.stride)


@inlined
def _latest_error(streams: Streams, at: int, candidates: Candidates, state: State) -> float:
    """The power of the error that is now known. Before the first, that of a random walk with the latest step."""
    origin, error, error_power, jump_power, persisted = at - state.lag, 0.0, 0.0, 0.0, 0.0
    for part in range(len(candidates.outcome)):
        if state.seen < state.lag:
            error += state.horizon * (streams.raw[at, part] - streams.raw[at - 1, part]) ** 2
            continue
        value, mixed = _outcome(streams.raw, at, part, candidates.interpolator), streams.mixed[origin, part]
        away = streams.raw[origin, part] - mixed
        error, error_power = error + (value - streams.made[origin, part]) ** 2, error_power + (value - mixed) ** 2
        jump_power, persisted = jump_power + away * away, persisted + away * (value - mixed)
    if state.seen >= state.lag and candidates.outliers[state.slot]:
        kind = min(candidates.outliers[state.slot], 2) - 1
        state.jump_powers[kind] += jump_power - state.jump_powers[kind] / _OUTLIER_MEMORY
        state.persisted[kind] += persisted - state.persisted[kind] / _OUTLIER_MEMORY
    state.outliers = state.outliers + 1 if error_power > OUTLIER_RATIO * state.recent_power and state.is_on else 0
    state.error_power = error_power
    return error


@inlined
def _follow_jump(streams: Streams, at: int, state: State) -> None:
    kind, jump_power = min(state.outliers, 2) - 1, 1e-300
    for part in range(streams.raw.shape[1]):
        jump_power += (streams.raw[at, part] - streams.mixed[at, part]) ** 2
    lasting = (state.persisted[kind] + _JUMP_PRIOR * jump_power) / (state.jump_powers[kind] + _JUMP_PRIOR * jump_power)
    # A small outlier is no reason for a large move.
    fraction = min(max(lasting, 0), 1) * min(2 * state.error_power / jump_power, 1)
    for part in range(streams.raw.shape[1]):
        streams.made[at, part] += fraction * (streams.raw[at, part] - streams.mixed[at, part])


@kernel("void(Streams, f8[:, :, ::1], Candidates, Fits, State, f8[::1])")
def issue(streams: Streams, given: Array, candidates: Candidates, fits: Fits, state: State, errors: Array) -> None:
    """`given` has the forecasts of the solver and the seasons, for the last samples of the streams."""
    past, weight, row = len(streams.raw) - len(errors), candidates.weight, fits.row
    for n in range(len(errors)):
        at, origin = past + n, state.seen - state.lag
        errors[n] = _latest_error(streams, at, candidates, state)
        if state.adapts:
            if origin >= 0 and candidates.origins[state.slot] == origin:
                _score(streams, at, candidates, fits, state)
            if state.seen >= state.asleep and state.outliers > 1:
                _wake(state)
            if state.seen >= state.next_round:
                _hold_round(streams, at, given, n, candidates, fits, state)
        for part in range(len(candidates.outcome)):
            last, value = streams.repaired[at, part], given[0, n, part]
            if state.is_on:
                value = last + weight[SOLVER] * (value - last)
                for c in range(SMOOTHERS, FITS):
                    if weight[c] > 0 and abs(given[c - SOLVER, n, part]) < np.inf:
                        value += weight[c] * (given[c - SOLVER, n, part] - last)
                if state.fitted > 0:
                    fill_row(streams.repaired, at, part, row)
                    for k in range(len(row)):
                        value += candidates.taps[k] * row[k]
            streams.mixed[at, part] = streams.made[at, part] = value
        if state.outliers:
            _follow_jump(streams, at, state)
        candidates.outliers[state.slot] = state.outliers
        state.seen, state.slot = state.seen + 1, state.slot + 1 if state.slot + 1 < state.lag else 0
