"""Choosing, sample by sample, whose taps clean the primary.

A canceller's output is its own error, so every choice can be judged on samples that it was not fitted to. Four
candidates compete: no taps at all, the solver's, and the follower and the sprinter of `adaptation.py`. Each has a
score, its log-likelihood behind the best, and the output mixes them by those scores. No score falls further behind than
a bound, so a candidate that becomes much better takes over within a tile (the fixed share of Herbster and Warmuth).

A sudden large output raises an alarm, during which the mix is renewed at every sample. While the solver's taps are as
good as the follower's, both adaptive filters sleep.
"""

import numpy as np

from ..._jit import inlined, kernel
from ..._types import Array
from ...fir.tiles import RUN_UP, TILE, add_tile, clear_tile, copy_tile, moments
from .adaptation import DOUBT, FLATTER_PRIOR, TAPS, TREND, VELOCITY, cancel_tile, follow, sprint, whiten_tile

NOTHING, SOLVER, FOLLOWER, SPRINTER = range(4)
# The rows of the table that has a column for each candidate. Powers are about a slow mean, or level, of each part.
SCORE, WEIGHT, _SHORT_POWER, LOG_POWER, _OWN_LEVEL = range(5)
TABLE_ROWS = 6
# The places in the state. `SEEN` counts samples up, and `AWAKE` and `ALARM` count them down.
SEEN, AWAKE, ALARM, ADAPTS, PATIENCE, MEMORY = range(6)
# The levels of the output and of the primary take two places each.
PRIMARY_POWER, OUTPUT_POWER, _RECENT_POWER, _USUAL_POWER, _WHITENESS, _LEVEL, _PRIMARY_LEVEL = 6, 7, 8, 9, 10, 11, 13
# How far the follower has been ahead of the solver of late, as the logarithm of a ratio of powers.
LEAD = 15
# What the adaptive filters subtract beside their taps' output, in two places.
BIAS = 16
# The samples that the latest scored tile stands for.
_UNSCORED = 18
STATE_SIZE = 19
# While the contest is decided, only one tile in so many samples is scored. The alarm still sees every sample.
_SPARSELY, _DECISIVE_LEAD = 4 * TILE, 1.0
# In nats: the most that a score falls behind, and where a candidate drops out of the mix.
FAR_BEHIND, OUT_OF_MIX = 12.0, 9.0
# In nats a sample. The follower must gain 0.8% to be worth its cost. The sprinter must gain far more, since so fast a
# filter can cancel a little of the wanted signal too.
_HANDICAPS = (0.0, 0.0, 0.004, 0.1)
# Until the follower has led for long, it must gain 6% more, since each change of candidate leaves a small step.
_UNPROVEN = 0.03
# A sample with this many times the recent power raises the alarm. Gaussian noise does so once in two million.
_ALARMING = 25.0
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


@inlined
def _contestants(state: Array) -> int:
    return 2 if state[AWAKE] == 0 else 4 if state[ALARM] > 0 and state[ADAPTS] > 0 else 3


@inlined
def _weigh(table: Array, state: Array, sharpness: float) -> None:
    """Mix the candidates by their scores, and with some `sharpness` by their very latest errors too."""
    count, best, total = _contestants(state), np.inf, 0.0
    fixed = min(table[_SHORT_POWER, NOTHING], table[_SHORT_POWER, SOLVER]) + 1e-150
    for c in range(count):
        loss = sharpness * np.log((table[_SHORT_POWER, c] + 1e-150) / fixed) if sharpness > 0 else 0.0
        table[WEIGHT, c] = table[SCORE, c] + max(loss, state[_WHITENESS] * loss)
        best = min(best, table[WEIGHT, c])
    for c in range(table.shape[1]):
        behind = table[WEIGHT, c] - best if c < count else np.inf
        table[WEIGHT, c] = 1.0 if behind == 0 else np.exp(-behind) if behind < OUT_OF_MIX else 0.0
        total += table[WEIGHT, c]
    for c in range(count):
        table[WEIGHT, c] /= total


