"""Making each forecast, and holding its candidates to account one horizon later.

The last value, the solver's taps, the smoothers of `seasons.py` and the fits of `regression.py` are in the contest.
While the solver's taps are as good as any fit, the fits sleep, and are woken by a change in the error and now and then.

After a surprise, the contest is a horizon behind. So the forecast then moves towards the last value as it came, as far
as that has paid after earlier surprises: all the way where they were jumps, and not at all where they were glitches.

Samples have a row each, with a column for each part.
"""

from typing import Annotated, NamedTuple

import numba
import numpy as np

from ..._fields import Doubles, Pair, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ..combination import ALARMING, HANDICAP, settle, weigh
from .regression import Fits, Table, fill_row, foresee, learn, mix_taps

LAST, SOLVER, SEASONS, LONG_SEASON, FITS = range(5)
# In nats: the fits start so far behind, so that together they count for no more than one of the others.
_UNLIKELY = 4.0
# While the fits sleep, one forecast in so many is scored.
_SPARSELY = 64
# They are needed while they have this share of the mix, and wake when the error's power has risen by this factor.
_NEEDED, _STIRRING = 0.2, 2.0
# The fits get so many independent errors to prove themselves.
_PATIENCE = 512
# Each sleep is twice as long as the last, unless they were needed. These bound it, in units of their patience.
NAPS = (2.0, 1024.0)
# The memories of the recent and of the usual power, in independent errors.
_RECENT, _USUAL = 32.0, 1024.0
# What pays after a surprise is learnt from so many of them. One that dwarfs them is presumed to be a jump.
_SURPRISES, _PRESUMED = 16.0, 0.05


class State(Struct):
    horizon: float
    # An outcome is known so many samples after its forecast, and so many errors in a row are much alike.
    due: int
    span: float
    seen: int
    # In the rings, the place of the forecast whose outcome is now known, which the new one then takes.
    slot: int
    # Whether there is a contest, and whether it goes on.
    is_on: bool
    adapts: bool
    # The samples from one round to the next while the fits are awake, and the sample of the next.
    stride: int
    # The stride grows by one for each `stride_growth` samples, up to the longest.
    stride_growth: float
    longest_stride: int
    next_round: int
    # They sleep from the sample `asleep`, and wake again at `awake`.
    asleep: int
    awake: int
    nap: float
    # The share of the fits in the mix.
    fitted: float
    # Of the output's error, and of the last value's.
    recent_power: float
    usual_power: float
    last_power: float
    # The surprises in a row. For the first and for the later ones: how far the last value lay from the mix, as a summed
    # power, and how much of that was right.
    surprises: int
    missed: float
    leaps: Pair
    lasted: Pair


class Streams(NamedTuple):
    """The input as it came and with its glitches repaired, the mix of the candidates, and the forecasts."""

    raw: Table
    mended: Table
    mixed: Table
    made: Table


class Entries(NamedTuple):
    # For each candidate.
    score: Doubles
    weight: Doubles
    leverage: Doubles
    # The rounds that await their outcomes, as a ring: the sample of each, and each candidate's change, or NaN.
    origins: Annotated[Array, numba.i8[::1]]
    changes: Annotated[Array, numba.f8[:, :, ::1]]
    # For each sample, in a ring of the same length.
    surprises: Annotated[Array, numba.i8[::1]]
    # The mix of the fits, and the weights that interpolate an outcome from the latest samples.
    taps: Doubles
    reading: Doubles
    outcome: Doubles


@inlined
def _outcome(samples: Array, at: int, part: int, reading: Array) -> float:
    total = 0.0
    for k in range(len(reading)):
        total += reading[k] * samples[at - k, part]
    return total


@inlined
def _wake(state: State) -> None:
    if state.seen >= state.asleep:
        state.next_round = state.seen
    patience = int(_PATIENCE * max(state.span, state.stride)) + state.due
    state.asleep = state.seen + patience
    state.awake = state.asleep + int(state.nap * patience)


@kernel("void(Streams, i8, Entries, Fits, State)")
def _score(streams: Streams, at: int, entries: Entries, fits: Fits, state: State) -> None:
    origin, parts, outcome = at - state.due, len(entries.outcome), entries.outcome
    changes, own, plain = entries.changes[state.slot], 0.0, 0.0
    for part in range(parts):
        value = _outcome(streams.mended, at, part, entries.reading)
        outcome[part] = value - streams.mended[origin, part]
        own, plain = own + (value - streams.mixed[origin, part]) ** 2, plain + outcome[part] ** 2
    is_awake = state.seen < state.asleep
    worth, age = min((state.stride if is_awake else _SPARSELY) / state.span, 1), state.seen - state.due + 1
    quickly = max(worth / _RECENT, min(3 / age, 1))
    state.last_power += (plain - state.last_power) * quickly
    state.recent_power += (min(own, ALARMING * state.last_power) - state.recent_power) * quickly
    state.usual_power += (min(own, ALARMING * state.last_power) - state.usual_power) * max(
        worth / _USUAL, min(3 / age, 1)
    )
    # Errors that come in rare spikes, as at the edges of a square wave, count for as much as they add to the mean.
    unit = (
        parts
        / 2
        / max(state.recent_power, min(state.usual_power, ALARMING**2 * state.recent_power), own / ALARMING, 1e-300)
    )
    for c in range(len(entries.score)):
        power = 0.0
        for part in range(parts):
            power += (outcome[part] - changes[c, part]) ** 2
        # A candidate is not what it was at half its age, so what it did then counts for little.
        entries.score[c] += (_UNLIKELY * (c >= FITS) - entries.score[c]) * (1 / age)
        # One that took no part keeps its place.
        if power >= 0:
            entries.score[c] += worth * (min((power - own) * unit, 1e150) + HANDICAP * (c > SOLVER))
    settle(entries.score)
    if is_awake:
        learn(fits, streams.mended, origin, age - 1, outcome)
    elif state.recent_power > _STIRRING * state.usual_power:
        _wake(state)


