"""Choosing, sample by sample, whose taps clean the primary.

A canceller's output is its own error, so every choice can be judged on samples that it was not fitted to. Four
candidates are in the contest: no taps at all, the solver's, and the follower and the sprinter of `adaptation.py`. They
are scored a tile at a time.

A sudden large output raises an alarm, during which the mix is renewed at every sample. While the solver's taps are as
good as the follower's, both adaptive filters sleep.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._fields import Pair, Rows, Stack, Struct
from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import RUN_UP, TILE, add_tile, clear_tile, copy_tile, moments
from ..combination import ALARMING, FAR_BEHIND, HANDICAP, OUT_OF_MIX, settle, weigh
from .adaptation import Filters, Follower, cancel_tile, follow, sprint, whiten_tile

_CANDIDATES = 4
NOTHING, SOLVER, FOLLOWER, SPRINTER = range(_CANDIDATES)
# While the contest is decided, only one tile in so many samples is scored. The alarm still sees every sample.
_SPARSELY, _DECISIVE_LEAD = 4 * TILE, 1.0
# In nats a sample. The sprinter must gain much, since so fast a filter can cancel a little of the wanted signal too.
_HANDICAPS = (0.0, 0.0, HANDICAP, 0.1)
# Until the follower has led for long, it must gain 6% more, since each change of candidate leaves a small step.
_UNPROVEN = 0.03
# With more than this share of the primary left, someone may be talking, and the sprinter could win by cancelling that.
_CLEAR = 0.1
# A sleeping follower wakes when the output's power has risen by this factor.
_STIRRING = 1.25
# In samples: the memories of the power in an alarm, of a candidate's level, of the recent power, and of the
# output's level.
_SHORT, _QUICK, _RECENT, _SLOW = 8.0, 128.0, 512.0, 2048.0
# What is slower than a level counts for half in a score, up to this many times the rest.
_SLOW_AT_MOST = 10.0
# The least that a sample is worth.
_SMOOTHEST = 0.003
# The lead is averaged over so many samples, to outlast a witness's silences. One tile adds at most the first of these
# logarithms, and the second keeps the follower awake.
_LONG, _MOST_LEAD, _LEADING = 8192, 3.0, 0.03
# It has lost its way, and starts again, when it leaves this many times what a fixed candidate does.
_LOST = 2.0
# Its doubt on waking, and after taking over the sprinter's taps, in units of the output's power over the primary's.
_WAKING_DOUBT, _FRESH_DOUBT = 0.02, 1.0
_Each = Annotated[Array, (_CANDIDATES,)]


class Table(Struct):
    """Of each candidate. Its powers are about its `level`, a slow mean of each part."""

    score: _Each
    weight: _Each
    # The weights at the end of the last tile.
    last_weight: _Each
    short_power: _Each
    log_power: _Each
    level: Annotated[Array, (_CANDIDATES, 2)]


class State(Struct):
    # Samples so far, and those that the latest scored tile stands for.
    seen: float
    unscored: float
    # Samples until the follower sleeps, and until the alarm ends.
    awake: float
    alarm: float
    adapts: bool
    # The samples that an alarm lasts, and those over which the primary's and the output's power are averaged.
    patience: float
    memory: float
    primary_power: float
    output_power: float
    # Of the output.
    recent_power: float
    usual_power: float
    whiteness: float
    level: Pair
    primary_level: Pair
    # How far the follower has been ahead of the solver of late, as the logarithm of a ratio of powers.
    lead: float
    # What the adaptive filters subtract beside their taps' output.
    bias: Pair


class Tiles(NamedTuple):
    """The present tile of each candidate's errors and of the output, and the follower's again behind its run-up."""

    errors: Stack
    mixed: Rows
    followed: Rows
    scratch: Rows


class Streams(NamedTuple):
    """The inputs as they are and whitened, what the solver's taps leave of the primary, and the output."""

    planes: Rows
    white: Rows
    left: Rows
    output: Rows


@inlined
def _contestants(state: State) -> int:
    return 2 if state.awake == 0 else 4 if state.alarm > 0 and state.adapts else 3