@inlined
def _enter(table: Array, candidate: int, like: int) -> None:
    for row in range(_SHORT_POWER, TABLE_ROWS):
        table[row, candidate] = table[row, like]
    table[SCORE, candidate] = FAR_BEHIND


@inlined
def _copy(source: Array, target: Array) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            target[row, k] = source[row, k]


@inlined
def _restart_follower(taps: Array, doubt: float, memory: Array, scalars: Array, state: Array) -> None:
    _copy(taps, memory[TAPS])
    memory[VELOCITY][:] = 0
    memory[TREND][:] = 0
    scalars[DOUBT] = doubt * state[_RECENT_POWER] / (state[PRIMARY_POWER] + state[_RECENT_POWER] + 1e-300)


@kernel("void(f4[:, ::1], f4[:, :, ::1], f8[::1], f8[:, ::1], f8[::1])", allocates=False)
def wake(solved: Array, memory: Array, scalars: Array, table: Array, state: Array) -> None:
    """Have the follower compete for a while, starting from the solver's taps if it was asleep."""
    if state[AWAKE] == 0:
        _restart_follower(solved, _WAKING_DOUBT, memory, scalars, state)
        _enter(table, FOLLOWER, SOLVER)
    state[AWAKE] = 4 * state[PATIENCE]


@kernel("void(f4[:, :, ::1], f4[:, ::1], f8[:, ::1], f8[::1])", allocates=False)
def raise_alarm(memory: Array, sprinter: Array, table: Array, state: Array) -> None:
    if state[ALARM] == 0:
        _copy(memory[TAPS], sprinter)
        _enter(table, SPRINTER, FOLLOWER)
        table[_SHORT_POWER, :] = state[_RECENT_POWER]
    state[ALARM] = state[PATIENCE]


@inlined
def _mix_tile(errors: Array, table: Array, mixed: Array) -> None:
    for part in range(len(mixed)):
        clear_tile(mixed[part], 0)
        for c in range(table.shape[1]):
            # A candidate that is out of the mix may hold anything, even NaN.
            if table[WEIGHT, c] > 0:
                add_tile(np.float32(table[WEIGHT, c]), errors[c, part], mixed[part])


@inlined
def _mix_sample(errors: Array, table: Array, state: Array, mixed: Array, i: int) -> None:
    """During an alarm."""
    for c in range(_contestants(state)):
        power = 0.0
        for part in range(len(mixed)):
            power += (errors[c, part, i] - state[_LEVEL + part]) ** 2
        power = power if power < 1e150 else 1e150
        table[_SHORT_POWER, c] += (power - table[_SHORT_POWER, c]) / _SHORT
    _weigh(table, state, _SHORT * len(mixed) / 2)
    for part in range(len(mixed)):
        total = 0.0
        for c in range(table.shape[1]):
            total += table[WEIGHT, c] * errors[c, part, i] if table[WEIGHT, c] > 0 else 0
        mixed[part, i] = total


@inlined
def _first_alarming(mixed: Array, state: Array, first: int, end: int) -> int:
    if state[PATIENCE] == 0:
        return end
    real, imag, unit = mixed[0], mixed[-1], np.float32(1 / np.sqrt(_ALARMING * state[_RECENT_POWER] + 1e-75))
    real_level, imag_level = np.float32(state[_LEVEL]), np.float32(state[_LEVEL + 1])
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
def _share(memory: float, state: Array) -> float:
    """Of the latest tile in an average. In the first tiles, averages are over all that has been seen."""
    return state[_UNSCORED] / min(memory, state[SEEN])


@inlined
def _is_decided(table: Array, state: Array) -> bool:
    if state[AWAKE] == 0:
        return table[WEIGHT, SOLVER] == 1 and table[LOG_POWER, NOTHING] > table[LOG_POWER, SOLVER] + _DECISIVE_LEAD
    return state[ALARM] == 0 and table[WEIGHT, FOLLOWER] == 1 and state[LEAD] > _DECISIVE_LEAD