@kernel("void(Streams, i8, f8[:, :, ::1], i8, Entries, Fits, State)")
def _hold_round(streams: Streams, at: int, given: Array, n: int, entries: Entries, fits: Fits, state: State) -> None:
    state.stride = int(min(1 + (state.seen + 1) / state.stride_growth, state.longest_stride))
    if state.seen >= state.awake:
        state.nap = min(2 * state.nap, NAPS[1])
        _wake(state)
    slot, weight, is_awake = state.slot, entries.weight, state.seen < state.asleep
    changes, entries.origins[slot] = entries.changes[slot], state.seen
    if is_awake:
        foresee(fits, streams.mended, at, changes[FITS:], entries.leverage[FITS:])
    for c in range(len(weight)):
        # A fit that has not met such regressors before would miss by more than the last value does.
        is_wild = entries.leverage[c] * state.recent_power > max(state.last_power, state.recent_power)
        for part in range(changes.shape[1]):
            if c < FITS:
                changes[c, part] = 0 if c == LAST else given[c - SOLVER, n, part] - streams.mended[at, part]
            elif is_wild or not is_awake or not state.recent_power:
                changes[c, part] = np.nan
        weight[c] = entries.score[c] if abs(changes[c, 0]) < np.inf else np.inf
    weigh(weight)
    state.fitted = 0
    for c in range(FITS, len(weight)):
        state.fitted += weight[c]
    if state.fitted > 0:
        mix_taps(fits, weight[FITS:], entries.taps)
    if state.fitted + weight[SEASONS] + weight[LONG_SEASON] > _NEEDED:
        state.nap = NAPS[0]
        _wake(state)
    state.next_round = state.seen + (state.stride if state.seen < state.asleep else _SPARSELY * state.stride)


@inlined
def _check(streams: Streams, at: int, entries: Entries, state: State) -> float:
    """The power of the error that is now known. Before the first, that of a random walk with the latest step."""
    origin, error, missed, leap, lasted = at - state.due, 0.0, 0.0, 0.0, 0.0
    for part in range(len(entries.outcome)):
        if state.seen < state.due:
            error += state.horizon * (streams.raw[at, part] - streams.raw[at - 1, part]) ** 2
            continue
        value, mixed = _outcome(streams.raw, at, part, entries.reading), streams.mixed[origin, part]
        away = streams.raw[origin, part] - mixed
        error, missed = error + (value - streams.made[origin, part]) ** 2, missed + (value - mixed) ** 2
        leap, lasted = leap + away * away, lasted + away * (value - mixed)
    if state.seen >= state.due and entries.surprises[state.slot]:
        kind = min(entries.surprises[state.slot], 2) - 1
        state.leaps[kind] += leap - state.leaps[kind] / _SURPRISES
        state.lasted[kind] += lasted - state.lasted[kind] / _SURPRISES
    state.surprises = state.surprises + 1 if missed > ALARMING * state.recent_power and state.is_on else 0
    state.missed = missed
    return error


@inlined
def _heed_surprise(streams: Streams, at: int, state: State) -> None:
    kind, leap = min(state.surprises, 2) - 1, 1e-300
    for part in range(streams.raw.shape[1]):
        leap += (streams.raw[at, part] - streams.mixed[at, part]) ** 2
    lasting = (state.lasted[kind] + _PRESUMED * leap) / (state.leaps[kind] + _PRESUMED * leap)
    # A small surprise is no reason for a large leap.
    share = min(max(lasting, 0), 1) * min(2 * state.missed / leap, 1)
    for part in range(streams.raw.shape[1]):
        streams.made[at, part] += share * (streams.raw[at, part] - streams.mixed[at, part])


@kernel("void(Streams, f8[:, :, ::1], Entries, Fits, State, f8[::1])")
def issue(streams: Streams, given: Array, entries: Entries, fits: Fits, state: State, errors: Array) -> None:
    """`given` has the forecasts of the solver and the smoothers, for the last samples of the streams."""
    past, weight, row = len(streams.raw) - len(errors), entries.weight, fits.row
    for n in range(len(errors)):
        at, origin = past + n, state.seen - state.due
        errors[n] = _check(streams, at, entries, state)
        if state.adapts:
            if origin >= 0 and entries.origins[state.slot] == origin:
                _score(streams, at, entries, fits, state)
            if state.seen >= state.asleep and state.surprises > 1:
                _wake(state)
            if state.seen >= state.next_round:
                _hold_round(streams, at, given, n, entries, fits, state)
        for part in range(len(entries.outcome)):
            last, value = streams.mended[at, part], given[0, n, part]
            if state.is_on:
                value = last + weight[SOLVER] * (value - last)
                for c in range(SEASONS, FITS):
                    if weight[c] > 0 and abs(given[c - SOLVER, n, part]) < np.inf:
                        value += weight[c] * (given[c - SOLVER, n, part] - last)
                if state.fitted > 0:
                    fill_row(streams.mended, at, part, row)
                    for k in range(len(row)):
                        value += entries.taps[k] * row[k]
            streams.mixed[at, part] = streams.made[at, part] = value
        if state.surprises:
            _heed_surprise(streams, at, state)
        entries.surprises[state.slot] = state.surprises
        state.seen, state.slot = state.seen + 1, state.slot + 1 if state.slot + 1 < state.due else 0