@inlined
def _weigh(table: Table, state: State, sharpness: float) -> None:
    """Mix the candidates by their scores, and with some `sharpness` by their very latest errors too."""
    count, fixed = _contestants(state), min(table.short_power[NOTHING], table.short_power[SOLVER]) + 1e-150
    for c in range(_CANDIDATES):
        loss = sharpness * np.log((table.short_power[c] + 1e-150) / fixed) if sharpness > 0 else 0.0
        table.weight[c] = table.score[c] + max(loss, state.whiteness * loss) if c < count else np.inf
    weigh(table.weight)


@inlined
def _enter(table: Table, candidate: int, like: int) -> None:
    table.short_power[candidate], table.log_power[candidate] = table.short_power[like], table.log_power[like]
    for part in range(2):
        table.level[candidate, part] = table.level[like, part]
    table.score[candidate] = FAR_BEHIND


@inlined
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]


@inlined
def _restart_follower(taps: Array, doubt: float, filters: Filters, follower: Follower, state: State) -> None:
    _copy(taps, filters.taps)
    filters.velocity[:] = 0
    filters.trend[:] = 0
    follower.doubt = doubt * state.recent_power / (state.primary_power + state.recent_power + 1e-300)


@kernel("void(Filters, Follower, Table, State)")
def wake(filters: Filters, follower: Follower, table: Table, state: State) -> None:
    """Have the follower compete for a while, starting from the solver's taps if it was asleep."""
    if state.awake == 0:
        _restart_follower(filters.solved, _WAKING_DOUBT, filters, follower, state)
        _enter(table, FOLLOWER, SOLVER)
    state.awake = 4 * state.patience


@kernel("void(Filters, Table, State)")
def raise_alarm(filters: Filters, table: Table, state: State) -> None:
    if state.alarm == 0:
        _copy(filters.taps, filters.sprinter)
        _enter(table, SPRINTER, FOLLOWER)
        table.short_power[:] = state.recent_power
    state.alarm = state.patience


@inlined
def _mix_tile(errors: Array, table: Table, mixed: Array) -> None:
    for part in range(len(mixed)):
        clear_tile(mixed[part], 0)
        for c in range(_CANDIDATES):
            # A candidate that is out of the mix may hold anything, even NaN.
            if table.weight[c] > 0:
                add_tile(np.float32(table.weight[c]), errors[c, part], mixed[part])


@inlined
def _ramp_tile(errors: Array, table: Table, state: State, mixed: Array) -> None:
    """Fade from the last tile's weights, since a step would spread a loud band over the quiet ones."""
    for c in range(_contestants(state), _CANDIDATES):
        if table.last_weight[c] > 0:
            return
    for c in range(_CANDIDATES):
        change = np.float32((table.last_weight[c] - table.weight[c]) / TILE)
        if change != 0:
            for part in range(len(mixed)):
                for i in range(TILE):
                    mixed[part, i] += change * np.float32(TILE - 1 - i) * errors[c, part, i]


@inlined
def _mix_sample(errors: Array, table: Table, state: State, mixed: Array, i: int) -> None:
    """During an alarm."""
    for c in range(_contestants(state)):
        power = 0.0
        for part in range(len(mixed)):
            power += (errors[c, part, i] - state.level[part]) ** 2
        power = power if power < 1e150 else 1e150
        table.short_power[c] += (power - table.short_power[c]) / _SHORT
    _weigh(table, state, _SHORT * len(mixed) / 2)
    for part in range(len(mixed)):
        total = 0.0
        for c in range(_CANDIDATES):
            total += table.weight[c] * errors[c, part, i] if table.weight[c] > 0 else 0
        mixed[part, i] = total


@inlined
def _first_alarming(mixed: Array, state: State, first: int, end: int) -> int:
    if state.patience == 0:
        return end
    real, imag, unit = mixed[0], mixed[-1], np.float32(1 / np.sqrt(ALARMING * state.recent_power + 1e-75))
    real_level, imag_level = np.float32(state.level[0]), np.float32(state.level[1])
    imag_unit, found = unit * np.float32(len(mixed) - 1), np.int32(TILE)
    for i in range(TILE):
        a, b = (real[i] - real_level) * unit, (imag[i] - imag_level) * imag_unit
        found = min(found, np.int32(i if (a * a + b * b > 1) & (i >= first) else TILE))
    return min(int(found), end)


@inlined
def _roughness(mixed: Array, scratch: Array) -> float:
    """The power of the first differences."""
    power = 0.0
    for part in range(len(mixed)):
        values, steps = mixed[part], scratch[part]
        for i in range(TILE - 1):
            steps[i] = values[i + 1] - values[i]
        steps[TILE - 1] = 0
        power += moments(steps, 0)[1]
    return power