@inlined
def _score_tile(errors: Array, table: Array, state: Array) -> None:
    count, best, solvers = _contestants(state), np.inf, 0.0
    for c in range(count):
        own, whole = _powers(errors[c], table[_OWN_LEVEL:, c], _share(_QUICK, state))
        # A slow error shows only in the whole power. So does the primary's own drift, but to chase that is no gain.
        log_power = np.log(own * min(whole, _SLOW_AT_MOST * own)) / 2
        if c == SOLVER:
            solvers = log_power
        elif c == FOLLOWER:
            lead = min(max(solvers - log_power, -_MOST_LEAD), _MOST_LEAD)
            state[LEAD] += (lead - state[LEAD]) * state[_UNSCORED] / _LONG
            table[SCORE, c] += TILE * _UNPROVEN * (state[LEAD] < _LEADING)
        table[LOG_POWER, c] += (log_power - table[LOG_POWER, c]) * _share(_RECENT, state)
        table[SCORE, c] += TILE * (state[_WHITENESS] * errors.shape[1] / 2 * log_power + _HANDICAPS[c])
        best = min(best, table[SCORE, c])
    for c in range(count):
        table[SCORE, c] = min(table[SCORE, c] - best, FAR_BEHIND)


@inlined
def _measure_tile(primary: Array, mixed: Array, scratch: Array, state: Array) -> None:
    power = _powers(mixed, state[_LEVEL:], _share(_SLOW, state))[0]
    before = _powers(primary, state[_PRIMARY_LEVEL:], _share(_SLOW, state))[0]
    state[OUTPUT_POWER] += (power - state[OUTPUT_POWER]) * _share(state[MEMORY], state)
    state[PRIMARY_POWER] += (before - state[PRIMARY_POWER]) * _share(state[MEMORY], state)
    # A smooth output holds few independent values, so it proves less, and a fast filter can chase more of it.
    rough = _roughness(mixed, scratch)
    state[_WHITENESS] += (min(max(rough / power, _SMOOTHEST), 1) - state[_WHITENESS]) * _share(_RECENT, state)
    # One glitch must not deafen the alarm for long, so the recent power rises by a bounded factor and falls fast.
    recent = state[_RECENT_POWER] if state[_RECENT_POWER] > 1e-100 else power
    recent += (min(power, _ALARMING * recent) - recent) * state[_UNSCORED] / _RECENT
    state[_RECENT_POWER] = min(recent, _ALARMING * power)


@inlined
def _end_tile(taps: Array, memory: Array, scalars: Array, table: Array, state: Array) -> None:
    """Hand the sprinter's gains to the follower, and let whatever is no longer needed sleep."""
    state[ALARM] = max(state[ALARM] - TILE, 0)
    if _contestants(state) == 4 and table[SCORE, SPRINTER] == 0 and table[SCORE, FOLLOWER] > OUT_OF_MIX:
        _restart_follower(taps[1], _FRESH_DOUBT, memory, scalars, state)
        _enter(table, FOLLOWER, SPRINTER)
        table[SCORE, FOLLOWER], state[ALARM] = OUT_OF_MIX / 2, state[PATIENCE]
    rival = SOLVER if table[LOG_POWER, SOLVER] < table[LOG_POWER, NOTHING] else NOTHING
    if state[AWAKE] > 0 and table[LOG_POWER, FOLLOWER] > table[LOG_POWER, rival] + np.log(_LOST):
        _restart_follower(taps[0], _WAKING_DOUBT, memory, scalars, state)
        _enter(table, FOLLOWER, rival)
        if rival == NOTHING:
            memory[TAPS][:] = 0
            state[ALARM] = 0
            raise_alarm(memory, taps[1], table, state)
    if state[AWAKE] > 0:
        is_needed = state[ALARM] > 0 or table[SCORE, FOLLOWER] < OUT_OF_MIX or state[LEAD] > _LEADING
        state[AWAKE] = max(state[AWAKE] - state[_UNSCORED], TILE if is_needed else 0)
        state[_USUAL_POWER] = state[_RECENT_POWER]
    elif state[ADAPTS] > 0 and state[PATIENCE] > 0 and state[_RECENT_POWER] > _STIRRING * state[_USUAL_POWER]:
        wake(taps[0], memory, scalars, table, state)
    else:
        state[_USUAL_POWER] += (state[_RECENT_POWER] - state[_USUAL_POWER]) * state[_UNSCORED] / (16 * _SLOW)
    _weigh(table, state, 0.0)