@inlined
def _powers(tile: Array, levels: Array, rate: float) -> tuple[float, float]:
    """About the `levels`, or about 0 if that is much less, and about 0. The levels then follow at that `rate`."""
    own = whole = 1e-150
    for part in range(len(tile)):
        level = levels[part]
        mean, about_zero = moments(tile[part], 0)
        squares = max(about_zero - level * (2 * mean - level), 0)
        # A level that earlier, worse taps left behind would count against the present ones.
        if 2 * about_zero < squares:
            level, squares = 0, about_zero
        levels[part] = level + rate * (mean - level)
        own, whole = own + squares, whole + about_zero
    # A candidate that has overflowed is simply last.
    return (own, whole) if own + whole < 1e150 else (1e150, 1e150)


@inlined
def _share(memory: float, state: State) -> float:
    """Of the latest tile in an average. In the first tiles, averages are over all that has been seen."""
    return state.unscored / min(memory, state.seen)


@inlined
def _is_decided(table: Table, state: State) -> bool:
    if state.awake == 0:
        return table.weight[SOLVER] == 1 and table.log_power[NOTHING] > table.log_power[SOLVER] + _DECISIVE_LEAD
    return state.alarm == 0 and table.weight[FOLLOWER] == 1 and state.lead > _DECISIVE_LEAD


@inlined
def _score_tile(errors: Array, table: Table, state: State) -> None:
    count, solvers = _contestants(state), 0.0
    for c in range(count):
        own, whole = _powers(errors[c], table.level[c], _share(_QUICK, state))
        # A slow error shows only in the whole power. So does the primary's own drift, but to chase that is no gain.
        log_power = np.log(own * min(whole, _SLOW_AT_MOST * own)) / 2
        if c == SOLVER:
            solvers = log_power
        elif c == FOLLOWER:
            lead = min(max(solvers - log_power, -_MOST_LEAD), _MOST_LEAD)
            state.lead += (lead - state.lead) * state.unscored / _LONG
            table.score[c] += TILE * _UNPROVEN * (state.lead < _LEADING)
        table.log_power[c] += (log_power - table.log_power[c]) * _share(_RECENT, state)
        table.score[c] += TILE * (state.whiteness * errors.shape[1] / 2 * log_power + _HANDICAPS[c])
    settle(table.score[:count])


@inlined
def _measure_tile(primary: Array, mixed: Array, scratch: Array, state: State) -> None:
    power = _powers(mixed, state.level, _share(_SLOW, state))[0]
    before = _powers(primary, state.primary_level, _share(_SLOW, state))[0]
    state.output_power += (power - state.output_power) * _share(state.memory, state)
    state.primary_power += (before - state.primary_power) * _share(state.memory, state)
    # A smooth output holds few independent values, so it proves less, and a fast filter can chase more of it.
    rough = _roughness(mixed, scratch)
    state.whiteness += (min(max(rough / power, _SMOOTHEST), 1) - state.whiteness) * _share(_RECENT, state)
    # One glitch must not deafen the alarm for long, so the recent power rises by a bounded factor and falls fast.
    recent = state.recent_power if state.recent_power > 1e-100 else power
    recent += (min(power, ALARMING * recent) - recent) * state.unscored / _RECENT
    state.recent_power = min(recent, ALARMING * power)


@inlined
def _end_tile(filters: Filters, follower: Follower, table: Table, state: State) -> None:
    """Hand the sprinter's gains to the follower, and let whatever is no longer needed sleep."""
    # Music moves on faster than the follower can learn, so there the sprinter stays for as long as it wins.
    is_winning = _contestants(state) == 4 and table.score[SPRINTER] == 0
    follower.is_clear = max(state.recent_power, state.output_power) < _CLEAR * state.primary_power
    state.alarm = state.patience if is_winning and follower.is_clear else max(state.alarm - TILE, 0)
    if is_winning and table.score[FOLLOWER] > OUT_OF_MIX:
        _restart_follower(filters.sprinter, _FRESH_DOUBT, filters, follower, state)
        _enter(table, FOLLOWER, SPRINTER)
        table.score[FOLLOWER], state.alarm = OUT_OF_MIX / 2, state.patience
    rival = SOLVER if table.log_power[SOLVER] < table.log_power[NOTHING] else NOTHING
    if state.awake > 0 and table.log_power[FOLLOWER] > table.log_power[rival] + np.log(_LOST):
        _restart_follower(filters.solved, _WAKING_DOUBT, filters, follower, state)
        _enter(table, FOLLOWER, rival)
        if rival == NOTHING:
            filters.taps[:] = 0
            state.alarm = 0
            raise_alarm(filters, table, state)
    if state.awake > 0:
        is_needed = state.alarm > 0 or table.score[FOLLOWER] < OUT_OF_MIX or state.lead > _LEADING
        state.awake = max(state.awake - state.unscored, TILE if is_needed else 0)
        state.usual_power = state.recent_power
    elif state.adapts and state.patience > 0 and state.recent_power > _STIRRING * state.usual_power:
        wake(filters, follower, table, state)
    else:
        state.usual_power += (state.recent_power - state.usual_power) * state.unscored / (16 * _SLOW)
    _weigh(table, state, 0.0)


@inlined
def _whiten_witnesses(planes: Array, whitener: Array, white: Array, start: int, end: int) -> None:
    for at in range(start, end, TILE):
        for row in range(len(whitener), len(planes)):
            whiten_tile(whitener, planes, at, row, white[row], at)


@kernel("void(Streams, i8, i8, f4[:, ::1], Tiles, Filters, Follower, Table, State)")
def compete(
    streams: Streams,
    past: int,
    count: int,
    whitener: Array,
    tiles: Tiles,
    filters: Filters,
    follower: Follower,
    table: Table,
    state: State,
) -> None:
    """Make `count` samples of the output. All streams hold `past` samples before those, and a tile after."""
    (planes, white, left, output), (errors, mixed, followed, scratch) = streams, tiles
    parts, length, done, whitened = len(left), filters.taps.shape[1], 0, 0
    while done < count:
        filled = int(state.seen) % TILE
        first, end = past + done - filled, min(TILE, filled + count - done)
        for part in range(parts):
            copy_tile(planes[part], first, errors[NOTHING, part], 0)
            copy_tile(left[part], first, errors[SOLVER, part], 0)
        if state.awake > 0:
            cancel_tile(filters.taps, planes, first, followed)
            for part in range(parts):
                error, bias = errors[FOLLOWER, part], np.float32(state.bias[part])
                copy_tile(followed[part], RUN_UP, error, 0)
                for i in range(TILE):
                    error[i] -= bias
            if state.adapts:
                _whiten_witnesses(planes, whitener, white, max(whitened, first - length), first + TILE)
                whitened = first + TILE
        if state.alarm > 0:
            for part in range(parts):
                whiten_tile(whitener, planes, first, part, white[part], first)
                follower.level[part] = state.bias[part] + state.level[part]
            for i in range(filled, end):
                if state.adapts:
                    sprint(
                        filters.sprinter, filters.flatter_prior, follower, planes, white, first + i, errors[SPRINTER], i
                    )
                    for part in range(parts):
                        errors[SPRINTER, part, i] -= np.float32(state.bias[part])
                _mix_sample(errors, table, state, mixed, i)
        else:
            _mix_tile(errors, table, mixed)
            calm = _first_alarming(mixed, state, filled, end)
            _ramp_tile(errors, table, state, mixed)
            if calm < end:
                wake(filters, follower, table, state)
                raise_alarm(filters, table, state)
                end = calm
        for part in range(parts):
            copy_tile(mixed[part], 0, output[part], first)
        done += end - filled
        state.seen += end - filled
        if end == TILE:
            state.unscored += TILE
            for c in range(_CANDIDATES):
                table.last_weight[c] = table.weight[c]
            if state.awake > 0 and state.adapts:
                for part in range(parts):
                    whiten_tile(whitener, followed, RUN_UP, part, scratch[part], 0)
                follow(filters, follower, white, first, scratch)
            if state.unscored >= _SPARSELY or not _is_decided(table, state):
                _score_tile(errors, table, state)
                _measure_tile(errors[NOTHING], mixed, scratch, state)
                _end_tile(filters, follower, table, state)
                state.unscored = 0
    # The last tile may be unfinished, and the next call needs its start.
    for part in range(parts):
        for i in range(past - TILE, past):
            left[part, i] = left[part, i + count]