@inlined
def _whiten_witnesses(planes: Array, whitener: Array, white: Array, start: int, end: int) -> None:
    for at in range(start, end, TILE):
        for row in range(len(whitener), len(planes)):
            whiten_tile(whitener, planes, at, row, white[row], at)


@kernel(
    "void(f4[:, :, ::1], i8, i8, f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, :, ::1], f4[:, :, ::1], f4[:, :, ::1], "
    "f8[::1], f8[:, ::1], f8[::1])",
    allocates=False,
)
def compete(
    streams: Array,
    past: int,
    count: int,
    planes: Array,
    white: Array,
    whitener: Array,
    errors: Array,
    taps: Array,
    memory: Array,
    scalars: Array,
    table: Array,
    state: Array,
) -> None:
    """From what the solver's taps have left, in `streams[0]`, make `count` samples of the output in `streams[1]`.

    All planes hold `past` samples before those and a tile after. `taps` are the solver's and the sprinter's. `errors`
    holds the present tile of each candidate, then the output's, then scratch space, and last the follower's again,
    behind its run-up.
    """
    parts, length, mixed, scratch = streams.shape[1], memory.shape[2], errors[4], errors[5]
    followed, done, whitened = errors[6], 0, 0
    while done < count:
        filled = int(state[SEEN]) % TILE
        first, end = past + done - filled, min(TILE, filled + count - done)
        for part in range(parts):
            copy_tile(planes[part], first, errors[NOTHING, part], 0)
            copy_tile(streams[0, part], first, errors[SOLVER, part], 0)
        if state[AWAKE] > 0:
            cancel_tile(memory[TAPS], planes, first, followed)
            for part in range(parts):
                error, bias = errors[FOLLOWER, part], np.float32(state[BIAS + part])
                copy_tile(followed[part], RUN_UP, error, 0)
                for i in range(TILE):
                    error[i] -= bias
            if state[ADAPTS] > 0:
                _whiten_witnesses(planes, whitener, white, max(whitened, first - length), first + TILE)
                whitened = first + TILE
        if state[ALARM] > 0:
            for part in range(parts):
                whiten_tile(whitener, planes, first, part, white[part], first)
            for i in range(filled, end):
                if state[ADAPTS] > 0:
                    sprint(taps[1], memory[FLATTER_PRIOR], scalars, planes, white, first + i, errors[SPRINTER], i)
                    for part in range(parts):
                        errors[SPRINTER, part, i] -= np.float32(state[BIAS + part])
                _mix_sample(errors, table, state, mixed, i)
        else:
            _mix_tile(errors, table, mixed)
            calm = _first_alarming(mixed, state, filled, end)
            if calm < end:
                wake(taps[0], memory, scalars, table, state)
                raise_alarm(memory, taps[1], table, state)
                end = calm
        for part in range(parts):
            copy_tile(mixed[part], 0, streams[1, part], first)
        done += end - filled
        state[SEEN] += end - filled
        if end == TILE:
            state[_UNSCORED] += TILE
            if state[AWAKE] > 0 and state[ADAPTS] > 0:
                for part in range(parts):
                    whiten_tile(whitener, followed, RUN_UP, part, scratch[part], 0)
                follow(memory, scalars, white, first, scratch)
            if state[_UNSCORED] >= _SPARSELY or not _is_decided(table, state):
                _score_tile(errors, table, state)
                _measure_tile(errors[NOTHING], mixed, scratch, state)
                _end_tile(taps, memory, scalars, table, state)
                state[_UNSCORED] = 0
    # The last tile may be unfinished, and the next call needs its start.
    for part in range(parts):
        for i in range(past - TILE, past):
            streams[0, part, i] = streams[0, part, i + count]
